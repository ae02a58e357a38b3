"""Zones: polygons or a map of labels, which say to which row of a summary each place belongs."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from rasterio import Affine, features

from xlisa.cube.classes import flag_names
from xlisa.errors import XlisaError, option, require
from xlisa.execution.blocks import Block, Blocking, Window
from xlisa.execution.runner import Ref, Runner
from xlisa.panel.labels import listed
from xlisa.panel.layout import Array, Layout
from xlisa.panel.values import declared_nodata
from xlisa.patches.companions import aligned
from xlisa.patches.surface import crs_of, grid_lines, place_shapes, stretch_to_crs

_SLIVER = 0.01  # Borders that were drawn twice overlap by less than this share of a zone.
_ONE_AT_A_TIME = threading.Lock()  # rasterize changes the warning filters, which all threads share.


def _look_up(window: Window, block: Block, held: pd.Index) -> np.ndarray:
    values = window.cut(block)
    values = values if values.strides[0] else values[:1]
    return held.get_indexer(values.ravel()).reshape(values.shape)


@dataclass(frozen=True, eq=False)
class LabelZones:
    """Zones from an array of labels."""

    labels: pd.Index
    held: pd.Index  # what the array holds for each label
    members: list[Array]

    def of_blocks(self, runner: Runner, blocking: Blocking, member: int) -> list[Ref]:
        """Each block's zones, counted from 0, with -1 for none. They broadcast against the block."""
        held, windows = runner.share(self.held), runner.windows(self.members[member], blocking)
        return runner.each(_look_up, [(*call, held) for call in zip(windows, blocking, strict=True)])


def _burn(block: Block, shapes: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    shapely = require("shapely", extra="vector", purpose="Zones from polygons")
    left, top, right, bottom = shapely.bounds(shapes).T
    _, rows, columns = block
    near = (right > columns.start) & (left < columns.stop) & (bottom > rows.start) & (top < rows.stop)
    zones = np.full(block.shape[1:], -1, np.int32)
    if near.any():
        pairs = zip(shapes[near][::-1], numbers[near][::-1], strict=True)  # The last to be burnt wins.
        with _ONE_AT_A_TIME:
            features.rasterize(pairs, out=zones, transform=Affine.translation(columns.start, rows.start))
    return zones


@dataclass(frozen=True, eq=False)
class PolygonZones:
    """Zones on a grid, from polygons whose coordinates count columns and rows."""

    labels: pd.Index
    shapes: np.ndarray
    numbers: np.ndarray

    def of_blocks(self, runner: Runner, blocking: Blocking, member: int) -> list[Ref]:
        shapes, numbers = runner.share(self.shapes), runner.share(self.numbers)
        tiles = runner.each(
            _burn, [(block, shapes, numbers) for block in list(blocking)[: blocking.per_step]]
        )
        return tiles * len(blocking.chunks[0])


def _from_labels(zones: xr.DataArray, layout: Layout) -> LabelZones:
    variable = aligned(zones, layout, option("zones")).variable
    if variable.dtype.kind in "biuf":
        held = pd.Index(np.asarray(np.unique(variable.data)))
    else:
        held = pd.Index(pd.unique(variable.values.ravel()))
    held = held.dropna().difference(declared_nodata(zones.attrs, zones.dtype)).sort_values()
    if held.dtype.kind == "f" and (held != np.rint(held)).any():
        raise XlisaError(
            f"{option('zones')} holds fractions, and so is not a map of labels. To add it up, give it "
            f"as {option('measure')}; to make zones of them, use numpy.digitize."
        )
    names, labels = flag_names(zones), held.astype(np.int64) if held.dtype.kind == "f" else held
    labels = labels.map(lambda code: names.get(code, code)) if names else labels
    return LabelZones(labels.rename(zones.name or "zone"), held, layout.split(variable))


def _check_apart(shapes: np.ndarray, numbers: np.ndarray, labels: pd.Index, shapely: Any) -> None:
    a, b = shapely.STRtree(shapes).query(shapes, "intersects")
    a, b = (each[numbers[a] < numbers[b]] for each in (a, b))
    areas = shapely.area(shapes)
    shared = shapely.area(shapely.intersection(shapes[a], shapes[b])) > _SLIVER * np.minimum(
        areas[a], areas[b]
    )
    if shared.any():
        pair = labels[numbers[[a[shared][0], b[shared][0]]]]
        raise XlisaError(
            f"The zones {listed(pair)} overlap, and a place is counted in one zone only. "
            "Remove the overlap, or sum them up in separate calls."
        )


def _on_map(zones: Any, layout: Layout, shapely: Any) -> np.ndarray:
    """The zones' polygons in the layout's coordinates."""
    series = zones.geometry.make_valid(method="structure", keep_collapsed=False)
    if not (zones.geometry.geom_type.isin(["Polygon", "MultiPolygon"]).all() and len(series)):
        raise XlisaError(
            f"{option('zones')} must all be polygons. Drop the rows that are not, or buffer them."
        )
    crs = crs_of(layout)
    if crs is not None and series.crs is not None and not series.crs.equals(crs, ignore_axis_order=True):
        # A long edge that is straight in one CRS is curved in another.
        series = series.segmentize(np.ptp(series.total_bounds.reshape(2, 2), axis=0).max() / 500).to_crs(crs)
    shapes = shapely.transform(np.asarray(series.array), lambda xy: xy / stretch_to_crs(layout))
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise XlisaError(
            "Some zones lie beyond the reach of the result's CRS. Clip them to its region first."
        )
    return shapes


def _counted(positions: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Positions as numbers of cells from the first of the ascending edges, running on beyond both ends."""
    beyond = np.minimum(positions - edges[0], 0) / (edges[1] - edges[0])
    beyond += np.maximum(positions - edges[-1], 0) / (edges[-1] - edges[-2])
    return np.interp(positions, edges, np.arange(len(edges))) + beyond


def _from_polygons(zones: Any, layout: Layout) -> LabelZones | PolygonZones:
    shapely = require("shapely", extra="vector", purpose="Zones from polygons")
    numbers, labels = zones.index.to_flat_index().factorize(use_na_sentinel=False)
    labels, shapes = labels.rename(zones.index.name or "zone"), _on_map(zones, layout, shapely)
    _check_apart(shapely.make_valid(shapes), numbers, labels, shapely)
    if layout.is_geographic:
        turns = [shapely.transform(shapes, lambda xy, by=by: xy + np.array([by, 0])) for by in (0, -360, 360)]
        shapes, numbers = np.stack(turns, axis=1).ravel(), np.repeat(numbers, 3)
    if layout.is_grid and layout.x is not None and layout.y is not None:
        x, y = grid_lines(layout)
        shapes = shapely.transform(shapes, lambda xy: np.c_[_counted(xy[:, 0], x), _counted(-xy[:, 1], -y)])
        return PolygonZones(labels, shapes, numbers)
    if layout.is_grid or (places := place_shapes(layout)) is None:
        raise XlisaError(
            "Zones from polygons need a grid's coordinates or the places' shapes, and this result has none. "
            f"Give {option('zones')} as a DataArray of labels."
        )
    centres = shapely.centroid(places)
    centres = np.where(shapely.intersects(places, centres), centres, shapely.point_on_surface(places))
    zone, place = shapely.STRtree(centres).query(shapes, "intersects")
    found = np.full(len(places), len(labels))
    np.minimum.at(found, place, numbers[zone])
    return LabelZones(labels, pd.RangeIndex(len(labels)), layout.split(xr.Variable(layout.space_dims, found)))


def zones_of(zones: Any, layout: Layout) -> LabelZones | PolygonZones:
    if isinstance(zones, xr.DataArray):
        return _from_labels(zones, layout)
    if isinstance(zones, pd.DataFrame | pd.Series) and hasattr(zones, "to_crs"):
        return _from_polygons(zones, layout)
    raise XlisaError(
        f"{option('zones')} takes a GeoDataFrame or a DataArray of labels, not a {type(zones).__name__}. "
        "Read polygons with geopandas.read_file, and name them with .set_index."
    )
