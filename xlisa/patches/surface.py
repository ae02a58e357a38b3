"""The area and the position of each cell or place, and their sums along runs."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyproj

from xlisa.errors import require
from xlisa.execution.blocks import Block
from xlisa.panel.layout import Layout
from xlisa.panel.outline import cell_edges
from xlisa.patches.ellipsoid import AreaScale, geod_of, polygon_areas, repaired, unbroken, zone_areas
from xlisa.patches.runs import Numbering
from xlisa.weights.projection import check_latitudes, cylinder, degrees_per_unit, ground_unit, to_degrees
from xlisa.weights.spacing import measure_axis
from xlisa.weights.stencils import wraps

_KEPT_BYTES = 2**27


@dataclass(eq=False)
class Surface:
    """A cell's area is `heights[row] * widths[column]`, times `scale` on most projections.

    Areas are rounded to a power of two, so small that a whole map adds up to under 2**53 of it. Their sums
    are then exact, so no threshold and no tie depends on the order of the blocks.
    """

    heights: np.ndarray
    widths: np.ndarray
    x: np.ndarray
    y: np.ndarray  # of each row, or of each place
    column: str | None  # "area_km2", "area", or None for places that have no area and count as one each
    turn: float | None = None  # the period of x, where it has one
    scale: AreaScale | None = None
    _kept: dict[Any, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        total = self.heights.sum() * self.widths.sum() * (self.scale.largest if self.scale else 1)
        self._grain = 2.0 ** (math.frexp(total)[1] - 51)
        self._by_row = self.scale is None and np.ptp(self.widths) == 0 and len(self.y) == len(self.heights)
        angle = self.x * (2 * np.pi / (self.turn or 1))
        self._factors = {"x": np.cos(angle), "sine": np.sin(angle)} if self.turn else {"x": self.x}
        self.numbering = Numbering(len(self.heights), len(self.widths))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kept": {}}

    def _rounded(self, areas: np.ndarray) -> np.ndarray:
        return np.rint(areas / self._grain) * self._grain

    def cells(self, block: Block) -> np.ndarray:
        """The area of each of a block's cells, as (rows, columns)."""
        if self._by_row:
            return np.broadcast_to(
                self._rounded(self.heights[block.rows, None] * self.widths[0]), block.shape[1:]
            )
        areas = self.heights[block.rows, None] * self.widths[block.columns]
        return self._rounded(areas * self.scale(block.rows, block.columns) if self.scale else areas)

    def _running(self, block: Block, name: str) -> np.ndarray:
        """Running sums along a block's rows, of the area or of its product with a coordinate."""
        key, kept = (
            (block.rows.start, block.rows.stop, block.columns.start, block.columns.stop, name),
            self._kept,
        )
        if (found := kept.get(key)) is None:
            cells = self.cells(block) if name == "area" else np.diff(self._running(block, "area"))
            if name != "area":
                cells *= self._factors.get(name, self.y)[block.columns]
            found = np.zeros((len(cells), block.shape[2] + 1))
            np.cumsum(cells, axis=1, out=found[:, 1:])
            # The next step has the same tile. A new dict each time keeps this safe among threads.
            self._kept = (kept if len(kept) * found.nbytes < _KEPT_BYTES else {}) | {key: found}
        return found

    def along(
        self, start: np.ndarray, stop: np.ndarray, block: Block, *, moments: bool = False
    ) -> dict[str, Any]:
        """The area of each of a block's runs, and with `moments` the sums from which centres follow."""
        rows, first = self.numbering.locate(start)
        length, names = stop - start, self._factors if moments else {}
        if self._by_row:
            cell = self._rounded(self.heights * self.widths[0])[rows]
            sums = {"area": cell * length}
            for name, factor in names.items():
                running = np.r_[0, np.cumsum(factor)]
                sums[name] = cell * (running[first + length] - running[first])
        else:
            at = (rows - block.rows.start) * (block.shape[2] + 1) + first - block.columns.start
            of_places = ["y"] * (moments and len(self.y) != len(self.heights))
            tables = {name: self._running(block, name) for name in ("area", *names, *of_places)}
            sums = {name: table.take(at + length) - table.take(at) for name, table in tables.items()}
        if moments and "y" not in sums:
            sums["y"] = sums["area"] * self.y[rows]
        return sums

    def centres(self, sums: dict[str, np.ndarray], west: float | None) -> tuple[np.ndarray, np.ndarray]:
        """The x and y of sums from `along`. Longitudes are given within a turn east of `west`."""
        with np.errstate(invalid="ignore", divide="ignore"):
            x, y = sums["x"] / sums["area"], sums["y"] / sums["area"]
        if self.turn:
            x = np.arctan2(sums["sine"], sums["x"]) * (self.turn / (2 * np.pi))
        return (x if west is None else (x - west) % (self.turn or 360) + west), y


def grid_lines(layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """The cells' edges in x from the west and in y from the north, freed of the coordinates' rounding."""
    _, rows, columns = layout.shape
    given = np.arange(float(columns)) if layout.x is None else layout.x, layout.y
    x, y = measure_axis(given[0]), measure_axis(np.arange(float(rows)) if given[1] is None else given[1])
    across = cell_edges(x.positions, y.step or 1)
    down = cell_edges(y.positions, -(x.step or 1))
    if layout.is_geographic and layout.x is not None and layout.y is not None:
        pole = 90 / degrees_per_unit(layout.crs)
        check_latitudes(y.positions * 90 / pole)
        # The outer rows of a Gaussian grid reach the poles, though they are a little wider than the rest.
        down = np.where(
            np.abs(down) > pole - 0.4 * np.abs(np.diff(down))[[0, -1]].min(), np.sign(down) * pole, down
        )
        if wraps("auto", layout) and x.even:
            across = np.linspace(-2 * pole, 2 * pole, columns + 1) + (across[0] + across[-1]) / 2
    return across, down


def crs_of(layout: Layout) -> pyproj.CRS | None:
    """The declared CRS, or WGS 84 for bare longitudes and latitudes."""
    return layout.crs or (pyproj.CRS(4326) if layout.is_geographic else None)


def stretch_to_crs(layout: Layout) -> float:
    """A unit of the coordinates in units of the CRS: 1, but for a grid that counts in km."""
    if layout.crs is None or not layout.crs.is_projected:
        return 1.0
    return ground_unit(layout, "A map") / layout.crs.axis_info[0].unit_conversion_factor


def _sizes(edges: np.ndarray) -> np.ndarray:
    sizes = np.abs(np.diff(edges))
    return np.full(len(sizes), sizes.mean()) if np.ptp(sizes) < 1e-7 * sizes.mean() else sizes


def _of_grid(layout: Layout) -> Surface:
    across, down = grid_lines(layout)
    is_round, geod = wraps("auto", layout), geod_of(layout)
    x, y = (
        (edges[:-1] + edges[1:]) / 2 if centres is None else centres
        for centres, edges in ((layout.x, across), (layout.y, down))
    )
    heights, widths, turn = _sizes(down), _sizes(across), across[-1] - across[0] if is_round else None
    if geod is None or layout.x is None or layout.y is None:
        return Surface(heights, widths, x, y, "area", turn)
    if layout.is_geographic:
        unit = degrees_per_unit(layout.crs)
        return Surface(zone_areas(geod, down * unit), widths * unit, x, y, "area_km2", turn)
    if min(len(x), len(y)) > 1 and (straight := cylinder(layout)) is not None:
        latitudes = to_degrees(layout, np.full(len(down), x[0]), down)[1]
        latitudes = np.where(np.isnan(latitudes), np.sign(down) * 90, latitudes)
        degrees = np.ptp(straight[0]) / np.ptp(x)
        return Surface(zone_areas(geod, latitudes), widths * degrees, x, y, "area_km2", turn)
    scale = AreaScale(layout, geod, x, y)
    if scale.is_constant:
        return Surface(heights * scale.mean, widths, x, y, "area_km2", turn)
    return Surface(heights, widths, x, y, "area_km2", turn, scale)


def place_shapes(layout: Layout) -> np.ndarray | None:
    """The places' shapes, with an empty one for any that is missing."""
    if layout.geometry is None:
        return None
    shapely = require("shapely", extra="vector", purpose="Measuring places")
    shapes = np.where(shapely.is_geometry(layout.geometry), layout.geometry, np.array(shapely.Polygon()))
    return repaired(unbroken(shapes) if layout.is_geographic else shapes)


def _of_places(layout: Layout) -> Surface:
    count, shapes = layout.shape[2], place_shapes(layout)
    if shapes is None:
        return Surface(np.ones(1), np.ones(count), np.full(count, np.nan), np.full(count, np.nan), None)
    shapely = require("shapely", extra="vector", purpose="Measuring places")
    x, y = np.nan_to_num(shapely.bounds(shapely.centroid(shapes)).T[:2])
    turn = 360 / degrees_per_unit(layout.crs) if layout.is_geographic else None
    if not shapely.area(shapes).any():
        return Surface(np.ones(1), np.ones(count), x, y, None, turn)
    if (geod := geod_of(layout)) is None:
        return Surface(np.ones(1), shapely.area(shapes), x, y, "area", turn)
    return Surface(np.ones(1), polygon_areas(layout, geod, shapes), x, y, "area_km2", turn)


def surface_of(layout: Layout) -> Surface:
    """True areas in km2 where the map lies on the globe, and else areas in the coordinates' units."""
    return _of_grid(layout) if layout.is_grid else _of_places(layout)


def western_edge(layout: Layout, surface: Surface) -> float | None:
    """Where the source's own longitudes begin, -180 or 0. None where x needs no wrapping."""
    if layout.geometry is None and not layout.is_grid:
        return None
    if not layout.is_geographic or degrees_per_unit(layout.crs) != 1:
        return None if surface.turn is None else float(surface.x[0] - surface.turn / len(surface.x) / 2)
    if layout.is_grid:
        own = layout.source[layout.space_dims[1]].values
    else:
        own = require("shapely", extra="vector", purpose="Measuring places").total_bounds(layout.geometry)[
            ::2
        ]
    return 0.0 if own.min() >= 0 and own.max() > 180 else -180.0
