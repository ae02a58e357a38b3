"""Street tiles beneath a map, fetched by contextily."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xlisa.errors import XlisaError, require
from xlisa.plot.canvas import INK
from xlisa.plot.map_geometry import MapGeometry
from xlisa.plot.text import plain

_TIMEOUT, _LAST_LATITUDE = 30, 85


@dataclass(frozen=True, eq=False)
class Basemap:
    """Images in the map's CRS, each with its extent, and the credit that their provider asks for."""

    images: list[tuple[Any, Any]]
    credit: str

    def draw(self, ax: Axes) -> None:
        for image, extent in self.images:
            Axes.imshow(ax, image, extent=extent, interpolation="bilinear", zorder=-2)

    def draw_credit(self, ax: Axes, inches: float) -> None:
        if self.credit:
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 1}
            words = plain(self.credit, 1.6 * inches)
            ax.text(0.005, 0.005, words, transform=ax.transAxes, va="bottom", size=6, color=INK, bbox=box)


def _pieces(crs: pyproj.CRS, bounds: tuple[float, ...]) -> Iterator[tuple[tuple[float, ...], float]]:
    """The map's parts between 180°W and 180°E, where tiles lie, and how far to move each one back."""
    west, east, south, north = bounds
    if not crs.is_geographic:
        yield bounds, 0
        return
    south, north = np.clip([south, north], -_LAST_LATITUDE, _LAST_LATITUDE)
    for turn in range(math.floor((west + 180) / 360), math.ceil((east + 180) / 360)):
        yield (max(west - 360 * turn, -180), min(east - 360 * turn, 180), south, north), 360 * turn


def _source(contextily: Any, basemap: Any) -> Any:
    if basemap is True:
        return contextily.providers.OpenStreetMap.Mapnik
    if isinstance(basemap, Mapping) and "url" in basemap:
        return basemap
    if isinstance(basemap, str | os.PathLike):
        try:
            return contextily.providers.query_name(str(basemap))
        except ValueError:
            if "{z}" in str(basemap) or Path(basemap).is_file():
                return str(basemap)
    raise XlisaError(
        f"basemap={basemap!r:.80} is no source of tiles. Give True, one of contextily.providers or its name, "
        "a URL with {z}, {x} and {y}, or the path of a GeoTIFF."
    )


def fetch_basemap(basemap: Any, geometry: MapGeometry) -> Basemap:
    """Fetch the tiles once, for all the maps of a figure."""
    contextily = require("contextily", extra="tiles", purpose="Drawing a basemap")
    source, crs, images = _source(contextily, basemap), geometry.crs, []
    assert crs is not None
    for limits, shift in _pieces(crs, geometry.bounds):
        scratch = Figure().add_subplot(xlim=limits[:2], ylim=limits[2:])
        try:
            contextily.add_basemap(
                scratch, source=source, crs=crs.to_wkt(), attribution=False, timeout=_TIMEOUT
            )
        except (OSError, ValueError) as error:
            # The error's own text holds the URL, and so perhaps a key.
            raise XlisaError(
                f"The tiles of basemap= could not be fetched ({type(error).__name__}). Check the source and "
                "the network, or leave basemap= out: coasts and borders need neither."
            ) from error
        (image,) = scratch.images
        images.append((image.get_array(), np.add(image.get_extent(), (shift, shift, 0, 0))))
    return Basemap(images, source.get("attribution", "") if isinstance(source, Mapping) else "")
