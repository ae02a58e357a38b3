"""Counting draws of whole bins, for a sum of squared differences over several variables.

With u the bin's values, a draw gives Q - 2 u . S and a constant, where S holds each variable's weighted sum
and Q the weighted sum of all squares. `sums` holds their prefix sums: S for each variable, and last Q.
"""

from __future__ import annotations

import math

import numpy as np

from xlisa.kernels.jit import inline, kernel
from xlisa.kernels.patterns import Patterns


@kernel
def _null_of(sums: np.ndarray, patterns: Patterns, q: int, null: np.ndarray, moments: np.ndarray) -> None:
    """Each row's S and Q under pattern q. `moments` gets their covariances, and in its last row the means."""
    parts, rows = null.shape
    null[:] = 0.0
    for a in range(parts):
        for term in range(patterns.starts[q], patterns.starts[q + 1]):
            prefix, drop = sums[a, patterns.end[term]], patterns.drop[term]
            for p in range(rows):
                null[a, p] += drop * prefix[p]
        moments[parts, a] = null[a].sum() / rows
        for b in range(a + 1):
            product = 0.0
            for p in range(rows):
                product += (null[a, p] - moments[parts, a]) * (null[b, p] - moments[parts, b])
            moments[a, b] = moments[b, a] = product / rows


@inline
def _z_score(observed: float, slope: np.ndarray, moments: np.ndarray) -> float:
    mean = variance = size = 0.0
    for a in range(len(slope)):
        mean += slope[a] * moments[len(slope), a]
        size += slope[a] * slope[a] * moments[a, a]
        for b in range(len(slope)):
            variance += slope[a] * slope[b] * moments[a, b]
    return (observed - mean) / math.sqrt(variance) if variance > 1e-11 * size else 0.0


@kernel
def count(
    sums: np.ndarray,
    patterns: Patterns,
    order: np.ndarray,
    number: np.ndarray,
    own: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    upper: np.ndarray,
    lower: np.ndarray,
    z: np.ndarray,
) -> None:
    """Count the draws of at least `low` and of at most `high`, for the bins `order`, sorted by pattern."""
    last, rows = len(own), sums.shape[2]
    null, moments = np.empty((last + 1, rows)), np.empty((last + 2, last + 1))
    drawn, slope, at_hand = np.empty(rows), np.ones(last + 1), -1
    for i in order:
        if number[i] != at_hand:
            at_hand = int(number[i])
            _null_of(sums, patterns, at_hand, null, moments)
        for v in range(last):
            slope[v] = -2 * own[v, i]
        factor = slope[0]
        for p in range(rows):
            drawn[p] = null[last, p] + factor * null[0, p]
        for v in range(1, last):
            factor = slope[v]
            for p in range(rows):
                drawn[p] += factor * null[v, p]
        least, most, above, below = low[i], high[i], 1, 1
        for p in range(rows):
            above += drawn[p] >= least
            below += drawn[p] <= most
        upper[i], lower[i], z[i] = above, below, _z_score((least + most) / 2, slope, moments)


@kernel
def replace_own_draws(
    sums: np.ndarray,
    spare: np.ndarray,
    patterns: Patterns,
    row: np.ndarray,
    column: np.ndarray,
    place: np.ndarray,
    number: np.ndarray,
    own: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    upper: np.ndarray,
    lower: np.ndarray,
) -> None:
    """Where the draw at `row` and `column` is the bin `place`, count the row with its spare draw instead."""
    last, parts = len(own), np.empty(len(own) + 1)
    for j, i in enumerate(place):
        p, q, weight = row[j], int(number[i]), 0.0
        parts[:] = 0.0
        for term in range(patterns.starts[q], patterns.starts[q + 1]):
            weight += patterns.drop[term] * (column[j] < patterns.end[term])
            for a in range(last + 1):
                parts[a] += patterns.drop[term] * sums[a, patterns.end[term], p]
        was, change = parts[last], 0.0
        for v in range(last):
            was += -2 * own[v, i] * parts[v]
            change += (spare[v, p] - own[v, i]) ** 2
        now = was + weight * change
        upper[i] += np.int64(now >= low[i]) - np.int64(was >= low[i])
        lower[i] += np.int64(now <= high[i]) - np.int64(was <= high[i])
