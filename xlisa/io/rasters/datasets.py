"""One variable of a netCDF file or a Zarr store, as a lazy array."""

from __future__ import annotations

import posixpath
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial

import numpy as np
import xarray as xr

from xlisa.errors import XlisaError, option, warn
from xlisa.guesses import guessed
from xlisa.io.rasters.chunks import auto_chunks
from xlisa.io.rasters.model_times import own_time_axes, with_odd_units_decoded
from xlisa.io.rasters.tags import SCALES
from xlisa.io.sources import Source, reading
from xlisa.io.store.encoding import PANEL, with_shapes
from xlisa.io.store.lazy import lazy_variable
from xlisa.io.store.netcdf import netcdf_groups
from xlisa.io.store.zarr_access import zarr_groups
from xlisa.panel.valid_range import RANGE_KEYS, sample_of
from xlisa.panel.values import DECODED_KEYS, Decoder


def open_groups(source: Source) -> Iterator[tuple[str, xr.Dataset]]:
    """The file's groups by path, from the root down, each opened when it is asked for."""
    groups = (zarr_groups if source.kind == "zarr" else netcdf_groups)(source)
    while True:
        with reading(source):
            group = next(groups, None)
        if group is None:
            return
        yield group


def _decoded(raw: xr.Dataset, source: Source, decode_times: bool) -> xr.Dataset:
    # The warnings tell of decoding that went right: several fill values, or dates that need cftime.
    with reading(source), warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        raw = with_odd_units_decoded(raw) if decode_times else raw
        try:
            return with_shapes(xr.decode_cf(raw, decode_times=decode_times, decode_timedelta=False))
        except ValueError as error:
            if "unable to decode time" not in str(error):
                raise
            raise XlisaError(
                f"The times of {source} are not dates ({str(error).partition('. Try')[0]}). "
                f"Label the steps with {option('times')}."
            ) from error


def _numbers(raw: xr.Dataset, source: Source) -> dict[str, int]:
    """The variables that could be a panel, each with its number of dimensions."""
    dataset = _decoded(raw, source, decode_times=False)
    helpers = {v.attrs.get(key) for v in dataset.variables.values() for key in ("bounds", "climatology")}
    return {
        str(name): values.ndim
        for name, values in dataset.data_vars.items()
        if values.ndim and values.dtype.kind in "biuf" and name not in helpers
        if not str(name).endswith(("_bnds", "_bounds")) and not _is_times(values)
    }


def _is_times(values: xr.DataArray) -> bool:
    return bool(re.search(r" since \d", str(values.attrs.get("units"))))


def _with_inherited(groups: Mapping[str, xr.Dataset], path: str, name: str) -> xr.Dataset:
    """A group, with the coordinates and the CRS that its variable `name` has in the groups above it."""
    group = groups[path].copy()
    variable = group.variables[name]
    named = [str(variable.attrs.get(key, "")).replace(":", " ") for key in ("coordinates", "grid_mapping")]
    while path:
        path = posixpath.dirname(path)
        for wanted in (*variable.dims, *" ".join(named).split()):
            found = groups[path].variables.get(wanted)
            if found is not None and wanted not in group and found.sizes.items() <= variable.sizes.items():
                group[wanted] = found
    return group


def choose_variable(
    groups: Iterable[tuple[str, xr.Dataset]], variable: str | None, source: Source
) -> tuple[xr.Dataset, str]:
    """The group that holds the panel, and its name there. Where the root has it, no other is opened."""
    opened: dict[str, xr.Dataset] = {}
    numbers: dict[str, int] = {}
    fitting: list[str] = []
    for path, group in groups:
        opened[path] = group
        numbers |= {posixpath.join(path, name): ndim for name, ndim in _numbers(group, source).items()}
        if variable is None:
            fitting = [name for name, ndim in numbers.items() if ndim > 1]
        elif variable.lstrip("/") in numbers:
            fitting = [variable.lstrip("/")]
        else:
            fitting = [name for name in numbers if name.endswith(f"/{variable}")]
        if not path and len(fitting) == 1:
            break
    if variable is not None and not fitting:
        raise XlisaError(
            f"{option('variable', variable)} is not among the numbers in {source}: {list(numbers)}."
        )
    names = fitting or list(numbers)
    if len(names) != 1:
        remedy = (
            f"Choose one of {names} with {option('variable')}."
            if names
            else "Check that it is the right file."
        )
        raise XlisaError(f"{source} holds {len(names)} variables that could be the panel. {remedy}")
    if variable is None:
        guessed(f"The variable is {names[0]!r}, the only one that could be a panel.")
    path, name = posixpath.split(names[0])
    return _with_inherited(opened, path, name), name


def _converter(
    stored: xr.Variable, source: Source, is_ours: bool
) -> Callable[[np.ndarray], np.ndarray] | None:
    """What masks and unpacks the values, if anything is declared.

    xarray would miss a valid range, and a nodata value that is declared in another type than the values'.
    """
    stored = stored.copy(deep=False)
    if is_ours:
        # A saved panel's values are decoded already, whatever attributes came with them.
        stored.attrs = {key: value for key, value in stored.attrs.items() if key not in RANGE_KEYS}
    keys = {str(key).lower(): key for key in stored.attrs}
    if stored.dtype.kind in "iu" and "scale_factor" not in stored.attrs:
        for key in (keys[key] for key in SCALES if key in keys):
            if str(stored.attrs[key]) not in ("1", "1.0"):
                warn(
                    f"{source} gives its integers {key}={stored.attrs[key]}, which is not CF's scale_factor. "
                    "The values are left as they are stored: scale them yourself."
                )
    declares = not stored.attrs.keys().isdisjoint(DECODED_KEYS)
    if (
        source.kind == "netcdf"
        and not is_ours
        and stored.dtype.itemsize > 1
        and "_FillValue" not in stored.attrs
    ):
        from netCDF4 import default_fillvals

        # netCDF leaves this in whatever was never written.
        stored.attrs["_FillValue"] = stored.dtype.type(default_fillvals[stored.dtype.str[1:]])
    elif not declares:
        return None
    decoder = Decoder.of(stored, source)
    return partial(
        decoder, use_range=decoder.valid and decoder.trusts_range(stored[sample_of(stored.shape)].values)
    )


def _one_version(array: xr.DataArray) -> xr.DataArray:
    """ERA5 keeps final and provisional values apart along `expver`, each missing where the other is not."""
    if array.sizes.get("expver", 1) == 1:
        return array
    guessed("The versions along 'expver' were joined into one series, the final one first.")
    merged, *others = (array.isel(expver=at, drop=True) for at in array.get_index("expver").argsort())
    for other in others:
        merged = merged.copy(deep=False, data=np.where(np.isnan(merged.data), other.data, merged.data))
    return merged


def read_variable(raw: xr.Dataset, name: str, source: Source, *, decode_times: bool) -> xr.DataArray:
    """One variable, masked and unpacked, with its CRS and with its coordinates in memory."""
    dataset = _decoded(raw, source, decode_times)
    array = dataset[name].copy(deep=False)
    if array.size == 0:
        raise XlisaError(f"{name!r} in {source} is empty: its sizes are {dict(array.sizes)}.")
    mapping = str(array.attrs.pop("grid_mapping", "spatial_ref")).partition(":")[0]
    array.encoding = {}
    with reading(source):
        array = array.assign_coords(own_time_axes(dataset, name) if decode_times else {})
        if mapping in dataset.variables and dataset[mapping].size == 1:
            array = array.assign_coords({mapping: ((), 0, dataset[mapping].attrs)})
            array.encoding = {"grid_mapping": mapping}
        for coordinate in array.coords.variables.values():
            coordinate.load()
        stored = raw.variables[name]
        convert = _converter(stored, source, PANEL in raw.attrs)
        chunks = auto_chunks(array, stored.encoding.get("preferred_chunks", {}))
        watched = None if source.kind == "zarr" or source.is_opendap else source
        if convert is None:
            values = lazy_variable(array.variable, chunks, source, watched)
        else:
            values = lazy_variable(stored, chunks, source, watched, convert)
            array.attrs = {key: value for key, value in array.attrs.items() if key not in DECODED_KEYS}
        return _one_version(array.copy(deep=False, data=values))
