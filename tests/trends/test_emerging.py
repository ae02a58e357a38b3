import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xlisa
from tests.support import grid, no_compute, noise, quietly, small_blocks

HISTORIES = [
    ("..........", 0, 0),
    ("HHHH....H.", 0, 0),
    (".........H", 0, 1),
    (".......HHH", 0, 2),
    ("HHHHHHHHHH", 1, 3),
    ("HHHHHHHHHH", 0, 4),
    ("HHHHHHHHHH", -1, 5),
    ("..H.....HH", 0, 6),
    ("C.......HH", 0, 7),
    ("HHHHHHHHH.", 0, 8),
    (".HHHHHHHHH", 0, 4),  # 9 of 10 is 90%
    ("..HHHHHHHHHH", 0, 2),  # 10 of 12 is not
    ("HHHHHHHHHH..", 0, 0),
    ("HHHHHHHHHC", 0, 8),  # historical goes before a last step of the other kind
    ("CHHHHHHHHH", 1, 3),
    ("HHHHHHHHHH?", 0, 4),  # a cloud on the last step
    ("......H?H??", 0, 2),
    ("???????HHH", 0, -128),
]


def built(history, trend, sign):
    """A Gi* cube of one place with the given classes and trend."""
    codes = {".": 0, "H": 1 if sign > 0 else 2, "C": 2 if sign > 0 else 1, "?": -1}
    cube = noise(len(history), 3, 3).stlisa.getis_ord(seed=0).isel(y=[1], x=[1])
    z = sign * (3 + trend * np.arange(len(history)) / 20)
    cube = cube.copy(data=np.array([codes[c] for c in history], np.int8).reshape(cube.shape))
    return cube.assign_coords(z_score=(cube.dims, z.reshape(cube.shape)))


@pytest.mark.parametrize(("history", "trend", "pattern"), HISTORIES)
@pytest.mark.parametrize("sign", [1, -1])
def test_each_history_gets_its_pattern(history, trend, pattern, sign):
    found = built(history, trend, sign).stlisa.emerging_hotspots()
    assert found.pattern.item() == (pattern if pattern == -128 else sign * pattern)
    tested = history.replace("?", "")
    assert found["hot_share" if sign > 0 else "cold_share"].item() == tested.count("H") / len(tested)


@pytest.fixture(scope="module")
def panel():
    rng = np.random.default_rng(0)
    level, drift = (np.kron(rng.normal(size=(5, 5)), np.ones((4, 4))) for _ in range(2))
    return grid(rng.normal(size=(12, 20, 20)) + level + drift * np.linspace(-1, 1, 12)[:, None, None])


def test_negating_a_panel_mirrors_the_patterns(panel):
    found = panel.stlisa.emerging_hotspots().pattern
    assert len(np.unique(found)) > 10
    assert len(found.flag_values) == len(found.flag_meanings.split()) == 18
    np.testing.assert_array_equal((-panel).stlisa.emerging_hotspots().pattern, -found)


@pytest.mark.parametrize("method", ["original", "ar1", "hamed_rao", "yue_wang"])
def test_the_one_call_equals_the_steps_apart(panel, method):
    prism = xlisa.queen().across_time(1, scheme="full", direction="past")
    cube = panel.stlisa.getis_ord(
        weights=prism, benchmark="pooled", permutations=0, alpha=0.1, correction="fdr"
    )
    found = panel.stlisa.emerging_hotspots(trend_method=method)
    xr.testing.assert_identical(found, cube.stlisa.emerging_hotspots(trend_method=method))
    xr.testing.assert_identical(found.lisa, cube)
    trend = cube.stlisa.mann_kendall(method=method, alpha=0.1)
    np.testing.assert_allclose(found.trend_z, trend.z_score)


def test_across_time_0_asks_for_no_prism(panel):
    found = panel.stlisa.emerging_hotspots(weights=xlisa.queen().across_time(0), permutations=999, seed=1)
    plain = panel.stlisa.getis_ord(benchmark="pooled", permutations=999, seed=1)
    np.testing.assert_array_equal(found.lisa.p_value, plain.p_value)


@pytest.mark.parametrize("method", ["emerging_hotspots", "local_outliers"])
@pytest.mark.parametrize("chunks", [{"time": 1}, {"time": 5, "x": 7, "y": 9}])
def test_lazy_input_equals_numpy(panel, method, chunks):
    with small_blocks(500, band_bytes=20_000), no_compute():
        lazy = getattr(panel.chunk(chunks).stlisa, method)(seed=0)
    xr.testing.assert_identical(lazy.compute(), getattr(panel.stlisa, method)(seed=0))


def test_few_steps_are_refused_or_warned_of(panel):
    with pytest.raises(xlisa.XlisaError, match="at least 4 steps"):
        panel[:3].stlisa.emerging_hotspots()
    with pytest.warns(xlisa.XlisaWarning, match="10 or more"):
        panel[:9].stlisa.emerging_hotspots()


def test_a_cube_refuses_what_it_cannot_change(panel):
    with pytest.raises(xlisa.XlisaError, match="getis_ord cube"):
        panel.stlisa.moran(permutations=9).stlisa.emerging_hotspots()
    with pytest.raises(xlisa.XlisaError, match="benchmark cannot be changed"):
        panel.stlisa.getis_ord(permutations=9).stlisa.emerging_hotspots(benchmark="first")


def test_local_outliers_name_the_classes_ever_held(panel):
    found = panel.where(panel.x > 0).stlisa.local_outliers(seed=0)
    assert set(np.unique(found.outlier_type)) >= {-1, 0, 1, 2, 5}
    for y, x in np.ndindex(20, 20):
        held = set(found.lisa.values[:, y, x].tolist()) - {0}
        assert found.outlier_type.values[y, x] == (5 if len(held) > 1 else next(iter(held), 0))


@pytest.mark.parametrize("correction", ["none", "fdr"])
def test_confidence_bins_follow_the_three_levels(panel, correction):
    cube = panel.where(panel.x > 0).stlisa.getis_ord(permutations=0, correction=correction)
    valid = cube.values >= 0
    p = cube.p_value.values[valid]
    p = stats.false_discovery_control(p) if correction == "fdr" else p
    found = cube.stlisa.confidence_bins().values
    expected = np.sign(cube.z_score.values[valid]) * sum(p <= level for level in (0.1, 0.05, 0.01))
    np.testing.assert_array_equal(found[valid], expected)
    assert (found[~valid] == -128).all()


def test_san_francisco_equals_arcgis(reference_data):
    from tests.published import san_francisco

    with quietly():
        found, arcgis = san_francisco(reference_data)
    assert len(arcgis) == 1996
    np.testing.assert_array_equal(found.pattern, arcgis["CATEGORY"])
    np.testing.assert_allclose(100 * found.hot_share, arcgis["PERC_HOT"], atol=1e-9)
    np.testing.assert_allclose(100 * found.cold_share, arcgis["PERC_COLD"], atol=1e-9)
    np.testing.assert_allclose(found.trend_z, arcgis["TREND_Z"], atol=1e-11)
