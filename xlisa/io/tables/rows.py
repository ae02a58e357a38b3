"""The rows of delimited text, in pieces that are parsed side by side."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Any

import numpy as np
import pandas as pd

from xlisa.errors import XlisaError
from xlisa.execution.threads import ahead
from xlisa.io.tables.fixed_stamps import STAMP_BYTES
from xlisa.io.tables.numbers import BLANKS
from xlisa.io.tables.text import TextFile, open_text

PIECE_LENGTH = 2**23
_LONGEST_CELL = 2**25


def _blocks(text: IO[str]) -> Iterator[bytes]:
    while block := text.read(PIECE_LENGTH):
        yield (block + text.readline()).encode()


def _ragged(file: TextFile, where: str) -> XlisaError:
    return XlisaError(
        f"In {file.source}, {where} has more cells than the header's {len(file.columns)}. "
        f"Put quotes round any cell that holds {file.separator!r}."
    )


def _parsed(file: TextFile, options: Mapping[str, Any]) -> Iterator[pd.DataFrame]:
    """A table for each block of lines. A block that ends inside a quoted cell is joined to the next."""
    # pandas lets a first row be of any length, so a row of our own comes first.
    first = (file.separator.join("0" * len(options["names"])) + "\n").encode()

    def parse(block: bytes) -> tuple[bytes, pd.DataFrame | str]:
        try:
            return block, pd.read_csv(io.BytesIO(first + block), **options).iloc[1:]
        except pd.errors.ParserError as error:
            return block, str(error)

    with open_text(file.source, file.encoding) as text:
        for _ in range(file.skip):
            text.readline()
        lines, unfinished = file.skip, b""
        for block, piece in ahead(parse, _blocks(text)):
            if unfinished:
                block, piece = parse(unfinished + block)
            if not isinstance(piece, str):
                lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
                unfinished = b""
                yield piece
            elif line := re.search(r"fields in line (\d+)", piece):
                raise _ragged(file, f"line {lines + int(line[1]) - 1}")
            elif "EOF inside string" not in piece:
                raise pd.errors.ParserError(piece)
            elif len(unfinished := block) > _LONGEST_CELL:
                break
    if unfinished:
        line = re.search(r"starting at row (\d+)", str(piece))
        raise XlisaError(
            f"In {file.source}, a quote near line {lines + int(line[1] if line else 1)} is never closed. "
            'Close it, or write a quote inside a quoted cell as "".'
        )


def read_rows(file: TextFile, columns: Sequence[str], hints: Mapping[str, str]) -> Iterator[pd.DataFrame]:
    """The rows, as text. Columns hinted as "number" or "time" may come in a quicker form."""
    width = len(file.columns)
    wanted = {file.columns.index(name): name for name in columns}
    plain = {i for i, name in wanted.items() if hints.get(name) == "number"}
    # A spare column catches the rows that an unquoted separator has shifted. Unused columns are
    # cut to one byte rather than skipped, since pandas would then let long rows through.
    types: dict[int, Any] = {i: object if i in wanted else "S1" for i in range(width + 1) if i not in plain}
    types |= {i: STAMP_BYTES for i, name in wanted.items() if hints.get(name) == "time"}
    options = {
        "sep": r"\s+" if file.separator == " " else file.separator,
        "header": None,
        "names": range(width + 1),
        "index_col": False,
        "dtype": types,
        "keep_default_na": False,
        "na_values": {i: list(BLANKS) for i in plain},
        "skipinitialspace": file.padded,
        "low_memory": False,
    }
    rows = 0
    for piece in _parsed(file, options):
        if (extra := np.flatnonzero(np.asarray(piece[width], "S1").view(np.uint8))).size:
            raise _ragged(file, f"row {rows + extra[0] + 1} below the header")
        if len(piece):
            yield piece[list(wanted)].set_axis(list(wanted.values()), axis=1)
        rows += len(piece)
