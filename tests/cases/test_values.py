"""Awkward values, on every method that reads them."""

from contextlib import nullcontext

import numpy as np
import pytest
import rioxarray  # noqa: F401
import shapely

import xlisa
from tests.cases.methods import (
    ENGINES,
    GLOBAL,
    LOCAL,
    METHODS,
    OF_CUBES,
    OF_PANELS,
    TRENDS,
    assert_same,
    each,
    flat,
    lazy,
    make_panel,
    run,
    source,
)
from tests.support import grid, quietly

HOLE = (4, 3, 2)
SINGLE = {"rtol": 1e-5, "atol": 1e-5}
TESTS = ("lisa", "z_score", "p_value", "trend", "slope", "step", "change", "pattern", "outlier_type", "q_p")


def holed(value=np.nan, dtype=float, **attrs):
    panel = make_panel()
    panel[HOLE] = value
    return panel.astype(dtype).assign_attrs(attrs)


@each(OF_PANELS)
def test_declared_nodata_is_nan(name):
    packed = (
        (2 * holed(-16284) - 200)
        .astype("i2")
        .assign_attrs(_FillValue=-32768, scale_factor=0.5, add_offset=100.0)
    )
    expected = run(name, holed())
    for panel in (
        holed(-9999, _FillValue=-9999),
        holed(-1, missing_value=-1),
        holed(1e20, nodatavals=(1e20,)),
        holed(-5).rio.write_nodata(-5),
        packed,
        lazy(packed),
    ):
        assert_same(run(name, panel), expected, but=["spatial_ref"])
    assert_same(run(name, holed(-3.4e38, "f4", _FillValue=-3.4e38)), run(name, holed(dtype="f4")))


@each(OF_PANELS, but=["join_count"])
def test_an_undeclared_sentinel_is_warned_of(name):
    with pytest.warns(xlisa.XlisaWarning) as caught:
        run(name, holed(1e20))
    assert any("sentinel" in str(warning.message) for warning in caught)


@each(OF_PANELS)
def test_infinity_is_missing_and_reported(name):
    with pytest.warns(xlisa.XlisaWarning, match="infinite"):
        found = run(name, holed(np.inf))
    assert_same(found, run(name, holed()), but=["n_infinite"])
    # A lazy result warns when it is saved, but this one is computed at once.
    with pytest.warns(xlisa.XlisaWarning, match="infinite") if name == "spatial_markov" else nullcontext():
        assert_same(run(name, lazy(holed(np.inf))), found)
    assert found.n_infinite.sum() >= 1


@each(METHODS, but=["trajectory", "summary"])
def test_a_frame_of_nan_changes_nothing_inside(name):
    panel = make_panel()
    framed = panel.reindex(y=np.arange(9.0, -1, -1), x=np.arange(-1.0, 10))
    assert_same(run(name, source(name, framed)), run(name, source(name, panel)), rtol=1e-12, atol=1e-12)


@each(LOCAL | GLOBAL, but=["compare_benchmarks", "bivariate_moran", "differential_moran"])
@ENGINES
def test_a_constant_or_empty_step_has_no_test_and_harms_no_other(name, engine):
    panel = make_panel()
    panel[2], panel[5] = 200 if name == "join_count" else 7, np.nan
    with quietly():
        found = run(name, engine(panel))
    assert found.p_value.isel(time=[2, 5]).isnull().all()
    assert_same(found, run(name, make_panel()).drop_isel(time=[2, 5]))
    if name in LOCAL:
        assert (found.lisa[2] == -2).all()
        assert (found.lisa[5] == -1).all()


@each(LOCAL)
@ENGINES
def test_a_bin_with_no_neighbour_is_undefined(name, engine):
    panel = make_panel()
    panel[:, 3, 3] = 200  # A join count tests only its ones.
    panel = panel.where(np.maximum(abs(panel.y - 4), abs(panel.x - 3)) != 1)
    found = run(name, engine(panel)).sel(y=4, x=3, time=slice(2001, None))
    assert (found.lisa == -2).all()
    assert found.p_value.isnull().all()


@each(TRENDS)
@ENGINES
def test_a_cloud_is_left_out_of_a_series(name, engine):
    panel = make_panel()
    found = run(name, engine(panel.where(panel.time < 2009)))
    assert_same(found, run(name, panel[:-1]), rtol=1e-12)


@ENGINES
def test_a_cloud_on_the_last_step_leaves_a_hot_spot_hot(engine):
    panel = make_panel()
    panel[:, :3, :3] += 60
    panel[-1, :3, :3] = np.nan
    found = run("emerging_hotspots", engine(panel)).isel(y=1, x=1)
    assert found.pattern.item() in (3, 4)
    assert (found.hot_share, found.n_valid) == (1, 9)


@each(["moran", "getis_ord", "compare_benchmarks", "rate_moran"])
def test_ties_in_sparse_values_flag_little(name):
    values = np.zeros((2, 900))
    values[:, np.random.default_rng(0).choice(900, 12, replace=False)] = 1
    found = run(name, grid(values.reshape(2, 30, 30)))
    assert ((found.p_value > 0) & (found.p_value <= 1)).all()
    assert (found.lisa > 0).mean() <= 0.05
    assert not (found.lisa == 2).any()


@each(OF_PANELS)
def test_the_type_of_the_values_does_not_matter(name):
    panel = make_panel()
    # A calibrated p is a count, so rounding can move it by a step.
    single = SINGLE | {"but": ["z_score", "p_value", "category"] * (name == "anomaly_hotspots")}
    expected = run(name, panel)
    for dtype in ("u1", "i2", "f2", ">f8"):
        assert_same(run(name, panel.astype(dtype)), expected, **single)
    assert_same(run(name, lazy(panel.astype(">u2"))), expected, **single)
    strided = np.repeat(panel.values, 2, axis=2)[..., ::2]
    strided.flags.writeable = False
    assert_same(run(name, panel.copy(data=strided)), expected)
    with quietly():
        assert_same(run(name, panel > 120), run(name, 1.0 * (panel > 120)), **single)


# At 1e9 a residual keeps five digits, so LOSH counts a few more draws as ties.
# All permutations merge other points after an offset, and are tested against exact sums instead.
@each(
    OF_PANELS,
    but=["global_g", "join_count", "rate_moran", "multivariate_geary", "permuted_losh", "moran_all"],
)
@pytest.mark.parametrize("offset", [1e9, -1000])
def test_an_offset_changes_no_test(name, offset):
    panel = make_panel() / 20 + np.random.default_rng(1).normal(size=(10, 7, 8)) / 20
    assert_same(run(name, panel + offset), run(name, panel), only=TESTS, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "signed"),
    [
        ("getis_ord", ["z_score"]),
        ("mann_kendall", ["trend", "slope", "s"]),
        ("hamed_rao", ["trend", "z_score"]),
        ("ar1", ["trend", "z_score"]),
        ("change_points", ["change", "shift"]),
        ("emerging_hotspots", ["pattern", "trend_z"]),
    ],
)
def test_negating_the_values_turns_the_signs(name, signed):
    expected = run(name, make_panel())
    assert_same(run(name, -make_panel()), (-expected[signed]).assign(p_value=expected.p_value), atol=1e-12)


def _clipped(cube):
    return cube.rio.write_crs(3857).rio.clip([shapely.box(1.5, 0, 9, 9)], drop=False)


@each(OF_CUBES, but=["trajectory", "envelope"])
@pytest.mark.parametrize(
    "cut",
    [lambda cube: cube.where(cube.x > 1), lambda cube: lazy(cube).where(cube.x > 1), _clipped],
    ids=["where", "dask", "clip"],
)
def test_the_outside_of_a_clipped_cube_is_no_data(name, cut):
    cube = source(name)
    with quietly():
        found, expected = run(name, cut(cube)), run(name, cube.isel(x=slice(2, None)))
    assert_same(found, expected, but=["no data"])
    if name == "summary":
        assert (found["no data"] == 14).all()
    for variable in found.data_vars.values():
        if (
            "x" in variable.dims
            and "_FillValue" in variable.attrs
            and variable.name not in ("category", "lisa")
        ):
            assert (variable.isel(x=[0, 1]) == variable.attrs["_FillValue"]).all(), variable.name
    if "lisa" in found:
        assert (found.lisa.isel(x=[0, 1]).fillna(-1) == -1).all()


def test_a_trajectory_outside_a_clipped_cube_is_no_data():
    path = flat(_clipped(source("trajectory")).stlisa.trajectory(x=0, y=3))
    assert (path.lisa == -1).all()
    assert path[["z_value", "z_lag", "observed", "lag", "p_value"]].to_dataarray().isnull().all()
