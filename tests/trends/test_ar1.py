"""The trend test that allows for serial correlation."""

import numpy as np
import pandas as pd
import pymannkendall as pmk
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import xlisa
from tests.support import grid, no_compute, noise, red_noise, small_blocks

TEST = ["s", "variance", "z_score", "p_value", "autocorrelation", "degrees_of_freedom"]


def ar1(values, times=None, **options):
    return xlisa.mann_kendall(grid(values, times), method="ar1", **options)


def red(rho, *shape):
    return red_noise(np.random.default_rng(0), rho, *shape)


def literal(values, period):
    """The manual's formulas, with the whole correlation matrix."""
    frame = pd.DataFrame({"x": values, "season": np.arange(len(values)) % period}).dropna()
    frame = frame[frame.groupby("season").x.transform("size") > 1]
    groups, step = frame.groupby("season").x, frame.index.to_numpy()
    size, n = groups.transform("size").to_numpy(), len(frame)
    weight = groups.cumcount().to_numpy() - (size - 1) / 2
    rank = (groups.rank().to_numpy() - (size + 1) / 2) / size
    residual = rank - np.polyval(np.polyfit(weight / size, rank, 1), weight / size)
    free = n - groups.ngroups + 1
    r = 0
    if np.ptp(residual) > 1e-12:
        c = residual[1:] @ residual[:-1] / (residual @ residual)
        r = np.clip((free * c + 2) / max(free - 6, 1), 0, 1 - 1 / free)
    weak = max(3 / (np.pi * (1 + 1 / groups.size().mean())), 2 / 3)
    kept = weak + (1 - weak) * r**3
    rho = optimize.brentq(lambda rho: np.mean(rho ** np.diff(step)) - r / kept, 0, 1, xtol=1e-14)
    matrix = np.where(np.eye(n), 1, kept * rho ** np.abs(step[:, None] - step))
    factor = max(weight @ matrix @ weight / (weight @ weight) * (n - 1) / (n - matrix.sum() / n), 1)
    s = sum(np.triu(np.sign(x.to_numpy() - x.to_numpy()[:, None])).sum() for _, x in groups)
    ties = [(len(x), x.value_counts().to_numpy()) for _, x in groups]
    variance = (
        factor * sum(m * (m - 1) * (2 * m + 5) - (t * (t - 1) * (2 * t + 5)).sum() for m, t in ties) / 18
    )
    z, freedom = (s - np.sign(s)) / np.sqrt(variance), (free / 3 + 5) / np.sqrt(factor)
    p = 2 * max(stats.norm.sf(abs(z)), stats.t.sf(abs(z) * (1 + 1 / freedom), freedom))
    return s, variance, z, p, rho, freedom


@pytest.mark.parametrize("period", [None, 4])
@pytest.mark.parametrize("steps", [14, 41, 150])
def test_it_equals_its_formulas_with_ties_and_gaps(steps, period):
    rng = np.random.default_rng(steps)
    values = red_noise(rng, 0.6, steps, 4, 4) + np.linspace(0, 1, steps)[:, None, None]
    values[:, 1::2] = values[:, 1::2].round()
    values[:, 2:][rng.random((steps, 2, 4)) < 0.3] = np.nan
    values[steps // 3 : steps // 2, :, 0] = np.nan
    found = ar1(values, period=period)[TEST].to_dataarray()
    for y, x in np.ndindex(4, 4):
        np.testing.assert_allclose(found[:, y, x], literal(values[:, y, x], period or 1), rtol=1e-8)


def test_the_slope_is_sens_and_has_no_say_in_p():
    values = red(0.5, 36, 1, 1)
    found = ar1(values, period=12)
    assert found.slope.item() == pytest.approx(pmk.seasonal_sens_slope(values.ravel(), 12).slope / 12)
    xr.testing.assert_identical(found[TEST], ar1(values, period=12, slope=False)[TEST])


@pytest.mark.parametrize(("steps", "rho", "most"), [(12, 0.6, 0.1), (40, 0.3, 0.065), (40, 0.6, 0.065)])
def test_it_holds_its_level_where_the_plain_test_does_not(steps, rho, most):
    values = red(rho, steps, 200, 200)
    p = ar1(values, slope=False).p_value
    assert 0.04 < (p <= 0.05).mean() <= most and (p <= 0.001).mean() <= 0.004
    assert (grid(values).stlisa.mann_kendall(slope=False).p_value <= 0.05).mean() > 0.12


def test_it_keeps_most_of_the_power_on_white_noise():
    panel = noise(40, 200, 200) + np.linspace(0, 10 / np.sqrt(40), 40)[:, None, None]
    ours, plain = (panel.stlisa.mann_kendall(method=m, slope=False).trend.sum() for m in ("ar1", "original"))
    assert ours >= 0.9 * plain


def test_the_correlation_is_that_of_one_real_step_whatever_is_missing():
    values = red(0.7, 400, 20, 20)
    values[:, 5:10][np.random.default_rng(1).random((400, 5, 20)) < 0.5] = np.nan
    values[::2, 10:15] = np.nan
    values[100:300, 15:] = np.nan
    found = ar1(values, slope=False).autocorrelation.values.reshape(4, -1)
    np.testing.assert_allclose(found.mean(axis=1), 0.7, atol=0.03)


def test_two_cycles_give_a_correlation_below_one():
    assert 0.9 < ar1(red(0.9, 48, 10, 10), period=24).autocorrelation.max() < 1


def test_emerging_hot_spots_find_few_trends_in_noise():
    found = noise(12, 100, 100).stlisa.emerging_hotspots(trend_method="ar1")
    assert 0 < (found.trend_p <= 0.05).mean() <= 0.06


def test_fdr_finds_a_lone_trend_in_a_large_map():
    values = red(0.3, 100, 100, 100)
    values[:, 0, 0] += np.linspace(0, 10, 100)
    found = ar1(values, slope=False, correction="fdr")
    assert found.trend[0, 0] == 1 and 0 < found.p_value[0, 0] < 1e-8


@given(
    values=st.lists(st.integers(-4, 4) | st.just(np.nan), min_size=5, max_size=40),
    period=st.sampled_from([None, 2, 3]),
)
def test_only_the_order_of_values_counts_and_p_is_never_below_the_plain_tests(values, period):
    values = np.array(values, float)[:, None, None]
    found = ar1(values, period=period)
    plain = grid(values).stlisa.mann_kendall(method="seasonal" if period else "original", period=period)
    assert np.isnan(found.p_value) == np.isnan(plain.p_value)
    assert not (found.p_value < plain.p_value) | (found.p_value > 1) | (found.autocorrelation >= 1)
    xr.testing.assert_identical(ar1(np.exp(values), period=period)[TEST], found[TEST])
    np.testing.assert_array_equal(ar1(-values, period=period).p_value, found.p_value)


def test_short_constant_and_straight_series():
    values = np.full((30, 1, 5), np.nan)
    values[:2, 0, 1], values[:3, 0, 2], values[:, 0, 3], values[:, 0, 4] = (1, 2), (1, 2, 3), 7, range(30)
    found = ar1(values).isel(y=0)
    assert found.trend.values.tolist() == [-128, -128, 0, 0, 1]
    assert found.p_value[3] == 1 and np.isnan(found.autocorrelation[[0, 1, 3]]).all()


@pytest.mark.parametrize("steps", [6, 8, 12, 40])
def test_a_steady_rise_is_stronger_evidence_than_one_with_a_dip(steps):
    values = np.tile(np.arange(float(steps))[:, None, None], 2)
    values[[2, 3], 0, 1] = 3, 2
    steady, dipping = ar1(values).p_value[0]
    assert steady < min(dipping, 0.05)


@pytest.mark.parametrize("period", [None, "1 year"])
def test_an_absent_step_is_a_missing_one(period):
    panel = grid(red(0.6, 72, 3, 3), pd.date_range("2001", periods=72, freq="MS"))
    kept = (panel.time.dt.year != 2003) & (panel.time.dt.month != 5)
    absent, missing = (
        each.stlisa.mann_kendall(method="ar1", period=period) for each in (panel[kept], panel.where(kept))
    )
    xr.testing.assert_identical(absent[TEST], missing[TEST])


@pytest.mark.parametrize("chunks", [(1, 9, 11), (24, 2, 3), (5, 4, 11)])
def test_chunks_change_no_bit(chunks):
    panel = grid(red(0.6, 24, 9, 11)).where(noise(24, 9, 11, seed=1) < 1)
    options = {"method": "ar1", "period": 3, "correction": "fdr"}
    with small_blocks(200), no_compute():
        lazy = panel.chunk(dict(zip(panel.dims, chunks, strict=True))).stlisa.mann_kendall(**options)
    xr.testing.assert_identical(lazy.compute(), panel.stlisa.mann_kendall(**options))
