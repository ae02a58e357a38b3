"""Mann and Kendall's S, Sen's slope and Pettitt's test, for each column of a (steps, places) array.

A series is held as its valid values in order of season, then time; `starts` bounds the seasons.
"""

from __future__ import annotations

import math

import numpy as np

from xlisa.kernels.jit import inline, kernel

ORIGINAL, HAMED_RAO, YUE_WANG = range(3)
FEWEST = 3
_SLOPES = 2**17  # Longer series are streamed, and only a sample of their slopes is held.


@kernel
def _sort_counting(values: np.ndarray, spare: np.ndarray, start: int, stop: int) -> int:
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
def _select(values: np.ndarray, size: int, rank: int) -> tuple[float, float]:
    """The values at `rank` and `rank + 1` among the first `size`, which are reordered."""
    low, high, next_up = 0, size, np.inf
    while True:
        a, b, c = values[low], values[(low + high) >> 1], values[high - 1]
        pivot, less = max(min(a, b), min(max(a, b), c)), low
        for i in range(low, high):
            value = values[np.uint64(i)]
            values[np.uint64(i)], values[np.uint64(less)] = values[np.uint64(less)], value
            less += value < pivot
        if rank < less:
            high, next_up = less, pivot
            continue
        equal = less
        for i in range(less, high):
            value = values[np.uint64(i)]
            values[np.uint64(i)], values[np.uint64(equal)] = values[np.uint64(equal)], value
            equal += not value > pivot
        if rank + 1 < equal:
            return pivot, pivot
        if rank < equal:
            for i in range(equal, high):
                next_up = min(next_up, values[i])
            return pivot, next_up
        low = equal


@inline
def _count_below(values: np.ndarray, size: int, bound: float) -> int:
    count = 0
    for i in range(np.uint64(size)):
        count += values[i] < bound
    return count


@kernel
def _middle_held(
    slopes: np.ndarray, size: int, rank: int, scale: float, negatives: int
) -> tuple[float, float]:
    """As `_select`, after counting passes, which vectorise, have narrowed down where the rank lies."""
    low, high, under_low, under_high = -np.inf, np.inf, 0, size
    probe, under = 0.0, negatives
    for _ in range(7 if size > 100 else 0):
        if under <= rank:
            low, under_low = probe, under
        elif under > rank + 1:
            high, under_high = probe, under
        else:
            probe += scale * 8 / size
            under = _count_below(slopes, size, probe)
            continue
        if under_high - under_low <= 40:
            break
        # Aim a little past the rank, so that the far bound moves too.
        aim = rank + (10 if rank - under_low < under_high - rank else -10)
        if high - low < np.inf:
            probe = low + (high - low) * min(max((aim - under_low) / (under_high - under_low), 0.05), 0.95)
        else:
            probe, scale = probe + scale * (aim - under) / size, 3 * scale
        under = _count_below(slopes, size, probe)
    kept = 0
    for i in range(size):
        value = slopes[np.uint64(kept)] = slopes[np.uint64(i)]
        kept += (value >= low) & ((value < high) | (high == np.inf))
    return _select(slopes, kept, rank - under_low)


@kernel
def _scan(
    x: np.ndarray,
    t: np.ndarray,
    starts: np.ndarray,
    low: float,
    high: float,
    sample: np.ndarray,
    row: np.ndarray,
) -> tuple[np.ndarray, int, int]:
    """Count the slopes below and up to each bound, and keep every stride-th of those between."""
    counts, kept, stride, wait = np.zeros(4, np.int64), 0, 1, 0
    for season in range(len(starts) - 1):
        for i in range(starts[season], starts[season + 1]):
            size, later = np.uint64(starts[season + 1] - i - 1), np.uint64(i + 1)
            a = b = c = d = 0
            for j in range(size):
                slope = row[j] = (x[later + j] - x[i]) / (t[later + j] - t[i])
                a, b, c, d = a + (slope < low), b + (slope <= low), c + (slope < high), d + (slope <= high)
            for position, count in enumerate((a, b, c, d)):
                counts[position] += count
            for j in range(size if c > b else np.uint64(0)):
                if (row[j] > low) & (row[j] < high):
                    if wait == 0:
                        if kept == len(sample):
                            kept, stride = kept // 2, 2 * stride
                            for k in range(kept):
                                sample[k] = sample[2 * k]
                        sample[kept], kept, wait = row[j], kept + 1, stride
                    wait -= 1
    return counts, kept, stride


@kernel
def _slope_streamed(
    x: np.ndarray, t: np.ndarray, starts: np.ndarray, rank: int, sample: np.ndarray, row: np.ndarray
) -> tuple[float, float]:
    """The slope of a rank, by narrowing its bounds; and the next one where it is at hand, else NaN."""
    low = sure_low = -np.inf
    high = sure_high = np.inf
    while True:
        counts, kept, stride = _scan(x, t, starts, low, high, sample, row)
        if rank < counts[0]:
            low, high = sure_low, low
        elif rank < counts[1]:
            return low, low if rank + 1 < counts[1] else np.nan
        elif rank >= counts[3]:
            low, high = high, sure_high
        elif rank >= counts[2]:
            return high, high if rank + 1 < counts[3] else np.nan
        elif stride == 1:
            found, following = _select(sample, kept, rank - counts[1])
            return found, min(following, high)
        else:
            sure_low, sure_high = low, high
            position, margin = (rank - counts[1]) // stride, 3 * int(math.sqrt(kept))
            low = _select(sample, kept, min(max(position - margin, 0), kept - 1))[0]
            high = _select(sample, kept, min(position + margin, kept - 1))[0]


@kernel
def _sens_slope(
    x: np.ndarray,
    t: np.ndarray,
    starts: np.ndarray,
    pairs: int,
    falls: int,
    level: int,
    scale: float,
    work: np.ndarray,
    slopes: np.ndarray,
) -> float:
    """The median slope of the pairs within seasons, of which `falls` are negative and `level` are zero."""
    rank = (pairs - 1) // 2
    if falls <= rank and pairs // 2 < falls + level:
        return 0.0
    if pairs > len(slopes):
        lower, upper = _slope_streamed(x, t, starts, rank, slopes, work[0])
        if pairs % 2 == 0 and math.isnan(upper):
            upper = _slope_streamed(x, t, starts, rank + 1, slopes, work[0])[0]
    else:
        at = np.uint64(0)
        for season in range(len(starts) - 1):
            first, n = starts[season], starts[season + 1] - starts[season]
            # Pairing round a ring gives long rows of equal length, which vectorise.
            for i in range(n):
                work[0, i] = work[0, n + i] = x[first + i]
                work[1, i] = work[1, n + i] = t[first + i]
            for gap in range(1, n // 2 + 1):
                size, d = np.uint64(n if 2 * gap < n else gap), np.uint64(gap)
                for j in range(size):
                    slopes[at + j] = (work[0, j + d] - work[0, j]) / (work[1, j + d] - work[1, j])
                at += size
        lower, upper = _middle_held(slopes, pairs, rank, scale, falls)
    return lower if pairs % 2 else (lower + upper) / 2


@kernel
def _ranks(values: np.ndarray, n: int, work: np.ndarray, out: np.ndarray) -> None:
    """Ranks from 1, with ties sharing their mean."""
    ordered = work[0]
    for i in range(n):
        ordered[i] = values[i]
    _sort_counting(ordered, work[1], 0, n)
    for i in range(n):
        total = 1
        for inclusive in (False, True):
            low, high = 0, n
            while low < high:
                middle = (low + high) >> 1
                under = ordered[middle] <= values[i] if inclusive else ordered[middle] < values[i]
                low, high = (middle + 1, high) if under else (low, middle)
            total += low
        out[i] = total / 2


@kernel
def _inflation(
    x: np.ndarray,
    t: np.ndarray,
    step: np.ndarray,
    n: int,
    slope: float,
    method: int,
    max_lag: int,
    z_limit: float,
    work: np.ndarray,
) -> float:
    """How much the autocorrelation of the detrended series inflates the variance of S. Lags are in steps."""
    residual, placed = work[2], work[3]
    for i in range(n):
        residual[i] = x[i] - (t[i] + 1) * slope
    if method == HAMED_RAO:
        _ranks(residual, n, work, residual)
    mean = squares = total = 0.0
    for i in range(n):
        mean += residual[i]
    span = step[n - 1] + 1
    placed[:span] = 0.0
    for i in range(n):
        placed[step[i]] = residual[i] - mean / n
        squares += placed[step[i]] ** 2
    for lag in range(1, min(max_lag, n - 1) + 1):
        products = 0.0
        for i in range(span - lag):
            products += placed[np.uint64(i)] * placed[np.uint64(i + lag)]
        correlation = products / squares
        if method == YUE_WANG:
            total += (1 - lag / n) * correlation
        elif abs(correlation) > z_limit / math.sqrt(n):
            total += (n - lag) / n * (n - lag - 1) / (n - 1) * (n - lag - 2) / (n - 2) * correlation
    # A sum of noisy correlations can come out negative, or a flat series have none: no correction then.
    return 1 + 2 * total if 1 + 2 * total > 1e-9 else 1.0


@kernel
def _score(
    x: np.ndarray, starts: np.ndarray, single: bool, ordered: np.ndarray, spare: np.ndarray
) -> tuple[int, int, int, float]:
    """Sort each season into `ordered`. Gives the pairs, the falling and the level ones, and Var(S)."""
    pairs = falls = level = 0
    variance = 0.0
    for i in range(starts[-1]):
        ordered[i] = np.float32(x[i]) if single else x[i]
    for season in range(len(starts) - 1):
        first, stop = starts[season], starts[season + 1]
        size, equal_before = stop - first, 0
        falls += _sort_counting(ordered, spare, first, stop)
        pairs += size * (size - 1) // 2
        variance += size * (size - 1.0) * (2 * size + 5)
        for i in range(first + 1, stop):
            # Over a group of t equal values this adds up to t (t - 1) (2 t + 5).
            equal_before = equal_before + 1 if ordered[i] == ordered[i - 1] else 0
            level += equal_before
            variance -= 6.0 * equal_before * (equal_before + 2)
    return pairs, falls, level, variance / 18


@inline
def _median(ordered: np.ndarray, n: int) -> float:
    return (ordered[(n - 1) // 2] + ordered[n // 2]) / 2


@kernel
def mann_kendall(
    values: np.ndarray,
    ticks: np.ndarray,
    order: np.ndarray,
    seasons: np.ndarray,
    method: int,
    max_lag: int,
    z_limit: float,
    single: bool,
    with_slope: bool,
    out: np.ndarray,
) -> None:
    """Write S, its variance, z, p, tau, slope, intercept and the valid steps as the rows of `out`.

    `order` lists the steps by season, and `seasons` bounds them. With `single`, values tie in S where
    they round to the same float32.
    """
    steps, places = values.shape
    x, t, ordered, step = np.empty(steps), np.empty(steps), np.empty(steps), np.empty(steps, np.int64)
    work, starts = np.empty((4, 2 * steps)), np.zeros(len(seasons), np.int64)
    slopes = np.empty(min(steps * steps // 2 + 2, _SLOPES))
    needs_slope = with_slope or method != ORIGINAL
    spare = work[0]
    for place in range(places):
        n = 0
        for season in range(len(seasons) - 1):
            for position in range(seasons[season], seasons[season + 1]):
                step[n] = order[position]
                x[n], t[n] = values[step[n], place], ticks[step[n]]
                n += abs(x[n]) < np.inf
            starts[season + 1] = n
        pairs, falls, level, variance = _score(x, starts, single, ordered, spare)
        for row in range(7):
            out[row, place] = np.nan
        out[7, place] = n
        if n < FEWEST or pairs == 0:
            continue
        s = pairs - level - 2 * falls
        if needs_slope:
            if single:
                _, falls, level, _ = _score(x, starts, False, ordered, spare)
            if len(seasons) > 2:
                _sort_counting(ordered, spare, 0, n)
            scale = 4 * (ordered[n - 1 - n // 8] - ordered[n // 8]) / ticks[steps - 1]
            slope = _sens_slope(x, t, starts, pairs, falls, level, scale, work, slopes)
            if method != ORIGINAL:
                variance *= _inflation(x, t, step, n, slope, method, max_lag, z_limit, work)
            if len(seasons) > 2:
                _sort_counting(t, spare, 0, n)
            out[5, place], out[6, place] = slope, _median(ordered, n) - _median(t, n) * slope
        z = (s - np.sign(s)) / math.sqrt(variance) if s else 0.0
        for row, result in enumerate((float(s), variance, z, math.erfc(abs(z) * math.sqrt(0.5)), s / pairs)):
            out[row, place] = result


@kernel
def pettitt(values: np.ndarray, out: np.ndarray) -> None:
    """Write K, p, the first step after the change, the shift in the mean and the valid steps as rows."""
    steps, places = values.shape
    x, rank, step, work = np.empty(steps), np.empty(steps), np.empty(steps, np.int64), np.empty((2, steps))
    for place in range(places):
        n = 0
        for position in range(steps):
            x[n], step[n] = values[position, place], position
            n += abs(x[n]) < np.inf
        for row in range(4):
            out[row, place] = np.nan
        out[4, place] = n
        if n < FEWEST:
            continue
        _ranks(x, n, work, rank)
        u = largest = 0.0
        split = 0
        for i in range(n - 1):
            u += 2 * rank[i] - (n + 1)
            if abs(u) > largest:
                largest, split = abs(u), i + 1
        out[0, place], out[1, place] = (
            largest,
            min(2 * math.exp(-6 * largest**2 / (float(n) ** 3 + n**2)), 1.0),
        )
        shift = 0.0
        for i in range(n if split else 0):
            shift += (x[i] - x[0]) * (1 / (n - split) if i >= split else -1 / split)
        out[2, place], out[3, place] = step[split] if split else np.nan, shift
