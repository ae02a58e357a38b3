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

_MOST_STEPS, _MOST_DATES, _FEWEST_TICKS, _MOST_TICKS = 24, 6, 3, 20
_ROUND_YEARS, _ROUND_MONTHS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000), (1, 2, 3, 6, 12)


def _tick_calendar(axis: Axis, positions: np.ndarray, dates: pd.Index) -> bool:
    """Tick the steps that open round years, or else months. False if the dates span too few of them."""
    year, month, day = np.array([(date.year, date.month, date.day) for date in dates]).T
    for period, within, strides in ((year, month, _ROUND_YEARS), (12 * year + month - 1, day, _ROUND_MONTHS)):
        opens = np.r_[True, np.diff(period) > 0]
        # The first step may lie late in its period, where that period's name would mislead.
        opens[0] = within[0] <= within[opens][1:].max(initial=0)
        if opens.sum() >= _FEWEST_TICKS:
            stamps = zip(year[opens], month[opens], strict=True)
            labels = [f"{y}" if period is year else f"{y:04}-{m:02}" for y, m in stamps]
            rounder = [positions[opens & (period % stride == 0)] for stride in strides]
            named_ticks(
                axis, positions[opens], labels, [each for each in rounder if len(each) <= _MOST_TICKS]
            )
            return True
    return False


def label_steps(axis: Axis, index: pd.Index) -> np.ndarray:
    """Tick an axis for ascending steps of any calendar, and return where they lie on it."""
    positions = positions_of(index)
    if index.dtype.kind in "iuf" and len(index) > 16:
        round_ticks(axis, number, margin=0)
    elif not (
        len(index) > _MOST_DATES and hasattr(index[0], "month") and _tick_calendar(axis, positions, index)
    ):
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
