from unittest import mock

import numpy as np
import pandas as pd
import pymannkendall as pmk
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import xlisa
from tests.support import grid, no_compute, noise, small_blocks

FIELDS = {
    "s": "s",
    "variance": "var_s",
    "z_score": "z",
    "p_value": "p",
    "tau": "Tau",
    "intercept": "intercept",
}


def peers_hamed_rao(values, lag=None):
    """pymannkendall as it is, but where its rounding parts equal residuals, so that z depends on the unit."""
    residuals = values - np.arange(1, len(values) + 1) * pmk.sens_slope(values).slope
    if len(np.unique(residuals)) == len(np.unique(residuals.round(9))):
        return pmk.hamed_rao_modification_test(values, lag=lag)
    with mock.patch("pymannkendall.pymannkendall.rankdata", lambda x: stats.rankdata(np.round(x, 9))):
        return pmk.hamed_rao_modification_test(values, lag=lag)


def series(values, times=None):
    return grid(np.asarray(values, float)[:, None, None], times).isel(x=0, y=0, drop=True)


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("steps", [7, 24, 41])
@pytest.mark.parametrize(
    ("options", "peer"),
    [
        ({}, pmk.original_test),
        ({"method": "seasonal", "period": 4}, lambda x: pmk.seasonal_test(x, period=4)),
        ({"method": "hamed_rao"}, peers_hamed_rao),
        ({"method": "hamed_rao", "max_lag": 3}, lambda x: peers_hamed_rao(x, lag=3)),
        ({"method": "yue_wang"}, lambda x: pmk.yue_wang_modification_test(x, lag=1)),
        ({"method": "yue_wang", "max_lag": 5}, lambda x: pmk.yue_wang_modification_test(x, lag=5)),
    ],
)
def test_each_method_equals_pymannkendall(options, peer, steps, ties):
    values = np.random.default_rng(steps).normal(size=(steps, 4, 5)).cumsum(axis=0)
    values = np.round(values) if ties else values
    found = grid(values).stlisa.mann_kendall(**options)
    for y, x in np.ndindex(4, 5):
        with np.errstate(all="ignore"):
            expected = peer(values[:, y, x])
        if not expected.var_s > 1e-6:
            assert found.variance[y, x] == pytest.approx(pmk.original_test(values[:, y, x]).var_s)
            continue
        for ours, theirs in FIELDS.items():
            assert found[ours].values[y, x] == pytest.approx(getattr(expected, theirs), abs=1e-9), ours
        assert found.slope.values[y, x] * options.get("period", 1) == pytest.approx(expected.slope, abs=1e-12)
        assert found.trend.values[y, x] == {"increasing": 1, "decreasing": -1, "no trend": 0}[expected.trend]


@settings(max_examples=120)
@given(st.integers(0, 2**32), st.sampled_from([3, 4, 17, 40, 90, 530, 800]), st.sampled_from([0, 1, 9]))
def test_gaps_and_uneven_steps_equal_all_pairs(seed, steps, digits):
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.integers(1, 4, steps))
    values = np.round(rng.standard_t(2, steps) + rng.normal() * times / times[-1], digits)
    values[3:][rng.random(steps - 3) < 0.02] = np.nan
    found = series(values, times).stlisa.mann_kendall()
    x, t = values[~np.isnan(values)], times[~np.isnan(values)]
    i, j = np.triu_indices(len(x), 1)
    slope = np.median((x[j] - x[i]) / (t[j] - t[i]))
    assert found.s == np.sign(x[j] - x[i]).sum()
    assert found.n_valid == len(x)
    assert float(found.slope) == pytest.approx(slope, rel=1e-12)
    assert float(found.intercept) == pytest.approx(np.median(x) - slope * np.median(t - times[0]), abs=1e-9)


YEARS = [2000, 2001, 2005, 2010]


@pytest.mark.parametrize(
    "times",
    [
        YEARS,
        list(map(str, YEARS)),
        pd.to_datetime([f"{year}-07-01" for year in YEARS]),
        xr.date_range("2000", periods=11, freq="YS", calendar="360_day", use_cftime=True)[[0, 1, 5, 10]],
    ],
)
@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1]])
def test_the_slope_is_in_real_time_whatever_the_order(times, order):
    found = series([0, 1, 5, 10], times).isel(time=order).stlisa.mann_kendall()
    assert float(found.slope) == pytest.approx(1)
    assert found.slope.units == "per year"


def test_daily_steps_give_a_slope_a_year():
    days = pd.date_range("2001-01-01", periods=50)
    assert float(series(np.arange(50), days).stlisa.mann_kendall().slope) == pytest.approx(365.2425)


def test_an_absent_month_does_not_shift_the_seasons():
    months = pd.date_range("2000-01", periods=60, freq="MS")
    whole = series(np.random.default_rng(0).normal(size=60) + 9 * (months.month > 6), months)
    options = {"method": "seasonal", "period": 12}
    absent = whole.drop_isel(time=20).stlisa.mann_kendall(**options)
    xr.testing.assert_allclose(absent, whole.where(whole.time != months[20]).stlisa.mann_kendall(**options))


@pytest.mark.parametrize("kept", [[5, 6, 7, 8, 9], [11, 12, 1, 2, 3], [6, 7], [1, 2, 3, 4, 5, 6, 7]])
@pytest.mark.parametrize("day", [0, 14])
def test_a_part_of_each_year_keeps_its_seasons_under_either_period(kept, day):
    months = pd.date_range("2000-01", periods=96, freq="MS")
    stamps = months + pd.to_timedelta(day + (day > 0) * (months.days_in_month // 31), "D")
    whole = series(np.random.default_rng(0).normal(size=96) + 9 * months.month, stamps)
    expected = whole.where(months.month.isin(kept)).stlisa.mann_kendall(method="seasonal", period=12)
    for period in (12, len(kept)):
        found = whole[months.month.isin(kept)].stlisa.mann_kendall(method="seasonal", period=period)
        assert (found.s, found.variance) == (expected.s, expected.variance)


@pytest.mark.parametrize("method", ["hamed_rao", "yue_wang"])
@pytest.mark.parametrize("steps", [10, 23, 30])
def test_the_corrected_tests_do_not_depend_on_the_unit(method, steps):
    celsius = 3 * noise(steps, 20, 20) + xr.DataArray(np.arange(steps) / 3, dims="time")
    for panel in (celsius, celsius.round()):
        expected = panel.stlisa.mann_kendall(method=method).z_score
        for converted in (panel + 273.15, panel * 1.8 + 32, panel / 10, panel * 1e-200):
            np.testing.assert_allclose(
                converted.stlisa.mann_kendall(method=method).z_score, expected, atol=1e-8
            )


@pytest.mark.parametrize("method", ["hamed_rao", "yue_wang"])
def test_a_straight_line_has_no_autocorrelation_to_correct(method):
    assert series(5 + 0.1 * np.arange(30)).stlisa.mann_kendall(method=method).variance == 30 * 29 * 65 / 18


def test_an_outlier_does_not_turn_the_direction_of_a_change():
    values = np.repeat([0.0, 1.0], 20)
    values[3] = 500
    found = series(values).stlisa.change_points()
    assert (found.step, found.change) == (20, 1)
    assert float(found["shift"]) == pytest.approx(-24)


@pytest.mark.parametrize("method", ["mann_kendall", "change_points"])
def test_z_scores_that_differ_by_the_order_of_a_sum_tie(method):
    cube = noise(8, 3, 3).stlisa.getis_ord(seed=0)
    cube.z_score.values[:, 1, 1] = np.repeat([0.3 + 0.2 + 0.1, 0.1 + 0.2 + 0.3], 4)
    assert len(np.unique(cube.z_score[:, 1, 1])) == 2
    found = getattr(cube.stlisa, method)().isel(y=1, x=1)
    assert found["variance" if method == "mann_kendall" else "statistic"] == 0


@pytest.mark.parametrize("suffix", ["zarr", "nc", "tif", "csv"])
def test_saving_a_lazy_trend_reports_suspect_values(tmp_path, suffix):
    panel = noise(6, 4, 4)
    panel[2, 1, 1] = -9999
    with pytest.warns(xlisa.XlisaWarning, match="1 values look like a nodata sentinel"):
        panel.chunk(time=1).stlisa.mann_kendall().stlisa.save(tmp_path / f"trend.{suffix}")


def test_a_change_keeps_the_epoch_of_undecoded_dates_and_gives_zoned_ones_in_utc():
    step = series(np.repeat([0, 1], 5), np.arange(10.0))
    step.time.attrs = {"units": "days since 2000-02-27", "calendar": "noleap"}
    assert xr.decode_cf(step.stlisa.change_points()).time.item().isoformat() == "2000-03-04T00:00:00"
    zoned = step.assign_coords(time=pd.date_range("2000-01-01", periods=10, tz="Europe/Paris"))
    assert zoned.stlisa.change_points().time == np.datetime64("2000-01-05T23:00")


def test_a_dimension_named_like_a_variable_of_the_result_is_refused():
    with pytest.raises(xlisa.XlisaError, match="'step' has a name that the result needs"):
        noise(6, 2, 2).expand_dims(step=[6, 12]).stlisa.change_points()


def test_short_and_constant_series():
    values = np.full((5, 1, 4), np.nan)
    values[:1, 0, 1], values[:2, 0, 2], values[:, 0, 3] = 1, [1, 2], 7
    for method in ("original", "hamed_rao", "yue_wang"):
        found = grid(values).stlisa.mann_kendall(method=method).isel(y=0)
        assert found.n_valid.values.tolist() == [0, 1, 2, 5]
        assert found.trend.values.tolist() == [-128, -128, -128, 0]
        np.testing.assert_array_equal(found.p_value, [np.nan, np.nan, np.nan, 1])
        assert (found.s[3], found.slope[3]) == (0, 0)


def test_a_negative_hamed_rao_variance_falls_back_to_the_original():
    panel = noise(12, 20, 20)
    with np.errstate(invalid="ignore"):
        peer = np.apply_along_axis(lambda x: pmk.hamed_rao_modification_test(x).var_s, 0, panel.values)
    assert (peer < 0).any()
    found = panel.stlisa.mann_kendall(method="hamed_rao").variance.values
    np.testing.assert_allclose(found[peer < 0], 12 * 11 * 29 / 18)


@pytest.mark.parametrize("chunks", [{"time": 1}, {"x": 3, "y": 2}, {"time": 5, "y": 4}])
@pytest.mark.parametrize("method", ["mann_kendall", "change_points"])
def test_lazy_input_equals_numpy(chunks, method):
    panel = noise(12, 9, 8) + xr.DataArray(np.arange(12) / 3, dims="time")
    with small_blocks(60, band_bytes=1500), no_compute():
        lazy = getattr(panel.chunk(chunks).stlisa, method)(correction="fdr", alpha=0.2)
    expected = getattr(panel.stlisa, method)(correction="fdr", alpha=0.2)
    assert expected.critical_p > 0
    xr.testing.assert_identical(lazy.compute(), expected)


def test_the_correction_runs_over_the_map():
    panel = noise(15, 12, 12) + xr.DataArray(np.arange(15) / 8, dims="time")
    found = panel.stlisa.mann_kendall(correction="fdr", slope=False)
    adjusted = stats.false_discovery_control(found.p_value.values.ravel())
    np.testing.assert_array_equal(found.trend.values.ravel() != 0, adjusted <= 0.05)
    assert 0 < (found.trend != 0).sum() < (found.p_value <= 0.05).sum()
    assert "slope" not in found


def test_a_cube_is_tested_on_its_layer_and_not_outside_a_cut():
    cube = noise(8, 6, 6).stlisa.moran(seed=0)
    found = cube.where(cube.x > 1).stlisa.mann_kendall(layer="lag")
    assert (found.trend[:, :2] == -128).all()
    np.testing.assert_array_equal(found.slope[:, 2:], xlisa.mann_kendall(cube.lag).slope[:, 2:])
    assert "strength of association" in cube.stlisa.mann_kendall().trend.long_name


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "hamed"}, "hamed_rao"),
        ({"method": "seasonal"}, "period"),
        ({"period": 12}, "seasonal"),
        ({"max_lag": 2}, "yue_wang"),
        ({"layer": "lag"}, "plain panel"),
        ({"method": "seasonal", "period": 40}, "period=40"),
    ],
)
def test_options_that_would_be_ignored_are_refused(options, message):
    with pytest.raises(xlisa.XlisaError, match=message):
        noise(6, 2, 2).stlisa.mann_kendall(**options)


def test_pettitt_equals_its_definition():
    values = np.round(np.random.default_rng(0).normal(size=(30, 3, 4)), 1)
    values[17:, 0] += 3
    values[[4, 20], :, 1] = np.nan
    found = grid(values).stlisa.change_points()
    for y, x in np.ndindex(3, 4):
        steps = np.flatnonzero(~np.isnan(values[:, y, x]))
        v, n = values[steps, y, x], len(steps)
        u = np.abs([np.sign(np.subtract.outer(v[:t], v[t:])).sum() for t in range(1, n)])
        split, place = u.argmax() + 1, found.isel(y=y, x=x)
        assert (place.statistic, place.step, place.time) == (u.max(), steps[split], 2000 + steps[split])
        assert float(place.p_value) == pytest.approx(min(1, 2 * np.exp(-6 * u.max() ** 2 / (n**3 + n**2))))
        assert float(place["shift"]) == pytest.approx(v[split:].mean() - v[:split].mean())
    assert (found.change[0] == 1).all()


@pytest.mark.parametrize("form", ["%Y%m", "%Y%m%d"])
def test_months_that_are_written_as_numbers_give_a_slope_a_year(form):
    labels = pd.date_range("2000", periods=30, freq="MS").strftime(form).astype(int)
    found = series(np.arange(30), labels).stlisa.mann_kendall()
    assert (float(found.slope), found.slope.units) == (pytest.approx(12), "per year")
