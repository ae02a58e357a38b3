"""Delimited text: its encoding, its separator and its header."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from xlisa.errors import XlisaError, option
from xlisa.guesses import guessed
from xlisa.io.sources import Source, reading
from xlisa.io.tables.numbers import BLANKS, is_number, shown_mark, unflagged

_SAMPLE = 2**19
_SEPARATORS = ("\t", ";", "|", ",", " ")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNIT = re.compile(r"(?i)[\[(#].*|units?:?|text|name|code|string|id")
UNDECODED = re.compile(r"\\x[89a-f][0-9a-f]")
"""What is left of bytes that the encoding lacks. They are an error only in the cells that are used."""


@contextmanager
def _bytes(source: Source) -> Iterator[IO[bytes]]:
    with reading(source), Path(source.local_path()).open("rb") as file:
        yield file


def _encoding(source: Source, given: str | None) -> str:
    with _bytes(source) as file:
        start = file.read(400)
    if given is not None:
        try:
            "".encode(given)
            given = codecs.lookup(given).name
        except (LookupError, TypeError, ValueError):
            raise XlisaError(
                f'{option("encoding", given)} is not known. Give one such as "cp1252".'
            ) from None
    if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
        return marked
    for name, high in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if given is None and high.count(0) > 0.6 * len(high):
            return name
    return given or "utf-8"


@contextmanager
def open_text(source: Source, encoding: str) -> Iterator[IO[str]]:
    with _bytes(source) as file:
        yield io.TextIOWrapper(file, encoding, errors="backslashreplace")


def read_lines(source: Source) -> list[str]:
    """The lines of a small text file that hold something other than a comment."""
    with open_text(source, _encoding(source, None)) as file:
        lines = (line.strip().strip("\"',;\x1a") for line in file)
        return [line for line in lines if line and not line.startswith("#")]


def _split(lines: Sequence[str], separator: str) -> list[tuple[int, list[str]]]:
    """The records that hold something, each with the number of the line after it."""
    reader = csv.reader(
        [" ".join(line.split()) for line in lines] if separator == " " else lines,
        delimiter=separator,
        skipinitialspace=True,
    )
    try:
        records = [(reader.line_num, [" ".join(cell.split()) for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    return [(end, cells) for end, cells in records if any(cells)]


def _filled(cells: Sequence[str]) -> int:
    return max((i + 1 for i, cell in enumerate(cells) if cell), default=0)


def _fit(records: Sequence[tuple[int, list[str]]]) -> tuple[float, int]:
    """The share of the records that have the usual number of cells, and that number."""
    widths = Counter(len(cells) for _, cells in records if len(cells) > 1)
    if not widths:
        return 0, 1
    width = max(widths, key=lambda each: (widths[each], each))
    return widths[width] / len(records), width


def _header_position(records: Sequence[tuple[int, list[str]]]) -> int:
    """Titles and notes above the header fill fewer cells than the rows below it."""
    counts = Counter(sum(map(bool, cells)) for _, cells in records)
    usual = max(counts, key=lambda each: (counts[each] * (each > 1), each))
    width = _fit(records)[1]
    for i, (_, cells) in enumerate(records[:-1]):
        filled = sum(map(bool, cells))
        if cells[0].startswith("#") and (len(cells) != width or records[i + 1][1][0].startswith("#")):
            continue
        # An unnamed first column, as R and pandas write, leaves the header one name short.
        if filled >= min(usual, max(2, usual - (not cells[0]))) or (len(cells) == width and filled > 2):
            return i
        if filled > max(2, usual / 2) and not is_number(cells[0]):
            return i
    return 0


def _holds_units(header: Sequence[str], rows: Sequence[list[str]]) -> bool:
    """Whether the first row has words where the others have numbers and dates, and names no place."""

    def is_value(cell: str) -> bool:
        return (bare := unflagged(cell)) is None or is_number(bare) or bool(re.match(r"\d+[-/.]\d", cell))

    if len(rows) < 2 or any(map(is_value, rows[0])):
        return False
    has_unit = is_no_row = False
    labels = []
    for at, cell in enumerate(rows[0][: len(header)]):
        below = [row[at] for row in rows[1:] if at < len(row) and row[at] not in BLANKS]
        if below and 2 * sum(map(is_value, below)) > len(below):
            has_unit |= cell not in BLANKS
            is_no_row |= "!!" in cell  # the second header of a table of the United States census
            is_no_row |= bool(
                re.search("(?i)date|time|year", header[at]) and not re.search(r"\d", header[at])
            )
        else:
            labels.append(cell)
    return has_unit and (is_no_row or all(cell in BLANKS or _UNIT.fullmatch(cell) for cell in labels))


@dataclass(frozen=True)
class TextFile:
    """A delimited file whose layout is known."""

    source: Source
    encoding: str
    separator: str
    skip: int
    columns: tuple[str, ...]
    first_rows: Sequence[list[str]]
    padded: bool

    def points_are_decimal(self, columns: Collection[str]) -> bool:
        """Whether the first rows show that 1.234 in these columns is not a thousand."""
        wanted = [self.columns.index(name) for name in columns]
        mark = shown_mark(row[i] for row in self.first_rows for i in wanted if i < len(row))
        return mark == "." or (mark is None and self.separator != ";")


def sniff(source: Source, encoding: str | None = None, separators: Sequence[str] = _SEPARATORS) -> TextFile:
    """Find a file's layout from its first lines."""
    encoding = _encoding(source, encoding)
    with open_text(source, encoding) as file:
        sample = file.read(_SAMPLE)
    if "\0" in sample:
        raise XlisaError(
            f"{source} holds NUL bytes, so it is not text; nor is it GeoTIFF, netCDF, Zarr, "
            "Parquet or a vector file. Export it again in one of those forms."
        )
    lines = io.StringIO(sample).readlines()
    lines = (lines[:-1] if len(sample) == _SAMPLE else lines)[:300]
    if lines and (declared := re.fullmatch(r'"?sep=([\t;|,])"?\s*', lines[0], re.IGNORECASE)):
        separators, lines[0] = declared[1], "\n"
    splits = {separator: _split(lines, separator) for separator in separators}
    # Spaces occur inside names and titles, so they separate only where nothing else does. Commas
    # lose a tie, since decimal commas also come once a row.
    separator = max(splits, key=lambda each: min(_fit(splits[each])[0], 0.34 if each == " " else 1))
    records = splits[separator]
    if len(records) < 2 or _fit(records)[0] == 0:
        raise XlisaError(
            f"{source} holds no table. It needs a header and at least one row, with two or more columns "
            "separated by commas, semicolons, tabs, bars or spaces."
        )
    position = _header_position(records)
    skip, header = records[position]
    width = max(
        len(header), *(len(cells) for _, cells in records[position:] if _filled(cells) <= len(header))
    )
    header = header + [""] * (width - len(header))
    if all(is_number(cell) for cell in header if cell) and header[0]:
        if _filled(header) != 3:
            raise XlisaError(f"Line {skip} of {source} holds only numbers. Add a header of column names.")
        skip, header = skip - 1, ["x", "y", "z", *header[3:]]
    elif _holds_units(header, [row for _, row in records[position + 1 :]]):
        skip, units = records[position := position + 1]
        guessed(f"The row under the header, {', '.join(filter(None, units))}, gives units, and is left out.")
    padded = f"{separator} " in sample
    return TextFile(
        source,
        encoding,
        separator,
        skip,
        distinct_names(header),
        [row for _, row in records[position + 1 :]],
        padded,
    )


def distinct_names(header: Sequence[str]) -> tuple[str, ...]:
    """Names for all columns. A repeated name is marked, so that using it can be refused."""
    counts = Counter(header)
    return tuple(
        name if name and counts[name] == 1 else f"{name} (column {i + 1})".strip()
        for i, name in enumerate(header)
    )
