"""Axes, options, benchmarks and corrections."""

import copy
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import xlisa
from tests.support import STATISTICS, assert_same_layers, grid, no_compute, noise, quietly, run, small_blocks


@pytest.fixture(scope="module")
def panel():
    bump = 2 * np.exp(-(np.hypot(*np.ogrid[-6:7, -7:7]) ** 2) / 12)
    return noise(4, 13, 14) + bump * np.arange(1, 5)[:, None, None] / 3


@pytest.fixture(scope="module")
def cube(panel):
    return panel.stlisa.moran(seed=0)


def test_the_cube_carries_its_evidence_and_plain_attributes(panel):
    source = panel.assign_attrs(units="K", history={"a": 1}).rio.write_crs(32735)
    source.encoding["scale_factor"] = 0.1
    before = copy.deepcopy(source)
    cube = source.stlisa.moran()
    xr.testing.assert_identical(source, before)
    assert (cube.name, cube.dtype, cube.dims, cube.rio.nodata) == ("lisa", np.int8, panel.dims, -1)
    assert cube.rio.crs == cube.p_value.rio.crs == 32735
    assert not np.shares_memory(cube.observed.values, source.values)
    assert "units" not in cube.attrs and not cube.encoding
    assert all(
        isinstance(v, str | int | float | np.generic) for k, v in cube.attrs.items() if k != "flag_values"
    )
    assert_same_layers(source.stlisa.moran(seed=cube.attrs["seed"]), cube)


@pytest.mark.parametrize(
    "option",
    [
        {"weights": "rook"},
        {"benchmark": "first"},
        {"permutations": 99},
        {"alternative": "directed"},
        {"alpha": 0.01},
        {"correction": "fdr"},
        {"null": "total"},
        {"row_standardize": False},
        {"ddof": 1},
        {"seed": 1},
    ],
)
@pytest.mark.parametrize("name", ["moran", "geary"])
def test_each_option_changes_the_result(panel, name, option):
    with pytest.raises(AssertionError):
        assert_same_layers(run(name, panel, **{"seed": 0, **option}), run(name, panel, seed=0))


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"weights": "quen"}, "queen"),
        ({"benchmark": "frist"}, "'previous'.*2000 to 2003"),
        ({"benchmark": 1990}, "matches no step"),
        ({"benchmark": slice(1, 2)}, "matches no step"),
        ({"benchmark": [2000]}, "matches no step"),
        ({"alternative": "two"}, "two-sided"),
        ({"correction": "bh"}, "bonferroni"),
        ({"correction_scope": "map"}, "'step'"),
        ({"null": "full"}, "conditional"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"permutations": 1e3}, "whole number"),
        ({"permutations": 10**9}, "9,999,999"),
        ({"permutations": 9_999_999, "weights": xlisa.queen(4)}, "limit"),
        ({"row_standardize": "no"}, "True or False"),
        ({"seed": -1}, "whole number"),
        ({"time_dim": "t"}, "not a dimension"),
    ],
)
def test_bad_options_name_the_remedy(panel, option, message):
    with pytest.raises(xlisa.XlisaError, match=message):
        panel.stlisa.moran(**option)


def test_options_without_meaning_are_not_ignored(panel, cube):
    with pytest.raises(xlisa.XlisaError, match="Gi leaves out"):
        panel.stlisa.getis_ord(star=False, null="total")
    with pytest.raises(xlisa.XlisaError, match="needs permutations"):
        panel.stlisa.geary(null="total", permutations=0)
    with pytest.warns(xlisa.XlisaWarning, match="ddof"):
        panel.stlisa.getis_ord(ddof=1)
    with pytest.raises(xlisa.XlisaError, match="not a panel"):
        cube.stlisa.moran()
    with pytest.warns(xlisa.XlisaWarning, match="drift"):
        panel.stlisa.moran(weights=xlisa.queen().across_time())


def test_axes_are_found_by_name_or_by_attributes(panel, cube):
    assert_same_layers(panel.rename(x="lon", y="lat", time="year").stlisa.moran(seed=0), cube)
    described = panel.rename(x="a", y="b", time="c")
    with pytest.raises(xlisa.XlisaError, match="x_dim"):
        described.stlisa.moran()
    named = described.stlisa.moran(x_dim="a", y_dim="b", seed=0)
    assert_same_layers(named.stlisa.anchor("own"), cube)
    described = described.assign_coords(
        a=described.a.assign_attrs(axis="X"), b=described.b.assign_attrs(axis="Y")
    )
    assert_same_layers(described.stlisa.moran(seed=0), cube)


def test_further_axes_are_analysed_one_by_one(panel):
    options = {"benchmark": "pooled", "correction": "fdr", "seed": 0}
    members = (
        xr.concat([panel, panel**2], "member")
        .expand_dims(band=[1])
        .transpose("time", "band", "y", "member", "x")
    )
    cube = members.stlisa.moran(**options)
    assert cube.dims == members.dims and len(cube.stlisa.summary()) == 8
    assert_same_layers(cube.isel(member=1, band=0), (panel**2).stlisa.moran(**options))
    with pytest.raises(xlisa.XlisaError, match="time_dim"):
        members.rename(time="depth").stlisa.moran()


def test_dates_in_band_names_become_time(panel):
    bands = (
        panel.drop_vars("time")
        .rename(time="band")
        .assign_attrs(long_name=("2004-01-01", "2003-01-01", "2002-01-01", "2001-01-01"))
    )
    assert bands.stlisa.moran(permutations=9).stlisa.summary().index[0] == pd.Timestamp("2001")


def test_a_repeated_stamp_is_named(panel):
    with pytest.raises(xlisa.XlisaError, match="2001"):
        panel.assign_coords(time=[2000, 2001, 2001, 2002]).stlisa.moran()


@pytest.mark.parametrize("lazy", [False, True])
def test_rolling_a_global_grid_rolls_the_statistic(lazy):
    globe = noise(9, 24).rename(x="lon", y="lat").assign_coords(lon=np.arange(0, 360, 15))
    rolled = globe.roll(lon=7)
    with small_blocks(12):
        found = (rolled.chunk(lon=5, lat=2) if lazy else rolled).stlisa.moran().statistic.values
    np.testing.assert_allclose(found, np.roll(globe.stlisa.moran().statistic, 7, axis=1), atol=1e-12)


@pytest.mark.parametrize("name", STATISTICS)
def test_a_step_that_is_its_own_benchmark_gets_the_own_result(panel, name):
    own = run(name, panel, seed=0)
    for benchmark, step in (
        ("first", 0),
        ("previous", 0),
        (2002, 2),
        ("2002", 2),
        (slice(2001, 2001), 1),
        (panel.time[3], 3),
    ):
        assert_same_layers(run(name, panel, benchmark=benchmark, seed=0)[step], own[step])


@pytest.mark.parametrize("lazy", ["", "panel", "control"])
def test_a_period_equals_the_same_bins_as_an_array(panel, lazy):
    period = panel.stlisa.moran(benchmark=slice(2000, 2001), seed=0)
    assert float(period.benchmark_std[3]) == pytest.approx(float(panel[:2].std()))
    with small_blocks(50), no_compute():
        control = panel[:2].chunk(y=4) if lazy == "control" else panel[:2]
        found = (panel.chunk(x=5) if lazy == "panel" else panel).stlisa.moran(benchmark=control, seed=0)
    assert_same_layers(found[2:], period[2:])


@pytest.mark.parametrize("use_cftime", [False, True])
def test_dated_benchmarks(panel, use_cftime):
    dated = panel.assign_coords(time=xr.date_range("2000-11", periods=4, freq="MS", use_cftime=use_cftime))
    for benchmark, steps in (("2000-12", [1]), (slice("2001", None), [2, 3]), (slice(2000, 2000), [0, 1])):
        found = dated.stlisa.moran(benchmark=benchmark, permutations=9)
        assert float(found.benchmark_mean[0]) == pytest.approx(float(panel[steps].mean()))
    with pytest.raises(xlisa.XlisaError, match="matches 2 steps"):
        dated.stlisa.moran(benchmark="2001")


@pytest.mark.parametrize("permutations", [0, 99_999])
@pytest.mark.parametrize("scope", ["cube", "step"])
@pytest.mark.parametrize("lazy", [False, True])
def test_corrections_equal_their_definitions(panel, permutations, scope, lazy):
    masked = panel.where(panel > -1.5)
    options = {"permutations": permutations, "correction_scope": scope, "seed": 0}
    for correction in ("bonferroni", "sidak", "fdr"):
        with small_blocks(40), quietly():
            cube = (
                (masked.chunk(y=5) if lazy else masked)
                .stlisa.getis_ord(correction=correction, **options)
                .compute()
            )
        for family in [cube] if scope == "cube" else cube:
            p = family.p_value.values[family.values >= 0]
            passed = stats.false_discovery_control(p) <= 0.05
            critical = {
                "bonferroni": 0.05 / len(p),
                "sidak": 1 - 0.95 ** (1 / len(p)),
                "fdr": p[passed].max(initial=0),
            }
            np.testing.assert_allclose(family.critical_p, critical[correction], rtol=1e-9)
            np.testing.assert_array_equal(family.values[family.values >= 0] > 0, p <= critical[correction])
        assert (cube > 0).any()


def test_fdr_counts_only_tests_and_is_never_applied_twice():
    cube = noise(2, 2).stlisa.moran(weights="rook", permutations=999)
    cube = cube.assign_coords(p_value=(cube.dims, [[0.01, 0.02], [0.03, np.nan]]))
    once = cube.stlisa.reclassify(correction="fdr")
    assert ((once > 0).sum(), once.critical_p, once.n_tests) == (3, 0.03, 3)
    xr.testing.assert_identical(once.stlisa.reclassify(correction="fdr"), once)


def test_too_few_permutations_for_a_correction_are_warned_of(panel):
    with pytest.warns(xlisa.XlisaWarning, match="permutations=29119 "):
        panel.stlisa.moran(correction="bonferroni", permutations=999)
    panel.stlisa.moran(correction="bonferroni", permutations=29119)
    with pytest.warns(xlisa.XlisaWarning, match="small cluster"):
        noise(100, 100).stlisa.moran(correction="fdr", permutations=99, seed=0)


@pytest.mark.parametrize("name", (*STATISTICS, "differential_moran"))
@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_anchor_and_reclassify_equal_a_new_analysis(panel, name, dtype):
    panel = (10 * panel).astype(dtype)
    options = {"weights": xlisa.rook(2), "alternative": "directed", "row_standardize": False, "seed": 3}
    cube = run(name, panel, **options)
    xr.testing.assert_identical(cube.stlisa.anchor("first"), run(name, panel, benchmark="first", **options))
    change = {"alpha": 0.2, "correction": "fdr", "correction_scope": "step"}
    xr.testing.assert_identical(cube.stlisa.reclassify(**change), run(name, panel, **change, **options))


def test_a_subset_warns_that_its_benchmark_or_family_changed(panel, cube):
    for subset in (cube[:, 2:], cube.where(cube.x > 3)):
        subset.stlisa.reclassify(alpha=0.01)
        with pytest.warns(xlisa.XlisaWarning, match="family"):
            subset.stlisa.reclassify(correction="fdr")
        with pytest.warns(xlisa.XlisaWarning, match="subset"):
            anchored = subset.stlisa.anchor("own")
    assert_same_layers(anchored, panel.where(panel.x > 3).stlisa.moran(seed=0))
    with pytest.raises(xlisa.XlisaError, match="bivariate"):
        panel.stlisa.bivariate_moran(1).stlisa.anchor("first")


def test_the_outside_of_a_cut_is_no_data(panel):
    cube = panel.rio.write_crs(32735).stlisa.moran(seed=0)
    box = {"type": "Polygon", "coordinates": [[(-1, 0), (4.5, 0), (4.5, 20), (-1, 20), (-1, 0)]]}
    for cut in (cube.where(cube.x < 5), cube.rio.clip([box], drop=False)):
        table = cut.stlisa.summary()
        assert (table["no data"] == 9 * 13).all()
        assert table["high-high"].tolist() == (cube[..., :5] == 1).sum(("x", "y")).values.tolist()
        assert cut.stlisa.to_dataset().p_value[..., 5:].isnull().all()


def test_the_summary_keeps_every_class_in_order_of_time(cube):
    table = cube[::-1].stlisa.reclassify(alpha=1e-9).stlisa.summary()
    assert table.index.tolist() == [2000, 2001, 2002, 2003]
    assert list(table) == [
        "not significant",
        "high-high",
        "low-low",
        "low-high",
        "high-low",
        "undefined",
        "no data",
    ]
    assert cube[2].stlisa.summary().index.tolist() == [2002]


@pytest.mark.parametrize("lazy", [False, True])
def test_compare_benchmarks_stacks_analyses_with_one_seed(panel, lazy):
    with no_compute():
        cube = (panel.chunk(time=1) if lazy else panel).stlisa.compare_benchmarks("geary")
    assert cube["benchmark"].values.tolist() == ["own", "first", "previous"]
    assert_same_layers(
        cube.sel(benchmark="previous"), panel.stlisa.geary(benchmark="previous", seed=cube.attrs["seed"])
    )
    assert len(cube.stlisa.summary()) == 12


def test_compare_benchmarks_takes_an_array_of_labels(panel):
    cube = panel.stlisa.compare_benchmarks(benchmarks=panel.time.values[:2], permutations=0)
    assert cube["benchmark"].values.tolist() == list(map(str, panel.time.values[:2]))


def test_chunks_smaller_than_the_radius(panel):
    options = {"weights": xlisa.distance_band("7 cells"), "seed": 0, "permutations": 199}
    with small_blocks(25):
        lazy = panel.chunk(time=1, y=5, x=5).stlisa.moran(**options)
    assert lazy.data.npartitions > 20
    assert_same_layers(lazy, panel.stlisa.moran(**options))


@pytest.mark.parametrize("name", STATISTICS)
def test_any_number_of_threads_gives_one_answer(name, monkeypatch):
    panel = grid(np.random.default_rng(0).poisson(3, (3, 300, 300)) / 10).where(lambda x: x < 0.7)
    cubes = []
    for threads in ("1", "2", "3"):
        monkeypatch.setenv("XLISA_NUM_THREADS", threads)
        cubes.append(run(name, panel, seed=0, permutations=999))
    with small_blocks(100):
        # Blocks this small count directly, and large ones search tables.
        direct = run(name, panel[0], seed=0, permutations=999)
    assert_same_layers(cubes[0][0], direct)
    assert_same_layers(cubes[0], cubes[1])
    assert_same_layers(cubes[0], cubes[2])


def test_it_runs_on_the_workqueue_layer_and_without_a_writable_cache():
    program = """
import numba.core.caching as caching
def refuse(self): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
from tests.support import noise
from xlisa.kernels import sums
assert sums.separate.stats.cache_path is None
cube = noise(4, 30, 30).chunk(time=1).stlisa.getis_ord(permutations=0)
print(int((cube.compute(scheduler="threads") >= 0).sum()))
"""
    environment = os.environ | {"NUMBA_THREADING_LAYER": "workqueue"}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["3600"], done.stderr
