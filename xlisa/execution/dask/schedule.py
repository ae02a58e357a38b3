"""Steering Dask: how far reading may run ahead, and which tasks stay together on a worker."""

from __future__ import annotations

import contextlib
import sys
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter
from typing import Any

import dask
from dask.delayed import Delayed
from dask.system import CPU_COUNT
from dask.task_spec import Task, TaskRef

from xlisa.execution.blocks import setting
from xlisa.execution.dask.graphs import (
    PREFIX,
    as_node,
    copy_needed,
    is_shared,
    key_name,
    needs_of,
    once_ready,
)
from xlisa.execution.runner import barrier


def current_client() -> Any:
    """The current cluster's client, or None."""
    if distributed := sys.modules.get("distributed"):
        with contextlib.suppress(ValueError):
            return distributed.default_client()
    return None


def is_on_cluster() -> bool:
    return current_client() is not None and dask.config.get("scheduler", None) in (
        "dask.distributed",
        "distributed",
    )


def is_on_threads() -> bool:
    """Whether tasks will run in this process, unless the scheduler changes first."""
    scheduler = dask.config.get("scheduler", None)
    return scheduler in (None, "threads", "threading", "sync", "synchronous", "single-threaded")


def _reads_of(graph: Mapping[Any, Any], sink: Any, shared: set[Any]) -> set[Any] | None:
    """The tasks that read a sink's input, with the summaries met on the way added to `shared`.

    None if those reads already wait for other work than a summary, and so have an order of their own.
    """
    reads, seen, waiting = set(), {sink}, [sink]
    while waiting:
        key = waiting.pop()
        task, needs = graph[key], needs_of(graph, key)
        own = {need for need in needs if not is_shared(graph, need)}
        shared |= needs - own
        if own and isinstance(task, Task) and task.func is once_ready:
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
        graph[name, group] = Task((name, group), barrier, *before, *map(TaskRef, members))
        for key in set().union(*(reads[sink] for sink in members)) - taken:
            taken.add(key)
            if group >= 2:
                graph[key] = Task(
                    key, once_ready, as_node(graph, key, key, lambda need: need), TaskRef((name, group - 2))
                )


def pace_width() -> int:
    """Enough blocks to keep every thread of the current cluster, or of this machine, busy."""
    client = current_client()
    return setting("blocks-ahead", max(3 * (sum(client.nthreads().values()) if client else CPU_COUNT), 4))


def fused(graph: Mapping[Any, Any]) -> dict[Any, Any]:
    """The graph with each block's own chain of tasks as one, so its layers never move between workers."""
    needs = {key: needs_of(graph, key) for key in graph}
    users, joined = defaultdict(list), set()
    for key, needed in needs.items():
        alike = Counter(map(key_name, needed))
        # A task that gathers many of one kind would, by taking them in, run them one after another.
        joined |= {need for need in needed if alike[key_name(need)] > 1}
        for need in needed:
            users[need].append(key)
    head: dict[Any, Any] = {}
    chains = defaultdict(list)
    for key in reversed(list(TopologicalSorter(needs).static_order())):
        heads = {head[user] for user in users[key]}
        is_ours = key_name(key).startswith(PREFIX) and not is_shared(graph, key)
        alone = is_ours and key not in joined and len(heads) == 1
        head[key] = heads.pop() if alone and all(isinstance(graph[h], Task) for h in heads) else key
        chains[head[key]].append(graph[key])
    return {key: Task.fuse(*chain, key=key) if len(chain) > 1 else chain[0] for key, chain in chains.items()}


def compute_key(graph: Mapping[Any, Any], key: Any) -> Any:
    """Compute one task on the current scheduler."""
    needed: dict[Any, Any] = {}
    copy_needed(graph, [key], needed)
    return Delayed(key, fused(needed) if current_client() else needed).compute(optimize_graph=False)
