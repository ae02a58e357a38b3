"""One way to write a pass over blocks, whether it runs now on threads or later on Dask."""

from __future__ import annotations

import gc
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Protocol, TypeAlias

from xlisa.execution.blocks import Block, Blocking, Halo
from xlisa.panel.layout import Array

Ref: TypeAlias = Any
"""A task's result, or a Dask graph's reference to it. Pass it on as an argument, or in a list."""

Call: TypeAlias = tuple[Any, ...]


class Runner(Protocol):
    def blocking(self, array: Array, *, whole_rows: bool = False, light: bool = False) -> Blocking:
        """Blocks that suit the array and this runner. A `light` pass does little with each bin."""

    def windows(
        self,
        array: Array,
        blocks: Iterable[Block],
        halo: Halo = ...,
        after: Ref = None,
        *,
        alone: bool = False,
    ) -> list[Ref]:
        """A `Window` for each block, which is put together by each call that takes it, unless it is shared.

        With `after`, the array is read anew once that is done. `alone` promises one call for each window, and
        that nothing else needs this computation of the array.
        """

    def each(self, function: Callable[..., Any], calls: Sequence[Call]) -> list[Ref]:
        """Call the function with each tuple of arguments."""

    def summary(self, function: Callable[..., Any], *arguments: Any) -> Ref:
        """One call whose small result later passes keep, rather than compute again."""

    def recompute_after(self, arrays: Mapping[str, Array], after: Ref) -> dict[str, Array]:
        """The same arrays, computed anew once `after` is done."""

    def scratch_room(self) -> int:
        """The bytes of an array that may wait on disk: 0, unless it is lazy and computed on threads."""

    def keep(self, *arrays: Array) -> list[Ref]:
        """If there is room, compute the arrays once and then read them from disk. Gives those tasks."""

    def spill(self, windows: Sequence[Ref]) -> list[Ref]:
        """The windows, with their values on disk. `Window.cut` reads them."""

    def exchanged(self, array: Array, chunks: Sequence[Sequence[int]]) -> Array | None:
        """The array in these chunks, if there is a cluster whose workers can exchange the pieces."""

    def share(self, value: Any) -> Ref:
        """A value that many calls need, held once rather than copied into each task."""

    def fill(
        self,
        function: Callable[..., None],
        calls: Sequence[Call],
        blocking: Blocking,
        dtypes: Mapping[str, Any],
    ) -> dict[str, Array]:
        """Arrays whose blocks `function(out, *arguments)` writes; `out` maps each name to a block."""

    def gather(
        self, parts: Sequence[Ref], sizes: Sequence[int], dtypes: Mapping[str, Any]
    ) -> dict[str, Array]:
        """One-dimensional arrays, joined from parts that each map the names to pieces."""

    def mosaic(
        self, parts: Sequence[Ref], chunks: Sequence[Sequence[int]], dtypes: Mapping[str, Any]
    ) -> dict[str, Array]:
        """As `gather`, for maps whose pieces come flat and in C order."""

    def pace(self, results: Sequence[Ref]) -> None:
        """Keep reading from running far ahead of these results, all of which will be needed."""

    def result(self, ref: Ref) -> Any:
        """Compute one result now."""


def is_lazy(array: Array) -> bool:
    return hasattr(array, "__dask_graph__")


@contextmanager
def building_graph(*arrays: Array) -> Iterator[None]:
    """Pause Python's collector if an array is lazy. It would go over the growing graph again and again."""
    pauses = gc.isenabled() and any(map(is_lazy, arrays))
    if pauses:
        gc.disable()
    try:
        yield
    finally:
        if pauses:
            gc.enable()


def barrier(*results: object) -> None:
    """A task that is done when all those it is given are."""


def computed(*values: Any) -> tuple[Any, ...]:
    """The values, with the lazy arrays in their lists and dicts computed together."""
    dask = sys.modules.get("dask")
    return dask.compute(*values) if dask else values


def fold(runner: Runner, merge: Callable[[list[Any]], Any], parts: Sequence[Ref]) -> Ref:
    """Merge results in a tree, so that few are held at once."""
    runner.pace(parts)
    while len(parts) > 16:
        parts = runner.each(merge, [(list(parts[i : i + 16]),) for i in range(0, len(parts), 16)])
    return runner.summary(merge, list(parts))
