"""Passes that see each place's whole history, whatever the chunks of the source.

Rechunking a source of steps to time series would need unbounded memory. So it is taken a band
of places at a time: each band reads the chunks that it needs anew, and waits for the band before.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from xlisa.execution.blocks import Block, Blocking, Window, block_bins, even, resize, setting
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


def _plan(arrays: Sequence[Array]) -> tuple[Blocking, Blocking]:
    """The bands, and the blocks that they are cut into."""
    steps, rows, columns = max(array.shape for array in arrays)
    places = max(block_bins() // steps, 1)
    lazy = max((array for array in arrays if is_lazy(array)), key=lambda array: array.nbytes, default=None)
    if lazy is None:
        places = max(min(places // 4, max(math.ceil(rows * columns / thread_count()), 2**14 // steps)), 1)
        bands: tuple[tuple[int, ...], ...] = ((rows,), (columns,))
    elif len(lazy.chunks[0]) == 1:
        bands = cut_places(lazy.chunks[1], lazy.chunks[2], places)
        places *= 2
    else:
        history = sum(array.shape[0] * array.dtype.itemsize for array in arrays)
        bands = cut_places(
            lazy.chunks[1], lazy.chunks[2], max(setting("band-bytes", _BAND_BYTES) // history, 1)
        )
    across = _within(bands[1], places)
    return Blocking(((steps,), *bands)), Blocking(
        ((steps,), _within(bands[0], places // max(across)), across)
    )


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
    bands, blocking = _plan(arrays)
    shared = [runner.share(argument) for argument in arguments]
    in_turn = bands.per_step > 1 and any(is_lazy(array) and len(array.chunks[0]) > 1 for array in arrays)
    after = runner.share(None) if in_turn else None
    edges = [blocking.slices(axis) for axis in (1, 2)]
    results: dict[tuple[int, int], Ref] = {}
    for band in bands:
        slabs = []
        for array in arrays:
            runs = array.chunks[0] if is_lazy(array) else array.shape[:1]
            runs = Blocking((resize(runs, block_bins() // math.prod(band.shape[1:])),)).slices(0)
            runs = runs if is_lazy(array) else [slice(0, array.shape[0])]
            slabs.append(runner.windows(array, [band._replace(steps=run) for run in runs], after=after))
        inside = (
            [s for s in edge if a.start <= s.start < a.stop] for edge, a in zip(edges, band[1:], strict=True)
        )
        blocks = [Block(band.steps, rows, columns) for rows, columns in itertools.product(*inside)]
        done = runner.each(_apply, [(function, block, len(arrays), *slabs, *shared) for block in blocks])
        results.update(zip(((block.rows.start, block.columns.start) for block in blocks), done, strict=True))
        after = runner.each(barrier, [(done,)])[0] if in_turn else None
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
