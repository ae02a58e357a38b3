"""A digest of the values that go into a Dask graph, which tells whether two runs have the same input."""

from __future__ import annotations

import hashlib
import uuid
import zlib
from collections.abc import Iterable
from graphlib import TopologicalSorter
from typing import Any

import numpy as np
from dask.task_spec import Task, TaskRef

from xlisa.chunked.graphs import (
    PREFIX,
    SUMMARY,
    copy_needed,
    key_name,
    needs_of,
    original_key,
    with_originals,
)


def digest_of(values: Any, position: Any = None) -> int:
    """A 64-bit digest of an array at a position. Digests are added up, so their order does not matter."""
    if not isinstance(values, np.ndarray) or values.dtype.kind == "O":
        return 0
    content = np.ascontiguousarray(values).reshape(-1).view(np.uint8)
    described = repr((position, values.shape, values.dtype.str, zlib.crc32(content.data)))
    return int.from_bytes(hashlib.blake2b(described.encode(), digest_size=8).digest())


def _add(*digests: int) -> int:
    return sum(digests) % 2**64


def add_input_digest(graph: dict[Any, Any], outputs: Iterable[Any]) -> tuple[str, bool]:
    """Add tasks that digest each chunk where it enters the package's own tasks, or is itself an output.

    Gives the digest's key, and whether a first pass reads all those chunks anyway, before any output.
    """
    plain, outputs = with_originals(graph), list(map(original_key, outputs))
    # A chunk that only copies read is not read by the first pass.
    read_first = set(graph)
    needs = {key: needs_of(plain, key) for key in plain}
    order = list(TopologicalSorter(needs).static_order())
    ours: set[Any] = set()
    for key in order:
        if key_name(key).startswith(PREFIX) or not needs[key].isdisjoint(ours):
            ours.add(key)
    summarised: set[Any] = set()
    for key in reversed(order):
        if key in summarised or key_name(key).startswith(SUMMARY):
            summarised |= needs[key]
    # Chunks have tuples for keys; the rest are handles on files.
    inputs = [
        key for key in {*outputs, *(n for key in ours for n in needs[key])} - ours if isinstance(key, tuple)
    ]

    copy_needed(plain, inputs, graph)
    name = f"digest-{uuid.uuid4().hex}"
    level = [(name, 0, number) for number in range(len(inputs))]
    for new, key in zip(level, inputs, strict=True):
        graph[new] = Task(new, digest_of, TaskRef(key), tuple(map(str, key[1:])))
    while len(level) > 256:
        groups = [level[start : start + 256] for start in range(0, len(level), 256)]
        level = [(name, level[0][1] + 1, number) for number in range(len(groups))]
        graph.update(
            {new: Task(new, _add, *map(TaskRef, group)) for new, group in zip(level, groups, strict=True)}
        )
    graph[name] = Task(name, _add, *map(TaskRef, level))
    return name, (summarised & read_first).issuperset(inputs)
