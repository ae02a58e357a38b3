"""Calendar steps: reading their length, and finding their edges in a span of time."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from xlisa.errors import XlisaError, option
from xlisa.io.tables.stamps import StampReader

MAX_STEPS = 100_000
_SECOND = 10**6
DAY = 86_400 * _SECOND
_MONTHS = {"month mo": 1, "quarter q qs": 3, "year yr y ys": 12}
_MICROSECONDS = {
    "second sec s": _SECOND,
    "minute min": 60 * _SECOND,
    "hour hr h": 3600 * _SECOND,
    "day d": DAY,
    "week wk w": 7 * DAY,
}
_LONGEST_YEARS = 1000


@dataclass(frozen=True)
class Step:
    """A whole number of calendar months, or a fixed length."""

    months: int = 0
    microseconds: int = 0

    def _default_origin(self, first: np.datetime64) -> np.datetime64:
        if self.months:
            return first.astype("M8[Y]" if 12 % self.months == 0 or self.months % 12 == 0 else "M8[M]")
        day = first.astype("M8[D]")
        weekly = self.microseconds % (7 * DAY) == 0
        return np.busday_offset(day, 0, roll="backward", weekmask="Mon") if weekly else day

    def _edges(self, origin: np.datetime64, numbers: np.ndarray) -> np.ndarray:
        if not self.months:
            return origin + numbers * np.timedelta64(self.microseconds, "us")
        month, day = origin.astype("M8[M]"), origin.astype("M8[D]")
        months = month + numbers * np.timedelta64(self.months, "M")
        # An origin on the 31st falls on the last day of shorter months.
        last_days = (months + np.timedelta64(1, "M")).astype("M8[D]") - np.timedelta64(1, "D")
        return np.minimum(months.astype("M8[D]") + (day - month.astype("M8[D]")), last_days) + (origin - day)

    def edges(self, first: np.datetime64, last: np.datetime64, origin: np.datetime64 | None) -> np.ndarray:
        """The edges of the fewest steps [start, end) that hold `first` to `last`. One edge is `origin`."""
        origin = (self._default_origin(first) if origin is None else origin).astype("M8[us]")
        unit, length = ("M8[M]", self.months) if self.months else ("M8[us]", self.microseconds)
        low, high = (int((t.astype(unit) - origin.astype(unit)).astype(int)) // length for t in (first, last))
        if high - low >= MAX_STEPS:
            raise XlisaError(
                f"The events run from {span(first, last)}, which makes {high - low + 1:,} steps, and the "
                f"limit is {MAX_STEPS:,}. Look for a stray date, or give a longer {option('step')}."
            )
        edges = self._edges(origin, np.arange(low - 1, high + 2))
        start, end = np.searchsorted(edges, np.array([first, last]), side="right")
        return edges[start - 1 : end + 1]


def span(first: np.datetime64, last: np.datetime64) -> str:
    return f"{first.astype('M8[D]')} to {last.astype('M8[D]')}"


def parse_step(step: object) -> Step:
    """A step from text such as "3 months", or from a timedelta."""
    parsed = Step()
    if isinstance(step, timedelta):
        parsed = Step(microseconds=step // timedelta(microseconds=1))
    elif isinstance(step, np.timedelta64) and np.datetime_data(step.dtype)[0] in ("Y", "M"):
        parsed = Step(months=int(step.astype("m8[M]").astype(int)))
    elif isinstance(step, np.timedelta64) and np.datetime_data(step.dtype)[0] != "generic":
        parsed = Step(microseconds=int(step.astype("m8[us]").astype(int)))
    elif isinstance(step, str) and (match := re.fullmatch(r"\s*([0-9]{1,12})?[ -]*([A-Za-z]+)\s*", step)):
        count, unit = int(match[1] or 1), "month" if match[2] == "MS" else match[2].lower()
        forms = {unit, unit.removesuffix("s")} if len(unit) > 2 else {unit}
        months, microseconds = (
            count * sum(size for names, size in units.items() if forms & set(names.split()))
            for units in (_MONTHS, _MICROSECONDS)
        )
        parsed = Step(months, microseconds)
    if 0 < parsed.months <= 12 * _LONGEST_YEARS or 0 < parsed.microseconds <= 366 * DAY * _LONGEST_YEARS:
        return parsed
    raise XlisaError(
        f"{option('step', step, most=60)} is not a length of time up to {_LONGEST_YEARS:,} years. Give a "
        'whole number of seconds, minutes, hours, days, weeks, months, quarters or years, such as "3 months".'
    )


def parse_origin(origin: object) -> np.datetime64 | None:
    if origin is None:
        return None
    reader = StampReader(option("origin"), remedy='Give a date such as "2024-01-31".')
    date = reader.dates(pd.Series([str(origin)], dtype=object))[0]
    if np.isnat(date):
        raise XlisaError(f"{option('origin', origin)} is not a date. {reader.remedy}")
    return date
