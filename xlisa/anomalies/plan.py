"""Cutting a panel into parts whose seasons' moments fit in memory."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from xlisa.anomalies.baseline import Baseline
from xlisa.execution.blocks import Blocking, block_bins, even, from_chunks
from xlisa.execution.places import cut_places
from xlisa.execution.threads import thread_count

Area: TypeAlias = tuple[slice, slice]


class SeasonGroup(NamedTuple):
    """Some seasons on a band of the map. They are worked on together, and apart from all others."""

    seasons: np.ndarray
    areas: list[Area]


class SeasonPlan(NamedTuple):
    blocking: Blocking  # each block lies within one of the groups
    groups: list[SeasonGroup]


def _areas(blocking: Blocking) -> list[Area]:
    return list(itertools.product(blocking.slices(1), blocking.slices(2)))


def _joined(*edges: Iterable[int]) -> tuple[int, ...]:
    """The sizes of the pieces between all these edges."""
    return tuple(np.diff(sorted({0}.union(*edges))).tolist())


def plan_in_memory(shape: Sequence[int], baseline: Baseline) -> SeasonPlan:
    """Bands of rows for the threads, in blocks that the processor's cache holds."""
    steps, rows, columns = shape
    budget, threads = max(block_bins() // 8, 1), thread_count() if math.prod(shape) > 2**16 else 1
    # A block of days also works out the days around it.
    least = max(8 * baseline.reach, 1)
    bands = even(rows, threads * math.ceil(rows * columns * min(least, 8) / (threads * budget)))
    run = max(budget // (bands[0] * columns), least)
    blocking = Blocking((even(steps, math.ceil(steps / run)), bands, (columns,)))
    return SeasonPlan(blocking, [SeasonGroup(np.unique(baseline.seasons.season), _areas(blocking))])


def plan_lazily(chunks: Sequence[Sequence[int]], baseline: Baseline, *, whole_rows: bool) -> SeasonPlan:
    """All seasons at once if their moments fit, else a few at a time; and bands of the map that fit."""
    seasons, reach, room = baseline.seasons, baseline.reach, block_bins()
    base = from_chunks(chunks, whole_rows=whole_rows).chunks
    area = max(max(each[1]) * max(each[2]) for each in (base, chunks))
    size = seasons.count if seasons.count * area <= room else max(*chunks[0], 8 * reach)
    group = (seasons.season - seasons.season[0]) % seasons.count // size
    places = max(room // min(seasons.count, size + 4 * reach), sum(base[2]) * whole_rows, 1)
    if len(chunks[0]) == 1:
        places = min(places, max(base[1]) * max(base[2]))
    bands = Blocking(((1,), *cut_places(base[1], base[2], places)))
    sizes = [_joined(itertools.accumulate(base[0]), np.flatnonzero(np.diff(group)) + 1)]
    sizes += [
        _joined(*(itertools.accumulate(each[axis]) for each in (base, bands.chunks))) for axis in (1, 2)
    ]
    blocking = Blocking(tuple(sizes))
    groups = []
    for band in bands:
        inside = [
            [part for part in blocking.slices(axis) if band[axis].start <= part.start < band[axis].stop]
            for axis in (1, 2)
        ]
        areas: list[Area] = list(itertools.product(*inside))  # type: ignore[arg-type]
        groups += [SeasonGroup(np.unique(seasons.season[group == each]), areas) for each in np.unique(group)]
    return SeasonPlan(blocking, groups)
