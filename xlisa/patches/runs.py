"""Runs: stretches of one row that hold one value.

A map of classes has far fewer runs than bins, and labels, areas and overlaps can all be had from the runs.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xlisa.execution.blocks import Block
from xlisa.kernels.runs import join_nodes, meeting_pairs


class Runs(NamedTuple):
    """In order. `start` and `stop` are positions in a `Numbering`."""

    start: np.ndarray
    stop: np.ndarray
    kind: np.ndarray  # only runs of one kind are ever joined
    label: np.ndarray

    def take(self, index: np.ndarray | slice) -> Runs:
        return Runs(*(column[index] for column in self))


class Numbering(NamedTuple):
    """Numbers the bins in C order, with two spare columns and a spare row.

    The row below and the next step are then fixed shifts, and no shifted run reaches into the wrong row.
    """

    rows: int
    columns: int

    @property
    def width(self) -> int:
        return self.columns + 2

    @property
    def plane(self) -> int:
        return (self.rows + 1) * self.width

    def locate(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The row and the column of each position."""
        line = positions // self.width
        return line - line // (self.rows + 1) * (self.rows + 1), positions - line * self.width

    def on_rim(self, runs: Runs, block: Block) -> np.ndarray:
        """Whether each of a block's runs reaches its edge, and so may go on in the next block."""
        rows, columns = self.locate(runs.start)
        at_sides = (columns == block.columns.start) | (columns + runs.stop - runs.start == block.columns.stop)
        return at_sides | (rows == block.rows.start) | (rows == block.rows.stop - 1)

    def offsets(self, block: Block) -> np.ndarray:
        """For each row of each of a block's steps: a bin's position, less its flat index in the block."""
        steps, rows = np.mgrid[block.steps, block.rows].astype(np.int64)
        lines = (steps * self.plane + rows * self.width).ravel()
        return lines + block.columns.start - np.arange(len(lines)) * block.shape[2]

    def flat(self, runs: Runs, block: Block) -> np.ndarray:
        """Where each run starts in its block, as a flat index."""
        rows, columns = self.locate(runs.start)
        lines = (runs.start // self.plane - block.steps.start) * block.shape[1] + rows - block.rows.start
        return lines * block.shape[2] + columns - block.columns.start


def starts_of_runs(values: np.ndarray) -> np.ndarray:
    """The flat index of each bin that starts a row or differs from the bin before."""
    differs = np.empty(values.shape, bool)
    differs[..., 0] = True
    np.not_equal(values[..., 1:], values[..., :-1], out=differs[..., 1:])
    return np.flatnonzero(differs)


def spans(first: np.ndarray, kept: np.ndarray, block: Block, numbering: Numbering) -> tuple[Any, Any]:
    """The starts and the stops of those among a block's runs that are `kept`."""
    start, stop = first[kept], np.append(first, np.prod(block.shape))[kept + 1]
    offsets = numbering.offsets(block)[start // block.shape[2]]
    return start + offsets, stop + offsets


def paint(out: np.ndarray, flat: np.ndarray, runs: Runs, values: np.ndarray, background: int = 0) -> None:
    """Fill a block with a value for each run. `flat` is from `Numbering.flat`."""
    edges = np.empty(2 * len(flat) + 2, np.int64)
    edges[0], edges[1:-1:2], edges[2:-1:2], edges[-1] = 0, flat, flat + runs.stop - runs.start, out.size
    colours = np.full(len(edges) - 1, background, out.dtype)
    colours[1::2] = values
    out[...] = np.repeat(colours, np.diff(edges)).reshape(out.shape)


def concatenated(parts: Sequence[Runs]) -> Runs:
    """The runs of several blocks, in order."""
    runs = Runs(*map(np.concatenate, zip(*parts, strict=True)))
    return runs.take(np.argsort(runs.start, kind="stable"))


def meeting(a: Runs, b: Runs, shift: int, reach: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of runs of one kind that share a bin, once `a` is shifted and widened by `reach`."""
    one, other = ((runs.start, runs.stop, runs.kind.astype(np.int64)) for runs in (a, b))
    return meeting_pairs(one, other, shift - reach, shift + reach)


def components(count: int, i: np.ndarray, j: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each node's component under the links (i, j), and the components' first nodes, which ascend."""
    return join_nodes(count, np.array(i, np.int32), np.array(j, np.int32))


def totals(labels: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The sum of the values under each label."""
    return np.bincount(labels, values, count).astype(np.float64, copy=False)
