"""Finding the files that a path, a pattern, a folder or a URL names."""

from __future__ import annotations

import atexit
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, ExitStack
from pathlib import PurePosixPath
from typing import Any

from dask.base import tokenize

from xlisa.errors import XlisaError
from xlisa.io.store.location import Location, reported

_SUFFIXES = {
    "geotiff": (".tif", ".tiff", ".gtiff"),
    "netcdf": (".nc", ".nc4", ".cdf", ".netcdf"),
    "zarr": (".zarr",),
    "text": (".csv", ".tsv", ".txt", ".xyz", ".dat", ".tab"),
    "parquet": (".parquet", ".geoparquet", ".pq"),
    "vector": (".gpkg", ".shp", ".geojson", ".fgb"),
}
_SIGNATURES = {
    "geotiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "netcdf": (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF"),
    "parquet": (b"PAR1",),
    "vector": (b"SQLite format",),
}
_COMPRESSED = (".gz", ".bz2", ".xz", ".zip")
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")
RASTERS = ("geotiff", "netcdf", "zarr")


def reading(name: object) -> AbstractContextManager[None]:
    """Report any failure as bad input, with the file's name: the formats' libraries share no base class."""
    remedy = "Check that it is whole, that it is what its name says, and that you have access to it."
    return reported(f"Reading {name}", remedy, Exception)


def _kind_by_name(path: str) -> str | None:
    name = path.lower().rstrip("/")
    if name.endswith(_COMPRESSED):
        return "vector" if name.endswith(".shp.zip") else "text"
    return next((kind for kind, suffixes in _SUFFIXES.items() if name.endswith(suffixes)), None)


class Source(Location):
    """One file or Zarr store to read."""

    @property
    def is_zarr(self) -> bool:
        return any(self.fs.isfile((self / mark).path) for mark in _ZARR_MARKS)

    @property
    def kind(self) -> str:
        """The format, by the name or else by the first bytes."""
        if kind := _kind_by_name(str(self)):
            return kind
        with reading(self):
            if self.is_zarr:
                return "zarr"
            start = self.fs.cat_file(self.path, 0, 16)
        return next((kind for kind, marks in _SIGNATURES.items() if start.startswith(marks)), "text")

    @property
    def token(self) -> str:
        """Changes when the file does, so that Dask never takes old values for new ones."""
        info = self.fs.info(self.path)
        return tokenize(self.url, [str(info.get(key)) for key in ("size", "mtime", "ETag", "created")])

    def local_path(self) -> str:
        """A path on this machine, for libraries that need one. A copy lasts until Python exits."""
        if self.is_local:
            return self.path
        copies = ExitStack()
        atexit.register(copies.close)
        target = copies.enter_context(self.local_copy())
        if self.suffix == ".shp":
            for suffix in (".shx", ".dbf", ".prj", ".cpg"):
                if self.fs.exists(part := self.path[:-4] + suffix):
                    self.fs.get_file(part, str(target.with_suffix(suffix)))
        return str(target)


def _expand(name: object, options: Mapping[str, Any] | None) -> list[Source]:
    source = Source.named(name, options)
    fs, path = source.fs, source.path
    with reading(source):
        fs.invalidate_cache()  # A listing from an earlier call would lack the files that came since.
        if fs.isfile(path) or source.is_zarr:
            return [source]
        if fs.isdir(path):
            paths = [p for p in fs.ls(path, detail=False) if _kind_by_name(p) in RASTERS]
            problem = f"The folder {source} holds no GeoTIFF, netCDF or Zarr. Name a file or a pattern."
        elif set(str(name)) & set("*?["):
            paths = [p for p in fs.glob(path) if not p.lower().endswith((".aux.xml", ".ovr", ".tfw"))]
            problem = f"No file matches {source}. Check the pattern and the working folder."
        else:
            if not source.is_local:
                fs.info(path)  # Raises the reason, which may be refused access rather than absence.
            paths, problem = [], f"{source} does not exist. Check the path and the working folder."
    # Names that start with a dot are the shadows that macOS leaves on shared drives.
    paths = sorted(p.rstrip("/") for p in paths if not PurePosixPath(p).name.startswith("."))
    if not paths:
        raise XlisaError(problem)
    return [Source(fs, p) for p in paths]


def find_sources(source: object, storage_options: Mapping[str, Any] | None = None) -> list[Source]:
    """The files of a path, pattern, folder or URL, or of a list of those, in the order given."""
    if hasattr(source, "dims") or hasattr(source, "columns"):
        raise XlisaError(
            f"The source is a {type(source).__name__}, not a path. A DataArray is a panel already, and "
            "xlisa.from_table reads a DataFrame."
        )
    names = list(source) if isinstance(source, Iterable) and not isinstance(source, str) else [source]
    if not names:
        raise XlisaError("The list of files is empty. Check the pattern that made it.")
    return [found for name in names for found in _expand(name, storage_options)]


def options_for(source: object, options: Mapping[str, Any] | None, other: object) -> Mapping[str, Any] | None:
    """The storage options, unless they are meant for the other of a call's two sources."""
    remote = [isinstance(each, str) and "://" in each for each in (source, other)]
    return None if remote == [False, True] else options
