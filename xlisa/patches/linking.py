"""Linking patches through time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from xlisa.execution.blocks import Block, Blocking
from xlisa.execution.runner import Ref, Runner
from xlisa.patches.runs import Numbering, Runs, meeting
from xlisa.patches.surface import Surface


class Overlaps(NamedTuple):
    """Pairs of labels, and the ground that they share."""

    earlier: np.ndarray
    later: np.ndarray
    area: np.ndarray


NO_OVERLAPS = Overlaps(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))


def added(parts: Sequence[Overlaps]) -> Overlaps:
    """Each pair once, with its areas added up."""
    earlier, later, area = map(np.concatenate, zip(NO_OVERLAPS, *parts, strict=True))
    if not len(earlier):
        return NO_OVERLAPS
    low = earlier.min()
    pairs = sparse.coo_array((area, (earlier - low, later))).tocsr().tocoo()
    return Overlaps(pairs.row + low, pairs.col, pairs.data)


def _between(runs: Runs, steps: slice, shift: int, plane: int) -> Runs:
    edges = [(steps.start + shift) * plane, (steps.stop + shift) * plane]
    return runs.take(slice(*runs.start.searchsorted(edges)))


def _overlaps(
    earlier: Runs,
    later: Runs,
    blocks: tuple[Block, Block],
    reach: int,
    numbering: Numbering,
    by: Surface | None,
) -> Overlaps:
    """Where the runs of one block are followed, within `reach` steps, by those of the same or a later one."""
    (before, after), parts = (block.steps for block in blocks), []
    for lag in range(max(after.start - before.stop + 1, 1), min(after.stop - 1 - before.start, reach) + 1):
        a, b = _between(earlier, after, -lag, numbering.plane), _between(later, before, lag, numbering.plane)
        shift = lag * numbering.plane
        i, j = meeting(a, b, shift)
        area = np.ones(len(i))
        if by is not None:
            start, stop = np.maximum(a.start[i] + shift, b.start[j]), np.minimum(a.stop[i] + shift, b.stop[j])
            area = by.along(start, stop, blocks[1])["area"]
        parts.append(Overlaps(a.label[i], b.label[j], area))
    return added(parts)


def find_overlaps(
    runner: Runner, runs: list[Ref], blocking: Blocking, reach: int, surface: Ref
) -> tuple[list[tuple[int, int]], list[Ref]]:
    """The pairs of blocks that lie within `reach` steps, and their `Overlaps`. Areas need a `surface`."""
    blocks, numbering, pairs = list(blocking), Numbering(*blocking.shape[1:]), []
    for later, block in enumerate(blocks):
        for earlier in range(later, -1, -blocking.per_step):
            if blocks[earlier].steps.stop + reach <= block.steps.start:
                break
            if earlier < later or block.shape[0] > 1:
                pairs.append((earlier, later))
    calls: list[Any] = [
        (runs[a], runs[b], (blocks[a], blocks[b]), reach, numbering, surface) for a, b in pairs
    ]
    return pairs, runner.each(_overlaps, calls)


def links_of(parts: Sequence[Overlaps], areas: np.ndarray | None, min_overlap: float) -> Overlaps:
    """The pairs of patches that share enough of the smaller one's area."""
    links = added(parts)
    if areas is None or not min_overlap:
        return links
    enough = links.area >= min_overlap * (1 - 1e-9) * np.minimum(areas[links.earlier], areas[links.later])
    return Overlaps(*(column[enough] for column in links))


def merged_and_split(links: Overlaps, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each patch follows several, and whether several follow it.

    A link across a gap counts only if it is the shortest that one of its ends has. Otherwise a steady
    patch would merge with its own past at every step.
    """
    lag = step[links.later] - step[links.earlier]
    counts = lag == 1
    for end in () if counts.all() else links[:2]:
        shortest = np.full(len(step), lag.max())
        np.minimum.at(shortest, end, lag)
        counts |= lag == shortest[end]
    merged, split = (
        np.bincount(end[counts], minlength=len(step)) > 1 for end in (links.later, links.earlier)
    )
    return merged, split
