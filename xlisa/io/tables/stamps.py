"""A column of times, in the spellings that people use."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from xlisa.errors import XlisaError, example, option
from xlisa.guesses import guessed
from xlisa.io.tables.fixed_stamps import NAT, read_fixed
from xlisa.io.tables.numbers import tidy_text
from xlisa.panel.date_checks import check_not_packed, split_years
from xlisa.panel.date_grammar import EITHER_IN_CELLS, IN_CELLS, day_comes_first, month_and_day, with_weekday

_ISO = re.compile(r"\d{4}(-\d\d-\d\d|\d{4}(T|$)|$)", re.ASCII)
_COMPACT = r"(?:1[6-9]|2[0-3])[0-9]{2}(?:0[1-9]|1[0-2])(?:[0-3][0-9])?"
_NUMBER = r"-?[0-9]{1,15}(?:\.[0-9]+)?"


SERIAL = re.compile(r"[1-7][0-9]{4}(?:\.[0-9]+)?")
"""A spreadsheet's count of days, for the years 1927 to 2119."""


def from_serial(text: str, epoch: datetime) -> str:
    guessed("Numbers such as 43831 are the workbook's count of days.")
    return (epoch + timedelta(seconds=round(float(text) * 86_400))).isoformat().removesuffix("T00:00:00")


def _naive(dates: Any) -> np.ndarray:
    index = pd.DatetimeIndex(dates)
    return (index if index.tz is None else index.tz_convert(None)).as_unit("us").to_numpy(copy=True)


def _parse(text: np.ndarray, spelling: str) -> np.ndarray:
    return _naive(pd.to_datetime(text, format=spelling, errors="coerce", utc=True, cache=False))


def _day_first(text: Iterable[str]) -> bool | None:
    matches = (EITHER_IN_CELLS.fullmatch(each.lower()) for each in text)
    return day_comes_first(match.groupdict() for match in matches if match)


@dataclass
class StampReader:
    """Reads a column piece by piece. All the pieces must put the day and the month in the same order."""

    what: str
    time_format: str | None = None
    whole_column: Callable[[], Iterable[pd.Series]] | None = None
    remedy: str = (
        f"Write dates as 2024-01-31, or give their spelling, such as {example('time_format', '%d/%m/%Y')}."
    )
    epoch: datetime | None = None  # of a workbook's serial dates
    day_first: bool | None = None
    _days: dict[bytes, int] = field(default_factory=dict)

    def labels(self, column: pd.Series) -> pd.Index:
        """Dates, or numbers where the column holds years or step numbers. Blanks are missing."""
        if column.dtype.kind in "Mm" or isinstance(column.dtype, pd.PeriodDtype):
            return pd.Index(column if column.dtype.kind == "m" else self.dates(column))
        codes, distinct = pd.factorize(column)
        if len(distinct) and hasattr(distinct[0], "calendar"):
            return pd.Index(column)
        text = tidy_text(pd.Series(distinct)).str.replace(r"^(\d+)\.0$", r"\1", regex=True)
        known = text.dropna()
        numeric = known.str.fullmatch(_NUMBER).all() and not known.str.fullmatch(_COMPACT).all()
        is_open = self.time_format is None
        if numeric and is_open:
            values = pd.Index(pd.to_numeric(text.astype(object)))
            remedy = f"Give their spelling with {option('time_format')}, or write them as dates."
            check_not_packed(values, f"{self.what} holds times that", remedy)
            if self.epoch and known.str.fullmatch(SERIAL.pattern).all():
                values = pd.Index(self.dates(text))
        elif is_open and known.str.len().le(11).all() and (years := split_years(known)) is not None:
            values = pd.Index(pd.Series(years, known.index).reindex(text.index))
        else:
            values = pd.Index(self.dates(text))
        return values.take(codes) if (codes >= 0).all() else pd.Index(pd.Series(values).reindex(codes))

    def dates(self, column: pd.Series) -> np.ndarray:
        """The column as datetime64[us], in UTC where it names a zone. Blanks are NaT."""
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.start_time
        if column.dtype.kind == "M":
            return _naive(column)
        if len(column) and isinstance(column.iloc[0], bytes):
            raw = column.to_numpy()
            dates = (
                read_fixed(raw, self._read, self._days)
                if self.time_format is None
                else np.full(len(raw), NAT)
            )
            if (left := np.isnat(dates)).any():
                decoded = [each.decode(errors="replace") for each in raw[left].tolist()]
                dates[left] = self.dates(pd.Series(decoded, dtype=object))
            return dates
        codes, distinct = pd.factorize(column)
        text = np.array([str(each).removesuffix(".0") for each in distinct], dtype=object)
        return np.append(self._read(text), NAT)[codes]

    def _read(self, raw: np.ndarray) -> np.ndarray:
        dates = self._first_try(raw)
        if not (left := np.flatnonzero(np.isnat(dates))).size:
            return dates
        tidy = tidy_text(pd.Series(raw[left], index=left)).dropna()
        left, text = tidy.index.to_numpy(), tidy.to_numpy(object)
        if self.day_first is None and self.time_format is None:
            self.day_first = _day_first(text)
        dates[left] = self._first_try(text)
        unread = np.isnat(dates[left])
        dates[left[unread]] = _parse(np.array([self._to_iso(t) for t in text[unread]], object), "ISO8601")
        if (bad := text[np.isnat(dates[left])]).size:
            reason = ""
            if self.day_first is not None and EITHER_IN_CELLS.fullmatch(bad[0]):
                reason = f" with the {'day' if self.day_first else 'month'} first, as other rows have it"
            elif SERIAL.fullmatch(bad[0]):
                reason = ", but may be a spreadsheet's count of days: read the workbook itself"
            raise XlisaError(f"{self.what} holds {bad[0]!r:.60}, which is not a date{reason}. {self.remedy}")
        return dates

    def _first_try(self, text: np.ndarray) -> np.ndarray:
        if self.time_format is None:
            # pandas alone would also take "now", and read the decimal year 2004.5 as May.
            return _parse(np.array([each if _ISO.match(each) else None for each in text], object), "ISO8601")
        try:
            if "%" in self.time_format:
                spelling, weekday = with_weekday(self.time_format)
                return _parse(text + weekday if weekday else text, spelling)
        except (ValueError, TypeError, re.error):
            pass
        raise XlisaError(
            f'{option("time_format", self.time_format)} is not a strftime format, such as "%d/%m/%Y".'
        )

    def _to_iso(self, text: str) -> str | None:
        if self.epoch and self.time_format is None and SERIAL.fullmatch(text):
            return from_serial(text, self.epoch)
        match = next(filter(None, (pattern.fullmatch(text.lower()) for _, pattern in IN_CELLS)), None)
        if match is None:
            # Text that the given format does not fit may still be an ISO date, which is never ambiguous.
            return text if _ISO.match(text) else None
        parts = match.groupdict()
        if "week" in parts:
            with suppress(ValueError):
                return datetime.fromisocalendar(int(parts["year"]), int(parts["week"]), 1).isoformat()
            return None
        month, day = month_and_day(parts)
        if match.re is EITHER_IN_CELLS:
            if self.time_format is not None:
                return None
            month, day = month_and_day(parts, swap=month != day and not self._settle_order(text))
        hour, _, rest = (parts.get("clock") or "0:00").replace(",", ".").partition(":")
        if parts.get("half") and int(hour) <= 12:
            hour = int(hour) % 12 + 12 * (parts["half"] == "pm")
        zone = (parts.get("zone") or "").strip("zutcgm")
        return f"{parts['year']}-{month:02}-{day:02}T{int(hour):02}:{rest}{zone}"

    def _settle_order(self, example: str) -> bool:
        if self.day_first is None and self.whole_column is not None:
            pieces = (tidy_text(pd.Series(piece.unique())).dropna() for piece in self.whole_column())
            self.day_first = _day_first(text for piece in pieces for text in piece)
        if self.day_first is None:
            raise XlisaError(
                f"{self.what} holds {example!r}, and no date shows whether the day or the month comes "
                f"first. {self.remedy}"
            )
        return self.day_first
