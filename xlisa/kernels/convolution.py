"""Distributions as sorted weighted points, and the distributions of their sums.

Two are convolved by all pairs of points, which are then merged into cells that each hold a small share of
the tail beyond them. No mass is ever subtracted, so the far tails keep their relative accuracy, at any scale
of the values. A point that is heavier than its cell may be stays whole, and so still ties.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from xlisa.kernels.jit import inline, kernel

_EXACT_POINTS = 512  # A distribution of so few points is not merged.
_CELL, _DEPTH = 0.04, 9.0  # A cell's width in the log of the tail; and the log at which that has doubled.
_LEAST_MASS = 1e-300
_MOST_MOVES = 32
FINE = 0.25  # Cells of this relative width are for reading, and would be too many to convolve.


class Points(NamedTuple):
    value: np.ndarray
    mass: np.ndarray
    variance: np.ndarray  # of the values that were merged into the point; 0 if it is exact


@inline
def _cell_width(tail: float) -> float:
    depth = -math.log(tail)
    return min(_CELL * (1 + (depth / _DEPTH) ** 2), _CELL + depth / 32)


@kernel
def cell_widths(tail: np.ndarray) -> np.ndarray:
    """How far the log of each tail may grow within one cell."""
    widths = np.empty(len(tail))
    for i in range(len(tail)):
        widths[i] = _cell_width(tail[i])
    return widths


@kernel
def _merge_side(points: Points, start: int, stop: int, step: int, fineness: float, out: np.ndarray) -> int:
    """Merge from one end towards the middle, into the columns of `out`. Gives their number."""
    value, mass, variance = points
    cells, tail, i = 0, 0.0, start
    while i != stop:
        room = tail * math.expm1(fineness * _cell_width(tail)) if tail else 0.0
        first, held, moved, squares = value[i], mass[i], 0.0, mass[i] * variance[i]
        i += step
        while i != stop and held + mass[i] <= room:
            away = value[i] - first
            held, moved = held + mass[i], moved + mass[i] * away
            squares += mass[i] * (away * away + variance[i])
            i += step
        mean = moved / held
        out[0, cells], out[1, cells], out[2, cells] = (
            first + mean,
            held,
            max(squares / held - mean * mean, 0.0),
        )
        cells, tail = cells + 1, tail + held
    return cells


@kernel
def _middle(mass: np.ndarray) -> int:
    below, i = 0.0, 0
    while i < len(mass) and below + mass[i] / 2 < 0.5:
        below, i = below + mass[i], i + 1
    return i


def merged(points: Points, fineness: float = 1.0) -> Points:
    """The points in cells, each of which keeps its mass and its mean."""
    size = len(points.value)
    if size * fineness <= _EXACT_POINTS:
        return Points(*np.array(points))
    middle, (left, right) = _middle(points.mass), np.empty((2, 3, min(size, 2**14)))
    below = _merge_side(points, 0, middle, 1, fineness, left)
    above = _merge_side(points, size - 1, middle - 1, -1, fineness, right)
    return Points(*np.concatenate([left[:, :below], right[:, :above][:, ::-1]], axis=1))


@kernel
def _pair_keys(a: Points, b: Points, same: bool, bits: int, keys: np.ndarray) -> int:
    """Floats in the order of the pairs' sums, nearly, whose last bits say which pair they are."""
    found, packed = np.uint64(0), keys.view(np.int64)
    for i in range(len(a.value)):
        for j in range(i if same else 0, len(b.value)):
            # The small term keeps the keys of 0 from being subnormal.
            total = np.float64(a.value[i] + b.value[np.uint64(j)] + 1e-290).view(np.int64)
            packed[found] = (total >> 2 * bits << bits | i) << bits | j
            found += np.uint64(a.mass[i] * b.mass[np.uint64(j)] > _LEAST_MASS)
    return int(found)


@kernel
def _pairs(a: Points, b: Points, same: bool, bits: int, packed: np.ndarray, out: Points) -> int:
    """Write the pairs' points in order, joining equal ones. Gives their number, or -1 if far out of order."""
    value, mass, variance = out
    found, last, mask = 0, -np.inf, (1 << bits) - 1
    for key in packed:
        i, j = np.uint64(key >> bits & mask), np.uint64(key & mask)
        total, both = a.value[i] + b.value[j], a.mass[i] * b.mass[j] * (2 if same and i != j else 1)
        spread, at = a.variance[i] + b.variance[j], found
        if total > last:
            last = total
        else:
            while at and value[at - 1] > total:
                at -= 1
            if at and value[at - 1] == total:
                mass[at - 1] += both
                variance[at - 1] += (spread - variance[at - 1]) * (both / mass[at - 1])
                continue
            if found - at > _MOST_MOVES:
                return -1
            for n in range(found, at, -1):
                value[n], mass[n], variance[n] = value[n - 1], mass[n - 1], variance[n - 1]
        value[np.uint64(at)], mass[np.uint64(at)], variance[np.uint64(at)] = total, both, spread
        found += 1
    return found


def convolved(a: Points, b: Points) -> Points:
    """The distribution of the sum of a draw from each, in fine cells."""
    bits, keys = max(len(a.value), len(b.value)).bit_length(), np.empty(len(a.value) * len(b.value))
    keys = keys[: _pair_keys(a, b, a is b, bits, keys)]
    keys.sort()  # several times quicker than an argsort
    packed, out = keys.view(np.int64), Points(*np.empty((3, len(keys))))
    if (found := _pairs(a, b, a is b, bits, packed, out)) < 0:
        sums = a.value[packed >> bits & (1 << bits) - 1] + b.value[packed & (1 << bits) - 1]
        found = _pairs(a, b, a is b, bits, packed[np.argsort(sums, kind="stable")], out)
    return merged(Points(*(each[:found] for each in out)), FINE)
