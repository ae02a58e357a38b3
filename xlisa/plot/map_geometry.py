"""What the maps of grids and of places share: a CRS, bounds, an aspect and a frame."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
from matplotlib.axes import Axes
from matplotlib.collections import Collection

from xlisa.panel.layout import Layout
from xlisa.panel.outline import stretch
from xlisa.plot import ticks
from xlisa.plot.canvas import FAINT
from xlisa.weights.projection import metres_per_unit

MAX_CELLS = 4_000_000
WGS84 = pyproj.CRS.from_epsg(4326)
_ROTATED = {"rlon", "grid_longitude"}


def _is_rotated(layout: Layout) -> bool:
    """Whether a map's longitudes and latitudes are about another pole."""
    dim = layout.space_dims[-1]
    names = {str(dim).lower(), str(layout.source[dim].attrs.get("standard_name"))}
    return bool(names & _ROTATED) or (layout.crs is not None and layout.crs.is_derived)


def _crs_of(layout: Layout) -> pyproj.CRS | None:
    """The CRS in which the map's coordinates count; None where it is in doubt, as coasts would mislead."""
    if not layout.is_grid:
        return layout.crs
    if layout.x is None or layout.y is None:
        return None
    crs, dim = layout.crs, layout.space_dims[1]
    attrs = layout.source[dim].attrs
    if layout.is_geographic:
        if _is_rotated(layout):
            return crs if crs is not None and crs.is_derived else None
        # A curvilinear grid's own axes only number its rows and columns.
        others = (str(name).lower() for name, each in layout.source.coords.items() if each.ndim == 2)
        is_curved = any(name.endswith(("lat", "latitude")) for name in others)
        return None if is_curved or np.abs(layout.y).max() > 91 else crs or WGS84
    if crs is None or not crs.is_projected or "rad" in str(attrs.get("units")):
        return None
    if (metres := metres_per_unit(layout)) == crs.axis_info[0].unit_conversion_factor:
        return crs
    # CF files often count in km on a projection that is defined in metres.
    described = crs.to_json_dict()
    projected = described.get("source_crs") or described.get("components", [described])[0]
    for axis in projected["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": str(attrs["units"]), "conversion_factor": metres}
    projected.pop("id", None)
    return pyproj.CRS.from_json_dict(projected)


def axis_formats(layout: Layout) -> list[Callable[[float], str]]:
    """How to write an x and a y: in degrees, in km, or as they are."""
    if layout.is_geographic and _is_rotated(layout):
        return [lambda value: f"{ticks.number((value + 180) % 360 - 180)}°"] * 2
    if layout.is_geographic:
        return [ticks.longitude, ticks.latitude]
    metres = metres_per_unit(layout) or 0
    if layout.crs is None or metres not in (1, 1000):
        return [ticks.number] * 2
    return [lambda value: f"{ticks.number(value * metres / 1000)} km"] * 2


def retransform(artist: Any, transform: Any, ax: Axes) -> None:
    """Place an artist that was drawn in the axes' data coordinates by another transform."""
    if isinstance(artist, Collection) and artist.get_offset_transform() == ax.transData:
        artist.set_offset_transform(transform)
    else:
        artist.set_transform(transform)


class MapGeometry:
    """Where a map's cells or places lie, and how to draw them."""

    bounds: tuple[float, float, float, float]
    """West, east, south and north."""
    hides_the_coast = True
    """Whether coasts must lie over the data to be seen. Regions have their own, which should not double."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.thinning: dict[Hashable, slice] = {}
        self.note = ""
        self.stretch = 1.0
        """How many times too tall the map is drawn."""

    def arrange(self, values: Any, dims: tuple[Hashable, ...]) -> np.ndarray:
        """One thinned map's values, in the order that `draw` takes."""
        return values

    def draw(self, ax: Axes, values: np.ndarray, style: dict[str, Any]) -> list[Any]:
        """Colour the map. Masked values are no data."""
        raise NotImplementedError

    def cover(self, ax: Axes, where: np.ndarray, colour: Any, hatch: str | None) -> list[Any]:
        """Lay a colour, and perhaps a hatching, over some of the cells or places."""
        raise NotImplementedError

    def place(self, ax: Axes, artists: list[Any]) -> list[Any]:
        """Put artists that were drawn in the data's coordinates where those lie on the axes."""
        return artists

    @cached_property
    def crs(self) -> pyproj.CRS | None:
        """The CRS of the axes."""
        return _crs_of(self.layout)

    @property
    def aspect(self) -> float:
        return self.stretch * stretch(self.layout, *self.bounds)

    @property
    def shape(self) -> float:
        """The map's height over its width."""
        west, east, south, north = self.bounds
        return self.aspect * (north - south) / (east - west)

    def frame(self, ax: Axes) -> None:
        west, east, south, north = self.bounds
        ax.set(xlim=(west, east), ylim=(south, north), aspect=self.aspect, facecolor="white")
        ax.grid(False)
        ax.tick_params(labelsize="x-small", length=2, pad=2, color=FAINT)
        for spine in ax.spines.values():
            spine.set(color=FAINT, linewidth=0.6)
        for axis, label in zip((ax.xaxis, ax.yaxis), axis_formats(self.layout), strict=True):
            ticks.round_ticks(axis, label, degrees=self.layout.is_geographic)
