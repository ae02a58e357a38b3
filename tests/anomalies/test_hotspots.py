import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import xlisa
from tests import published
from tests.anomalies.noise import KINDS, with_clouds, with_gradient, with_spread
from tests.anomalies.plain import dated, months, neighbourhood_means, plain_anomalies, plain_t, pooled_tail
from tests.anomalies.test_anomalies import chunks_of, near_days, same
from tests.support import assert_same_layers, grid, no_compute, noise, small_blocks

PAST = slice("1991", "1998")


def plain_monthly(panel, mode="constant"):
    month, year = panel.time.dt.month.values, panel.time.dt.year.values
    alike = same(month) & (year <= 1998)
    lags = neighbourhood_means(plain_anomalies(panel.values, alike), mode)
    return lags, *plain_t(lags, alike & ~same(year))


@pytest.mark.parametrize("wrap", [False, True])
def test_lag_and_t_equal_the_formula(wrap):
    panel = months(10, 7, 8, missing=0.25)
    lags, t, _ = plain_monthly(panel, "wrap" if wrap else "constant")
    cube = panel.stlisa.anomaly_hotspots(baseline=PAST, weights=xlisa.queen(wrap=wrap))
    np.testing.assert_allclose(cube.lag, lags, atol=1e-12)
    np.testing.assert_allclose(cube.statistic, t, atol=1e-9)
    np.testing.assert_array_equal(cube == -1, panel.isnull())
    np.testing.assert_array_equal(cube == -2, np.isnan(t) & panel.notnull())
    assert (cube == -2).any()


@pytest.mark.parametrize("step", [14, 110], ids=["inside", "after"])
def test_p_is_the_rank_among_the_baselines_other_years(step):
    panel = months(10, 12, 12)
    _, t, freedom = plain_monthly(panel)
    year = panel.time.dt.year.values
    pool = (year <= 1998) & (year != year[step])
    for alternative, sign in (("greater", 1), ("less", -1)):
        cube = panel.stlisa.anomaly_hotspots(baseline=PAST, alternative=alternative)
        expected = pooled_tail(sign * t, freedom, step, pool)
        counted = (expected > 0.02) & (expected < 0.45)
        np.testing.assert_allclose(cube.p_value.values[step][counted], expected[counted], rtol=0.03)


def test_a_day_leaves_out_the_days_around_it():
    time = pd.date_range("1999", "2004-12-31")
    panel = dated(time, 3, 3, missing=0.1)
    alike, day = near_days(time), np.arange(len(time))
    lags = neighbourhood_means(plain_anomalies(panel.values, alike))
    t, _ = plain_t(lags, alike & (np.abs(day[:, None] - day) > 30))
    cube = panel.stlisa.anomaly_hotspots()
    np.testing.assert_allclose(cube.statistic, t, atol=1e-9)
    with small_blocks(600):
        assert_same_layers(panel.chunk(time=300).stlisa.anomaly_hotspots(), cube)


def test_a_control_run_leaves_nothing_out():
    panel, control = months(2, 5, 5, start="2050"), months(6, 5, 5, seed=1)
    month, past = panel.time.dt.month.values, control.time.dt.month.values
    alike = np.equal.outer(month, past)
    lags = neighbourhood_means(plain_anomalies(panel.values, alike, control.values))
    t, _ = plain_t(lags, alike, neighbourhood_means(plain_anomalies(control.values, same(past))))
    cube = panel.stlisa.anomaly_hotspots(baseline=control)
    np.testing.assert_allclose(cube.statistic, t, atol=1e-9)
    with small_blocks(100):
        assert_same_layers(panel.stlisa.anomaly_hotspots(baseline=control.chunk(time=5, y=3)), cube)


def test_unequal_weights_count_the_bin_as_gi_star_does():
    panel, weights = noise(8, 7, 7), xlisa.kernel("2.5 cells", function="triangular")
    expected = panel.stlisa.anomalies().pad(x=2, y=2)
    distance = np.hypot(*np.mgrid[-2:3, -2:3])
    window = xr.DataArray(np.maximum(1 - distance / 2.5, 0), dims=("a", "b"))
    expected = (
        expected.rolling(y=5, x=5, center=True).construct(y="a", x="b").weighted(window).mean(("a", "b"))
    )
    np.testing.assert_allclose(panel.stlisa.anomaly_hotspots(weights=weights).lag, expected[:, 2:-2, 2:-2])


def test_places_give_what_the_grid_gives():
    import geopandas as gpd
    import shapely

    panel = noise(12, 5, 6)
    cells = [shapely.box(x, -y, x + 1, 1 - y) for y in range(5) for x in range(6)]
    wide = pd.DataFrame(panel.values.reshape(12, -1).T, columns=panel.time.values.astype(str))
    places = xlisa.from_table(gpd.GeoDataFrame(wide, geometry=cells, crs=32633))
    expected = panel.stlisa.anomaly_hotspots()
    for data in (places, places.chunk(time=5)):
        found = data.stlisa.anomaly_hotspots().transpose("time", ...)
        np.testing.assert_allclose(found.statistic.values.reshape(12, 5, 6), expected.statistic)
        np.testing.assert_array_equal(found.values.reshape(12, 5, 6), expected)


@pytest.mark.slow
@settings(max_examples=12)
@given(
    chunks=st.tuples(st.sampled_from([1, 7, 72]), st.integers(3, 6), st.integers(3, 5)),
    bins=st.sampled_from([30, 300, 10**6]),
    wrap=st.booleans(),
)
def test_any_chunking_gives_the_same_bits(chunks, bins, wrap):
    panel = months(6, 6, 5, missing=0.05).astype("f4")
    options = {"baseline": slice("1991", "1995"), "correction": "fdr", "weights": xlisa.queen(wrap=wrap)}
    with small_blocks(bins), no_compute():
        lazy = panel.chunk(chunks_of(panel, chunks)).stlisa.anomaly_hotspots(**options)
    assert_same_layers(lazy, panel.stlisa.anomaly_hotspots(**options))


def test_negating_swaps_hot_and_cold_and_an_offset_changes_nothing():
    panel = noise(20, 9, 9)
    cube, negated, shifted = (each.stlisa.anomaly_hotspots() for each in (panel, -panel, panel + 1e9))
    np.testing.assert_array_equal(negated, np.where(cube > 0, 3 - cube, 0))
    np.testing.assert_allclose(negated.z_score, -cube.z_score)
    np.testing.assert_allclose(shifted.statistic, cube.statistic, atol=1e-5)
    np.testing.assert_allclose(2 * stats.norm.sf(abs(cube.z_score)), cube.p_value)


def test_a_place_that_never_varies_is_undefined():
    panel = noise(10, 8, 8)
    panel[:, :4] = 0.1
    cube = panel.stlisa.anomaly_hotspots()
    assert (cube[:, :3] == -2).all() and (cube[:, 3:] >= 0).all()


@pytest.mark.parametrize("kind", ["white", "smooth 3", "exp(smooth 3)", "rain"])
def test_noise_keeps_the_level(kind):
    rng = np.random.default_rng(0)
    values = with_clouds(rng, with_gradient(rng, with_spread(rng, KINDS[kind](rng, (60, 60, 60)))))
    p = grid(values).stlisa.anomaly_hotspots(baseline=slice(2000, 2029)).p_value.values
    p = p[np.isfinite(p)]
    assert 0.03 < np.mean(p <= 0.05) < 0.065 and np.mean(p <= 0.001) < 0.003


@pytest.fixture(scope="module")
def warming():
    """A corner that leaves its past after 2019, in a map whose other side is always the warmest."""
    panel = noise(40, 16, 16) + np.arange(16)
    panel[20:, :6, :6] += 4
    return panel.rio.write_crs(32633).stlisa.anomaly_hotspots(baseline=slice(2000, 2019), correction="fdr")


def test_it_serves_as_a_gi_star_cube(warming):
    assert (warming[20:, :5, :5] == 1).mean() > 0.99 and (warming[:, :, 8:] > 0).mean() < 0.02
    assert warming.stlisa.summary()["hot"].iloc[-1] == (warming[-1] == 1).sum()
    emerging = warming.stlisa.emerging_hotspots()
    assert emerging.pattern[2, 2] == 2 and emerging.attrs["baseline"] == "2000..2019"
    assert warming.stlisa.confidence_bins()[-1, 2, 2] == 3
    clusters = warming.stlisa.cluster_sequences(2).cluster
    assert len(np.unique(clusters[:5, :5])) == 1 and clusters[0, 0] != clusters[-1, -1]
    plain = warming.stlisa.reclassify(correction="none", alpha=0.01)
    np.testing.assert_array_equal(plain > 0, warming.p_value <= 0.01)
    drawn = warming[-1].stlisa.plot.map()
    assert "baseline: 2000..2019" in drawn.legend.get_title().get_text()
    plt.close(drawn.figure)


@pytest.mark.parametrize("ending", ["zarr", "nc"])
def test_it_saves_and_opens_whole(warming, ending, tmp_path):
    warming.stlisa.save(tmp_path / f"cube.{ending}")
    opened = xlisa.open_cube(tmp_path / f"cube.{ending}")
    assert_same_layers(opened, warming)
    assert opened.attrs["baseline"] == "2000..2019"


def test_what_it_cannot_do_is_refused(warming):
    with pytest.raises(xlisa.XlisaError, match="Call anomaly_hotspots again"):
        warming.stlisa.anchor("first")
    with pytest.raises(xlisa.XlisaError, match="anomaly"):
        warming.stlisa.envelope()
    with pytest.raises(xlisa.XlisaError, match="in space alone"):
        noise(9, 4, 4).stlisa.anomaly_hotspots(weights=xlisa.queen().across_time(1))


def test_gistemp_leaves_its_past(reference_data):
    shares = published.gistemp(reference_data)
    np.testing.assert_allclose(shares["hot"], [2, 10, 44, 66], atol=4)
    assert shares["cold"][2016] < 0.5
