import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xlisa
from tests.anomalies.plain import dated, months, plain_anomalies
from tests.support import grid, no_compute, noise, small_blocks

DAYS = pd.date_range("1999", "2004-12-31")


def same(seasons):
    return np.equal.outer(*[np.asarray(seasons)] * 2)


def near_days(time, length=365):
    """Within a week of each other, in a year whose 29 February is the 28th."""
    days = np.array([min(date.day, 28) if date.month == 2 else date.day for date in time])
    starts = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])[[date.month - 1 for date in time]]
    day = np.array([date.dayofyr for date in time]) if length == 360 else starts + days
    apart = np.abs(day[:, None] - day)
    return np.minimum(apart, length - apart) <= 7


def test_monthly_anomalies_equal_xarrays():
    panel = months(8, 4, 5, missing=0.1)
    past = panel.sel(time=slice("1992", "1997")).groupby("time.month")
    plain = panel.groupby("time.month") - past.mean()
    options = {"baseline": slice("1992", "1997")}
    np.testing.assert_allclose(panel.stlisa.anomalies(**options), plain, atol=1e-12)
    scaled = plain.groupby("time.month") / past.std(ddof=1)
    np.testing.assert_allclose(panel.stlisa.anomalies(standardize=True, **options), scaled, atol=1e-10)


STEPS = {
    "8-day": (DAYS[DAYS.day_of_year % 8 == 1], lambda time: same(time.day_of_year)),
    "16-day": (DAYS[DAYS.day_of_year % 16 == 1], lambda time: same(time.day_of_year)),
    "dekads": (DAYS[DAYS.day.isin([1, 11, 21])], lambda time: same(100 * time.month + time.day)),
    "weeks": (DAYS[::7], lambda time: same(np.rint((time.day_of_year - 1) / 7) % 52)),
    "month ends": (DAYS[DAYS.is_month_end], lambda time: same(time.month)),
    "days": (DAYS, near_days),
    "noleap days": (xr.date_range("2001", periods=1100, calendar="noleap"), near_days),
    "360 days": (xr.date_range("2001", periods=1100, calendar="360_day"), lambda time: near_days(time, 360)),
    "360-day months": (
        xr.date_range("0001", periods=50, freq="MS", calendar="360_day"),
        lambda time: same(time.month),
    ),
}


@pytest.mark.parametrize("steps", STEPS)
@pytest.mark.parametrize("with_gap", [False, True], ids=["whole", "gap"])
def test_seasons_follow_the_calendar(steps, with_gap):
    time, alike = STEPS[steps]
    time = time.delete([5, 17, 18]) if with_gap else time
    panel = dated(time, 2, 3, missing=0.05)
    found = panel.stlisa.anomalies()
    np.testing.assert_allclose(found, plain_anomalies(panel.values, alike(time)), atol=1e-12)
    with small_blocks(300):
        np.testing.assert_array_equal(panel.chunk(time=100).stlisa.anomalies(), found)


@settings(max_examples=15)
@given(
    chunks=st.tuples(st.sampled_from([1, 5, 12, 60]), st.integers(2, 6), st.integers(2, 5)),
    bins=st.sampled_from([20, 200, 10**6]),
    standardize=st.booleans(),
)
def test_any_chunking_gives_the_same_bits(chunks, bins, standardize):
    panel, options = months(5, 6, 5, missing=0.1).astype("f4"), {"baseline": slice("1992", None)}
    with small_blocks(bins), no_compute():
        lazy = panel.chunk(chunks_of(panel, chunks)).stlisa.anomalies(standardize=standardize, **options)
    xr.testing.assert_identical(lazy.compute(), panel.stlisa.anomalies(standardize=standardize, **options))


def chunks_of(panel, sizes):
    return dict(zip(panel.dims, sizes, strict=True))


@pytest.mark.parametrize("lazy", ["neither", "panel", "control"])
def test_a_control_run_gives_the_normals(lazy):
    panel, control = months(2, 3, 4, start="2050-04"), months(6, 3, 4, seed=1, start="1850")
    alike = np.equal.outer(panel.time.dt.month.values, control.time.dt.month.values)
    expected = plain_anomalies(panel.values, alike, control.values)
    turned = control[:, ::-1].transpose("x", "time", "y")
    panel, turned = (
        each.chunk(time=7) if lazy == name else each for name, each in (("panel", panel), ("control", turned))
    )
    np.testing.assert_allclose(panel.stlisa.anomalies(baseline=turned), expected, atol=1e-12)
    climatology = control.groupby("time.month").mean()
    np.testing.assert_allclose(panel.stlisa.anomalies(baseline=climatology), expected, atol=1e-12)


def test_a_cycle_of_steps_counts_those_that_are_absent():
    panel = noise(20, 2, 2).drop_isel(time=[2, 9])
    expected = plain_anomalies(panel.values, same(panel.time % 4))
    np.testing.assert_allclose(panel.stlisa.anomalies(cycle=4), expected, atol=1e-12)


def test_years_and_undated_steps_have_no_seasons():
    panel = noise(6, 2, 2)
    for data in (panel, panel.assign_coords(time=pd.date_range("2000", periods=6, freq="YS"))):
        np.testing.assert_allclose(data.stlisa.anomalies(), panel - panel.mean("time"), atol=1e-12)
    monthly = months(2, 2, 2)
    np.testing.assert_allclose(monthly.stlisa.anomalies(cycle="none"), monthly - monthly.mean("time"))


def test_members_and_places_each_have_their_own_normals():
    members = xr.concat([months(3, 2, 3, seed=seed) for seed in (0, 1)], "member")
    expected = members.groupby("time.month") - members.groupby("time.month").mean()
    np.testing.assert_allclose(members.stlisa.anomalies(), expected, atol=1e-12)
    places = members[0, :, 0].drop_vars("y").rename(x="location").T
    np.testing.assert_allclose(places.stlisa.anomalies(), expected[0, :, 0].T, atol=1e-12)


def test_anomalies_drop_what_described_the_values():
    panel = (months(3, 2, 2) + 280).assign_attrs(
        units="K", valid_range=[200, 330], standard_name="air_temperature"
    )
    found = panel.rio.write_crs(4326).stlisa.anomalies()
    assert found.attrs["units"] == "K" and not {"valid_range", "standard_name"} & set(found.attrs)
    assert found.rio.crs == "EPSG:4326" and found.stlisa.mann_kendall().n_valid.min() == 36


@pytest.mark.parametrize(
    "method", ["moran", "global_moran", "mann_kendall", "change_points", "emerging_hotspots"]
)
def test_a_result_records_the_baseline(method, tmp_path):
    found = getattr(months(3, 6, 6).stlisa.anomalies(baseline=slice("1991", "1992")).stlisa, method)()
    found.stlisa.save(tmp_path / "found.zarr")
    for attrs in (found.attrs, xlisa.open_cube(tmp_path / "found.zarr").attrs):
        assert (attrs["baseline"], attrs["cycle"]) == ("1991-01-01..1992-12-01", "year")


UNEVEN = pd.Timestamp("2000") + pd.to_timedelta(
    np.random.default_rng(0).uniform(3, 40, 60).cumsum().round(), "D"
)


@pytest.mark.parametrize("function", [xlisa.anomalies, xlisa.anomaly_hotspots])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": slice("1961", "1990")}, "outside the record, which runs from 1991-01-01 to 1996-12-01"),
        ({"baseline": slice("1991-01", "1991-06")}, "no step in the season of 1991-07"),
        ({"baseline": slice("1991", "1991")}, "too short.* years or more, and it has 1"),
        ({"baseline": "1991"}, "is not a period"),
        ({"baseline": months(6, 3, 5)}, "on another grid"),
        ({"baseline": months(6, 3, 4).assign_coords(x=np.arange(4) + 0.5)}, "does not hold x=0"),
        ({"baseline": dated(STEPS["dekads"][0], 3, 4)}, "12 steps to a year, and the control run has 36"),
        ({"baseline": months(6, 3, 4).mean("time")}, "seasons of the control run cannot be told"),
        ({"cycle": "yearly"}, "is not known"),
    ],
)
def test_bad_baselines_are_refused(function, options, message):
    with pytest.raises(xlisa.XlisaError, match=message):
        function(months(6, 3, 4), **options)


def test_seasons_that_cannot_be_told_are_refused():
    with pytest.raises(xlisa.XlisaError, match="unevenly spaced"):
        grid(np.zeros((60, 2, 2)), UNEVEN).stlisa.anomalies()
    with pytest.raises(xlisa.XlisaError, match="reads the seasons from dates"):
        grid(np.zeros((60, 2, 2)), np.arange(60)).stlisa.anomalies(cycle="year")


def test_a_baseline_that_overhangs_the_record_warns():
    with pytest.warns(xlisa.XlisaWarning, match="holds only 1991-01-01 to 1993-12-01"):
        months(4, 2, 2).stlisa.anomalies(baseline=slice("1981", "1993"))


def test_an_undeclared_sentinel_warns():
    panel = months(3, 3, 3)
    panel[4, 1, 1] = -9999
    with pytest.warns(xlisa.XlisaWarning, match="sentinel"):
        panel.stlisa.anomalies()
