"""A path or a URL, and the few things that reading and storing do with one."""

from __future__ import annotations

import os
import re
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any, Self

import fsspec
from fsspec.implementations.local import LocalFileSystem

from xlisa.errors import XlisaError, option, require

_GDAL_URLS = {"/vsis3/": "s3://", "/vsigs/": "gs://"}


class StorageError(XlisaError, OSError):
    """A read or a write that the file system refused."""


class OutputExistsError(XlisaError, FileExistsError):
    """A target that may not be replaced."""


@dataclass(frozen=True)
class Location:
    """A path on an fsspec file system. A local one is absolute, so that workers agree on it."""

    fs: Any
    path: str

    @classmethod
    def named(cls, name: object, options: Mapping[str, Any] | None = None) -> Self:
        """What a path or a URL names."""
        if not isinstance(name, str | os.PathLike) or not (text := os.fspath(name)):
            raise XlisaError(f"{name!r:.60} is not a path or a URL. Give one such as 'result.zarr'.")
        if options is not None and not isinstance(options, Mapping):
            raise XlisaError(f"{option('storage_options')} is a {type(options).__name__}. Give a dict.")
        text = re.sub(
            "^(file://|/vsicurl/|/vsis3/|/vsigs/)", lambda start: _GDAL_URLS.get(start[0], ""), text
        )
        if "://" not in text:
            if options:
                raise XlisaError(
                    f"{option('storage_options')} is for URLs, and {text} is a local path. Leave it out."
                )
            return cls(LocalFileSystem(), Path(text).expanduser().absolute().as_posix())
        with reported(f"Reaching {_unsigned(text)}", "Check the URL and its fsspec driver.", Exception):
            # Other processes write there too, so no listing is cached.
            fs, path = _file_system(text, {"use_listings_cache": False, **(options or {})})
        return cls(fs, path.rstrip("/") or "/")

    @classmethod
    def of(cls, name: object, options: Mapping[str, Any] | None = None) -> Self:
        """Where a result is kept."""
        return cls.named(name, options).resolved()

    def __str__(self) -> str:
        return _unsigned(self.url)

    def __truediv__(self, name: str) -> Self:
        return self.beside(f"/{name}")

    @property
    def is_local(self) -> bool:
        return isinstance(self.fs, LocalFileSystem)

    @property
    def is_http(self) -> bool:
        return self.path.startswith(("http://", "https://"))

    @property
    def url(self) -> str:
        return self.path if self.is_local else self.fs.unstrip_protocol(self.path)

    @property
    def name(self) -> str:
        return PurePosixPath(str(self)).name

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    def resolved(self) -> Self:
        """The same file, with symbolic links followed."""
        return replace(self, path=Path(self.path).resolve().as_posix()) if self.is_local else self

    def beside(self, ending: str) -> Self:
        return replace(self, path=self.path + ending)

    def with_suffix(self, suffix: str) -> Self:
        return replace(self, path=self.path[: len(self.path) - len(self.suffix)] + suffix)

    # fsspec's own `exists`, `isfile` and `isdir` answer False where a request fails, which would take a
    # store that is there for one that is not.

    def _described(self) -> dict[str, Any]:
        return dict(self.fs.info(self.path))

    def _type(self) -> str | None:
        try:
            return str(self._described()["type"])
        except (FileNotFoundError, NotADirectoryError):
            return None

    def exists(self) -> bool:
        return self._type() is not None

    def is_folder(self) -> bool:
        return self._type() == "directory"

    def is_offered(self) -> bool:
        """Whether this is a file that may be read. Servers often refuse a name rather than call it absent."""
        try:
            return self._type() not in (None, "directory")
        except Exception as error:
            if self.is_local or not (
                isinstance(error, PermissionError) or 400 <= getattr(error, "status", 0) < 429
            ):
                raise
            return False

    def names(self) -> list[str]:
        """What a folder holds; nothing, if there is no such folder."""
        if not self.is_folder():
            return []
        return sorted(entry.rstrip("/").rpartition("/")[2] for entry in self.fs.ls(self.path, detail=False))

    def files(self) -> list[str]:
        """All files beneath a folder, relative to it."""
        return [
            name[len(self.path) + 1 :] for name in self.fs.find(self.path) if name.startswith(self.path + "/")
        ]

    @contextmanager
    def local_copy(self) -> Iterator[Path]:
        """The file itself, or a copy of a remote one for as long as the context lasts."""
        if self.is_local:
            yield Path(self.path)
            return
        with tempfile.TemporaryDirectory(prefix="xlisa-") as folder:
            copy = Path(folder, self.name)
            if content := self._described().pop("content", None):
                copy.write_bytes(content)
            else:
                self.fs.get_file(self.path, str(copy))
            yield copy

    def read(self) -> bytes:
        return bytes(self.fs.cat_file(self.path))

    def write(self, content: bytes, *, flush: bool = False) -> None:
        """Write a small file, whole or not at all. `flush` is that of `put_in_place`."""
        if not self.is_local:
            self.fs.pipe_file(self.path, content)
            return
        path = Path(self.path)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{uuid.uuid4().hex}")
        try:
            draft.write_bytes(content)
            put_in_place(draft, path, flush=flush)
        finally:
            draft.unlink(missing_ok=True)

    def remove(self) -> None:
        """Remove a file or a folder, if it is there. No character in its name is a wildcard."""
        if not self.is_local:
            for name in self.fs.find(self.path):
                self.fs.rm_file(name)
        elif self.exists():
            self.fs.rm(self.path, recursive=True)


def _file_system(url: str, options: dict[str, Any]) -> tuple[Any, str]:
    if url.startswith(("http://", "https://")):
        from xlisa.io.http import HttpFiles

        path, _, query = url.partition("#")[0].partition("?")
        return HttpFiles(query=query, **options), path
    if url.startswith(("s3://", "s3a://")):
        require("s3fs", extra="s3", purpose="Reaching S3")
        if os.environ.get("AWS_NO_SIGN_REQUEST", "").upper() in ("YES", "TRUE", "ON", "1"):
            options = {"anon": "key" not in options, **options}  # As for GDAL.
    return fsspec.url_to_fs(url, **options)


def put_in_place(draft: Path, path: Path, *, flush: bool = True) -> None:
    """Rename a finished file. A network disk may report that it is full only when the file is flushed."""
    if flush:
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
    draft.replace(path)


def _unsigned(text: str) -> str:
    # A URL can hold a password, and its query a signature. Neither belongs in a message.
    text = re.sub(r"://[^\s/@]*:[^\s/@]*@", "://", text)
    return re.sub(r"(https?://[^\s?]*)\?[^\s'\"]*", r"\1", text)


@contextmanager
def reported(action: str, remedy: str, also: type[Exception] = OSError) -> Iterator[None]:
    """Turn the refusals of file systems and formats, and `also` that class, into the package's own error."""
    try:
        yield
    except (XlisaError, MemoryError, Warning):
        raise
    except Exception as error:
        library = type(error).__module__.partition(".")[0]
        from_netcdf = isinstance(error, RuntimeError) and "NetCDF" in str(error)
        if (
            isinstance(error, also)
            or from_netcdf
            or library in ("botocore", "aiohttp", "rasterio", "pyogrio")
        ):
            cause = _unsigned(str(error)).strip().rstrip(".") or type(error).__name__
            raise StorageError(f"{action} failed: {cause:.500}. {remedy}") from error
        raise
