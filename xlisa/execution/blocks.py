"""Cutting a (steps, rows, columns) array into blocks of a workable size."""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_BLOCK_BINS = 2**22
# Larger tiles spare Python's share, but a small block would spend more on first touching their buffers.
_TILE_BINS, _LEAST_TILE_BINS, _LEAST_TILES = 3 * 2**15, 3 * 2**14, 16
# Below this many bins of one step, building that step's tables would outweigh using them.
_LEAST_AREA = 2**16


class Block(NamedTuple):
    steps: slice
    rows: slice
    columns: slice

    @property
    def shape(self) -> tuple[int, ...]:
        steps, rows, columns = self
        return steps.stop - steps.start, rows.stop - rows.start, columns.stop - columns.start

    def later(self, steps: int) -> Block:
        return self._replace(steps=slice(self.steps.start + steps, self.steps.stop + steps))

    def within(self, outer: Block) -> tuple[slice, ...]:
        """Where this lies in an array that holds `outer`."""
        return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(self, outer, strict=True))


class Part(NamedTuple):
    """One chunk of each of the variables that share their dimensions."""

    name: str
    variables: tuple[str, ...]
    chunk: tuple[int, ...]
    region: tuple[slice, ...]


class Halo(NamedTuple):
    """How far a block's work reaches beyond it."""

    before: int = 0
    after: int = 0
    rows: int = 0
    columns: int = 0
    wrap: bool = False


NO_HALO = Halo()


class Window(NamedTuple):
    """Values that cover a block and its halo, as far as the array goes."""

    values: np.ndarray
    origin: tuple[int, int, int]  # where `values[0, 0, 0]` lies in the whole array

    def cut(self, block: Block) -> np.ndarray:
        return self.values[
            tuple(slice(a.start - o, a.stop - o) for a, o in zip(block, self.origin, strict=True))
        ]


@dataclass(frozen=True)
class Blocking:
    """The blocks' sizes along each axis. Iterating gives the blocks in C order."""

    chunks: tuple[tuple[int, ...], ...]

    def slices(self, axis: int) -> list[slice]:
        edges = [0, *itertools.accumulate(self.chunks[axis])]
        return [slice(start, stop) for start, stop in itertools.pairwise(edges)]

    def __iter__(self) -> Iterator[Block]:
        return itertools.starmap(Block, itertools.product(*map(self.slices, range(3))))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(sum, self.chunks))

    @property
    def per_step(self) -> int:
        """How many blocks one step is cut into."""
        return len(self.chunks[1]) * len(self.chunks[2])


def setting(name: str, default: int) -> int:
    """A size from Dask's configuration, under `xlisa`."""
    dask = sys.modules.get("dask")
    return max(int(dask.config.get(f"xlisa.{name}", default)), 1) if dask else default


def block_bins() -> int:
    """The size that blocks aim at."""
    return setting("block-bins", _BLOCK_BINS)


def of_size(length: int, size: int) -> tuple[int, ...]:
    """Cut into pieces that are equal but for a shorter last one, as Zarr's chunks are."""
    return (size,) * (length // size) + ((length % size,) if length % size else ())


def even(length: int, parts: int) -> tuple[int, ...]:
    """Cut into about `parts` such pieces."""
    return of_size(length, math.ceil(length / max(parts, 1)))


def resize(chunks: Sequence[int], size: int) -> tuple[int, ...]:
    """Merge small chunks up to `size`, and split those well above it."""
    result: list[int] = []
    is_open = False
    for chunk in filter(None, chunks):
        if 2 * chunk > 3 * size:
            result += even(chunk, math.ceil(chunk / max(size, 1)))
            is_open = False
        elif is_open and result[-1] + chunk <= size:
            result[-1] += chunk
        else:
            result.append(chunk)
            is_open = True
    return tuple(result)


def from_chunks(chunks: Sequence[Sequence[int]], *, whole_rows: bool = False) -> Blocking:
    """Blocks that keep to the edges of the source's chunks."""
    budget = block_bins()
    area = max(budget // max(chunks[0]), min(_LEAST_AREA, budget))
    if max(chunks[1]) * max(chunks[2]) > area:
        area = min(max(chunks[1]) * max(chunks[2]), budget)
    width = max(area // max(chunks[1]), min(max(chunks[2]), area))
    columns = (sum(chunks[2]),) if whole_rows else resize(chunks[2], width)
    rows = resize(chunks[1], area // max(columns))
    return Blocking((resize(chunks[0], budget // (max(rows) * max(columns))), rows, columns))


def for_threads(shape: Sequence[int], threads: int) -> Blocking:
    """Blocks of whole rows that keep the threads evenly busy."""
    steps, rows, columns = shape
    size, budget = math.prod(shape), block_bins()
    threads = max(min(threads, size // min(_LEAST_AREA, budget)), 1)
    parts = threads * math.ceil(size / (threads * budget))
    if parts <= steps and (steps % threads == 0 or steps >= 4 * threads):
        return Blocking((even(steps, parts), (rows,), (columns,)))
    bands = threads * math.ceil(rows * columns / (threads * budget))
    return Blocking((even(steps, steps), even(rows, bands), (columns,)))


def tile_shape(shape: Sequence[int], least_rows: int = 1) -> tuple[int, int]:
    """The steps and rows of a tile: as much of a block as the processor's cache holds."""
    steps, rows, columns = shape
    bins = min(max(steps * rows * columns // _LEAST_TILES, _LEAST_TILE_BINS), _TILE_BINS)
    tile_rows = min(max(bins // columns, least_rows, 1), rows)
    return (min(max(bins // (rows * columns), 1), steps) if tile_rows == rows else 1), tile_rows


def tiles(block: Block, least_rows: int = 1) -> Iterator[Block]:
    """A block's tiles, step by step."""
    steps, rows = tile_shape(block.shape, least_rows)
    for t in range(block.steps.start, block.steps.stop, steps):
        for y in range(block.rows.start, block.rows.stop, rows):
            yield Block(
                slice(t, min(t + steps, block.steps.stop)),
                slice(y, min(y + rows, block.rows.stop)),
                block.columns,
            )


def true_runs(mask: np.ndarray) -> list[list[int]]:
    """The start and the stop of each run of true values."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()
