"""Distances between the cells of a grid, on a plane or on a sphere."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from xlisa.errors import XlisaError, warn
from xlisa.panel.axes import is_longitude
from xlisa.panel.layout import Layout
from xlisa.weights import projection
from xlisa.weights.limits import check_link_count, check_stencil_size
from xlisa.weights.links import GridLinks
from xlisa.weights.radius import Radius, check_degrees
from xlisa.weights.spacing import Axis, measure_axis
from xlisa.weights.stencils import Stencil, offsets, one_stencil, row_stencils, wraps

Found = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The dy, dx and distance of some cells."""

_WORST_SCALE = 0.05


class Metric(ABC):
    """Distances from any cell of a row, which depend only on the row and the offset."""

    by_row: bool
    cell: float  # a cell's rough size, from which searches start

    def __init__(self, y: Axis, x: Axis, wrap: bool, what: object) -> None:
        self.y, self.x, self.wrap, self.what = y, x, wrap, what
        self.rows, self.columns = len(y.positions), len(x.positions)
        self.slack = max(y.slack, x.slack)
        self._southward = -y.positions

    @abstractmethod
    def _box(self, row: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """The dy and the dx that a cell within `reach` can have."""

    @abstractmethod
    def _distances(self, row: int, dy: np.ndarray, dx: np.ndarray) -> np.ndarray: ...

    def _rows_within(self, row: int, reach: float) -> np.ndarray:
        here = self._southward[row]
        first, stop = self._southward.searchsorted([here - reach * 1.001, here + reach * 1.001])
        return np.arange(min(first, row), max(stop, row + 1), dtype=np.int64) - row

    def within(self, row: int, radius: float) -> Found:
        reach = radius * (1 + self.slack)
        dy, dx = self._box(row, reach)
        check_stencil_size(len(dy) * len(dx), self.what)
        distance = self._distances(row, dy[:, None], dx)
        i, j = np.nonzero((distance <= reach) & ((dy != 0)[:, None] | (dx != 0)))
        return dy[i], dx[j], distance[i, j]

    def nearest(self, row: int, k: int) -> Found:
        radius = self.cell * math.sqrt(k) / 4
        while len(distance := self.within(row, radius)[2]) < k:
            radius *= 1.5
        return self.within(row, np.partition(distance, k - 1)[k - 1] * (1 + self.slack))

    def longer_side(self, row: int) -> float:
        """The distance to the next cell to the south or to the east, whichever is the farther."""
        dy, dx = np.array([[row + 1 < self.rows, 0], [0, self.columns > 1]], np.int64)
        return float(self._distances(row, dy, dx).max())

    def check_size(self, radius: float) -> None:
        """Refuse too large a radius from a few rows, before the other rows are computed."""
        rows = np.linspace(0, self.rows - 1, min(self.rows, 65) if self.by_row else 1).astype(int)
        sizes = [math.prod(map(len, self._box(row, radius))) for row in rows]
        check_stencil_size(max(sizes), self.what)
        self.check_links(float(np.mean(sizes[1:-1] or sizes)))

    def check_links(self, cells: float) -> None:
        check_link_count(cells * self.rows * self.by_row, f"{self.what}, with a stencil for each row,")

    def links(self, stencil: Callable[[int], Stencil], own: float) -> GridLinks:
        if self.by_row:
            return row_stencils(map(stencil, range(self.rows)), own, self.wrap)
        return one_stencil(stencil(0), self.rows, own, self.wrap)


class _Plane(Metric):
    """A step v, east and north, has the length sqrt(v G v)."""

    def __init__(self, y: Axis, x: Axis, wrap: bool, what: object, gram: np.ndarray) -> None:
        super().__init__(y, x, wrap, what)
        self.by_row, self._gram = not y.even, gram
        self._extent = np.sqrt(np.diag(np.linalg.inv(gram)))  # of the unit circle, along x and y
        self.cell = min(filter(None, np.array([x.step, y.step]) / self._extent), default=1.0)

    def _box(self, row: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
        east, north = reach * self._extent * (1 + 1e-12)
        dy = self._rows_within(row, north) if self.by_row else offsets(north / (self.y.step or 1), self.rows)
        return dy, offsets(east / (self.x.step or 1), self.columns, self.wrap)

    def _distances(self, row: int, dy: np.ndarray, dx: np.ndarray) -> np.ndarray:
        east = dx * self.x.step
        north = self.y.positions[row + dy] - self.y.positions[row] if self.by_row else -dy * self.y.step
        (xx, xy), (_, yy) = self._gram
        return np.sqrt(xx * east**2 + 2 * xy * east * north + yy * north**2)


class _Sphere(Metric):
    """Great circles between cells whose axes are in degrees."""

    by_row = True

    def __init__(self, y: Axis, x: Axis, wrap: bool, what: object, radius: float) -> None:
        # Longitudes that stop just short of a whole turn are reached by long offsets instead.
        wrap = wrap and abs(x.step * len(x.positions) / 360 - 1) <= x.slack
        super().__init__(y, x, wrap, what)
        self._radius = radius
        self._latitude = projection.check_latitudes(y.positions)
        self._cosine = np.sin(np.radians(90 - np.abs(self._latitude)))  # exactly 0 at a pole
        self._step = math.radians(360 / self.columns if wrap else x.step)
        self.cell = radius * math.radians(min(filter(None, (x.step, y.step)), default=1.0))

    def _box(self, row: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
        angle, cosine = reach / self._radius, self._cosine[row]
        over_pole = angle >= math.pi / 2 or math.sin(angle) >= cosine
        turn = math.pi if over_pole else math.asin(math.sin(angle) / cosine) * (1 + 1e-9)
        if not self.wrap and (self.columns - 1) * self._step + turn >= 2 * math.pi:
            dx = offsets(self.columns, self.columns)
            dx = dx[np.abs(np.abs(dx) * self._step - math.pi) >= math.pi - turn]
        else:
            dx = offsets(turn / (self._step or 1) + over_pole, self.columns, self.wrap)
        return self._rows_within(row, math.degrees(angle)), dx

    def _distances(self, row: int, dy: np.ndarray, dx: np.ndarray) -> np.ndarray:
        north = np.sin(np.radians(self._latitude[row + dy] - self._latitude[row]) / 2) ** 2
        east = self._cosine[row] * self._cosine[row + dy] * np.sin(dx * self._step / 2) ** 2
        return 2 * self._radius * np.arcsin(np.sqrt(np.minimum(north + east, 1)))


def _check_lengths(layout: Layout, what: object) -> None:
    dim = layout.space_dims[1]
    x = layout.source.coords.variables[dim]
    angles = is_longitude(dim, x) or str(x.attrs.get("units")).lower().startswith(("rad", "deg"))
    if angles and layout.crs is not None and np.abs(x.values).max() <= 360:
        raise XlisaError(
            f"{what} is measured on the ground, and {dim!r} holds angles while the CRS, {layout.crs.name}, "
            "counts lengths. Declare the right CRS with .rio.write_crs, or convert the coordinates: a "
            "satellite's scan angles are multiplied by its height."
        )


def _on_ground(layout: Layout, y: Axis, x: Axis, wrap: bool, what: object) -> Metric:
    """Metres on a projected grid: the map's own, great circles, or the map's mean scale and shear."""
    _check_lengths(layout, what)
    nominal = np.eye(2) * projection.ground_unit(layout, what) ** 2
    some = np.meshgrid(*(np.linspace(axis.positions[0], axis.positions[-1], 9) for axis in (x, y)))
    metrics = projection.local_metrics(layout, some[0].ravel(), some[1].ravel())
    if projection.scale_error(metrics, nominal) <= projection.TRUE_SCALE:
        return _Plane(y, x, wrap, what, nominal)
    if (degrees := projection.cylinder(layout)) is not None:
        lon, lat = (
            measure_axis(degrees[0]),
            y._replace(positions=degrees[1], step=measure_axis(degrees[1]).step),
        )
        return _Sphere(lat, lon._replace(slack=x.slack), wrap, what, projection.globe_radius(layout.crs))
    error, gram = min(
        ((projection.scale_error(metrics, gram), gram) for gram in (nominal, metrics.mean(axis=0))),
        key=lambda candidate: candidate[0],
    )
    if error > projection.TRUE_SCALE:
        message = (
            f"{what} is measured on the ground, but the projection's scale changes across this grid in a "
            f"way that a stencil cannot follow: distances are off by up to {error:.1%}. Give the radius "
            "as a number in map units, or reproject to longitude and latitude or to a local CRS."
        )
        if error > _WORST_SCALE:
            raise XlisaError(message)
        warn(message)
    return _Plane(y, x, wrap, what, gram)


def grid_metric(layout: Layout, radius: Radius | None, what: object) -> Metric:
    """The metric in a radius's unit. With no radius: great circles, the coordinates, or else cells."""
    _, rows, columns = layout.shape
    along = layout.y, layout.x
    in_cells = radius.unit == "cells" if radius else along[0] is None and along[1] is None
    wrap = wraps("auto", layout, counts_rows=in_cells)
    if in_cells:
        cells = measure_axis(-np.arange(float(rows))), measure_axis(np.arange(float(columns)))
        return _Plane(*cells, wrap, what, np.eye(2))
    scale = projection.degrees_per_unit(layout.crs) if layout.is_geographic else 1.0
    axes = []
    for dim, values in zip(layout.space_dims, along, strict=True):
        if values is None or not np.isfinite(values).all():
            raise XlisaError(
                f"{what} needs finite numeric coordinates, and {dim!r} has none. Assign them, or give a "
                'radius in cells, as in distance_band("3 cells").'
            )
        axes.append(measure_axis(values * scale, single=layout.source.coords.variables[dim].dtype == "f4"))
    y, x = axes
    if not x.even:
        raise XlisaError(
            f"{what} needs evenly spaced columns, and the steps of {layout.space_dims[1]!r} run from "
            f"{np.diff(x.positions).min():g} to {np.diff(x.positions).max():g}. Resample to a regular "
            'grid, or give a radius in cells, as in distance_band("3 cells").'
        )
    if radius is not None and radius.unit == "coordinates":
        if layout.is_geographic:
            check_degrees(radius, math.hypot(x.step * columns, y.step * rows) / scale, "grid")
        return _Plane(y, x, wrap, what, np.eye(2) / scale**2)
    if layout.is_geographic:
        return _Sphere(y, x, wrap, what, projection.globe_radius(layout.crs))
    return _Plane(y, x, wrap, what, np.eye(2)) if radius is None else _on_ground(layout, y, x, wrap, what)
