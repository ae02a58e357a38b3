"""One variable of a netCDF file or a Zarr store, as a lazy array."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from xlisa.errors import XlisaError, require
from xlisa.io.rasters.chunks import auto_chunks
from xlisa.io.sources import Source, reading
from xlisa.io.store.zarr_access import open_zarr
from xlisa.panel.values import EXACT


def open_dataset(source: Source, *, decode_times: bool) -> xr.Dataset:
    """The file's variables, of which no values are read yet."""
    decoding: dict[str, Any] = {"decode_times": decode_times, "decode_timedelta": False}
    with reading(source), warnings.catch_warnings():
        # These tell of decoding that went right: several fill values, or dates that need cftime.
        warnings.simplefilter("ignore", xr.SerializationWarning)
        warnings.filterwarnings("ignore", "numpy.ndarray size")
        try:
            if source.kind == "zarr":
                return open_zarr(source, **decoding)
            require("netCDF4", extra="netcdf", purpose="Reading netCDF")
            return xr.open_dataset(source.local_path(), engine="netcdf4", cache=False, **decoding)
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


def read_variable(dataset: xr.Dataset, variable: Hashable | None, source: Source) -> xr.DataArray:
    """One variable, with its CRS and with its coordinates in memory."""
    name = _choose(dataset, variable, source)
    array = dataset[name].copy(deep=False)
    if array.size == 0:
        raise XlisaError(f"{name!r} in {source} is empty: its sizes are {dict(array.sizes)}.")
    encoding = array.encoding
    mapping = str(array.attrs.pop("grid_mapping", "spatial_ref")).partition(":")[0]
    array.encoding = {}
    with reading(source):
        if mapping in dataset.variables and dataset[mapping].size == 1:
            array = array.assign_coords({mapping: ((), 0, dataset[mapping].attrs)})
            array.encoding = {"grid_mapping": mapping}
        for coordinate in array.coords.variables.values():
            coordinate.load()
        token = tokenize(source.token, name)
    whole = np.dtype(encoding.get("dtype", float)).kind in "iu"
    if whole and array.dtype == np.float32 and not {"scale_factor", "add_offset"} & set(encoding):
        array.attrs[EXACT] = 1
    chunks = auto_chunks(array, encoding.get("preferred_chunks", {}))
    return array.copy(deep=False, data=array.variable.chunk(chunks, name=f"open-{token}").data)
