"""The cells of a grid on a map."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from xlisa.panel.layout import Layout
from xlisa.panel.outline import grid_edges, is_even, is_south_up, stride_for
from xlisa.plot.canvas import hatching
from xlisa.plot.map_geometry import MapGeometry

_MOST_RUNS = 100_000


def _outline(x: np.ndarray, y: np.ndarray, where: np.ndarray) -> Path:
    """A rectangle for each run of chosen cells in a row."""
    row, column = np.nonzero(np.diff(where, prepend=False, append=False))
    if len(row) > 2 * _MOST_RUNS:
        # So many are finer than any hatching. A block of four cells is then chosen if half of them are.
        blocks = np.pad(where, [(0, size % 2) for size in where.shape], "edge")
        blocks = blocks.reshape(len(blocks) // 2, 2, -1, 2).sum(axis=(1, 3)) >= 2
        return _outline(np.r_[x[:-1:2], x[-1]], np.r_[y[:-1:2], y[-1]], blocks)
    left, right, low, high = x[column[::2]], x[column[1::2]], y[row[::2]], y[row[::2] + 1]
    corners = np.array([[left, low], [right, low], [right, high], [left, high]])
    return Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))


class CellGeometry(MapGeometry):
    """Rectangles between the ascending edges `x` and `y`."""

    x: np.ndarray
    y: np.ndarray
    _is_even = True

    def draw(self, ax: Axes, values: np.ndarray, style: dict[str, Any]) -> list[Any]:
        if not self._is_even:
            return [ax.pcolormesh(self.x, self.y, values, rasterized=True, **style)]
        # Any smoothing would blend two classes into the colour of a third, and so may cartopy's own imshow.
        extent = (self.x[0], self.x[-1], self.y[0], self.y[-1])
        return [Axes.imshow(ax, values, origin="lower", extent=extent, interpolation="none", **style)]

    def cover(self, ax: Axes, where: np.ndarray, colour: Any, hatch: str | None) -> list[Any]:
        style = {"cmap": ListedColormap(["none", colour]), "vmin": 0, "vmax": 1}
        artists = CellGeometry.draw(self, ax, where.astype(np.int8), style)
        if hatch:
            outline = _outline(self.x, self.y, where)
            artists.append(ax.add_artist(PathPatch(outline, facecolor="none", **hatching(hatch))))
        return artists


class GridGeometry(CellGeometry):
    """Cells, of which every n-th is drawn when there are more than `most`."""

    def __init__(self, layout: Layout, most: int) -> None:
        super().__init__(layout)
        self.x, self.y = grid_edges(layout)
        south, north = self.y[0], self.y[-1]
        if layout.is_geographic and layout.y is not None and np.abs(layout.y).max() <= 90:
            south, north = max(south, -90), min(north, 90)
        self.bounds = (self.x[0], self.x[-1], south, north)
        self._is_even = is_even(self.x) and is_even(self.y)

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
                edges = self.y if dim == layout.space_dims[0] else self.x
                inner = first + np.arange(1, count) * stride - (stride - 1) // 2
                thinned = edges[np.concatenate([[0], inner, [size]])]
                self.y, self.x = (thinned, self.x) if edges is self.y else (self.y, thinned)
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
