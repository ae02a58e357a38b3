"""Choosing steps, and laying them along an axis."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from xlisa.errors import XlisaError
from xlisa.panel.labels import labels_of, positions_of
from xlisa.panel.layout import Layout
from xlisa.plot.text import plain, titles_of
from xlisa.plot.ticks import named_ticks, number, round_ticks

_MOST_STEPS = 24


def label_steps(axis: Axis, index: pd.Index) -> np.ndarray:
    """Tick an axis for ascending steps of any calendar, and return where they lie on it."""
    positions = positions_of(index)
    if index.dtype.kind in "iuf" and len(index) > 16:
        round_ticks(axis, number, margin=0)
    else:
        named_ticks(axis, positions, labels_of(index))
    return positions


def time_axis(ax: Axes, index: pd.Index, dim: Hashable | None) -> np.ndarray:
    ax.set_xlabel("" if dim is None else plain(dim))
    return label_steps(ax.xaxis, index)


def _find(times: pd.Index, shown: list[str], label: Any) -> int:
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
        many = np.iterable(times) and not isinstance(times, str)
        labels = list(itertools.islice(getattr(times, "values", times), _MOST_STEPS + 1)) if many else [times]
        if not 0 < len(labels) <= _MOST_STEPS:
            raise XlisaError(
                f"times= names {'too many' if labels else 'no'} steps. Give from 1 to {_MOST_STEPS}, so that "
                "each map can be read."
            )
        shown = labels_of(index)
        chosen = [_find(index, shown, label) for label in labels]
    picked = index[sorted(set(chosen))]
    positions = layout.source.get_index(dim).get_indexer(picked)
    titles = titles_of(dim, picked, is_time=True)
    return [({dim: int(at)}, title) for at, title in zip(positions, titles, strict=True)]
