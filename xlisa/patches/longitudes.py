"""Shapes as other programs expect them: in longitudes from -180 to 180, and cut at the antimeridian."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyproj
import shapely

from xlisa.errors import XlisaError
from xlisa.patches.ellipsoid import repaired
from xlisa.weights.projection import degrees_per_unit


def exact_edges(edges: np.ndarray, half: float) -> np.ndarray:
    """Longitudes that a whole turn moves without rounding, and that leave no sliver at the antimeridian."""
    beyond = edges % (2 * half) - half
    # 2e-5 degrees is the rounding of float32 there.
    edges = np.where(np.abs(beyond) < min(2e-5, np.diff(edges).min() / 100), edges - beyond, edges)
    edges = np.rint(edges * 2.0**42) / 2.0**42
    if abs(edges[-1] - edges[0] - 2 * half) < 1e-4:
        edges[-1] = edges[0] + 2 * half
    return edges


def _cut(shape: Any, half: float) -> Any:
    parts, pieces = shapely.get_parts(shape), []
    west, _, east, _ = shapely.bounds(parts).T
    for turn in range(math.floor(west.min() / half / 2 + 0.5), math.floor(east.max() / half / 2 + 0.5) + 1):
        low, high = (2 * turn - 1) * half, (2 * turn + 1) * half
        inside = (west >= low) & (east <= high)
        crossing = parts[~inside & (east > low) & (west < high)]
        clipped = shapely.get_parts(shapely.intersection(crossing, shapely.box(low, -half, high, half)))
        kept = np.r_[parts[inside], clipped[shapely.get_dimensions(clipped) == shapely.get_dimensions(shape)]]
        pieces.append(shapely.transform(kept, lambda xy, by=low + half: xy - np.array([by, 0])))
    parts = np.concatenate(pieces)
    # Parts that met across the seam of a global grid now share an edge.
    is_areal = (shapely.get_dimensions(parts) == 2).all()
    whole = shapely.multipolygons(parts) if is_areal else None
    return whole if shapely.is_valid(whole) else shapely.union_all(parts)


def within_one_turn(shapes: np.ndarray, half: float = 180) -> np.ndarray:
    """Valid shapes in longitudes that run on past the antimeridian, cut there and moved back."""
    west, _, east, _ = shapely.bounds(shapes).T
    shapes = shapes.copy()
    for row in np.flatnonzero((west < -half) | (east > half)):
        shapes[row] = _cut(shapes[row], half)
    return shapes


def _inside(ring: Any, transformer: pyproj.Transformer) -> Any:
    """What a ring encloses, in degrees. It may cross the antimeridian, or go round a pole."""
    xy = shapely.get_coordinates(ring)
    # An edge that is straight on the map is curved in degrees, and near a pole very much so.
    pieces = 1 + np.abs(np.diff(np.unwrap(transformer.transform(*xy.T)[0], period=360))).astype(int) * 4
    edge = np.repeat(np.arange(len(pieces)), pieces)
    share = (np.arange(len(edge)) - (np.cumsum(pieces) - pieces)[edge]) / pieces[edge]
    xy = np.r_[xy[edge] + np.diff(xy, axis=0)[edge] * share[:, None], xy[:1]]
    lon, lat = transformer.transform(*xy.T)
    lon = np.rint(lon * 2.0**40) / 2.0**40  # so that a turn forth and back changes nothing
    lon = lon + 360 * np.rint((np.unwrap(lon, period=360) - lon) / 360)
    if lon[-1] != lon[0]:
        north = shapely.Point(transformer.transform(0, 90, direction="INVERSE"))
        pole = 90 if shapely.distance(shapely.Polygon(ring), north) < 1e-9 * ring.length else -90
        # From the vertex nearest to the pole, the way there crosses no edge.
        at, turn = int(np.argmax(lat[:-1] * pole)), lon[-1] - lon[0]
        lon = np.r_[lon[at:-1], lon[: at + 1] + turn, lon[at] + turn, lon[at]]
        lat = np.r_[lat[at:-1], lat[: at + 1], pole, pole]
    area = repaired(shapely.Polygon(np.c_[lon, lat]))
    return within_one_turn(np.array([area]))[0]


def _reprojected(part: Any, roughly: Any, transformer: pyproj.Transformer) -> Any:
    """A point, a line or a polygon in degrees. `roughly` has just its vertices moved."""
    lon, lat = shapely.get_coordinates(roughly).T
    if (np.abs(np.diff(lon)) <= 1).all():
        return repaired(roughly)
    if shapely.get_dimensions(part) == 1:
        return _cut(shapely.linestrings(np.unwrap(lon, period=360), lat), 180)
    shell, *holes = (_inside(ring, transformer) for ring in shapely.get_rings(part))
    return shapely.difference(shell, shapely.union_all(holes))


def in_wgs84(shapes: np.ndarray, crs: pyproj.CRS) -> np.ndarray:
    """Valid shapes from any CRS, in degrees and within one turn."""
    if crs.equals("EPSG:4326", ignore_axis_order=True):
        return shapes
    transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    degree = 1 / degrees_per_unit(crs) if crs.is_geographic else 1e5 / crs.axis_info[0].unit_conversion_factor
    shapes = shapely.segmentize(shapes, degree)
    moved = shapely.transform(shapes, transformer.transform, interleaved=False)
    if not np.isfinite(shapely.get_coordinates(moved)).all():
        raise XlisaError(
            f"Some polygons reach beyond the globe in {crs.name}, and so have no longitudes and latitudes. "
            "Save to .gpkg, .parquet or .shp, which keep the CRS."
        )
    points, owner = shapely.get_coordinates(moved, return_index=True)
    is_long = (np.abs(np.diff(points[:, 0])) > 1) & (owner[1:] == owner[:-1])
    for row in np.unique(owner[1:][is_long]):
        pairs = zip(shapely.get_parts(shapes[row]), shapely.get_parts(moved[row]), strict=True)
        moved[row] = shapely.union_all([_reprojected(part, roughly, transformer) for part, roughly in pairs])
    return within_one_turn(repaired(moved))
