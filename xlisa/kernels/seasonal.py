"""Moments for each place and season, and the scores of values against them.

Values are (steps, places). Moments are (slots, places), with a slot for each season that is held.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from xlisa.kernels.jit import kernel

CELLS_PER_UNIT, SIDE = 256, 38 * 256
"""Normal scores are counted in cells. Those of positive scores start at `SIDE`."""
KNOT_BITS, LARGEST_T = 18, 2.0**40
"""Scores are interpolated between the values of 1 + |t| whose last so many bits, as float32, are 0."""
_ONE = 127 << 23
_ROUNDING = 4e-15


class SeasonMoments(NamedTuple):
    size: np.ndarray
    mean: np.ndarray
    squares: np.ndarray  # the sum of squared deviations; empty where only the mean is wanted


@kernel
def add_steps(values: np.ndarray, slots: np.ndarray, moments: SeasonMoments) -> None:
    """Welford's update. The steps come in order, so the bits do not depend on how they were cut up."""
    for step in range(len(values)):
        if slots[step] < 0:
            continue
        x, size, mean = values[step], moments.size[slots[step]], moments.mean[slots[step]]
        if moments.squares.size:
            squares = moments.squares[slots[step]]
            for i in range(len(x)):
                change = x[i] - mean[i] if abs(x[i]) < np.inf else 0.0
                squares[i] += change * change * size[i] / (size[i] + 1)
        for i in range(len(x)):
            is_valid = abs(x[i]) < np.inf
            mean[i] += (x[i] - mean[i] if is_valid else 0.0) / (size[i] + 1)
            size[i] += is_valid


@kernel
def pool_seasons(parts: SeasonMoments, members: np.ndarray, pooled: SeasonMoments) -> None:
    """Add to each slot of `pooled` the slots of `parts` in its row of `members`. -1 stands for none."""
    for slot in range(len(members)):
        size, mean = pooled.size[slot], pooled.mean[slot]
        for member in members[slot]:
            if member < 0:
                continue
            more, other = parts.size[member], parts.mean[member]
            if pooled.squares.size:
                squares, within = pooled.squares[slot], parts.squares[member]
                for i in range(len(size)):
                    share = more[i] / max(size[i] + more[i], 1)
                    squares[i] += within[i] + (other[i] - mean[i]) ** 2 * size[i] * share
            for i in range(len(size)):
                size[i] += more[i]
                mean[i] += (other[i] - mean[i]) * (more[i] / max(size[i], 1))


@kernel
def neighbourhood_means(
    total: np.ndarray, weight: np.ndarray, own: np.ndarray, own_weight: np.ndarray, out: np.ndarray
) -> None:
    """The weighted mean of each valid bin and its neighbours, from the neighbours' sums."""
    for i in range(len(out)):
        mean = (total[i] + own_weight[i] * own[i]) / (weight[i] + own_weight[i])
        out[i] = mean if abs(own[i]) < np.inf else np.nan


@kernel
def t_scores(
    values: np.ndarray,
    steps: np.ndarray,
    slots: np.ndarray,
    left_out: np.ndarray,
    moments: SeasonMoments,
    fewest: int,
    t: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Student's t of some `steps` of the values, and the number of values that each rests on.

    Each step's row of `left_out` names the steps to take out of its moments again. -1 stands for none.
    """
    count, first, second = np.empty((3, values.shape[1]))
    for row in range(len(steps)):
        size, mean, squares = moments.size[slots[row]], moments.mean[slots[row]], moments.squares[slots[row]]
        count[:], first[:], second[:] = 0, 0, 0
        for step in left_out[row]:
            if step >= 0:
                x = values[step]
                for i in range(len(x)):
                    is_valid = abs(x[i]) < np.inf
                    deviation = x[i] - mean[i] if is_valid else 0.0
                    count[i] += is_valid
                    first[i] += deviation
                    second[i] += deviation * deviation
        x, out, used = values[steps[row]], t[row], sizes[row]
        for i in range(len(x)):
            n = size[i] - count[i]
            # Both are n times their usual value, which spares a division.
            spread = n * (squares[i] - second[i]) - first[i] * first[i]
            deviation = n * (x[i] - mean[i]) + first[i]
            varies = spread > _ROUNDING * n * size[i] * squares[i]
            score = deviation * np.sqrt((n - 1) / (spread * (n + 1)))
            out[i] = score if varies & (n >= fewest) else np.nan
            used[i] = n


@kernel
def score_cells(t: np.ndarray, sizes: np.ndarray, row_of: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The cell of the normal score with the same tail as each t; -1 for NaN.

    `knots[row_of[size]]` holds the scores at the knots, in cells.
    """
    cells, shifted = np.empty(t.shape, np.int16), np.empty(t.shape[1], np.float32)
    bits = shifted.view(np.uint32)
    for step in range(len(t)):
        x, size, out = t[step], sizes[step], cells[step]
        for i in range(len(x)):
            shifted[i] = 1 + (abs(x[i]) if abs(x[i]) < LARGEST_T else LARGEST_T)
        for i in range(len(x)):
            row, at = np.uint64(row_of[np.uint64(size[i])]), np.uint64((bits[i] - _ONE) >> KNOT_BITS)
            low, high = knots[row, at], knots[row, at + np.uint64(1)]
            cell = np.int32(
                low + (high - low) * np.float32(bits[i] % 2**KNOT_BITS) / np.float32(2**KNOT_BITS)
            )
            # Signs are random, so they are not branched on.
            out[i] = (SIDE + (cell ^ -np.int32(x[i] <= 0))) | -np.int32(x[i] != x[i])
    return cells


@kernel
def count_cells(cells: np.ndarray, groups: np.ndarray, counts: np.ndarray, ends: np.ndarray) -> None:
    """Add each step's cells to its group's row of `counts`, and write its lowest and highest to `ends`."""
    for step in range(len(cells)):
        row, low, high = counts[groups[step]], 2 * SIDE, -1
        for cell in cells[step]:
            row[np.uint64(cell + 1)] += 1
            low, high = min(low, cell if cell >= 0 else low), max(high, cell)
        ends[step, 0], ends[step, 1] = low, high


@kernel
def look_up(cells: np.ndarray, groups: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    """Write what the row of each step's group holds for each cell. Rows start with the value for -1."""
    for step in range(len(cells)):
        row, given, written = table[groups[step]], cells[step], out[step]
        for i in range(len(given)):
            written[i] = row[np.uint64(given[i] + 1)]
