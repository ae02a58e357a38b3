"""Reading both tails of a distribution of points, for many bins."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from xlisa.kernels.convolution import Points
from xlisa.kernels.jit import kernel
from xlisa.kernels.sorted_values import bucket_of, first_above

_REACH = 2.5  # A merged point is spread evenly over so many of its standard deviations, or to the next one.
_BATCH = 256
_BEYOND = 1e300


class TailTable(NamedTuple):
    """Tails that are linear between edges. An exact point is an edge that stands twice."""

    edge: np.ndarray
    upper: np.ndarray
    lower: np.ndarray
    density: np.ndarray  # from the edge before
    bucket_starts: np.ndarray  # the first edge of each
    centre: float
    scale: float


class Reading(NamedTuple):
    """How a bin's sum becomes a value of a table."""

    offset: float
    factor: float
    slack: float  # widens the ties
    is_whole: bool  # whether all sums are whole numbers, so that a tail is read halfway between two
    floor: float


@kernel
def _edges(points: Points, edge: np.ndarray, held: np.ndarray) -> int:
    """Write the edges, and the mass between each and the one before. Gives their number."""
    value, mass, variance = points
    found, touches = 1, False
    edge[0], held[0] = -_BEYOND, 0.0
    for i in range(len(value)):
        reach = _REACH * np.sqrt(variance[i])
        if not touches:
            edge[found], held[found], found = max(value[i] - reach, edge[found - 1]), 0.0, found + 1
        if i + 1 < len(value):
            gap, both = value[i + 1] - value[i], reach + _REACH * np.sqrt(variance[i + 1])
            touches = both > gap
            reach = gap * (reach / both) if touches else reach
            end = value[i + 1] if touches and not variance[i + 1] else value[i] + reach
        else:
            end = value[i] + reach
        edge[found], held[found], found = max(end, edge[found - 1]), mass[i], found + 1
    edge[found : found + 2], held[found : found + 2] = _BEYOND, 0.0
    return found + 2


@kernel
def _index(edge: np.ndarray, centre: float, scale: float, index: np.ndarray) -> None:
    bucket, half = 0, len(index) // 2 - 1
    for at in range(1, len(edge) - 1):
        last = np.int64(bucket_of(edge[at], centre, scale, half)) if at < len(edge) - 2 else len(index) - 1
        while bucket <= last:
            index[bucket], bucket = at, bucket + 1


@kernel
def _accumulate(edge: np.ndarray, held: np.ndarray, tails: np.ndarray) -> None:
    """Each tail is summed from its own end, which keeps its small values."""
    upper, lower, density = tails[0], tails[1], tails[2]
    for at in range(1, len(edge)):
        width, back = edge[at] - edge[at - 1], len(edge) - at
        lower[at], upper[back - 1] = lower[at - 1] + held[at], upper[back] + held[back]
        density[at] = held[at] / width if width > 1 / _BEYOND else 0.0


def tail_table(points: Points) -> TailTable:
    edge, held = np.empty((2, 2 * len(points.value) + 3))
    edge = edge[: _edges(points, edge, held)].copy()
    upper, lower, density = tails = np.zeros((3, len(edge)))
    _accumulate(edge, held, tails)
    first, centre, last = edge[lower.searchsorted([0.02, 0.5, 0.98])].tolist()
    scale, index = (last - first) / 3 or 1.0, np.empty(4 * len(edge), np.uint16)
    _index(edge, centre, scale, index)
    return TailTable(edge, upper, lower, density, index, centre, scale)


@kernel
def runs_of(number: np.ndarray, status: np.ndarray, runs: np.ndarray) -> int:
    """Write the pattern, start and stop of each run of tested bins with one pattern. Gives their number."""
    found = stop = 0
    while stop < len(number):
        start, pattern, code = stop, number[stop], status[stop]
        while stop < len(number) and (number[np.uint64(stop)] == pattern) & (status[np.uint64(stop)] == code):
            stop += 1
        runs[found, 0], runs[found, 1], runs[found, 2] = pattern, start, stop
        found += code == 0
    return found


@kernel
def read_tails(
    table: TailTable,
    reading: Reading,
    runs: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    upper: np.ndarray,
    lower: np.ndarray,
) -> None:
    """The chances of a sum of at least `low`, and of at most `high`, for the bins of the runs."""
    edge, above, below, density, index, centre, scale = table
    offset, factor, slack, is_whole, floor = reading
    one, end, half = np.uint64(1), len(edge) - 2, len(index) // 2 - 1
    place, lows, highs = np.empty(_BATCH, np.uint32), np.empty(_BATCH), np.empty(_BATCH)
    for run in range(len(runs)):
        for start in range(runs[run, 1], runs[run, 2], _BATCH):
            first, size = np.uint64(start), np.uint64(min(_BATCH, runs[run, 2] - start))
            for n in range(size):
                least = min(max((low[first + n] - offset) * factor - slack, -_BEYOND / 2), _BEYOND / 2)
                most = min(max((high[first + n] - offset) * factor + slack, -_BEYOND / 2), _BEYOND / 2)
                least = np.ceil(least) - 0.5 if is_whole else least
                lows[n], highs[n] = least, np.floor(most) + 0.5 if is_whole else most
                place[n] = bucket_of(least, centre, scale, half)
            # Nearly every bucket holds two edges or fewer, and a loop without branches passes those.
            for n in range(size):
                at = np.uint64(index[place[n]])
                place[n] = at + np.uint64(edge[at] < lows[n]) + np.uint64(edge[at + one] < lows[n])
            for n in range(size):
                least, most, at = lows[n], highs[n], np.uint64(place[n])
                if edge[at] < least:
                    at = np.uint64(first_above(edge, int(np.int64(at)), end, least, True))
                upper[first + n] = max(above[at] + density[at] * (edge[at] - least), floor)
                if edge[at] <= most:
                    at += np.uint64(2) if edge[at + one] <= most else one
                    if edge[at] <= most:
                        at = np.uint64(first_above(edge, int(np.int64(at)), end, most, False))
                if most < least and edge[at - one] > most:
                    at = np.uint64(first_above(edge, 1, end, most, False))
                lower[first + n] = max(below[at - one] + density[at] * (most - edge[at - one]), floor)
