"""Choosing steps, and laying them along an axis."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from xlisa.errors import XlisaError
from xlisa.panel.layout import Layout
from xlisa.plot.text import labels_of, plain, titles_of
from xlisa.plot.ticks import named_ticks, number, round_ticks


def _positions(index: pd.Index) -> np.ndarray:
    if isinstance(index, pd.DatetimeIndex):
        return mdates.date2num(index.tz_localize(None).to_numpy())
    if index.dtype.kind in "iuf":
        return index.to_numpy(float)
    if index.dtype.kind == "m" or hasattr(index[0], "calendar"):
        return np.array([(step - index[0]).total_seconds() / 86400 for step in index])
    return np.arange(float(len(index)))


def label_steps(axis: Axis, index: pd.Index) -> np.ndarray:
    """Tick an axis for ascending steps of any calendar, and return where they lie on it."""
    positions = _positions(index)
    if index.dtype.kind in "iuf" and len(index) > 16:
        round_ticks(axis, number, margin=0)
    else:
        named_ticks(axis, positions, labels_of(index))
    return positions


def time_axis(ax: Axes, index: pd.Index, dim: Hashable | None) -> np.ndarray:
    ax.set_xlabel("" if dim is None else plain(dim))
    return label_steps(ax.xaxis, index)


def _find(times: pd.Index, label: Any) -> int:
    shown = labels_of(times)
    if str(label) in shown:
        return shown.index(str(label))
    try:
        found = np.atleast_1d(np.arange(len(times))[times.get_loc(label)])
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        found = np.arange(0)
    if len(found) != 1:
        raise XlisaError(
            f"times= holds {label!r}, which matches {len(found)} steps. Name single steps, which run from "
            f"{shown[0]!r} to {shown[-1]!r}."
        )
    return int(found[0])


def pick_steps(
    layout: Layout, times: Iterable[Any] | None, count: int
) -> list[tuple[dict[Hashable, int], str]]:
    """The index and title of the steps that were named, or of `count` from the first to the last."""
    index, dim = layout.times, layout.time_dim
    if dim is None:
        if times is not None:
            raise XlisaError(f"times={times!r} picks steps, and this is a single map. Leave it out.")
        return [({}, "")]
    if times is None:
        chosen = np.linspace(0, len(index) - 1, count).round().astype(int).tolist()
    else:
        labels = (
            [times] if isinstance(times, str) or not np.iterable(times) else getattr(times, "values", times)
        )
        chosen = [_find(index, label) for label in labels]
    if not 0 < len(set(chosen)) <= 24:
        raise XlisaError(
            f"times= names {len(chosen)} steps. Give from 1 to 24, so that each map can be read."
        )
    picked = index[sorted(set(chosen))]
    positions = layout.source.get_index(dim).get_indexer(picked)
    titles = titles_of(dim, picked, is_time=True)
    return [({dim: int(at)}, title) for at, title in zip(positions, titles, strict=True)]
