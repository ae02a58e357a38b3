"""Rows that sum up the others, and so are no places."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from xlisa.errors import warn
from xlisa.panel.labels import listed

TOTAL = re.compile(r"(?i)\s*(?:(?:grand )?totals?|sum|all|average|mean|gesamt|summe|insgesamt):?\s*")
_SUMMING = r"(?i)=(?:SUM|SUBTOTAL|AVERAGE)\(.*"


def _matching(column: pd.Series, pattern: re.Pattern[str] | str) -> np.ndarray:
    if column.dtype.kind != "O":
        return np.zeros(len(column), bool)
    return column.isin([cell for cell in column.unique() if re.fullmatch(pattern, str(cell))]).to_numpy()


def without_footer(piece: pd.DataFrame) -> pd.DataFrame:
    """Without a row of totals at the end, for tables whose columns hold only numbers and dates."""
    end = (
        piece.tail(5).astype(object).map(lambda c: c.decode(errors="replace") if isinstance(c, bytes) else c)
    )
    is_total = np.any([_matching(end[name], TOTAL) for name in end], axis=0)
    return piece.drop(end.index[is_total]) if is_total.any() else piece


def possible_totals(frame: pd.DataFrame, keys: list[str]) -> np.ndarray:
    """The rows that are labelled as totals, and a last one without a label. Their formulas are blanked."""
    rows = np.zeros(len(frame), bool)
    for name in keys:
        rows |= _matching(frame[name], TOTAL)
    if keys and len(frame) > 2:
        end = frame.tail(50).astype(object)
        is_blank = end.isna() | end.isin([""])
        last = is_blank.index[~is_blank.all(axis=1)][-1:]
        rows[last] |= is_blank.loc[last, keys].all(axis=1).to_numpy()
    for name in frame.columns.difference(keys) if rows.any() else ():
        frame.loc[rows & _matching(frame[name], _SUMMING), name] = None
    return rows


def true_totals(
    rows: np.ndarray, numbers: np.ndarray, times: pd.Series | None, labels: pd.Series
) -> np.ndarray:
    """Those of the rows that hold nothing, or the sum or the mean of the others, overall or at their time."""
    found = np.zeros(len(rows), bool)
    if not rows.any() or rows.all():
        return found
    others = pd.DataFrame(numbers[:, ~rows].T)
    groups = {} if times is None else dict(iter(others.groupby(times.to_numpy()[~rows])))
    for row in np.flatnonzero(rows):
        among = others if times is None else groups.get(times.iloc[row], others)
        own = numbers[:, row]
        known = ~np.isnan(own)
        fits = (
            np.allclose(own[known], each.to_numpy()[known], rtol=0.005)
            for each in (among.sum(), among.mean())
        )
        found[row] = len(among) > 1 and any(fits)
    if (dropped := found & ~np.isnan(numbers).all(axis=0)).any():
        names = labels[dropped].astype(object).fillna("").unique()
        warn(f"The row {listed(names)} holds a summary of the others, and is left out.")
    return found
