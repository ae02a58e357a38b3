"""Opening a GeoTIFF with GDAL, from any thread and on any file system.

rasterio's `opener` alters GDAL's table of file systems at each opening, which crashes under threads. So
fsspec fetches just the bytes that a window needs, and GDAL gets them as a sparse file in memory.
"""

from __future__ import annotations

import io
import re
import sys
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import rasterio
from rasterio.io import MemoryFile
from rasterio.windows import Window

from xlisa.io.sources import Source, reading
from xlisa.io.store.ranges import PAGE, RangeReader, fetch_pages, pages_of
from xlisa.io.store.tiff_index import Image, read_images

_REGION = (
    '<SubfileRegion><Filename relative="0">{}</Filename><DestinationOffset>{}</DestinationOffset>'
    "<SourceOffset>{}</SourceOffset><RegionLength>{}</RegionLength></SubfileRegion>"
)


def _sparse_file(files: ExitStack, folder: str, name: str, size: int, pieces: Mapping[int, bytes]) -> str:
    content = files.enter_context(MemoryFile(b"".join(pieces.values())))
    regions, used = [], 0
    for start, piece in pieces.items():
        regions.append(_REGION.format(content.name, start, used, len(piece)))
        used += len(piece)
    # Bytes that were not fetched lie in a file that does not exist, so they are an error and not zeros.
    regions.append(_REGION.format(f"/vsimem/{folder}/absent", 0, 0, size))
    text = f"<VSISparseFile><Length>{size}</Length>{''.join(regions)}</VSISparseFile>"
    return f"/vsisparse/{files.enter_context(MemoryFile(text.encode(), folder, name)).name}"


def _whole_images(source: Source, file: IO[bytes] | RangeReader, size: int) -> list[Image]:
    def read(start: int, length: int) -> bytes:
        # GDAL passes over a tag that is cut off, be it the nodata value or the CRS.
        if start + length > size:
            raise source.cut_short(start + length)
        file.seek(start)
        return file.read(length)

    images = read_images(read)
    if (end := max(int((each.offsets + each.sizes).max()) for each in images)) > size:
        raise source.cut_short(end)
    return images


def _is_cut(xml: bytes) -> bool:
    return b"<PAMDataset".startswith(xml[:11]) and not re.search(rb"</PAMDataset>|<PAMDataset\s*/>", xml)


def whole_sidecars(source: Source) -> dict[str, bytes]:
    """The sidecars by their endings. GDAL passes over a damaged one, and with it a mask or a nodata value."""
    contents = {}
    for ending, sidecar in source.sidecars.items():
        with reading(sidecar):
            if sidecar.is_offered():
                content = contents[ending] = sidecar.read()
                if ending.endswith(".msk"):
                    _whole_images(sidecar, io.BytesIO(content), len(content))
                elif ending.endswith(".xml") and _is_cut(content):
                    raise EOFError("it is cut short")
    return contents


@dataclass(frozen=True, eq=False)
class Tiff:
    """A GeoTIFF that is whole. For one that is fetched in parts: its index, its header and its sidecars."""

    source: Source
    images: list[Image]
    header: dict[int, bytes]  # by page
    sidecars: dict[str, bytes]

    @classmethod
    def of(cls, source: Source) -> Tiff:
        if not source.is_offered() or not source.in_parts:
            local = Source.named(source.local_path())
            with Path(local.path).open("rb") as whole:
                _whole_images(source, whole, local.info["size"])
            whole_sidecars(local)
            return cls(source, [], {}, {})
        with RangeReader(source, sys.maxsize) as file:
            images = _whole_images(source, file, source.info["size"])
        images = [images[0], *(each for each in images if each.is_mask)]
        return cls(source, images, file.pages, whole_sidecars(source))

    @contextmanager
    def opened(self, bands: list[int] | None = None, window: Window | None = None) -> Iterator[Any]:
        """A handle of the caller's own, through which that window of those bands, from 1, can be read."""
        with ExitStack() as files:
            path = self._fetch(files, bands or [], window) if self.images else self.source.local_path()
            with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
                # GDAL goes by content, and a virtual raster under this name could name other files.
                file = rasterio.open(path, driver="GTiff", sharing=False)
            yield files.enter_context(file)

    def _fetch(self, files: ExitStack, bands: list[int], window: Window | None) -> str:
        pages: set[int] = set()
        if window is not None:
            rows, columns = window.toslices()
            for image in self.images:
                # GDAL cuts a long uncompressed strip into strips of about 8 kB.
                margin = 2 * PAGE // image.row_bytes + 1 if image.row_bytes else 0
                height = image.offsets.shape[1] * image.block[0]
                is_one_strip = image.offsets.shape[1] == 1 and len(image.offsets) == 1
                reach = slice(max(rows.start - margin, 0), min(rows.stop + margin, height))
                if not is_one_strip:
                    image, reach = image._replace(row_bytes=0), rows
                for piece in image.byte_ranges([band - 1 for band in bands], reach, columns):
                    pages.update(pages_of(*piece))
        pieces = fetch_pages(self.source, pages - self.header.keys())
        pieces |= {page * PAGE: content for page, content in self.header.items()}
        folder = uuid.uuid4().hex
        for ending, content in self.sidecars.items():
            _sparse_file(files, folder, f"file{ending}", len(content), {0: content})
        return _sparse_file(files, folder, f"file{self.source.suffix}", self.source.info["size"], pieces)


def window_of(key: tuple[slice, ...]) -> tuple[list[int], Window]:
    """The bands, from 1, and the window for slices of (band, y, x)."""
    return list(range(key[0].start + 1, key[0].stop + 1)), Window.from_slices(*key[1:])


def read_window(tiff: Tiff, key: tuple[slice, ...]) -> np.ndarray:
    """The values as they are stored."""
    bands, window = window_of(key)
    with tiff.opened(bands, window) as file:
        return np.asarray(file.read(bands, window=window))
