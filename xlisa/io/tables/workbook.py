"""A sheet of an Excel workbook, written out as the text that its user sees."""

from __future__ import annotations

import csv
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime
from functools import partial
from itertools import islice, repeat
from pathlib import Path
from typing import Any

from xlisa.errors import XlisaError, mention, require
from xlisa.guesses import guessed
from xlisa.io.archives import checked_zip
from xlisa.io.sources import Source, Unpacked, reading, scratch_folder
from xlisa.panel.labels import listed

_MOST_CELLS = 50_000_000
_EPOCHS = (datetime(1899, 12, 30), datetime(1904, 1, 1))
_Sheets = dict[str, Callable[[], Iterator[list[Any]]]]


def _shown(value: Any, number_format: str | None) -> Any:
    """A code such as 01001 is stored as a number, and shown with its zeros."""
    is_code = isinstance(value, int | float) and number_format and re.fullmatch("00+", number_format)
    return f"{value:0{len(number_format or '')}.0f}" if is_code and value % 1 == 0 else value


def _xlsx_rows(values: Any, formulas: Any) -> Iterator[list[Any]]:
    for sheet in filter(None, (values, formulas)):
        sheet.reset_dimensions()  # Programs misstate them.
    written = repeat(()) if formulas is None else formulas.iter_rows(values_only=True)
    for cells, texts in zip(values.iter_rows(), written, strict=False):
        row = [None if cell.value is None else _shown(cell.value, cell.number_format) for cell in cells]
        for at, text in enumerate(texts):
            # A formula that no program has worked out must not pass for an empty cell.
            if text is not None and row[at] is None and cells[at].data_type == "n":
                row[at] = text if isinstance(text, str) else "=formula"
        yield row


def _xlsx(source: Source, file: Any) -> tuple[_Sheets, datetime]:
    openpyxl = require("openpyxl", extra="excel", purpose="Reading a workbook")
    with checked_zip(source, Path(file.name)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise XlisaError(f"{source} is an OpenDocument or a binary workbook. Save it as .xlsx or as CSV.")
        has_formulas = any(b"</f>" in archive.read(n) for n in archive.namelist() if "/worksheets/" in n)
    load = partial(openpyxl.load_workbook, file, read_only=True, keep_links=False)
    book, formulas = load(data_only=True), load() if has_formulas else None
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return {s.title: partial(_xlsx_rows, s, formulas and formulas[s.title]) for s in visible}, book.epoch


def _xls(source: Source, file: Any) -> tuple[_Sheets, datetime]:
    xlrd = require("xlrd", extra="excel", purpose="Reading a workbook")
    book = xlrd.open_workbook(file.name, formatting_info=True, ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        spelling = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _shown(cell.value, spelling and spelling.format_str)

    def rows(sheet: Any) -> Iterator[list[Any]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    return {s.name: partial(rows, s) for s in book.sheets() if not s.visibility}, _EPOCHS[book.datemode]


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        # 1.234 could be a thousand among cells of text, and 1.2340 cannot.
        spelt = re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value).removesuffix(".0"))
        return spelt.replace(".", decimal)
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else str(value)


def _filled(rows: Iterable[list[Any]], source: Source, decimal: str) -> Iterator[list[str]]:
    count = width = 0
    for row in rows:
        texts = [_text(value, decimal) for value in row]
        while texts and not texts[-1].strip():
            texts.pop()
        count, width = count + 1, max(width, len(row))
        if count * width > _MOST_CELLS:
            raise XlisaError(
                f"A sheet of {source} spans more than {_MOST_CELLS:,} cells, the limit. Delete any cell "
                "far from the table, or save it as CSV."
            )
        if texts:
            yield texts


def _choose(sheets: _Sheets, wanted: str | None, source: Source) -> str:
    def holds_table(name: str) -> bool:
        return sum(sum(map(bool, row)) > 1 for row in islice(_filled(sheets[name](), source, "."), 50)) > 1

    found = list(filter(holds_table, sheets)) if wanted is None else [n for n in sheets if n == wanted]
    if len(found) == 1 or (wanted is None and len(sheets) == 1):
        chosen = (found or list(sheets))[0]
        if wanted is None and len(sheets) > 1:
            guessed(f"The table is on the sheet {chosen!r}, the only one that holds any.")
        return chosen
    raise XlisaError(
        f"{source} has the sheets {listed(sheets)}. Choose one with "
        f"{mention('layer', 'layer=, in xlisa.from_table or xlisa.from_points')}."
    )


def sheet_as_text(source: Source, sheet: str | None, decimal: str | None) -> tuple[Source, datetime]:
    """Comma-separated text that goes by the workbook's name, and the day that serials count from."""
    with (
        reading(source),
        Path(source.local_path()).open("rb") as file,
        warnings.catch_warnings(action="ignore", category=UserWarning),  # of styles and extensions
    ):
        sheets, epoch = (_xlsx if source.start.startswith(b"PK") else _xls)(source, file)
        rows = list(_filled(sheets[_choose(sheets, sheet, source)](), source, decimal or "."))
    left = min((next(at for at, cell in enumerate(row) if cell.strip()) for row in rows), default=0)
    width, folder = max(map(len, rows), default=0), Source.named(scratch_folder())
    text = Unpacked(folder.fs, f"{folder.path}/{Path(source.name).stem}", archive=source, folder=folder.path)
    with Path(text.path).open("w", encoding="utf-8", newline="") as out:
        csv.writer(out).writerows(row[left:] + [""] * (width - len(row)) for row in rows)
    return text, epoch
