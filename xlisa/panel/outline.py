"""Where a panel's cells and places lie on a flat map: what the plots and the report share."""

from __future__ import annotations

import bisect
import math

import numpy as np

from xlisa.errors import require
from xlisa.panel.layout import Layout

_LATITUDES = ("lat", "latitude", "nav_lat", "xlat")


def cell_edges(centres: np.ndarray, lone: float = 1.0) -> np.ndarray:
    """The boundaries halfway between ascending centres."""
    if len(centres) == 1:
        return centres[0] + np.array([-lone, lone]) / 2
    middles = (centres[:-1] + centres[1:]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def is_even(edges: np.ndarray) -> bool:
    even = np.linspace(edges[0], edges[-1], len(edges))
    return bool(np.abs(edges - even).max() < 0.05 * (even[1] - even[0]))


def grid_edges(layout: Layout, stride: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The ascending edges in x and in y of every n-th column and row from the north-west."""
    _, rows, columns = layout.shape
    x = (np.arange(float(columns)) if layout.x is None else layout.x)[::stride]
    y = (np.arange(float(rows))[::-1] if layout.y is None else layout.y)[::stride][::-1]
    lone = next((float(axis[1] - axis[0]) for axis in (x, y) if len(axis) > 1), 1.0)
    return cell_edges(x, lone), cell_edges(y, lone)


def is_south_up(layout: Layout) -> bool:
    """Whether a grid whose rows have no coordinate, such as a curvilinear one, starts in the south."""
    y_dim = layout.space_dims[0]
    for name, coordinate in layout.source.coords.variables.items():
        if layout.y is None and str(name).lower() in _LATITUDES and y_dim in coordinate.dims:
            ends = coordinate.isel({y_dim: [0, -1]}).compute(scheduler="synchronous")
            first, last = (float(ends.isel({y_dim: row}).mean()) for row in (0, 1))
            return first < last
    return False


def stride_for(layout: Layout, most: int) -> int:
    """The least n for which every n-th row and column hold at most so many cells."""
    _, rows, columns = layout.shape
    strides = range(1, max(rows, columns))
    return 1 + bisect.bisect(strides, False, key=lambda n: -(-rows // n) * -(-columns // n) <= most)


def stretch(layout: Layout, west: float, east: float, south: float, north: float) -> float:
    """A unit of y over a unit of x, on a map that is true to shape at its middle, or at the equator."""
    if not layout.is_geographic or (east - west > 300 and south < 0 < north):
        return 1.0
    return 1 / math.cos(math.radians(min(abs(south + north) / 2, 85)))


def shapes_of(layout: Layout) -> np.ndarray | None:
    """The places' shapes, with None for one that is missing or empty; None if all are."""
    if layout.geometry is None:
        return None
    shapely = require("shapely", extra="vector", purpose="Mapping places")
    shapes = layout.geometry.copy()
    shapes[~shapely.is_geometry(shapes)] = None
    shapes[shapely.is_empty(shapes)] = None
    x = shapely.get_coordinates(shapes)[:, 0]
    if not x.size:
        return None
    if layout.is_geographic and np.ptp(x % 360) < 180 < np.ptp(x):
        # Places on both sides of the antimeridian belong side by side.
        return shapely.transform(shapes, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
    return shapes
