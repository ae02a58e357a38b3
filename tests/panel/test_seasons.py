"""Seasons come from the calendar, and gaps in the axis are named."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xlisa
from tests.support import grid, noise

DAYS = pd.date_range("1995-01-01", "2008-12-31")
MONDAYS = DAYS[DAYS.day_of_week == 0]
CALENDAR_DAY = 31 * DAYS.month + np.minimum(DAYS.day, np.where(DAYS.month == 2, 28, 31))


def where(kept, season, period):
    return DAYS[kept], np.asarray(season)[kept], period


def model_days(calendar, period):
    times = xr.date_range("2001-01-01", periods=6 * period, calendar=calendar, use_cftime=True)
    return times, np.arange(len(times)) % period, period


AXES = {
    "month starts": where(DAYS.day == 1, DAYS.month, 12),
    "month ends": where(DAYS.is_month_end, DAYS.month, 12),
    "quarters from December": where((DAYS.day == 1) & (DAYS.month % 3 == 0), DAYS.month, 4),
    "8-day": where(DAYS.day_of_year % 8 == 1, DAYS.day_of_year, 46),
    "16-day": where(DAYS.day_of_year % 16 == 1, DAYS.day_of_year, 23),
    "16-day from day 9": where(DAYS.day_of_year % 16 == 9, DAYS.day_of_year, 23),
    "half-months": where(DAYS.day.isin([1, 16]), CALENDAR_DAY, 24),
    "dekads": where(DAYS.day.isin([1, 11, 21]), CALENDAR_DAY, 36),
    "dekad ends": where(DAYS.day.isin([10, 20]) | DAYS.is_month_end, CALENDAR_DAY, 36),
    "pentads": where(DAYS.day.isin([1, 6, 11, 16, 21, 26]), CALENDAR_DAY, 72),
    "days": (DAYS, np.asarray(CALENDAR_DAY), 365),
    "weeks": (MONDAYS, (MONDAYS.isocalendar().week.to_numpy(int) - 1) % 52, 52),
    "noleap days": model_days("noleap", 365),
    "360-day days": model_days("360_day", 360),
}


def seasonal_s(times, values, period):
    found = xlisa.mann_kendall(
        xr.DataArray(values, {"time": times}, "time"), method="seasonal", period=period, slope=False
    )
    return float(found.s)


def literal_s(values, season):
    groups = (values[season == each] for each in np.unique(season))
    return sum(np.triu(np.sign(group[None] - group[:, None])).sum() for group in groups)


@pytest.mark.parametrize("name", AXES)
@given(seed=st.integers(0, 99), months=st.sampled_from([range(1, 13), range(3, 8), (11, 12, 1, 2, 3, 4)]))
def test_absent_steps_and_years_never_shift_a_season(name, seed, months):
    times, season, period = AXES[name]
    rng = np.random.default_rng(seed)
    kept = np.isin(times.month, months) & (times.year != 2003) & (rng.random(len(times)) > 0.05)
    values = rng.normal(size=kept.sum())
    for given_period in (period, len(np.unique(season[kept]))):
        assert seasonal_s(times[kept], values, given_period) == literal_s(values, season[kept])


@pytest.mark.parametrize("labels", ["numbers", "decimal years", "yyyymm", "text"])
def test_a_part_of_each_cycle_keeps_its_seasons_without_dates(labels):
    month = np.delete([m for m in range(240) if 4 <= m % 12 <= 8], [7, 47])
    times = {
        "numbers": month,
        "decimal years": 2001 + month / 12,
        "yyyymm": 200101 + 100 * (month // 12) + month % 12,
        "text": [f"{2001 + m // 12}-{m % 12 + 1:02}" for m in month],
    }[labels]
    values = np.random.default_rng(0).normal(size=len(month))
    for period in (5, 12):
        assert seasonal_s(times, values, period) == literal_s(values, month % 12)


@pytest.mark.parametrize(
    ("frequency", "period"), [("D", 7), ("h", 24), ("W", 4), ("MS", 6), ("MS", 24), ("YS", 11)]
)
def test_other_cycles_count_real_steps(frequency, period):
    step = np.delete(np.arange(200), [30, 31, 90])
    times = pd.date_range("2000-02-01", periods=200, freq=frequency)[step]
    values = np.random.default_rng(0).normal(size=len(step))
    assert seasonal_s(times, values, period) == literal_s(values, step % period)


def test_uneven_dates_have_no_seasons():
    times = DAYS[np.random.default_rng(0).uniform(6, 14, 200).astype(int).cumsum()]
    with pytest.warns(xlisa.XlisaWarning, match="cannot be told"):
        seasonal_s(times, np.arange(200.0), 36)


@pytest.mark.parametrize("name", AXES)
def test_a_year_needs_no_count_of_its_steps(name):
    times, season, _ = AXES[name]
    values = np.random.default_rng(0).normal(size=len(times))
    assert seasonal_s(times, values, "1 year") == literal_s(values, season)


@pytest.mark.parametrize("calendar", ["standard", "julian", "noleap", "all_leap", "360_day"])
@pytest.mark.parametrize("step", ["month", "8-day", "16-day", "dekad", "week", "day"])
def test_a_year_finds_the_seasons_of_every_calendar(calendar, step):
    days = xr.date_range("2001", "2006", calendar=calendar, use_cftime=True, inclusive="left")
    day, of_year = np.array(days.day), np.array(days.dayofyear) - 1
    by_date = 31 * days.month + np.where(
        (days.month == 2) & (calendar != "360_day"), np.minimum(day, 28), day
    )
    kept, season = {
        "month": (day == 15, by_date),
        "8-day": (of_year % 8 == 0, of_year),
        "16-day": (of_year % 16 == 0, of_year),
        "dekad": (np.isin(day, [1, 11, 21]), by_date),
        "week": (np.arange(len(days)) % 7 == 0, np.rint(of_year / 7) % (51 if calendar == "360_day" else 52)),
        "day": (day > 0, by_date),
    }[step]
    kept &= days.year != 2003
    values = np.random.default_rng(0).normal(size=kept.sum())
    assert seasonal_s(days[kept], values, "1 year") == literal_s(values, season[kept])


@pytest.mark.parametrize(
    ("times", "period", "message"),
    [
        (np.arange(48), "1 year", "have none.*period=12"),
        (DAYS[np.random.default_rng(0).uniform(6, 14, 200).astype(int).cumsum()], "1 year", "cannot be told"),
        (DAYS[DAYS.day_of_year == 200], "1 year", "a year or more apart"),
        (DAYS[DAYS.year == 1996], "1 year", "none comes twice from 1996-01-01 to 1996-12-31"),
        (DAYS, "1 month", "Give '1 year', or the number"),
    ],
)
def test_a_year_is_refused_where_seasons_cannot_be_told(times, period, message):
    with pytest.raises(xlisa.XlisaError, match=message):
        seasonal_s(times, np.zeros(len(times)), period)


ACROSS = {"weights": xlisa.queen().across_time(), "benchmark": "pooled"}
BRIDGING = {
    "transitions": lambda panel: panel.stlisa.moran().stlisa.transitions(),
    "patterns": lambda panel: panel.stlisa.moran().stlisa.frequent_patterns(),
    "lag": lambda panel: panel.stlisa.bivariate_moran(1),
    "change": lambda panel: panel.stlisa.differential_moran(),
    "previous": lambda panel: panel.stlisa.moran(benchmark="previous"),
    "weights": lambda panel: panel.stlisa.getis_ord(**ACROSS),
    "emerging": lambda panel: panel.stlisa.emerging_hotspots(),
    "emerging from a cube": lambda panel: panel.stlisa.getis_ord().stlisa.emerging_hotspots(),
    "autocorrelation": lambda panel: panel.stlisa.mann_kendall(method="yue_wang"),
}


@pytest.mark.parametrize("name", BRIDGING)
def test_a_method_that_bridges_an_absent_year_names_it(name):
    panel = noise(12, 12, 12).drop_sel(time=2004)
    with pytest.warns(xlisa.XlisaWarning, match="2003 is followed by 2005, so 2004 is absent"):
        BRIDGING[name](panel)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*empty benchmark")
        BRIDGING[name](panel.reindex(time=range(2000, 2012)))


@pytest.mark.parametrize("name", AXES)
def test_only_real_gaps_are_warned_of(name):
    times = AXES[name][0][:120]
    panel = grid(np.random.default_rng(0).normal(size=(len(times), 4, 4)), times)
    panel.stlisa.differential_moran(permutations=9)
    with pytest.warns(xlisa.XlisaWarning, match=f"{times[4].strftime('%Y-%m-%d')} is followed by"):
        panel.drop_isel(time=5).stlisa.differential_moran(permutations=9)
