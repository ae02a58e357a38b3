"""Average linkage of sequences by a nearest-neighbour chain, with no distance matrix.

Give a step four features: NS, gap, HH - LL and LH - HL. The improved Hamming cost of two steps is then 1
less the dot product of their features. So the mean distance between two groups follows from their summed
features, and a group's nearest neighbour is the one with the largest mean dot product.

The search reads a copy of the means that is rounded to bytes. Its error is bounded, and whatever comes
within the bound of the best is measured in full, so the rounding never changes a merge.
"""

from __future__ import annotations

import numpy as np

from xlisa.kernels.jit import inline, kernel

FEATURES = np.array(
    [[1, 0, 0, 0], [0, 0, 1, 0], [0, 0, -1, 0], [0, 0, 0, 1], [0, 0, 0, -1], [0, 1, 0, 0]], np.int32
)
"""The features of each symbol."""

# Four products of the two scales fit in sixteen bits, the width at which vector multiplies are quickest.
_TABLE_SCALE, _QUERY_SCALE = 127, 63
# Less their lowest bits, many such sums can be added up at that width too.
_DROPPED_BITS = 5
_SPAN = 64
_GONE = -(2**30)


@inline
def _likeness(sums: np.ndarray, sizes: np.ndarray, one: int, other: int) -> float:
    """The mean dot product. It is symmetric to the last bit, or the chain might never end."""
    a, b = sums[one], sums[other]
    first = second = third = fourth = 0.0
    for at in range(0, len(a), 4):
        first += float(a[at]) * float(b[at])
        second += float(a[at + 1]) * float(b[at + 1])
        third += float(a[at + 2]) * float(b[at + 2])
        fourth += float(a[at + 3]) * float(b[at + 3])
    return (first + second + third + fourth) / (float(sizes[one]) * float(sizes[other]))


@inline
def _round_into(column: np.ndarray, sums: np.ndarray, size: int) -> None:
    for at in range(len(sums)):
        column[at] = np.rint(sums[at] * (_TABLE_SCALE / size))


@kernel
def _round_query(sums: np.ndarray, size: int, rows: np.ndarray, factors: np.ndarray) -> tuple[int, float]:
    """List a group's features that do not round to zero. Gives their number, and the scores' error."""
    count, error = 0, 1.0
    for step in range(0, len(sums), 4):
        worst = 0.0
        for at in range(step, step + 4):
            scaled = sums[at] * (_QUERY_SCALE / size)
            factor = np.rint(scaled)
            worst = max(worst, abs(scaled - factor))
            rows[count], factors[count] = at, factor
            count += factor != 0
            error += 0.5 * abs(factor)
        # The absolute values of a step's mean features add up to at most 1.
        error += worst * _TABLE_SCALE
    rows[count : count + 3], factors[count : count + 3] = 0, 0
    return count, error + ((count + 3) // 4 << _DROPPED_BITS)


@kernel
def _score(table: np.ndarray, rows: np.ndarray, factors: np.ndarray, count: int, out: np.ndarray) -> None:
    out[:] = 0
    part = np.zeros(len(out), np.int16)
    for start in range(0, count, 4 << _DROPPED_BITS):
        for at in range(start, min(start + (4 << _DROPPED_BITS), count), 4):
            a, b, c, d = table[rows[at]], table[rows[at + 1]], table[rows[at + 2]], table[rows[at + 3]]
            p, q, r, s = factors[at], factors[at + 1], factors[at + 2], factors[at + 3]
            for slot in range(len(out)):
                part[slot] += np.int16(p * a[slot] + q * b[slot] + r * c[slot] + s * d[slot]) >> _DROPPED_BITS
        for slot in range(len(out)):
            out[slot] += part[slot] << _DROPPED_BITS
            part[slot] = 0


@inline
def _greatest(scores: np.ndarray) -> int:
    greatest = np.int32(_GONE)
    for slot in range(len(scores)):
        greatest = max(greatest, scores[slot])
    return int(greatest)


@kernel
def _closest(
    sums: np.ndarray,
    sizes: np.ndarray,
    held: np.ndarray,
    scores: np.ndarray,
    error: float,
    group: int,
    previous: int,
) -> tuple[int, float]:
    """The group most like `group`, and their likeness. `previous` wins a tie."""
    best, likeness = previous, -np.inf if previous < 0 else _likeness(sums, sizes, group, previous)
    floor = max(_greatest(scores) - 2 * error, likeness * _TABLE_SCALE * _QUERY_SCALE - error)
    for start in range(0, len(scores), _SPAN):
        if _greatest(scores[start : start + _SPAN]) < floor:
            continue
        for slot in range(start, min(start + _SPAN, len(scores))):
            if scores[slot] >= floor:
                measured = _likeness(sums, sizes, group, held[slot])
                if measured > likeness:
                    best, likeness = held[slot], measured
                    floor = max(floor, likeness * _TABLE_SCALE * _QUERY_SCALE - error)
    return best, likeness


@kernel
def _chain(sums: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The merges as (node, node, height, leaves), in the order in which they are found."""
    leaves, width = sums.shape
    table = np.empty((width, leaves), np.int8)
    for leaf in range(leaves):
        _round_into(table[:, leaf], sums[leaf], sizes[leaf])
    # The groups that remain fill the table's first slots, so that a search reads nothing else.
    held, slots, nodes = np.arange(leaves), np.arange(leaves), np.arange(leaves)
    rows, factors = np.empty(width + 3, np.int64), np.empty(width + 3, np.int16)
    scores, merges = np.empty(leaves, np.int32), np.empty((leaves - 1, 4))
    heights, members = np.zeros(leaves), np.ones(leaves)
    chain, length, remaining = np.empty(leaves, np.int64), 0, leaves
    while remaining > 1:
        if length == 0:
            chain[0], length = held[remaining - 1], 1
        group, previous = chain[length - 1], chain[length - 2] if length > 1 else -1
        count, error = _round_query(sums[group], sizes[group], rows, factors)
        _score(table, rows, factors, count, scores[:remaining])
        scores[slots[group]] = _GONE
        other, likeness = _closest(sums, sizes, held, scores[:remaining], error, group, previous)
        if other != previous:
            if other in chain[:length]:
                # Rounding broke a tie, and led back into the chain: go on from there.
                length = np.flatnonzero(chain[:length] == other)[0]
            chain[length] = other
            length += 1
            continue
        done = leaves - remaining
        # Rounding must not put a merge below those that it joins.
        heights[other] = max((width / 4 - likeness) / (width / 4), heights[other], heights[group])
        members[other] += members[group]
        merges[done] = float(nodes[other]), float(nodes[group]), heights[other], members[other]
        nodes[other] = leaves + done
        sums[other] += sums[group]
        sizes[other] += sizes[group]
        _round_into(table[:, slots[other]], sums[other], sizes[other])
        length, remaining = length - 2, remaining - 1
        freed, last = slots[group], held[remaining]
        for at in range(width):
            table[at, freed] = table[at, remaining]
        held[freed], slots[last] = last, freed
    return merges


def average_linkage(sums: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """SciPy's linkage matrix for groups of `sizes` places. Their int32 summed features are overwritten."""
    leaves = len(sizes)
    merges = _chain(sums, sizes.astype(np.int64))
    order = np.argsort(merges[:, 2], kind="stable")
    renamed = np.concatenate([np.arange(leaves), leaves + np.argsort(order)])
    merges = merges[order]
    merges[:, :2] = np.sort(renamed[merges[:, :2].astype(np.int64)], axis=1)
    return merges


@kernel
def lay_out(linkage: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each node: its places, and where its leaves start and stop in the dendrogram's order."""
    leaves = len(sizes)
    places, spans = np.zeros(2 * leaves - 1, np.int64), np.ones(2 * leaves - 1, np.int64)
    places[:leaves] = sizes
    for merge in range(leaves - 1):
        left, right = int(linkage[merge, 0]), int(linkage[merge, 1])
        places[leaves + merge] = places[left] + places[right]
        spans[leaves + merge] = spans[left] + spans[right]
    starts = np.zeros(2 * leaves - 1, np.int64)
    for merge in range(leaves - 2, -1, -1):
        left, right = int(linkage[merge, 0]), int(linkage[merge, 1])
        starts[left] = starts[leaves + merge]
        starts[right] = starts[left] + spans[left]
    return places, starts, starts + spans
