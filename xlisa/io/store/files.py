"""Results that are single files. Each is written under another name, and takes its place when whole."""

from __future__ import annotations

import csv
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rasterio
import xarray as xr

from xlisa.cube.layers import BIN_LAYERS
from xlisa.errors import require, switch
from xlisa.io.location import Location, OutputExistsError, put_in_place
from xlisa.io.sources import Source
from xlisa.io.store import geotiff, shapefile, tables, vectors, zarr_format
from xlisa.io.store.claims import Claim
from xlisa.io.store.decoding import in_chunks
from xlisa.io.store.encoding import kind_of, layout_of
from xlisa.io.store.netcdf import LockedError, open_netcdf, write_netcdf

FITS_IN_MEMORY = 2**28
# A CSV has no attributes. One column, such as "cluster", could as well be an input's.
_RESULT_COLUMNS = (
    {"z_score", "p_value"},
    {"from_class", "to_class", "counts"},
    {"patch", "class", "episode", "n_bins"},
    {"episode", "class", "merges", "splits", "n_patches"},
    *(
        {name, f"{name}_name"}
        for name in (
            "lisa",
            "trend",
            "change",
            "confidence",
            "pattern",
            "outlier_type",
            "cluster",
            "dominant",
            "patch_class",
        )
    ),
)


VECTORS: dict[str, Callable[[Any, Path, Mapping[Any, Any]], None]] = {
    ".gpkg": vectors.write_geopackage,
    ".geojson": vectors.write_geojson,
    ".parquet": vectors.write_geoparquet,
    ".shp": shapefile.write,
}
TABLES = (*VECTORS, ".csv")


def _write_bins(dataset: xr.Dataset, path: Path) -> None:
    ending = path.suffix.lower()
    frame = tables.with_geometry(dataset, as_given=ending == ".gpkg")
    VECTORS[ending](frame, path, dataset.attrs | layout_of(dataset).source.attrs)


WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".nc": write_netcdf,
    ".tif": geotiff.write,
    ".tiff": geotiff.write,
    **dict.fromkeys(VECTORS, _write_bins),
    ".csv": tables.write_csv,
}
_READERS: dict[str, Callable[[Path], dict[Any, Any] | None]] = {
    ".gpkg": vectors.geopackage_attributes,
    ".geojson": vectors.geojson_attributes,
    ".parquet": vectors.geoparquet_attributes,
}


def attributes_of(path: Path) -> dict[Any, Any] | None:
    """The attributes of a data file; None if it holds no data of its format, and so is nobody's input."""
    try:
        if path.suffix.lower() == ".nc":
            if (source := Source.of(path)).start.startswith(b"CDF"):
                return {}  # No result is in a classic format, and one that is cut short still holds data.
            with open_netcdf(source) as dataset:
                return dataset.attrs | (dataset["lisa"].attrs if "lisa" in dataset else {})
        if path.suffix.lower() in _READERS:
            return _READERS[path.suffix.lower()](path)
        if path.suffix.lower() == ".csv":
            with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
                header, has_rows = next(csv.reader([file.readline(2**16)]), []), bool(file.read(1))
            if any(columns <= set(header) for columns in _RESULT_COLUMNS):
                return {"xlisa_format": 1}
            return {} if has_rows else None
        with warnings.catch_warnings(action="ignore"), rasterio.open(path) as raster:
            return dict(raster.tags())
    except (PermissionError, LockedError):
        raise
    except (OSError, RuntimeError, csv.Error):
        return None
    except ValueError:
        if path.suffix.lower() not in _READERS:
            raise
        return {} if path.stat().st_size else None  # Damaged, but some of it may still be read.


def check_target(target: Location, kind: str, *, overwrite: bool) -> None:
    if target.suffix == ".nc":
        require("netCDF4", extra="netcdf", purpose="Saving a netCDF file")
    if target.suffix in VECTORS:
        for module in ("geopandas", "pyarrow" if target.suffix == ".parquet" else "pyogrio"):
            require(module, extra="vector", purpose=f"Saving a {target.suffix} file")
    if target.is_folder():
        raise OutputExistsError(f"{target} is a folder, and is never replaced. Save to another path.")
    if (exists := target.exists()) and not overwrite:
        raise OutputExistsError(f"{target} already exists. Replace it with {switch('overwrite')}.")
    attrs = None
    if target.suffix == ".shp":
        attrs = shapefile.attributes_of(target)
    elif exists:
        with target.local_copy() as path:
            attrs = attributes_of(path)
    if attrs is not None and kind_of(attrs) != kind:
        holder = target if exists else f"A companion file of {target}"
        raise OutputExistsError(
            f"{holder} holds data that is not a {kind} saved by xlisa, and may be an input, so it is not "
            "replaced. Save to another path, or remove it yourself."
        )


def _write_draft(dataset: xr.Dataset, draft: Path, claim: Claim) -> xr.Dataset:
    writer = WRITERS[draft.suffix.lower()]
    is_lazy = any(variable.chunks is not None for variable in dataset.variables.values())
    if not is_lazy or dataset.nbytes <= FITS_IN_MEMORY or draft.suffix.lower() in TABLES:
        dataset = dataset.compute()
        writer(dataset, draft)
        return dataset
    from xlisa.execution.dask.arrays import in_this_process

    # Workers cannot share one of these files, and a band at a time would repeat each pass.
    zarr_format.write(dataset, claim, Location.of(f"{draft}.zarr"), overwrite=False, resume=False)
    scratch = Source.of(f"{draft}.zarr")
    stored = in_chunks(zarr_format.read(scratch), "auto", scratch)
    dataset = dataset.copy()
    for name, variable in dataset.variables.items():
        if variable.chunks is not None:
            variable.data = stored.variables[name].data
    with in_this_process():
        writer(dataset, draft)
        return dataset.drop_vars([*dataset.data_vars, *BIN_LAYERS], errors="ignore").compute()


def _put(draft: Path, target: Location) -> None:
    moves = [(draft, target)]
    if target.suffix in (".tif", ".tiff"):
        moves.append((Path(f"{draft}{geotiff.SIDECAR}"), target.beside(geotiff.SIDECAR)))
    elif target.suffix == ".shp":
        moves = shapefile.moves(draft, target)
        for file in draft.parent.iterdir():
            put_in_place(file, file)  # A full disk must show while the earlier result still stands.
        target.remove()
    for file, place in moves:
        if not file.exists():
            place.remove()
        elif target.is_local:
            put_in_place(file, Path(place.path))
        else:
            target.fs.put_file(str(file), place.path)


@contextmanager
def drafted(claim: Claim, kind: str, *, overwrite: bool) -> Iterator[Path]:
    """A path to write to. What is there when the context ends takes the target's place."""
    target = claim.target
    if not overwrite:
        check_target(target, kind, overwrite=False)  # Another run may have finished meanwhile.
    parent = Path(target.path).parent if target.is_local else None
    with tempfile.TemporaryDirectory(prefix=f".{target.name}.", dir=parent) as folder:
        yield Path(folder, target.name)
        claim.check()
        _put(Path(folder, target.name), target)


def write(dataset: xr.Dataset, claim: Claim, *, overwrite: bool) -> xr.Dataset:
    """Write the file. Gives a Dataset that holds the per-step layers as they were computed."""
    with drafted(claim, kind_of(dataset.attrs) or "result", overwrite=overwrite) as draft:
        return _write_draft(dataset, draft, claim)
