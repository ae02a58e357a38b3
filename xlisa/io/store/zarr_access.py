"""Reaching a Zarr store, and opening it without running anything that it holds."""

from __future__ import annotations

import posixpath
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr
import zarr
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from zarr.abc.store import RangeByteRequest

from xlisa.errors import XlisaError
from xlisa.io.location import Location

# A store names its own decoders, and among numcodecs' is `pickle`. These only make numbers and text.
_PLAIN_CODECS = {
    *("bytes", "transpose", "sharding_indexed", "vlen-utf8", "vlen-bytes", "base64"),
    *("blosc", "bz2", "gzip", "lz4", "lzma", "pcodec", "zfpy", "zlib", "zstd"),
    *("astype", "bitround", "categorize", "delta", "fixedscaleoffset", "packbits", "quantize", "shuffle"),
    *("scale_offset", "cast_value", "adler32", "crc32", "crc32c", "fletcher32", "jenkins_lookup3"),
}


def zarr_store(location: Location, *, read_only: bool = False) -> Any:
    if location.is_local:
        return zarr.storage.LocalStore(location.path, read_only=read_only)
    fs = location.fs
    if fs.async_impl:
        fs = type(fs)(*fs.storage_args, **fs.storage_options | {"asynchronous": True})
    else:
        fs = AsyncFileSystemWrapper(fs, asynchronous=True)
    return zarr.storage.FsspecStore(fs, read_only=read_only, path=location.path)


class _WholeChunks(zarr.storage.WrapperStore):
    """Refuses the cut chunks that Zarr would decode.

    Blosc reads on past the end of one, and an empty shard passes for an absent one.
    """

    under_blosc: tuple[str, ...] = ()  # the arrays' folders

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        content = await super().get(key, prototype, byte_range)
        if content is not None:
            needed = byte_range.end - byte_range.start if isinstance(byte_range, RangeByteRequest) else 1
            if key.startswith(self.under_blosc):
                needed = max(int.from_bytes(content[12:16].to_bytes(), "little"), 16)
            if len(content) < needed:
                raise EOFError(f"its file {key} is cut short")
        return content


def _codec_names(metadata: Mapping[str, Any]) -> Iterator[str]:
    """The codecs of an array in version 2 or 3, and those within its shards."""
    listed = (codec for key in ("filters", "codecs", "index_codecs") for codec in metadata.get(key) or ())
    for codec in filter(None, (metadata.get("compressor"), *listed)):
        yield str(codec.get("id", codec.get("name"))).removeprefix("numcodecs.")
        yield from _codec_names(
            codec.get("configuration", {}) if "sharding_indexed" in codec.values() else {}
        )


def _open_group(source: Location, path: str) -> tuple[xr.Dataset, list[str]]:
    """A group's variables, and the names of the groups within it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated metadata")
        warnings.filterwarnings("ignore", "Object at .* is not recognized|Numcodecs codecs are not in")
        # With its members cached, the arrays that are checked are the very ones that xarray reads.
        files = _WholeChunks(zarr_store(source, read_only=True))
        store = xr.backends.ZarrStore.open_group(
            files, group=path or None, consolidated=None, cache_members=True
        )
        if source.is_http and not path and not store.members:
            raise XlisaError(
                f"{source} has no consolidated metadata, and its server lists no folders, so its variables "
                "cannot be found. Consolidate it, or reach it by its s3:// or gs:// URL."
            )
        for name, array in store.arrays():
            codecs = list(_codec_names(array.metadata.to_dict()))
            # Version 2 names its compressor first, and version 3 last.
            if codecs and codecs[2 - array.metadata.zarr_format] == "blosc" and not array.shards:
                files.under_blosc += (f"{array.path}/",)
            if unknown := sorted(set(codecs) - _PLAIN_CODECS):
                raise XlisaError(
                    f"{name!r} in {source} is stored with the codec {unknown[0]!r}, which could run code "
                    "from the file, so it is not opened. If you trust it, open it with xarray.open_zarr."
                )
        groups = sorted(name for name, member in store.members.items() if isinstance(member, zarr.Group))
        return xr.open_dataset(store, engine="store", chunks=None, cache=False, decode_cf=False), groups


def zarr_groups(source: Location) -> Iterator[tuple[str, xr.Dataset]]:
    """Each group's path and its variables, undecoded and unread but for the indexes. The root is first."""
    paths = [""]
    for path in paths:
        dataset, groups = _open_group(source, path)
        yield path, dataset
        paths += [posixpath.join(path, name) for name in groups]


def open_zarr(source: Location) -> xr.Dataset:
    """The root group."""
    return _open_group(source, "")[0]
