"""Finding the patches: each block is labelled alone, and its pieces are joined along the blocks' faces."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xlisa.execution.blocks import Block, Window
from xlisa.patches.class_maps import Classes
from xlisa.patches.runs import (
    Numbering,
    Runs,
    components,
    concatenated,
    meeting,
    spans,
    starts_of_runs,
    totals,
)
from xlisa.patches.surface import Surface


@dataclass(frozen=True, eq=False)
class Labeller:
    """What makes a patch."""

    classes: Classes
    chosen: np.ndarray  # by rank
    numbering: Numbering
    diagonal: bool = False
    wrap: bool = False
    links: tuple[np.ndarray, np.ndarray] | None = None  # between places, each pair once


class LeastSize(NamedTuple):
    size: float
    in_cells: bool


class Pieces(NamedTuple):
    """The parts of patches that lie in one block, in the order of their first bins."""

    first: np.ndarray
    size: np.ndarray  # in the unit of the least size; empty if there is none
    area: np.ndarray  # empty if it is not needed
    rim: Runs  # the runs that may touch another block's


class StepPatches(NamedTuple):
    """The patches of the blocks that cover some steps."""

    numbers: list[np.ndarray]  # for each block, each piece's patch, counted from 0; -1 if it is too small
    step: np.ndarray
    area: np.ndarray


def _linked_places(
    values: np.ndarray, kept: np.ndarray, links: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, ...]:
    nodes = np.full(values.size, -1, np.int32)
    nodes[kept] = np.arange(len(kept))
    (a, b), pairs = links, []
    for codes, node in zip(values[:, 0], nodes.reshape(len(values), -1), strict=True):
        linked = np.flatnonzero((codes[a] == codes[b]) & (node[a] >= 0))
        pairs.append((node[a[linked]], node[b[linked]]))
    return tuple(map(np.concatenate, zip(*pairs, strict=True)))


def class_runs(window: Window, block: Block, rule: Labeller) -> Runs:
    """The runs of the chosen classes, of the kind of their rank, labelled by their piece within the block."""
    values = rule.classes.filled(window.cut(block))
    first = starts_of_runs(values) if rule.links is None else np.arange(values.size)
    ranks = rule.classes.ranks(values.ravel()[first])
    kept = np.flatnonzero(rule.chosen[ranks])
    runs = Runs(*spans(first, kept, block, rule.numbering), ranks[kept], kept)
    if rule.links is None:
        i, j = meeting(runs, runs, rule.numbering.width, rule.diagonal)
    else:
        i, j = _linked_places(values, kept, rule.links)
    return runs._replace(label=components(len(kept), i, j)[0])


def pieces_of(runs: Runs, block: Block, rule: Labeller, surface: Surface | None, least: LeastSize) -> Pieces:
    """Sum up a block's pieces."""
    first = runs.start[np.diff(np.maximum.accumulate(runs.label), prepend=-1) > 0]
    size = area = np.zeros(0)
    if surface is not None:
        size = area = totals(runs.label, surface.along(runs.start, runs.stop, block)["area"], len(first))
    if least.size and least.in_cells:
        size = totals(runs.label, runs.stop - runs.start, len(first))
    if rule.links is not None or (block.shape[1:] == rule.numbering and not rule.wrap):
        return Pieces(first, size, area, runs.take(np.arange(0)))
    return Pieces(first, size, area, runs.take(rule.numbering.on_rim(runs, block)))


def _across_faces(rim: Runs, rule: Labeller) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of pieces that touch."""
    if rule.wrap:
        # The first column is repeated in the spare one beyond the last.
        west = rim.take(rule.numbering.locate(rim.start)[1] == 0)
        start = west.start + rule.numbering.columns
        rim = concatenated([rim, west._replace(start=start, stop=start + 1)])
    i, j = meeting(rim, rim, rule.numbering.width, rule.diagonal)
    beside = np.flatnonzero((rim.stop[:-1] == rim.start[1:]) & (rim.kind[:-1] == rim.kind[1:]))
    return rim.label[np.r_[i, beside]], rim.label[np.r_[j, beside + 1]]


def join_pieces(blocks: list[Pieces], rule: Labeller, least: LeastSize) -> StepPatches:
    """Join the pieces of the blocks that cover some steps, and drop the patches smaller than `least`."""
    offsets = np.cumsum([0, *(len(block.first) for block in blocks)])
    first = np.concatenate([block.first for block in blocks])
    order = np.argsort(first, kind="stable")
    place = np.empty(len(order), np.int32)
    place[order] = np.arange(len(order))
    rims = [b.rim._replace(label=place[b.rim.label + at]) for b, at in zip(blocks, offsets, strict=False)]
    patch, earliest = components(len(order), *_across_faces(concatenated(rims), rule))
    patch, step = patch[place], (first[order[earliest]] // rule.numbering.plane).astype(np.int32)
    area = np.concatenate([block.area for block in blocks])
    area = totals(patch, area, len(step)) if len(area) else area
    if least.size:
        size = totals(patch, np.concatenate([block.size for block in blocks]), len(step))
        # A patch of just the least area must not miss it by the rounding of its cells.
        kept = size >= least.size * (1 if least.in_cells else 1 - 1e-6)
        patch = np.where(kept, np.cumsum(kept, dtype=np.int32) - 1, -1)[patch]
        step, area = step[kept], area[kept] if len(area) else area
    return StepPatches(np.split(patch, offsets[1:-1]), step, area)
