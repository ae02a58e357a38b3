"""The shapes of a null, and a benchmark's draws laid out for summing under any weight pattern."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from xlisa.kernels.jit import kernel
from xlisa.kernels.patterns import Patterns

SUM, SQUARES = 0, 1
"""Conditional nulls, of sum w v and of sum w (x - v)^2."""
TOTAL_SUM, TOTAL_PRODUCT, TOTAL_SQUARES = 2, 3, 4
"""Total nulls, in which the bin's own value is the row's last draw."""

_OUTGROWS_CACHE = 30_000


class Null(NamedTuple):
    """One benchmark's draws, column by column, and scratch space for one pattern."""

    shape: int
    mean: float
    prefix: np.ndarray  # row e: the sum of each permutation's first e draws
    prefix_squares: np.ndarray
    spare: np.ndarray  # each permutation's last draw
    first: np.ndarray
    second: np.ndarray
    order: np.ndarray


def new_null(shape: int, permutations: int, columns: int) -> Null:
    """Space for one thread's draws."""
    squared = shape in (SQUARES, TOTAL_SQUARES)
    prefix, squares = (np.zeros((rows + 1, permutations)) for rows in (columns, columns * squared))
    spare, first, second = np.empty((3, permutations))
    return Null(shape, 0.0, prefix, squares, spare, first, second, np.empty(permutations, np.uint32))


@kernel
def load(
    null: Null, values: np.ndarray, rank: np.ndarray, row: np.ndarray, column: np.ndarray, columns: int
) -> None:
    """Fill `null` from the draws' values; or, given their `rank`, from all of the benchmark's."""
    prefix, squares = null.prefix, null.prefix_squares
    squared = null.shape in (SQUARES, TOTAL_SQUARES)
    centre = null.mean if squared else 0.0
    for j in range(len(row)):
        prefix[np.uint32(column[j] + 1), np.uint32(row[j])] = (
            values[np.uint64(rank[j] if len(rank) else j)] - centre
        )
    for p in range(prefix.shape[1]):
        null.spare[p] = prefix[columns, p]
    for e in range(1, columns + 1):
        if squared:
            for p in range(prefix.shape[1]):
                squares[e, p] = squares[e - 1, p] + prefix[e, p] * prefix[e, p]
        for p in range(prefix.shape[1]):
            prefix[e, p] += prefix[e - 1, p]


@kernel
def replace_own_draws(
    null: Null,
    patterns: Patterns,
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
    """Where a permutation drew the bin itself, count it with the spare draw in that place instead."""
    prefix, squares, spare = null.prefix, null.prefix_squares, null.spare
    starts, ends, drops = patterns.starts, patterns.end, patterns.drop
    if len(spare) > _OUTGROWS_CACHE:
        # Touching the scattered values first, in a loop without branches, lets the cache misses overlap.
        for j in range(len(entry)):
            p = np.uint32(row[np.uint64(entry[j])])
            null.first[j & 7] = prefix[len(prefix) - 2, p] + spare[p]
    squared, stop = null.shape == SQUARES, 0
    while stop < len(entry):
        start, at = stop, place[np.uint64(stop)]
        while stop < len(entry) and place[np.uint64(stop)] == at:
            stop += 1
        i = np.uint64(at)
        if pattern[i] < 0:
            continue
        first, last = np.uint64(starts[pattern[i]]), np.uint64(starts[pattern[i] + 1])
        end, drop, least, most = ends[first], drops[first], low[i], high[i]
        x, above, below = own[i] - null.mean if squared else own[i], 0, 0
        for e in range(np.uint64(entry[start]), np.uint64(entry[start] + stop - start)):
            p = np.uint64(row[e])
            s1, weight = drop * prefix[np.uint64(end), p], drop * (column[e] < end)
            s2 = drop * squares[np.uint64(end), p] if squared else 0.0
            for term in range(first + np.uint64(1), last):
                s1 += drops[term] * prefix[ends[term], p]
                s2 += drops[term] * squares[ends[term], p] if squared else 0.0
                weight += drops[term] * (column[e] < ends[term])
            change = spare[p] - x
            was = s2 - 2 * x * s1 if squared else s1
            now = was + weight * (change * change if squared else change)
            above += np.int64(now >= least) - np.int64(was >= least)
            below += np.int64(now <= most) - np.int64(was <= most)
        upper[i] += above
        lower[i] += below
