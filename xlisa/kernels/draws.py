"""The table of random draws, as ranks among a benchmark's valid bins, and fetching their values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from xlisa.kernels.jit import inline, kernel


class Draws(NamedTuple):
    """The entries of a table whose rows each hold distinct bins, ordered by the bin that they draw."""

    rank: np.ndarray
    row: np.ndarray
    column: np.ndarray


@inline
def _mix(state: np.uint64) -> np.uint64:
    """The output function of Steele, Lea and Flood's SplitMix64."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def _draw_rows(seed: np.uint64, size: int, table: np.ndarray, held: np.ndarray, held_in: np.ndarray) -> None:
    """`held` is a hash set of the row's bins so far. An entry counts while `held_in` is that row."""
    (rows, columns), slots = table.shape, len(held)
    for row in range(rows):
        state = _mix(_mix(seed) + np.uint64(row))
        column = 0
        while column < columns:
            state += np.uint64(0x9E3779B97F4A7C15)
            rank = np.int64(np.int64(_mix(state) >> np.uint64(11)) * 2.0**-53 * size)
            rank -= rank == size
            slot = rank & (slots - 1)
            while held_in[slot] == row and held[slot] != rank:
                slot = (slot + 1) & (slots - 1)
            if held_in[slot] != row:
                held[slot], held_in[slot] = rank, row
                table[row, column] = rank
                column += 1


def draw(seed: int, size: int, permutations: int, columns: int) -> Draws:
    """Draw `permutations` rows of `columns` distinct ranks below `size`."""
    table = np.empty((permutations, columns), np.int64)
    _draw_rows(np.uint64(seed), size, table, *np.full((2, 16 << columns.bit_length()), -1))
    row_bits, column_bits = permutations.bit_length(), columns.bit_length()
    if size.bit_length() + row_bits + column_bits >= 64:
        order = np.argsort(table, axis=None, kind="stable")
        return Draws(table.ravel()[order], *np.divmod(order.astype(np.int32), np.int32(columns)))
    # Sorting plain integers is several times quicker than an argsort.
    table <<= row_bits + column_bits
    table |= np.arange(permutations)[:, None] << column_bits
    table |= np.arange(columns)
    rank, (row, column) = table.ravel(), np.empty((2, table.size), np.int32)
    rank.sort()
    for part, bits in ((column, column_bits), (row, row_bits)):
        np.bitwise_and(rank, (1 << bits) - 1, out=part, casting="unsafe")
        rank >>= bits
    return Draws(rank, row, column)


@kernel
def _locate(
    values: np.ndarray,
    first_rank: np.ndarray,
    rank: np.ndarray,
    entry: np.ndarray,
    place: np.ndarray,
    valid: np.ndarray,
) -> int:
    rows, columns = values.shape
    found = j = 0
    for row in range(rows):
        low, high = j, len(rank)
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if rank[middle] < first_rank[row] else (low, middle)
        j = low
        if j == len(rank) or rank[j] >= first_rank[row] + columns:
            continue
        n = 0
        for x in range(columns):
            n += abs(values[row, x]) < np.inf
        if n < columns:
            n = 0
            for x in range(columns):
                valid[n] = x
                n += abs(values[row, x]) < np.inf
        while j < len(rank) and rank[j] < first_rank[row] + n:
            x = rank[j] - first_rank[row]
            entry[found], place[found] = j, row * columns + (x if n == columns else valid[x])
            found, j = found + 1, j + 1
    return found


def locate(
    values: np.ndarray, first_rank: np.ndarray, rank: np.ndarray, entry: np.ndarray, place: np.ndarray
) -> int:
    """Find the sorted `rank`s that fall in the rows of `values`, given each row's first rank.

    Writes their positions in `rank` to `entry` and their flat places to `place`, and returns how many.
    """
    return _locate(values, first_rank, rank, entry, place, np.empty(values.shape[1] + 1, np.int64))
