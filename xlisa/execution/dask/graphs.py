"""Taking a Dask graph apart, and reading an array anew after a barrier.

When a reduction feeds an element-wise step, Dask holds every chunk until the reduction ends. So each
pass gets its own copy of the tasks that make its input, and the copy waits for the pass before.
`dask.graph_manipulation.bind` is meant for this, but it does not rename the references inside `Task`
objects, which slicing and rechunking make.
"""

from __future__ import annotations

import functools
import hashlib
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from dask.core import get, get_dependencies, istask
from dask.task_spec import DataNode, GraphNode, List, Task, TaskRef

PREFIX = "xlisa-"
SUMMARY = f"{PREFIX}summary-"
"""Tasks named so hold a pass's small result. Copies of a graph share them."""
KEPT = "-xlisa-kept"
"""A task whose name ends so holds on disk the chunk that has the rest of its key. Copies share these too."""
_COPY, _EXCHANGE = "-again", "shuffle-barrier-"
_NODES = (GraphNode, TaskRef)


class _Recipe:
    """A task in Dask's older tuple form, boxed so that Dask leaves its keys alone."""

    def __init__(self, task: Any, keys: list[Any]) -> None:
        self.task, self.keys = task, keys

    def __call__(self, *values: Any) -> Any:
        graph = {key: DataNode(key, value) for key, value in zip(self.keys, values, strict=True)}
        return get({**graph, "xlisa-recipe": self.task}, "xlisa-recipe")


def once_ready(value: Any, barrier: Any) -> Any:
    return value


def key_name(key: Any) -> str:
    return str(key[0] if isinstance(key, tuple) else key)


def needs_of(graph: Mapping[Any, Any], key: Any) -> set[Any]:
    task = graph[key]
    found = task.dependencies if isinstance(task, GraphNode) else get_dependencies(graph, key)
    return {need for need in found if need != key and need in graph}


def _is_exchange(graph: Mapping[Any, Any], key: Any) -> bool:
    """Whether a task ends a P2P rechunk. A cluster's scheduler knows those by key, and runs each once."""
    needs = getattr(graph[key], "dependencies", ())
    return any(key_name(each).startswith(_EXCHANGE) for each in (key, *(needs if len(needs) == 1 else ())))


def is_shared(graph: Mapping[Any, Any], key: Any) -> bool:
    """Whether copies of a graph keep this task as it is, with all that it needs."""
    task = graph[key]
    is_data = isinstance(task, DataNode | TaskRef) or not (istask(task) or needs_of(graph, key))
    name = key_name(key)
    return is_data or name.startswith(SUMMARY) or name.endswith(KEPT) or _is_exchange(graph, key)


def _renamed(value: Any, rename: Callable[[Any], Any], key: Any = None) -> Any:
    """As `GraphNode.substitute`, and several times quicker on the plain tasks that most are."""
    kind = type(value)
    if kind is TaskRef:
        return TaskRef(rename(value.key))
    if kind is List:
        return List([_renamed(item, rename) for item in value.args])
    if kind is Task and not value.kwargs:
        arguments = [_renamed(item, rename) if isinstance(item, _NODES) else item for item in value.args]
        return Task(key, value.func, *arguments, _data_producer=value.data_producer)
    if isinstance(value, GraphNode):
        return value.substitute({need: rename(need) for need in value.dependencies}, key=key)
    return value


def inlined(graph: Mapping[Any, Any], key: Any, *, deeply: bool = False) -> Any:
    """What stands for a key in the task that uses it: its own task, if that only picks a layer of a block.

    With `deeply` it takes in the block's task too, which nothing else may need.
    """
    task = graph[key]
    if not (getattr(task, "func", None) is operator.getitem and key_name(key).startswith(PREFIX)):
        return TaskRef(key)
    block, name = task.args
    return Task(None, operator.getitem, graph[block.key] if deeply else block, name)


def as_node(graph: Mapping[Any, Any], key: Any, new: Any, rename: Callable[[Any], Any]) -> GraphNode:
    """A key's task under a new key, with the keys that it needs renamed."""
    if type(task := graph[key]) is Task:
        return _renamed(task, rename, new)
    if isinstance(task, GraphNode):
        return task.substitute({need: rename(need) for need in needs_of(graph, key)}, key=new)
    needs = [need for need in dict.fromkeys(get_dependencies(graph, None, task, True)) if need != key]
    return Task(new, _Recipe(task, needs), *(TaskRef(rename(need)) for need in needs))


def copy_needed(graph: Mapping[Any, Any], keys: Iterable[Any], into: dict[Any, Any]) -> None:
    """Add the tasks that `keys` need to `into`."""
    waiting = list(keys)
    while waiting:
        key = waiting.pop()
        if key not in into:
            into[key] = graph[key]
            waiting += needs_of(graph, key)


def original_key(key: Any) -> Any:
    """The key of the task that was copied or whose chunk was kept, or the key itself."""
    name = re.sub(rf"({_COPY}[0-9a-f]+|{KEPT})+$", "", key_name(key))
    return key if name == key_name(key) else (name, *key[1:]) if isinstance(key, tuple) else name


def _at_once(task: Any) -> Any:
    while isinstance(task, Task) and task.func is once_ready:
        task = task.args[0]
    return task


def with_originals(graph: Mapping[Any, Any]) -> dict[Any, Any]:
    """The graph as it would be had nothing been copied or kept, and no task made to wait."""
    originals = {}
    for key, task in graph.items():
        is_kept = KEPT in key_name(key)
        if (original := original_key(key)) == key or not (is_kept or original in originals):
            task = originals[original] = _at_once(task)
            if isinstance(task, GraphNode):
                needs = {need: original_key(need) for need in task.dependencies}
                originals[original] = task.substitute(needs, key=original)
    return originals


@functools.lru_cache(256)
def _suffix(barrier: Any) -> str:
    return _COPY + hashlib.sha256(str(barrier).encode()).hexdigest()[:16]


def _copy_key(key: Any, barrier: Any) -> Any:
    """Arrays that are read after one barrier share the copies of the tasks that they have in common."""
    name = key_name(key) + _suffix(barrier)
    return (name, *key[1:]) if isinstance(key, tuple) else name


def wait(graph: dict[Any, Any], key: Any, barrier: Any) -> Any:
    """Add a task that passes on a key's value after `barrier`, and give its key."""
    new = _copy_key(key, barrier)
    graph.setdefault(new, Task(new, once_ready, TaskRef(key), TaskRef(barrier)))
    return new


def copy_after(
    graph: Mapping[Any, Any], keys: Iterable[Any], barrier: Any, into: dict[Any, Any]
) -> dict[Any, Any]:
    """Add to `into` a copy of what `keys` need, to start after `barrier`. Gives the new keys."""
    renamed: dict[Any, Any] = {}
    waiting = list(keys)

    def rename(key: Any) -> Any:
        if key not in renamed:
            renamed[key] = key if key not in graph or is_shared(graph, key) else _copy_key(key, barrier)
        return renamed[key]

    while waiting:
        key = waiting.pop()
        new = rename(key)
        if new == key:
            copy_needed(graph, [key], into)
        elif new not in into:
            task, needs = as_node(graph, key, new, rename), needs_of(graph, key)
            is_root = all(rename(need) == need for need in needs)
            into[new] = Task(new, once_ready, task, TaskRef(barrier)) if is_root else task
            waiting += needs
    return renamed
