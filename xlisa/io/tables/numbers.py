"""A column of numbers, with either decimal mark and with marks between thousands."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xlisa.errors import XlisaError, example, option
from xlisa.guesses import guessed

BLANKS = (
    "",
    "NA",
    "N/A",
    "n/a",
    "na",
    "#N/A",
    "NaN",
    "nan",
    "NaT",
    "NULL",
    "null",
    "None",
    "-",
    ".",
    "..",
    ":",
)
"""What stands for a missing number or date. Labels are exempt: NA is also Namibia."""

_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+{lakh})(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[-+]?\d+)?|inf(?:inity)?)",
        re.ASCII | re.IGNORECASE,
    )
    for mark, group, lakh in ((".", ",", r"|[1-9]\d?(?:,\d\d)+,\d{3}"), (",", ".", ""))
}


# Eurostat's flags: a break, confidential, estimated, provisional and so on.
_FLAGGED = re.compile(r"(.*\d|:) (?:[bcdefinprsuz]{1,3}|\([bcdefinprsuz]{1,3}\)|@C)|(:) ?\(?[a-z]{1,3}\)?")


def unflagged(cell: str) -> str | None:
    """A cell with a plain minus sign, and without the flag after a number. None, if that leaves no value."""
    cell = cell.replace("\u2212", "-")
    if (found := _FLAGGED.fullmatch(cell)) and ((bare := found[1] or found[2]) == ":" or is_number(bare)):
        guessed("Letters after a value, as in '12 p', are flags, and are left out.")
        return None if bare == ":" else bare
    return cell


def tidy_text(column: pd.Series, blanks: Iterable[str] = BLANKS) -> pd.Series:
    """The cells as text with single plain spaces and no padding. Blanks are missing."""
    text = column.astype(object).map(lambda cell: " ".join(str(cell).split()), na_action="ignore")
    return text.where(~text.isin(blanks) & text.notna()).astype(object)


def _cells(column: pd.Series) -> tuple[np.ndarray, list[str | None]]:
    codes, distinct = pd.factorize(column)
    text = tidy_text(pd.Series(distinct))
    return codes, [unflagged(cell) if isinstance(cell, str) else None for cell in text]


def shown_mark(cells: Iterable[str | None]) -> str | None:
    """The decimal mark, going by the first number that can be read in only one way."""
    for cell in filter(None, cells):
        fits = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(cell)]
        if len(fits) == 1:
            return fits[0]
    return None


def is_number(cell: str) -> bool:
    return any(spelling.fullmatch(cell) for spelling in _SPELLINGS.values())


@dataclass
class NumberReader:
    """Reads a table's numbers, which must all use one decimal mark."""

    decimal: str | None = None
    everything: Callable[[], Iterable[pd.Series]] | None = None
    """The columns to search when a number such as 1,234 leaves the mark in doubt."""
    point_is_usual: bool = True
    """False for files with semicolons, where 1.234 is as likely a thousand."""

    def read(self, column: pd.Series, what: str) -> np.ndarray:
        """The column as floats, with NaN for blanks."""
        if column.dtype.kind in "biuf":
            return column.to_numpy(np.float32 if column.dtype == np.float32 else np.float64, na_value=np.nan)
        codes, cells = _cells(column)
        self.decimal = self.decimal or shown_mark(cells)
        numbers = [np.nan if cell is None else self._number(cell, what) for cell in cells]
        return np.array([*numbers, np.nan])[codes]

    def _number(self, cell: str, what: str) -> float:
        if cell.lower() in ("true", "false"):
            return float(cell.lower() == "true")
        if not is_number(cell):
            raise XlisaError(
                f"{what} holds {cell!r:.60}, which is not a number. Correct it, or leave the cell empty."
            )
        if self.decimal is None and ("," in cell or "." in cell):
            self._settle_mark(cell, what)
        mark = self.decimal or "."
        if not _SPELLINGS[mark].fullmatch(cell):
            raise XlisaError(
                f"{what} holds {cell!r}, which is not a number with the decimal mark {mark!r} of the rest. "
                f"Use one mark throughout, and name it with {option('decimal')}."
            )
        return float(re.sub(rf"[^-+\w{mark}]", "", cell).replace(",", "."))

    def _settle_mark(self, cell: str, what: str) -> None:
        if self.everything is not None:
            text = (column for column in self.everything() if column.dtype.kind == "O")
            self.decimal = shown_mark(each for column in text for each in _cells(column)[1])
        if self.decimal is None and "." in cell and self.point_is_usual:
            self.decimal = "."
        if self.decimal is None:
            raise XlisaError(
                f"{what} holds {cell!r}, and no number shows whether that mark is for decimals or for "
                f"thousands. Say which with {example('decimal', '.')} or {example('decimal', ',')}."
            )
