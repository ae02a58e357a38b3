"""Each step's season, read from the calendar, so that an absent step or year never shifts one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from xlisa.panel.clock import year_length

_DAY = 86_400
_MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


@dataclass(frozen=True, eq=False)
class Seasons:
    """Where each step lies in a cycle of `count` seasons."""

    season: np.ndarray
    cycle: np.ndarray  # which cycle: for dates, the year
    count: int
    per_day: int = 0  # the steps in a day, where the seasons are days or parts of days
    restarts: bool = False  # whether every year has the same steps, as with months and unlike weeks

    @property
    def position(self) -> np.ndarray:
        return self.cycle * self.count + self.season


class _Fields(NamedTuple):
    """The parts of dates. All but the year count from 0."""

    year: np.ndarray
    month: np.ndarray
    day: np.ndarray
    day_of_year: np.ndarray
    second: np.ndarray
    month_days: np.ndarray  # the length of each of the twelve months of a common year

    @classmethod
    def of(cls, dates: pd.Index) -> _Fields:
        parts = np.array([date.timetuple()[:8] for date in dates], np.int64)
        year, month, day, hour, minute, second, _, day_of_year = parts.T
        month_days = np.full(12, 30) if year_length(dates) == 360 else _MONTH_DAYS
        return cls(year, month - 1, day - 1, day_of_year - 1, 3600 * hour + 60 * minute + second, month_days)

    @property
    def common_day(self) -> np.ndarray:
        """The day of a year without a leap day: 29 February lies beside the 28th."""
        starts = self.month_days.cumsum() - self.month_days
        return starts[self.month] + np.minimum(self.day, self.month_days[self.month] - 1)


def usual_gap(gaps: np.ndarray) -> float:
    """The length of a step, from the gaps between stamps of which many may be absent."""
    return float(gaps[np.rint(gaps / np.quantile(gaps, 0.25, method="lower")) == 1].mean())


def is_regular(gaps: np.ndarray) -> bool:
    """Whether nearly all gaps are about a whole number of steps."""
    steps = gaps / usual_gap(gaps)
    return bool(np.mean(np.abs(steps - np.maximum(np.rint(steps), 1)) > 0.25) <= 0.1)


def _by_month(date: _Fields, days: float) -> Seasons | None:
    apart = np.diff(12 * date.year + date.month)
    if days < 27.5 or (apart == 0).any():
        return None
    months = 12 if days > 300 and np.diff(date.year).all() else int(np.gcd.reduce([*apart, 12]))
    return Seasons(date.month // months, date.year, 12 // months, restarts=True)


def _by_day(date: _Fields, days: float) -> Seasons | None:
    per_day = round(1 / days)
    if abs(per_day * days - 1) > 0.1:
        return None
    length = _DAY / per_day
    slot = np.rint((date.second - date.second[0] % length) / length).astype(np.int64) % per_day
    return Seasons(date.common_day * per_day + slot, date.year, int(date.month_days.sum()) * per_day, per_day)


def _by_part_of_month(date: _Fields, days: float) -> Seasons | None:
    """Half-months, dekads and pentads, each stamped at its start, its middle or its end."""
    parts = round(30.4 / days)
    if parts not in (2, 3, 6):
        return None
    size = 30 // parts
    part = np.minimum(date.day // size, parts - 1)
    length = np.where(part < parts - 1, size, date.month_days[date.month] - part * size)
    if np.ptp((date.day - part * size) / length) > 0.35:
        return None
    return Seasons(date.month * parts + part, date.year, 12 * parts, restarts=True)


def _by_composite(date: _Fields, days: float) -> Seasons | None:
    """Steps of so many days that start anew on 1 January."""
    for day in (date.day_of_year, date.common_day):
        gaps = np.diff(day)[np.diff(date.year) == 0]
        length = int(np.gcd.reduce(day - day[0]))
        if length > 1 and gaps.size and length == gaps.min():
            count = max(round(date.month_days.sum() / length), int(day.max()) // length + 1)
            return Seasons(day // length, date.year, count, restarts=True)
    return None


def _by_nearest(date: _Fields, days: float) -> Seasons:
    """Weeks, and other steps that run on across the new year, go by the nearest such part of the year."""
    count = max(round(date.month_days.sum() / days), 1)
    years, season = np.divmod(np.rint(date.day_of_year / days).astype(np.int64), count)
    return Seasons(season, date.year + years, count)


def calendar_seasons(dates: pd.Index | None) -> Seasons | None:
    """The seasons of the year for ascending dates; None without dates, or where they keep to no step."""
    if dates is None or len(dates) < 2:
        return None
    gaps = np.asarray((dates[1:] - dates[:-1]) / pd.Timedelta(days=1), float)
    date, days = _Fields.of(dates), usual_gap(gaps)
    for rule in (_by_month, _by_day, _by_part_of_month, _by_composite):
        if (seasons := rule(date, days)) is not None:
            return seasons
    return _by_nearest(date, days) if days > 1 and is_regular(gaps) else None
