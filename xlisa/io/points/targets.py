"""The places that events fall in: the cells of an existing grid, or polygons."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from xlisa.errors import XlisaError, option, require
from xlisa.io.finding import find_sources
from xlisa.io.formats import RASTERS
from xlisa.io.open_panel import open_panel
from xlisa.io.tables.places import place_coordinates
from xlisa.io.tables.table import Spelling, open_table
from xlisa.panel.labels import listed
from xlisa.panel.layout import Layout, find_layout
from xlisa.panel.values import decode

Locate = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Target:
    """Places, and the flat position among them of each event, or -1 outside them."""

    template: xr.DataArray
    """A map with the places' dimensions and coordinates."""
    locate: Locate
    extent: str = ""
    """What made the places so many, for a message."""


def projector(source: pyproj.CRS | None, target: pyproj.CRS | None) -> Callable[..., Any]:
    """A function that moves x and y between CRSs. Where either is unknown, they are taken as one."""
    if source is None or target is None or source.equals(target, ignore_axis_order=True):
        return lambda x, y: (x, y)
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True).transform
    except pyproj.exceptions.ProjError as error:
        raise XlisaError(
            f"Coordinates in {source.name} cannot be moved to {target.name}. Check {option('crs')}."
        ) from error


def wrap(longitudes: np.ndarray, start: float) -> np.ndarray:
    """Longitudes within 360 degrees east of `start`. Those there already keep every bit."""
    return longitudes - 360 * np.floor((longitudes - start) / 360)


def open_like(like: Any, location: Hashable | None, storage_options: Mapping[str, Any] | None) -> Layout:
    """The layout of a panel, a raster file, or polygons."""
    if isinstance(like, str | os.PathLike) and find_sources(like, storage_options)[0].kind in RASTERS:
        like = open_panel(like, storage_options=storage_options)
    if isinstance(like, xr.DataArray | xr.Dataset):
        if location is not None:
            raise XlisaError(
                f"{option('location')} names a column of polygons, and {option('like')} is a panel. Leave it "
                "out."
            )
        return find_layout(like)  # type: ignore[arg-type]
    table = open_table(like, Spelling(), storage_options, "like")
    if table.shapes is None or table.index is None:
        raise XlisaError(f"{table.name} holds no shapes. Give polygons or a panel as {option('like')}.")
    labels = table.index.to_flat_index()
    if location is not None:
        name = table.column(location, "location")
        labels = pd.Index(table.labels(table.whole([name])[name]))
    if not labels.is_unique or labels.hasnans:
        odd = listed(labels[labels.duplicated() | labels.isna()].unique())
        raise XlisaError(
            f"The polygons' labels {odd} are repeated or missing. Name others with {option('location')}."
        )
    coords = place_coordinates(labels, np.asarray(table.shapes.array, dtype=object), table.shapes.crs)
    return Layout(xr.DataArray(np.zeros(len(labels)), coords, "location"), None, ("location",))


def valid_places(layout: Layout) -> np.ndarray:
    """Which places of a panel ever hold a value, flat."""
    others = [dim for dim in layout.source.dims if dim not in layout.space_dims]
    return decode(layout.source).notnull().any(others).transpose(*layout.space_dims).values.ravel()


def _cell_finder(
    centres: np.ndarray | None, own: xr.DataArray, longitudes: bool
) -> Callable[..., np.ndarray]:
    """A function from positions to indexes along one axis, in the panel's own direction."""
    if centres is None or len(centres) < 2:
        raise XlisaError(
            f"{option('like')} needs two or more {own.name!r} coordinates to show where its cells end. Give "
            f"{option('cell_size')}."
        )
    ascending = np.sort(centres)
    first_is_lowest = (
        np.isclose((float(own[0]) - ascending[0] + 180) % 360, 180) if longitudes else own[0] < own[1]
    )
    padded = np.concatenate(
        [[2 * ascending[0] - ascending[1]], ascending, [2 * ascending[-1] - ascending[-2]]]
    )
    edges = (padded[1:] + padded[:-1]) / 2 - 1e-9 * np.diff(ascending).min()
    cells = np.arange(len(centres))
    cells = np.concatenate([[-1], cells if first_is_lowest else cells[::-1], [-1]])
    # The far edge closes the last cell, or an event at the pole would be lost.
    edges[-1] += 2e-9 * np.diff(ascending).min()
    return lambda at: cells[np.searchsorted(edges, wrap(at, edges[0]) if longitudes else at, side="right")]


def _grid_locator(layout: Layout) -> Locate:
    y_dim, x_dim = layout.space_dims
    row_of = _cell_finder(layout.y, layout.source[y_dim], False)
    column_of = _cell_finder(layout.x, layout.source[x_dim], layout.is_geographic)

    def locate(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        rows, columns = row_of(y), column_of(x)
        return np.where((rows < 0) | (columns < 0), -1, rows * layout.source.sizes[x_dim] + columns)

    return locate


def _polygon_locator(layout: Layout) -> Locate:
    shapely = require("shapely", extra="vector", purpose="Binning into polygons")
    if layout.geometry is None or (shapely.get_dimensions(layout.geometry) != 2).any():
        raise XlisaError(
            f"{option('like')} is neither a grid nor polygons, so no event can fall in it. Give one of those."
        )
    # Preparing changes a shape in place, and these are the caller's.
    polygons = shapely.from_wkb(shapely.to_wkb(layout.geometry))
    shapely.prepare(polygons)
    tree, labels = shapely.STRtree(polygons), layout.source.get_index(layout.space_dims[0])
    west = shapely.total_bounds(polygons)[0]

    def locate(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        x = wrap(x, west) if layout.is_geographic else x
        events, places = tree.query(shapely.points(x, y))
        hit = shapely.intersects_xy(polygons[places], x[events], y[events])
        events, places = events[hit], places[hit]
        shared = np.flatnonzero(np.bincount(events, minlength=len(x))[events] > 1)
        inner = shared[shapely.contains_xy(polygons[places[shared]], x[events[shared]], y[events[shared]])]
        if (twice := inner[pd.Index(events[inner]).duplicated(keep=False)]).size:
            event = events[twice[0]]
            raise XlisaError(
                f"The polygons {listed(labels[places[events == event]])} overlap at the event "
                f"({x[event]:.8g}, {y[event]:.8g}), so it has no one place. Remove the overlap."
            )
        # An event on a shared border goes to the first of its polygons.
        found = np.full(len(x), len(polygons))
        np.minimum.at(found, events, places)
        return np.where(found == len(polygons), -1, found)

    return locate


def existing_target(layout: Layout, crs: pyproj.CRS | None) -> Target:
    """The places of `layout`, for events whose coordinates are in `crs`."""
    own_crs = layout.crs or (pyproj.CRS.from_epsg(4326) if layout.is_geographic else None)
    move, find = projector(crs, own_crs), (_grid_locator if layout.is_grid else _polygon_locator)(layout)
    shape = [layout.source.sizes[dim] for dim in layout.space_dims]
    others = [
        name
        for name, c in layout.source.coords.variables.items()
        if name != layout.grid_mapping and not (c.dims and set(c.dims) <= set(layout.space_dims))
    ]
    template = xr.DataArray(
        np.broadcast_to(0, shape), layout.coords("places", without=others), layout.space_dims
    )
    if layout.grid_mapping is not None:
        template.encoding["grid_mapping"] = layout.grid_mapping

    def locate(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):  # Points that a projection cannot reach are infinite.
            return find(*move(x, y))

    return Target(template, locate)
