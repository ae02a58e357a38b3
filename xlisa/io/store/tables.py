"""Results as tables, for spreadsheets and desktop GIS: a row for each bin, or for each place."""

from __future__ import annotations

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.benchmark import describe
from xlisa.cube.classes import flag_names
from xlisa.cube.layers import BIN_LAYERS
from xlisa.errors import XlisaError, require
from xlisa.io.store.encoding import jsonable, layout_of, with_shapes
from xlisa.panel.axes import geometry_name

_MOST_ROWS = 20_000_000


def select(dataset: xr.Dataset) -> xr.Dataset:
    """What fits in one table: the variables that lie along the first one's dimensions."""
    first = next(iter(dataset.data_vars.values()))
    if first.size > _MOST_ROWS:
        raise XlisaError(
            f"The table would have {first.size:,} rows, over the limit of {_MOST_ROWS:,}. "
            "Save a selection, or use .zarr, .nc or .tif."
        )
    return dataset.drop_vars([n for n, v in dataset.variables.items() if not set(v.dims) <= set(first.dims)])


def _table(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each element of the first variable. A grid's empty cells are left out."""
    first, layout = next(iter(dataset.data_vars.values())), layout_of(dataset)
    present = first.notnull().values & (first.values != first.attrs.get("_FillValue", np.nan))
    rows = np.nonzero(present if layout.is_grid else np.ones(first.shape, bool)) if first.ndim else ()
    position = dict(zip(first.dims, rows, strict=True))
    layers = [name for name in BIN_LAYERS if name in dataset.coords]
    rest = [
        name for name, v in dataset.coords.variables.items() if v.ndim or name == first.attrs.get("time_dim")
    ]
    columns = {}
    for name in dict.fromkeys([*first.dims, *dataset.data_vars, *layers, *rest]):
        variable = dataset[name].variable
        values = variable.values
        if values.dtype.kind == "O" and name != geometry_name(dataset):
            values = np.vectorize(describe, otypes=[object])(values)
        columns[name] = np.broadcast_to(
            values[tuple(position[dim] for dim in variable.dims)], len(rows[0]) if rows else 1
        )
        if name in dataset.data_vars and (names := flag_names(variable)):
            columns[f"{name}_name"] = pd.Series(columns[name]).map(names).to_numpy()
    return pd.DataFrame(columns).rename(columns=str)


def _as_text(cell: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe leads."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ")[:1] in tuple("=+-@\t\r") else cell


def write_csv(dataset: xr.Dataset, path: Path) -> None:
    dataset = with_shapes(dataset)
    table, shapes = _table(dataset), geometry_name(dataset)
    if shapes is not None:
        # Shapes are written out only where they are the places' sole labels.
        table = (
            table.astype({str(shapes): str}) if shapes in dataset.dims else table.drop(columns=str(shapes))
        )
    for name in table.select_dtypes(exclude=["number", "bool", "datetime", "timedelta"]):
        table[name] = table[name].map(_as_text)
    # The byte-order mark tells spreadsheets that the file is UTF-8.
    table.rename(columns=_as_text).to_csv(path, index=False, encoding="utf-8-sig")


def write_geopackage(dataset: xr.Dataset, path: Path) -> None:
    geopandas = require("geopandas", extra="vector", purpose="Saving a GeoPackage")
    import pyogrio
    import shapely

    dataset = with_shapes(dataset)
    layout, table = layout_of(dataset), _table(dataset)
    if layout.is_grid and layout.x is not None and layout.y is not None:
        height, width = (np.abs(np.diff(v)).mean() / 2 if len(v) > 1 else 0.5 for v in (layout.y, layout.x))
        y, x = (table[str(dim)].to_numpy(float) for dim in layout.space_dims)
        shapes = shapely.box(x - width, y - height, x + width, y + height)
    elif layout.geometry is not None:
        shapes = table.pop(str(geometry_name(dataset))).to_numpy()
    else:
        raise XlisaError(
            "A GeoPackage needs shapes or a grid's coordinates, and this result has none. Use .csv."
        )
    table = table.astype(dict.fromkeys(table.select_dtypes("timedelta"), str))
    crs = layout.crs or ("EPSG:4326" if layout.is_geographic else None)
    attrs = dataset.attrs | layout.source.attrs
    metadata = {
        key: value if isinstance(value, str) else json.dumps(value, default=jsonable)
        for key, value in attrs.items()
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        geopandas.GeoDataFrame(table, geometry=shapes, crs=crs).to_file(
            path, engine="pyogrio", metadata=metadata
        )
    # GDAL writes the index and the metadata on closing, and the errors from that are dropped.
    found = pyogrio.read_info(path)
    is_indexed = found["capabilities"]["fast_spatial_filter"]
    is_described = bool(found["layer_metadata"]) or not metadata
    if not (found["features"] == len(table) and is_indexed and is_described):
        raise OSError("the file did not reach the disk whole, as when the disk is full")
