"""The cycles of a permutation."""

from __future__ import annotations

import numpy as np

from xlisa.kernels.jit import kernel


@kernel
def walk_cycles(following: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The items cycle by cycle, and whether each of those starts its cycle. A cycle starts at its least."""
    count, done = len(following), 0
    order, starts, seen = np.empty(count, np.int64), np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    for first in range(count):
        item = first
        while not seen[item]:
            order[done], starts[done], seen[item] = item, item == first, True
            item, done = following[item], done + 1
    return order, starts
