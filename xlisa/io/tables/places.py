"""The shapes of places: finding them, and storing them on a panel."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from xlisa.errors import XlisaError, option, require
from xlisa.panel.labels import listed

HEXAGON = np.array([(2, 0), (1, 1), (-1, 1), (-2, 0), (-1, -1), (1, -1)])
"""The corners of one with a flat top, in half sides along x and half heights along y."""


def read_crs(crs: Any, declared: Any, owner: str) -> pyproj.CRS | None:
    """The CRS that the caller gives or the data declare. The two must not disagree."""
    if crs is None:
        return declared
    try:
        given = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise XlisaError(
            f'{option("crs", crs, most=80)} is not a known CRS. Give one such as "EPSG:4326".'
        ) from None
    if declared is not None and not given.equals(declared, ignore_axis_order=True):
        raise XlisaError(
            f"{option('crs')} says that the coordinates are in {given.name}, and {owner} declares "
            f"{declared.name}. Leave {option('crs')} out, or reproject with .to_crs first."
        )
    return given


def place_coordinates(labels: pd.Index, shapes: np.ndarray | None, crs: pyproj.CRS | None) -> dict[str, Any]:
    """The coordinates along `location`."""
    if labels.dtype.kind == "O" or labels.dtype.name == "category":
        labels = pd.Index(labels.to_numpy(object), dtype=object)
    coords: dict[str, Any] = {"location": xr.Variable("location", np.asarray(labels))}
    if shapes is not None:
        lacking = [shape is None or shape.is_empty for shape in shapes]
        if any(lacking):
            raise XlisaError(f"These places have no shape: {listed(labels[lacking])}. Add it, or drop them.")
        attrs = {} if crs is None else {"crs": _crs_text(crs)}
        coords["geometry"] = xr.Variable("location", np.array(shapes, dtype=object), attrs)
    return coords


def _crs_text(crs: pyproj.CRS) -> str:
    authority = crs.to_authority(min_confidence=100)
    return ":".join(authority) if authority else crs.to_wkt()


def shapes_in_column(column: pd.Series, what: str) -> Any:
    """A GeoSeries from a column of shapely objects, WKT or WKB."""
    geopandas = require("geopandas", extra="vector", purpose="Reading shapes")
    shapely = require("shapely", extra="vector", purpose="Reading shapes")
    if column.dtype.name == "geometry":
        return geopandas.GeoSeries(column.array)
    cells = np.array([None if pd.isna(cell) or cell == "" else cell for cell in column], dtype=object)
    first = next((cell for cell in cells if cell is not None), None)
    try:
        if isinstance(first, str | bytes):
            cells = (shapely.from_wkt if isinstance(first, str) else shapely.from_wkb)(cells)
        return geopandas.GeoSeries(cells)
    except (TypeError, shapely.errors.ShapelyError) as error:
        raise XlisaError(
            f"{what} does not hold shapes ({error}). Give shapely objects, WKT or WKB."
        ) from error


def shape_of_each_place(shapes: Any, places: np.ndarray, labels: pd.Index) -> np.ndarray:
    """One shape for each place, from rows that may repeat it."""
    shapely = require("shapely", extra="vector", purpose="Reading shapes")
    rows = np.asarray(shapes.array, dtype=object)
    given = ~shapely.is_missing(rows)
    rows, places = rows[given], places[given]
    chosen = np.full(len(labels), None, dtype=object)
    chosen[places] = rows
    if not (same := shapely.equals_exact(rows, chosen[places])).all():
        raise XlisaError(
            f"These places change shape from row to row: {listed(labels[np.unique(places[~same])])}."
            f" Pass one shape for each place with {option('geometry')}."
        )
    return chosen
