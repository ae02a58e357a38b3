"""The runner that writes passes down as Dask tasks, and computes nothing."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import DataNode, List, Task, TaskRef
from dask.utils import ensure_dict, funcname

from xlisa.errors import XlisaError
from xlisa.execution.blocks import NO_HALO, Block, Blocking, Halo, Window, from_chunks
from xlisa.execution.dask import graphs
from xlisa.execution.dask.cutting import Cutting
from xlisa.execution.dask.graphs import KEPT, PREFIX, SUMMARY, copy_after, copy_needed
from xlisa.execution.dask.naming import Names
from xlisa.execution.dask.schedule import compute_key, is_on_cluster, is_on_threads, pace, pace_width
from xlisa.execution.dask.scratch import Spilled, scratch_room
from xlisa.execution.dask.windows import narrowed
from xlisa.execution.runner import Call, Ref, is_lazy
from xlisa.panel.layout import Array


def _filled(function: Callable[..., None], shape: Any, dtypes: Mapping[str, Any], *arguments: Any) -> Any:
    out = {name: np.empty(shape, dtype) for name, dtype in dtypes.items()}
    function(out, *arguments)
    return out


def _column(part: Mapping[str, np.ndarray], name: str, dtype: Any) -> np.ndarray:
    return np.asarray(part[name], dtype)


def _reshaped(part: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    return {name: flat.reshape(shape) for name, flat in part.items()}


def _only(function: Callable[..., None], shape: Any, dtypes: Mapping[str, Any], *arguments: Any) -> Any:
    return _filled(function, shape, dtypes, *arguments).popitem()[1]


def _spill(window: Window) -> Window:
    return window._replace(values=Spilled(window.values))  # type: ignore[arg-type]


def _array(layers: Mapping[str, Mapping[Any, Any]], name: str, chunks: Any, dtype: Any) -> da.Array:
    """The array whose chunks are in the last of the layers, each of which needs those before it."""
    needs = {layer: set(list(layers)[:position]) for position, layer in enumerate(layers)}
    graph = HighLevelGraph(dict(layers), needs)
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


class LazyRunner:
    """Builds one graph for all the passes of an analysis."""

    def __init__(self) -> None:
        self._tasks: dict[Any, Any] = {}
        self._names, self._kept = Names(), set[str]()
        self._graphs: dict[str, Mapping[Any, Any]] = {}

    def blocking(self, array: Array, *, whole_rows: bool = False, light: bool = False) -> Blocking:
        chunks = array.chunks if is_lazy(array) else [(size,) for size in array.shape]
        return from_chunks(chunks, whole_rows=whole_rows)

    def windows(
        self,
        array: Array,
        blocks: Iterable[Block],
        halo: Halo = NO_HALO,
        after: Ref = None,
        *,
        alone: bool = False,
    ) -> list[Ref]:
        if not is_lazy(array):
            array = da.from_array(array, self.blocking(array).chunks, self._names.of("values", array))
        if np.isnan(array.size):
            raise XlisaError("The panel's chunk sizes are unknown. Call .data.compute_chunk_sizes() first.")
        cutting = Cutting(array.chunks, blocks, halo)
        name = self._name("cut", array.name, array.name in self._kept, cutting.spans, after)
        keys = self._read(array, cutting.chunks(), after)
        chunks: dict[Any, Any] = {chunk: TaskRef(key) for chunk, key in keys.items()}
        is_ours = array.name.startswith(PREFIX) and array.name not in self._kept
        if is_ours and len(cutting.spans) == len(keys) and all(map(Cutting.is_one_chunk, cutting.spans)):
            chunks = {chunk: graphs.inlined(self._tasks, key, deeply=alone) for chunk, key in keys.items()}
        return cutting.windows(chunks, name, self._tasks)

    def each(self, function: Callable[..., Any], calls: Sequence[Call]) -> list[Ref]:
        name = self._name(funcname(function), function, calls)
        return [self._add((name, number), function, *arguments) for number, arguments in enumerate(calls)]

    def summary(self, function: Callable[..., Any], *arguments: Any) -> Ref:
        return self._add(
            self._names.of(SUMMARY + funcname(function), function, arguments), function, *arguments
        )

    def recompute_after(self, arrays: Mapping[str, Array], after: Ref) -> dict[str, Array]:
        layers: dict[str, tuple[str, dict[Any, Any]]] = {}
        for label, array in arrays.items():
            if is_lazy(array):
                name = self._name(label, array.name, array.name in self._kept, after)
                keys = self._read(array, list(np.ndindex(*array.numblocks)), after)
                if array.name.startswith(PREFIX) and array.name not in self._kept:
                    name, tasks = next(iter(keys.values()))[0], [self._tasks[key] for key in keys.values()]
                else:
                    tasks = [Task((name, *chunk), np.asarray, TaskRef(key)) for chunk, key in keys.items()]
                layers[label] = name, {task.key: task for task in tasks}
        needs = {
            need for _, layer in layers.values() for task in layer.values() for need in task.dependencies
        }
        base = self._base(needs)
        return dict(arrays) | {
            label: _array({**base, name: layer}, name, arrays[label].chunks, arrays[label].dtype)
            for label, (name, layer) in layers.items()
        }

    def scratch_room(self) -> int:
        return scratch_room() if is_on_threads() else 0

    def keep(self, *arrays: Array) -> list[Ref]:
        lazy = {a.name: a for a in arrays if is_lazy(a) and a.name not in self._kept}.values()
        if not sum(array.nbytes for array in lazy) <= self.scratch_room():
            return []
        kept = []
        for array in lazy:
            graph, keys = self._graph(array), list(flatten(array.__dask_keys__()))
            if not all(graphs.is_shared(graph, key) for key in keys):
                copy_needed(graph, keys, self._tasks)
                kept += [self._add((array.name + KEPT, *key[1:]), Spilled, TaskRef(key)) for key in keys]
                self._kept.add(array.name)
        return kept

    def spill(self, windows: Sequence[Ref]) -> list[Ref]:
        return self.each(_spill, [(window,) for window in windows])

    def exchanged(self, array: Array, chunks: Sequence[Sequence[int]]) -> Array | None:
        return array.rechunk(tuple(chunks), method="p2p") if is_on_cluster() else None

    def share(self, value: Any) -> Ref:
        key = self._name("shared", value)
        self._tasks[key] = (
            Task(key, value.func, *value.args) if isinstance(value, Task) else DataNode(key, value)
        )
        return TaskRef(key)

    def fill(
        self,
        function: Callable[..., None],
        calls: Sequence[Call],
        blocking: Blocking,
        dtypes: Mapping[str, Any],
    ) -> dict[str, Array]:
        name, dtypes = self._name(funcname(function), function, calls, blocking, dtypes), dict(dtypes)
        fill, indices = _only if len(dtypes) == 1 else _filled, np.ndindex(*map(len, blocking.chunks))
        results = [
            self._add((name, *index), fill, function, block.shape, dtypes, *arguments)
            for index, block, arguments in zip(indices, blocking, calls, strict=True)
        ]
        if fill is _filled:
            return self._arrays(results, blocking.chunks, dtypes, lambda name: (operator.getitem, name))
        (base,), ((label, dtype),) = self._base(result.key for result in results).values(), dtypes.items()
        return {label: _array({name: base}, name, blocking.chunks, dtype)}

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
        keys = [result.key for result in results]
        pace(self._tasks, keys, width := pace_width(), self._name("pace", keys, width))

    def result(self, ref: Ref) -> Any:
        return compute_key(self._tasks, ref.key)

    def _name(self, label: str, *content: Any) -> str:
        return self._names.of(PREFIX + label, *content)

    def _add(self, key: Any, function: Callable[..., Any], *arguments: Any) -> Ref:
        def refers(value: Any) -> bool:
            return type(value) is list and any(isinstance(item, TaskRef | Task) for item in value)

        self._tasks[key] = Task(key, function, *[List(*a) if refers(a) else a for a in arguments])
        return TaskRef(key)

    def _graph(self, array: da.Array) -> Mapping[Any, Any]:
        if array.name not in self._graphs:
            graph, is_ours = ensure_dict(array.__dask_graph__()), array.name.startswith(PREFIX)
            self._graphs[array.name] = graph if is_ours else narrowed(graph, flatten(array.__dask_keys__()))
        return self._graphs[array.name]

    def _read(self, array: da.Array, chunks: Sequence[Any], after: Ref) -> dict[Any, Any]:
        """Bring in the tasks that give these chunks, and say under which keys."""
        is_kept = array.name in self._kept
        keys = {chunk: (array.name + KEPT * is_kept, *chunk) for chunk in chunks}
        if is_kept:
            return keys if after is None else {c: graphs.wait(self._tasks, keys[c], after.key) for c in keys}
        if after is None:
            copy_needed(self._graph(array), keys.values(), self._tasks)
            return keys
        renamed = copy_after(self._graph(array), keys.values(), after.key, self._tasks)
        return {chunk: renamed[key] for chunk, key in keys.items()}

    def _base(self, keys: Iterable[Any]) -> dict[str, MaterializedLayer]:
        """A layer with these keys and all that they need."""
        needed: dict[Any, Any] = {}
        copy_needed(self._tasks, keys, needed)
        return {self._name("passes"): MaterializedLayer(needed)}

    def _arrays(
        self, results: Sequence[Ref], chunks: Any, dtypes: Mapping[str, Any], pick: Callable[[str], Any]
    ) -> dict[str, Array]:
        self._name("parts", results, chunks, dict(dtypes))
        base, indices = self._base(result.key for result in results), list(np.ndindex(*map(len, chunks)))
        arrays = {}
        for label, dtype in dtypes.items():
            name, (function, *arguments) = self._name(label), pick(label)
            tasks = (
                Task((name, *i), function, ref, *arguments) for i, ref in zip(indices, results, strict=True)
            )
            arrays[label] = _array({**base, name: {task.key: task for task in tasks}}, name, chunks, dtype)
        return arrays
