"""Dates in names, found by a strftime format that the caller gives."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from xlisa.errors import XlisaError, option
from xlisa.panel.date_grammar import MONTH_NAME, with_weekday

_CODES = {
    **dict.fromkeys("YG", r"\d{4}"),
    **dict.fromkeys("mdHMSVWU", r"\d\d?"),
    **dict.fromkeys("bB", f"(?:{MONTH_NAME})"),
    **dict.fromkeys("uw", r"\d"),
    "y": r"\d\d",
    "j": r"\d{1,3}",
    "%": "%",
}


def _pattern(time_format: object) -> re.Pattern[str]:
    pieces = re.split("%(.?)", time_format) if isinstance(time_format, str) else []
    if len(pieces) < 3 or not set(pieces[1::2]) <= set(_CODES):
        raise XlisaError(
            f"{option('time_format', time_format)} cannot be looked for in names. Use the codes "
            f'{" ".join("%" + code for code in _CODES if code != "%")} among plain text, as in "rain_%Y%m".'
        )
    plain = [re.escape(piece).replace(r"\?", ".").replace(r"\*", ".*?") for piece in pieces[::2]]
    text = "".join(f"{before}({_CODES[code]})" for before, code in zip(plain, pieces[1::2], strict=False))
    start, end = r"(?<!\d)" * (not plain[0]), plain[-1] or r"(?!\d)"
    return re.compile(start + text + end, re.ASCII | re.IGNORECASE)


def _parsed(match: re.Match[str], time_format: str) -> datetime | None:
    spelling, ending = with_weekday(" ".join(re.findall("%.", time_format)))
    try:
        return datetime.strptime(" ".join(match.groups()) + ending, spelling)
    except (ValueError, re.error):
        return None


def dates_by_format(names: Sequence[str], time_format: str) -> pd.Index | None:
    """From the first part of the names that fits the format and tells them apart. Bare years are integers."""
    pattern = _pattern(time_format)
    found = [
        [date for each in pattern.finditer(name) if (date := _parsed(each, time_format))] for name in names
    ]
    columns = list(zip(*found, strict=False))
    if not columns:
        return None
    dates = pd.DatetimeIndex(np.array(next((c for c in columns if len(set(c)) > 1), columns[0]), "M8[us]"))
    return pd.Index(dates.year, np.int64) if re.findall("%(.)", time_format) in (["Y"], ["y"]) else dates


def no_match(name: object, time_format: str) -> XlisaError:
    return XlisaError(
        f"{option('time_format', time_format)} gives no date in some of the names, which are like {name}. "
        "Give the date's spelling, with the text before it if other numbers fit too."
    )
