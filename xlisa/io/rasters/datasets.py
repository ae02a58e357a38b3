"""One variable of a netCDF file or a Zarr store, as a lazy array."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable
from functools import partial

import numpy as np
import xarray as xr

from xlisa.errors import XlisaError
from xlisa.io.rasters.chunks import auto_chunks
from xlisa.io.sources import Source, reading
from xlisa.io.store.encoding import PANEL, with_shapes
from xlisa.io.store.lazy import lazy_variable
from xlisa.io.store.netcdf import open_netcdf
from xlisa.io.store.zarr_access import open_zarr
from xlisa.panel.valid_range import RANGE_KEYS, sample_of
from xlisa.panel.values import DECODED_KEYS, Decoder


def open_dataset(source: Source) -> xr.Dataset:
    """The file's variables, undecoded, of which only the indexes are read yet."""
    with reading(source):
        if source.kind == "zarr":
            return open_zarr(source)
        return open_netcdf(source)


def _decoded(raw: xr.Dataset, source: Source, decode_times: bool) -> xr.Dataset:
    # The warnings tell of decoding that went right: several fill values, or dates that need cftime.
    with reading(source), warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        try:
            return with_shapes(xr.decode_cf(raw, decode_times=decode_times, decode_timedelta=False))
        except ValueError as error:
            if "unable to decode time" not in str(error):
                raise
            raise XlisaError(
                f"The times of {source} are not dates ({str(error).partition('. Try')[0]}). "
                "Label the steps with times=."
            ) from error


def _choose(dataset: xr.Dataset, variable: Hashable | None, source: Source) -> Hashable:
    helpers = {v.attrs.get(key) for v in dataset.variables.values() for key in ("bounds", "climatology")}
    names = [
        name
        for name, values in dataset.data_vars.items()
        if values.ndim and values.dtype.kind in "biuf" and name not in helpers
        if not str(name).endswith(("_bnds", "_bounds"))
    ]
    if variable is not None:
        if variable not in names:
            raise XlisaError(f"variable={variable!r} is not among the numbers in {source}: {names}.")
        return variable
    names = [name for name in names if dataset[name].ndim > 1] or names
    if len(names) != 1:
        remedy = f"Choose one of {names} with variable=." if names else "Check that it is the right file."
        raise XlisaError(f"{source} holds {len(names)} variables that could be the panel. {remedy}")
    return names[0]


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


def read_variable(
    raw: xr.Dataset, variable: Hashable | None, source: Source, *, decode_times: bool
) -> xr.DataArray:
    """One variable, masked and unpacked, with its CRS and with its coordinates in memory."""
    dataset = _decoded(raw, source, decode_times)
    name = _choose(dataset, variable, source)
    array = dataset[name].copy(deep=False)
    if array.size == 0:
        raise XlisaError(f"{name!r} in {source} is empty: its sizes are {dict(array.sizes)}.")
    mapping = str(array.attrs.pop("grid_mapping", "spatial_ref")).partition(":")[0]
    array.encoding = {}
    with reading(source):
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
            return array.copy(deep=False, data=lazy_variable(array.variable, chunks, source, watched))
        array = array.copy(deep=False, data=lazy_variable(stored, chunks, source, watched, convert))
    array.attrs = {key: value for key, value in array.attrs.items() if key not in DECODED_KEYS}
    return array
