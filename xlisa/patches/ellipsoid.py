"""Areas on the ellipsoid, in km2: of zones of latitude, of projected cells and of polygons."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pyproj
from scipy import ndimage

from xlisa.errors import XlisaError, require
from xlisa.panel.layout import Layout
from xlisa.weights.projection import check_latitudes, degrees_per_unit, ground_unit, to_degrees

_LATTICE = 129
_MOST_BEND = 2e-4  # Linear interpolation errs by an eighth of the second difference.
_FINE = 2000  # With more cells along a side, those that the edge of the globe cuts hardly count.
_SAMPLES = (np.array([[1], [21]]) * np.arange(34) % 34 + 0.5) / 34 - 0.5  # spread evenly over a cell
_PROBE = 50.0  # metres


def geod_of(layout: Layout) -> pyproj.Geod | None:
    """The ellipsoid of the CRS, or WGS 84 for bare longitudes and latitudes. None off the globe."""
    if layout.crs is None:
        return pyproj.Geod(ellps="WGS84") if layout.is_geographic else None
    return layout.crs.get_geod() if layout.crs.is_geographic or layout.crs.is_projected else None


def zone_areas(geod: pyproj.Geod, latitudes: np.ndarray) -> np.ndarray:
    """The area between each two latitudes, for a degree of longitude."""
    sine, e = np.sin(np.radians(np.clip(latitudes, -90, 90))), np.sqrt(geod.es)
    from_equator = sine / (1 - geod.es * sine**2) + (np.arctanh(e * sine) / e if e else sine)
    return np.abs(np.diff(from_equator)) * geod.b**2 / 2 * np.radians(1) / 1e6


class AreaScale:
    """The ground in a square map unit at each cell of a projected grid; 0 off the globe.

    It is interpolated from a lattice of cells, and worked out cell by cell where that would err.
    """

    def __init__(self, layout: Layout, geod: pyproj.Geod, x: np.ndarray, y: np.ndarray) -> None:
        crs = layout.crs
        assert crs is not None
        self._geod, self._unit = geod, crs.axis_info[0].unit_conversion_factor
        self._stretch = ground_unit(layout, "An area") / self._unit
        self._to_radians = np.radians(degrees_per_unit(crs.geodetic_crs))
        self._inverse = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
        self._x, self._y = x, y
        self._nodes = [np.linspace(axis[0], axis[-1], min(len(axis), _LATTICE)) for axis in (y, x)]
        lattice = self._at(*np.meshgrid(*self._nodes[::-1]))
        if not lattice.any():
            raise XlisaError(f"The grid lies off the globe in its CRS, {crs.name}. Declare the right CRS.")
        self.largest, self.mean = float(lattice.max()), float(lattice.mean())
        self.is_constant = bool(np.ptp(lattice) < 1e-6 * self.largest)
        self._has_rim = not lattice.all() and min(len(x), len(y)) > 1 and max(len(x), len(y)) <= _FINE
        bend = sum(np.abs(ndimage.correlate1d(lattice, [1, -2, 1], axis)) for axis in (0, 1))
        is_small = max(len(x), len(y)) <= _LATTICE
        self._lattice = np.where((bend <= _MOST_BEND * lattice) & (not is_small), lattice, np.nan)

    def _at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        x, y, probe = x * self._stretch, y * self._stretch, _PROBE / self._unit
        # Some projections give a longitude for a point beyond the map's edge, and it does not lead back.
        back = self._inverse.transform(*self._inverse.transform(x, y), direction="INVERSE")
        inside = np.hypot(back[0] - x, back[1] - y) < 100 * probe
        moves = probe * np.array([[1, -1, 0, 0], [0, 0, 1, -1]])[..., None]
        angles = np.array(self._inverse.transform(x[inside] + moves[0], y[inside] + moves[1]))
        lon, lat = np.where(np.isfinite(angles), angles, np.nan) * self._to_radians
        normal = self._geod.a / np.sqrt(1 - self._geod.es * np.sin(lat) ** 2)
        ring = normal * np.cos(lat)
        points = np.stack(
            [ring * np.cos(lon), ring * np.sin(lon), normal * (1 - self._geod.es) * np.sin(lat)], -1
        )
        area = np.linalg.norm(np.cross(points[0] - points[1], points[2] - points[3]), axis=-1)
        scale = np.zeros(x.shape)
        scale[inside] = np.nan_to_num(area) * (self._stretch / (2 * probe)) ** 2 / 1e6
        return scale

    @cached_property
    def _with_rim(self) -> np.ndarray:
        """The whole grid, in which a cell that the edge of the globe cuts has only its share."""
        scale = self._at_centres(slice(None), slice(None))
        near = ndimage.binary_dilation(scale == 0, np.ones((3, 3)), border_value=1)
        i, j = np.nonzero(near & ndimage.binary_dilation(scale > 0, np.ones((3, 3))))
        x, y = (
            axis[at, None] + np.gradient(axis)[at, None] * offsets
            for axis, at, offsets in zip((self._x, self._y), (j, i), _SAMPLES, strict=True)
        )
        scale[i, j] = self._at(x, y).mean(axis=1)
        return scale

    def __call__(self, rows: slice, columns: slice) -> np.ndarray:
        return self._with_rim[rows, columns] if self._has_rim else self._at_centres(rows, columns)

    def _at_centres(self, rows: slice, columns: slice) -> np.ndarray:
        scale, y, x = self._lattice, self._y[rows], self._x[columns]
        for axis, (nodes, at) in enumerate(zip(self._nodes, (y, x), strict=True)):
            place = (at - nodes[0]) / (nodes[-1] - nodes[0] or 1) * (len(nodes) - 1)
            before = place.astype(int)
            low, high = (scale.take(index, axis, mode="clip") for index in (before, before + 1))
            scale = low + (high - low) * np.expand_dims(place - before, 1 - axis)
        i, j = np.nonzero(np.isnan(scale))
        for start in range(0, len(i), 2**17):
            some = slice(start, start + 2**17)
            scale[i[some], j[some]] = self._at(x[j[some]], y[i[some]])
        return scale


def unbroken(shapes: np.ndarray) -> np.ndarray:
    """Shapes in degrees, with those whose edges jump across the antimeridian running on past 180."""
    shapely = require("shapely", extra="vector", purpose="Measuring places")
    west, _, east, _ = shapely.bounds(shapes).T
    shapes = shapes.copy()
    for place in np.flatnonzero(east - west > 180):
        x = shapely.get_coordinates(shapes[place])[:, 0]
        if np.ptp(x % 360) < 90 and np.abs(x).min() > 90 and np.abs(x).max() < 180:
            shapes[place] = shapely.transform(shapes[place], lambda xy: np.c_[xy[:, 0] % 360, xy[:, 1]])
    return shapes


def repaired(shapes: Any) -> Any:
    """A shape, or an array of them, made valid. An outline that crosses itself has no right area."""
    shapely = require("shapely", extra="vector", purpose="Measuring places")
    shapes = np.array(shapes, object)
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return shapes[()]


def polygon_areas(layout: Layout, geod: pyproj.Geod, shapes: np.ndarray) -> np.ndarray:
    """The area of polygons whose edges are straight in the layout's CRS."""
    shapely = require("shapely", extra="vector", purpose="Measuring places")
    unit = degrees_per_unit(layout.crs) if layout.is_geographic else ground_unit(layout, "An area") / 1e5
    # Geod joins vertices by geodesics, which only short edges follow.
    short = shapely.segmentize(shapes, 0.1 / unit)
    parts, place = shapely.get_parts(short, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    x, y = shapely.get_coordinates(rings).T
    lon, lat = (x * unit, check_latitudes(y * unit)) if layout.is_geographic else to_degrees(layout, x, y)
    if np.isnan(lon).any():
        raise XlisaError("Some places lie off the globe in their CRS, and so have no area. Check the CRS.")
    edges = np.cumsum(shapely.get_num_coordinates(rings))[:-1]
    pieces = zip(np.split(lon, edges), np.split(lat, edges), strict=True)
    areas = np.abs([geod.polygon_area_perimeter(*ring)[0] for ring in pieces])
    is_shell = np.diff(part, prepend=-1) > 0
    return np.bincount(place[part], np.where(is_shell, areas, -areas), len(shapes)) / 1e6
