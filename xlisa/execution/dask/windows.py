"""Reading only the window of a file that an analysis selects, which can be far less than its chunks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from dask.task_spec import Alias, DataNode, Task, TaskRef

from xlisa.execution.dask.graphs import copy_needed, key_name, needs_of

READ = "read-"
"""Tasks named so take a box from a file."""

_Axis = range | int | None  # what is left of a file's axis, or a new axis


def _selection(task: Any) -> tuple[Any, ...] | None:
    """The index of a task that does nothing but slice one other, or stand for it."""
    if isinstance(task, Alias) or (isinstance(task, tuple) and isinstance(task[0], str)):
        return ()
    if isinstance(task, Task) and getattr(task.func, "__name__", "") in ("getitem", "getter"):
        index = getattr(task.args[1], "value", task.args[1])
        is_plain = isinstance(index, tuple) and all(isinstance(i, slice | int | None) for i in index)
        return index if is_plain and isinstance(task.args[0], TaskRef | Alias) else None
    return None


def _select(axes: list[_Axis], index: tuple[Any, ...]) -> list[_Axis]:
    rest, chosen = list(axes), list[_Axis]()
    for part in index:
        while part is not None and isinstance(rest[0], int):
            chosen.append(rest.pop(0))
        axis = None if part is None else rest.pop(0)
        if isinstance(axis, range):
            chosen.append(axis[part])
        elif not isinstance(part, int):
            chosen.append(None)
    return chosen + rest


def _as_index(axis: _Axis) -> slice | int | None:
    if isinstance(axis, range):
        return slice(axis.start, None if axis.stop < 0 else axis.stop, axis.step)
    return axis


def narrowed(graph: Mapping[Any, Any], keys: Iterable[Any]) -> dict[Any, Any]:
    """What the keys need, where a read that is only sliced takes just that slice."""
    tasks: dict[Any, Any] = {}
    copy_needed(graph, keys := list(keys), tasks)
    user = {need: key for key in tasks for need in needs_of(tasks, key)}
    uses = Counter([*keys, *(need for key in tasks for need in needs_of(tasks, key))])
    for key in [key for key in tasks if key_name(key).startswith(READ)]:
        read, last = tasks[key], key
        if (box := _selection(read)) and all(isinstance(part, slice) and part.step is None for part in box):
            axes: list[_Axis] = [range(part.start, part.stop) for part in box]
            while uses[last] == 1 and last in user and (index := _selection(tasks[user[last]])) is not None:
                axes, last = _select(axes, index), user[last]
            if last != key and range(0) not in axes:
                index = tuple(map(_as_index, axes))
                tasks[last] = Task(last, read.func, read.args[0], DataNode(None, index))
    return tasks
