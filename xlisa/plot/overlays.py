"""The caller's own shapes, as lines and points in a map's coordinates."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pyproj

from xlisa.errors import XlisaError, require, warn
from xlisa.plot.map_geometry import MapGeometry

_JUMP_METRES = 5e6


def _shapes_of(overlay: Any) -> tuple[np.ndarray, pyproj.CRS | None]:
    """The single points, lines and rings of an overlay, and their CRS."""
    shapely = require("shapely", extra="vector", purpose="Drawing an overlay")
    if isinstance(overlay, str | os.PathLike):
        overlay = _read_file(overlay)
    held = getattr(overlay, "geometry", overlay)
    shapes = np.array(list(held) if np.iterable(held) else [held], object)
    if shapes.ndim != 1 or not shapely.is_valid_input(shapes).all():
        raise XlisaError(
            f"overlay= is a {type(overlay).__name__} that does not hold shapes. Give a GeoDataFrame, a "
            "GeoSeries, shapely shapes or the path of a vector file."
        )
    while (shapely.get_type_id(shapes) > 3).any():
        shapes = shapely.get_parts(shapes)
    shapes = np.r_[shapely.get_rings(shapes), shapes[np.isin(shapely.get_type_id(shapes), (0, 1, 2))]]
    return shapes[~shapely.is_empty(shapes)], getattr(held, "crs", None)


def _read_file(path: Any) -> Any:
    geopandas = require("geopandas", extra="vector", purpose="Reading an overlay")
    try:
        return (geopandas.read_parquet if str(path).endswith(".parquet") else geopandas.read_file)(path)
    except (OSError, RuntimeError, ValueError) as error:
        raise XlisaError(
            f"overlay={str(path)!r} cannot be read: {error} Give a vector file, or a GeoDataFrame."
        ) from error


def _parts(shapes: np.ndarray, source: pyproj.CRS | None, target: pyproj.CRS | None) -> list[np.ndarray]:
    """The coordinates of each shape; NaN where it has no image."""
    shapely = require("shapely", extra="vector", purpose="Drawing an overlay")
    if not len(shapes):
        return []
    # A long straight side bends in another projection, and must not be taken for a jump across the seam.
    west, south, east, north = shapely.total_bounds(shapes)
    shapes = shapely.segmentize(shapes, max(east - west, north - south) / 200 or 1)
    xy, index = shapely.get_coordinates(shapes, return_index=True)
    if source is not None and target is not None:
        xy = np.column_stack(pyproj.Transformer.from_crs(source, target, always_xy=True).transform(*xy.T))
    return np.split(np.where(np.isfinite(xy), xy, np.nan), np.flatnonzero(np.diff(index)) + 1)


def _across_the_seam(part: np.ndarray, geometry: MapGeometry) -> list[np.ndarray]:
    """On longitudes, a copy in each turn that the map shows. On a projection, the pieces between jumps."""
    crs, (west, east, _, _) = geometry.crs, geometry.bounds
    if crs is None:
        return [part]
    if not crs.is_geographic:
        metres = np.hypot(*np.diff(part, axis=0).T) * crs.axis_info[0].unit_conversion_factor
        return np.split(part, np.flatnonzero(metres > _JUMP_METRES) + 1)
    if not len(part := part[np.isfinite(part).all(axis=1)]):
        return []
    x = np.unwrap(part[:, 0], period=360)
    turns = np.arange(np.ceil((west - x.max()) / 360), (east - x.min()) // 360 + 1)
    return [np.column_stack([x + 360 * turn, part[:, 1]]) for turn in turns]


def placed_overlay(overlay: Any, geometry: MapGeometry, own: pyproj.CRS | None) -> list[list[np.ndarray]]:
    """An overlay's lines and its points on the map. Shapes without a CRS are in the data's `own`."""
    shapes, crs = _shapes_of(overlay)
    is_point = np.array([shape.geom_type == "Point" for shape in shapes], bool)
    lines, points = (
        [
            piece
            for part in _parts(kind, crs or own, geometry.crs)
            for piece in _across_the_seam(part, geometry)
        ]
        for kind in (shapes[~is_point], shapes[is_point])
    )
    low, high = np.reshape(geometry.bounds, (2, 2)).T
    if not any(
        (np.fmax.reduce(xy) >= low).all() and (np.fmin.reduce(xy) <= high).all() for xy in lines + points
    ):
        warn("No shape of overlay= lies on the map. Check that both it and the data declare the right CRS.")
    return [lines, points]
