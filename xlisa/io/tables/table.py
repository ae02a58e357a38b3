"""One interface to every kind of table: DataFrames, delimited text, Parquet and vector files."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xlisa.errors import XlisaError, check_choice, example, function_name, option, require
from xlisa.io.finding import find_sources
from xlisa.io.formats import RASTERS
from xlisa.io.sources import Source, reading
from xlisa.io.store.ranges import open_binary
from xlisa.io.tables import text
from xlisa.io.tables.frames import read_frame
from xlisa.io.tables.numbers import NumberReader, tidy_text
from xlisa.io.tables.rows import read_rows
from xlisa.io.tables.stamps import SERIAL, StampReader, from_serial
from xlisa.io.tables.workbook import sheet_as_text
from xlisa.panel.labels import listed

Pieces = Callable[[Sequence[str], Mapping[str, str]], Iterator[pd.DataFrame]]
"""Gives the named columns. Hints say which of them hold a "number" or a "time"."""

PIECE_ROWS = 250_000
X_NAMES = ("x", "lon", "long", "lng", "longitude", "easting")
Y_NAMES = ("y", "lat", "latitude", "northing")
TIME_NAMES = ("time", "date", "datetime", "timestamp", "year", "month", "period")


@dataclass(frozen=True)
class Spelling:
    """The caller's options for what a file may leave ambiguous."""

    encoding: str | None = None
    decimal: str | None = None
    time_format: str | None = None
    layer: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))


@dataclass(frozen=True)
class Table:
    """Named columns that can be read whole or in pieces."""

    name: str
    columns: tuple[str, ...]
    pieces: Pieces
    spelling: Spelling
    shapes: Any = None
    """A GeoSeries with a shape for each row, if the table has them."""
    index: pd.Index | None = None
    """The row labels of a table in memory."""
    separator: str | None = None
    epoch: datetime | None = None
    """The day from which a workbook counts its dates."""

    def column(self, name: Hashable, role: str) -> str:
        """The column that `name` means, allowing for letter case and padding."""
        wanted = " ".join(str(name).split())
        found = [each for each in self.columns if each == wanted]
        found = found or [each for each in self.columns if each.casefold() == wanted.casefold()]
        if len(found) == 1:
            return found[0]
        if found or any(each.startswith(f"{wanted} (column ") for each in self.columns):
            raise XlisaError(f"{self.name} has several columns named {wanted!r}. Rename all but one.")
        self.check_decoded(self.columns)
        raise XlisaError(f"{option(role, name)} is not a column of {self.name}. Choose from {self.listing}.")

    @property
    def listing(self) -> str:
        return listed(self.columns, 40)

    def named(self, names: Collection[str]) -> list[str]:
        return [column for column in self.columns if column.casefold() in names]

    def whole(self, columns: Sequence[str]) -> pd.DataFrame:
        return pd.concat(self.pieces(list(dict.fromkeys(columns)), {}), ignore_index=True)

    def numbers(self, columns: Sequence[str]) -> NumberReader:
        """A reader that requires one decimal mark in all these columns."""

        def everything() -> Iterator[pd.Series]:
            return (piece[name] for piece in self.pieces(columns, {}) for name in columns)

        return NumberReader(self.spelling.decimal, everything, point_is_usual=self.separator != ";")

    def stamps(self, column: str) -> StampReader:
        def whole_column() -> Iterator[pd.Series]:
            return (piece[column] for piece in self.pieces([column], {}))

        return StampReader(self.describe(column), self.spelling.time_format, whole_column, epoch=self.epoch)

    def describe(self, column: str) -> str:
        return f"The column {column!r} of {self.name}"

    def labels(self, column: pd.Series) -> pd.Series:
        """Names or codes of places. Codes become integers only where that loses no leading zero."""
        if column.dtype.kind == "f" and (column.dropna() % 1 == 0).all() and column.abs().max() < 2**53:
            return column.astype("Int64")
        if column.dtype.kind != "O":
            return column
        codes, distinct = pd.factorize(column)
        labels = tidy_text(pd.Series(distinct), blanks=[""]).map(_composed, na_action="ignore").astype(object)
        self.check_decoded(labels.dropna())
        if self.separator and all(_is_plain_integer(label) for label in labels.dropna()):
            labels = pd.Series(
                [int(each) if isinstance(each, str) else None for each in labels], dtype="Int64"
            )
        return labels.reindex(codes).set_axis(column.index)

    def check_decoded(self, cells: Collection[str]) -> None:
        if bad := next(filter(text.UNDECODED.search, cells), None):
            raise XlisaError(
                f"{self.name} holds '{bad}', which is not "
                f"{self.spelling.encoding or 'UTF-8'}. Name its encoding, such as "
                f"{example('encoding', 'cp1252')}."
            )


def _composed(label: str) -> str:
    return unicodedata.normalize("NFC", label)


def _is_plain_integer(label: str) -> bool:
    return re.fullmatch("0|-?[1-9][0-9]{0,17}", label) is not None


def _of_frame(frame: pd.DataFrame, name: str, spelling: Spelling) -> Table:
    if isinstance(frame.columns, pd.MultiIndex):
        raise XlisaError(f"{name} has several rows of column names. Select or flatten them to one.")
    index, shapes = frame.index, None
    if (active := getattr(frame, "active_geometry_name", None)) and active in frame.columns:
        shapes = frame.geometry.reset_index(drop=True)
        frame = pd.DataFrame(frame).drop(columns=active)
    levels = [level for level in index.names if level is not None and level not in frame.columns]
    frame = (frame.reset_index(levels) if levels else frame).reset_index(drop=True)
    columns = text.distinct_names([" ".join(str(column).split()) for column in frame.columns])
    frame = frame.set_axis(list(columns), axis=1)

    def pieces(wanted: Sequence[str], hints: Mapping[str, str]) -> Iterator[pd.DataFrame]:
        for start in range(0, len(frame), PIECE_ROWS):
            yield frame.iloc[start : start + PIECE_ROWS][list(wanted)]

    if not len(frame):
        raise XlisaError(f"{name} has no rows. Check the selection or the export that made it.")
    return Table(name, columns, pieces, spelling, shapes, index)


def _of_parquet(source: Source, spelling: Spelling) -> Table:
    parquet = require("pyarrow.parquet", extra="vector", purpose="Reading Parquet")
    with reading(source), open_binary(source) as file:
        opened = parquet.ParquetFile(file)
        schema = opened.schema_arrow
        if b"geo" in (schema.metadata or {}):
            geopandas = require("geopandas", extra="vector", purpose="Reading GeoParquet")
            return _of_frame(geopandas.read_parquet(file), str(source), spelling)
        if not opened.metadata.num_rows:
            raise XlisaError(f"{source} has no rows. Check the export that made it.")

    def pieces(wanted: Sequence[str], hints: Mapping[str, str]) -> Iterator[pd.DataFrame]:
        with reading(source), open_binary(source) as file:
            for batch in parquet.ParquetFile(file).iter_batches(PIECE_ROWS, columns=list(wanted)):
                yield batch.to_pandas(ignore_metadata=True)

    return Table(str(source), tuple(schema.names), pieces, spelling)


def _with_dated_header(file: text.TextFile, epoch: datetime) -> text.TextFile:
    """Columns that are named by serials a regular step apart get the dates as their names."""
    serials = [name for name in file.columns if SERIAL.fullmatch(name)]
    gaps = np.diff(np.array(serials, float))
    if not len(gaps) or not 0 < gaps.max() < min(1.2 * gaps.min(), 367):
        return file
    return replace(file, columns=tuple(from_serial(n, epoch) if n in serials else n for n in file.columns))


def table_of_file(source: Source, spelling: Spelling) -> Table:
    kind, epoch = source.kind, None
    if kind in RASTERS:
        raise XlisaError(
            f"{source} holds a grid, not a table. Open it with {function_name('xlisa.open_panel')}."
        )
    if spelling.layer is not None and kind not in ("vector", "json", "workbook"):
        raise XlisaError(
            f"{option('layer')} is for vector files and workbooks, and {source} is not one. Leave it out."
        )
    if kind == "parquet":
        return _of_parquet(source, spelling)
    if kind == "workbook":
        sheet, epoch = sheet_as_text(source, spelling.layer, spelling.decimal)
        file = _with_dated_header(text.sniff(sheet, "utf-8", ","), epoch)
    elif kind == "text":
        file = text.sniff(source, spelling.encoding)
    else:
        return _of_frame(read_frame(source, spelling.layer, spelling.encoding), str(source), spelling)

    def pieces(wanted: Sequence[str], hints: Mapping[str, str]) -> Iterator[pd.DataFrame]:
        # Only where the decimal mark is surely a point can pandas be left to read the numbers.
        numeric = [name for name, hint in hints.items() if hint == "number"]
        plain = spelling.decimal == "." or (spelling.decimal is None and file.points_are_decimal(numeric))
        return read_rows(
            file, wanted, {name: hint for name, hint in hints.items() if plain or hint == "time"}
        )

    return Table(str(source), file.columns, pieces, spelling, separator=file.separator, epoch=epoch)


def open_table(
    table: Any, spelling: Spelling, storage_options: Mapping[str, Any] | None, role: str = "table"
) -> Table:
    """A table from a DataFrame, a GeoDataFrame, a GeoSeries, or the path or URL of a file."""
    if isinstance(table, pd.Series):
        table = table.to_frame(table.name if table.name is not None else _series_name(table))
    if isinstance(table, pd.DataFrame):
        if spelling.encoding or spelling.layer:
            raise XlisaError("encoding= and layer= are for files, and this is a DataFrame. Leave them out.")
        return _of_frame(table, "the table" if role == "table" else f"{role}=", spelling)
    if not isinstance(table, str | os.PathLike):
        raise XlisaError(
            f"{role}= is a {type(table).__name__}. Give a DataFrame, a GeoDataFrame, or a file's path."
        )
    sources = find_sources(table, storage_options)
    if len(sources) > 1:
        sources = [each for each in sources if Path(each.name).stem == spelling.layer] or sources
    if len(sources) > 1:
        raise XlisaError(
            f"{table} names {len(sources)} files: {listed([each.name for each in sources])}. Name one, as in "
            f"{sources[0]}, or join them with pandas.concat."
        )
    return table_of_file(sources[0], spelling)


def _series_name(series: pd.Series) -> str:
    return "geometry" if series.dtype.name == "geometry" else "value"
