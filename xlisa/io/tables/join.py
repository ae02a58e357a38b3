"""Matching the places of a table to shapes from elsewhere."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from xlisa.errors import XlisaError, option, warn
from xlisa.guesses import guessed
from xlisa.io.tables.table import Table
from xlisa.panel.labels import listed


def _loosely(label: object) -> str:
    """Spreadsheets strip the leading zeros of codes, and people vary the case of names."""
    return re.sub(r"^0+(?=\d+$)", "", str(label).casefold())


def _positions(labels: pd.Index, keys: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Each label's row among `keys`, or -1; and the labels that fit several rows."""
    keys = keys.reset_index(drop=True).dropna()
    forms: tuple[Callable[[object], str], ...] = (str, _loosely)
    results = []
    for form in forms:
        have, wanted = pd.Index([form(key) for key in keys]), pd.Index([form(label) for label in labels])
        if form is str or wanted.is_unique:
            rows = pd.Series(keys.index, have)[~have.duplicated()].reindex(wanted, fill_value=-1)
            results.append((rows.to_numpy(), list(labels[wanted.isin(have[have.duplicated()])])))
    return max(results, key=lambda result: (result[0] >= 0).sum())


def _counts_rows(keys: pd.Series) -> bool:
    """Whether a column only numbers the rows, as OBJECTID and FID do. It matches any small codes."""
    numbers = pd.to_numeric(keys.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
    return bool(len(numbers) > 1 and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all())


def _keys(column: str | None, atlas: Table, key: Hashable | None) -> tuple[dict[str, pd.Series], bool]:
    """The columns that may hold the labels, and whether a name has settled that."""
    if key is not None:
        names = [atlas.column(key, "geometry_key")]
    else:
        names = atlas.named([column.casefold()]) if column else []
    frame = atlas.whole(names or atlas.columns)
    keys = {name: atlas.labels(frame[name]) for name in frame}
    # Row numbers would match any small codes by chance, so they count only where nothing else can.
    if (
        not names
        and atlas.index is not None
        and not (isinstance(atlas.index, pd.RangeIndex) and keys and column)
    ):
        keys = {"index": pd.Series(atlas.index.to_flat_index()), **(keys if column else {})}
    return keys, bool(names)


def join_shapes(labels: pd.Index, column: str | None, atlas: Table, key: Hashable | None) -> np.ndarray:
    """The shape of each label, found by `key`, by the column of the same name, or by one that holds them."""
    if atlas.shapes is None:
        raise XlisaError(
            f"{atlas.name} holds no shapes. Give a GeoDataFrame or a vector file as {option('geometry')}."
        )
    if column and "\\" in column:  # Eurostat puts several keys into one cell, and the place last.
        labels = pd.Index([str(label).rpartition(",")[2] for label in labels])
    keys, is_named = _keys(column, atlas, key)
    matches = {name: _positions(labels, each) for name, each in keys.items()}
    scores = {name: ((rows >= 0).sum(), not repeated) for name, (rows, repeated) in matches.items()}
    best = max(scores, key=lambda name: (scores[name], not _counts_rows(keys[name])))
    rows, repeated = matches[best]
    if (rows < 0).any():
        raise XlisaError(
            f"These places are missing from {atlas.name}, going by its {best!r}: {listed(labels[rows < 0])}. "
            "Correct their labels, or drop their rows."
        )
    if repeated:
        raise XlisaError(
            f"{atlas.name} has several shapes for {listed(repeated)}. Merge them with .dissolve."
        )
    for name, (found, twice) in matches.items():
        # A true key with a few outdated codes is likelier than a row counter that has them all.
        is_close = (found >= 0).mean() > 0.5 and not twice and not _counts_rows(keys[name])
        if (scores[name] == scores[best] or is_close) and (found != rows)[found >= 0].any():
            raise XlisaError(
                f"The places match both {best!r} and {name!r} of {atlas.name} ({scores[name][0]:,} of "
                f"{len(labels):,}), in different orders. Name the right one with {option('geometry_key')}."
            )
    if not is_named:
        guessed(f"The places are matched to the shapes by their {best!r}.")
        if column and _counts_rows(keys[best]):
            warn(
                f"{column!r} was matched to {best!r} of {atlas.name}, which only counts its rows, and would "
                f"match any such numbers. Name the column of these labels with {option('geometry_key')}."
            )
    if unused := sorted(set(range(len(atlas.shapes))) - set(rows)):
        warn(f"The table has no rows for {listed(keys[best].iloc[unused])}, so those shapes are left out.")
    return np.asarray(atlas.shapes.array, dtype=object)[rows]
