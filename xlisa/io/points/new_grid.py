"""A new grid of square cells that covers the events."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import IO

import numpy as np
import pyproj
import xarray as xr

from xlisa.errors import XlisaError, example, mention, option
from xlisa.execution.threads import ahead
from xlisa.io.points.events import WGS84, Events
from xlisa.io.points.targets import Target, projector, wrap
from xlisa.io.tables.values import MAX_BINS
from xlisa.weights.projection import TRUE_SCALE
from xlisa.weights.radius import Radius, parse_radius

_WORLD = pyproj.CRS.from_epsg(6933)
ON_EDGE = 1e-9
"""In cells. 0.3 / 0.1 is just under 3, and an event on an edge belongs to the cell that starts there."""


def parse_cell_size(given: object) -> Radius:
    """A size from a number in the coordinates' units, or from text such as "500 m"."""
    with suppress(XlisaError):
        if (size := parse_radius(given)).unit != "cells":
            return size
    raise XlisaError(
        f"{option('cell_size', given, most=60)} cannot be used. Give a positive number in the coordinates' "
        'units, or a distance on the ground in m, km, mi, ft or nmi, such as "500 m".'
    )


def _binned_positions(events: Events) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Longitudes, latitudes and counts that sum up where the events are, whatever their order."""
    (west, east), (south, north) = events.extent(0), events.extent(1)
    size, counts = 256, np.zeros(257**2, np.int64)
    width, height = (east - west) / size or 1, (north - south) / size or 1
    for x, y, *_ in events:
        cells = np.rint((y - south) / height) * (size + 1) + np.rint((x - west) / width)
        counts += np.bincount(cells.astype(np.int64), minlength=len(counts))
    rows, columns = np.divmod(np.flatnonzero(counts), size + 1)
    lon, lat = projector(events.crs, WGS84)(west + columns * width, south + rows * height)
    if not (np.isfinite(lon) & np.isfinite(lat)).all():
        raise XlisaError(
            f"{describe_extent(events)}, partly outside their CRS. Check {option('crs')} and stray rows."
        )
    return lon, lat, counts[counts > 0]


def _ground_crs(events: Events) -> pyproj.CRS:
    """The events' own CRS if it is true to scale where they are, else an equal-area one."""
    if events.crs is None or not (events.crs.is_geographic or events.crs.is_projected):
        raise XlisaError(
            f"A {mention('cell_size')} on the ground needs the CRS of the coordinates. Give it, as in "
            f"{example('crs', 'EPSG:4326')} for longitude and latitude, or give a plain number in the "
            "coordinates' units."
        )
    lon, lat, counts = _binned_positions(events)
    if events.crs.is_projected:
        factors = pyproj.Proj(events.crs).get_factors(lon, lat)
        scales = np.array([factors.tissot_semimajor, factors.tissot_semiminor])
        if np.abs(scales - 1).max() <= TRUE_SCALE:
            return events.crs
    lon, lat = np.radians(lon), np.radians(lat)
    vectors = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    x, y, z = np.average(vectors, axis=1, weights=counts)
    # The mean of unit vectors shortens as they spread, and an azimuthal map suits one region only.
    if math.hypot(x, y, z) < math.cos(math.radians(35)):
        return _WORLD
    lon_0, lat_0 = (round(math.degrees(a)) for a in (math.atan2(y, x), math.atan2(z, math.hypot(x, y))))
    return pyproj.CRS(proj="laea", lon_0=lon_0, lat_0=lat_0, datum="WGS84", units="m")


def describe_extent(events: Events) -> str:
    (west, east), (south, north) = events.extent(0), events.extent(1)
    return f"The events' x runs from {west:.8g} to {east:.8g} and their y from {south:.8g} to {north:.8g}"


def _in_degrees(events: Events, size: float) -> Callable[..., tuple[np.ndarray, np.ndarray]] | None:
    """Longitudes from -180, or from 0 if that keeps a region across the antimeridian together."""
    if size > 90:
        given, metres = mention("cell_size", f"cell_size={size:g}", f"{size:g}"), f"{size:g} m"
        raise XlisaError(f"{given} is read in degrees. For metres, write {example('cell_size', metres)}.")
    west, east = events.extent(0)
    if -180 <= west <= east < min(180, west + 180) and events.extent(1)[1] < 90:
        return None
    spans = []
    for start in (-180, 0):
        ends = [f(wrap(x, start)) for x, *_ in events for f in (np.min, np.max)]
        spans.append(max(ends) - min(ends))
    start = 0 if spans[1] < 180 < spans[0] else -180
    return lambda x, y: (wrap(x, start), np.minimum(y, 90 - 1e-6 * size))


def on_map(events: Events, cell: Radius, scratch: IO[bytes]) -> tuple[Events, float]:
    """The events in the coordinates in which new cells are laid out, and the cell size in those."""
    crs, size, move = events.crs, cell.length, None
    if cell.unit == "ground":
        crs = _ground_crs(events)
        size /= crs.axis_info[0].unit_conversion_factor
        move = None if crs is events.crs else projector(events.crs, crs)
    elif crs is not None and crs.is_geographic:
        move = _in_degrees(events, size)
    moved = events
    if move is not None:
        moved = Events(scratch, crs, events.width, dropped=events.dropped)
        for piece in ahead(lambda piece: [*move(piece[0], piece[1]), *piece[2:]], events):
            moved.add(piece)
    return moved, size


def new_grid(events: Events, cell: Radius, scratch: IO[bytes]) -> tuple[Target, Events]:
    """A grid whose edges are multiples of the cell size, and the events in its coordinates."""
    moved, size = on_map(events, cell, scratch)

    def cell_of(position: np.ndarray) -> np.ndarray:
        return np.floor(position / size + ON_EDGE)

    with np.errstate(over="ignore", invalid="ignore"):
        (west, east), (south, north) = (cell_of(np.array(moved.extent(axis))) for axis in (0, 1))
        rows, columns = north - south + 1, east - west + 1
        if not rows * columns <= MAX_BINS or max(abs(west), abs(south)) > 2**50:
            raise XlisaError(
                f"{describe_extent(events)}, which makes a grid of {rows:,.6g} x {columns:,.6g} cells, and "
                f"the limit is {MAX_BINS:,} bins. Look for a stray coordinate, or give larger cells or "
                f"{option('like')}."
            )
    coords = {"y": (north + 0.5 - np.arange(rows)) * size, "x": (west + 0.5 + np.arange(columns)) * size}
    template = xr.DataArray(np.broadcast_to(0, (int(rows), int(columns))), coords, ("y", "x"))
    if moved.crs is not None:
        template.rio.write_crs(moved.crs, inplace=True).rio.write_coordinate_system(inplace=True)

    def locate(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return ((north - cell_of(y)) * columns + (cell_of(x) - west)).astype(np.int64)

    return Target(template, locate, describe_extent(events)), moved
