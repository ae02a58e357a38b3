"""Walks over runs: which of them meet, the components that they make, and the rings round those."""

from __future__ import annotations

import numpy as np

from xlisa.kernels.jit import kernel


@kernel
def meeting_pairs(
    a: tuple[np.ndarray, ...], b: tuple[np.ndarray, ...], low: int, high: int
) -> tuple[np.ndarray, np.ndarray]:
    """The runs of one kind that overlap, once those of `a` start `low` later and stop `high` later.

    Each side is (start, stop, kind), in order and apart. `high` may exceed `low` by 2 at most.
    """
    (a_start, a_stop, a_kind), (b_start, b_stop, b_kind) = a, b
    most = 2 * len(a_start) + len(b_start) + 1
    i, j, count, first = np.empty(most, np.int32), np.empty(most, np.int32), 0, 0
    for one in range(len(a_start)):
        while first < len(b_start) and b_stop[first] <= a_start[one] + low:
            first += 1
        other = first
        while other < len(b_start) and b_start[other] < a_stop[one] + high:
            i[count], j[count] = one, other
            count += a_kind[one] == b_kind[other]
            other += 1
    return i[:count].copy(), j[:count].copy()


@kernel
def join_nodes(count: int, i: np.ndarray, j: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Union-find, in which a node's parent never comes after it. Gives each node's component, and roots."""
    parent = np.arange(count, dtype=np.int32)
    for link in range(len(i)):
        a, b = i[link], j[link]
        while parent[a] != parent[b]:
            if parent[a] < parent[b]:
                a, b = b, a
            parent[a], a = parent[b], parent[a]
    roots, found = np.empty(count, np.int32), 0
    for node in range(count):
        if parent[node] == node:
            roots[found], parent[node] = node, found
            found += 1
        else:
            parent[node] = parent[parent[node]]
    return parent, roots[:found].copy()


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
