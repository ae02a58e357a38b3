"""The shapes of places: finding them, matching them to labels, and storing them on a panel."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from xlisa.errors import XlisaError, option, require, warn
from xlisa.io.tables.table import Table
from xlisa.panel.labels import listed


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


def _loosely(label: object) -> str:
    """Spreadsheets strip the leading zeros of codes, and people vary the case of names."""
    return re.sub(r"^0+(?=\d+$)", "", str(label).casefold())


def _positions(labels: pd.Index, keys: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Each label's row among `keys`, or -1; and the labels that fit several rows."""
    keys = keys.reset_index(drop=True).dropna()
    forms: tuple[Callable[[object], str], ...] = (str, _loosely)
    results = []
    for form in forms:
        have, wanted = pd.Index([form(key) for key in keys]), pd.Index([form(label) for label in labels])
        if form is str or wanted.is_unique:
            rows = pd.Series(keys.index, have)[~have.duplicated()].reindex(wanted, fill_value=-1)
            results.append((rows.to_numpy(), list(labels[wanted.isin(have[have.duplicated()])])))
    return max(results, key=lambda result: (result[0] >= 0).sum())


def join_shapes(labels: pd.Index, column: str | None, atlas: Table) -> np.ndarray:
    """The shape of each label, found by the column of the same name or by the one that holds them."""
    if atlas.shapes is None:
        raise XlisaError(
            f"{atlas.name} holds no shapes. Give a GeoDataFrame or a vector file as {option('geometry')}."
        )
    names = atlas.named([column.casefold()]) if column else []
    frame = atlas.whole(names or atlas.columns)
    keys = {name: atlas.labels(frame[name]) for name in frame}
    # Row numbers would match any small codes by chance, so they count only where nothing else can.
    if (
        not names
        and atlas.index is not None
        and not (isinstance(atlas.index, pd.RangeIndex) and keys and column)
    ):
        keys = {"index": pd.Series(atlas.index.to_flat_index()), **(keys if column else {})}
    matches = {name: _positions(labels, key) for name, key in keys.items()}
    scores = {name: ((rows >= 0).sum(), not repeated) for name, (rows, repeated) in matches.items()}
    best, *rivals = (name for name, score in scores.items() if score == max(scores.values()))
    rows, repeated = matches[best]
    if (rows < 0).any():
        raise XlisaError(
            f"These places are missing from {atlas.name}, going by its {best!r}: {listed(labels[rows < 0])}. "
            "Correct their labels, or drop their rows."
        )
    if repeated:
        raise XlisaError(
            f"{atlas.name} has several shapes for {listed(repeated)}. Merge them with .dissolve."
        )
    if rival := next((name for name in rivals if not np.array_equal(matches[name][0], rows)), None):
        raise XlisaError(
            f"The places match both {best!r} and {rival!r} of {atlas.name}, in different orders. "
            f"Rename the right one to {column!r}."
        )
    if unused := sorted(set(range(len(atlas.shapes))) - set(rows)):
        warn(f"The table has no rows for {listed(keys[best].iloc[unused])}, so those shapes are left out.")
    return np.asarray(atlas.shapes.array, dtype=object)[rows]
