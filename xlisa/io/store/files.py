"""Results that are single files. Each is written under another name, and takes its place when whole."""

from __future__ import annotations

import csv
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import rasterio
import xarray as xr

from xlisa.cube.layers import BIN_LAYERS
from xlisa.errors import require
from xlisa.io.store import geotiff, tables, zarr_format
from xlisa.io.store.encoding import kind_of, shapes_in_attribute
from xlisa.io.store.location import Location, OutputExistsError

FITS_IN_MEMORY = 2**28
_RESULT_COLUMNS = {"lisa", "p_value", "pattern", "cluster", "outlier_type", "dominant"}


def _write_netcdf(dataset: xr.Dataset, path: Path) -> None:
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


WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".nc": _write_netcdf,
    ".tif": geotiff.write,
    ".tiff": geotiff.write,
    ".gpkg": tables.write_geopackage,
    ".csv": tables.write_csv,
}


def attributes_of(path: Path) -> dict[Any, Any] | None:
    """The attributes of a data file; None if it holds no data of its format, and so is nobody's input."""
    try:
        if path.suffix.lower() == ".nc":
            with xr.open_dataset(path, engine="netcdf4", decode_cf=False) as dataset:
                return dataset.attrs | (dataset["lisa"].attrs if "lisa" in dataset else {})
        if path.suffix.lower() == ".gpkg":
            import pyogrio

            layers = pyogrio.list_layers(path)
            return pyogrio.read_info(path)["layer_metadata"] or {} if len(layers) == 1 else {}
        if path.suffix.lower() == ".csv":
            with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
                header, has_rows = next(csv.reader([file.readline(2**16)]), []), bool(file.read(1))
            return {"xlisa_format": 1} if _RESULT_COLUMNS & set(header) else {} if has_rows else None
        with warnings.catch_warnings(action="ignore"), rasterio.open(path) as raster:
            return dict(raster.tags())
    except PermissionError:
        raise
    except (OSError, RuntimeError, csv.Error):
        return None


def check_target(target: Location, kind: str, *, overwrite: bool) -> None:
    if target.suffix == ".nc":
        require("netCDF4", extra="netcdf", purpose="Saving a netCDF file")
    if target.suffix == ".gpkg":
        require("geopandas", extra="vector", purpose="Saving a GeoPackage")
    if not target.exists():
        return
    if target.fs.isdir(target.path):
        raise OutputExistsError(f"{target} is a folder, and is never replaced. Save to another path.")
    if not overwrite:
        raise OutputExistsError(f"{target} already exists. Replace it with overwrite=True (--overwrite).")
    with target.local_copy() as path:
        attrs = attributes_of(path)
    if attrs is not None and kind_of(attrs) != kind:
        raise OutputExistsError(
            f"{target} holds data that is not a {kind} saved by xlisa, and may be an input, so it is not "
            "replaced. Save to another path, or remove it yourself."
        )


def _write_draft(dataset: xr.Dataset, draft: Path) -> xr.Dataset:
    writer = WRITERS[draft.suffix.lower()]
    is_lazy = any(variable.chunks is not None for variable in dataset.variables.values())
    if not is_lazy or dataset.nbytes <= FITS_IN_MEMORY or draft.suffix.lower() in (".csv", ".gpkg"):
        dataset = dataset.compute()
        writer(dataset, draft)
        return dataset
    import dask

    # Workers cannot share one of these files, and a band at a time would repeat each pass.
    scratch = Location.of(f"{draft}.zarr")
    zarr_format.write(dataset, scratch, overwrite=False, resume=False)
    stored = zarr_format.read(scratch, "auto")
    dataset = dataset.copy()
    for name, variable in dataset.variables.items():
        if variable.chunks is not None:
            variable.data = stored.variables[name].data
    with dask.config.set(scheduler="threads"):
        writer(dataset, draft)
        return dataset.drop_vars([*dataset.data_vars, *BIN_LAYERS], errors="ignore").compute()


def write(dataset: xr.Dataset, target: Location) -> xr.Dataset:
    """Write the file. Gives a Dataset that holds the per-step layers as they were computed."""
    parent = Path(target.path).parent if target.is_local else None
    if parent:
        parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f".{target.name}.", dir=parent) as folder:
        draft = Path(folder, target.name)
        computed = _write_draft(dataset, draft)
        sidecar, beside = Path(f"{draft}{geotiff.SIDECAR}"), target.beside(geotiff.SIDECAR)
        if target.is_local:
            draft.replace(target.path)
        else:
            target.fs.put_file(str(draft), target.path)
        if sidecar.exists():
            beside.write(sidecar.read_bytes())
        elif target.suffix in (".tif", ".tiff"):
            beside.remove()
    return computed
