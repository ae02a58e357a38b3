"""Opening files as a panel."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

import pandas as pd
import xarray as xr

from xlisa.errors import XlisaError, function_name, option
from xlisa.io.from_table import panel_of_places
from xlisa.io.open_cube import read_result
from xlisa.io.rasters.chunks import auto_chunks, rechunk
from xlisa.io.rasters.datasets import choose_variable, open_groups, read_variable
from xlisa.io.rasters.geotiff import read_geotiff
from xlisa.io.rasters.stack import stack
from xlisa.io.sources import RASTERS, Source, find_sources, reading
from xlisa.io.store.origins import remember
from xlisa.io.tables.cells import holds_cells, panel_of_cells
from xlisa.io.tables.stamps import StampReader
from xlisa.io.tables.table import Spelling, table_of_file
from xlisa.io.tables.text import read_lines
from xlisa.panel.dates import dated_bands, dates_in_names

PathLike = str | os.PathLike[str]


def open_panel(
    source: PathLike | Iterable[PathLike],
    *,
    variable: str | None = None,
    times: PathLike | Iterable[Any] | None = None,
    chunks: Any = "auto",
    storage_options: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Open files as a panel: lazy, in order of time, with nodata as NaN and with their CRS.

    Parameters
    ----------
    source
        A netCDF file, a Zarr store, a GeoTIFF, a table or a vector file; or a list, a glob pattern or
        a folder of dated grids. Any of them may be an fsspec URL, such as ``s3://bucket/cube.zarr``.
    variable
        The variable, band or column to read, where there are several; or a layer of a saved result.
        A variable within a group is ``"group/name"``.
    times
        A label for each step, in the order of the bands or of the files (patterns and folders are
        sorted by name): a sequence, or a text file with one on each line. By default times come from
        the files' own time axes, else from the names of their bands, else from their own names.
    chunks
        ``"auto"`` for about four million bins a chunk, anything that ``DataArray.chunk`` takes, or
        None to load the values into memory.
    storage_options
        Passed to fsspec, for a URL.

    Returns
    -------
    A DataArray of values, to give to any statistic.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.arange(200.0).reshape(2, 10, 10), dims=("time", "y", "x"))
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     panel.rename("rain").to_netcdf(f"{folder}/rain.nc")
    ...     xlisa.open_panel(f"{folder}/rain.nc", chunks=None).shape
    (2, 10, 10)
    """
    if variable is not None and not isinstance(variable, str):
        raise XlisaError(
            f"{option('variable', variable)} is not a name. Give the name of one variable, as text."
        )
    sources = find_sources(source, storage_options)
    labels = None if times is None else _read_times(times, storage_options)
    steps = None if labels is None else len(labels) // len(sources)
    arrays = [_read(each, variable, steps) for each in sources]
    panel = stack(arrays, sources, labels)
    if panel.name is None:
        panel.name = "value"
    if chunks is None:
        with reading(sources[0] if len(sources) == 1 else "One of the files"):
            return panel.load()
    if isinstance(chunks, str) and chunks == "auto":
        chunks = {} if panel.chunks else auto_chunks(panel, {})
    panel = rechunk(panel, chunks)
    remember(panel, sources)
    return panel


def _read_times(times: PathLike | Iterable[Any], storage_options: Mapping[str, Any] | None) -> pd.Index:
    if isinstance(times, str | os.PathLike):
        file = find_sources(times, storage_options if "://" in str(times) else None)[0]
        times = read_lines(file)
        if times and not any(character.isdigit() for character in times[0]):
            times = times[1:]  # A heading.
    if not isinstance(times, Iterable) or isinstance(times, set | Mapping) or getattr(times, "ndim", 1) != 1:
        raise XlisaError(
            f"{option('times', times, most=60)} cannot be used. Give a list of labels, or a text file of "
            "them."
        )
    column = pd.Series(list(times.to_index() if isinstance(times, xr.DataArray) else times))
    reader = StampReader(option("times"), remedy="Give years, numbers, or dates such as 2024-01-31.")
    labels = reader.labels(column)
    return xr.CFTimeIndex(labels) if len(labels) and hasattr(labels[0], "calendar") else labels


def _read(source: Source, variable: str | None, steps: int | None) -> xr.DataArray:
    """One file. Where the caller labels the steps, `steps` is how many a file has on average."""
    relabel = steps is not None
    if source.kind not in RASTERS:
        table = table_of_file(source, Spelling())
        return panel_of_cells(table, variable) if holds_cells(table) else panel_of_places(table, variable)
    if source.kind == "geotiff":
        array = read_geotiff(source, steps)
        if "xlisa_format" in array.attrs:
            return _saved_layer(source, variable)
        return _name_bands(array, source, variable, relabel)
    _, dataset = root = next(groups := open_groups(source))
    if any(
        "xlisa_format" in attrs for attrs in (dataset.attrs, *(v.attrs for v in dataset.variables.values()))
    ):
        dataset.close()
        return _saved_layer(source, variable)
    dataset, name = choose_variable(chain([root], groups), variable, source)
    return dated_bands(read_variable(dataset, name, source, decode_times=not relabel))


def _name_bands(array: xr.DataArray, source: Source, variable: str | None, relabel: bool) -> xr.DataArray:
    """Bands as steps, or the one band that is asked for as a map."""
    names = array.attrs.pop("long_name", ())
    if variable is not None:
        if names.count(variable) != 1:
            remedy = f"Choose from {list(names[:20])}." if names else "Its bands have no names: leave it out."
            raise XlisaError(f"{option('variable', variable)} does not name one band of {source}. {remedy}")
        return array.isel(band=names.index(variable), drop=True).rename(variable)
    if array.sizes["band"] > 1:
        dates = None if relabel else dates_in_names(names)
        return array if dates is None else array.rename(band="time").assign_coords(time=dates)
    dated = dated_bands(array.assign_attrs(long_name=names))
    return dated if "time" in dated.dims else array.isel(band=0, drop=True)


def _saved_layer(source: Source, variable: str | None) -> xr.DataArray:
    refusal = (
        f"{source} is a saved xlisa result, not a panel. Open it with {function_name('xlisa.open_cube')}"
    )
    if variable is None:
        raise XlisaError(f"{refusal}, or name one of its layers with {option('variable')}.")
    result = read_result(source)
    stored = {**result.coords.variables, **getattr(result, "data_vars", {})}
    widest = max(each.ndim for each in stored.values())
    layers = [
        name
        for name, each in stored.items()
        if each.ndim == widest and each.dtype.kind in "biuf" and name not in result.xindexes
    ]
    if variable not in layers:
        raise XlisaError(
            f"{refusal}, or choose {option('variable')} from its layers {layers}, not {variable!r}."
        )
    evidence = [*layers, "benchmark_mean", "benchmark_std", "critical_p"]
    layer = result[variable].drop_vars(evidence, errors="ignore")
    layer.attrs = {key: value for key, value in layer.attrs.items() if key in ("long_name", "units")}
    return layer
