"""A file that is to be read, wherever it lies."""

from __future__ import annotations

import atexit
import shutil
import tempfile
import threading
import uuid
import zipfile
from collections.abc import Mapping
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from xlisa.errors import XlisaError
from xlisa.io.archives import unpack
from xlisa.io.formats import SIGNATURE_BYTES, kind_by_content, kind_by_name
from xlisa.io.location import Location, StorageError, reported

_ZARR_MARKS = ("zarr.json", ".zmetadata", ".zgroup", ".zarray")
_OF_RASTERS = (".hdr", ".prj", ".gri", ".sgrd", ".rdc", ".ref", ".ige", ".wld")
_COPYING = threading.RLock()


def reading(name: object) -> AbstractContextManager[None]:
    """Report any failure as bad input, with the file's name: the formats' libraries share no base class."""
    remedy = "Check that it is whole, that it is what its name says, and that you have access to it."
    return reported(f"Reading {name}", remedy, Exception)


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

    @property
    def is_geodatabase(self) -> bool:
        return self.is_local and (self / "a00000001.gdbtable").is_offered()

    @property
    def is_store(self) -> bool:
        """Whether this is a folder that counts as one file."""
        return self.is_zarr or self.is_geodatabase

    @cached_property
    def is_opendap(self) -> bool:
        """Such a server answers the bare URL with an error or a form, and describes the data beside it."""
        if not self.is_http or kind_by_content(self.start):
            return False
        description = self.beside(".dds")
        return description.is_offered() and description.read().startswith(b"Dataset")

    @cached_property
    def start(self) -> bytes:
        """The first bytes; none, if this is not a file."""
        if not self.is_offered():
            return b""
        if self.in_parts:
            return bytes(self.fs.cat_file(self.path, 0, SIGNATURE_BYTES)) if self.info["size"] else b""
        with Path(self.local_path()).open("rb") as file:
            return file.read(SIGNATURE_BYTES)

    @cached_property
    def kind(self) -> str:
        """The format. The first bytes overrule a name that many formats use."""
        named = kind_by_name(self.name)
        if named in ("geotiff", "netcdf", "zarr", "parquet"):
            return named
        with reading(self):
            found = kind_by_content(self.start)
            if found == "virtual":
                raise XlisaError(
                    f"{self} is a GDAL virtual file (VRT). It only names other files, and references are "
                    "never followed. Open those files, or convert it to a GeoTIFF or a GeoPackage."
                )
            if found == "markup":
                raise XlisaError(
                    f"{self} is XML or HTML, such as KML, GML or a saved web page. Those can name other "
                    "files, and are not read. Convert it to a GeoPackage or CSV, or download the data."
                )
            if found == "archive" and self.start.startswith(b"PK"):
                with zipfile.ZipFile(self.local_path()) as archive:
                    is_workbook = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & {
                        *archive.namelist()
                    }
                return "workbook" if is_workbook else found
            if found or named not in (None, "text", "workbook"):
                return found or str(named)
            if named is None and self.is_store:
                return "zarr" if self.is_zarr else "vector"
            if named is None and self.is_opendap:
                return "netcdf"
            is_raw = b"\0" in self.start and self.suffix not in (".csv", ".tsv", ".txt")
            has_header = is_raw and (
                self.beside(".hdr").is_offered() or self.with_suffix(".hdr").is_offered()
            )
            return "raster" if has_header else "text"

    @property
    def sidecars(self) -> dict[str, Source]:
        """The files that may belong with this one, by the ending that each has in place of its suffix."""
        if self.suffix == ".shp":
            return {ending: self.with_suffix(ending) for ending in (".shx", ".dbf", ".prj", ".cpg")}
        is_other = kind_by_name(self.name) == "raster" or self.suffix == ".dat"
        added, swapped = ((".hdr",), _OF_RASTERS) if is_other else ((), (".tfw",))
        beside = {self.suffix + ending: self.beside(ending) for ending in (".aux.xml", ".msk", *added)}
        return beside | {ending: self.with_suffix(ending) for ending in swapped}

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


@dataclass(frozen=True, kw_only=True)
class Unpacked(Source):
    """A file that was made from another. A worker that cannot see it unpacks its own."""

    archive: Source
    folder: str

    def __str__(self) -> str:
        inside = self.path.removeprefix(self.folder)
        return str(self.archive) + inside * (inside != f"/{Path(self.archive.name).stem}")

    @property
    def name(self) -> str:
        return Path(self.path).name

    def check_unchanged(self) -> None:
        self.archive.check_unchanged()

    def local_path(self) -> str:
        if Path(self.path).exists():
            return self.path
        return str(unpacked_folder(self.archive)) + self.path.removeprefix(self.folder)


def scratch_folder() -> Path:
    """A new folder that lasts until Python exits."""
    atexit.register(shutil.rmtree, folder := tempfile.mkdtemp(prefix="xlisa-"), ignore_errors=True)
    return Path(folder)


def unpacked_folder(archive: Source) -> Path:
    with _COPYING:
        return _unpacked(archive)


@cache
def _unpacked(archive: Source) -> Path:
    folder, alone = scratch_folder(), Path(archive.name).stem
    try:
        with reading(archive):
            unpack(archive, Path(archive.local_path()), folder, alone)
            if kind_by_name(alone) in ("geotiff", "raster") and (folder / alone).is_file():
                _copy_sidecars(archive.with_suffix(""), folder / alone)
    except XlisaError:
        shutil.rmtree(folder)
        raise
    return folder


def _copy_sidecars(source: Source, target: Path) -> None:
    for ending, part in source.sidecars.items():
        if part.is_offered():
            target.with_name(target.stem + ending).write_bytes(part.read())


@cache
def _copy_of(source: Source) -> str:
    copies = ExitStack()
    atexit.register(copies.close)
    target = copies.enter_context(source.local_copy())
    source.check_unchanged()
    if source.info["size"] not in (None, target.stat().st_size):
        raise StorageError(f"{source} has been rewritten since it was opened, or came cut short. Try again.")
    if source.suffix in (".shp", ".dat") or kind_by_name(source.name) in ("geotiff", "raster"):
        _copy_sidecars(source, target)
    return str(target)
