"""Polygons, lines and points on a map."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path

from xlisa.errors import XlisaError, require
from xlisa.panel.layout import Layout
from xlisa.panel.outline import shapes_of
from xlisa.plot.canvas import hatching
from xlisa.plot.map_geometry import MapGeometry

_EDGE = "#777777"
_FEW = 100
"""Up to so many places, each is outlined even if it has no data. More would make a mesh."""
_ROOM_FOR_EDGES = 6


class PlaceGeometry(MapGeometry):
    """Polygons, lines and points."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        if (shapes := shapes_of(layout)) is None:
            raise XlisaError(
                f"The places along {layout.space_dims[0]!r} have no shapes, so they cannot be mapped. "
                "Read them with xlisa.from_table(..., geometry=...), or add a coordinate of shapely shapes."
            )
        self._shapely = shapely = require("shapely", extra="vector", purpose="Mapping places")
        self._parts, self._owners = shapes, np.arange(len(shapes))
        while (shapely.get_type_id(self._parts) > 3).any():
            self._parts, index = shapely.get_parts(self._parts, return_index=True)
            self._owners = self._owners[index]
        self._kinds = np.where(shapely.is_empty(self._parts), -1, shapely.get_dimensions(self._parts))
        west, south, east, north = shapely.total_bounds(shapes)
        pad = (0.05 if (self._kinds == 0).any() else 0.02) * max(east - west, north - south) or 0.5
        self.bounds = (west - pad, east + pad, south - pad, north + pad)
        # Squares and hexagons follow no coast, and their edges say nothing.
        corners = shapely.get_num_coordinates(shapes[self._owners[self._kinds == 2]]) - 1
        self.hides_the_coast = bool(corners.size and np.median(corners) <= 6)

    @cached_property
    def _polygons(self) -> list[Path]:
        # A hole stays open only if it winds against its shell.
        polygons = self._shapely.orient_polygons(self._parts[self._kinds == 2])
        rings = ([polygon.exterior, *polygon.interiors] for polygon in polygons)
        return [Path.make_compound_path(*(self._path(ring, True) for ring in group)) for group in rings]

    def _path(self, line: Any, closed: bool) -> Path:
        return Path(self._shapely.get_coordinates(line), closed=closed)

    def _by_kind(self, values: np.ndarray) -> list[np.ndarray]:
        """The values of the points, of the lines and of the polygons."""
        return [values[self._owners[self._kinds == kind]] for kind in range(3)]

    def _room(self, ax: Axes, count: int) -> float:
        """The side, in points, of the square that each place would have if they shared the map evenly."""
        box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
        width = min(box.width, box.height / self.shape) * 72 / ax.figure.dpi
        return width * math.sqrt(self.shape / count)

    def _draw_lines(self, ax: Axes, colours: Any) -> PathCollection:
        paths = [self._path(line, False) for line in self._parts[self._kinds == 1]]
        lines = PathCollection(paths, facecolors="none", edgecolors=colours, linewidths=1.5)
        ax.add_collection(lines, autolim=False)
        return lines

    def _draw_areas(self, ax: Axes, areas: np.ndarray, count: int, style: dict[str, Any]) -> PathCollection:
        room, edges = self._room(ax, count), _EDGE
        width = min(0.35, room / 60)
        if count > _FEW and (self.hides_the_coast or room < _ROOM_FOR_EDGES):
            # An edge of the face's colour closes the seams that smoothing leaves between neighbours.
            edges, width = style["cmap"](style["norm"](areas)), 0 if "alpha" in style else 0.3
        widths = np.where(np.ma.getmaskarray(areas) & (count > _FEW), 0, width)
        polygons = PathCollection(self._polygons, array=areas, edgecolors=edges, linewidths=widths, **style)
        ax.add_collection(polygons, autolim=False)
        return polygons

    def _points(self, ax: Axes, count: int) -> tuple[np.ndarray, float]:
        """The points' coordinates, and their diameter."""
        side = float(np.clip(self._room(ax, count) / 2, 1.5, 8))
        return self._shapely.get_coordinates(self._parts[self._kinds == 0]), side

    def draw(self, ax: Axes, values: np.ndarray, style: dict[str, Any]) -> list[Any]:
        artists: list[Any] = []
        points, lines, areas = self._by_kind(values)
        if areas.size:
            artists.append(self._draw_areas(ax, areas, len(values), style))
        if lines.size:
            artists.append(self._draw_lines(ax, style["cmap"](style["norm"](lines))))
        if points.size:
            # cartopy's own scatter would bind the points to its projection before they are placed.
            xy, side = self._points(ax, len(values))
            widths = np.where(np.ma.getmaskarray(points) & (len(values) > _FEW), 0, side / 20)
            edge: dict[str, Any] = {"edgecolors": _EDGE, "linewidths": widths, "plotnonfinite": True}
            artists.append(Axes.scatter(ax, xy[:, 0], xy[:, 1], side**2, points, **edge, **style))
        return artists

    def cover(self, ax: Axes, where: np.ndarray, colour: Any, hatch: str | None) -> list[Any]:
        artists: list[Any] = []
        (points, lines, areas), style = self._by_kind(where), {"facecolor": colour, **hatching(hatch)}
        if areas.any():
            chosen = [self._polygons[index] for index in np.flatnonzero(areas)]
            artists.append(ax.add_collection(PathCollection(chosen, **style), autolim=False))
        if lines.any():
            artists.append(self._draw_lines(ax, [colour if chosen else "none" for chosen in lines]))
        if points.any():
            xy, side = self._points(ax, len(where))
            artists.append(Axes.scatter(ax, xy[points, 0], xy[points, 1], side**2, **style))
        return artists
