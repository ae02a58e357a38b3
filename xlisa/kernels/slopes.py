"""Sen's slope: the median of the slopes between all pairs of a season's values, in fixed memory."""

from __future__ import annotations

import math

import numpy as np

from xlisa.kernels.jit import inline, kernel
from xlisa.kernels.long_slopes import middle_slopes
from xlisa.kernels.selection import select

_SLOPES = 2**17  # Longer series are streamed, and only a sample of their slopes is held.
_PAIRS_A_VALUE = 128  # With more, sorting is quicker than looking at every pair.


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
    """As `select`, after counting passes, which vectorise, have narrowed down where the rank lies."""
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
    return select(slopes, kept, rank - under_low)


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
            found, following = select(sample, kept, rank - counts[1])
            return found, min(following, high)
        else:
            sure_low, sure_high = low, high
            position, margin = (rank - counts[1]) // stride, 3 * int(math.sqrt(kept))
            low = select(sample, kept, min(max(position - margin, 0), kept - 1))[0]
            high = select(sample, kept, min(position + margin, kept - 1))[0]


@kernel
def _sens_slope(
    x: np.ndarray,
    t: np.ndarray,
    starts: np.ndarray,
    pairs: int,
    falls: int,
    scale: float,
    work: np.ndarray,
    slopes: np.ndarray,
) -> float:
    """The median slope of the pairs within seasons, of which `falls` are negative."""
    rank = (pairs - 1) // 2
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
def _of_all_pairs(
    x: np.ndarray, t: np.ndarray, starts: np.ndarray, counts: np.ndarray, scale: np.ndarray, out: np.ndarray
) -> None:
    steps = x.shape[1]
    work, slopes = np.empty((2, 2 * steps)), np.empty(min(steps * steps // 2 + 2, _SLOPES))
    for i in range(len(out)):
        if counts[0, i] and math.isnan(out[i]):
            out[i] = _sens_slope(x[i], t[i], starts[i], counts[0, i], counts[1, i], scale[i], work, slopes)


@kernel
def _by_sorting(
    x: np.ndarray, t: np.ndarray, starts: np.ndarray, counts: np.ndarray, out: np.ndarray
) -> None:
    work, slopes = np.empty((3, x.shape[1])), np.empty(max(_SLOPES, 8 * x.shape[1]))
    for i in range(len(out)):
        pairs = counts[0, i]
        if pairs > _PAIRS_A_VALUE * starts[i, -1] and math.isnan(out[i]):
            rank = (pairs - 1) // 2
            lower, upper = middle_slopes(x[i], t[i], starts[i], rank, counts[1, i] <= rank, work, slopes)
            out[i] = lower if pairs % 2 else (lower + upper) / 2


def sens_slopes(
    x: np.ndarray, t: np.ndarray, starts: np.ndarray, counts: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """The slope of each series of `trend.gather`, given the `counts` of `trend.count_pairs`.

    `scale` is a rough size of each series' slopes, which only guides the search.
    """
    pairs, falls, level = counts
    out = np.where((falls <= (pairs - 1) // 2) & (pairs // 2 < falls + level), 0.0, np.nan)
    if (pairs > _PAIRS_A_VALUE * starts[:, -1]).any():
        _by_sorting(x, t, starts, counts, out)
    if (np.isnan(out) & (pairs > 0)).any():
        _of_all_pairs(x, t, starts, counts, scale, out)
    return out
