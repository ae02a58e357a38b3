"""Joining the steps of one or many files along time."""

from __future__ import annotations

import posixpath
from collections.abc import Hashable, Sequence
from urllib.parse import unquote

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.errors import XlisaError, option
from xlisa.guesses import guessed
from xlisa.io.rasters.bands import STATED_TIMES
from xlisa.io.rasters.chunks import auto_chunks, rechunk
from xlisa.io.sources import Source
from xlisa.panel.axes import find_axes, holds_dates
from xlisa.panel.date_formats import dates_by_format, no_match
from xlisa.panel.dates import dates_in_names, numbers_in_names
from xlisa.panel.layout import Layout

_SAME_PLACE = 0.01
"""The share of a cell by which the coordinates of one grid may differ between files."""


def sequence_dim(array: xr.DataArray) -> Hashable | None:
    try:
        return find_axes(array, None, None, None)[0]
    except XlisaError:
        dated = [dim for dim in array.dims if holds_dates(array[dim].variable)]
        return dated[0] if len(dated) == 1 else None


def _with_time(array: xr.DataArray, source: Source, labelled: bool) -> xr.DataArray:
    """The array with its steps along a dimension "time", which has a coordinate if the file dates them."""
    if "time" in array.coords and "time" not in array.dims:
        along = array["time"].dims
        return array.swap_dims({along[0]: "time"}) if along else array.expand_dims("time")
    dim = sequence_dim(array)
    if dim is None:
        return array.expand_dims("time")
    if dim == "band":
        if not labelled:
            raise XlisaError(
                f"{source} has {array.sizes[dim]} bands that are not named by dates. "
                f"Pick one by its name or number with {option('variable')}, or label every band of every "
                f"file with {option('times')}."
            )
        array = array.drop_vars("band", errors="ignore")
    elif str(dim).lower() in {"depth", "level", "lev", "plev", "member", "ensemble", "number", "z"}:
        return array.expand_dims("time")
    return array if dim == "time" else array.rename({dim: "time"})


def _grid_difference(first: xr.DataArray, other: xr.DataArray) -> str | None:
    sizes = [{dim: n for dim, n in array.sizes.items() if dim != "time"} for array in (first, other)]
    if sizes[0] != sizes[1]:
        return f"their sizes are {sizes[0]} and {sizes[1]}"
    crs, other_crs = (Layout(array, None, ()).crs for array in (first, other))
    if crs != other_crs and not (crs and other_crs and crs.equals(other_crs, ignore_axis_order=True)):
        return f"their CRSs are {getattr(crs, 'name', None)} and {getattr(other_crs, 'name', None)}"
    for dim in sizes[0]:
        a, b = first[dim].values, other[dim].values
        if a.dtype.kind == b.dtype.kind == "f":
            cell = np.abs(np.diff(a)).min() if len(a) > 1 else 1e-4 * abs(a[0])
            if not (gap := np.abs(a - b).max()) <= _SAME_PLACE * cell:
                return f"their {dim!r} coordinates differ by up to {gap:.6g}, where a cell is {cell:.6g}"
        elif not np.array_equal(a, b):
            return f"their {dim!r} coordinates differ"
    return None


def _check_alike(arrays: Sequence[xr.DataArray], sources: Sequence[Source]) -> None:
    for array, source in zip(arrays[1:], sources[1:], strict=True):
        if difference := _grid_difference(arrays[0], array):
            raise XlisaError(
                f"{sources[0]} and {source} are not on one grid: {difference}. "
                "Resample one to the other, for example with .rio.reproject_match."
            )
        a, b = (each.attrs.get("units") for each in (arrays[0], array))
        if a and b and a != b:
            raise XlisaError(
                f"{sources[0]} is in {a!r} and {source} in {b!r}. If they are different layers, narrow the "
                "files to one with a pattern; else convert them to one unit."
            )
        if array.name != arrays[0].name:
            raise XlisaError(
                f"{sources[0]} holds {arrays[0].name!r} and {source} holds {array.name!r}. "
                "Narrow the list to the files of one variable."
            )


def _spelt(source: Source) -> str:
    return unquote(str(source)) if source.is_http else str(source)


def _names(sources: Sequence[Source]) -> list[list[str]]:
    """The files' own names, and then those with the folders in which they differ."""
    paths = [posixpath.splitext(_spelt(s))[0] for s in sources]
    shared = posixpath.commonprefix(paths).rfind("/") + 1
    return [[posixpath.basename(path) for path in paths], [path[shared:] for path in paths]]


def times_by_format(sources: Sequence[Source], time_format: str) -> pd.Index:
    whole = [_spelt(each) for each in sources]
    tries = [[posixpath.basename(path) for path in whole], _names(sources)[1], whole]
    found = [dates for names in tries if (dates := dates_by_format(names, time_format)) is not None]
    if not found:
        raise no_match(sources[0], time_format)
    return next((dates for dates in found if dates.is_unique), found[0])


def _times_from_paths(sources: Sequence[Source], stated: Sequence[tuple[str, pd.Index] | None]) -> pd.Index:
    """From the files' names; else from what they state of themselves; else their numbers."""
    found = None
    for names in _names(sources):
        dates = dates_in_names(names)
        if dates is not None and dates.is_unique:
            return dates
        found = found if dates is None else dates
    own = [each for each in stated if each]
    is_whole = len(own) == len(stated) and len({times.dtype for _, times in own}) == 1
    if is_whole and (times := own[0][1].append([each for _, each in own[1:]])).is_unique:
        guessed(f"Each file is dated by {own[0][0]}.")
        return times
    found = numbers_in_names(names) if found is None else found
    if found is None:
        raise XlisaError(
            f"The names of the files, such as {sources[0]} and {sources[-1]}, do not each give a date or a "
            f"step number. Narrow the pattern, give their spelling with {option('time_format')}, or list the "
            f"files in order and label them with {option('times')}."
        )
    return found


def _on_one_calendar(arrays: Sequence[xr.DataArray]) -> list[xr.DataArray]:
    """The files' times alone. xarray gives NumPy's dates from 1678 to 2262, and cftime's beyond."""
    times = [array["time"].reset_coords(drop=True) for array in arrays]
    calendars = {getattr(time.get_index("time"), "calendar", "") for time in times}
    for calendar in calendars & {"standard", "proleptic_gregorian"}:
        times = [
            time.convert_calendar(calendar, use_cftime=True) if time.dtype.kind == "M" else time
            for time in times
        ]
    return times


def _own_times(arrays: Sequence[xr.DataArray], sources: Sequence[Source]) -> pd.Index:
    single = all(array.sizes["time"] == 1 for array in arrays)
    stated = [array.attrs.get(STATED_TIMES) for array in arrays]
    if all("time" in array.coords for array in arrays):
        arrays = _on_one_calendar(arrays)
        kinds = [
            (holds_dates(a["time"].variable), getattr(a.get_index("time"), "calendar", 0)) for a in arrays
        ]
        for kind, source in zip(kinds, sources, strict=True):
            if kind != kinds[0]:
                raise XlisaError(
                    f"{sources[0]} and {source} count time in different ways or calendars. "
                    f"Label the steps with {option('times')}."
                )
        times = arrays[0].get_index("time").append([array.get_index("time") for array in arrays[1:]])
        # A stamp that every file shares is a placeholder.
        if not single or times.nunique() > 1:
            return times
    if not single:
        bare = next(s for a, s in zip(arrays, sources, strict=True) if "time" not in a.coords)
        raise XlisaError(
            f"The steps of {bare} have no dates. Label the steps of all the files with {option('times')}."
        )
    return _times_from_paths(sources, stated)


def _in_order(panel: xr.DataArray, dim: Hashable, origins: Sequence[Source]) -> xr.DataArray:
    index = panel.get_index(dim)
    remedy = f"Narrow the files to one layer with a pattern, or label the steps with {option('times')}."
    if index.hasnans:
        position = int(np.argmax(index.isna()))
        raise XlisaError(
            f"The time stamp of step {position + 1}, in {origins[position]}, is missing. {remedy}"
        )
    if not index.is_unique:
        stamp = index[index.duplicated()][0]
        files = " and ".join(dict.fromkeys(str(origins[i]) for i in np.flatnonzero(index == stamp)[:2]))
        raise XlisaError(f"The time stamp {stamp} occurs more than once, in {files}. {remedy}")
    if index.is_monotonic_increasing or not (index.dtype.kind in "iuf" or holds_dates(panel[dim].variable)):
        return panel
    return panel.isel({dim: index.argsort()})


def _label(panel: xr.DataArray, times: pd.Index) -> xr.DataArray:
    if len(times) != panel.sizes["time"]:
        raise XlisaError(
            f"{option('times')} has {len(times)} labels, and there are {panel.sizes['time']} steps. Give one "
            "for each."
        )
    return panel.assign_coords(time=times.rename("time"))


def stack(arrays: Sequence[xr.DataArray], sources: Sequence[Source], times: pd.Index | None) -> xr.DataArray:
    """One panel in order of time, labelled by `times`, else by the files' contents, else by their names."""
    if len(arrays) == 1 and times is None:
        dim = sequence_dim(arrays[0])
        if dim is None or not (dim == "time" or holds_dates(arrays[0][dim].variable)):
            return arrays[0]
        return _in_order(arrays[0], dim, [sources[0]] * arrays[0].sizes[dim])
    arrays = [_with_time(a, source, times is not None) for a, source in zip(arrays, sources, strict=True)]
    _check_alike(arrays, sources)
    first = arrays[0]
    values = xr.Variable.concat([array.variable.transpose(*first.dims) for array in arrays], "time")
    coords = {name: c for name, c in first.coords.variables.items() if "time" not in c.dims}
    panel = xr.DataArray(values.data, coords, first.dims, first.name or "value", dict(first.attrs))
    panel.encoding = dict(first.encoding)
    panel = _label(panel, _own_times(arrays, sources) if times is None else times)
    origins = [source for a, source in zip(arrays, sources, strict=True) for _ in range(a.sizes["time"])]
    panel = _in_order(panel, "time", origins)
    # Remote steps stay apart, so that an analysis of a window of them fetches it alone.
    if first.chunks and sources[0].is_local and all(array.sizes["time"] == 1 for array in arrays):
        panel = rechunk(panel, auto_chunks(panel, {dim: n[0] for dim, n in first.chunksizes.items()}))
    return panel
