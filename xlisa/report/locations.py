"""Where on the globe the places lie, and the coasts and borders around them."""

from __future__ import annotations

import math

import numpy as np
import pyproj

from xlisa.errors import MissingExtraError
from xlisa.geography import outlines
from xlisa.panel.layout import Layout
from xlisa.patches.surface import crs_of, stretch_to_crs
from xlisa.report.display import Display
from xlisa.weights.projection import degrees_per_unit, to_degrees

_MOST_POINTS, _WHOLE = 100_000, 32767
_LON_LAT = (("lon", "lat"), ("longitude", "latitude"), ("nav_lon", "nav_lat"), ("xlong", "xlat"))


def in_degrees(layout: Layout, x: np.ndarray, y: np.ndarray) -> np.ndarray | None:
    """The longitudes, from -180, and the latitudes of points on the map; None without a CRS."""
    crs = crs_of(layout)
    if crs is None or not (crs.is_geographic or crs.is_projected):
        return None
    if crs.is_projected:
        x, y = to_degrees(layout, x, y)
    elif crs.source_crs is not None:  # The degrees of a rotated pole are not the Earth's.
        x, y = pyproj.Transformer.from_crs(crs, crs.source_crs, always_xy=True).transform(x, y)
    else:
        x, y = x * degrees_per_unit(crs), y * degrees_per_unit(crs)
    return np.array([(x + 180) % 360 - 180, y])


def degrees_shown(layout: Layout, display: Display) -> np.ndarray | None:
    """The longitude and the latitude of each place shown, also from a curvilinear grid's coordinates."""
    if display.centres is not None and (degrees := in_degrees(layout, *display.centres)) is not None:
        return degrees
    maps = {
        str(name).lower(): variable
        for name, variable in layout.source.coords.variables.items()
        if set(variable.dims) == set(layout.space_dims) and variable.dtype.kind in "iuf"
    }
    for pair in _LON_LAT:
        if maps.keys() >= set(pair):
            x, y = (np.ravel(display.thin(layout.split(maps[name].compute(), "places")[0])) for name in pair)
            return np.array([(x + 180.0) % 360 - 180, y])
    return None


def degrees_text(lon: float, lat: float, digits: int) -> str:
    return f"{abs(lat):.{digits}f}°{'NS'[int(lat < 0)]}, {abs(lon):.{digits}f}°{'EW'[int(lon < 0)]}"


def degree_digits(degrees: np.ndarray) -> int:
    """The decimals that tell neighbouring places apart."""
    known = degrees[:, np.isfinite(degrees).all(axis=0)]
    span = min((span for span in np.ptp(known, axis=1) if span), default=1) if known.size else 1
    return int(np.clip(1 - math.floor(math.log10(span / math.sqrt(degrees.shape[1]))), 1, 6))


def _packed(lines: list[np.ndarray], display: Display, scale: float) -> np.ndarray:
    """Points as shares of the picture from its north-west corner, with (-1, -1) between the lines."""
    west, south, east, north = np.multiply(display.bounds or (), scale)
    stride, parts = math.ceil(sum(map(len, lines)) / _MOST_POINTS), []
    for line in lines[: _MOST_POINTS // 4]:
        points = np.concatenate([line[:-1:stride], line[-1:]])
        parts += [(points - (west, north)) / (east - west, south - north) * _WHOLE, [(-1, -1)]]
    return np.concatenate(parts).round().astype(np.int16)


def outlines_shown(layout: Layout, display: Display) -> tuple[dict[str, np.ndarray], list[str]]:
    """The coasts and the borders where they suit the map, or else a note on how to get them."""
    if display.bounds is None or (crs := crs_of(layout)) is None:
        return {}, []
    scale = stretch_to_crs(layout)
    west, south, east, north = (scale * float(edge) for edge in display.bounds)
    # Places that are polygons show their own borders, which those of another source would blur.
    kinds = ("coasts", "borders") if layout.is_grid else ("coasts",)
    try:
        found = {kind: outlines(crs, (west, south, east, north), kind) for kind in kinds}
    except MissingExtraError as error:
        return {}, [str(error)]
    return {kind: _packed(lines, display, scale) for kind, lines in found.items() if lines}, []
