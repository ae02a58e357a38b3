"""Putting each block's window together from the chunks under it."""

from __future__ import annotations

import bisect
import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import Task, TaskRef

from xlisa.execution.blocks import Block, Halo, Window

_Index = tuple[slice, ...]


class _Overlap(NamedTuple):
    """Along one axis, a chunk under a window."""

    chunk: int
    part: slice  # the part of the chunk
    place: slice  # where that goes in the window
    is_whole: bool
    is_rim: bool  # whether it is a thin part of both the chunk and the window


class _Span(NamedTuple):
    start: int
    size: int
    overlaps: tuple[_Overlap, ...]


def _span(edges: list[int], start: int, stop: int) -> _Span:
    """The chunks under start:stop, which may run round the axis."""
    found, at = [], start
    while at < stop:
        position = at % edges[-1]
        chunk = bisect.bisect_right(edges, position) - 1
        size, inside = min(edges[chunk + 1] - position, stop - at), position - edges[chunk]
        place, whole = slice(at - start, at - start + size), edges[chunk + 1] - edges[chunk]
        found.append(
            _Overlap(
                chunk,
                slice(inside, inside + size),
                place,
                size == whole,
                8 * size <= min(whole, stop - start),
            )
        )
        at += size
    return _Span(start, stop - start, tuple(found))


def _piece(chunk: Any, index: _Index) -> np.ndarray:
    # A view would keep the whole chunk alive.
    return np.array(chunk[index]) if isinstance(chunk, np.ndarray) else np.asarray(chunk[index])


def _rims(chunk: Any, indices: list[_Index]) -> list[np.ndarray]:
    return [_piece(chunk, index) for index in indices]


def _assemble(spans: Sequence[_Span], rims: Sequence[int | None], *sources: Any) -> Window:
    pieces = [source if rim is None else source[rim] for source, rim in zip(sources, rims, strict=True)]
    origin: Any = tuple(span.start for span in spans)
    if len(pieces) == 1:
        return Window(np.asarray(pieces[0]), origin)
    values = np.empty([span.size for span in spans], pieces[0].dtype)
    for piece, parts in zip(pieces, itertools.product(*(span.overlaps for span in spans)), strict=True):
        values[tuple(part.place for part in parts)] = piece
    return Window(values, origin)


class Cutting:
    """How the windows of some blocks lie on an array's chunks."""

    def __init__(self, chunks: Sequence[Sequence[int]], blocks: Iterable[Block], halo: Halo) -> None:
        edges = [[0, *itertools.accumulate(sizes)] for sizes in chunks]
        reach = ((halo.before, halo.after), (halo.rows, halo.rows), (halo.columns, halo.columns))

        @functools.cache
        def span(axis: int, start: int, stop: int) -> _Span:
            size, wraps = edges[axis][-1], halo.wrap and axis == 2 and stop - start < edges[axis][-1]
            start, stop = start - reach[axis][0], stop + reach[axis][1]
            return _span(edges[axis], *((start, stop) if wraps else (max(start, 0), min(stop, size))))

        self.spans = [tuple(span(axis, s.start, s.stop) for axis, s in enumerate(block)) for block in blocks]

    @staticmethod
    def is_one_chunk(spans: Sequence[_Span]) -> bool:
        return all(len(span.overlaps) == 1 and span.overlaps[0].is_whole for span in spans)

    def chunks(self) -> list[tuple[int, ...]]:
        """Those that are needed, in order."""
        along = ([[part.chunk for part in span.overlaps] for span in spans] for spans in self.spans)
        return sorted({chunk for indices in along for chunk in itertools.product(*indices)})

    def windows(self, chunks: Mapping[Any, Any], name: str, graph: dict[Any, Any]) -> list[Task]:
        """A task for each window, to be nested in the task that uses it. The cuts are added to the graph.

        Parts of a chunk are cut by tasks of their own, so that the chunk need not be held or sent whole. One
        task cuts all its thin rims.
        """
        windows, rims, rims_name = [], defaultdict[Any, list[_Index]](list), name.replace("cut", "rims", 1)
        for number, spans in enumerate(self.spans):
            sources, picks = [], list[int | None]()
            for t, y, x in itertools.product(*(span.overlaps for span in spans)):
                chunk, index, pick = (t.chunk, y.chunk, x.chunk), (t.part, y.part, x.part), None
                if t.is_whole and y.is_whole and x.is_whole:
                    sources.append(chunks[chunk])
                elif t.is_rim or y.is_rim or x.is_rim:
                    pick = len(rims[chunk])
                    rims[chunk].append(index)
                    sources.append(TaskRef((rims_name, *chunk)))
                else:
                    key = (name, number, len(sources))
                    graph[key] = Task(key, _piece, chunks[chunk], index)
                    sources.append(TaskRef(key))
                picks.append(pick)
            windows.append(Task(None, _assemble, spans, picks, *sources))
        for chunk, indices in rims.items():
            graph[rims_name, *chunk] = Task((rims_name, *chunk), _rims, chunks[chunk], indices)
        return windows
