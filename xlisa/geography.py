"""Coastlines and borders in any CRS, for the plots and the report.

The lines are GSHHG's (Wessel and Smith, 1996), as the package basemap-data ships them.
"""

from __future__ import annotations

import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from xlisa.errors import check_choice, require

Bounds = tuple[float, float, float, float]

_FILES = {"coasts": "gshhs", "borders": "countries"}
# The crude, low and intermediate sets are true to 25, 5 and 1 km. Each serves maps of at least this size.
_LEAST_KM = {"c": 15_000, "l": 2_500, "i": 100}
_EARTH_KM = 6371
_LAKES = (2, 3)


def outlines(crs: Any, bounds: Bounds, kind: str) -> list[np.ndarray]:
    """The (n, 2) lines of "coasts" or "borders" in `crs`, cut to (xmin, ymin, xmax, ymax).

    There are none if the CRS is None or not of the Earth, or if the map is less than 100 km across.
    """
    check_choice("kind", kind, _FILES)
    if crs is None:
        return []
    crs = pyproj.CRS.from_user_input(crs)
    if not (crs.is_geographic or crs.is_projected):
        return []
    unit = crs.axis_info[0].unit_conversion_factor
    km_per_unit = unit * _EARTH_KM if crs.is_geographic else unit / 1000
    width, height = (bounds[2] - bounds[0]) * km_per_unit, (bounds[3] - bounds[1]) * km_per_unit
    if crs.is_geographic:
        width *= math.cos(np.clip(0, bounds[1], bounds[3]) * unit)
    size = max(width, height)
    resolution = next((name for name, least in _LEAST_KM.items() if size >= least), None)
    if resolution is None:
        return []
    try:
        transformer = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    except pyproj.exceptions.ProjError:
        return []
    points, largest_map = _read(_FILES[kind], resolution)
    segments = np.flatnonzero(largest_map >= size)
    if crs.is_geographic:
        return _on_angles(transformer, points, segments, bounds, period=2 * math.pi / unit)
    return _on_plane(transformer, points, segments, bounds)


@cache
def _read(name: str, resolution: str) -> tuple[np.ndarray, np.ndarray]:
    """Longitudes and latitudes, and the size in km of the largest map that shows the segment after each."""
    package = require("mpl_toolkits.basemap_data", extra="plot", purpose="Drawing coasts and borders")
    folder = Path(next(iter(package.__path__)))
    points = np.fromfile(folder / f"{name}_{resolution}.dat", "<f4").reshape(-1, 2).astype(float)
    level, area, count = np.loadtxt(folder / f"{name}meta_{resolution}.dat", usecols=(0, 1, 2), unpack=True)
    # Specks hide the data: an island must span 1/500 of the map, and a lake 1/60. Borders have no area.
    largest = np.where(level < 0, np.inf, np.sqrt(area.clip(0)) * np.where(np.isin(level, _LAKES), 60, 500))
    largest = np.repeat(largest, count.astype(int))
    largest[np.cumsum(count).astype(int) - 1] = 0
    # The land's polygons are closed along the antimeridian and through the South Pole, which is no coast.
    on_cut, on_pole = np.abs(points[:, 0]) == 180, points[:, 1] == -90
    largest[:-1][(on_cut[:-1] & on_cut[1:]) | on_pole[:-1] | on_pole[1:]] = 0
    return points, largest


def _project(transformer: pyproj.Transformer, points: np.ndarray, direction: str = "FORWARD") -> np.ndarray:
    """NaN where the projection has no image, as on the far side of a globe."""
    projected = np.column_stack(transformer.transform(points[:, 0], points[:, 1], direction=direction))
    return np.where(np.isfinite(projected), projected, np.nan)


def _on_angles(
    transformer: pyproj.Transformer, points: np.ndarray, segments: np.ndarray, bounds: Bounds, period: float
) -> list[np.ndarray]:
    """The lines on a map of longitudes, true or rotated, which may run past the seam either way."""
    projected = _project(transformer, points)
    start, end = projected[segments], projected[segments + 1]
    end[:, 0] -= period * np.round((end[:, 0] - start[:, 0]) / period)
    lines = []
    for turn in range(math.floor(bounds[0] / period), math.ceil(bounds[2] / period) + 1):
        shift = np.array([turn * period, 0])
        lines += _join(*_clip(start + shift, end + shift, bounds)[1:])
    return lines


def _on_plane(
    transformer: pyproj.Transformer, points: np.ndarray, segments: np.ndarray, bounds: Bounds
) -> list[np.ndarray]:
    projected = _project(transformer, points)
    kept, start, end = _clip(projected[segments], projected[segments + 1], bounds)
    segments = segments[kept]
    middle = (points[segments] + points[segments + 1]) / 2
    image, first, last = _project(transformer, middle), projected[segments], projected[segments + 1]
    # A segment across the projection's seam would cross the whole map, yet its middle lands by one end.
    unbroken = np.hypot(*(image - (first + last) / 2).T) <= np.hypot(*(last - first).T) / 4 + 1e-3
    # Far from its centre, a projection may fold other continents onto the map. Those do not project back.
    error = (_project(transformer, image, "INVERSE") - middle + 180) % 360 - 180
    true = unbroken & (np.abs(error).max(axis=1) < 0.1)
    return _join(start[true], end[true])


def _clip(start: np.ndarray, end: np.ndarray, bounds: Bounds) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which segments touch the bounds, and their ends inside them (Liang and Barsky)."""
    low, high = np.array(bounds[:2]), np.array(bounds[2:])
    near = np.flatnonzero(((np.maximum(start, end) >= low) & (np.minimum(start, end) <= high)).all(axis=1))
    start, end = start[near], end[near]
    step = end - start
    with np.errstate(divide="ignore", invalid="ignore"):
        to_low, to_high = (low - start) / step, (high - start) / step
    enter = np.where(step == 0, 0, np.minimum(to_low, to_high)).max(axis=1, initial=0, keepdims=True)
    leave = np.where(step == 0, 1, np.maximum(to_low, to_high)).min(axis=1, initial=1, keepdims=True)
    inside = (enter < leave)[:, 0]
    start, end = start + enter * step, end - (1 - leave) * step
    return near[inside], start[inside].clip(low, high), end[inside].clip(low, high)


def _join(start: np.ndarray, end: np.ndarray) -> list[np.ndarray]:
    """One line for each run of segments that start where the last one ends."""
    if not len(start):
        return []
    breaks = np.flatnonzero((start[1:] != end[:-1]).any(axis=1)) + 1
    runs = zip(np.split(start, breaks), np.split(end, breaks), strict=True)
    return [np.concatenate([starts[:1], ends]) for starts, ends in runs]
