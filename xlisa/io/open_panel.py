"""Opening files as a panel."""

from __future__ import annotations

import numbers
import os
import re
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

import pandas as pd
import xarray as xr

from xlisa.errors import XlisaError, function_name, option
from xlisa.guesses import guessed
from xlisa.io.finding import find_sources
from xlisa.io.formats import RASTERS
from xlisa.io.from_table import panel_of_places
from xlisa.io.open_cube import read_result
from xlisa.io.rasters.arcgis import is_arcgis_cube, read_arcgis_cube
from xlisa.io.rasters.bands import STATED_TIMES, read_bands
from xlisa.io.rasters.chunks import auto_chunks, rechunk
from xlisa.io.rasters.datasets import choose_variable, open_groups, read_variable
from xlisa.io.rasters.stack import sequence_dim, stack, times_by_format
from xlisa.io.sources import Source, reading
from xlisa.io.store.origins import remember
from xlisa.io.tables.cells import holds_cells, panel_of_cells
from xlisa.io.tables.stamps import StampReader
from xlisa.io.tables.table import Spelling, table_of_file
from xlisa.io.tables.text import read_lines
from xlisa.panel.date_formats import dates_by_format, no_match
from xlisa.panel.dates import dated_bands, dates_in_names

PathLike = str | os.PathLike[str]


def open_panel(
    source: PathLike | Iterable[PathLike],
    *,
    variable: str | int | None = None,
    times: PathLike | Iterable[Any] | None = None,
    time_format: str | None = None,
    chunks: Any = "auto",
    storage_options: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Open files as a panel: lazy, in order of time, with nodata as NaN and with their CRS.

    Parameters
    ----------
    source : path or list of paths
        A netCDF file, a Zarr store, an ArcGIS space-time cube, a GeoTIFF or another raster, a table or a
        vector file; or a list, a glob pattern, a folder or an archive of dated grids. Any of them may be
        compressed, or an fsspec URL such as ``s3://bucket/cube.zarr``.
    variable : str or int, optional
        The variable, band or column to read, where there are several; or a layer of a saved result. A band
        may go by its number, from 1. A variable within a group is ``"group/name"``.
    times : iterable or path, optional
        A label for each step, in the order of the bands or of the files (patterns and folders are sorted by
        name): a sequence, or a text file with one on each line. By default times come from the files' own
        time axes, else from the names of their bands, else from their own names.
    time_format : str, optional
        How the names of the files or bands, or the labels of the steps, spell a date: a strftime format such
        as ``"%y%m"``. It is looked for within a name, so add the text before it where several parts fit.
    chunks : "auto", None, int or mapping
        ``"auto"`` for about four million bins a chunk, anything that ``DataArray.chunk`` takes, or None to
        load the values into memory.
    storage_options : mapping, optional
        Passed to fsspec, for a URL.

    Returns
    -------
    DataArray
        The panel, to give to any statistic.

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
    if isinstance(variable, bool) or not isinstance(variable, str | numbers.Integral | None):
        raise XlisaError(
            f"{option('variable', variable)} is not a name. Give one variable's name, or a band's number."
        )
    sources, name = find_sources(source, storage_options), None if variable is None else str(variable)
    labels = None if times is None else _read_times(times, time_format, storage_options)
    steps = None if labels is None else len(labels) // len(sources)
    arrays = [_read(each, name, steps, time_format if labels is None else None) for each in sources]
    if time_format is not None and labels is None and sources[0].kind in RASTERS:
        arrays, labels = _by_format(arrays, sources, time_format)
    panel = stack(arrays, sources, labels)
    panel.attrs.pop(STATED_TIMES, None)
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


def _read_times(
    times: PathLike | Iterable[Any], time_format: str | None, storage_options: Mapping[str, Any] | None
) -> pd.Index:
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
    reader = StampReader(
        option("times"), time_format, remedy="Give years, numbers, or dates such as 2024-01-31."
    )
    labels = reader.labels(column)
    return xr.CFTimeIndex(labels) if len(labels) and hasattr(labels[0], "calendar") else labels


def _by_format(
    arrays: list[xr.DataArray], sources: list[Source], time_format: str
) -> tuple[list[xr.DataArray], pd.Index | None]:
    """Files of one step are dated by their names, and others by the labels of their steps."""
    dims = [sequence_dim(array) for array in arrays]
    if all(dim is None or array.sizes[dim] == 1 for array, dim in zip(arrays, dims, strict=True)):
        return arrays, times_by_format(sources, time_format)
    dated = []
    for array, dim, source in zip(arrays, dims, sources, strict=True):
        if dim is None or dim == "band" or dim not in array.coords:
            raise no_match(source, time_format)
        if source.kind not in ("geotiff", "raster"):  # Their bands are dated already.
            labels = array[dim].to_series().map(lambda x: x.decode() if isinstance(x, bytes) else x)
            reader = StampReader(f"The axis {dim!r} of {source}", time_format)
            array = array.assign_coords({dim: reader.labels(labels).to_numpy()})
        dated.append(array)
    return dated, None


def _read(source: Source, variable: str | None, steps: int | None, time_format: str | None) -> xr.DataArray:
    """One file. Where the caller labels the steps, `steps` is how many a file has on average."""
    if source.kind not in RASTERS:
        table = table_of_file(source, Spelling(time_format=time_format))
        return panel_of_cells(table, variable) if holds_cells(table) else panel_of_places(table, variable)
    relabel = steps is not None or time_format is not None
    if source.kind in ("geotiff", "raster"):
        array = read_bands(source, steps)
        if "xlisa_format" in array.attrs:
            return _saved_layer(source, variable)
        names = array.attrs.pop("long_name", ())
        if variable is not None:
            return _one_band(array, names, source, variable)
        return _bands_as_steps(array, names, time_format, relabel)
    _, dataset = root = next(groups := open_groups(source))
    if any(
        "xlisa_format" in attrs for attrs in (dataset.attrs, *(v.attrs for v in dataset.variables.values()))
    ):
        dataset.close()
        return _saved_layer(source, variable)
    if is_arcgis_cube(dataset):
        return read_arcgis_cube(dataset, variable, source, decode_times=not relabel)
    dataset, name = choose_variable(chain([root], groups), variable, source)
    return dated_bands(read_variable(dataset, name, source, decode_times=not relabel))


def _one_band(array: xr.DataArray, names: tuple[str, ...], source: Source, variable: str) -> xr.DataArray:
    count, number = array.sizes["band"], re.fullmatch(r"(?:band[ _]?)?([0-9]{1,9})", variable, re.IGNORECASE)
    if names.count(variable) == 1:
        at = names.index(variable)
    elif variable not in names and number and 1 <= int(number[1]) <= count:
        at, variable = int(number[1]) - 1, f"band_{int(number[1])}"
    else:
        raise XlisaError(
            f"{option('variable', variable)} does not name one band of {source}. Choose "
            f"{f'from {list(names[:20])}, or ' * bool(names)}a number from 1 to {count}."
        )
    if stated := array.attrs.get(STATED_TIMES):
        array.attrs[STATED_TIMES] = stated[0], stated[1][at : at + 1]
    return array.isel(band=at, drop=True).rename(variable)


def _bands_as_steps(
    array: xr.DataArray, names: tuple[str, ...], time_format: str | None, relabel: bool
) -> xr.DataArray:
    """Several bands as steps, and a single one as a map or a step."""
    if array.sizes["band"] == 1:
        dated = dated_bands(array.assign_attrs(long_name=names))
        return dated if "time" in dated.dims else array.isel(band=0, drop=True)
    if time_format is not None:
        dates = dates_by_format(names, time_format)
    else:
        dates = None if relabel else dates_in_names(names)
    if dates is None and not relabel and (stated := array.attrs.get(STATED_TIMES)):
        guessed(f"The bands are dated by {stated[0]}.")
        dates = stated[1]
    return array if dates is None else array.rename(band="time").assign_coords(time=dates)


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
