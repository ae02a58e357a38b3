"""Finding the files that a path, a pattern, a folder, an archive or a URL names."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath
from typing import Any

from xlisa.errors import XlisaError
from xlisa.io.formats import is_companion, kind_by_name, rasters_among
from xlisa.io.sources import Source, Unpacked, reading, unpacked_folder

_WITHIN = re.compile(r"(.+?\.(?:zip|tar|tgz|tar\.gz))/(.+)", re.IGNORECASE)


def _visible(paths: Iterable[str]) -> list[str]:
    """Names that start with a dot are the shadows that macOS leaves on shared drives and in archives."""
    return sorted(path.rstrip("/") for path in paths if not PurePosixPath(path).name.startswith("."))


def _data_among(paths: list[str]) -> list[str]:
    """An archive's grids, else its shapes, else its tables. Notes often come with them."""
    paths = [path for path in paths if not is_companion(path) or path.lower().endswith(".hdr")]
    tables = [path for path in paths if kind_by_name(path) not in (None, "archive")]
    return (
        [path for path in rasters_among(paths) if kind_by_name(path) != "archive"]
        or [p for p in tables if kind_by_name(p) == "vector" and not p.lower().endswith(".dbf")]
        or [path for path in tables if not path.lower().endswith((".txt", ".json"))]
        or tables
        or paths[: len(paths) == 1]
    )


def _members(archive: Source, pattern: str | None = None) -> list[Source]:
    folder = unpacked_folder(archive)
    # A geodatabase or a Zarr store is a folder that counts as one file.
    paths = _visible(
        {re.sub(r"(?i)(\.gdb|\.zarr)/.*", r"\1", str(p)) for p in folder.rglob("*") if p.is_file()}
    )
    names = [Path(path).relative_to(folder).as_posix() for path in paths]
    chosen = _data_among(names if pattern is None else [name for name in names if fnmatch(name, pattern)])
    if not chosen:
        raise XlisaError(
            f"{archive} holds no grid or table{f' that matches {pattern!r}' * bool(pattern)}, among "
            f"{names[:8]}. Check the file. Archives within an archive must be unpacked first."
        )
    local = Source.named(folder)
    return [Unpacked(local.fs, f"{local.path}/{n}", archive=archive, folder=local.path) for n in chosen]


def _expand(name: object, options: Mapping[str, Any] | None) -> list[Source]:
    source = Source.named(name, options)
    fs, path = source.fs, source.path
    with reading(source):
        within = _WITHIN.fullmatch(path)
        if within and (archive := Source(fs, within[1])).is_offered():
            return _members(archive, within[2])
        is_pattern = source.is_http and "*" in path
        if not is_pattern and (source.is_offered() or source.is_store or source.is_opendap):
            if source.is_offered() and source.info.get("content"):
                source.local_path()  # Many such files would not fit in memory.
            return [source]
        if set(path if source.is_http else str(name)) & set("*?[") and not fs.isdir(path):
            paths = [each for each in _visible(fs.glob(path)) if not is_companion(each)]
            problem = f"No file matches {source}. Check the pattern and the working folder."
        elif source.exists():  # This raises where access is refused.
            held = _visible(fs.ls(path, detail=False))
            paths = rasters_among(held) or [each for each in held if each.lower().endswith((".shp", ".zip"))]
            problem = (
                f"The folder {source} holds no GeoTIFF, netCDF, Zarr or other grid. Name a file or a pattern."
            )
        else:
            paths, problem = [], f"{source} does not exist. Check the path and the working folder."
    if not paths:
        raise XlisaError(problem)
    return [Source(fs, each) for each in paths]


def _opened(source: Source) -> list[Source]:
    if source.suffix in (".gri", ".hdr"):
        endings = (
            (".grd",) if source.suffix == ".gri" else ("", ".img", ".dat", ".bil", ".bsq", ".bip", ".flt")
        )
        return [next(filter(Source.is_offered, map(source.with_suffix, endings)), source)]
    return _members(source) if source.kind == "archive" and not isinstance(source, Unpacked) else [source]


def find_sources(source: object, storage_options: Mapping[str, Any] | None = None) -> list[Source]:
    """The files of a path, pattern, folder, archive or URL, or of a list of those, in the order given."""
    if hasattr(source, "dims") or hasattr(source, "columns"):
        raise XlisaError(
            f"The source is a {type(source).__name__}, not a path. A DataArray is a panel already, and "
            "xlisa.from_table reads a DataFrame."
        )
    names = list(source) if isinstance(source, Iterable) and not isinstance(source, str) else [source]
    if not names:
        raise XlisaError("The list of files is empty. Check the pattern that made it.")
    return [each for name in names for found in _expand(name, storage_options) for each in _opened(found)]


def options_for(source: object, options: Mapping[str, Any] | None, other: object) -> Mapping[str, Any] | None:
    """The storage options, unless they are meant for the other of a call's two sources."""
    remote = [isinstance(each, str) and "://" in each for each in (source, other)]
    return None if remote == [False, True] else options
