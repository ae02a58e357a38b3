"""Critical p-values for a family of tests, from histograms that add up across blocks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xlisa.kernels.jit import kernel

CORRECTIONS = ("none", "bonferroni", "sidak", "fdr")
_SHIFT = 15  # A bucket is a float32's exponent and its first eight bits.
_BUCKETS = (int(np.float32(1).view(np.int32)) >> _SHIFT) + 1


class PValueHistogram(NamedTuple):
    """Of `tests` p-values, `below` lie under a range, and `counts` are at each of the `values` in it."""

    tests: int
    below: int
    values: np.ndarray
    counts: np.ndarray


@kernel
def _select(p: np.ndarray, low: float, high: float, kept: np.ndarray) -> tuple[int, int, int]:
    tests = below = found = 0
    for i in range(len(p)):
        tests += p[i] == p[i]
        below += p[i] < low
    for i in range(len(p)):
        kept[np.uint64(found)] = p[i]
        found += (p[i] >= low) & (p[i] <= high)
    return tests, below, found


def _between(p: np.ndarray, low: float, high: float) -> tuple[int, int, np.ndarray]:
    kept = np.empty(p.size, p.dtype)
    tests, below, found = _select(p.ravel(), p.dtype.type(low), p.dtype.type(high), kept)
    return tests, below, kept[:found]


def histogram(p: np.ndarray, low: float, high: float) -> PValueHistogram:
    """Count the p-values from `low` to `high`. NaN is no test."""
    tests, below, kept = _between(p, low, high)
    return PValueHistogram(tests, below, *np.unique(kept, return_counts=True))


def coarse_histogram(p: np.ndarray, alpha: float) -> PValueHistogram:
    """Count the p-values up to `alpha` by bucket; the values are the buckets' numbers."""
    tests, _, kept = _between(p, 0.0, alpha)
    counts = np.bincount(kept.astype(np.float32, copy=False).view(np.int32) >> _SHIFT, minlength=_BUCKETS)
    buckets = np.flatnonzero(counts)
    return PValueHistogram(tests, 0, buckets, counts[buckets])


def add_histograms(histograms: Sequence[PValueHistogram]) -> PValueHistogram:
    tests, below, values, counts = zip(*histograms, strict=True)
    distinct, position = np.unique(np.concatenate(values), return_inverse=True)
    added = np.bincount(position, np.concatenate(counts), len(distinct)).astype(np.int64)
    return PValueHistogram(sum(tests), sum(below), distinct, added)


def narrow(coarse: PValueHistogram, alpha: float) -> tuple[float, float]:
    """A range that holds the FDR threshold, if there is one."""
    allowed = coarse.counts.cumsum() * alpha / max(coarse.tests, 1)
    edges = ((coarse.values + np.array([[0], [1]])) << _SHIFT).astype(np.int32).view(np.float32)
    low, high = edges[0] * (1 - 1e-6), edges[1] * (1 + 1e-6)
    possible, certain = np.flatnonzero(low <= allowed), np.flatnonzero(high <= allowed)
    if not possible.size:
        return 0.0, -1.0
    return float(low[certain[-1]]) if certain.size else 0.0, min(float(high[possible[-1]]), alpha)


def passing(found: PValueHistogram, alpha: float) -> PValueHistogram:
    """Keep only the largest p that Benjamini and Hochberg's rule passes, with all below it counted."""
    rank = found.below + found.counts.cumsum()
    # A p that equals its bound passes, also when the two were rounded differently.
    allowed = (rank * (alpha * (1 + 1e-15)) / max(found.tests, 1)).astype(found.values.dtype)
    last = np.flatnonzero(found.values <= allowed)[-1:]
    return PValueHistogram(found.tests, 0, found.values[last], rank[last])


def critical_p(found: PValueHistogram, alpha: float, correction: str) -> float:
    """The largest p that is significant."""
    if correction == "fdr":
        return float(passing(found, alpha).values.max(initial=0))
    tests = max(found.tests, 1)
    return alpha / tests if correction == "bonferroni" else -float(np.expm1(np.log1p(-alpha) / tests))


@kernel
def classes(p: np.ndarray, category: np.ndarray, critical: np.ndarray, out: np.ndarray) -> None:
    """Each bin's category where it is significant or has no test, else 0. Rows are steps."""
    for step in range(p.shape[0]):
        bound = critical[step]
        for i in range(p.shape[1]):
            out[step, i] = category[step, i] if (p[step, i] <= bound) | (category[step, i] < 0) else 0
