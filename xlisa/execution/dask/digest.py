"""A digest of the values that go into a Dask graph and of what it does with them, to tell two runs apart."""

from __future__ import annotations

import hashlib
import re
import uuid
import zlib
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from graphlib import TopologicalSorter
from numbers import Number
from types import FunctionType
from typing import Any

import numpy as np
from dask.task_spec import Alias, DataNode, Task, TaskRef

from xlisa.execution.dask.graphs import (
    PREFIX,
    SUMMARY,
    as_node,
    copy_needed,
    key_name,
    needs_of,
    once_ready,
    original_key,
    with_originals,
)

_TOKEN = re.compile("[0-9a-f]{32}")  # as in the name of a P2P exchange, which differs with each opening


def digest_of(values: Any, position: Any = None) -> int:
    """A 64-bit digest of an array at a position. Digests are added up, so their order does not matter."""
    if not isinstance(values, np.ndarray) or values.dtype.kind == "O":
        return 0
    content = np.ascontiguousarray(values).reshape(-1).view(np.uint8)
    described = repr((position, values.shape, values.dtype.str, zlib.crc32(content.data)))
    return int.from_bytes(hashlib.blake2b(described.encode(), digest_size=8).digest())


def _add(*digests: int) -> int:
    return sum(digests) % 2**64


def _words(value: Any) -> Iterator[Any]:
    """A value in words that are the same in every process. Tasks and references stay as they are."""
    if isinstance(value, Alias | TaskRef):
        yield TaskRef(getattr(value, "target", value.key))
    elif isinstance(value, Task):
        yield value
    elif isinstance(value, partial):
        yield from _words((value.func, value.args, value.keywords))
    elif isinstance(value, DataNode | Mapping):
        yield from _words(value.value if isinstance(value, DataNode) else list(value.items()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _words(item)
    elif isinstance(value, np.ndarray):
        yield digest_of(value)
    elif isinstance(value, FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        yield from _words(
            (value.__name__, [c for c in (*value.__code__.co_consts, *cells) if not callable(c)])
        )
    elif isinstance(value, str):
        yield _TOKEN.sub("", value)
    else:
        is_plain = isinstance(value, slice | Number | np.generic)
        yield value if is_plain else getattr(value, "__name__", type(value).__name__)


def _nested_words(value: Any) -> list[Any]:
    """The words, with a list in place of each task. Tasks that only pass a chunk on leave no trace."""
    words = []
    for word in _words(value):
        if not isinstance(word, Task):
            words.append(word)
        elif word.func in (once_ready, np.asarray):
            words += _nested_words(word.args[0])
        else:
            words.append(_nested_words((word.func, word.args, word.kwargs)))
    return words


def _references(words: list[Any]) -> Iterator[Any]:
    for word in words:
        yield from (
            _references(word) if isinstance(word, list) else [word.key] if isinstance(word, TaskRef) else ()
        )


def _recipe(graph: Mapping[Any, Any], outputs: list[Any], ours: set[Any]) -> tuple[int, dict[Any, int]]:
    """A digest of the tasks among `ours`, and a number for each other key, in the order they need it.

    An input's number says what part it plays, so that two variables cannot change places unseen. A task
    counts the same whether it has a key or is nested in another.
    """
    number: dict[Any, int] = {}
    digests: dict[Any, bytes] = {}

    def digest(words: list[Any]) -> bytes:
        found = [
            digest(w) if isinstance(w, list) else digests[w.key] if isinstance(w, TaskRef) else w
            for w in words
        ]
        is_one_task = len(words) == 1 and isinstance(words[0], list | TaskRef)
        return found[0] if is_one_task else hashlib.blake2b(repr(found).encode(), digest_size=8).digest()

    waiting: list[tuple[Any, list[Any] | None]] = [(key, None) for key in reversed(outputs)]
    while waiting:
        key, words = waiting.pop()
        if words is not None:
            digests[key] = digest(words)
        elif key not in digests and key not in ours:
            digests[key] = digest([number.setdefault(key, len(number))])
        elif key not in digests:
            words = _nested_words(as_node(graph, key, key, lambda need: need))
            waiting += [(key, words), *((need, None) for need in reversed(list(_references(words))))]
    return int.from_bytes(digest([TaskRef(key) for key in outputs])), number


def add_input_digest(graph: dict[Any, Any], outputs: Iterable[Any], bulk: Iterable[Any]) -> tuple[str, bool]:
    """Add tasks that digest each chunk where it enters the package's own tasks, or is itself an output.

    Gives the digest's key, and whether a first pass reads all those chunks anyway, before the `bulk` of the
    outputs. If not, those could pile up while they wait for the digest.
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
    summarised, before_bulk = set[Any](), dict[Any, Any]()
    copy_needed(plain, map(original_key, bulk), before_bulk)
    for key in reversed(order):
        if key in summarised or (key in before_bulk and key_name(key).startswith(SUMMARY)):
            summarised |= needs[key]
    recipe, number = _recipe(plain, outputs, ours)
    # Chunks have tuples for keys; the rest are handles on files.
    inputs = [key for key in number if isinstance(key, tuple)]

    copy_needed(plain, inputs, graph)
    name = f"digest-{uuid.uuid4().hex}"
    level = [(name, 0, number[key]) for key in inputs]
    for new, key in zip(level, inputs, strict=True):
        graph[new] = Task(new, digest_of, TaskRef(key), number[key])
    while len(level) > 256:
        groups = [level[start : start + 256] for start in range(0, len(level), 256)]
        level = [(name, level[0][1] + 1, group) for group in range(len(groups))]
        graph.update(
            {new: Task(new, _add, *map(TaskRef, group)) for new, group in zip(level, groups, strict=True)}
        )
    graph[name] = Task(name, _add, recipe, *map(TaskRef, level))
    return name, (summarised & read_first).issuperset(inputs)
