"""New hexagons for the events: regular, with flat tops, and one of them centred on the origin.

All corners and centres lie on whole numbers of two units: half a side along x, and half the distance across
the flats along y. A hexagon's centre is at (3 column, row), where the two are both even or both odd.
"""

from __future__ import annotations

import math
from typing import IO

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.errors import XlisaError, option, require
from xlisa.execution.threads import ahead
from xlisa.io.points.events import Events
from xlisa.io.points.new_grid import ON_EDGE, describe_extent, on_map
from xlisa.io.points.targets import Target
from xlisa.io.tables.places import HEXAGON, place_coordinates
from xlisa.weights.radius import Radius

MAX_HEXAGONS = 2_000_000
_FARTHEST = 2**30  # units from the origin, so that a column and a row fit in one key
_PER_ROW = 4 * _FARTHEST


def _key(columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """One number for a hexagon, which sorts from north to south and then from west to east."""
    return columns.astype(np.int64) + _FARTHEST - _PER_ROW * rows.astype(np.int64)


def _key_at(x: np.ndarray, y: np.ndarray, units: np.ndarray) -> np.ndarray:
    """The hexagon that holds each point."""
    # This shift runs along no edge, and takes a point on one to the hexagon to its north or east.
    u, v = x / units[0] + 2 * ON_EDGE, y / units[1] + ON_EDGE
    # The point is in the column of centres to its west, or else in the next.
    column = np.floor(u / 3)
    north = v - (column + 2 * np.floor((v - column + 1) / 2))
    beyond = u - 3 * column + np.abs(north) >= 2
    return _key(column + beyond, np.rint(v - north) + beyond * np.copysign(1, north))


def _check_count(count: float, extent: str) -> None:
    if count > MAX_HEXAGONS:
        raise XlisaError(
            f"{extent}, which makes more than {MAX_HEXAGONS:,} hexagons, the limit. Look for a stray "
            f"coordinate, or give a larger {option('cell_size')} or {option('shape', 'square')}."
        )


def _covering(box: np.ndarray, extent: str) -> np.ndarray:
    """The hexagons that overlap a rectangle, given in units."""
    (west, east), (south, north) = box
    _check_count((east - west + 2) / 3 * (north - south + 2) / 2, extent)
    columns = np.arange(math.floor(west / 3), math.ceil(east / 3) + 1)
    rows = np.arange(math.floor(south), math.ceil(north) + 1)[:, None]
    across, up = (
        np.abs(3 * columns - np.clip(3 * columns, west, east)),
        np.abs(rows - rows.clip(south, north)),
    )
    return _key(columns, rows)[((columns + rows) % 2 == 0) & (up < 1) & (across + up < 2)]


def new_hexagons(events: Events, cell: Radius, scratch: IO[bytes], *, fill: bool) -> tuple[Target, Events]:
    """The hexagons that hold an event, and the events in their coordinates.

    With `fill`, also the other hexagons over the events' bounding box.
    """
    shapely = require("shapely", extra="vector", purpose="Binning into hexagons")
    extent, (moved, size) = describe_extent(events), on_map(events, cell, scratch)
    units = np.array([size / math.sqrt(12), size / 2])
    with np.errstate(over="ignore"):
        box = moved.box / units[:, None]
    if not np.abs(box).max() < _FARTHEST:
        raise XlisaError(
            f"{extent}, too far from the origin for hexagons of this size. Look for a stray coordinate, or "
            f"give a larger {option('cell_size')}."
        )
    keys = _covering(box, extent) if fill else np.zeros(0, np.int64)
    for found in ahead(lambda piece: pd.unique(_key_at(piece[0], piece[1], units)), moved):
        keys = pd.unique(np.concatenate([keys, found]))
        _check_count(len(keys), extent)
    keys = np.sort(keys)
    columns, rows = keys % _PER_ROW - _FARTHEST, -(keys // _PER_ROW)
    # Each corner is one product of a whole number, so neighbours share theirs to the last bit.
    shapes = shapely.polygons((np.column_stack([3 * columns, rows])[:, None] + HEXAGON) * units)
    # Labels follow from the position, so panels of different events line up.
    labels = pd.Index([f"c{c}r{r}" for c, r in zip(columns.tolist(), rows.tolist(), strict=True)], object)
    coords = place_coordinates(labels, shapes, moved.crs)

    def locate(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        codes, distinct = pd.factorize(_key_at(x, y, units))
        return keys.searchsorted(distinct)[codes]

    return Target(xr.DataArray(np.broadcast_to(0, len(keys)), coords, "location"), locate, extent), moved
