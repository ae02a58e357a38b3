"""netCDF files."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import xarray as xr

from xlisa.errors import require
from xlisa.io.store.encoding import shapes_in_attribute


def open_netcdf(path: str | Path) -> xr.Dataset:
    """The file's variables, undecoded, of which only the indexes are read yet."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "numpy.ndarray size")
        require("netCDF4", extra="netcdf", purpose="Reading netCDF")
    return xr.open_dataset(path, engine="netcdf4", cache=False, decode_cf=False)


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    large = [name for name, v in dataset.variables.items() if v.ndim > 1 and v.dtype.kind in "iuf"]
    encoding: dict[Any, dict[str, Any]] = {name: {"zlib": True, "complevel": 1} for name in large}
    for name in large:
        if chunks := dataset.variables[name].chunks:
            encoding[name]["chunksizes"] = tuple(sizes[0] for sizes in chunks)
    # Text goes in as characters. With variable-length strings, the netCDF library crashes the process
    # when the file is opened again while a lazy array holds it open.
    dataset = shapes_in_attribute(dataset)
    for name, variable in dataset.variables.items():
        if variable.dtype.kind == "O" and variable.size and isinstance(variable.values.flat[0], str):
            encoding[name] = {"dtype": "S1", "char_dim_name": f"{name}_character"}
    dataset.to_netcdf(path, engine="netcdf4", encoding=encoding)
