"""Counting the draws at least and at most as large as each bin's statistic.

Bins that share a weight pattern share its null. A pattern is counted directly until it has been met
often enough to repay a table: the sorted null with a bucket index or, for Geary's half-plane query,
boxes of points. Both ways compare the same numbers, so the counts do not depend on which was taken.
Counts include the observed statistic itself: they are G + 1 and L + 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from xlisa.kernels.jit import inline, kernel
from xlisa.kernels.nulls import SQUARES, TOTAL_PRODUCT, TOTAL_SQUARES, TOTAL_SUM, Null
from xlisa.kernels.patterns import Patterns

BOX = 32
_SORT_AFTER, _BOX_AFTER = 48, 400
_SHORT_RUN = 24


class Tables(NamedTuple):
    """A cache of tables, in which a pattern's key decides its slot."""

    state: np.ndarray  # for each slot: the key held, whether one is, the key waiting, its bins so far
    frame: np.ndarray
    values: np.ndarray
    buckets: np.ndarray


def new_tables(null: Null, patterns: int) -> Tables:
    """Space for one thread's tables, which take memory only as they come into use."""
    n = len(null.first)
    width = 2 * n + 4 * (n // BOX) if null.shape == SQUARES else n + 3
    buckets = 2 * n + 4
    slots = min(max(2**27 // (8 * width + 4 * buckets), 9), patterns, 1024)
    return Tables(
        np.zeros((slots, 4), np.int64),
        np.empty((slots, 2)),
        np.empty((slots, width)),
        np.empty((slots, buckets), np.uint32),
    )


@kernel
def _combine(prefix: np.ndarray, patterns: Patterns, q: int, out: np.ndarray) -> float:
    """Each permutation's weighted sum under pattern q. Returns the sum of the weights."""
    out[:] = 0.0
    total = 0.0
    for term in range(patterns.starts[q], patterns.starts[q + 1]):
        end, drop = np.uint64(patterns.end[term]), patterns.drop[term]
        total += drop * end
        for p in range(len(out)):
            out[p] += drop * prefix[end, p]
    return total


@kernel
def _null_values(null: Null, patterns: Patterns, q: int) -> None:
    """Put pattern q's null in `null.first`; for Geary's conditional null, S1 there and S2 in `second`."""
    first, second, spare, mean = null.first, null.second, null.spare, null.mean
    total = _combine(null.prefix, patterns, q, first)
    if null.shape in (SQUARES, TOTAL_SQUARES):
        _combine(null.prefix_squares, patterns, q, second)
    if null.shape == TOTAL_SUM:
        for p in range(len(first)):
            first[p] += patterns.own[q] * spare[p]
    elif null.shape == TOTAL_PRODUCT:
        for p in range(len(first)):
            first[p] = (spare[p] - mean) * (first[p] - total * mean)
    elif null.shape == TOTAL_SQUARES:
        for p in range(len(first)):
            first[p] = second[p] + spare[p] * (total * spare[p] - 2 * first[p])


@inline
def bucket_of(value: float, centre: float, scale: float, half: float) -> np.uint32:
    """A bucket that never falls as the value rises, and that draws in heavy tails."""
    d = value - centre
    away = half - half * scale / (abs(d) + scale)
    position = half + (away if d > 0 else -away)
    return np.uint32(np.int32(position if position > 0 else 0.0))


@kernel
def _bucket_order(values: np.ndarray, index: np.ndarray, order: np.ndarray) -> tuple[float, float]:
    """Order by bucket. Bucket b starts at `index[b]`. Returns the buckets' centre and scale."""
    n = len(values)
    probe = np.empty(min(n, 31))
    for i in range(len(probe)):
        probe[i] = values[i * n // len(probe)]
    _sort(probe, 0, len(probe))
    centre, scale = probe[len(probe) // 2], probe[3 * len(probe) // 4] - probe[len(probe) // 4]
    if not scale > 0:
        for p in range(n):
            scale = max(scale, abs(values[p] - centre))
    scale, half = min(max(scale, 1e-290), 1e290), (len(index) - 4) // 2
    bucket = np.empty(n, np.uint32)
    for p in range(n):
        bucket[p] = bucket_of(values[p], centre, scale, half)
    index[:] = 0
    for p in range(n):
        index[bucket[p] + np.uint32(2)] += 1
    running = np.uint32(0)
    for b in range(len(index)):
        running += index[b]
        index[b] = running
    for p in range(n):
        b = bucket[p] + np.uint32(1)
        order[index[b]] = p
        index[b] += 1
    return centre, scale


@kernel
def _sort(values: np.ndarray, start: int, stop: int) -> None:
    """Shell's sort, which is quick on the short and the constant runs that buckets hold."""
    gap = 1
    while gap < (stop - start) // 9:
        gap = 3 * gap + 1
    while gap:
        for i in range(start + gap, stop):
            value, j = values[i], i
            while j >= start + gap and values[j - gap] > value:
                values[j] = values[j - gap]
                j -= gap
            values[j] = value
        gap //= 3


@kernel
def _build_sorted(null: Null, tables: Tables, slot: int) -> None:
    values, index, n = tables.values[slot], tables.buckets[slot], len(null.first)
    centre, scale = _bucket_order(null.first, index, null.order)
    tables.frame[slot, 0], tables.frame[slot, 1] = centre, scale
    for p in range(n):
        values[p] = null.first[null.order[p]]
    values[n:] = np.inf
    p = 1
    while p < n:
        if values[p] < values[p - 1]:
            b = bucket_of(values[p], centre, scale, (len(index) - 4) // 2)
            _sort(values, np.int64(index[b]), np.int64(index[b + 1]))
            p = max(p, np.int64(index[b + 1]) - 1)
        p += 1


@inline
def first_above(values: np.ndarray, low: int, high: int, bound: float, inclusive: bool) -> int:
    while low < high:
        middle = (low + high) >> 1
        passed = values[middle] >= bound if inclusive else values[middle] > bound
        low, high = (low, middle) if passed else (middle + 1, high)
    return low


@kernel
def _search(
    tables: Tables,
    slot: int,
    n: int,
    low: np.ndarray,
    high: np.ndarray,
    bucket: np.ndarray,
    upper: np.ndarray,
    lower: np.ndarray,
) -> None:
    values, index = tables.values[slot], tables.buckets[slot]
    centre, scale, half = tables.frame[slot, 0], tables.frame[slot, 1], (len(index) - 4) // 2
    for i in range(len(low)):
        bucket[i] = bucket_of(low[i], centre, scale, half)
    # Each lookup has a loop of its own, without branches, so that its cache misses overlap.
    for i in range(len(low)):
        bucket[i] = index[bucket[i]]
    for i in range(len(low)):
        # Nearly every bucket holds three values or fewer.
        at, least = np.uint64(bucket[i]), low[i]
        passed = np.uint32(values[at] < least) + np.uint32(values[at + np.uint64(1)] < least)
        bucket[i] += passed + np.uint32(values[at + np.uint64(2)] < least)
    for i in range(len(low)):
        at, least, most = np.uint64(bucket[i]), low[i], high[i]
        below = above = np.int64(at)
        if values[at] <= most:
            stop = np.int64(index[bucket_of(most, centre, scale, half) + 1])
            if values[at] < least:
                below = first_above(values, below, stop, least, True)
            above = stop if values[stop - 1] <= most else first_above(values, below, stop, most, False)
        upper[i], lower[i] = n + 1 - below, above + 1


@kernel
def _build_boxes(null: Null, tables: Tables, slot: int) -> None:
    """Cut the points (S1, S2) into strips by S1, and each strip into boxes by S2."""
    n = len(null.first)
    boxes = n // BOX
    values, order, index = tables.values[slot], null.order, tables.buckets[slot]
    _bucket_order(null.first, index, order)
    strip = BOX * (int(np.sqrt(boxes)) + 1)
    heights, within = np.empty(strip), np.empty(strip, np.uint32)
    for start in range(0, n, strip):
        size = min(strip, n - start)
        for p in range(size):
            heights[p] = null.second[order[start + p]]
        _bucket_order(heights[:size], index[: 2 * size + 4], within)
        for p in range(size):
            values[start + p] = null.first[order[start + within[p]]]
            values[n + start + p] = heights[within[p]]
    for axis in range(2):
        for box in range(boxes):
            least, most = np.inf, -np.inf
            for p in range(axis * n + box * BOX, axis * n + (box + 1) * BOX):
                least, most = min(least, values[p]), max(most, values[p])
            values[2 * n + 2 * axis * boxes + box] = least
            values[2 * n + (2 * axis + 1) * boxes + box] = most


@inline
def _count_points(
    s1: np.ndarray, s2: np.ndarray, start: int, size: int, slope: float, least: float, most: float
) -> int:
    """The counts at least `least` and at most `most`, in the high and the low half of one integer."""
    counts = 0
    for p in range(np.uint64(size)):
        value = s2[np.uint64(start) + p] - slope * s1[np.uint64(start) + p]
        counts += ((1 << 32) if value >= least else 0) + (1 if value <= most else 0)
    return counts


@kernel
def _search_boxes(
    values: np.ndarray,
    n: int,
    mean: float,
    own: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    upper: np.ndarray,
    lower: np.ndarray,
) -> None:
    boxes = n // BOX
    s2, bounds = np.uint64(n), np.uint64(2 * n)
    bottom, top = bounds + np.uint64(2 * boxes), bounds + np.uint64(3 * boxes)
    crossed = np.empty(boxes + 1, np.uint64)
    for i in range(len(low)):
        slope, least, most = 2 * (own[i] - mean), low[i], high[i]
        far = bounds + np.uint64(boxes if slope > 0 else 0)
        near = bounds + np.uint64(0 if slope > 0 else boxes)
        at_least = at_most = found = 0
        for group in range(0, boxes, 64):
            cut = 0
            for j in range(np.uint64(min(64, boxes - group))):
                box = np.uint64(group) + j
                above = values[bottom + box] - slope * values[far + box] > most
                below = values[top + box] - slope * values[near + box] < least
                at_least, at_most = at_least + above, at_most + below
                cut |= np.int64(not (above | below)) << np.int64(j)
            while cut:
                lowest = cut & -cut
                position = (np.float64(lowest).view(np.int64) >> 52 & 2047) - 1023
                crossed[np.uint64(found)], found, cut = (group + position) * BOX, found + 1, cut ^ lowest
        at_least, at_most = BOX * at_least, BOX * at_most
        for k in range(found):
            for p in range(crossed[k], crossed[k] + np.uint64(BOX)):
                value = values[s2 + p] - slope * values[p]
                at_least, at_most = at_least + (value >= least), at_most + (value <= most)
        for p in range(np.uint64(boxes * BOX), np.uint64(n)):
            value = values[s2 + p] - slope * values[p]
            at_least, at_most = at_least + (value >= least), at_most + (value <= most)
        upper[i], lower[i] = at_least + 1, at_most + 1


@kernel
def _count_runs(
    null: Null,
    tables: Tables,
    patterns: Patterns,
    pattern: np.ndarray,
    own: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    upper: np.ndarray,
    lower: np.ndarray,
) -> None:
    n, state, boxed = len(null.first), tables.state, null.shape == SQUARES
    bucket = np.empty(len(pattern), np.uint32)
    stop, at_hand = 0, -1
    while stop < len(pattern):
        start, q = stop, pattern[stop]
        while stop < len(pattern) and pattern[np.uint64(stop)] == q:
            stop += 1
        if q < 0:
            continue
        key = patterns.key[q]
        slot = key % len(state)
        if not (state[slot, 1] and state[slot, 0] == key):
            if at_hand != q:
                _null_values(null, patterns, q)
                at_hand = q
            state[slot, 3] = stop - start + (state[slot, 3] if state[slot, 2] == key else 0)
            state[slot, 2] = key
            if state[slot, 3] < (_BOX_AFTER if boxed else _SORT_AFTER):
                s2 = null.second if boxed else null.first
                for i in range(start, stop):
                    slope = 2 * (own[i] - null.mean) if boxed else 0.0
                    counts = _count_points(null.first, s2, 0, n, slope, low[i], high[i])
                    upper[i], lower[i] = (counts >> 32) + 1, (counts & 0xFFFFFFFF) + 1
                continue
            if boxed:
                _build_boxes(null, tables, slot)
            else:
                _build_sorted(null, tables, slot)
            state[slot, 0], state[slot, 1], state[slot, 3] = key, 1, 0
        run = slice(start, stop)
        if boxed:
            _search_boxes(
                tables.values[slot], n, null.mean, own[run], low[run], high[run], upper[run], lower[run]
            )
        else:
            _search(tables, slot, n, low[run], high[run], bucket, upper[run], lower[run])


@kernel
def _by_pattern(pattern: np.ndarray, patterns: int) -> np.ndarray:
    """The bins in order of their pattern, from -1 up."""
    starts, order = np.zeros(patterns + 2, np.uint32), np.empty(len(pattern), np.uint32)
    for q in pattern:
        starts[np.uint32(q + 2)] += 1
    for q in range(patterns + 1):
        starts[q + 1] += starts[q]
    for i in range(len(pattern)):
        group = np.uint32(pattern[i] + 1)
        order[starts[group]] = i
        starts[group] += 1
    return order


@kernel
def count(
    null: Null,
    tables: Tables,
    patterns: Patterns,
    number: np.ndarray,
    status: np.ndarray,
    pattern: np.ndarray,
    own: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    upper: np.ndarray,
    lower: np.ndarray,
) -> None:
    """Count the draws of at least `low` and of at most `high`, for each bin whose `status` is 0.

    `pattern` is set to the `number` of the bin's pattern, or to -1 where it has no test.
    """
    for i in range(len(pattern)):
        pattern[i] = np.int32(number[i]) if status[i] == 0 else np.int32(-1)
    changes = 0
    for i in range(len(pattern) - 1):
        changes += pattern[i] != pattern[i + 1]
    if changes * _SHORT_RUN < len(pattern):
        _count_runs(null, tables, patterns, pattern, own, low, high, upper, lower)
        return
    # On a graph or under a scattered mask the pattern changes at most bins, and each run has a fixed cost.
    order = _by_pattern(pattern, len(patterns.key))
    grouped, moved = np.empty_like(pattern), np.empty((5, len(order)))
    for j, at in enumerate(order):
        grouped[j], moved[0, j], moved[1, j], moved[2, j] = pattern[at], own[at], low[at], high[at]
    _count_runs(null, tables, patterns, grouped, moved[0], moved[1], moved[2], moved[3], moved[4])
    for j, at in enumerate(order):
        upper[at], lower[at] = moved[3, j], moved[4, j]
