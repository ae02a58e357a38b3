"""The passes over a baseline, in memory or on Dask.

The steps of a season lie far apart, and all of them can be too many to hold. So each pass streams through
them, and reads them anew once the pass before is done.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from xlisa.anomalies import blocks as work
from xlisa.anomalies.baseline import Baseline
from xlisa.anomalies.plan import SeasonGroup, plan_in_memory, plan_lazily
from xlisa.execution.blocks import NO_HALO, Block, Blocking, block_bins, true_runs
from xlisa.execution.choice import runner_for
from xlisa.execution.neighbours import halo_of
from xlisa.execution.runner import Call, Ref, barrier, is_lazy
from xlisa.panel.layout import Array
from xlisa.weights.neighbourhood import Neighbourhood

_KEPT_BLOCKS, _BATCH_BLOCKS = 8, 4


class _GroupMoments(NamedTuple):
    """`Normals` and `Spreads` for each of a group's areas, and what later reads wait for."""

    normals: Sequence[Ref]
    spreads: Sequence[Ref]
    done: Ref


class BaselinePasses:
    """Finds a baseline's normals and, `with_spreads`, the moments of the departures from them.

    Of the panel, only the steps from `first` on are worked on.
    """

    def __init__(
        self,
        values: Array,
        control: Array | None,
        baseline: Baseline,
        links: Neighbourhood | None = None,
        *,
        with_spreads: bool,
        first: int = 0,
    ) -> None:
        self.runner = runner = runner_for(values)
        self._values, self._past = values, values if control is None else control
        self._baseline, self._with_spreads = baseline, with_spreads
        self._halo = halo_of(links) if links else NO_HALO
        self._shared = runner.share(baseline), runner.share(links)
        self._is_lazy = is_lazy(values)
        if self._is_lazy:
            whole_rows = bool(links and (not links.is_grid or 8 * self._halo.columns > values.shape[2] > 64))
            self.blocking, self._groups = plan_lazily(values.chunks, baseline, whole_rows=whole_rows)
        else:
            self.blocking, self._groups = plan_in_memory(values.shape, baseline)
        self._longest, edges = max(self.blocking.chunks[0]), np.cumsum(self.blocking.chunks[0])
        sizes = np.diff(edges[edges > first], prepend=first).tolist()
        self.blocking, self._first = Blocking((tuple(sizes), *self.blocking.chunks[1:])), first
        # Where each chunk holds whole histories, one reading serves all passes.
        self._streams = self._is_lazy and (control is not None or len(values.chunks[0]) > 1)
        if self._streams:
            runner.keep(values, self._past)
        words = baseline.seasons.count * math.prod(values.shape[1:]) * (6 if with_spreads else 1)
        self._keeps = not self._is_lazy or (self._streams and words <= _KEPT_BLOCKS * block_bins())
        self._kept: list[_GroupMoments] = []

    def of_baseline(self, after: Ref) -> list[Call]:
        """The arguments for each block of the baseline, as in `of_panel`."""
        calls: list[Call] = []
        for group, found in zip(self._groups, self._moments(after if self._streams else None), strict=True):
            calls += self._calls(self._past, group, self._runs(group.seasons), found)
        return calls

    def of_panel(self, after: Ref = None) -> list[Call]:
        """For each block: the block, its window, its `Normals` and `Spreads`, the baseline and the links."""
        calls: list[Call] = []
        season = self._baseline.seasons.season
        runs = [slice(run.start + self._first, run.stop + self._first) for run in self.blocking.slices(0)]
        for group, found in zip(self._groups, self._moments(after), strict=True):
            if self._keeps and after is not None:
                found = found._replace(done=after)
            own = np.isin(season[[run.start for run in runs]], group.seasons)
            calls += self._calls(self._values, group, [runs[i] for i in np.flatnonzero(own)], found)
        return sorted(calls, key=lambda call: [axis.start for axis in call[0]])

    def _calls(self, array: Array, group: SeasonGroup, runs: list[slice], found: _GroupMoments) -> list[Call]:
        # A test leaves out the days around each of its own, and so needs them too.
        reach = self._baseline.reach * (self._halo is not NO_HALO)
        blocks = [Block(run, *area) for run in runs for area in group.areas]
        windows = self.runner.windows(
            array, blocks, self._halo._replace(before=reach, after=reach), found.done
        )
        moments = [*zip(found.normals, found.spreads, strict=True)] * len(runs)
        return [(*call, *both, *self._shared) for *call, both in zip(blocks, windows, moments, strict=True)]

    def _moments(self, after: Ref) -> list[_GroupMoments]:
        """Moments that are too large to keep are found again for each use, a group at a time."""
        if self._kept:
            return self._kept
        found = [self._of_group(group, after) for group in self._groups]
        self._kept = found if self._keeps else []
        return found

    def _of_group(self, group: SeasonGroup, after: Ref) -> _GroupMoments:
        # The seasons whose normals are needed: a day's spread is of the anomalies of the days around it.
        seasons = self._baseline.around(group.seasons) if self._with_spreads else group.seasons
        after = self._once([after], after)
        sums = self._stream(group, seasons, after, [None] * len(group.areas))
        normals = self._finish(work.finish_normals, sums, seasons, self._values.dtype)
        after, spreads = self._once(normals, after, kept=self._keeps), [None] * len(normals)
        if self._with_spreads:
            spreads = self._finish(
                work.finish_spreads, self._stream(group, group.seasons, after, normals), group.seasons
            )
            after = self._once(spreads, after, kept=self._keeps)
        return _GroupMoments(normals, spreads, after)

    def _once(self, results: Sequence[Ref], otherwise: Ref, *, kept: bool = False) -> Ref:
        """What the next reading waits for."""
        if not self._streams:
            return otherwise
        return (
            self.runner.summary(barrier, [*results])
            if kept
            else self.runner.each(barrier, [([*results],)])[0]
        )

    def _finish(self, function: Any, sums: Sequence[Ref], seasons: np.ndarray, *more: Any) -> list[Ref]:
        calls = [(each, seasons, self._shared[0], *more) for each in sums]
        if self._is_lazy and self._keeps:
            return [self.runner.summary(function, *call) for call in calls]
        return self.runner.each(function, calls)

    def _stream(
        self, group: SeasonGroup, seasons: np.ndarray, after: Ref, normals: Sequence[Ref]
    ) -> list[Ref]:
        """Each area's moments of all that the seasons draw on."""
        held = self._baseline.around(seasons)
        sums: list[Ref] = [None] * len(group.areas)
        for runs in self._batches(group, self._runs(held)):
            blocks = [[Block(run, *area) for run in runs] for area in group.areas]
            windows = iter(self.runner.windows(self._past, [*itertools.chain(*blocks)], self._halo, after))
            calls = [
                (before, [next(windows) for _ in runs], own, held, *self._shared, normal)
                for before, own, normal in zip(sums, blocks, normals, strict=True)
            ]
            sums = self.runner.each(work.add_blocks, calls)
            after = self._once(sums, after)
        return sums

    def _runs(self, seasons: np.ndarray) -> list[slice]:
        """The baseline's steps in these seasons, as runs that are no longer than a block."""
        baseline, longest = self._baseline, self._longest
        is_wanted = baseline.holds & np.isin(baseline.past.season, seasons)
        edges = true_runs(is_wanted)
        return [
            slice(i, min(i + longest, stop)) for start, stop in edges for i in range(start, stop, longest)
        ]

    def _batches(self, group: SeasonGroup, runs: list[slice]) -> Iterator[list[slice]]:
        """The runs that are read together. A chunk is read for each batch that it meets."""
        if not self._streams:
            yield runs
            return
        places = sum(math.prod(Block(slice(0, 1), *area).shape) for area in group.areas)
        steps = max(_BATCH_BLOCKS * block_bins() // places, max(self._past.chunks[0]))
        size = max(steps // max(run.stop - run.start for run in runs), 1)
        yield from (runs[start : start + size] for start in range(0, len(runs), size))
