"""Opening a saved result."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import xarray as xr

from xlisa.errors import XlisaError
from xlisa.io.sources import Source, reading
from xlisa.io.store import geotiff, zarr_format
from xlisa.io.store.decoding import decoded, from_stored, in_chunks
from xlisa.io.store.netcdf import open_netcdf
from xlisa.io.store.origins import remember


def _read(source: Source, chunks: Any) -> xr.Dataset:
    # A store that is absent may be unfinished, which Zarr's reader can tell.
    if not source.is_offered():
        watched = root if (root := source / "zarr.json").is_offered() else None
        return in_chunks(zarr_format.read(source), chunks, source, watched)
    if source.kind == "geotiff":
        return in_chunks(geotiff.read(source), chunks, source)
    if source.kind != "netcdf":
        raise XlisaError(
            f"{source} is not a Zarr store, a netCDF file or a GeoTIFF. A table is for other programs, such "
            "as pandas or geopandas. To keep a result for xlisa, save it as .zarr or .nc."
        )
    with open_netcdf(source) as raw:
        return in_chunks(decoded(raw), chunks, source, source)


def read_result(source: Source, chunks: Any = "auto") -> Any:
    with reading(source):
        result = from_stored(_read(source, chunks), str(source))
    remember(result, [source])
    return result


def open_cube(
    source: str | os.PathLike[str], *, chunks: Any = "auto", storage_options: Mapping[str, Any] | None = None
) -> Any:
    """Open what `save` stored as Zarr, netCDF or GeoTIFF.

    Parameters
    ----------
    source : path
        A path or an fsspec URL.
    chunks : "auto", None, int or mapping
        "auto" is lazy, in the stored chunks. None loads the result into memory.
    storage_options : mapping, optional
        Passed to fsspec, for a URL.

    Returns
    -------
    DataArray or Dataset
        A LISA cube, or the result of another method, as it was saved.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.arange(1.0, 10).reshape(3, 3), dims=("y", "x"))
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     xlisa.moran(panel, seed=0).stlisa.save(f"{folder}/cube.zarr")
    ...     xlisa.open_cube(f"{folder}/cube.zarr").attrs["statistic"]
    'moran'
    """
    return read_result(Source.of(source, storage_options), chunks)
