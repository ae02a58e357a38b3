"""The runner that writes passes down as Dask tasks, and computes nothing."""

from __future__ import annotations

import bisect
import itertools
import operator
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import DataNode, List, Task, TaskRef
from dask.utils import funcname

from xlisa.errors import XlisaError
from xlisa.execution.blocks import NO_HALO, Block, Blocking, Halo, Window, from_chunks
from xlisa.execution.dask.graphs import PREFIX, SUMMARY, copy_after, copy_needed
from xlisa.execution.dask.schedule import compute_key, pace, pace_width
from xlisa.execution.dask.windows import narrowed
from xlisa.execution.runner import Call, Ref, is_lazy
from xlisa.panel.layout import Array


def _piece(chunk: Any, index: tuple[slice, ...]) -> np.ndarray:
    # A view would keep the whole chunk alive.
    return np.array(chunk[index])


def _assemble(pieces: list[Any], places: list[Any], shape: tuple[int, ...], origin: Any) -> Window:
    if len(pieces) == 1:
        return Window(np.asarray(pieces[0]), origin)
    values = np.empty(shape, pieces[0].dtype)
    for piece, place in zip(pieces, places, strict=True):
        values[place] = piece
    return Window(values, origin)


def _filled(function: Callable[..., None], shape: Any, dtypes: Mapping[str, Any], *arguments: Any) -> Any:
    out = {name: np.empty(shape, dtype) for name, dtype in dtypes.items()}
    function(out, *arguments)
    return out


def _column(part: Mapping[str, np.ndarray], name: str, dtype: Any) -> np.ndarray:
    return np.asarray(part[name], dtype)


def _reshaped(part: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    return {name: flat.reshape(shape) for name, flat in part.items()}


def _overlaps(edges: list[int], start: int, stop: int) -> list[tuple[int, slice, slice]]:
    """The chunks under start:stop, which may run round the axis: (chunk, part of it, part of the span)."""
    found, at = [], start
    while at < stop:
        position = at % edges[-1]
        chunk = bisect.bisect_right(edges, position) - 1
        size = min(edges[chunk + 1] - position, stop - at)
        inside = position - edges[chunk]
        found.append((chunk, slice(inside, inside + size), slice(at - start, at - start + size)))
        at += size
    return found


def _spans(block: Block, halo: Halo, shape: Sequence[int]) -> list[tuple[int, int]]:
    reach = ((halo.before, halo.after), (halo.rows, halo.rows), (halo.columns, halo.columns))
    spans = [(axis.start - a, axis.stop + b) for axis, (a, b) in zip(block, reach, strict=True)]
    clipped = [(max(start, 0), min(stop, size)) for (start, stop), size in zip(spans, shape, strict=True)]
    return [*clipped[:2], spans[2]] if halo.wrap and block.shape[2] < shape[2] else clipped


class LazyRunner:
    """Builds one graph for all the passes of an analysis."""

    def __init__(self) -> None:
        self._tasks: dict[Any, Any] = {}
        self._token = uuid.uuid4().hex
        self._serial = itertools.count()
        self._graphs: dict[str, Mapping[Any, Any]] = {}

    def blocking(self, array: Array, *, whole_rows: bool = False, light: bool = False) -> Blocking:
        chunks = array.chunks if is_lazy(array) else [(size,) for size in array.shape]
        return from_chunks(chunks, whole_rows=whole_rows)

    def windows(
        self, array: Array, blocks: Iterable[Block], halo: Halo = NO_HALO, after: Ref = None
    ) -> list[Ref]:
        if not is_lazy(array):
            array = da.from_array(array, chunks=self.blocking(array).chunks, name=self._name("values", ""))
        if np.isnan(array.size):
            raise XlisaError("The panel's chunk sizes are unknown. Call .data.compute_chunk_sizes() first.")
        edges = [[0, *itertools.accumulate(chunks)] for chunks in array.chunks]
        spans = [_spans(block, halo, array.shape) for block in blocks]
        plans = [
            [
                tuple(zip(*parts, strict=True))
                for parts in itertools.product(*(_overlaps(e, *s) for e, s in zip(edges, span, strict=True)))
            ]
            for span in spans
        ]
        keys = self._read(array, {chunk for plan in plans for chunk, _, _ in plan}, after)
        cut, window = self._name("cut"), self._name("window")
        refs = []
        for number, (span, plan) in enumerate(zip(spans, plans, strict=True)):
            pieces = []
            for part, (chunk, index, _) in enumerate(plan):
                whole = all(
                    axis.stop - axis.start == sizes[i]
                    for axis, sizes, i in zip(index, array.chunks, chunk, strict=True)
                )
                piece = TaskRef(keys[chunk])
                pieces.append(piece if whole else self._add((cut, number, part), _piece, piece, index))
            places, shape = [place for _, _, place in plan], tuple(stop - start for start, stop in span)
            origin = tuple(start for start, _ in span)
            refs.append(self._add((window, number), _assemble, pieces, places, shape, origin))
        return refs

    def each(self, function: Callable[..., Any], calls: Sequence[Call]) -> list[Ref]:
        name = self._name(funcname(function))
        return [self._add((name, number), function, *arguments) for number, arguments in enumerate(calls)]

    def summary(self, function: Callable[..., Any], *arguments: Any) -> Ref:
        return self._add(self._name(funcname(function), prefix=SUMMARY), function, *arguments)

    def recompute_after(self, array: Array, after: Ref) -> Array:
        if not is_lazy(array):
            return array
        chunks = list(np.ndindex(*array.numblocks))
        keys = self._read(array, set(chunks), after)
        results = [TaskRef(keys[chunk]) for chunk in chunks]
        return self._arrays(results, array.chunks, {"copy": array.dtype}, lambda name: (np.asarray,))["copy"]

    def share(self, value: Any) -> Ref:
        key = self._name("shared")
        self._tasks[key] = DataNode(key, value)
        return TaskRef(key)

    def fill(
        self,
        function: Callable[..., None],
        calls: Sequence[Call],
        blocking: Blocking,
        dtypes: Mapping[str, Any],
    ) -> dict[str, Array]:
        name = self._name(funcname(function))
        results = [
            self._add((name, number), _filled, function, block.shape, dict(dtypes), *arguments)
            for number, (block, arguments) in enumerate(zip(blocking, calls, strict=True))
        ]
        return self._arrays(results, blocking.chunks, dtypes, lambda name: (operator.getitem, name))

    def gather(
        self, parts: Sequence[Ref], sizes: Sequence[int], dtypes: Mapping[str, Any]
    ) -> dict[str, Array]:
        return self._arrays(parts, (tuple(sizes),), dtypes, lambda name: (_column, name, dtypes[name]))

    def mosaic(
        self, parts: Sequence[Ref], chunks: Sequence[Sequence[int]], dtypes: Mapping[str, Any]
    ) -> dict[str, Array]:
        shaped = self.each(_reshaped, list(zip(parts, itertools.product(*chunks), strict=True)))
        return self._arrays(shaped, tuple(chunks), dtypes, lambda name: (_column, name, dtypes[name]))

    def pace(self, results: Sequence[Ref]) -> None:
        pace(self._tasks, [result.key for result in results], pace_width(), self._name("pace"))

    def result(self, ref: Ref) -> Any:
        return compute_key(self._tasks, ref.key)

    def _name(self, label: str, prefix: str = PREFIX) -> str:
        return f"{prefix}{label.strip('_').replace('_', '-')}-{self._token}{next(self._serial):x}"

    def _add(self, key: Any, function: Callable[..., Any], *arguments: Any) -> Ref:
        def refers(value: Any) -> bool:
            return isinstance(value, list) and any(isinstance(item, TaskRef) for item in value)

        self._tasks[key] = Task(key, function, *(List(*a) if refers(a) else a for a in arguments))
        return TaskRef(key)

    def _read(self, array: da.Array, chunks: set[Any], after: Ref) -> dict[Any, Any]:
        """Bring in the tasks that make the given chunks, and say under which keys."""
        if array.name not in self._graphs:
            self._graphs[array.name] = narrowed(dict(array.__dask_graph__()), flatten(array.__dask_keys__()))
        graph, keys = self._graphs[array.name], {chunk: (array.name, *chunk) for chunk in chunks}
        if after is None:
            copy_needed(graph, keys.values(), self._tasks)
            return keys
        # Arrays that are read after one barrier share the copies of the tasks that they have in common.
        token = uuid.uuid5(uuid.NAMESPACE_OID, str(after.key)).hex[:16]
        renamed = copy_after(graph, keys.values(), after.key, token, self._tasks)
        return {chunk: renamed[key] for chunk, key in keys.items()}

    def _arrays(
        self, results: Sequence[Ref], chunks: Any, dtypes: Mapping[str, Any], pick: Callable[[str], Any]
    ) -> dict[str, Array]:
        base = self._name("passes")
        needed: dict[Any, Any] = {}
        copy_needed(self._tasks, [result.key for result in results], needed)
        shared = MaterializedLayer(needed)
        arrays = {}
        for label, dtype in dtypes.items():
            name, (function, *arguments) = self._name(label), pick(label)
            keys = [(name, *index) for index in np.ndindex(*map(len, chunks))]
            layer: dict[Any, Any] = {
                key: Task(key, function, ref, *arguments) for key, ref in zip(keys, results, strict=True)
            }
            graph = HighLevelGraph({base: shared, name: layer}, {base: set(), name: {base}})
            arrays[label] = da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))
        return arrays
