"""A path or a URL, and the few things that storing a result does with one."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import fsspec

from xlisa.errors import XlisaError, require


class StorageError(XlisaError, OSError):
    """A read or a write that the file system refused."""


class OutputExistsError(XlisaError, FileExistsError):
    """A target that may not be replaced."""


@dataclass(frozen=True)
class Location:
    """Local paths are absolute, so that workers in another folder agree on them."""

    url: str
    options: Mapping[str, Any] | None = None

    @classmethod
    def of(cls, path: object, options: Mapping[str, Any] | None = None) -> Location:
        if not isinstance(path, str | os.PathLike):
            raise XlisaError(f"{path!r} is not a path or a URL. Give one such as 'result.zarr'.")
        text = os.fspath(path).removeprefix("file://")
        if "://" not in text:
            if options:
                raise XlisaError(
                    f"storage_options apply to URLs, and {text!r} is a local path. Leave them out."
                )
            return cls(str(Path(text).expanduser().resolve()))
        protocol = text.partition("://")[0]
        if protocol in ("s3", "s3a"):
            require("s3fs", extra="s3", purpose=f"Reaching {text}")
        try:
            fsspec.get_filesystem_class(protocol)
        except (ValueError, ImportError) as error:
            raise XlisaError(
                f"{text} cannot be reached: {error}. Check the URL, or install its fsspec driver."
            ) from error
        return cls(text.rstrip("/"), dict(options or {}))

    def __str__(self) -> str:
        return self.url

    def __truediv__(self, name: str) -> Location:
        return replace(self, url=f"{self.url}/{name}")

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def suffix(self) -> str:
        return Path(self.url).suffix.lower()

    @property
    def fs(self) -> Any:
        # Other processes write here too, so a cached listing would be wrong.
        options = {} if self.is_local else {"use_listings_cache": False, **(self.options or {})}
        return fsspec.filesystem("file" if self.is_local else self.url.partition("://")[0], **options)

    @property
    def path(self) -> str:
        return self.url if self.is_local else fsspec.core.strip_protocol(self.url)

    def beside(self, ending: str) -> Location:
        return replace(self, url=self.url + ending)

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

    def read(self) -> bytes:
        return bytes(self.fs.cat_file(self.path))

    def write(self, content: bytes) -> None:
        """Write a small file, whole or not at all."""
        if not self.is_local:
            self.fs.pipe_file(self.path, content)
            return
        path = Path(self.url)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        draft.write_bytes(content)
        draft.replace(path)

    def remove(self) -> None:
        """Remove a file or a folder, if it is there. No character in its name is a wildcard."""
        if self.is_local:
            if self.exists():
                self.fs.rm(self.path, recursive=True)
        elif found := self.fs.find(self.path):
            for name in found:
                self.fs.rm_file(name)


@contextmanager
def reported(action: str, remedy: str) -> Iterator[None]:
    """Turn the file system's refusals into the package's own error."""
    try:
        yield
    except XlisaError:
        raise
    except Exception as error:
        library = type(error).__module__.partition(".")[0]
        from_netcdf = isinstance(error, RuntimeError) and "NetCDF" in str(error)
        if (
            isinstance(error, OSError)
            or from_netcdf
            or library in ("botocore", "aiohttp", "rasterio", "pyogrio")
        ):
            raise StorageError(f"{action} failed: {error}. {remedy}") from error
        raise
