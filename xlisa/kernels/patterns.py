"""Weight patterns: the multiset of a bin's weights, on which alone its null depends.

With the weights in descending order, a row of draws gives sum_j w_j v_j = sum_r drop_r * prefix[end_r],
where prefix[e] is the sum of the row's first e draws and `drop_r` is how far the weights fall after the
first `end_r` of them. That costs one term for each distinct weight, and binary weights need just one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from xlisa.kernels.jit import kernel


class Patterns(NamedTuple):
    """Pattern q has the terms `starts[q]:starts[q + 1]`. Its `key` names it across tiles."""

    key: np.ndarray
    own: np.ndarray
    starts: np.ndarray
    end: np.ndarray
    drop: np.ndarray


def equal_patterns(most: int, weight: float, own: float) -> Patterns:
    """The patterns of equal weights: pattern k has k neighbours."""
    counts = np.arange(most + 1)
    return Patterns(counts, np.full(most + 1, own), np.arange(most + 2), counts, np.full(most + 1, weight))


def weight_keys(weight: np.ndarray, salt: int) -> np.ndarray:
    """A 64-bit hash of each weight. Summed over a bin's neighbours, it names their multiset."""
    state = weight.view(np.uint64) + np.uint64(salt)
    for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        state = (state ^ (state >> np.uint64(31))) * np.uint64(factor)
    return (state ^ (state >> np.uint64(31))).view(np.int64)


@kernel
def number_patterns(key: np.ndarray, pattern: np.ndarray) -> np.ndarray:
    """Number the distinct keys in `pattern`, and return the first bin of each."""
    slots = 16
    while slots < 2 * len(key):
        slots *= 2
    number, first, count = np.full(slots, -1, np.int32), np.empty(len(key), np.int64), 0
    for i in range(len(key)):
        if i and key[i] == key[i - 1]:
            pattern[i] = pattern[i - 1]
            continue
        slot = key[i] & (slots - 1)
        while number[slot] >= 0 and key[first[number[slot]]] != key[i]:
            slot = (slot + 1) & (slots - 1)
        if number[slot] < 0:
            number[slot], first[count] = count, i
            count += 1
        pattern[i] = number[slot]
    return first[:count]


@kernel
def pattern_terms(
    valid: np.ndarray,
    base: np.ndarray,
    stencil: np.ndarray,
    starts: np.ndarray,
    offset: np.ndarray,
    weight: np.ndarray,
    room: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `starts`, `end` and `drop` of the given bins, whose entries are in descending order of weight."""
    term_starts, end, drop = np.zeros(len(base) + 1, np.int64), np.empty(room, np.int64), np.empty(room)
    terms = 0
    for q in range(len(base)):
        seen, last = 0, 0.0
        for e in range(starts[stencil[q]], starts[stencil[q] + 1]):
            if valid[base[q] + offset[e]]:
                if weight[e] != last:
                    if seen:
                        drop[terms - 1] -= weight[e]
                    drop[terms] = last = weight[e]
                    terms += 1
                seen += 1
                end[terms - 1] = seen
        term_starts[q + 1] = terms
    return term_starts, end[:terms], drop[:terms]
