"""Tails that are calibrated on the scores of a baseline, so that they hold for skewed values too."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from xlisa.kernels import seasonal
from xlisa.kernels.seasonal import CELLS_PER_UNIT, SIDE

_WIDTH = 2 * SIDE + 1  # a row of counts starts with the bins that have no score
_EXACT_FREEDOM, _FREEDOM_RATIO = 64, 1.1
_SMALLEST_TAIL = 1e-37  # float32 holds it


@cache
def _knots(freedom: int) -> np.ndarray:
    first, last = np.array([1, 2 * seasonal.LARGEST_T], np.float32).view(np.uint32)
    t = np.arange(first, last, 2**seasonal.KNOT_BITS, dtype=np.uint32).view(np.float32) - 1.0
    scores = -special.ndtri(special.stdtr(freedom, -t.astype(np.float64)))
    return np.clip(scores * CELLS_PER_UNIT, 0, SIDE - 1).astype(np.float32)


def cells_of(t: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The cell of each t, which has one degree of freedom less than its size."""
    freedom = np.maximum(np.arange(sizes.max(initial=0) + 1) - 1, 1)
    # Many degrees of freedom differ little from a few more, and the calibration takes up the difference.
    rungs = np.log(np.maximum(freedom / _EXACT_FREEDOM, 1)) // np.log(_FREEDOM_RATIO)
    freedom = np.minimum(freedom, (_EXACT_FREEDOM * _FREEDOM_RATIO**rungs).astype(np.int64))
    distinct, row_of = np.unique(freedom, return_inverse=True)
    return seasonal.score_cells(t, sizes, row_of, np.array([_knots(each) for each in distinct.tolist()]))


class ScoreCounts(NamedTuple):
    """The scores of some of a baseline's bins, whose steps fall into groups."""

    keys: np.ndarray  # of a group and a cell
    counts: np.ndarray
    steps: np.ndarray
    ends: np.ndarray  # each step's lowest and highest cell


def count_scores(cells: np.ndarray, steps: np.ndarray, groups: np.ndarray) -> ScoreCounts:
    distinct, rows = np.unique(groups, return_inverse=True)
    counts, ends = np.zeros((len(distinct), _WIDTH), np.int64), np.empty((len(steps), 2), np.int64)
    seasonal.count_cells(cells, rows, counts, ends)
    row, column = np.nonzero(counts)
    return ScoreCounts(distinct[row] * _WIDTH + column, counts[row, column], steps, ends)


def merge_score_counts(parts: Sequence[ScoreCounts]) -> ScoreCounts:
    keys, counts, steps, ends = map(np.concatenate, zip(*parts, strict=True))
    keys, key = np.unique(keys, return_inverse=True)
    steps, step = np.unique(steps, return_inverse=True)
    totals, extremes = np.zeros(len(keys), np.int64), np.tile([2 * SIDE, -1], (len(steps), 1))
    np.add.at(totals, key, counts)
    np.minimum.at(extremes[:, 0], step, ends[:, 0])
    np.maximum.at(extremes[:, 1], step, ends[:, 1])
    return ScoreCounts(keys, totals, steps, extremes)


@cache
def _depths() -> np.ndarray:
    """Minus the logarithm of Student's upper tail, at the start of each cell."""
    return -special.log_ndtr((SIDE - np.arange(2 * SIDE)) / CELLS_PER_UNIT)


def _upper_tails(counts: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """The chance of reaching each cell, from the baseline's counts and each of its steps' highest cell."""
    if not highest.size:
        return np.full(len(counts), np.nan)
    tails, depth = (1 + counts[::-1].cumsum()[::-1]) / (1 + counts.sum()), _depths()
    # Beyond the cell that half of the steps reach, the counts rest on too few steps.
    edge = max(int(np.quantile(highest, 0.5, method="lower")), SIDE)
    beyond, steps = depth[edge:] - depth[edge], max(int(np.sum(highest > edge)), 1)
    lighter = np.exp(-min(1.0, -np.log(tails[edge]) / depth[edge]) * beyond)
    # Normal values have a mean excess of 1. One standard error is taken off, so that they lose no power.
    excess = counts[edge:] @ beyond / max(counts[edge:].sum(), 1) - steps**-0.5
    # If excesses are exponential at a rate that so many steps have measured, the next goes this far.
    heavier = (1 + beyond / (steps * excess)) ** -float(steps) if excess > 0 else 0
    tails[edge:] = tails[edge] * np.maximum(lighter, heavier)
    # A value below its mean is never high, however many ties the baseline holds.
    tails[:SIDE] = np.maximum(tails[:SIDE], 0.5)
    return np.maximum(tails, _SMALLEST_TAIL)


def calibrated_tails(found: ScoreCounts, groups: np.ndarray, left_out: int) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's upper and lower tail among the steps outside one group. `groups` holds each step's."""
    group, column = np.divmod(found.keys, _WIDTH)
    counts = np.bincount(column, found.counts * (group != left_out), _WIDTH)[1:]
    lowest, highest = found.ends[(groups[found.steps] != left_out) & (found.ends[:, 1] >= 0)].T
    return _upper_tails(counts, highest), _upper_tails(counts[::-1], 2 * SIDE - 1 - lowest)[::-1]
