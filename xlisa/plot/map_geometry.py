"""The geometry of a map: the positions of its cells or places, and how to draw them."""

from __future__ import annotations

import math
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path

from xlisa.errors import XlisaError, check_integer, require
from xlisa.panel.layout import Layout
from xlisa.panel.outline import grid_edges, is_even, is_south_up, shapes_of, stretch, stride_for
from xlisa.plot import ticks
from xlisa.plot.canvas import FAINT

MAX_CELLS, _MOST_CELLS = 4_000_000, 100_000_000


class MapGeometry:
    """What grids and places share: bounds, an aspect and the axes' labels."""

    bounds: tuple[float, float, float, float]
    """West, east, south and north."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.thinning: dict[Hashable, slice] = {}
        self.note = ""

    def arrange(self, values: Any, dims: tuple[Hashable, ...]) -> np.ndarray:
        """One thinned map's values, in the order that `draw` takes."""
        return values

    def draw(self, ax: Axes, values: np.ndarray, style: dict[str, Any]) -> list[Any]:
        raise NotImplementedError

    @property
    def aspect(self) -> float:
        return stretch(self.layout, *self.bounds)

    @property
    def shape(self) -> float:
        """The map's height over its width."""
        west, east, south, north = self.bounds
        return self.aspect * (north - south) / (east - west)

    def frame(self, ax: Axes) -> None:
        west, east, south, north = self.bounds
        ax.set(xlim=(west, east), ylim=(south, north), aspect=self.aspect)
        ax.grid(False)
        ax.tick_params(labelsize="x-small", length=2, pad=2, color=FAINT)
        for spine in ax.spines.values():
            spine.set(color=FAINT, linewidth=0.6)
        crs, geographic = self.layout.crs, self.layout.is_geographic
        across = up = ticks.number
        if geographic:
            across, up = ticks.longitude, ticks.latitude
        elif crs is not None and crs.axis_info and crs.axis_info[0].unit_name == "metre":
            across = up = lambda value: f"{ticks.number(value / 1000)} km"
        ticks.round_ticks(ax.xaxis, across, degrees=geographic)
        ticks.round_ticks(ax.yaxis, up, degrees=geographic)


class GridGeometry(MapGeometry):
    """Cells, of which every n-th is drawn when there are more than `most`."""

    def __init__(self, layout: Layout, most: int) -> None:
        super().__init__(layout)
        self._x, self._y = grid_edges(layout)
        south, north = self._y[0], self._y[-1]
        if layout.is_geographic and layout.y is not None and np.abs(layout.y).max() <= 90:
            south, north = max(south, -90), min(north, 90)
        self.bounds = (self._x[0], self._x[-1], south, north)
        self._even = is_even(self._x) and is_even(self._y)

        # Where each drawn row and column lies in the source, from the south-west.
        stride = stride_for(layout, most)
        self._orders = []
        for dim, backward in zip(layout.space_dims, self._backward(), strict=True):
            size = layout.source.sizes[dim]
            count = math.ceil(size / stride)
            first = (size - 1 - (count - 1) * stride) // 2
            self.thinning[dim] = slice(
                size - 1 - first - (count - 1) * stride if backward else first, None, stride
            )
            self._orders.append(slice(None, None, -1 if backward else 1))
            if stride > 1:
                edges = self._y if dim == layout.space_dims[0] else self._x
                inner = first + np.arange(1, count) * stride - (stride - 1) // 2
                thinned = edges[np.concatenate([[0], inner, [size]])]
                self._y, self._x = (thinned, self._x) if edges is self._y else (self._y, thinned)
        if stride > 1:
            self.note = f"thinned to 1 in {stride} rows and columns"

    def _backward(self) -> tuple[bool, bool]:
        """Whether the source's rows run from the north, and its columns from the east."""
        layout, coords = self.layout, self.layout.source.coords.variables
        y_dim, x_dim = layout.space_dims
        from_east = layout.x is not None and (layout.x[0] - float(coords[x_dim].values[0])) != 0
        if layout.y is not None:
            return bool(layout.y[0] == float(coords[y_dim].values[0])), bool(from_east)
        return not is_south_up(layout), bool(from_east)

    def arrange(self, values: Any, dims: tuple[Hashable, ...]) -> np.ndarray:
        values = values if dims == self.layout.space_dims else values.T
        return values[tuple(self._orders)]

    def draw(self, ax: Axes, values: np.ndarray, style: dict[str, Any]) -> list[Any]:
        if not self._even:
            return [ax.pcolormesh(self._x, self._y, values, rasterized=True, **style)]
        # Any smoothing would blend two classes into the colour of a third.
        extent = (self._x[0], self._x[-1], self._y[0], self._y[-1])
        return [ax.imshow(values, origin="lower", extent=extent, interpolation="none", **style)]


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

    @cached_property
    def _polygons(self) -> list[Path]:
        # A hole stays open only if it winds against its shell.
        polygons = self._shapely.orient_polygons(self._parts[self._kinds == 2])
        rings = ([polygon.exterior, *polygon.interiors] for polygon in polygons)
        return [Path.make_compound_path(*(self._path(ring, True) for ring in group)) for group in rings]

    def _path(self, line: Any, closed: bool) -> Path:
        return Path(self._shapely.get_coordinates(line), closed=closed)

    def draw(self, ax: Axes, values: np.ndarray, style: dict[str, Any]) -> list[Any]:
        artists: list[Any] = []
        points, lines, areas = (values[self._owners[self._kinds == kind]] for kind in range(3))
        # The side, in points, of the square that each place would have if they shared the map evenly.
        box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
        width = min(box.width, box.height / self.shape) * 72 / ax.figure.dpi
        room = width * math.sqrt(self.shape / len(values))
        if areas.size:
            edge: dict[str, Any] = {"edgecolors": "#777777", "linewidths": min(0.35, room / 60)}
            artists.append(PathCollection(self._polygons, array=areas, **edge, **style))
        if lines.size:
            paths = [self._path(line, False) for line in self._parts[self._kinds == 1]]
            colours = style["cmap"](style["norm"](lines))
            artists.append(PathCollection(paths, facecolors="none", edgecolors=colours, linewidths=1.5))
        for artist in artists:
            ax.add_collection(artist, autolim=False)
        if points.size:
            x, y = self._shapely.get_coordinates(self._parts[self._kinds == 0]).T
            side = float(np.clip(room / 2, 1.5, 8))
            edge = {"edgecolors": "#777777", "linewidths": side / 20}
            artists.append(ax.scatter(x, y, side**2, points, plotnonfinite=True, **edge, **style))
        return artists


def geometry_of(layout: Layout, maps: int, max_cells: int) -> MapGeometry:
    """The geometry of each of `maps` maps, which together draw at most `max_cells` cells."""
    most = check_integer("max_cells", max_cells, low=1)
    if not layout.space_dims:
        raise XlisaError(
            f"This has the dimensions {list(layout.source.dims)}, and none is space, so it cannot be mapped. "
            "Draw a statistic through time with .stlisa.plot.series()."
        )
    if not layout.is_grid:
        return PlaceGeometry(layout)
    if (cells := min(most, maps * math.prod(layout.shape[1:]))) > _MOST_CELLS:
        raise XlisaError(
            f"max_cells={most} would draw {cells:,} cells, and the limit is {_MOST_CELLS:,}. "
            "Give fewer, cut out a region, or save a GeoTIFF."
        )
    return GridGeometry(layout, max(most // maps, 1))
