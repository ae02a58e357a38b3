"""Passes that see each place's whole history, whatever the chunks of the source.

A source that is chunked by step cannot be turned into time series in bounded memory. So it is read once, and
waits on disk: in scratch files on one machine, and in Dask's P2P exchange on a cluster. Where the disk is too
small, it is taken a band of places at a time, and each band reads the chunks that it needs anew.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from xlisa.execution.blocks import Block, Blocking, Window, block_bins, even, of_size, resize, setting
from xlisa.execution.choice import runner_for
from xlisa.execution.runner import Ref, Runner, barrier, fold, is_lazy
from xlisa.execution.threads import thread_count
from xlisa.panel.layout import Array

_BAND_BYTES = 2**29


def cut_places(
    rows: Sequence[int], columns: Sequence[int], places: int
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Pieces of about so many places, that keep to the given edges."""
    columns = resize(columns, max(places // max(rows), min(max(columns), places)))
    return resize(rows, places // max(columns)), columns


def _within(sizes: Sequence[int], most: int) -> tuple[int, ...]:
    return tuple(itertools.chain.from_iterable(even(size, math.ceil(size / max(most, 1))) for size in sizes))


def _is_by_step(array: Array) -> bool:
    return is_lazy(array) and len(array.chunks[0]) > 1


def _history_bytes(arrays: Sequence[Array]) -> int:
    return sum(array.shape[0] * array.dtype.itemsize for array in arrays)


def _plan(arrays: Sequence[Array], band_places: int) -> tuple[Blocking, Blocking]:
    """The areas that are read together, and the blocks that they are cut into."""
    steps, rows, columns = max(array.shape for array in arrays)
    places = max(block_bins() // steps, 1)
    lazy = max((array for array in arrays if is_lazy(array)), key=lambda array: array.nbytes, default=None)
    if lazy is None:
        places = max(min(places // 4, max(math.ceil(rows * columns / thread_count()), 2**14 // steps)), 1)
        areas: tuple[tuple[int, ...], ...] = ((rows,), (columns,))
    elif len(lazy.chunks[0]) == 1:
        areas = cut_places(lazy.chunks[1], lazy.chunks[2], places)
        places *= 2
    else:
        areas = cut_places(lazy.chunks[1], lazy.chunks[2], min(block_bins(), band_places))
    across = _within(areas[1], places)
    height = max(places // max(across), 1)
    down = _within(areas[0], height)
    if lazy is not None and _is_by_step(lazy) and band_places >= rows * columns:
        # In one band the areas need not keep to the chunks, and blocks of one height are saved as they are.
        down, areas = (
            of_size(rows, height),
            (of_size(rows, max(max(areas[0]) // height, 1) * height), areas[1]),
        )
    return Blocking(((steps,), *areas)), Blocking(((steps,), down, across))


def _bands(areas: Blocking, places: int) -> list[list[Block]]:
    bands, held = list[list[Block]](), places
    for area in areas:
        if (held := held + math.prod(area.shape[1:])) > places:
            bands.append([])
            held = math.prod(area.shape[1:])
        bands[-1].append(area)
    return bands


def _exchanged(runner: Runner, arrays: Sequence[Array]) -> Sequence[Array]:
    """On a cluster, arrays too large for one band, in chunks that hold whole histories."""
    steps, rows, columns = max(array.shape for array in arrays)
    if _history_bytes(arrays) * rows * columns <= setting("band-bytes", _BAND_BYTES):
        return arrays
    turned = []
    for array in arrays:
        if _is_by_step(array):
            areas = cut_places(array.chunks[1], array.chunks[2], max(block_bins() // steps, 1))
            array = array if (new := runner.exchanged(array, (array.shape[:1], *areas))) is None else new
        turned.append(array)
    return turned


def _slabs(runner: Runner, array: Array, band: list[Block], after: Ref, *, spills: bool) -> list[Any]:
    """For each area, a list of the windows that make up its history."""
    blocks = []
    for area in band:
        runs = (
            resize(array.chunks[0], block_bins() // math.prod(area.shape[1:]))
            if is_lazy(array)
            else array.shape[:1]
        )
        blocks.append([area._replace(steps=run) for run in Blocking((runs,)).slices(0)])
    windows = runner.windows(array, itertools.chain(*blocks), after=after)
    held = iter(runner.spill(windows) if spills else map(runner.share, windows))
    return [[next(held) for _ in own] for own in blocks]


def _histories(slabs: list[Window], block: Block) -> np.ndarray:
    parts = [
        slab.cut(block._replace(steps=slice(slab.origin[0], slab.origin[0] + len(slab.values))))
        for slab in slabs
    ]
    return np.concatenate(parts).reshape(-1, block.shape[1] * block.shape[2])


def _apply(function: Callable[..., Any], block: Block, count: int, *arguments: Any) -> Any:
    return function(*(_histories(slabs, block) for slabs in arguments[:count]), *arguments[count:])


def _each_block(
    runner: Runner, function: Callable[..., Any], arrays: Sequence[Array], arguments: Sequence[Any]
) -> tuple[Blocking, list[Ref]]:
    arrays = _exchanged(runner, arrays)
    room, by_step = runner.scratch_room(), any(map(_is_by_step, arrays))
    in_memory = setting("band-bytes", _BAND_BYTES)
    spills = by_step and room >= in_memory
    band_places = max((room if spills else in_memory) // _history_bytes(arrays), 1)
    areas, blocking = _plan(arrays, band_places)
    bands = _bands(areas, band_places) if by_step else [list(areas)]
    shared = [runner.share(argument) for argument in arguments]
    # A copy of the reading, or other passes over the same chunks would fall behind it and hold them.
    after = runner.share(None) if by_step else None
    edges = [blocking.slices(axis) for axis in (1, 2)]
    results: dict[tuple[int, int], Ref] = {}
    for band in bands:
        slabs = [_slabs(runner, array, band, after, spills=spills) for array in arrays]
        if spills:
            runner.pace([slab for of_array in slabs for of_area in of_array for slab in of_area])
            # Each block then depends on one task, not on one for each run of steps.
            slabs = [runner.each(list, [(of_area,) for of_area in of_array]) for of_array in slabs]
        blocks, calls = [], []
        for area, *own in zip(band, *slabs, strict=True):
            inside = (
                [s for s in edge if a.start <= s.start < a.stop]
                for edge, a in zip(edges, area[1:], strict=True)
            )
            for rows, columns in itertools.product(*inside):
                blocks.append(block := Block(area.steps, rows, columns))
                calls.append((function, block, len(arrays), *own, *shared))
        done = runner.each(_apply, calls)
        results.update(zip(((block.rows.start, block.columns.start) for block in blocks), done, strict=True))
        after = runner.each(barrier, [(done,)])[0] if len(bands) > 1 else None
    return blocking, [results[corner] for corner in sorted(results)]


def map_places(
    function: Callable[..., Mapping[str, np.ndarray]],
    arrays: Sequence[Array],
    dtypes: Mapping[str, Any],
    *arguments: Any,
) -> dict[str, Array]:
    """Maps of (rows, columns), lazy if any of the (steps, rows, columns) `arrays` is.

    `function(*histories, *arguments)` gets a fresh (steps, places) array for each of `arrays`, and returns
    a flat array for each name of `dtypes`. A map among the `arrays` is one of a single step.
    """
    runner = runner_for(*arrays)
    blocking, parts = _each_block(runner, function, arrays, arguments)
    return runner.mosaic(parts, blocking.chunks[1:], dtypes)


def reduce_places(
    function: Callable[..., Any], arrays: Sequence[Array], merge: Callable[[list[Any]], Any], *arguments: Any
) -> Any:
    """Compute now what `merge` makes of the results of `function`, which is called as in `map_places`.

    `merge` takes a list of results, or of its own, in the order of the blocks.
    """
    runner = runner_for(*arrays)
    return runner.result(fold(runner, merge, _each_block(runner, function, arrays, arguments)[1]))
