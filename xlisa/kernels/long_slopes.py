"""Sen's slope of a long series in T log T.

A pair's slope is under b where the later value's residual from a line of slope b is the smaller. So a merge
sort of the residuals counts the slopes under b. Once two such lines enclose the median and few other slopes,
those are the pairs that change places between the two orders.
"""

from __future__ import annotations

import numpy as np

from xlisa.kernels.inference import EPSILON
from xlisa.kernels.jit import kernel
from xlisa.kernels.selection import select
from xlisa.kernels.sorted_values import first_above
from xlisa.kernels.trend import sort_counting

_SAMPLE, _SAMPLE_ERROR, _MOST_PROBES = 1024, 56, 16


@kernel
def _count_under(x: np.ndarray, t: np.ndarray, starts: np.ndarray, slope: float, work: np.ndarray) -> int:
    """Leaves the residuals in `work[0]`, sorted within each season."""
    for i in range(starts[-1]):
        work[0, i] = (x[i] - x[0]) - slope * t[i]
    under = 0
    for season in range(len(starts) - 1):
        under += sort_counting(work[0], work[1], starts[season], starts[season + 1])
    return under


@kernel
def _sample(x: np.ndarray, t: np.ndarray, starts: np.ndarray, out: np.ndarray) -> None:
    """The slopes of some pairs. They only guide the search, so a fixed sequence serves."""
    state, found = np.uint64(1), 0
    while found < _SAMPLE:
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        i = np.int64(state >> np.uint64(40)) * starts[-1] >> 24
        season = first_above(starts, np.int64(0), len(starts), i, False)
        first, size = starts[season - 1], starts[season] - starts[season - 1]
        j = first + (np.int64(state >> np.uint64(16) & np.uint64(2**24 - 1)) * size >> 24)
        if i != j:
            out[found], found = (x[j] - x[i]) / (t[j] - t[i]), found + 1


@kernel
def _between(
    x: np.ndarray,
    t: np.ndarray,
    starts: np.ndarray,
    low: float,
    high: float,
    work: np.ndarray,
    out: np.ndarray,
) -> int:
    """Write the slopes from `low` to `high`. `work[2]` holds the sorted residuals from `low`."""
    order, equal, residual, found = work[0], work[1], work[2], 0
    for season in range(len(starts) - 1):
        first, stop = starts[season], starts[season + 1]
        equal[first:stop] = 0
        for i in range(first, stop):
            at = first_above(residual, first, stop, (x[i] - x[0]) - low * t[i], True)
            order[at + np.int64(equal[at])] = i
            equal[at] += 1
        # An insertion sort meets each pair that changes places, once.
        for at in range(first, stop):
            i = np.uint64(order[at])
            value = (x[i] - x[0]) - high * t[i]
            while at > first and residual[at - 1] > value and found < len(out):
                j = np.uint64(order[at - 1])
                out[found] = (x[i] - x[j]) / (t[i] - t[j])
                residual[at], order[at], at, found = residual[at - 1], j, at - 1, found + 1
            residual[at], order[at] = value, i
    return found


@kernel
def middle_slopes(
    x: np.ndarray,
    t: np.ndarray,
    starts: np.ndarray,
    rank: int,
    rises: bool,
    work: np.ndarray,
    slopes: np.ndarray,
) -> tuple[float, float]:
    """The slopes at `rank` and the next, if they are not zero. NaN where rounding or ties leave any doubt."""
    n, reach, span, gap = starts[-1], 0.0, 0.0, np.inf
    for i in range(n):
        reach, span = max(reach, abs(x[i] - x[0])), max(span, abs(t[i]))
        gap = t[i] - t[i - 1] if i and 0 < t[i] - t[i - 1] < gap else gap
    _sample(x, t, starts, slopes)
    # Level pairs can be so many that interpolating across them would mislead.
    least = 64 * EPSILON * reach / gap
    low, high = -np.inf, np.inf
    under_low = under_high = 0
    for probes in range(_MOST_PROBES):
        if high - low == np.inf:
            away = min(_SAMPLE_ERROR * (1 + probes // 2), _SAMPLE // 2 - 1)
            probe = select(slopes, _SAMPLE, _SAMPLE // 2 + (away if low > -np.inf else -away))[0]
            probe = max(probe, least) if rises else min(probe, -least)
        elif under_high - under_low <= 3 * n:
            break
        else:
            # Aim a little past the rank, so that the far bound moves too.
            past = max(n // 2, (under_high - under_low) >> 6)
            aim = rank + (past if rank - under_low < under_high - rank else -past)
            probe = low + (high - low) * (aim - under_low) / (under_high - under_low)
        under = _count_under(x, t, starts, probe, work)
        if under <= rank:
            low, under_low = probe, under
            for i in range(n):
                work[2, i] = work[0, i]
        elif under > rank + 1:
            high, under_high = probe, under
        else:
            break
    size, doubt = under_high - under_low, 8 * EPSILON * (reach + max(abs(low), abs(high)) * span) / gap
    if not (high - low > doubt and size < len(slopes)):
        return np.nan, np.nan
    if _between(x, t, starts, low, high, work, slopes) != size:
        return np.nan, np.nan
    lower, upper = select(slopes, size, rank - under_low)
    return (lower, upper) if low + doubt < lower and upper < high - doubt else (np.nan, np.nan)
