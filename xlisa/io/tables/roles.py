"""Which columns of a table hold its places and its times, where the caller does not say."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from xlisa.errors import XlisaError, function_name, option, warn
from xlisa.guesses import guessed
from xlisa.io.tables.numbers import tidy_text
from xlisa.io.tables.table import TIME_NAMES, Table
from xlisa.io.tables.values import dated_columns, holds_numbers, names_several
from xlisa.panel.labels import listed

_REMARK = re.compile(
    r"(?i)flag|quality|status|comment|remark|footnote|(?<![a-z])(?:q[ac]|notes?|units?)(?![a-z])"
)
_CODE = re.compile(r"(?i)id$|code|fips|nuts|zip|(?<![a-z])no$")
_TIMELY = re.compile(r"(?i)date|time|year|month|week|(?<![a-z])(?:yr|day|quarter|wave)(?![a-z])")


def _fill(places: pd.Series, times: pd.Series) -> float:
    """The share of a panel's bins that the rows would fill; 0 if two share a bin, or no place recurs."""
    rows = pd.DataFrame({"place": places, "time": times}).replace("", None).dropna()
    bins = rows["place"].nunique() * rows["time"].nunique()
    is_possible = len(rows) > 0.9 * len(places) and not rows.duplicated().any()
    return len(rows) / bins if is_possible and not rows["place"].is_unique else 0.0


def _are_whole(column: pd.Series) -> bool:
    return bool(column.dropna().drop_duplicates().astype(str).str.fullmatch(r"\s*(?:\d+(?:\.0)?)?\s*").all())


def _warn_if_also_long(table: Table, sample: pd.DataFrame, usual: str, candidates: list[str]) -> None:
    """Rows that are each taken for a place may be a long table whose time has an unusual name."""
    timely = [name for name in table.columns if name != usual and _TIMELY.search(name)]
    for place, step in product(candidates, timely):
        if place != step and _fill(sample[place], sample[step]) > 0.9:
            warn(
                f"Each row of {table.name} is taken for a place, by {usual!r}. The rows also fit the "
                f"places {place!r} at the times {step!r}. For that, give {option('location', place)} "
                f"and {option('time', step)}."
            )
            return


def _by_evidence(table: Table, time: str | None, value: Any) -> str | None:
    given = value if names_several(value) else [value]
    taken = {time, *table.named(TIME_NAMES), *table.named([str(name).casefold() for name in given])}
    sample = next(table.pieces(table.columns, {}))
    free = [name for name in table.columns if name not in taken]
    free = [name for name in free if not _REMARK.search(name)] or free
    words = [name for name in free if not holds_numbers(sample[name]) and sample[name].ne("").any()]
    codes = [name for name in free[:1] if not re.search(r"\d{4}", name) and (value is not None or free[1:])]
    # A column of regions may come before the column of the places in them.
    usual = max(words or codes, key=lambda name: sample[name].nunique(), default=None)
    is_wide = names_several(value) or (
        value is None and any(len(g) > 1 for g in dated_columns(free).values())
    )
    if time is None and is_wide:
        unique = [
            name for name in (usual, *codes) if name and sample[name].replace("", None).dropna().is_unique
        ]
        return next(iter(unique), usual)
    others = [name for name in free if name not in words and _are_whole(sample[name])]
    if not (named := [time] if time else table.named(TIME_NAMES)) or len(named) > 1:
        if usual and sample[usual].is_unique:
            _warn_if_also_long(table, sample, usual, [*words, *others])
        return usual
    fills = {name: _fill(sample[name], sample[named[0]]) for name in (*words, *others)}
    # A map may have a column of dates of its own, such as when each town was founded.
    if (best := max(fills.values(), default=0)) <= (0 if time else 0.5):
        return usual
    chosen, *rivals = sorted((name for name in fills if fills[name] == best), key=lambda name: name != usual)
    for rival in rivals:
        if np.array_equal(*(pd.factorize(sample[name])[0] for name in (chosen, rival))):
            continue
        doubt = (
            f"Both {chosen!r} and {rival!r} of {table.name} could label the places, and they group the rows "
            f"differently. Say which with {option('location')}."
        )
        if rival in words or _CODE.search(rival) or chosen not in words:
            raise XlisaError(doubt)
        warn(f"{doubt} Until then it is {chosen!r}.")  # Plain numbers may be ranks.
    return chosen


def with_joined_date(table: Table) -> Table:
    """A table whose time is split over the columns year, month and perhaps day, with one column for it."""
    parts = [name for part in ("year", "month", "day") for name in table.named([part])]
    if len(table.named(TIME_NAMES)) != 2 or [name.casefold() for name in parts[:2]] != ["year", "month"]:
        return table

    def pieces(wanted: Sequence[str], hints: Mapping[str, str]) -> Iterator[pd.DataFrame]:
        others = [name for name in wanted if name != "date"]
        for piece in table.pieces([*others, *parts], {name: hints[name] for name in others if name in hints}):
            first, *rest = (tidy_text(piece[name]).astype("string").str.removesuffix(".0") for name in parts)
            yield piece.assign(date=first.str.cat(rest, sep="-").astype(object))[list(wanted)]

    guessed(f"The columns {listed(parts)} are joined into one date.")
    return replace(table, columns=(*(c for c in table.columns if c not in parts), "date"), pieces=pieces)


def default_location(table: Table, time: str | None, value: Any) -> str | None:
    """The column that labels the places, or None for the rows' own labels."""
    if named := table.named(["location"]):
        return named[0]
    if table.index is not None and (levels := [n for n in table.index.names if n is not None]):
        levels = [table.column(level, "location") for level in levels]
        levels = [name for name in levels if name != time and name.casefold() not in TIME_NAMES]
        if len(levels) == 1:
            return levels[0]
    if table.shapes is not None or (table.index is not None and table.index.dtype.kind == "O"):
        return None
    if found := _by_evidence(table, time, value):
        guessed(f"The places are labelled by the column {found!r}.")
    return found


def default_time(table: Table, location: str | None, value: Any) -> str | None:
    """A column named like time, where places repeat: a map's own date column is no time axis."""
    named = [name for name in table.named(TIME_NAMES) if name != location]
    if len(named) != 1 or names_several(value):
        return None
    if location is None:
        repeats = table.shapes is not None and table.shapes.to_wkb().duplicated().any()
    else:
        repeats = table.labels(table.whole([location])[location]).dropna().duplicated().any()
    if repeats:
        guessed(f"The times are in the column {named[0]!r}.")
    return named[0] if repeats else None


def check_outcome(
    table: Table, rows: int, shape: tuple[int, ...], location: str | None, is_guess: bool
) -> None:
    """A long table that leaves most of its panel empty was probably read by the wrong column."""
    places = "the shapes" if location is None else repr(location)
    if min(shape) > 1 and rows == shape[1] and is_guess and location is not None:
        raise XlisaError(
            f"Going by {places}, each row of {table.name} is a place of its own, with one step. That may be "
            f"the rows' number. Name the column of places with {option('location')}: {table.listing}."
        )
    if min(shape) > 2 and (rows == max(shape) or (is_guess and 4 * rows < shape[0] * shape[1])):
        warn(
            f"By {places}, the {rows:,} rows of {table.name} fill only {rows / shape[0] / shape[1]:.1%} of "
            f"{shape[0]:,} steps by {shape[1]:,} places. Check {option('location')} and {option('time')}. If "
            f"the rows are events, bin them with {function_name('xlisa.from_points')}."
        )
