"""A long or a wide table as a panel of places."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.errors import XlisaError, option, warn
from xlisa.io.finding import options_for
from xlisa.io.tables.join import join_shapes
from xlisa.io.tables.places import (
    place_coordinates,
    read_crs,
    shape_of_each_place,
    shapes_in_column,
)
from xlisa.io.tables.roles import check_outcome, default_location, default_time, with_joined_date
from xlisa.io.tables.table import Spelling, Table, open_table
from xlisa.io.tables.totals import TOTAL, possible_totals, true_totals
from xlisa.io.tables.values import (
    choose_values,
    read_stamps,
    read_values,
    require_cells,
    spread,
)
from xlisa.panel.labels import listed


def from_table(
    table: pd.DataFrame | str | os.PathLike[str],
    *,
    value: Hashable | Iterable[Hashable] | Mapping[Any, Any] | None = None,
    location: Hashable | None = None,
    time: Hashable | None = None,
    geometry: Any = None,
    geometry_key: Hashable | None = None,
    crs: Any = None,
    time_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    layer: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Turn a long or a wide table into a ``(time, location)`` panel, or a map if it has no time.

    Parameters
    ----------
    table : DataFrame or path
        A DataFrame or GeoDataFrame, or the path or URL of a CSV, a workbook, Parquet or a vector file.
    value : hashable, list or mapping, optional
        The column of values. For a wide table, a list of columns that are named by dates, or a mapping from
        columns to times. By default the columns named by dates, else the only column of numbers.
    location : hashable, optional
        The column that labels the places. By default one named `location`, else the index of a table with
        shapes, else the column whose labels fill the panel best.
    time : hashable, optional
        The column of times in a long table. A place and time with no row is NaN.
    geometry : str, GeoDataFrame, GeoSeries or path, optional
        The places' shapes, if the table has none of its own: a column of shapes or WKT, or a GeoDataFrame,
        GeoSeries or vector file whose rows are matched to the places by label.
    geometry_key : hashable, optional
        The column of `geometry` that holds the places' labels, where it has another name than `location`.
    crs : CRS, str or int, optional
        The CRS of shapes that declare none.
    time_format : str, optional
        How dates are spelt, as a strftime format, where the file leaves it in doubt.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it in doubt.
    encoding : str, optional
        The encoding of a text file that is not UTF-8 or UTF-16, such as "cp1252".
    layer : str, optional
        The layer of a vector file, or the sheet of a workbook, where there are several.
    storage_options : mapping, optional
        Passed to fsspec, for a URL.

    Returns
    -------
    DataArray
        A panel over (time, location), in memory. Shapes, if there are any, are its coordinate `geometry`.

    Examples
    --------
    >>> import pandas as pd, xlisa
    >>> wide = pd.DataFrame({"name": ["a", "b"], "2000": [1, 2], "2001": [3, 4]})
    >>> xlisa.from_table(wide).sel(location="b").values
    array([2., 4.])
    """
    options = options_for(table, storage_options, geometry)
    opened = open_table(table, Spelling(encoding, decimal, time_format, layer), options)
    atlas = None
    if isinstance(geometry, str) and opened.named([geometry.casefold()]):
        name = opened.column(geometry, "geometry")
        shapes = shapes_in_column(opened.whole([name])[name], opened.describe(name))
        opened = replace(opened, shapes=shapes, columns=tuple(c for c in opened.columns if c != name))
    elif geometry is not None and not (
        isinstance(geometry, str) and geometry == getattr(opened.shapes, "name", None)
    ):
        atlas = open_table(geometry, Spelling(), options_for(geometry, storage_options, table), "geometry")
    if geometry_key is not None and atlas is None:
        raise XlisaError(
            f"{option('geometry_key')} is a column of separate shapes. Give those as {option('geometry')}."
        )
    return panel_of_places(opened, value, location, time, atlas, crs, geometry_key)


def _row_labels(table: Table, frame: pd.DataFrame, location: str | None, long: bool) -> pd.Series:
    if location is not None:
        return table.labels(frame[location])
    if table.shapes is not None and long:
        return pd.Series(pd.factorize(table.shapes.to_wkb())[0]).replace(-1, np.nan).astype("Int64")
    if long:
        raise XlisaError(
            f"Name the column of places with {option('location')}. {table.name} has {table.listing}."
        )
    return pd.Series(frame.index if table.index is None else table.index.to_flat_index())


def panel_of_places(
    table: Table,
    value: Any,
    location: Hashable | None = None,
    time: Hashable | None = None,
    atlas: Table | None = None,
    crs: Any = None,
    key: Hashable | None = None,
) -> xr.DataArray:
    """The panel of an open table, with its own shapes or with those of `atlas`."""
    if time is None and not {str(value).casefold(), str(location).casefold()} & {"year", "month", "day"}:
        table = with_joined_date(table)
    time = None if time is None else table.column(time, "time")
    is_guess = location is None
    location = default_location(table, time, value) if is_guess else table.column(location, "location")
    time = time or default_time(table, location, value)
    values = choose_values(table, value, [location, time], long=time is not None)
    if values.times is None and time is None and table.spelling.time_format is not None:
        raise XlisaError(
            f"{option('time_format')} is given, and no column of times is. Name it with {option('time')}."
        )
    frame = table.whole([name for name in (location, time, *values.columns) if name is not None])
    keys = [name for name in (location, time) if name is not None]
    totals = possible_totals(frame, keys)
    numbers = read_values(table, frame, values, table.numbers(values.columns))
    if totals.any() and (totals := true_totals(totals, numbers, frame.get(time), frame[keys[0]])).any():
        numbers[:, totals] = np.nan
        frame[keys] = frame[keys].mask(pd.Series(totals), axis=0)
    rows = _row_labels(table, frame, location, time is not None)
    keep = rows.notna().to_numpy()
    require_cells(~keep, numbers, table.describe(location or "index"))
    stamps = None
    if time is not None:
        stamps, keep = read_stamps(table, frame[time], numbers, keep)
    if np.isnan(numbers[:, keep]).all():
        raise XlisaError(f"{table.name} has no numbers in {listed(values.columns)}. Check {option('value')}.")
    places, labels = pd.factorize(rows[keep])
    labels = pd.Index(labels.to_numpy(np.int64) if labels.dtype.name == "Int64" else labels)
    _warn_of_odd_labels(labels)
    if table.separator and time is None and frame.loc[keep, values.columns].iloc[-1].eq("").all():
        warn(
            f"The last row, {listed(labels[-1:])}, has no values. If it is a note and not a place, delete it."
        )
    data, times = spread(
        numbers[:, keep], values.times, stamps, places, len(labels), lambda i: listed([labels[i]])
    )
    if time is not None:
        check_outcome(table, len(places), data.shape, location, is_guess)

    shapes, owner = None, atlas or table
    if atlas is not None:
        shapes = join_shapes(labels, location, atlas, key)
    elif table.shapes is not None:
        shapes = shape_of_each_place(table.shapes[keep], places, labels)
    elif crs is not None:
        raise XlisaError(
            f"{option('crs')} is the CRS of the places' shapes, and there are none. Add {option('geometry')}."
        )
    coords = place_coordinates(labels, shapes, read_crs(crs, getattr(owner.shapes, "crs", None), owner.name))
    if times is None:
        return xr.DataArray(data[0], coords, "location", values.name)
    return xr.DataArray(data, {"time": np.asarray(times), **coords}, ("time", "location"), values.name)


def _warn_of_odd_labels(labels: pd.Index) -> None:
    if labels.dtype.kind != "O":
        return
    folded = pd.Index([str(label).casefold() for label in labels])
    if (totals := np.asarray(folded.str.fullmatch(TOTAL.pattern), bool)).any():
        warn(f"The place {listed(labels[totals])} looks like a summary of the others. If so, drop its rows.")
    if not folded.is_unique:
        twins = listed(labels[folded.duplicated(keep=False)])
        warn(f"The places {twins} differ only in letter case, and are kept apart. Respell any that are one.")
