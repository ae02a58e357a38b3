"""Benchmarks: which bins give each step its mean, its variance and its pool of draws."""

from __future__ import annotations

import numbers
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.errors import XlisaError, mention, option
from xlisa.weights.links import TimeLinks

Benchmark: TypeAlias = Any
"""One of `NAMED`, a time label, a slice of labels, or a DataArray."""

NAMED = ("own", "first", "previous", "pooled", "window")


def describe(benchmark: Benchmark) -> str:
    """The benchmark as text, for attributes and labels."""
    if isinstance(benchmark, tuple):
        return " and ".join(map(describe, benchmark))
    if isinstance(benchmark, slice):
        return "..".join("" if end is None else describe(end) for end in (benchmark.start, benchmark.stop))
    if is_control(benchmark):
        return "array" if benchmark.name is None else f"array {benchmark.name}"
    label = _scalar(benchmark)
    return str(pd.Timestamp(label) if isinstance(label, np.datetime64) else label).removesuffix(" 00:00:00")


def period_or_text(text: str) -> str | slice:
    """The period that "1991..2020" or "..2020" stands for, or else the text itself."""
    return slice(*(end or None for end in text.split("..", 1))) if ".." in text else text


def is_control(benchmark: Benchmark) -> bool:
    """Whether the benchmark brings its own bins. `panel.time[0]` is a label, not one bin."""
    return isinstance(benchmark, xr.DataArray) and benchmark.ndim > 0


def _scalar(label: Any) -> Any:
    return label.values[()] if isinstance(label, xr.DataArray | xr.Variable) else label


def _like_times(label: Any, times: pd.Index) -> Any:
    """The label in the type of the steps' own, so that 2004 and "2004" mean the same."""
    label = _scalar(label)
    if label is None:
        return None
    # NumPy would turn a date into a count of nanoseconds.
    is_date = isinstance(label, np.datetime64 | np.timedelta64)
    if isinstance(label, bool) or pd.isna(label) or (is_date and times.dtype.kind in "iuf"):
        raise TypeError
    if times.dtype.kind in "iuf":
        return times.dtype.type(label) if times.dtype.kind == "f" else float(label)
    is_text = times.dtype.kind == "M" or isinstance(times, xr.CFTimeIndex) or isinstance(times[0], str)
    return str(label) if is_text and isinstance(label, numbers.Integral) else label


def positions_of_labels(benchmark: Any, times: pd.Index) -> np.ndarray:
    """The steps that a label or a slice of labels names; none, if it cannot be read."""
    try:
        if isinstance(benchmark, slice):
            ends = [_like_times(end, times) for end in (benchmark.start, benchmark.stop)]
            # pandas would place other text by the alphabet, where "2005" comes before "2005-01".
            absent = isinstance(times[0], str) and any(end is not None and end not in times for end in ends)
            found = slice(0) if absent else times.slice_indexer(*ends)
        else:
            found = times.get_loc(_like_times(benchmark, times))
    except (KeyError, TypeError, ValueError, OverflowError, pd.errors.InvalidIndexError):
        found = slice(0)
    return np.atleast_1d(np.arange(len(times))[found])


def _labelled(benchmark: Any, times: pd.Index) -> tuple[int, int]:
    if isinstance(benchmark, slice) and benchmark.step is not None:
        raise XlisaError(
            f"{option('benchmark', benchmark)} has a step. Pass those steps of the panel as a DataArray."
        )
    positions = positions_of_labels(benchmark, times)
    if not positions.size:
        text = " They are text, so each end of a slice must be one of them." * isinstance(times[0], str)
        raise XlisaError(
            f"{option('benchmark', benchmark)} matches no step. Choose from {', '.join(map(repr, NAMED))}, a "
            f"DataArray, or a label or slice of the steps, which run from {describe(times[0])} to "
            f"{describe(times[-1])}.{text}"
        )
    if positions.size > 1 and not isinstance(benchmark, slice):
        period = f"slice({benchmark!r}, {benchmark!r})"
        raise XlisaError(
            f"{option('benchmark', benchmark)} matches {positions.size} steps. Name one, or take them all "
            f"with {mention('benchmark', f'benchmark={period}', period)}."
        )
    return int(positions[0]), int(positions[-1]) + 1


def reference_steps(benchmark: Benchmark, times: pd.Index, links: TimeLinks, skip: int = 0) -> np.ndarray:
    """For each step, the start and the stop of the steps that are its benchmark.

    The first `skip` steps have nothing to compare, as in a panel of differences, and refer to themselves.
    """
    step = np.arange(len(times) - skip)
    named: dict[str, tuple[Any, Any]] = {
        "own": (step, step + 1),
        "first": (0, 1),
        "previous": (np.maximum(step - 1, 0), np.maximum(step, 1)),
        "pooled": (0, len(step)),
        "window": (np.maximum(step - links.before, 0), np.minimum(step + links.after + 1, len(step))),
    }
    is_named = isinstance(benchmark, str) and benchmark in named
    start, stop = named[benchmark] if is_named else _labelled(benchmark, times[skip:])
    spans = np.arange(len(times))[:, None] + np.array([0, 1])
    spans[skip:, 0], spans[skip:, 1] = start + skip, stop + skip
    return spans
