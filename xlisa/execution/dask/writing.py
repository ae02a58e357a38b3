"""Handing the chunks of lazy arrays to a writer, in one paced computation."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from dask.core import flatten
from dask.task_spec import DataNode, Task, TaskRef

from xlisa.execution.blocks import Part
from xlisa.execution.dask.digest import add_input_digest
from xlisa.execution.dask.graphs import SUMMARY, copy_needed
from xlisa.execution.dask.schedule import compute_key, pace, pace_width
from xlisa.execution.runner import barrier, is_lazy


def _add_tasks(arrays: Mapping[str, Any], graph: dict[Any, Any]) -> list[Any]:
    """Add what the arrays need to the graph. Gives the keys of their chunks."""
    keys = []
    for array in arrays.values():
        keys += (chunks := list(flatten(array.__dask_keys__())))
        copy_needed(dict(array.__dask_graph__()), chunks, graph)
    return keys


def write_chunks(
    arrays: Mapping[str, Any],
    shapes: Mapping[str, Any],
    parts: Sequence[Part],
    writer: Callable[..., None],
    check_input: Callable[[int], None] | None = None,
    *,
    check_first: bool = False,
) -> None:
    """Call `writer(part, ready, *pieces)` for each part, once any `check_input` has seen the input's digest.

    The digest joins the first pass where that reads all the input anyway, unless `check_first`.
    """
    # Where graphs share a task, the largest array's version of it is kept, since that one is paced.
    by_size = sorted(arrays, key=lambda name: -arrays[name].size)
    lazy, graph = {name: arrays[name] for name in by_size if is_lazy(arrays[name])}, dict[Any, Any]()
    outputs = _add_tasks(lazy, graph)
    bulk = outputs[: next(iter(lazy.values())).npartitions]
    digest, is_free = add_input_digest(graph, outputs, bulk) if check_input else ("", False)
    lazy = {
        name: array.rechunk(shapes[name], method="tasks") if array.ndim else array
        for name, array in lazy.items()
    }
    _add_tasks(lazy, graph)

    token = uuid.uuid4().hex
    ready, write, end = f"{SUMMARY}check-input-{token}", f"write-part-{token}", f"written-{token}"
    if check_input and is_free and not check_first:
        graph[ready] = Task(ready, check_input, TaskRef(digest))
    else:
        if check_input:
            check_input(compute_key(graph, digest))
        graph[ready] = DataNode(ready, None)
    for number, part in enumerate(parts):
        pieces = [
            TaskRef((lazy[name].name, *part.chunk)) if name in lazy else arrays[name][part.region]
            for name in part.variables
        ]
        graph[write, number] = Task((write, number), writer, part, TaskRef(ready), *pieces)
    largest = [(write, number) for number, part in enumerate(parts) if next(iter(lazy)) in part.variables]
    pace(graph, largest, pace_width(), f"pace-{token}")
    graph[end] = Task(end, barrier, *(TaskRef((write, number)) for number in range(len(parts))))
    compute_key(graph, end)
