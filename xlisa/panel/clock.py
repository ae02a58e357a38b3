"""The steps' times as numbers in a stated unit, for any calendar."""

from __future__ import annotations

from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.panel.layout import Layout

_YEAR_DAYS = {
    "360_day": 360,
    "noleap": 365,
    "365_day": 365,
    "all_leap": 366,
    "366_day": 366,
    "julian": 365.25,
}
_GREGORIAN_YEAR = 365.2425


class Clock(NamedTuple):
    elapsed: np.ndarray  # since the first step
    unit: str
    start: float  # the first step on the same scale: a decimal year, for dates


def year_length(dates: pd.Index) -> float:
    """The days in a mean year of the dates' calendar."""
    return _YEAR_DAYS.get(getattr(dates[0], "calendar", ""), _GREGORIAN_YEAR)


def _of_dates(times: pd.Index) -> Clock:
    days = np.array([(time - times[0]).total_seconds() for time in times]) / 86400
    year_days = year_length(times)
    start = times[0].year + (times[0].timetuple().tm_yday - 1) / year_days
    months = np.array([12 * time.year + time.month for time in times])
    # Monthly and yearly stamps are evenly spaced on the calendar, though not in days.
    same_day = len({time.day for time in times}) == 1 or all(
        (time + timedelta(days=1)).day == 1 for time in times
    )
    if same_day and (np.diff(months) > 0).all():
        return Clock((months - months[0]) / 12, "year", start)
    return Clock(days / year_days, "year", start)


def _read_labels(layout: Layout) -> pd.Index:
    """The steps' labels, with periods and text as the dates or the numbers that they stand for."""
    times = layout.times
    if isinstance(times, pd.PeriodIndex):
        return times.to_timestamp()
    if times.dtype.kind == "O" and isinstance(times[0], str):
        if times.str.fullmatch(r"-?\d{1,18}").all():
            return times.astype(np.int64)
        if not (dates := pd.to_datetime(times, format="ISO8601", errors="coerce")).hasnans:
            return dates
    return times


def dates_of(layout: Layout) -> pd.Index | None:
    """The steps' dates, also from numbers such as 200403 and 20040315; None where they have none."""
    times = _read_labels(layout)
    if times.dtype.kind in "iu" and (form := {6: "%Y%m", 8: "%Y%m%d"}.get(len(str(times[0])))):
        dates = pd.to_datetime(times.astype(str), format=form, errors="coerce")
        return None if dates.hasnans or not 1600 <= dates[0].year < 2400 else dates
    if hasattr(times[0], "calendar"):
        return xr.CFTimeIndex(times)
    return pd.DatetimeIndex(times) if hasattr(times[0], "timetuple") else None


def clock_of(layout: Layout) -> Clock:
    """Dates count in years, durations in days, numbers in their own unit, and other labels in steps."""
    times, coordinate = _read_labels(layout), layout.source.coords.variables.get(layout.time_dim)
    if hasattr(times[0], "timetuple"):
        return _of_dates(times)
    if times.dtype.kind in "iu" and len(set(np.diff(times))) > 1 and (dates := dates_of(layout)) is not None:
        return _of_dates(dates)  # From 200012 to 200101 is one month, not 89.
    if times.dtype.kind == "m":
        days = np.asarray(times / pd.Timedelta(days=1))
        return Clock(days - days[0], "day", days[0])
    if coordinate is None or times.dtype.kind not in "iuf":
        return Clock(np.arange(len(times), dtype=float), "step", 0.0)
    values, name = times.to_numpy(float), str(layout.time_dim)
    is_year = name.lower() in ("year", "years") or (
        name == "time" and values[0] >= 1000 and values[-1] < 3000
    )
    unit = str(coordinate.attrs.get("units", "year" if is_year else f"unit of {name}"))
    return Clock(values - values[0], unit.partition(" since ")[0], values[0])
