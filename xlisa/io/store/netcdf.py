"""netCDF files."""

from __future__ import annotations

import importlib.util
import posixpath
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal
from urllib.parse import unquote

import xarray as xr

from xlisa.errors import require
from xlisa.io.location import StorageError
from xlisa.io.sources import Source
from xlisa.io.store.classic_netcdf import needed_size
from xlisa.io.store.encoding import shapes_in_attribute
from xlisa.io.store.ranges import RangeReader


class LockedError(StorageError):
    """A file that another program has open for writing."""


def _refuse_if_locked(source: Source) -> None:
    """HDF5 takes an exclusive flock to write, and netCDF reports that as it does a damaged file."""
    with suppress(ImportError), Path(source.path).open("rb") as file:
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            raise LockedError(
                f"{source} is locked by a program that is writing it. Close it there first."
            ) from None


def _open_whole(source: Source, mode: Literal["r"]) -> Any:
    """The file on this machine, where each worker makes its own copy of a remote one."""
    import netCDF4

    with Path(path := source.local_path()).open("rb") as file:
        # The library reads zeros past the end of a classic file.
        if (needed := needed_size(file)) > Path(path).stat().st_size:
            raise source.cut_short(needed)
    try:
        return netCDF4.Dataset(path, mode)
    except OSError:
        if source.is_local:
            _refuse_if_locked(source)
        raise


def _open_in_parts(source: Source, mode: str) -> Any:
    import h5netcdf

    return h5netcdf.File(RangeReader(source), mode, decode_vlen_strings=True, phony_dims="access")


def netcdf_groups(source: Source) -> Iterator[tuple[str, xr.Dataset]]:
    """Each group's path and its variables, undecoded and unread but for the indexes. The root is first."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "numpy.ndarray size")
        require("netCDF4", extra="netcdf", purpose="Reading netCDF")
    if source.is_opendap:
        # The query can choose a part of the data.
        url = f"{source.url}?{unquote(source.fs.query)}".removesuffix("?")
        yield "", xr.open_dataset(url, engine="netcdf4", cache=False, decode_cf=False)
        return
    opener, store = _open_whole, xr.backends.NetCDF4DataStore
    if source.start.startswith(b"\x89HDF") and source.in_parts and importlib.util.find_spec("h5netcdf"):
        opener, store = _open_in_parts, xr.backends.H5NetCDFStore  # type: ignore[assignment]
    manager, paths = xr.backends.CachingFileManager(opener, source, mode="r"), [""]
    for path in paths:
        opened = store(manager, group=path or None, mode="r")
        yield path, xr.open_dataset(opened, engine="store", cache=False, decode_cf=False)
        paths += [posixpath.join(path, name) for name in opened.ds.groups]


def open_netcdf(source: Source) -> xr.Dataset:
    """The root group."""
    return next(netcdf_groups(source))[1]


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
