"""Counting draws of a weighted sum of squared residuals, each from the mean of its own neighbours.

Adjacent residuals share values, so they cannot be drawn one by one. Instead, all the values within two links
of a bin are drawn, and the residuals are computed anew. The null depends on how those bins are linked: their
*plan*, a list of terms (slot, factor) for each neighbour, where a slot is a column of the draws.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from xlisa.kernels.jit import inline, kernel


class Reach(NamedTuple):
    """A `Neighbourhood` in a window of values. A graph has no `stencil_of_row`."""

    stencil_of_row: np.ndarray
    starts: np.ndarray
    dt: np.ndarray
    dy: np.ndarray
    dx: np.ndarray
    weight: np.ndarray
    first_row: int  # the window's
    period: int  # the grid's width if it wraps, else 0


class Plans(NamedTuple):
    """Space for one bin's plan, and the nulls of recent plans."""

    slot_of: np.ndarray  # by position in the window, from 1
    position: np.ndarray  # by slot
    slot: np.ndarray
    factor: np.ndarray
    ends: np.ndarray  # of each neighbour's terms
    weight: np.ndarray
    keys: np.ndarray
    nulls: np.ndarray


@inline
def _entries(reach: Reach, y: int, x: int) -> tuple[int, int]:
    stencil = reach.stencil_of_row[y + reach.first_row] if len(reach.stencil_of_row) else x
    return reach.starts[stencil], reach.starts[stencil + 1]


@inline
def _neighbour(values: np.ndarray, reach: Reach, e: int, t: int, y: int, x: int) -> tuple[int, int, int]:
    """Where an entry leads; the step is -1 if no value is there."""
    t, y = t + reach.dt[min(e, len(reach.dt) - 1)], y + reach.dy[min(e, len(reach.dy) - 1)]
    x = x + reach.dx[e] if len(reach.stencil_of_row) else reach.dx[e]
    x = x % reach.period if reach.period else x
    is_inside = 0 <= t < values.shape[0] and 0 <= y < values.shape[1] and 0 <= x < values.shape[2]
    return (t if is_inside and abs(values[t, y, x]) < np.inf else -1), y, x


@kernel
def _plan(
    values: np.ndarray, reach: Reach, plans: Plans, t: int, y: int, x: int
) -> tuple[int, int, int, float]:
    """Returns the plan's numbers of neighbours and of slots, its key, and the largest of its values."""
    neighbours = terms = slots = 0
    _, rows, columns = values.shape
    for e in range(*_entries(reach, y, x)):
        t1, y1, x1 = _neighbour(values, reach, e, t, y, x)
        if t1 < 0:
            continue
        first, total = terms, 0.0
        plans.slot[terms], plans.factor[terms], terms = (t1 * rows + y1) * columns + x1, 1.0, terms + 1
        for f in range(*_entries(reach, y1, x1)):
            t2, y2, x2 = _neighbour(values, reach, f, t1, y1, x1)
            if t2 >= 0:
                plans.slot[terms], plans.factor[terms] = (t2 * rows + y2) * columns + x2, reach.weight[f]
                terms, total = terms + 1, total + reach.weight[f]
        if terms == first + 1:  # With no neighbour, it has no residual.
            terms = first
            continue
        for term in range(first + 1, terms):
            plans.factor[term] /= -total
        plans.ends[neighbours + 1], plans.weight[neighbours] = terms, reach.weight[e]
        neighbours += 1
    key, largest = np.uint64(1), 0.0
    for j in range(neighbours):
        for term in range(plans.ends[j], plans.ends[j + 1]):
            at = plans.slot[term]
            if not plans.slot_of[at]:
                plans.position[slots], plans.slot_of[at], slots = at, slots + 1, slots + 1
            plans.slot[term] = plans.slot_of[at] - 1
            bits = np.float64(plans.factor[term] * plans.weight[j]).view(np.uint64)
            key = (key ^ (key >> np.uint64(29)) ^ bits) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(
                plans.slot[term]
            )
    for at in plans.position[:slots]:
        plans.slot_of[at] = 0
        largest = max(largest, abs(values[at // (rows * columns), at // columns % rows, at % columns]))
    return neighbours, slots, int(np.int64(key >> np.uint64(1))), largest


@kernel
def _fill_null(
    draws: np.ndarray, plans: Plans, neighbours: int, null: np.ndarray, residual: np.ndarray
) -> None:
    null[:] = 0.0
    for j in range(neighbours):
        residual[:] = 0.0
        for term in range(plans.ends[j], plans.ends[j + 1]):
            drawn, factor = draws[plans.slot[term]], plans.factor[term]
            for p in range(len(null)):
                residual[p] += factor * drawn[p]
        weight = plans.weight[j]
        for p in range(len(null)):
            null[p] += weight * residual[p] * residual[p]


@kernel
def count(
    values: np.ndarray,
    reach: Reach,
    plans: Plans,
    draws: np.ndarray,
    corner: tuple[int, int, int],
    columns: int,
    rounding: tuple[float, float],
    total: np.ndarray,
    weight: np.ndarray,
    status: np.ndarray,
    upper: np.ndarray,
    lower: np.ndarray,
) -> None:
    """Count the draws at least and at most as large as each `total`, in a tile at `corner` of the window.

    A residual's error is `rounding[0]` of the largest value near it, plus `rounding[1]`.
    """
    residual = np.empty(draws.shape[1])
    for i in range(len(status)):
        if status[i]:
            continue
        x = corner[2] + i % columns
        x = x % reach.period if reach.period else x
        neighbours, slots, key, largest = _plan(values, reach, plans, corner[0], corner[1] + i // columns, x)
        if slots > len(draws):
            status[i] = -2
            continue
        held = (key >> 20) % len(plans.keys)
        null = plans.nulls[held]
        if plans.keys[held] != key:
            _fill_null(draws, plans, neighbours, null, residual)
            plans.keys[held] = key
        error = rounding[0] * largest + rounding[1]
        tolerance = error * (2 * math.sqrt(weight[i] * abs(total[i])) + weight[i] * error)
        least, most, above, below = total[i] - tolerance, total[i] + tolerance, 1, 1
        for p in range(len(null)):
            above += null[p] >= least
            below += null[p] <= most
        upper[i], lower[i] = above, below
