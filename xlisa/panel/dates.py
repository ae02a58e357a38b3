"""Dates in the names of files, bands and columns."""

from __future__ import annotations

import calendar
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.errors import XlisaError, option
from xlisa.panel.date_grammar import IN_NAMES, day_comes_first, month_and_day

_GIVE_TIMES = f"Give the dates with {option('times')}."


class _Found(NamedTuple):
    kind: str
    text: str
    fields: dict[str, str]


def _find_dates(name: str) -> list[_Found]:
    """Everything in a name that is spelt like a date, from left to right."""
    text, found, start = name.lower(), [], 0
    while matches := [(kind, m) for kind, pattern in IN_NAMES if (m := pattern.search(text, start))]:
        kind, match = min(matches, key=lambda pair: pair[1].start())
        found.append(_Found(kind, match[0], {key: part for key, part in match.groupdict().items() if part}))
        start = match.end()
    return found


def _to_datetime(found: _Found, swap: bool) -> datetime:
    parts = {key: int(part) for key, part in found.fields.items() if key != "name"}
    month, day = month_and_day(found.fields, swap=swap)
    ordinal = parts.get("ordinal", 1)
    if not 1 <= ordinal <= 365 + calendar.isleap(parts["year"]):
        raise ValueError(ordinal)
    hour, minute, second = (parts.get(key, 0) for key in ("hour", "minute", "second"))
    return datetime(parts["year"], month, day, hour, minute, second) + timedelta(ordinal - 1)


def _to_index(column: Sequence[_Found], remedy: str) -> pd.Index:
    first = column[0]
    if other := next((found for found in column if found.kind != first.kind), None):
        raise XlisaError(f"The names spell time in two ways, {first.text!r} and {other.text!r}. {remedy}")
    if first.kind == "year":
        return pd.Index([int(found.text) for found in column])
    swap = False
    if first.kind == "either":
        day_first = day_comes_first(found.fields for found in column)
        doubtful = [found.text for found in column if len(set(month_and_day(found.fields))) > 1]
        if day_first is None and doubtful:
            raise XlisaError(f"In {doubtful[0]!r}, the day or the month may come first. {remedy}")
        swap = not day_first
    dates = []
    for found in column:
        try:
            dates.append(_to_datetime(found, swap))
        except ValueError:
            raise XlisaError(f"{found.text!r} is spelt like a date, but is not one. {remedy}") from None
    return pd.DatetimeIndex(np.array(dates, "M8[us]"))


def dates_in_names(names: Sequence[str], remedy: str = _GIVE_TIMES) -> pd.Index | None:
    """The date that tells each name from the rest, or None. Bare years become integers."""
    found = [_find_dates(name) for name in names]
    if not found or not all(found):
        return None
    for name, dates in zip(names, found, strict=True):
        if len(dates) != len(found[0]):
            raise XlisaError(f"{names[0]!r} and {name!r} are not dated in the same way. {remedy}")
    # A date that all the names share is a version or a baseline.
    columns = [c for c in zip(*found, strict=True) if len(names) == 1 or len({f.text for f in c}) > 1]
    if not columns:
        return None
    first, *others = (_to_index(column, remedy) for column in columns)
    for column, other in zip(columns[1:], others, strict=True):
        ends_a_period = column[0].kind == columns[0][0].kind and (other >= first).all()
        if not ends_a_period or (other.argsort() != first.argsort()).any():
            raise XlisaError(f"{names[0]!r} holds several dates, and any could be its time. {remedy}")
    return first


def numbers_in_names(names: Sequence[str]) -> pd.Index | None:
    """The step numbers of names that differ in one short number alone, such as y9 and y10."""
    pieces = [re.split(r"([0-9]+)", name) for name in names]
    if len({len(parts) for parts in pieces}) != 1:
        return None
    varying = [column for column in zip(*pieces, strict=True) if len(set(column)) > 1]
    if len(varying) != 1 or not all(re.fullmatch("[0-9]{1,4}", part) for part in varying[0]):
        return None
    numbers = pd.Index([int(part) for part in varying[0]])
    if all(len(part) == 2 for part in varying[0]) and np.diff(np.sort(numbers)).max() > 50:
        raise XlisaError(
            f"{names[numbers.argmax()]!r} may come before or after {names[numbers.argmin()]!r}, if those "
            f"are years of two digits. Give the years with {option('times')}."
        )
    return numbers


def dated_bands(panel: xr.DataArray) -> xr.DataArray:
    """Turn bands that are named by dates into time. Anything else is returned as it is."""
    if not isinstance(panel, xr.DataArray) or "band" not in panel.dims or "time" in panel.coords:
        return panel
    names = panel.attrs.get("long_name")
    names = [names] if isinstance(names, str) else names
    if "time" in panel.dims or not isinstance(names, list | tuple | np.ndarray):
        return panel
    # A selection of bands keeps all the names, so they are looked up by band number.
    bands = np.asarray(panel["band"]) if "band" in panel.coords else np.arange(1, len(names) + 1)
    numbered = bands.dtype.kind in "iu" and ((bands >= 1) & (bands <= len(names))).all()
    if not numbered or len(bands) != panel.sizes["band"]:
        return panel
    try:
        times = dates_in_names([str(name) for name in names])
    except XlisaError:
        return panel
    if times is None:
        return panel
    dated = panel.rename(band="time").assign_coords(time=times[bands - 1])
    dated.attrs = {key: value for key, value in panel.attrs.items() if key != "long_name"}
    return dated
