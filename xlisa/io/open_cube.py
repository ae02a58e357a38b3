"""Opening a saved result."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import xarray as xr

from xlisa.errors import XlisaError, require
from xlisa.io.store import files, geotiff, zarr_format
from xlisa.io.store.encoding import DECODING, from_stored
from xlisa.io.store.location import Location, reported
from xlisa.io.store.origins import remember


def _read_file(source: Location, chunks: Any) -> xr.Dataset:
    if not source.exists():
        raise XlisaError(f"{source} does not exist. Check the path.")
    chunks = chunks if source.is_local else None
    with files.local_copy(source) as path:
        if source.suffix != ".nc":
            return geotiff.read(path, chunks)
        require("netCDF4", extra="netcdf", purpose="Opening a netCDF file")
        with xr.open_dataset(
            path, engine="netcdf4", chunks={} if chunks == "auto" else chunks, **DECODING
        ) as stored:
            return stored.load() if chunks is None else stored


def open_cube(
    source: str | os.PathLike[str], *, chunks: Any = "auto", storage_options: Mapping[str, Any] | None = None
) -> Any:
    """Open what `save` stored as Zarr, netCDF or GeoTIFF: a LISA cube, or another result's Dataset.

    It is lazy, in the stored chunks, unless `chunks` is None. A remote netCDF or GeoTIFF is read whole.
    """
    location = Location.of(source, storage_options)
    if location.suffix in (".csv", ".gpkg"):
        raise XlisaError(
            f"{location} is a table for other programs, which pandas or geopandas reads. "
            "To keep a result for xlisa, save it as .zarr or .nc."
        )
    with reported(f"Opening {location}", "Check the path, and that the file is whole."):
        try:
            read = _read_file if location.suffix in (".nc", ".tif", ".tiff") else zarr_format.read
            result = from_stored(read(location, chunks), str(location))
        except XlisaError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise XlisaError(
                f"{location} could not be read as a result ({error}). It may be damaged: compute it again."
            ) from error
    remember(result, location)
    return result
