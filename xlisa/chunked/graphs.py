"""Taking a Dask graph apart, and reading an array anew after a barrier.

When a reduction feeds an element-wise step, Dask holds every chunk until the reduction ends. So each
pass gets its own copy of the tasks that make its input, and the copy waits for the pass before.
`dask.graph_manipulation.bind` is meant for this, but it does not rename the references inside `Task`
objects, which slicing and rechunking make.
"""

from __future__ import annotations

import contextlib
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from dask.core import get, get_dependencies, istask
from dask.delayed import Delayed
from dask.system import CPU_COUNT
from dask.task_spec import DataNode, GraphNode, Task, TaskRef

from xlisa.chunked.blocks import setting

PREFIX = "xlisa-"
SUMMARY = f"{PREFIX}summary-"
"""Tasks named so hold a pass's small result. Copies of a graph share them."""
_COPY = "-again"


class _Recipe:
    """A task in Dask's older tuple form, boxed so that Dask leaves its keys alone."""

    def __init__(self, task: Any, keys: list[Any]) -> None:
        self.task, self.keys = task, keys

    def __call__(self, *values: Any) -> Any:
        graph = {key: DataNode(key, value) for key, value in zip(self.keys, values, strict=True)}
        return get({**graph, "xlisa-recipe": self.task}, "xlisa-recipe")


def _once_ready(value: Any, barrier: Any) -> Any:
    return value


def key_name(key: Any) -> str:
    return str(key[0] if isinstance(key, tuple) else key)


def needs_of(graph: Mapping[Any, Any], key: Any) -> set[Any]:
    task = graph[key]
    found = task.dependencies if isinstance(task, GraphNode) else get_dependencies(graph, key)
    return {need for need in found if need != key and need in graph}


def _is_shared(graph: Mapping[Any, Any], key: Any) -> bool:
    task = graph[key]
    is_data = isinstance(task, DataNode | TaskRef) or not (istask(task) or needs_of(graph, key))
    return is_data or key_name(key).startswith(SUMMARY)


def _as_node(graph: Mapping[Any, Any], key: Any, new: Any, rename: Callable[[Any], Any]) -> GraphNode:
    """A key's task under a new key, with the keys that it needs renamed."""
    task, needs = graph[key], list(needs_of(graph, key))
    if isinstance(task, GraphNode):
        return task.substitute({need: rename(need) for need in needs}, key=new)
    return Task(new, _Recipe(task, needs), *(TaskRef(rename(need)) for need in needs))


def copy_needed(graph: Mapping[Any, Any], keys: Iterable[Any], into: dict[Any, Any]) -> None:
    """Add the tasks that `keys` need to `into`."""
    waiting = list(keys)
    while waiting:
        key = waiting.pop()
        if key not in into:
            into[key] = graph[key]
            waiting += needs_of(graph, key)


def compute_key(graph: Mapping[Any, Any], key: Any) -> Any:
    """Compute one task on the current scheduler."""
    needed: dict[Any, Any] = {}
    copy_needed(graph, [key], needed)
    return Delayed(key, needed).compute(optimize_graph=False)


def original_key(key: Any) -> Any:
    """The key of the task that `copy_after` copied, or the key itself."""
    name = re.sub(rf"({_COPY}[0-9a-f]+)+$", "", key_name(key))
    return key if name == key_name(key) else (name, *key[1:]) if isinstance(key, tuple) else name


def _at_once(task: Any) -> Any:
    while isinstance(task, Task) and task.func is _once_ready:
        task = task.args[0]
    return task


def with_originals(graph: Mapping[Any, Any]) -> dict[Any, Any]:
    """The graph as it would be had nothing been copied, and no task made to wait."""
    originals = {key: _at_once(task) for key, task in graph.items() if original_key(key) == key}
    for key, task in graph.items():
        if (original := original_key(key)) not in originals:
            task = _at_once(task)
            originals[original] = task.substitute(
                {n: original_key(n) for n in task.dependencies}, key=original
            )
    return originals


def copy_after(
    graph: Mapping[Any, Any], keys: Iterable[Any], barrier: Any, token: str, into: dict[Any, Any]
) -> dict[Any, Any]:
    """Add to `into` a copy of what `keys` need, to start after `barrier`. Gives the new keys."""
    renamed: dict[Any, Any] = {}
    waiting = list(keys)

    def rename(key: Any) -> Any:
        if key not in renamed:
            name = f"{key_name(key)}{_COPY}{token}"
            new = (name, *key[1:]) if isinstance(key, tuple) else name
            renamed[key] = key if _is_shared(graph, key) else new
        return renamed[key]

    while waiting:
        key = waiting.pop()
        new = rename(key)
        if new == key:
            copy_needed(graph, [key], into)
        elif new not in into:
            task, needs = _as_node(graph, key, new, rename), needs_of(graph, key)
            is_root = all(rename(need) == need for need in needs)
            into[new] = Task(new, _once_ready, task, TaskRef(barrier)) if is_root else task
            waiting += needs
    return renamed


def _done(*results: Any) -> None:
    """Done when all its arguments are."""


def _reads_of(graph: Mapping[Any, Any], sink: Any, shared: set[Any]) -> set[Any] | None:
    """The tasks that read a sink's input, with the summaries met on the way added to `shared`.

    None if those reads already wait for other work than a summary, and so have an order of their own.
    """
    reads, seen, waiting = set(), {sink}, [sink]
    while waiting:
        key = waiting.pop()
        task, needs = graph[key], needs_of(graph, key)
        own = {need for need in needs if not _is_shared(graph, need)}
        shared |= needs - own
        if own and isinstance(task, Task) and task.func is _once_ready:
            return None
        if not own and isinstance(key, tuple):
            reads.add(key)
        waiting += own - seen
        seen |= own
    return reads


def pace(graph: dict[Any, Any], sinks: Sequence[Any], width: int, name: str) -> None:
    """Make reading wait, so that it never runs more than two groups of `width` sinks ahead of them.

    Halos tie chunks to each other, and Dask's own order then holds a share of them that grows with the array.
    """
    if len(sinks) <= 2 * width:
        return
    shared: set[Any] = set()
    reads = {}
    for sink in sinks:
        found = _reads_of(graph, sink, shared)
        if found is None:
            return
        reads[sink] = found
    # Whatever a summary needs comes before every sink, and cannot wait for one.
    paced: dict[Any, Any] = {}
    copy_needed(graph, shared, paced)
    taken = set(paced)

    def first_chunk(sink: Any) -> tuple[int, ...]:
        return min(
            (tuple(i for i in key[1:] if isinstance(i, int)) for key in reads[sink] - taken), default=()
        )

    order = sorted(sinks, key=first_chunk)
    for group, start in enumerate(range(0, len(order), width)):
        members = order[start : start + width]
        before = [TaskRef((name, group - 1))] if group else []
        graph[name, group] = Task((name, group), _done, *before, *map(TaskRef, members))
        for key in set().union(*(reads[sink] for sink in members)) - taken:
            taken.add(key)
            if group >= 2:
                graph[key] = Task(
                    key, _once_ready, _as_node(graph, key, key, lambda need: need), TaskRef((name, group - 2))
                )


def pace_width() -> int:
    """Enough blocks to keep every thread of the current cluster, or of this machine, busy."""
    distributed, threads = sys.modules.get("distributed"), CPU_COUNT
    with contextlib.suppress(ValueError):
        threads = sum(distributed.default_client().nthreads().values()) if distributed else threads
    return setting("blocks-ahead", max(3 * threads, 4))
