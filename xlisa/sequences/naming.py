"""Words for what a cluster's places do through time, such as "high-high from 2008"."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import xarray as xr

from xlisa.panel.labels import labels_of

_MOST_SPELLS = 3
_NEARLY_ALL, _MOST = 0.8, 0.5


def step_names(coords: Mapping[Hashable, xr.Variable], dim: Hashable, count: int) -> list[str]:
    """Words for each step. A bare number is named, unless it is plainly a year."""
    steps = coords[dim].to_index() if dim in coords else np.arange(count)
    is_bare = steps.dtype.kind in "iuf" and not ((steps >= 1000) & (steps < 3000)).all()
    return [f"{dim if dim in coords else 'step'} {label}" if is_bare else label for label in labels_of(steps)]


def _span(first: int, last: int, steps: Sequence[str]) -> str:
    if (first, last) == (0, len(steps) - 1):
        return "throughout"
    if first == last:
        return f"at {steps[first]}"
    if first == 0:
        return f"until {steps[last]}"
    return f"from {steps[first]}" if last == len(steps) - 1 else f"from {steps[first]} to {steps[last]}"


def _when(at: np.ndarray, steps: Sequence[str], most_spans: int) -> str:
    """Some ascending steps as unbroken spans, or else by their number."""
    runs = np.split(at, np.flatnonzero(np.diff(at) > 1) + 1)
    if len(runs) <= most_spans:
        return " and ".join(_span(run[0], run[-1], steps) for run in runs)
    span = _span(at[0], at[-1], steps)
    return f"at {len(at)} of {len(steps)} steps" if span == "throughout" else f"at {len(at)} steps {span}"


def _extent(shares: np.ndarray) -> str:
    """How far a class holds for the cluster, from its shares at the steps that are named."""
    return "" if shares.min() >= _NEARLY_ALL else "mostly " if shares.mean() > _MOST else "partly "


def description(profile: np.ndarray, steps: Sequence[str], names: Mapping[int, str]) -> str:
    """The spells in which a significant class is the commonest, from the (steps, classes) shares.

    The class 0 is not significant, and wins ties. Steps at which no place has a class are passed over.
    """
    known = np.flatnonzero(np.isfinite(profile).all(axis=1))
    profile, steps = profile[known], [steps[step] for step in known.tolist()]
    commonest = profile.argmax(axis=1)
    runs = itertools.groupby(np.flatnonzero(commonest), commonest.__getitem__)
    spells = [(int(code), np.array(list(at))) for code, at in runs] or [(0, np.arange(len(steps)))]
    if len(spells) <= _MOST_SPELLS:
        most_spans = 2 if len(spells) == 1 else 1
        return ", then ".join(
            f"{_extent(profile[at, code])}{names[code]} {_when(at, steps, most_spans)}" for code, at in spells
        )
    codes = dict.fromkeys(code for code, _ in spells)
    counts = " and ".join(f"{names[code]} at {(commonest == code).sum()}" for code in codes)
    return f"{_extent(profile.max(axis=1)[commonest > 0])}{counts} of {len(steps)} steps, by turns"
