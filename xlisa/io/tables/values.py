"""Which columns of a table hold the values, and which step each value belongs to."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from xlisa.errors import XlisaError, function_name, mention, option, warn
from xlisa.guesses import guessed
from xlisa.io.tables.numbers import NumberReader, is_number, tidy_text, unflagged
from xlisa.io.tables.stamps import StampReader
from xlisa.io.tables.table import Table
from xlisa.panel.date_grammar import MONTH_NAME
from xlisa.panel.dates import dates_in_names
from xlisa.panel.labels import listed
from xlisa.panel.values import CENSUS_CODES

MAX_BINS = 250_000_000
"""The most bins that a table or a set of events may be spread over: 2 GB of float64."""

_MAP_THEM = 'Map each column to its time, as in value={"pop92": 1992, "pop96": 1996}.'


@dataclass(frozen=True)
class Values:
    """The columns of values; for a wide table, with the time of each."""

    columns: list[str]
    times: pd.Index | None = None

    @property
    def name(self) -> str:
        if self.times is None:
            return self.columns[0]
        stem = re.sub(r"[\W\d_]+$", "", posixpath.commonprefix(self.columns))
        return stem if len(stem) > 1 else "value"


def _wide(columns: list[str], times: pd.Index | None) -> Values:
    if times is None or times.hasnans:
        raise XlisaError(f"The columns {listed(columns)} do not each have a time. {_MAP_THEM}")
    if not times.is_unique:
        stamp = times[times.duplicated()][0]
        same = [column for column, time in zip(columns, times, strict=True) if time == stamp]
        raise XlisaError(f"The columns {listed(same)} have the same time, {stamp}. {_MAP_THEM}")
    return Values(columns, times)


def _header_times(table: Table, columns: list[str]) -> pd.Index | None:
    if table.spelling.time_format is not None:
        return StampReader(f"The header of {table.name}", table.spelling.time_format).labels(
            pd.Series(columns)
        )
    return dates_in_names(columns, _MAP_THEM)


def dated_columns(columns: Iterable[str]) -> dict[str, list[str]]:
    """The columns that are named by dates, grouped by the words around the date."""
    groups: dict[str, list[str]] = {}
    for column in columns:
        if re.search(r"(?<!\d)(1[6-9]|2[0-3])\d\d|\d+/\d+/\d+", column):
            words = re.sub(rf"\(column \d+\)|{MONTH_NAME}|[\W\d_]", "", column.casefold())
            groups.setdefault(words, []).append(column)
    return groups


def holds_numbers(column: pd.Series) -> bool:
    """Whether most of a column's cells are numbers; a few mistyped ones must not hide it."""
    if column.dtype.kind != "O":
        return column.dtype.kind in "biuf"
    cells = list(filter(None, map(unflagged, tidy_text(column.drop_duplicates().head(500)).dropna())))
    return 2 * sum(map(is_number, cells)) > len(cells)


def names_several(value: Any) -> bool:
    """Whether the option `value` gives the columns of a wide table."""
    return isinstance(value, Iterable) and not isinstance(value, str)


def choose_values(table: Table, value: Any, taken: Collection[str | None], *, long: bool) -> Values:
    """The columns that `value` names, or the only ones that can be meant."""
    if names_several(value):
        columns = [table.column(name, "value") for name in value]
        if long or not columns:
            raise XlisaError(
                f"{option('value')} names {len(columns)} columns. For a long table give one name and "
                f"{option('time')}; for a wide one give its columns and no {option('time')}."
            )
        if not isinstance(value, Mapping):
            return _wide(columns, _header_times(table, columns))
        stamps = StampReader(option("value"), table.spelling.time_format)
        return _wide(columns, stamps.labels(pd.Series(list(value.values()))))
    if value is not None:
        return Values([table.column(value, "value")])
    free = [column for column in table.columns if column not in taken]
    groups = [] if long else [group for group in dated_columns(free).values() if len(group) > 1]
    if len(groups) == 1:
        guessed(f"The values are in the dated columns {listed(groups[0], 4)}.")
        return _wide(groups[0], _header_times(table, groups[0]))
    sample = next(table.pieces(free, {}))
    numeric = [name for name in free if not name.startswith("(column ") and holds_numbers(sample[name])]
    if len(numeric) != 1:
        raise XlisaError(
            f"{table.name} does not show which column holds the values. Choose from "
            f"{listed(numeric or table.columns, 40)} with "
            f"{mention('value', 'value= (variable= in open_panel)')}. "
            f"For a wide table: {_MAP_THEM[0].lower()}{_MAP_THEM[1:]}"
        )
    guessed(f"The values are in {numeric[0]!r}, the only column of numbers.")
    return Values(numeric)


def read_values(table: Table, frame: pd.DataFrame, values: Values, reader: NumberReader) -> np.ndarray:
    """The numbers, with a row for each of the values' columns."""
    table.check_decoded(values.columns)
    numbers = np.stack([reader.read(frame[name], table.describe(name)) for name in values.columns])
    if (coded := np.isin(numbers, CENSUS_CODES.astype(numbers.dtype))).any():
        warn(
            f"{coded.sum():,} values of {table.name} are codes such as {numbers[coded][0]:.0f}, by which the "
            "United States census marks what it could not estimate. They are taken as missing."
        )
    return np.where(coded, np.nan, numbers)


def spread(
    numbers: np.ndarray,
    times: pd.Index | None,
    stamps: pd.Index | None,
    places: np.ndarray,
    n_places: int,
    describe: Callable[[int], str],
) -> tuple[np.ndarray, pd.Index | None]:
    """Lay rows out as (step, place), in order of time. Columns have `times`, or rows have `stamps`."""
    steps = np.zeros(len(places), np.int64)
    if stamps is not None:
        steps, times = pd.factorize(stamps, sort=True)
    elif times is not None:
        numbers, times = numbers[times.argsort()], times.sort_values()
    n_steps = 1 if times is None else len(times)
    if n_steps * n_places > MAX_BINS:
        raise XlisaError(
            f"{n_steps:,} times and {n_places:,} places make more than {MAX_BINS:,} bins. If the rows are "
            f"events, bin them with {function_name('xlisa.from_points')}."
        )
    repeats = np.flatnonzero(pd.Index(steps * n_places + places).duplicated())
    if repeats.size:
        named = [describe(places[i]) + ("" if stamps is None else f" at {stamps[i]}") for i in repeats[:5]]
        hint = (
            f"name the column of times with {option('time')}" if times is None else "add them up with groupby"
        )
        raise XlisaError(
            f"There is more than one row for {'; '.join(dict.fromkeys(named))} ({repeats.size:,} duplicate "
            f"rows in all). Keep one row for each place and time, or {hint}."
        )
    panel = np.full((n_steps, n_places), np.nan, numbers.dtype)
    if stamps is None:
        panel[:, places] = numbers
    else:
        panel[steps, places] = numbers[0]
    return panel, times


def require_cells(missing: np.ndarray, numbers: np.ndarray, what: str) -> None:
    """Refuse a row that has a value but lacks the cell that would place it."""
    if (rows := np.flatnonzero(missing & ~np.isnan(numbers).all(axis=0))).size:
        raise XlisaError(
            f"{what} is empty in {rows.size:,} rows that have values, first in data row {rows[0] + 1}. "
            "Fill it in, or drop those rows."
        )


def read_stamps(
    table: Table, column: pd.Series, numbers: np.ndarray, keep: np.ndarray
) -> tuple[pd.Index, np.ndarray]:
    """The times of the rows to keep, and those rows, less the empty ones."""
    blank = column.isna().to_numpy()
    if column.dtype.kind == "O":
        distinct = column.drop_duplicates()
        blank = blank | column.isin(distinct[tidy_text(distinct).isna()]).to_numpy()
    require_cells(blank, numbers, table.describe(str(column.name)))
    stamps = table.stamps(str(column.name)).labels(column[keep & ~blank])
    # As a spreadsheet's count of days, this range is the years 1954 to 2064.
    if stamps.dtype.kind in "iuf" and 20_000 < stamps.min() <= stamps.max() < 60_000:
        warn(
            f"{table.describe(str(column.name))} holds numbers like {stamps[0]}, which stay numbers. "
            "If they are a spreadsheet's dates, format them as dates and save it again."
        )
    return stamps, keep & ~blank
