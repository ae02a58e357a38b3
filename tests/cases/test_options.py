"""Options and execution, on every method."""

import inspect
from contextlib import nullcontext

import numpy as np
import pytest
import xarray as xr

import xlisa
from tests.cases.methods import (
    ENGINES,
    GLOBAL,
    HISTORIES,
    METHODS,
    OF_PANELS,
    OF_SEQUENCES,
    TRENDS,
    assert_same,
    each,
    flat,
    make_panel,
    run,
    source,
)
from tests.support import grid, no_compute, noise, quietly, small_blocks

# For each option: another value than the table's, and the options that it needs beside it.
OTHER = {
    "weights": ("rook", {}),
    "benchmark": ("previous", {}),
    "benchmarks": (("own", "pooled"), {}),
    "statistic": ("geary", {}),
    "other": (2, {}),
    "others": ([noise(10, 7, 8)], {}),
    "population": (make_panel(1), {}),
    "steps": (2, {}),
    "star": (False, {}),
    "radii": (["1 cells", "3 cells"], {}),
    "permutations": (399, {}),
    "inference": ("permutation", {"permutations": None, "inference": "randomisation"}),
    "alternative": ("greater", {}),
    "alpha": (0.3, {}),
    "correction": ("bonferroni", {}),
    "correction_scope": ("step", {"correction": "fdr"}),
    "null": ("total", {"permutations": 199, "seed": 0}),
    "row_standardize": (False, {"row_standardize": True}),
    "ddof": (1, {}),
    "seed": (1, {"permutations": 199, "seed": 0}),
    "layer": ("lag", {}),
    "method": ("yue_wang", {}),
    "period": (3, {"method": "seasonal", "period": 2}),
    "max_lag": (3, {"method": "yue_wang"}),
    "slope": (False, {}),
    "trend_alpha": (1e-9, {}),
    "trend_method": ("yue_wang", {}),
    "n_clusters": (4, {}),
    "min_size": (3, {"n_clusters": 2}),
    "max_missing": (0, {}),
    "by": (make_panel().isel(time=0, drop=True) > 120, {}),
    "min_support": (9, {}),
    "max_length": (2, {}),
    "primary": (False, {}),
    "significant_only": (True, {}),
    "k": (3, {}),
    "m": (3, {}),
    "cutoffs": ([110, 130], {}),
    "lag_cutoffs": ([120], {}),
    "baseline": (slice(2000, 2006), {}),
    "cycle": (2, {}),
    "measure": (make_panel(), {}),
    "zones": (make_panel()[0].drop_vars("time") > 120, {}),
    "classes": ("low-low", {}),
    "connectivity": ("rook", {}),
    "min_area": ("4 cells", {}),
    "min_steps": (3, {}),
    "min_overlap": (1, {}),
    "max_gap": (3, {}),
    "values": ("lag", {}),
}
CHOICES = {
    "weights": "rook",
    "benchmark": "pooled",
    "statistic": "geary",
    "inference": "normality",
    "alternative": "greater",
    "correction": "fdr",
    "correction_scope": "step",
    "null": "total",
    "layer": "lag",
    "method": "yue_wang|two-stage",
    "trend_method": "yue_wang",
}
# The other values of these are refused or warned of, or differ on large cubes alone.
UNUSED = {
    ("summary", "variable"),
    ("patches", "variable"),
    ("patches", "connectivity"),
    ("getis_ord", "ddof"),
    ("bivariate_moran", "null"),
    ("envelope", "benchmark"),
    ("mann_kendall", "layer"),
    ("change_points", "layer"),
    ("cluster_sequences", "method"),
}


def options_of(name):
    function = xlisa.recut if name == "recut" else METHODS[name]
    names = list(inspect.signature(function).parameters)[1:]
    return [option for option in names if not option.endswith("_dim") and option != "options"]


OPTIONS = [
    (name, option)
    for name in METHODS
    if name not in ("permuted_losh", "hamed_rao", "ar1", "cube_emerging", "cube_outliers", "cube_markov")
    for option in options_of(name)
]


def test_the_table_holds_every_public_method_of_a_panel_or_a_cube():
    others = {"plot", "save", "write_report", "crosstab", "anomalies", "choose_radius", "to_geodataframe"}
    assert {name for name in dir(make_panel().stlisa) if not name.startswith("_")} - others <= set(METHODS)


@pytest.mark.parametrize(("name", "option"), [pair for pair in OPTIONS if pair not in UNUSED])
def test_each_option_changes_the_result(name, option):
    value, beside = OTHER[option]
    if name == "emerging_hotspots":
        beside = {"trend_method" if key == "method" else key: each for key, each in beside.items()}
    panel = make_panel()
    # A strong cluster gives a trend its say in the pattern, but holds a global p at its floor.
    panel[:, :2, :2] += 60
    panel = noise(10, 7, 8) + 9 if name in GLOBAL else panel
    panel[4, 3, 2] = np.nan
    with quietly():
        data = source(name, panel)
        assert not run(name, data, **beside | {option: value}).equals(run(name, data, **beside))


@pytest.mark.parametrize(("name", "option"), [pair for pair in OPTIONS if pair[1] in CHOICES])
def test_a_misspelt_value_lists_the_choices(name, option):
    message = "plain panel" if option == "layer" and name in TRENDS else CHOICES[option]
    with pytest.raises(xlisa.XlisaError, match=message):
        run(name, source(name), **{option: "typo"})


@each(METHODS, but=["join_count"])
@ENGINES
def test_the_input_is_unchanged(name, engine):
    panel = make_panel().assign_attrs(_FillValue=120.0, history={"made": ["today"]})
    data, array = source(name, panel), np.array([[0.0, 1, 0], [2, 5, 2], [0, 1, 0]])
    weights = xlisa.stencil(array)
    before, described = data.copy(deep=True), weights.to_json()
    with quietly():
        run(
            name,
            engine(data),
            **({"weights": weights} if name in OF_PANELS and "weights" in options_of(name) else {}),
        )
    xr.testing.assert_identical(data, before)
    assert weights.to_json() == described
    assert array.sum() == 11


@each(METHODS)
def test_tiny_chunks_under_a_wide_radius_equal_numpy(name):
    data, options = source(name), {}
    if name in OF_PANELS and name not in TRENDS:
        options = (
            {"radii": ["4 cells"]} if name == "correlogram" else {"weights": xlisa.distance_band("4 cells")}
        )
    if "correction" in options_of(name):
        options["correction"] = "fdr"
    is_computed = name in {"summary", "trajectory", "spatial_markov", "cube_markov", *OF_SEQUENCES} - {
        "sequence_types"
    }
    with quietly(), small_blocks(120):
        with nullcontext() if is_computed else no_compute():
            found = METHODS[name](data.chunk(time=1, y=3, x=3), **options)
        found = flat(found)
    with quietly():
        assert_same(found, run(name, data, **options))


@each(TRENDS)
@ENGINES
def test_short_series_have_no_test_and_a_constant_one_has_p_1(name, engine):
    values = np.full((5, 1, 4), np.nan)
    values[:1, 0, 1], values[:2, 0, 2], values[:, 0, 3] = 1, [1, 2], 7
    found = run(name, engine(grid(values))).isel(y=0)
    assert found.n_valid.values.tolist() == [0, 1, 2, 5]
    assert found["change" if name == "change_points" else "trend"].values.tolist() == [-128, -128, -128, 0]
    np.testing.assert_array_equal(found.p_value, [np.nan, np.nan, np.nan, 1])


@each([*TRENDS, *HISTORIES, "bivariate_moran", "differential_moran", "transitions", "spatial_markov"])
def test_one_step_is_too_short(name):
    with pytest.raises(xlisa.XlisaError, match="step"):
        run(name, source(name, make_panel()[:1]))


@ENGINES
def test_classes_that_never_occur_are_kept(engine):
    cube = engine(xlisa.as_cube(grid(np.ones((4, 3, 3), int))))
    assert cube.stlisa.summary().shape == (4, 7)
    assert cube.stlisa.transitions().counts.shape == (5, 5)
    assert (cube.stlisa.sequence_types().hl_share == 0).all()
    assert cube.stlisa.cluster_sequences().profile.sizes["lisa_class"] == 5
    with pytest.raises(xlisa.XlisaError, match="distinct sequences, 1"):
        cube.stlisa.cluster_sequences(2)
