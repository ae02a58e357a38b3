"""Counting the draws at least and at most as large as each bin's statistic.

Bins that share a weight pattern share its null. A pattern is counted directly until it has been met often
enough to repay a table. Both ways compare the same numbers, so the counts do not depend on which was taken.
Counts include the observed statistic itself: they are G + 1 and L + 1.
"""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from xlisa.kernels.half_planes import HalfPlanes
from xlisa.kernels.jit import brief, inline, kernel
from xlisa.kernels.nulls import SQUARES, TOTAL_PRODUCT, TOTAL_SQUARES, TOTAL_SUM, Null
from xlisa.kernels.patterns import Patterns
from xlisa.kernels.sorted_values import SortedValues

_SORT_AFTER, _CUT_AFTER = 48, 400  # bins
_WORTH_A_CALL, _WORTH_A_TABLE = 40_000, 500_000  # comparisons
_TABLE_BYTES, _CACHED_SUMS = 2**27, 2**16


@kernel
def _find_runs(
    number: np.ndarray, status: np.ndarray, pattern: np.ndarray, edges: np.ndarray, found: np.ndarray
) -> int:
    """Write `pattern` and the `edges` of its runs, and add each pattern's runs and bins to `found`."""
    for i in range(len(pattern)):
        pattern[i] = np.int32(number[i]) if status[i] == 0 else np.int32(-1)
    n, last, edges[0] = np.uint64(1), np.uint64(len(pattern) - 1), 0
    for start in range(np.uint64(0), last, np.uint64(64)):
        stop, changes = start + np.uint64(64) if start + np.uint64(64) < last else last, False
        for i in range(start, stop):
            changes |= pattern[i] != pattern[i + np.uint64(1)]
        for i in range(start, stop if changes else start):
            edges[n] = i + np.uint64(1)
            n += np.uint64(pattern[i] != pattern[i + np.uint64(1)])
    edges[n] = len(pattern)
    for run in range(np.int64(n)):
        q = np.uint32(pattern[edges[run]] + 1)
        found[0, q] += 1
        found[1, q] += edges[run + 1] - edges[run]
    return int(np.int64(n))


@brief
def _group_runs(pattern: np.ndarray, edges: np.ndarray, first: np.ndarray, runs: np.ndarray) -> None:
    """Order the runs by pattern. `first` turns from the patterns' ends into their starts."""
    for run in range(len(runs) - 1, -1, -1):
        q = np.uint32(pattern[edges[run]] + 1)
        first[q] -= 1
        runs[first[q], 0], runs[first[q], 1] = edges[run], edges[run + 1]


@inline
def _combine(
    prefix: np.ndarray, end: np.ndarray, drop: np.ndarray, first: int, stop: int, out: np.ndarray
) -> None:
    """Each permutation's weighted sum under the terms first:stop. Row 0 of `prefix` holds zeros."""
    for e in range(first, stop, 4):
        a, wa = np.uint64(end[e]), drop[e]
        b, wb = (np.uint64(end[e + 1]), drop[e + 1]) if e + 1 < stop else (np.uint64(0), 0.0)
        c, wc = (np.uint64(end[e + 2]), drop[e + 2]) if e + 2 < stop else (np.uint64(0), 0.0)
        d, wd = (np.uint64(end[e + 3]), drop[e + 3]) if e + 3 < stop else (np.uint64(0), 0.0)
        for p in range(len(out)):
            before = out[p] if e > first else 0.0
            out[p] = before + wa * prefix[a, p] + wb * prefix[b, p] + wc * prefix[c, p] + wd * prefix[d, p]


@kernel
def _count_directly(
    shape: int,
    mean: float,
    is_first: bool,
    prefix: np.ndarray,
    squares: np.ndarray | None,
    spare: np.ndarray | None,
    s1: np.ndarray,
    s2: np.ndarray,
    chosen: np.ndarray,
    terms: np.ndarray,
    end: np.ndarray,
    drop: np.ndarray,
    own_weight: np.ndarray,
    first: np.ndarray,
    runs: np.ndarray,
    own: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    upper: np.ndarray,
    lower: np.ndarray,
) -> None:
    """Add the counts of these draws for the chosen patterns' runs. The last one's null stays in `s1`.

    For Geary's conditional null that is S1, with S2 in `s2`. What a None rules out is never compiled.
    """
    for j in range(len(chosen)):
        q = chosen[j]
        _combine(prefix, end, drop, terms[q], terms[q + 1], s1)
        if squares is not None:
            _combine(squares, end, drop, terms[q], terms[q + 1], s2)
        if spare is not None:
            total = 0.0
            for term in range(terms[q], terms[q + 1]):
                total += drop[term] * end[term]
            for p in range(len(s1)):
                if shape == TOTAL_SUM:
                    s1[p] += own_weight[q] * spare[p]
                elif shape == TOTAL_PRODUCT:
                    s1[p] = (spare[p] - mean) * (s1[p] - total * mean)
                else:
                    s1[p] = s2[p] + spare[p] * (total * spare[p] - 2 * s1[p])
        for run in range(first[q + 1], first[q + 2] if len(runs) else 0):
            for i in range(runs[run, 0], runs[run, 1]):
                slope, least, most, at_least, at_most = 2 * (own[i] - mean), low[i], high[i], 0, 0
                for p in range(len(s1)):
                    value = s1[p]
                    if squares is not None and spare is None:
                        value = s2[p] - slope * value
                    at_least, at_most = at_least + (value >= least), at_most + (value <= most)
                upper[i] = (1.0 if is_first else upper[i]) + at_least
                lower[i] = (1.0 if is_first else lower[i]) + at_most


def _aligned(rows: int, columns: int) -> np.ndarray:
    """Space whose rows start on cache lines, given that `columns` is a multiple of 8."""
    space = np.empty(rows * columns + 8)
    return space[-space.ctypes.data // 8 % 8 :][: rows * columns].reshape(rows, columns)


class DrawCounter:
    """Counts one benchmark's draws, for about `bins` bins whose values lie within `reach`."""

    def __init__(self, null: Null, bins: int, reach: tuple[float, float]) -> None:
        self._null, self._bins, self._reach = null, bins, reach
        self._tables: dict[int, SortedValues | HalfPlanes] = {}  # by the pattern's key, the oldest first
        self._bytes, self._met = 0, Counter[int]()

    def count(
        self,
        patterns: Patterns,
        number: np.ndarray,
        status: np.ndarray,
        pattern: np.ndarray,
        *bins: np.ndarray,
    ) -> None:
        """Count the draws of at least `low` and of at most `high`, for each bin whose `status` is 0.

        `bins` are `own`, `low`, `high`, `upper` and `lower`. `pattern` is set to the `number` of the bin's
        pattern, or to -1 where it has no test.
        """
        scratch, found = (
            np.empty((3, len(status) + 1), np.uint32),
            np.zeros((2, len(patterns.key) + 2), np.int64),
        )
        runs = np.empty((_find_runs(number, status, pattern, scratch[0], found), 2), np.int64)
        first, sizes = found[0].cumsum(), found[1, 1:]
        _group_runs(pattern, scratch[0], first, runs)
        for q in (sizes * len(self._null.first) >= _WORTH_A_CALL).nonzero()[0].tolist():
            if table := self._table(patterns, q, int(sizes[q]), (first, runs[:0], *bins)):
                table.count(runs[first[q + 1] : first[q + 2]], *bins[:3], scratch, *bins[3:])
                sizes[q] = 0
        if len(rare := sizes.nonzero()[0]):
            self._directly(patterns, rare, (first, runs, *bins))

    def _table(
        self, patterns: Patterns, q: int, size: int, no_runs: tuple[np.ndarray, ...]
    ) -> SortedValues | HalfPlanes | None:
        null, key = self._null, int(patterns.key[q])
        if (table := self._tables.pop(key, None)) is None:
            self._met[key] += size
            fewest = _CUT_AFTER if null.shape == SQUARES else _SORT_AFTER
            if self._met[key] < max(fewest, _WORTH_A_TABLE // len(null.first)):
                return None
            del self._met[key]
            self._directly(patterns, np.array([q]), no_runs)
            if null.shape == SQUARES:
                table = HalfPlanes(
                    null.first, null.second, null.mean, null.spare + null.mean, self._reach, size
                )
            else:
                table = SortedValues(null.first, self._bins * size // len(no_runs[-1]))
            self._bytes += table.nbytes
            while self._bytes > _TABLE_BYTES and len(self._tables) > 8:
                self._bytes -= self._tables.pop(next(iter(self._tables))).nbytes
        self._tables[key] = table
        return table

    def _directly(self, patterns: Patterns, chosen: np.ndarray, bins: tuple[np.ndarray, ...]) -> None:
        null = self._null
        terms: tuple[Any, ...] = (chosen, patterns.starts, patterns.end, patterns.drop, patterns.own, *bins)
        squares = null.prefix_squares if null.shape in (SQUARES, TOTAL_SQUARES) else None
        spare, (rows, n) = None if null.shape < TOTAL_SUM else null.spare, null.prefix.shape
        width = max(_CACHED_SUMS // rows // 64, 2) * 64
        if len(chosen) < 2 * rows or n <= width:
            sums: tuple[Any, ...] = (null.prefix, squares, spare, null.first, null.second)
            return _count_directly(null.shape, null.mean, True, *sums, *terms)
        # Many patterns read the same sums, so they take few permutations at a time, which stay in cache.
        space = _aligned(2 * rows + 2, width)
        for start in range(0, n, width):
            part, size = slice(start, start + width), min(width, n - start)
            space[:rows, :size] = null.prefix[:, part]
            if squares is not None:
                space[rows:-2, :size] = squares[:, part]
            sums = (
                space[:rows],
                None if squares is None else space[rows:-2],
                None if spare is None else spare[part],
                space[-2, :size],
                space[-1, :size],
            )
            _count_directly(null.shape, null.mean, start == 0, *sums, *terms)
        return None
