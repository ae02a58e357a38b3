"""Finding the files that a path, a pattern, a folder or a URL names."""

from __future__ import annotations

import atexit
import threading
import uuid
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from xlisa.errors import XlisaError
from xlisa.io.location import Location, StorageError, reported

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
_ZARR_MARKS = ("zarr.json", ".zmetadata", ".zgroup", ".zarray")
_COPYING = threading.Lock()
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


def _version(info: Mapping[str, Any]) -> list[Any]:
    return [info.get(key) for key in ("size", "mtime", "ETag")]


@dataclass(frozen=True)
class Source(Location):
    """One file or Zarr store, as it was when it was opened."""

    opening: str = field(default_factory=lambda: uuid.uuid4().hex)  # No two share a copy or a handle.

    @cached_property
    def info(self) -> dict[str, Any]:
        return super()._described()

    def _described(self) -> dict[str, Any]:
        # Asking once fixes the version that later reads are held to, and spares the server.
        return self.info

    @property
    def in_parts(self) -> bool:
        """Whether this is a remote file of which a part can be fetched."""
        return not self.is_local and self.info.get("partial", True)

    @property
    def is_zarr(self) -> bool:
        return any((self / mark).is_offered() for mark in _ZARR_MARKS)

    @cached_property
    def is_opendap(self) -> bool:
        """Such a server answers the bare URL with an error or a form, and describes the data beside it."""
        if not self.is_http or self.kind_by_content:
            return False
        description = self.beside(".dds")
        return description.is_offered() and description.read().startswith(b"Dataset")

    @cached_property
    def start(self) -> bytes:
        """The first bytes; none, if this is not a file."""
        if not self.is_offered():
            return b""
        if self.in_parts:
            return bytes(self.fs.cat_file(self.path, start=0, end=32)) if self.info["size"] else b""
        with Path(self.local_path()).open("rb") as file:
            return file.read(32)

    @property
    def kind_by_content(self) -> str | None:
        return next((kind for kind, marks in _SIGNATURES.items() if self.start.startswith(marks)), None)

    @cached_property
    def kind(self) -> str:
        """The format, by the name or else by the first bytes."""
        if kind := _kind_by_name(str(self)):
            return kind
        with reading(self):
            return self.kind_by_content or (
                "zarr" if self.is_zarr else "netcdf" if self.is_opendap else "text"
            )

    @property
    def sidecars(self) -> dict[str, Source]:
        """The files that may belong with this one, by the ending that each has in place of its suffix."""
        if self.suffix == ".shp":
            return {ending: self.with_suffix(ending) for ending in (".shx", ".dbf", ".prj", ".cpg")}
        beside = {self.suffix + ending: self.beside(ending) for ending in (".aux.xml", ".msk")}
        return beside | {".tfw": self.with_suffix(".tfw")}

    def check_unchanged(self) -> None:
        """Refuse to read new values under old labels, or through an old index."""
        if (self.is_local or self.in_parts) and _version(self.info) != _version(self.fs.info(self.path)):
            raise StorageError(f"{self} has been rewritten since it was opened. Open it again.")

    def cut_short(self, needed: int) -> StorageError:
        return StorageError(
            f"{self} is cut short: its header needs {needed:,} bytes, and it has fewer. "
            "Copy or download it again."
        )

    def local_path(self) -> str:
        """A path on this machine, for libraries that need one. A copy lasts until Python exits."""
        if self.is_local:
            return self.path
        with _COPYING:
            return _copy_of(self)


@cache
def _copy_of(source: Source) -> str:
    copies = ExitStack()
    atexit.register(copies.close)
    target = copies.enter_context(source.local_copy())
    source.check_unchanged()
    if source.info["size"] not in (None, target.stat().st_size):
        raise StorageError(f"{source} has been rewritten since it was opened, or came cut short. Try again.")
    if source.suffix in (".shp", *_SUFFIXES["geotiff"]):
        for ending, part in source.sidecars.items():
            if part.is_offered():
                target.with_name(target.stem + ending).write_bytes(part.read())
    return str(target)


def _expand(name: object, options: Mapping[str, Any] | None) -> list[Source]:
    source = Source.named(name, options)
    fs, path = source.fs, source.path
    with reading(source):
        is_pattern = source.is_http and "*" in path
        if not is_pattern and (source.is_offered() or source.is_zarr or source.is_opendap):
            if source.is_offered() and source.info.get("content"):
                source.local_path()  # Many such files would not fit in memory.
            return [source]
        if set(path if source.is_http else str(name)) & set("*?[") and not fs.isdir(path):
            paths = [p for p in fs.glob(path) if not p.lower().endswith((".aux.xml", ".ovr", ".tfw", ".msk"))]
            problem = f"No file matches {source}. Check the pattern and the working folder."
        else:
            # This raises where access is refused.
            exists = source.exists()
            paths = [p for p in fs.ls(path, detail=False) if _kind_by_name(p) in RASTERS] if exists else []
            problem = f"The folder {source} holds no GeoTIFF, netCDF or Zarr. Name a file or a pattern."
            problem = (
                problem if exists else f"{source} does not exist. Check the path and the working folder."
            )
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
