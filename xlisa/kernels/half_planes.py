"""Counting the points (S1, S2) whose S2 - 2 (x - mean) S1 lies beyond a bin's bounds, as Geary's null asks.

Over x, each point is a line. The plane of x and that value is cut into slabs of x, and each slab into cells.
A cell knows how many lines pass above it and which ones cross it, so a bin looks at those few alone.
Rounding keeps the value monotone in x, so the counts are those of looking at every point.
"""

from __future__ import annotations

import math

import numpy as np

from xlisa.kernels.jit import kernel
from xlisa.kernels.sorted_values import SortedValues, bucket_of, frame_of

_CROSSED = 3  # the cells of a slab that a line may cross, on average
_MOST_CROSSINGS, _PROBE, _LANES = 2**25, 63, 32


@kernel
def _cut(
    points: np.ndarray,
    weight: np.ndarray,
    slopes: np.ndarray,
    frame: np.ndarray,
    shift: np.ndarray,
    cells: np.ndarray,
    lines: np.ndarray,
    span: np.ndarray,
) -> int:
    """Fill `cells`, which holds zeros, with each cell's first entry of `lines` and the weight above it."""
    n, size, used = len(points), cells.shape[1], 0
    for k in range(len(shift)):
        centre, scale, cell = frame[k, 0], frame[k, 1], cells[k]
        for p in range(n):
            a = bucket_of(points[p, 1] - slopes[k] * points[p, 0], centre, scale, size // 2 - 2)
            b = bucket_of(points[p, 1] - slopes[k + 1] * points[p, 0], centre, scale, size // 2 - 2)
            span[0, p], span[1, p] = min(a, b), max(a, b)
        while True:
            further = 0
            for p in range(n):
                further += np.int64(span[1, p] - span[0, p])
            if further <= (_CROSSED - 1) * n:
                break
            shift[k] += 1
            for p in range(n):
                span[0, p], span[1, p] = span[0, p] >> 1, span[1, p] >> 1
        for p in range(n):
            cell[span[0, p] + np.uint32(1), 0] += 1
            cell[span[1, p] + np.uint32(2), 0] -= 1
            cell[span[0, p], 1] += weight[p]
        # For now a cell's start stands one further on. Writing its lines moves that to the next one's start.
        crossing, above, cell[0, 0] = 0, weight.sum(), used
        for c in range(size - 1):
            crossing, above = crossing + cell[c + 1, 0], above - cell[c, 1]
            cell[c + 1, 0], cell[c, 1] = used, above
            used += crossing
        # Each round moves every line that is left one cell on. That takes no branch.
        for p in range(n):
            span[2, p] = p
        left = np.uint64(n)
        while left:
            kept = np.uint64(0)
            for j in range(left):
                c, last, p = span[0, j] + np.uint32(1), span[1, j], span[2, j]
                lines[np.uint32(cells[k, c, 0])] = p
                cells[k, c, 0] += 1
                span[0, kept], span[1, kept], span[2, kept] = c, last, p
                kept += np.uint64(c <= last)
            left = kept
    return used


@kernel
def _by_cell(
    frame: np.ndarray,
    shift: np.ndarray,
    size: int,
    runs: np.ndarray,
    slab: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    cell: np.ndarray,
    starts: np.ndarray,
    order: np.ndarray,
) -> None:
    """Order the bins by the `cell` of each bound: twice the bin, plus 1 for a `high` in a cell of its own.

    `slab` counts from 1, and `starts` holds zeros.
    """
    for run in range(len(runs)):
        for i in range(np.uint64(runs[run, 0]), np.uint64(runs[run, 1])):
            k = np.uint64(np.int64(slab[i]) - 1)
            centre, scale, first = frame[k, 0], frame[k, 1], np.int64(k) * size
            cell[0, i] = first + (bucket_of(low[i], centre, scale, size // 2 - 2) >> shift[k])
            cell[1, i] = first + (bucket_of(high[i], centre, scale, size // 2 - 2) >> shift[k])
            starts[cell[0, i]] += 1
            if cell[1, i] != cell[0, i]:
                starts[cell[1, i]] += 1
    for c in range(len(starts) - 1):
        starts[c + 1] += starts[c]
    for run in range(len(runs)):
        for i in range(np.uint64(runs[run, 0]), np.uint64(runs[run, 1])):
            for end in range(1 + (cell[1, i] != cell[0, i])):
                starts[cell[end, i]] -= 1
                order[starts[cell[end, i]]] = 2 * np.int64(i) + end


@kernel
def _search(
    points: np.ndarray,
    weight: np.ndarray,
    cells: np.ndarray,
    lines: np.ndarray,
    mean: float,
    starts: np.ndarray,
    order: np.ndarray,
    cell: np.ndarray,
    own: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    upper: np.ndarray,
    lower: np.ndarray,
) -> None:
    room = len(points) + _LANES
    s1, s2, held, whole = np.zeros(room), np.zeros(room), np.zeros(room, np.int64), weight.sum() + 1
    for c in range(len(cells) - 1):
        if starts[c] == starts[c + 1]:
            continue
        # Side by side, and padded to whole vectors, a cell's lines are quick to count for each of its bins.
        first, size = np.uint64(cells[c, 0]), np.uint64(cells[c + 1, 0] - cells[c, 0])
        for j in range(size):
            p = lines[first + j]
            s1[j], s2[j], held[j] = points[p, 0], points[p, 1], weight[p]
        for j in range(np.uint64(_LANES)):
            held[size + j] = 0
        padded = (np.int64(size) + _LANES - 1) // _LANES * _LANES
        for entry in range(np.uint64(starts[c]), np.uint64(starts[c + 1])):
            i = np.uint64(order[entry] >> 1)
            slope, least, most = 2 * (own[i] - mean), low[i], high[i]
            at_least = over = np.int64(cells[c, 1])
            for j in range(np.uint64(padded)):
                value, w = s2[j] - slope * s1[j], held[j]
                at_least, over = at_least + (w if value >= least else 0), over + (w if value > most else 0)
            if not order[entry] & 1:
                upper[i] = at_least + 1
            if cell[1, i] == c:
                lower[i] = whole - over


def _distinct(s1: np.ndarray, s2: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points and their weights. Where many are equal, as on counts, each is kept once."""
    points = np.stack([s1, s2], axis=1)
    if len(np.unique(s1)) > 0.99 * len(s1):
        return points, np.ones(len(s1), np.int32)
    distinct, weight = np.unique(points.view(np.complex128), return_counts=True)
    return distinct.view(np.float64).reshape(-1, 2), weight.astype(np.int32)


def _edges(sample: np.ndarray, low: float, high: float, slabs: int) -> np.ndarray:
    """The inner edges: the sample's quantiles, and ever wider slabs from there to the ends of the range."""
    ordered = np.sort(sample)
    centre, scale = frame_of(ordered)
    quantiles = ordered[np.linspace(0, len(ordered) - 1, 3 * slabs // 4 + 2).astype(np.int64)[1:-1]]
    # A value that many bins share gets a slab to itself.
    shared = np.nextafter(quantiles[1:][quantiles[1:] == quantiles[:-1]], np.inf)
    away = np.geomspace(scale, max(high - centre, centre - low, scale), slabs // 8)
    edges = np.unique(np.concatenate([[high], quantiles, shared, centre - away, centre + away]))
    return edges[(edges >= low) & (edges <= high)]


class HalfPlanes:
    """Points for about `bins` bins at a time, whose x lie within `reach` and are like the `sample`."""

    def __init__(
        self,
        s1: np.ndarray,
        s2: np.ndarray,
        mean: float,
        sample: np.ndarray,
        reach: tuple[float, float],
        bins: int,
    ) -> None:
        points, weight = _distinct(s1, s2)
        # More cells leave each bin fewer lines, and fewer bins to share the fetching of them.
        slabs = min(math.isqrt(bins) // 5, len(s1) // 64, _MOST_CROSSINGS // (_CROSSED * len(points))) + 1
        with np.errstate(all="ignore"):
            edges = _edges(sample, *reach, slabs)
            slopes = 2 * (np.concatenate([reach[:1], edges, reach[1:]]) - mean)
            probe = s2[:_PROBE] - (slopes[1:, None] + slopes[:-1, None]) / 2 * s1[:_PROBE]
        frame, shift = np.array([*map(frame_of, np.sort(probe))]), np.zeros(len(probe), np.uint8)
        cells = np.zeros((len(probe), 2 * slabs + 6, 2), np.int32)
        lines = np.empty(_CROSSED * len(probe) * len(points), "u2" if len(points) < 2**16 else "u4")
        used = _cut(points, weight, slopes, frame, shift, cells, lines, np.empty((3, len(points)), np.uint32))
        self._slabs, self._cells = SortedValues(edges, bins), cells
        self._frames, self._lines = (frame, shift), (points, weight, cells.reshape(-1, 2), lines, mean)
        self.nbytes = points.nbytes + cells.nbytes + used * lines.itemsize + self._slabs.nbytes

    def count(self, runs: np.ndarray, *arrays: np.ndarray) -> None:
        """As `SortedValues.count`."""
        own, low, high, scratch, upper, lower = arrays
        self._slabs.count(runs, own, own, own, scratch, upper, lower)
        starts, order = np.zeros(self._cells.size // 2 + 1, np.uint32), np.empty(2 * len(own), np.uint32)
        _by_cell(*self._frames, self._cells.shape[1], runs, lower, low, high, scratch, starts, order)
        _search(*self._lines, starts, order, scratch, own, low, high, upper, lower)
