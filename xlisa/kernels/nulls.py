"""The shapes of a null, and a benchmark's draws laid out for summing under any weight pattern."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from xlisa.kernels.jit import brief, kernel
from xlisa.kernels.patterns import Patterns

SUM, SQUARES = 0, 1
"""Conditional nulls, of sum w v and of sum w (x - v)^2."""
TOTAL_SUM, TOTAL_PRODUCT, TOTAL_SQUARES = 2, 3, 4
"""Total nulls, in which the bin's own value is the row's last draw."""


class Null(NamedTuple):
    """One benchmark's draws, column by column, and scratch space for one pattern."""

    shape: int
    mean: float
    prefix: np.ndarray  # row e: the sum of each permutation's first e draws
    prefix_squares: np.ndarray
    spare: np.ndarray  # each permutation's last draw
    first: np.ndarray
    second: np.ndarray


def new_null(shape: int, permutations: int, columns: int) -> Null:
    """Space for one thread's draws."""
    squared = shape in (SQUARES, TOTAL_SQUARES)
    prefix, squares = (np.zeros((rows + 1, permutations)) for rows in (columns, columns * squared))
    spare, first, second = np.empty((3, permutations))
    return Null(shape, 0.0, prefix, squares, spare, first, second)


@kernel
def _scatter(
    values: np.ndarray,
    rank: np.ndarray,
    row: np.ndarray,
    column: np.ndarray,
    centre: float,
    prefix: np.ndarray,
) -> None:
    for j in range(len(row)):
        prefix[np.uint32(column[j] + 1), np.uint32(row[j])] = (
            values[np.uint64(rank[j] if len(rank) else j)] - centre
        )


@brief
def _accumulate(prefix: np.ndarray, columns: int) -> None:
    for e in range(columns):
        for p in range(prefix.shape[1]):
            prefix[e + 1, p] += prefix[e, p]


def load(
    null: Null, values: np.ndarray, rank: np.ndarray, row: np.ndarray, column: np.ndarray, columns: int
) -> None:
    """Fill `null` from the draws' values; or, given their `rank`, from all of the benchmark's."""
    squared = null.shape in (SQUARES, TOTAL_SQUARES)
    _scatter(values, rank, row, column, null.mean if squared else 0.0, null.prefix)
    null.spare[:] = null.prefix[columns]
    if squared:
        with np.errstate(over="ignore", under="ignore"):
            np.square(null.prefix[: columns + 1], out=null.prefix_squares[: columns + 1])
        _accumulate(null.prefix_squares, columns)
    _accumulate(null.prefix, columns)


@kernel
def _replace(
    prefix: np.ndarray,
    squares: np.ndarray | None,
    spare: np.ndarray,
    mean: float,
    starts: np.ndarray,
    ends: np.ndarray,
    drops: np.ndarray,
    row: np.ndarray,
    column: np.ndarray,
    entry: np.ndarray,
    place: np.ndarray,
    pattern: np.ndarray,
    own: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    upper: np.ndarray,
    lower: np.ndarray,
) -> None:
    j = np.uint64(0)
    while j < len(entry):
        i, above, below = np.uint64(place[j]), 0, 0
        q = pattern[i]
        first, stop = (starts[q], starts[q + 1]) if q >= 0 else (0, 0)
        x, least, most = own[i] if squares is None else own[i] - mean, low[i], high[i]
        while j < len(entry) and np.uint64(place[j]) == i:
            e, s1, s2, weight = np.uint64(entry[j]), 0.0, 0.0, 0.0
            p, j = np.uint32(row[e]), j + np.uint64(1)
            for term in range(np.uint64(first), np.uint64(stop)):
                s1 += drops[term] * prefix[np.uint64(ends[term]), p]
                weight += drops[term] * (column[e] < ends[term])
                if squares is not None:
                    s2 += drops[term] * squares[np.uint64(ends[term]), p]
            was, change = s1, spare[p] - x
            if squares is not None:
                was, change = s2 - 2 * x * s1, change * change
            now = was + weight * change
            above += np.int64(now >= least) - np.int64(was >= least)
            below += np.int64(now <= most) - np.int64(was <= most)
        if q >= 0:
            upper[i] += above
            lower[i] += below


def replace_own_draws(null: Null, patterns: Patterns, *arrays: np.ndarray) -> None:
    """Where a permutation drew the bin itself, count it with the spare draw in that place instead."""
    squares = null.prefix_squares if null.shape == SQUARES else None
    _replace(null.prefix, squares, null.spare, null.mean, *patterns[2:], *arrays)
