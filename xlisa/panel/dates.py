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

from xlisa.errors import XlisaError, option, warn
from xlisa.guesses import guessed
from xlisa.panel.date_checks import check_not_packed, split_years
from xlisa.panel.date_grammar import IN_NAMES, day_comes_first, month_and_day

_GIVE_TIMES = f"Give their spelling with {option('time_format')}, or the dates with {option('times')}."
_SCENE = re.compile(r"(l[cemot]\d{7})(\d{7})(?=[a-z]{3})")  # Landsat's path and row run into its date.
_DAYS_IN_PART = {3: ("dekads", 10), 6: ("pentads", 5)}


class _Found(NamedTuple):
    kind: str
    text: str
    fields: dict[str, str]


def _find_dates(name: str) -> list[_Found]:
    """Everything in a name that is spelt like a date, from left to right."""
    text, found, start = _SCENE.sub(r"\1_\2_", name.lower()), [], 0
    while matches := [(kind, m) for kind, pattern in IN_NAMES if (m := pattern.search(text, start))]:
        kind, match = min(matches, key=lambda pair: pair[1].start())
        found.append(_Found(kind, match[0], {key: part for key, part in match.groupdict().items() if part}))
        start = match.end()
    return found


def _to_datetime(found: _Found, swap: bool) -> datetime:
    parts = {key: int(part) for key, part in found.fields.items() if key != "name"}
    month, day = month_and_day(found.fields, swap=swap)
    if "week" in parts:
        return datetime.fromisocalendar(parts["year"], parts["week"], 1)
    ordinal = parts.get("ordinal", 1)
    if not 1 <= ordinal <= 365 + calendar.isleap(parts["year"]):
        raise ValueError(ordinal)
    hour, minute, second = (parts.get(key, 0) for key in ("hour", "minute", "second"))
    return datetime(parts["year"], month, day, hour, minute, second) + timedelta(ordinal - 1)


def _unbunched(column: Sequence[_Found], dates: pd.DatetimeIndex, remedy: str) -> pd.DatetimeIndex:
    """Dates that all lie at the start of a month or a year were probably not numbered in days."""
    text, last = column[-1].text, int(dates.day.max())
    if "ordinal" in column[0].fields:
        if (
            dates.year.nunique() > 1
            and 1 < dates.day_of_year.max() <= 73
            and (np.diff(dates.day_of_year) == 1).any()
        ):
            warn(
                f"Names like {text!r} were read as a year and its day, and then all lie in the first "
                f"{dates.day_of_year.max()} days of a year. They may count weeks or other periods. {remedy}"
            )
    elif "day" in column[0].fields and 1 < last <= 6 and dates.day.min() == 1:
        is_short = all(len(each.fields["day"]) < len(each.fields.get("month", "")) for each in column)
        if is_short and last in _DAYS_IN_PART and (dates.month < 10).any():
            name, days = _DAYS_IN_PART[last]
            warn(f"Names like {text!r} end in 1 to {last}, and were read as {name}, not as days. {remedy}")
            return dates + pd.to_timedelta((dates.day - 1) * (days - 1), "D")
        if dates.to_period("M").nunique() > 2:
            warn(
                f"Names like {text!r} were read as days, and all lie in the first {last} days of a month. "
                f"They may count dekads, pentads or weeks. {remedy}"
            )
    return dates


def _to_index(column: Sequence[_Found], remedy: str) -> pd.Index:
    first = column[0]
    if other := next((found for found in column if found.kind != first.kind), None):
        raise XlisaError(f"The names spell time in two ways, {first.text!r} and {other.text!r}. {remedy}")
    if first.kind == "year":
        check_not_packed(years := pd.Index([int(found.text) for found in column]), "The names", remedy)
        return years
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
    return _unbunched(column, pd.DatetimeIndex(np.array(dates, "M8[us]")), remedy)


def _telling(found: Sequence[list[_Found]]) -> list[tuple[_Found, ...]]:
    """The dates at each position in the names. One that all share is a version or a baseline."""
    return [c for c in zip(*found, strict=False) if len(found) == 1 or len({each.text for each in c}) > 1]


def _without_chance_years(found: list[list[_Found]]) -> list[list[_Found]]:
    """After a whole date, an orbit's or a tile's number can look like a year in some of the names."""
    first = next(iter(_telling(found)), ())
    if not first or any(each.kind != "day" for each in first):
        return found
    kept = [
        [each for at, each in enumerate(dates) if each.kind == "day" or at < dates.index(own)]
        for dates, own in zip(found, first, strict=True)
    ]
    is_scene = sum(each.kind == "day" for each in found[0]) > 1
    return kept if is_scene or any(a == b for a, b in zip(kept, found, strict=True)) else found


def dates_in_names(names: Sequence[str], remedy: str = _GIVE_TIMES) -> pd.Index | None:
    """The date that tells each name from the rest, or None. Bare years become integers."""
    found = [_find_dates(name) for name in names]
    if not found or not all(found):
        return None
    if (years := split_years(names)) is not None and all(len(dates) == 1 for dates in found):
        return years
    found = _without_chance_years(found)
    columns = _telling(found)
    for name, dates in zip(names, found, strict=True):
        if len(dates) != len(found[0]):
            raise XlisaError(f"{names[0]!r} and {name!r} are not dated in the same way. {remedy}")
    if not columns:
        return None
    first, *others = (_to_index(column, remedy) for column in columns)
    for column, other in zip(columns[1:], others, strict=True):
        # A later date ends a period, or says when a scene was processed.
        is_later = column[0].kind == columns[0][0].kind and (other >= first).all()
        if not is_later or (column[0].kind != "day" and (other.argsort() != first.argsort()).any()):
            raise XlisaError(f"{names[0]!r} holds several dates, and any could be its time. {remedy}")
    guessed(
        f"The time of {names[0]!r} is its {columns[0][0].text!r}" + ", not a later date" * bool(others) + "."
    )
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
    check_not_packed(numbers, "The names", _GIVE_TIMES)
    if all(len(part) == 2 for part in varying[0]) and np.diff(np.sort(numbers)).max() > 50:
        raise XlisaError(
            f"{names[numbers.argmax()]!r} may come before or after {names[numbers.argmin()]!r}, if those "
            f"are years of two digits. {_GIVE_TIMES}"
        )
    guessed(f"The {varying[0][0]} in {names[0]!r} numbers a step, and is no date.")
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
