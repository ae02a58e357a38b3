"""Times that read well one by one, and wrongly as a series."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from xlisa.errors import XlisaError, warn
from xlisa.guesses import guessed

_SPLIT_YEAR = re.compile(r"(?<!\d)((?:1[6-9]|2[0-3])\d\d) ?[-/_\u2013] ?(\d\d|\d{4})(?![-/_.]?\d)")
# By the factor that the year is multiplied by: the parts that a year can have.
_PARTS = {
    10: {4: "quarter"},
    100: {12: "month", 52: "week", 53: "week", **dict.fromkeys((23, 24, 36, 46, 73), "period")},
    1000: dict.fromkeys((353, 361, 365, 366), "day"),
}


def split_years(texts: Iterable[str]) -> pd.Index | None:
    """The first years of spans such as 2001-02, 2002-03, which as months would lie 13 apart."""
    matches = [_SPLIT_YEAR.search(text) for text in texts]
    years = [int(m[1]) for m in matches if m and int(m[2]) == (int(m[1]) + 1) % 10 ** len(m[2])]
    if len(years) < len(matches) or len(set(years)) < 2:
        return None
    guessed(f"A time like {matches[0] and matches[0][0]} spans two years, and is labelled by the first.")
    return pd.Index(years)


def check_not_packed(numbers: pd.Index, what: str, remedy: str) -> None:
    """Refuse numbers that jump as a year and its month do, from 1912 to 2001 or from 2020.12 to 2021.01."""
    distinct = np.unique(numbers.dropna().to_numpy(float))
    scale = 100 if (distinct % 1).any() else 1
    whole = np.rint(distinct * scale)
    if len(distinct) < 3 or np.abs(whole - distinct * scale).max() > 1e-6 or distinct[-1] < 101:
        return
    for factor, parts in _PARTS.items():
        year, part = np.divmod(whole, factor)
        turns = np.flatnonzero(np.diff(year))
        # Years such as 2001 to 2004 and 2011 to 2014 are too common to be taken for quarters.
        if not len(turns) or (factor == 10 and whole[0] < 10_000) or (scale > 1 and factor != scale):
            continue
        turns_over = (np.diff(year)[turns] == 1) & (part[turns + 1] == 1) & np.isin(part[turns], list(parts))
        if turns_over.all() and part.min() >= 1:
            before, after = distinct[turns[0] : turns[0] + 2]
            raise XlisaError(
                f"{what} jump from {before:.10g} to {after:.10g}. Those may be numbers or years, or each "
                f"a year and its {parts[part[turns[0]]]}. {remedy}"
            )
    year, part = np.divmod(whole, 100)
    is_bunched = 1 < len(set(year)) <= len(year) / 2 and part.min() >= 1 and part.max() <= 12
    if is_bunched and scale == 1 and 1000 < whole[-1] < 10_000:
        warn(
            f"{what} all end in 01 to 12, as {distinct[-1]:.0f} does. They are read as numbers or years, and "
            f"may each be a year of two digits and its month. {remedy}"
        )
