"""The runner that computes each pass at once, on threads."""

from __future__ import annotations

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias, TypeVar

import numpy as np

from xlisa.errors import XlisaError
from xlisa.execution.blocks import NO_HALO, Block, Blocking, Halo, Window, for_threads
from xlisa.execution.runner import Call, Ref
from xlisa.panel.layout import Array

Watcher: TypeAlias = Callable[[int, int], None]
"""Is told how many tasks are done, and of how many."""

_WATCHER = ContextVar[Watcher | None]("watcher", default=None)
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_MOST_AHEAD = 4
_WORTH_A_THREAD = 2**20  # A light pass over fewer bins ends sooner than a thread starts.


def thread_count() -> int:
    """`XLISA_NUM_THREADS`, or `NUMBA_NUM_THREADS`, or the cores that this process may use."""
    for name in ("XLISA_NUM_THREADS", "NUMBA_NUM_THREADS"):
        if text := os.environ.get(name):
            if not text.strip().isdecimal() or int(text) < 1:
                raise XlisaError(f"{name}={text!r} cannot be used. Set it to a whole number of at least 1.")
            return int(text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def following_blocks(show: Watcher) -> Iterator[None]:
    """Tell `show` of each pass that this thread starts in memory."""
    token = _WATCHER.set(show)
    try:
        yield
    finally:
        _WATCHER.reset(token)


def _watched(function: Callable[[_Item], _Result], show: Watcher, total: int) -> Callable[[_Item], _Result]:
    done = itertools.count(1)

    def call(item: _Item) -> _Result:
        result = function(item)
        show(next(done), total)
        return result

    return call


def in_threads(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """Map over the items in a thread pool; the kernels release the interpreter's lock."""
    threads = min(thread_count(), len(items))
    if (show := _WATCHER.get()) and len(items) > 1:
        function = _watched(function, show, len(items))
    if threads < 2:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(threads - 1)
    try:
        futures = [pool.submit(function, item) for item in items[1:]]
        # This thread works too, on whatever no other has begun, which spares small tasks a hand-over.
        own = {0: function(items[0])}
        own |= {i: function(items[i]) for i, future in enumerate(futures, start=1) if future.cancel()}
        return [own[i] if i in own else futures[i - 1].result() for i in range(len(items))]
    finally:
        pool.shutdown(cancel_futures=True)


def ahead(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """Map over a stream in threads, in order, holding only a few items at a time."""
    threads = min(thread_count(), _MOST_AHEAD)
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[_Result]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


class ThreadRunner:
    """Runs each pass at once, on views of arrays in memory."""

    def blocking(self, array: Array, *, whole_rows: bool = False, light: bool = False) -> Blocking:
        return for_threads(array.shape, 1 if light and array.size < _WORTH_A_THREAD else thread_count())

    def windows(
        self,
        array: Array,
        blocks: Iterable[Block],
        halo: Halo = NO_HALO,
        after: Ref = None,
        *,
        alone: bool = False,
    ) -> list[Ref]:
        return [Window(array, (0, 0, 0)) for _ in blocks]

    def each(self, function: Callable[..., Any], calls: Sequence[Call]) -> list[Ref]:
        return in_threads(lambda arguments: function(*arguments), calls)

    def summary(self, function: Callable[..., Any], *arguments: Any) -> Ref:
        return function(*arguments)

    def recompute_after(self, arrays: Mapping[str, Array], after: Ref) -> dict[str, Array]:
        return dict(arrays)

    def scratch_room(self) -> int:
        return 0

    def keep(self, *arrays: Array) -> list[Ref]:
        return []

    def spill(self, windows: Sequence[Ref]) -> list[Ref]:
        return list(windows)

    def exchanged(self, array: Array, chunks: Sequence[Sequence[int]]) -> Array | None:
        return None

    def share(self, value: Any) -> Ref:
        return value

    def fill(
        self,
        function: Callable[..., None],
        calls: Sequence[Call],
        blocking: Blocking,
        dtypes: Mapping[str, Any],
    ) -> dict[str, Array]:
        arrays = {name: np.empty(blocking.shape, dtype) for name, dtype in dtypes.items()}
        outs = ({name: array[block] for name, array in arrays.items()} for block in blocking)
        self.each(function, [(out, *arguments) for out, arguments in zip(outs, calls, strict=True)])
        return arrays

    def gather(
        self, parts: Sequence[Ref], sizes: Sequence[int], dtypes: Mapping[str, Any]
    ) -> dict[str, Array]:
        return {name: np.concatenate([part[name] for part in parts]).astype(d) for name, d in dtypes.items()}

    def mosaic(
        self, parts: Sequence[Ref], chunks: Sequence[Sequence[int]], dtypes: Mapping[str, Any]
    ) -> dict[str, Array]:
        blocking = Blocking(((1,), *map(tuple, chunks)))
        maps = {name: np.empty(blocking.shape[1:], dtype) for name, dtype in dtypes.items()}
        for (block, part), name in itertools.product(zip(blocking, parts, strict=True), maps):
            maps[name][block[1:]] = part[name].reshape(block.shape[1:])
        return maps

    def pace(self, results: Sequence[Ref]) -> None:
        return

    def result(self, ref: Ref) -> Any:
        return ref
