"""Quickselect."""

from __future__ import annotations

import numpy as np

from xlisa.kernels.jit import kernel


@kernel
def select(values: np.ndarray, size: int, rank: int) -> tuple[float, float]:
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
