"""The exact distribution of the number of ones among draws without replacement."""

from __future__ import annotations

import math

import numpy as np

from xlisa.kernels.jit import kernel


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
    tables: np.ndarray,
    known: np.ndarray,
    upper: np.ndarray,
    lower: np.ndarray,
) -> None:
    """The tails of each bin's count. `tables` keeps them by the number of neighbours, where `known`."""
    for i in range(len(status)):
        if status[i] == 0:
            drawn = int(neighbours[i])
            if not known[drawn]:
                _fill(size, ones, drawn, tables[drawn, 0], tables[drawn, 1])
                known[drawn] = True
            found = min(max(int(total[i] / weight + 0.5), 0), drawn)
            upper[i], lower[i] = tables[drawn, 0, found], tables[drawn, 1, found]
