"""The rank statistics of series: Kendall's pairs, their variance under autocorrelation, and Pettitt's K.

A series is a row of valid values in order of season, then time. Its row of `starts` bounds the seasons, so
the last entry is its length.
"""

from __future__ import annotations

import math

import numpy as np

from xlisa.kernels.inference import EPSILON
from xlisa.kernels.jit import inline, kernel

FEWEST = 3


@kernel
def gather(
    values: np.ndarray, times: np.ndarray, order: np.ndarray, seasons: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The series of a (steps, places) array: their values, times, steps and starts.

    `order` lists the steps by season, and `seasons` bounds them.
    """
    steps, places = values.shape
    x, t, step = np.empty((places, steps)), np.empty((places, steps)), np.empty((places, steps), np.int32)
    starts = np.zeros((places, len(seasons)), np.int64)
    for place in range(places):
        n = np.uint64(0)
        for season in range(len(seasons) - 1):
            for position in range(seasons[season], seasons[season + 1]):
                at = np.uint64(order[np.uint64(position)])
                value = values[at, place]
                x[place, n], t[place, n], step[place, n] = value, times[at], at
                n += np.uint64(abs(value) < np.inf)
            starts[place, season + 1] = n
    return x, t, step, starts


@kernel
def sort_counting(values: np.ndarray, spare: np.ndarray, start: int, stop: int) -> int:
    """Merge-sort a stretch in place, and count the pairs in which the earlier value is the larger."""
    falls, run = 0, 16
    for first in range(start, stop, run):
        # Placing each value by its rank takes no branch, and is quicker than merging short runs.
        last = min(first + run, stop)
        for i in range(np.uint64(first), np.uint64(last)):
            value, larger_before, smaller_after = values[i], 0, 0
            for j in range(np.uint64(first), i):
                larger_before += values[j] > value
            for j in range(i + np.uint64(1), np.uint64(last)):
                smaller_after += values[j] < value
            spare[np.uint64(np.int64(i) - larger_before + smaller_after)] = value
            falls += larger_before
    source, target, sorted_in_spare = spare, values, True
    while run < stop - start:
        for first in range(start, stop, 2 * run):
            middle, last = min(first + run, stop), min(first + 2 * run, stop)
            a, b, out = first, middle, first
            while a < middle and b < last:
                left, right = source[np.uint64(a)], source[np.uint64(b)]
                jumps = np.int64(right < left)
                target[np.uint64(out)] = min(left, right)
                falls += jumps * (middle - a)
                a, b, out = a + 1 - jumps, b + jumps, out + 1
            rest = a if a < middle else b
            for i in range(last - out):
                target[out + i] = source[rest + i]
        source, target, sorted_in_spare, run = target, source, not sorted_in_spare, 2 * run
    if sorted_in_spare:
        for i in range(start, stop):
            values[i] = spare[i]
    return falls


@kernel
def count_pairs(x: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows of the pairs within seasons, the falling and the level ones; Var(S); and the seasons sorted.

    A series that is too short has no pairs.
    """
    counts, variance = np.zeros((3, len(x)), np.int64), np.zeros(len(x))
    ordered, spare = x.copy(), np.empty(x.shape[1])
    for place in range(len(x)):
        row, pairs, falls, level, total = ordered[place], 0, 0, 0, 0.0
        for season in range(starts.shape[1] - 1 if starts[place, -1] >= FEWEST else 0):
            first, stop = starts[place, season], starts[place, season + 1]
            size, equal_before = stop - first, 0
            falls += sort_counting(row, spare, first, stop)
            pairs += size * (size - 1) // 2
            total += size * (size - 1.0) * (2 * size + 5)
            for i in range(first + 1, stop):
                # Over a group of t equal values this adds up to t (t - 1) (2 t + 5).
                equal_before = equal_before + 1 if row[i] == row[i - 1] else 0
                level += equal_before
                total -= 6.0 * equal_before * (equal_before + 2)
        counts[0, place], counts[1, place], counts[2, place] = pairs, falls, level
        variance[place] = total / 18
    return counts, variance, ordered


@kernel
def middles(ordered: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The median of each series whose seasons are sorted, and the range of its middle three quarters."""
    median, spread = np.full(len(ordered), np.nan), np.full(len(ordered), np.nan)
    row, spare = np.empty(ordered.shape[1]), np.empty(ordered.shape[1])
    for place in range(len(ordered)):
        n, values = starts[place, -1], ordered[place]
        if starts.shape[1] > 2:
            row[:n] = values[:n]
            sort_counting(row, spare, 0, n)
            values = row
        if n:
            median[place] = (values[(n - 1) // 2] + values[n // 2]) / 2
            spread[place] = values[n - 1 - n // 8] - values[n // 8]
    return median, spread


@kernel
def _ranks(values: np.ndarray, n: int, tolerance: float, work: np.ndarray, out: np.ndarray) -> None:
    """Ranks from 1. Values within `tolerance` of each other tie, and share their mean rank."""
    ordered = work[0]
    for i in range(n):
        ordered[i] = values[i]
    sort_counting(ordered, work[1], 0, n)
    for i in range(n):
        total, least, most = 1, values[i] - tolerance, values[i] + tolerance
        for inclusive in (False, True):
            low, high = 0, n
            while low < high:
                middle = (low + high) >> 1
                under = ordered[middle] <= most if inclusive else ordered[middle] < least
                low, high = (middle + 1, high) if under else (low, middle)
            total += low
        out[i] = total / 2


@inline
def _detrend(x: np.ndarray, t: np.ndarray, n: int, slope: float, residual: np.ndarray) -> float:
    """Write the residuals from the slope. Gives how far rounding can part two that are equal."""
    size = reach = 0.0
    for i in range(n):
        rise = (t[i] - t[0]) * slope
        residual[i] = (x[i] - x[0]) - rise
        size, reach = max(size, abs(x[i])), max(reach, abs(x[i] - x[0]) + abs(rise))
    # The rounding of two adjacent values tilts their slope, which is carried along the whole series.
    return EPSILON * (size * len(x) + 8 * reach)


@kernel
def inflations(
    x: np.ndarray,
    t: np.ndarray,
    step: np.ndarray,
    starts: np.ndarray,
    slope: np.ndarray,
    by_rank: bool,
    max_lag: int,
    z_limit: float,
) -> np.ndarray:
    """How much the autocorrelation of each detrended series inflates Var(S). Lags are in steps.

    This is Hamed and Rao's factor `by_rank`, and else Yue and Wang's.
    """
    out, work = np.ones(len(x)), np.empty((4, x.shape[1]))
    residual, placed = work[2], work[3]
    for place in range(len(x)):
        n = starts[place, -1]
        if n < FEWEST:
            continue
        # Sen's line runs parallel to a pair of values, so ties among the residuals are the rule.
        tolerance = _detrend(x[place], t[place], n, slope[place], residual)
        width = residual[:n].max() - residual[:n].min()
        if width <= tolerance:
            continue
        if by_rank:
            _ranks(residual, n, tolerance, work, residual)
        else:
            residual[:n] /= width  # Squares of very large or small values would leave a float's range.
        mean, span, squares, total = residual[:n].mean(), step[place, n - 1] + 1, 0.0, 0.0
        placed[:span] = 0.0
        for i in range(n):
            placed[step[place, i]] = residual[i] - mean
            squares += (residual[i] - mean) ** 2
        for lag in range(1, min(max_lag, n - 1) + 1):
            products = 0.0
            for i in range(span - lag):
                products += placed[np.uint64(i)] * placed[np.uint64(i + lag)]
            correlation = products / squares
            if not by_rank:
                total += (1 - lag / n) * correlation
            elif abs(correlation) > z_limit / math.sqrt(n):
                total += (n - lag) / n * (n - lag - 1) / (n - 1) * (n - lag - 2) / (n - 2) * correlation
        # A sum of noisy correlations can come out negative: no correction then.
        if 1 + 2 * total > 1e-9:
            out[place] = 1 + 2 * total
    return out


@kernel
def pettitt(x: np.ndarray, step: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each series' K, negative for a fall; the first step after the change, or -1; and the mean's shift."""
    extreme, after, shift = np.full(len(x), np.nan), np.full(len(x), -1, np.int32), np.full(len(x), np.nan)
    rank, work = np.empty(x.shape[1]), np.empty((2, x.shape[1]))
    for place in range(len(x)):
        n, row = starts[place, -1], x[place]
        if n < FEWEST:
            continue
        _ranks(row, n, 0.0, work, rank)
        u = largest = change = 0.0
        split = 0
        for i in range(n - 1):
            u += n + 1 - 2 * rank[i]
            if abs(u) > abs(largest):
                largest, split = u, i + 1
        for i in range(n if split else 0):
            change += (row[i] - row[0]) * (1 / (n - split) if i >= split else -1 / split)
        extreme[place], after[place], shift[place] = largest, step[place, split] if split else -1, change
    return extreme, after, shift
