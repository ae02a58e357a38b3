"""A coordinate's values as text, and as positions on an axis."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd


def _date_labels(dates: list[Any]) -> list[str]:
    full = [f"{d.year:04}-{d.month:02}-{d.day:02} {d.hour:02}:{d.minute:02}:{d.second:02}" for d in dates]
    if len(full) > 1 and all(stamp.endswith("-01-01 00:00:00") for stamp in full):
        return [stamp[:-15] for stamp in full]
    for cut in (9, 3):
        if len({stamp[:-cut] for stamp in full}) == len(set(full)):
            return [stamp[:-cut] for stamp in full]
    return full


def labels_of(values: Iterable[Any]) -> list[str]:
    """Short labels that still tell a coordinate's values apart."""
    items = [pd.Timestamp(value) if isinstance(value, np.datetime64) else value for value in values]
    if items and all(hasattr(item, "hour") and item is not pd.NaT for item in items):
        return _date_labels(items)
    if all(isinstance(item, float | np.floating) for item in items):
        short = [f"{item:.7g}" for item in items]
        if len(set(short)) == len(set(items)):
            return short
    return [str(pd.Timedelta(item) if isinstance(item, np.timedelta64) else item) for item in items]


def listed(items: Collection[Any], most: int = 8) -> str:
    """The first few items, for a message."""
    shown = (each.item() if isinstance(each, np.generic) else each for each in islice(items, most))
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(f"{each!r:.100}" for each in shown) + more


def positions_of(index: pd.Index) -> np.ndarray:
    """Where ascending steps lie on an axis. Dates count days from 1970, as in matplotlib."""
    if isinstance(index, pd.DatetimeIndex):
        return (index.tz_localize(None).to_numpy() - np.datetime64(0, "D")) / np.timedelta64(1, "D")
    if index.dtype.kind in "iuf":
        return index.to_numpy(float)
    if index.dtype.kind == "m" or hasattr(index[0], "calendar"):
        return np.array([(step - index[0]).total_seconds() / 86400 for step in index])
    return np.arange(float(len(index)))
