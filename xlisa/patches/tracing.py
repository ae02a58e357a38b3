"""Tracing the outlines of runs, as valid polygons."""

from __future__ import annotations

import numpy as np

from xlisa.errors import XlisaError, example, require
from xlisa.kernels.runs import walk_cycles
from xlisa.patches.runs import Numbering, Runs, components, meeting

MOST_POLYGONS, MOST_CORNERS = 1_000_000, 20_000_000


def check_size(polygons: int, corners: int) -> None:
    for count, limit, what in ((polygons, MOST_POLYGONS, "polygons"), (corners, MOST_CORNERS, "corners")):
        if count > limit:
            raise XlisaError(
                f"The outlines would have at least {count:,} {what}, over the limit of {limit:,}. Drop the "
                f"small patches, as with {example('min_area', '9 cells')} in `patches`, select some steps or "
                "a region, or save a GeoTIFF."
            )


def _whole(runs: Runs) -> Runs:
    """Join the runs that the faces of blocks have cut."""
    apart = np.flatnonzero((runs.stop[:-1] != runs.start[1:]) | (runs.kind[:-1] != runs.kind[1:]))
    return runs.take(np.r_[0, apart + 1])._replace(stop=runs.stop[np.r_[apart, -1]])


def _following(part: np.ndarray, row: np.ndarray, column: np.ndarray) -> np.ndarray:
    """For each side of a run, the next along its ring. West sides are even and lead south; east ones north.

    Along a line between two rows, the ends of a part's sides pair up in order. Where the part meets itself at
    a corner, the west side comes first, so that no ring touches itself.
    """
    count, is_east = len(part), np.arange(len(part)) % 2
    heads, tails = row + 1 - is_east, row + is_east
    along = np.tile(2 * column + is_east, 2)
    lines = np.tile(part.astype(np.int64), 2) * (row.max() + 2) + np.r_[heads, tails]
    pairs = np.lexsort((along, lines)).reshape(-1, 2)
    following = np.empty(count, np.int64)
    following[pairs.min(axis=1)] = pairs.max(axis=1) - count
    return following


def trace(runs: Runs, numbering: Numbering, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A MultiPolygon for each kind of run, in the kinds' order. `x` and `y` are the cells' edges.

    Every cell's corner on an outline is a vertex, so that neighbours still fit in another projection.
    """
    shapely = require("shapely", extra="vector", purpose="Making polygons")
    runs = _whole(runs)
    # Cells that only share a corner cannot be one valid polygon.
    part, firsts = components(len(runs.start), *meeting(runs, runs, numbering.width))
    check_size(len(firsts), 2 * len(part))
    by_kind = np.lexsort((part, runs.kind))
    runs, part = runs.take(by_kind), np.repeat(part[by_kind], 2)
    row, column = numbering.locate(np.c_[runs.start, runs.stop].ravel())
    following = _following(part, row, column)
    # A part's first side is on its shell, so that ring comes before its holes.
    side, starts_ring = walk_cycles(following)

    # After each side, the outline runs along the line between two rows to the next side.
    across = column[following[side]] - column[side]
    counts = np.abs(across) + 1
    check_size(0, int(counts.sum()))
    before = np.cumsum(counts) - counts
    owner = np.repeat(np.arange(len(side), dtype=np.int32), counts)
    columns = column[side][owner] + np.sign(across)[owner] * (np.arange(len(owner)) - before[owner])
    points = np.c_[x[columns], y[row[side] + 1 - side % 2][owner]]

    rings, leading = np.r_[before[starts_ring], len(points)], side[starts_ring]
    points = np.insert(points, rings[1:], points[rings[:-1]], axis=0)
    shells = np.flatnonzero(np.diff(part[leading], prepend=-1))
    kinds = np.flatnonzero(np.diff(runs.kind[leading[shells] // 2], prepend=-1))
    offsets = rings + np.arange(len(rings)), np.r_[shells, len(leading)], np.r_[kinds, len(shells)]
    return shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, points, offsets)
