"""How a panel's coordinates relate to distances on the ground."""

from __future__ import annotations

import math

import numpy as np
import pyproj

from xlisa.errors import XlisaError
from xlisa.panel.layout import Layout
from xlisa.weights.radius import METRES

TRUE_SCALE = 0.01
"""A map whose scale errs by no more than this, as in a UTM zone, is taken at its word."""

_EARTH_RADIUS = 6_371_008.8
_PROBE = 100.0  # metres


def globe_radius(crs: pyproj.CRS | None) -> float:
    """The mean radius of the CRS's ellipsoid, in metres."""
    if crs is None or crs.ellipsoid is None:
        return _EARTH_RADIUS
    return (2 * crs.ellipsoid.semi_major_metre + crs.ellipsoid.semi_minor_metre) / 3


def degrees_per_unit(crs: pyproj.CRS | None) -> float:
    """1 for most geographic CRSs; a few count in grads."""
    return 1.0 if crs is None else round(math.degrees(crs.axis_info[0].unit_conversion_factor), 12)


def metres_per_unit(layout: Layout) -> float | None:
    """The length of the map's unit. A grid's own `units` come first: CF files often count in km."""
    if layout.is_grid and (x := layout.source.coords.variables.get(layout.space_dims[1])) is not None:
        units = str(x.attrs.get("units")).lower()
        if units in METRES and (layout.crs is None or METRES[units] >= 1):
            return METRES[units]
    if layout.crs is None or not layout.crs.axis_info:
        return None
    return layout.crs.axis_info[0].unit_conversion_factor


def ground_unit(layout: Layout, what: object) -> float:
    """`metres_per_unit`, for weights that cannot do without."""
    unit = metres_per_unit(layout)
    if unit is None:
        raise XlisaError(
            f"{what} is measured on the ground, and the panel declares no CRS. Declare one (on a grid, with "
            ".rio.write_crs), or give the radius as a number in the coordinates' own units."
        )
    return unit


def check_latitudes(latitudes: np.ndarray) -> np.ndarray:
    if np.abs(latitudes).max() > 90.001:
        raise XlisaError(
            f"The latitudes run from {latitudes.min():g} to {latitudes.max():g}, past a pole. Check that x "
            "and y are not swapped, and that the declared CRS is the right one."
        )
    return np.clip(latitudes, -90, 90)


def to_degrees(layout: Layout, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The longitudes and latitudes of projected points; NaN for those off the globe."""
    crs = layout.crs
    assert crs is not None
    scale = ground_unit(layout, "A distance") / crs.axis_info[0].unit_conversion_factor
    transformer = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
    angles = np.array(transformer.transform(x * scale, y * scale)) * degrees_per_unit(crs.geodetic_crs)
    angles[:, ~np.isfinite(angles).all(axis=0)] = np.nan
    return angles[0], angles[1]


def local_metrics(layout: Layout, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """At each point on the globe, the matrix G for which a short step v is sqrt(v G v) metres long."""
    unit = ground_unit(layout, "A distance")
    if layout.crs is None or not layout.crs.is_projected or (geod := layout.crs.get_geod()) is None:
        return np.eye(2)[None] * unit**2
    probe = _PROBE / unit
    lon, lat = to_degrees(layout, x + probe * np.array([[0], [1], [0], [1]]), y + probe * np.c_[[0, 0, 1, 1]])
    xx, yy, both = ((geod.inv(lon[0], lat[0], lon[i], lat[i])[2] / probe) ** 2 for i in (1, 2, 3))
    xy = (both - xx - yy) / 2
    metrics = np.moveaxis(np.array([[xx, xy], [xy, yy]]), -1, 0)[xx * yy > xy**2]
    if not len(metrics):
        raise XlisaError(
            f"The panel's coordinates lie off the globe in its CRS, {layout.crs.name}. Declare the right "
            "CRS, or give the radius as a number in the coordinates' own units."
        )
    return metrics


def scale_error(metrics: np.ndarray, assumed: np.ndarray) -> float:
    """The largest relative error, at any point and in any direction, of measuring with `assumed`."""
    ratios = np.abs(np.linalg.eigvals(np.linalg.solve(assumed, metrics)))
    return float(np.abs(np.sqrt(ratios) - 1).max())


def cylinder(layout: Layout) -> tuple[np.ndarray, np.ndarray] | None:
    """The columns' longitudes and the rows' latitudes, on a map with straight ones such as Mercator's."""
    x, y = layout.x, layout.y
    if x is None or y is None or layout.crs is None or not layout.crs.is_projected:
        return None
    some_x, some_y = np.linspace(x[0], x[-1], 7), np.linspace(y[0], y[-1], 7)
    lon, lat = to_degrees(layout, *np.meshgrid(some_x, some_y))
    lon = np.unwrap(lon, period=360)
    even = np.linspace(lon[0, 0], lon[0, -1], 7)
    if not (np.abs(lon - even).max() < 1e-9 and np.abs(lat - lat[:, :1]).max() < 1e-9):
        return None
    return np.interp(x, some_x, even), to_degrees(layout, np.full(len(y), x[0]), y)[1]
