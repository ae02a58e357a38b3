"""Counting real steps along a time axis from which some may be absent."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from xlisa.errors import XlisaError, check_integer, option, warn
from xlisa.panel.clock import clock_of, dates_of
from xlisa.panel.labels import labels_of
from xlisa.panel.layout import Layout
from xlisa.panel.seasons import Seasons, calendar_seasons, is_regular, usual_gap

YEAR = ("year", "1 year")


def _gaps(layout: Layout) -> np.ndarray:
    dates = dates_of(layout)
    if dates is None:
        return np.diff(clock_of(layout).elapsed)
    return np.asarray((dates[1:] - dates[:-1]) / pd.Timedelta(days=1), float)


def step_positions(layout: Layout) -> np.ndarray:
    """How many steps each lies after the first, counting those that are absent from the axis."""
    if layout.shape[0] < 2:
        return np.zeros(1, np.int64)
    yearly = calendar_seasons(dates_of(layout))
    # A year's last composite is short, so its length says little.
    if yearly is not None and yearly.restarts and yearly.count > 12:
        return yearly.position - yearly.position[0]
    gaps = _gaps(layout)
    return np.concatenate([[0], np.maximum(np.rint(gaps / usual_gap(gaps)), 1).astype(np.int64).cumsum()])


def _first_absent(layout: Layout, step: int) -> str:
    """The label that would follow a step, where the gap after it is a whole number of steps."""
    dates, gaps = dates_of(layout), _gaps(layout)
    usual = usual_gap(gaps)
    by_month = dates is not None and usual > 27.5
    if abs(math.remainder(gaps[step], usual)) > usual * (0.2 if by_month else 1e-3):
        return "a step"
    if dates is None:
        return f"{layout.times[step] + usual:.10g}" if layout.times.dtype.kind in "iuf" else "a step"
    if not by_month:
        return labels_of([dates[step], dates[step] + pd.Timedelta(days=usual).round("s")])[1]
    year, month = divmod(12 * dates[step].year + dates[step].month - 1 + round(usual / 30.44), 12)
    return str(year) if usual > 300 else f"{year}-{month + 1:02}"


def warn_of_absent_steps(layout: Layout, method: str) -> None:
    """Warn where `method` would take the steps on either side of a gap in the axis as adjacent."""
    gaps = np.flatnonzero(np.diff(step_positions(layout)) > 1)
    if gaps.size:
        before, after = labels_of(layout.times[gaps[0] : gaps[0] + 2])
        others = f" There are {gaps.size:,} such gaps." if gaps.size > 1 else ""
        warn(
            f"The steps have a gap: {before} is followed by {after}, so {_first_absent(layout, gaps[0])} is "
            f"absent, and {method} would bridge it.{others} To keep the two sides apart, give the panel an "
            f"empty step there with .reindex({layout.time_dim}=...)."
        )


def seasons_of_year(layout: Layout, name: str, value: str) -> Seasons:
    """The calendar's seasons, which the option `name` asks for by this value."""
    given, dates = option(name, value), dates_of(layout)
    if dates is None:
        raise XlisaError(
            f"{given} reads the seasons from dates, and the steps of {layout.time_dim!r} have none. Give "
            f"them dates, or give the number of steps in a year, such as {option(name, 12)}."
        )
    seasons = calendar_seasons(dates)
    if seasons is None:
        raise XlisaError(
            f"The steps are unevenly spaced, so their seasons cannot be told for {given}. Resample to even "
            "steps first, such as months."
        )
    return seasons


def _repeated_seasons(layout: Layout, period: str) -> Seasons:
    given = option("period", period)
    if period not in YEAR:
        raise XlisaError(f"{given} is not known. Give '1 year', or the number of steps in a cycle.")
    seasons = seasons_of_year(layout, "period", period)
    if seasons.count == 1:
        raise XlisaError(f"The steps are a year or more apart, so they have no seasons. Leave out {given}.")
    # 29 February shares a season with the 28th, which is no second year.
    if len(np.unique(seasons.position)) == len(np.unique(seasons.season)):
        first, last = labels_of(layout.times[[0, -1]])
        raise XlisaError(
            f"{given} compares each season between years, and none comes twice from {first} to {last}. Give "
            "a longer record."
        )
    return seasons


def seasons_of_period(layout: Layout, period: object, name: str = "period") -> Seasons:
    """The seasons of "1 year", or of `period` steps. On an axis of part-cycles, those can count that part."""
    if isinstance(period, str):
        return _repeated_seasons(layout, period)
    position, yearly = step_positions(layout), calendar_seasons(dates_of(layout))
    period = check_integer(name, period, low=1, high=int(position[-1]))
    if yearly is not None and yearly.count > 1:
        # People count 365 or 366 days to a year, and 52 or 53 weeks.
        slack = max(yearly.per_day, 1) if yearly.count > 12 else 0
        kept = [len(np.unique(yearly.season))] if position[-1] >= yearly.count else []
        if any(abs(period - count) <= slack for count in (yearly.count, *kept)):
            return yearly
        if yearly.restarts:
            position = yearly.position
    elif not is_regular(_gaps(layout)):
        warn(
            "The steps are unevenly spaced, so their seasons cannot be told, and "
            f"{option(name, int(period))} may mix them. Resample to even steps first, such as months."
        )
    if period < len(position):
        # The usual distance between steps that lie a period apart on the axis is the true cycle.
        lags, counts = np.unique(position[period:] - position[:-period], return_counts=True)
        for length in lags[np.argsort(-counts)[:3]]:
            if length > period == len(np.unique(position % length)):
                return Seasons(position % length, position // length, int(length))
    return Seasons(position % period, position // period, period)
