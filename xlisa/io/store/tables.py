"""Results as tables, for spreadsheets and desktop GIS: a row for each bin, or for each place."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.benchmark import describe
from xlisa.cube.classes import flag_names
from xlisa.cube.layers import BIN_LAYERS
from xlisa.errors import XlisaError
from xlisa.io.store.encoding import layout_of, with_shapes
from xlisa.panel.axes import geometry_name
from xlisa.panel.layout import Layout
from xlisa.patches.ellipsoid import repaired, unbroken
from xlisa.patches.polygons import cell_lines, check_mapped, for_other_programs
from xlisa.patches.surface import crs_of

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


def write_rows(table: pd.DataFrame, path: Path) -> None:
    for name in table.select_dtypes(exclude=["number", "bool", "datetime", "timedelta"]):
        table[name] = table[name].map(_as_text)
    # The byte-order mark tells spreadsheets that the file is UTF-8.
    table.rename(columns=_as_text).to_csv(path, index=False, encoding="utf-8-sig")


def write_csv(dataset: xr.Dataset, path: Path) -> None:
    dataset = with_shapes(dataset)
    table, shapes = _table(dataset), geometry_name(dataset)
    if shapes is not None:
        # Shapes are written out only where they are the places' sole labels.
        table = (
            table.astype({str(shapes): str}) if shapes in dataset.dims else table.drop(columns=str(shapes))
        )
    write_rows(table, path)


def plain_columns(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its index among the columns, and those in the types that every format holds."""
    table = table.reset_index(drop=table.index.names == [None]).rename(columns=str)
    for name, column in table.items():
        if isinstance(column.dtype, pd.PeriodDtype):
            table[name] = column.dt.to_timestamp()
        elif column.dtype.kind in "Om" and column.dtype.name != "geometry":
            table[name] = column.astype(object).map(describe, na_action="ignore").astype(object)
    return table


def _cells(table: pd.DataFrame, layout: Layout, as_given: bool) -> np.ndarray:
    import shapely

    assert layout.x is not None and layout.y is not None
    y, x = (table[str(dim)].to_numpy(float) for dim in layout.space_dims)
    if as_given:
        height, width = (np.abs(np.diff(v)).mean() / 2 if len(v) > 1 else 0.5 for v in (layout.y, layout.x))
        return shapely.box(x - width, y - height, x + width, y + height)
    # The layout's own order of cells is that of the edges.
    order = layout.split(xr.Variable(layout.space_dims[1:], layout.source[layout.space_dims[1]].values))
    column, row = pd.Index(order[0][0, 0], float).get_indexer(x), pd.Index(layout.y).get_indexer(y)
    across, down = cell_lines(layout)
    return shapely.box(across[column], down[row + 1], across[column + 1], down[row])


def with_geometry(dataset: xr.Dataset, *, as_given: bool) -> Any:
    """A GeoDataFrame with a row for each bin or place. `as_given` leaves longitudes past 180 as they are."""
    import geopandas

    dataset = with_shapes(dataset)
    layout, table = layout_of(dataset), _table(dataset)
    check_mapped(layout)
    if layout.is_grid:
        shapes = _cells(table, layout, as_given)
    else:
        shapes = table.pop(str(geometry_name(dataset))).to_numpy()
    if not as_given:
        if not layout.is_grid:
            shapes = repaired(unbroken(shapes) if layout.is_geographic else shapes)
        shapes = for_other_programs(shapes, layout)
    table = table.astype(dict.fromkeys(table.select_dtypes("timedelta"), str))
    return geopandas.GeoDataFrame(table, geometry=shapes, crs=crs_of(layout))
