"""Maps on cartopy's axes, whose projection is not the data's."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyproj
from matplotlib.axes import Axes

from xlisa.errors import XlisaError, require
from xlisa.plot.grid_geometry import CellGeometry
from xlisa.plot.map_geometry import MapGeometry, retransform

CARTOPY_AXES = "cartopy.geoaxes"
_PIXELS = 1_200_000


def _as_cartopy(crs: pyproj.CRS, bounds: tuple[float, float, float, float]) -> Any:
    """The CRS as a projection that cartopy can draw lines and polygons from."""
    ccrs = require("cartopy.crs", extra="plot", purpose="Drawing on cartopy's axes")
    if crs.is_geographic and not crs.is_derived:
        return ccrs.PlateCarree(crs.prime_meridian.longitude if crs.prime_meridian else 0)
    projection = ccrs.Projection(crs)
    projection.bounds = bounds
    return projection


def _view(ax: Any, data: MapGeometry, to_axes: pyproj.Transformer) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper corners of the extent that the caller has set, or else of the data."""
    if not ax.get_autoscale_on():
        return ax.viewLim.min, ax.viewLim.max
    west, east, south, north = data.bounds
    lattice = np.meshgrid(np.linspace(west, east, 201), np.linspace(south, north, 201))
    points = np.reshape(to_axes.transform(*lattice), (2, -1)).T
    low, high = np.transpose([ax.projection.x_limits, ax.projection.y_limits])
    points = points[np.isfinite(points).all(axis=1)]
    if ax.projection.is_geographic:
        # From degrees to degrees PROJ leaves longitudes past 180 as they are.
        points[:, 0] -= 360 * np.round(points[:, 0] / 360)
    points = points.clip(low, high)
    if not len(points) or not np.ptp(points, axis=0).all():
        raise XlisaError("None of the data lie on the projection of ax=. Centre it on them.")
    # The lattice misses the seam by a little, which would cut a sliver from a map of the world.
    first, last, near = points.min(axis=0), points.max(axis=0), (high - low) / 100
    reaches = (first - low < near) & (high - last < near)
    return np.where(reaches, low, first), np.where(reaches, high, last)


class ProjectedGeometry(CellGeometry):
    """The data on another projection. A grid is resampled: each pixel shows the cell that it lies in."""

    def __init__(self, data: MapGeometry, ax: Any) -> None:
        super().__init__(data.layout)
        if data.crs is None:
            raise XlisaError(
                "ax= has a cartopy projection, and the CRS of the data's coordinates is not known, so they "
                "cannot be placed on it. Declare it (on a grid, with .rio.write_crs), or use plain axes."
            )
        self._data, self._source = data, data.crs
        self.crs, self.hides_the_coast = pyproj.CRS(ax.projection.to_wkt()), data.hides_the_coast
        self._to_axes = pyproj.Transformer.from_crs(data.crs, self.crs, always_xy=True)
        (west, south), (east, north) = _view(ax, data, self._to_axes)
        self.bounds = (west, east, south, north)
        columns = (_PIXELS / self.shape) ** 0.5
        self.x = np.linspace(west, east, int(columns) + 2)
        self.y = np.linspace(south, north, int(columns * self.shape) + 2)
        self._cells = self._cells_of(data) if isinstance(data, CellGeometry) else None

    def _cells_of(self, grid: CellGeometry) -> tuple[Any, Any]:
        """The row and the column under each pixel, counted from 1; 0 or one past the last outside."""
        x, y = np.meshgrid((self.x[:-1] + self.x[1:]) / 2, (self.y[:-1] + self.y[1:]) / 2)
        x, y = self._to_axes.transform(x, y, direction="INVERSE")
        if self._source.is_geographic:
            x = (np.where(np.isfinite(x), x, np.nan) - grid.x[0]) % 360 + grid.x[0]
        return np.searchsorted(grid.y, y), np.searchsorted(grid.x, x)

    def _resampled(self, values: np.ndarray, outside: bool) -> np.ndarray:
        return np.pad(values, 1, constant_values=outside)[self._cells]

    def draw(self, ax: Axes, values: np.ndarray, style: dict[str, Any]) -> list[Any]:
        if self._cells is None:
            return self.place(ax, self._data.draw(ax, values, style))
        mask = self._resampled(np.ma.getmaskarray(values), True)
        return super().draw(ax, np.ma.array(self._resampled(np.ma.getdata(values), False), mask=mask), style)

    def cover(self, ax: Axes, where: np.ndarray, colour: Any, hatch: str | None) -> list[Any]:
        if self._cells is None:
            return self.place(ax, self._data.cover(ax, where, colour, hatch))
        return super().cover(ax, self._resampled(where, False), colour, hatch)

    def place(self, ax: Axes, artists: list[Any]) -> list[Any]:
        source = _as_cartopy(self._source, self._data.bounds)
        for artist in artists:
            retransform(artist, source, ax)
        return artists

    @property
    def aspect(self) -> float:
        return 1.0

    def frame(self, ax: Axes) -> None:
        ax.set(xlim=self.bounds[:2], ylim=self.bounds[2:], aspect=1)
