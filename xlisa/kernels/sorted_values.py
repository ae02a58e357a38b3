"""Counting the sorted values beyond each bin's bounds, by an index of buckets rather than a search."""

from __future__ import annotations

import numpy as np

from xlisa.kernels.jit import brief, inline, kernel

_MOST_BUCKETS = 2**16  # unless there are more values: a larger index would leave the processor's cache


@inline
def bucket_of(value: float, centre: float, scale: float, half: float) -> np.uint32:
    """A bucket up to 2 `half` that never falls as the value rises, and that draws in heavy tails."""
    d = value - centre
    away = half - half * scale / (abs(d) + scale)
    position = half + (away if d > 0 else -away)
    return np.uint32(np.int32(position if position > 0 else 0.0))


@inline
def first_above(values: np.ndarray, low: int, high: int, bound: float, inclusive: bool) -> int:
    while low < high:
        middle = (low + high) >> 1
        passed = values[middle] >= bound if inclusive else values[middle] > bound
        low, high = (low, middle) if passed else (middle + 1, high)
    return low


@brief
def _count_buckets(values: np.ndarray, centre: float, scale: float, index: np.ndarray) -> None:
    """Write to `index`, which holds zeros, where each bucket starts."""
    for p in range(len(values)):
        index[bucket_of(values[p], centre, scale, len(index) / 2 - 1) + np.uint32(1)] += 1
    total = np.uint32(0)
    for b in range(len(index)):
        total += index[b]
        index[b] = total


@kernel
def _search(
    values: np.ndarray,
    index: np.ndarray,
    centre: float,
    scale: float,
    runs: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    scratch: np.ndarray,
    upper: np.ndarray,
    lower: np.ndarray,
) -> None:
    half, whole, doubtful = len(index) / 2 - 1, len(values) + 1, np.uint64(0)
    for run in range(len(runs)):
        for i in range(np.uint64(runs[run, 0]), np.uint64(runs[run, 1])):
            scratch[0, i] = bucket_of(low[i], centre, scale, half)
            scratch[1, i] = bucket_of(high[i], centre, scale, half) + np.uint32(1)
        # Most buckets are empty, and settle the counts. Without a branch, the loop's cache misses overlap.
        for i in range(np.uint64(runs[run, 0]), np.uint64(runs[run, 1])):
            scratch[0, i] = first = index[scratch[0, i]]
            scratch[1, i] = stop = index[scratch[1, i]]
            scratch[2, doubtful] = i
            doubtful += np.uint64(first != stop)
    for j in range(doubtful):
        i = scratch[2, j]
        least, most, below, above = low[i], high[i], np.uint64(scratch[0, i]), np.uint64(scratch[1, i])
        one, under, over = np.uint64(1), values[below] < least, values[above - np.uint64(1)] > most
        below, above = below + np.uint64(under), above - np.uint64(over)
        if below < above and (under | over):
            stop = above
            while below < stop:
                middle = (below + stop) >> one
                below, stop = (middle + one, stop) if values[middle] < least else (below, middle)
            while stop < above:
                middle = (stop + above) >> one
                stop, above = (stop, middle) if values[middle] > most else (middle + one, above)
        scratch[0, i], scratch[1, i] = below, above
    for run in range(len(runs)):
        for i in range(np.uint64(runs[run, 0]), np.uint64(runs[run, 1])):
            upper[i], lower[i] = whole - np.int32(scratch[0, i]), 1 + np.int32(scratch[1, i])


def frame_of(ordered: np.ndarray) -> tuple[float, float]:
    """The centre and the scale of `bucket_of`, for sorted values."""
    n = len(ordered)
    scale = ordered.item(3 * n // 4) - ordered.item(n // 4) or ordered.item(-1) - ordered.item(0)
    return ordered.item(n // 2), min(scale, 1e290) if scale > 1e-290 else 1e-290


class SortedValues:
    """Values that about `bins` bins will be set against."""

    def __init__(self, values: np.ndarray, bins: int) -> None:
        self._values = np.sort(values)
        self._centre, self._scale = frame_of(self._values)
        half = max(len(values), min(16 * len(values), bins // 4, _MOST_BUCKETS))
        self._index = np.zeros(2 * half + 2, np.uint32)
        _count_buckets(self._values, self._centre, self._scale, self._index)
        self.nbytes = self._values.nbytes + self._index.nbytes

    def count(self, runs: np.ndarray, own: np.ndarray, *arrays: np.ndarray) -> None:
        """Write `upper` and `lower` for the bins of the runs. The arrays are those of `_search`."""
        _search(self._values, self._index, self._centre, self._scale, runs, *arrays)
