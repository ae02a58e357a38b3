"""A path or a URL, and the few things that reading and storing do with one."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any, Self

import fsspec
from fsspec.implementations.local import LocalFileSystem

from xlisa.errors import XlisaError, require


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
    def named(cls, name: object, options: Mapping[str, Any] | None = None, **defaults: Any) -> Self:
        """What a path or a URL names. `defaults` are storage options for a URL, unless `options` differ."""
        if not isinstance(name, str | os.PathLike) or not (text := os.fspath(name)):
            raise XlisaError(f"{name!r:.60} is not a path or a URL. Give one such as 'result.zarr'.")
        if options is not None and not isinstance(options, Mapping):
            raise XlisaError(f"storage_options= is a {type(options).__name__}. Give a dict.")
        text = text.removeprefix("file://")
        if "://" not in text:
            if options:
                raise XlisaError(f"storage_options= is for URLs, and {text} is a local path. Leave it out.")
            return cls(LocalFileSystem(), Path(text).expanduser().absolute().as_posix())
        if text.startswith(("s3://", "s3a://")):
            require("s3fs", extra="s3", purpose="Reaching S3")
        with reported(f"Reaching {_unsigned(text)}", "Check the URL and its fsspec driver.", Exception):
            fs, path = fsspec.url_to_fs(text, **{**defaults, **(options or {})})
        return cls(fs, path.rstrip("/") or "/")

    @classmethod
    def of(cls, name: object, options: Mapping[str, Any] | None = None) -> Self:
        """Where a result is kept. Other processes write there too, so no listing is cached."""
        return cls.named(name, options, use_listings_cache=False).resolved()

    def __str__(self) -> str:
        return self.path if self.is_local else _unsigned(self.url)

    def __truediv__(self, name: str) -> Self:
        return self.beside(f"/{name}")

    @property
    def is_local(self) -> bool:
        return isinstance(self.fs, LocalFileSystem)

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

    def exists(self) -> bool:
        return bool(self.fs.exists(self.path))

    def names(self) -> list[str]:
        """What a folder holds; nothing, if there is no such folder."""
        if not self.fs.isdir(self.path):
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
            self.fs.get_file(self.path, str(copy := Path(folder, self.name)))
            yield copy

    def read(self) -> bytes:
        return bytes(self.fs.cat_file(self.path))

    def write(self, content: bytes) -> None:
        """Write a small file, whole or not at all."""
        if not self.is_local:
            self.fs.pipe_file(self.path, content)
            return
        path = Path(self.path)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        draft.write_bytes(content)
        draft.replace(path)

    def remove(self) -> None:
        """Remove a file or a folder, if it is there. No character in its name is a wildcard."""
        if not self.is_local:
            for name in self.fs.find(self.path):
                self.fs.rm_file(name)
        elif self.exists():
            self.fs.rm(self.path, recursive=True)


def _unsigned(url: str) -> str:
    # A query string can hold a signature, which does not belong in a message.
    return url.partition("?")[0]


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
            cause = str(error).strip().rstrip(".") or type(error).__name__
            raise StorageError(f"{action} failed: {cause:.500}. {remedy}") from error
        raise
