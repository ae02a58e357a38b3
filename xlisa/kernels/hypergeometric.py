"""The exact distribution of the number of ones among draws without replacement."""

from __future__ import annotations

import math

import numpy as np

from xlisa.kernels.jit import kernel

_KEPT = 64


@kernel
def _fill(size: float, ones: float, drawn: int, upper: np.ndarray, lower: np.ndarray) -> None:
    """Each count's two tails. Ratios of adjacent terms keep their accuracy where factorials would not."""
    first, last = int(max(drawn - (size - ones), 0.0)), int(min(ones, drawn))
    upper[: drawn + 1] = -np.inf
    upper[first] = peak = 0.0
    for j in range(first, last):
        upper[j + 1] = upper[j] + math.log(
            (ones - j) * (drawn - j) / ((j + 1) * (size - ones - drawn + j + 1))
        )
        peak = max(peak, upper[j + 1])
    below = above = 0.0
    for j in range(drawn + 1):
        upper[j] = math.exp(upper[j] - peak)
        lower[j] = below = below + upper[j]
    for j in range(drawn, -1, -1):
        above += upper[j]
        upper[j], lower[j] = above / below, lower[j] / below


@kernel
def look_up(
    total: np.ndarray,
    weight: float,
    neighbours: np.ndarray,
    status: np.ndarray,
    size: float,
    ones: float,
    most: int,
    upper: np.ndarray,
    lower: np.ndarray,
) -> None:
    """The tails of each tested bin's count, which are kept for recent numbers of neighbours, up to `most`."""
    tables, held = np.empty((min(most + 1, _KEPT), 2, most + 1)), np.full(_KEPT, -1)
    # Ones lie scattered, and a branch at each bin would cost more than the rest.
    tested, count = np.empty(len(status), np.uint32), 0
    for i in range(len(status)):
        tested[count] = i
        count += status[i] == 0
    for i in tested[:count]:
        drawn = int(neighbours[i])
        row = drawn & (_KEPT - 1)
        if held[row] != drawn:
            _fill(size, ones, drawn, tables[row, 0], tables[row, 1])
            held[row] = drawn
        found = min(max(int(total[i] / weight + 0.5), 0), drawn)
        upper[i], lower[i] = tables[row, 0, found], tables[row, 1, found]
