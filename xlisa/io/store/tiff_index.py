"""Where a TIFF keeps its blocks, which GDAL does not tell before it has the file."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

_TYPE_SIZES = (0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 0, 0, 8, 8, 8)
_SUBFILE, _WIDTH, _HEIGHT, _BITS, _COMPRESSION, _SAMPLES, _PLANAR = 254, 256, 257, 258, 259, 277, 284
_STRIP_OFFSETS, _STRIP_ROWS, _STRIP_SIZES = 273, 278, 279
_TILE_WIDTH, _TILE_HEIGHT, _TILE_OFFSETS, _TILE_SIZES, _CHILDREN = 322, 323, 324, 325, 330
_MASK = 4


class Image(NamedTuple):
    """One image of a TIFF: the bands, their mask, or an overview."""

    is_mask: bool  # of the full resolution
    block: tuple[int, int]
    offsets: np.ndarray  # by plane, row and column of blocks
    sizes: np.ndarray
    row_bytes: int  # for uncompressed strips, which GDAL may read in part; else 0

    def byte_ranges(self, bands: list[int], rows: slice, columns: slice) -> Iterator[tuple[int, int]]:
        """The start and the end of each piece that a window of the bands, counted from 0, needs."""
        height, width = self.block
        for plane in bands if len(self.offsets) > 1 else [0]:
            for y in range(rows.start // height, -(-rows.stop // height)):
                for x in range(columns.start // width, -(-columns.stop // width)):
                    start, size = int(self.offsets[plane, y, x]), int(self.sizes[plane, y, x])
                    if self.row_bytes and size:
                        first, last = max(rows.start - y * height, 0), min(rows.stop - y * height, height)
                        yield start + first * self.row_bytes, start + min(last * self.row_bytes, size)
                    elif size:
                        yield start, start + size


def _image(tags: dict[int, np.ndarray]) -> Image:
    def first(tag: int, default: int) -> int:
        return int(tags[tag][0]) if tag in tags else default

    height, width, samples = first(_HEIGHT, 0), first(_WIDTH, 0), first(_SAMPLES, 1)
    planes, is_tiled = samples if first(_PLANAR, 1) == 2 else 1, _TILE_WIDTH in tags
    block = first(_TILE_HEIGHT, min(first(_STRIP_ROWS, height), height)), first(_TILE_WIDTH, width)
    shape = (planes, -(-height // block[0]), -(-width // block[1]))
    offsets, sizes = (
        tags.get(tile, tags.get(strip, np.zeros(0)))[: np.prod(shape)].astype(np.int64).reshape(shape)
        for tile, strip in ((_TILE_OFFSETS, _STRIP_OFFSETS), (_TILE_SIZES, _STRIP_SIZES))
    )
    is_plain = first(_COMPRESSION, 1) == 1 and not is_tiled
    row_bytes = -(-width * (samples // planes) * first(_BITS, 1) // 8) if is_plain else 0
    return Image(first(_SUBFILE, 0) == _MASK, block, offsets, sizes, row_bytes)


def read_images(read: Callable[[int, int], bytes]) -> list[Image]:
    """All images, the bands first. `read(start, size)` is asked for every byte that describes them."""
    order = {b"II": "<", b"MM": ">"}.get(read(0, 2))
    if order is None:
        raise ValueError("it is not recognized as a TIFF")
    is_big = struct.unpack(f"{order}H", read(2, 2))[0] == 43
    pointer, count = (struct.Struct(order + code) for code in ("QQ" if is_big else "IH"))
    entry = struct.Struct(order + ("HHQ8s" if is_big else "HHI4s"))
    waiting, seen, images = [pointer.unpack(read(pointer.size, pointer.size))[0]], {0}, []
    while waiting:
        if (at := waiting.pop(0)) in seen:
            continue
        seen.add(at)
        entries = read(at + count.size, entry.size * count.unpack(read(at, count.size))[0] + pointer.size)
        tags = {}
        for tag, kind, length, value in entry.iter_unpack(entries[: -pointer.size]):
            size = _TYPE_SIZES[kind] if kind < len(_TYPE_SIZES) else 0
            if size * length > pointer.size:
                value = read(pointer.unpack(value)[0], size * length)
            if size and length:
                tags[tag] = np.frombuffer(value, f"{order}u{size}", length)
        images.append(_image(tags))
        waiting += [pointer.unpack(entries[-pointer.size :])[0], *map(int, tags.get(_CHILDREN, ()))]
    return images
