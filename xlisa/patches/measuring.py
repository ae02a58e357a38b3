"""The passes behind the tables: each patch's sums, and the ground that each episode covers."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from xlisa.errors import XlisaError
from xlisa.execution.blocks import Block, Window
from xlisa.execution.choice import runner_for
from xlisa.execution.runner import Ref, is_lazy
from xlisa.panel.layout import Array
from xlisa.patches.class_maps import Classes
from xlisa.patches.linking import Overlaps, find_overlaps
from xlisa.patches.runs import Numbering, Runs, spans, starts_of_runs, totals
from xlisa.patches.surface import Surface

Sums: TypeAlias = dict[str, np.ndarray]
"""Columns with a row for each patch, or for each of its parts."""

_ALIKE = ("patch", "step", "episode", "rank")
_LOW = {"cold", "low-low", "low-high", "decreasing"}


class Member(NamedTuple):
    """The arrays of the result of `patches`."""

    patch: Array
    episode: Array
    codes: Array
    values: Array | None


def directions(classes: Classes) -> np.ndarray:
    """For each class, -1 if its peak is its lowest value, and else 1."""
    return np.array([-1.0 if _LOW & set(name.split()) else 1.0 for name in classes.names])


def whole_numbers(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values).astype(np.int32) if values.dtype.kind == "f" else values


def patch_runs(patch: Window, episode: Window, block: Block, numbering: Numbering) -> Runs:
    """The runs of a block's patches, labelled by their patch and of the kind of their episode."""
    numbers = whole_numbers(patch.cut(block))
    first = starts_of_runs(numbers)
    held = numbers.ravel()[first]
    kept = np.flatnonzero(held > 0)
    episodes = whole_numbers(episode.cut(block).ravel()[first[kept]])
    return Runs(*spans(first, kept, block, numbering), episodes, held[kept])


def _by_patch(parts: Sums) -> Sums:
    """A row for each patch, in the order in which they first occur."""
    rows, numbers = pd.factorize(parts["patch"])
    if len(numbers) == len(rows):
        return parts
    one = np.empty(len(numbers), np.int64)
    one[rows] = np.arange(len(rows))
    sums = {name: parts[name][one] for name in _ALIKE}
    if (sums["step"][rows] != parts["step"]).any():
        raise _renumbered()
    for name in parts.keys() - sums.keys():
        if name == "peak":
            sums[name] = np.full(len(one), -np.inf)
            np.maximum.at(sums[name], rows, parts[name])
        else:
            sums[name] = totals(rows, parts[name], len(one))
    return sums


def _renumbered() -> XlisaError:
    return XlisaError(
        "A patch's number occurs in several steps, as it does when results are joined along time. "
        "Join the classes first, and then find the patches."
    )


def _value_sums(values: np.ndarray, flat: np.ndarray, lengths: np.ndarray, signs: np.ndarray) -> Sums:
    run = np.repeat(np.arange(len(flat)), lengths)
    inside = values.ravel()[np.arange(len(run)) + (flat - (np.cumsum(lengths) - lengths))[run]].astype(float)
    if not (valid := np.isfinite(inside)).all():
        run, inside = run[valid], inside[valid]
        lengths = np.bincount(run, minlength=len(flat))
    peak = np.full(len(flat), -np.inf)
    np.maximum.at(peak, run, inside * signs[run])
    return {"n_values": lengths, "total": totals(run, inside, len(flat)), "peak": peak}


def _block_sums(
    runs: Runs, codes: Window, values: Window | None, block: Block, classes: Classes, surface: Surface
) -> Sums:
    flat, lengths = surface.numbering.flat(runs, block), runs.stop - runs.start
    rank = classes.ranks(classes.filled(codes.cut(block).ravel()[flat]))
    step = (runs.start // surface.numbering.plane).astype(np.int32)
    sums = {"patch": runs.label, "step": step, "episode": runs.kind, "rank": rank, "n_bins": lengths}
    sums |= surface.along(runs.start, runs.stop, block, moments=True)
    if values is not None:
        sums |= _value_sums(values.cut(block), flat, lengths, directions(classes)[rank])
    return _by_patch(sums)


def _stacked(parts: list[Sums]) -> Sums:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _join_tiles(parts: list[Sums]) -> Sums:
    return parts[0] if len(parts) == 1 else _by_patch(_stacked(parts))


def _join_steps(parts: list[Sums]) -> Sums:
    """All the patches, by their numbers."""
    order: np.ndarray | slice = slice(None)
    numbers = np.concatenate([part["patch"] for part in parts])
    if (numbers[1:] <= numbers[:-1]).any():
        order = np.argsort(numbers, kind="stable")
        if (np.diff(numbers[order]) == 0).any():
            raise _renumbered()
    return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}


def _last_steps(sums: Sums) -> np.ndarray:
    last = np.zeros(sums["episode"].max(initial=0) + 1, np.int32)
    np.maximum.at(last, sums["episode"], sums["step"])
    return last


class _Covered(NamedTuple):
    """The ground of one tile's episodes. Positions count a whole map for each episode."""

    start: np.ndarray  # the stretches that the episodes which go on have covered so far
    stop: np.ndarray
    ended: tuple[tuple[np.ndarray, np.ndarray], ...]  # the episodes that are over, and their areas


def _cover(before: _Covered, runs: Runs, block: Block, last: np.ndarray, surface: Surface) -> _Covered:
    plane = surface.numbering.plane
    shift = (runs.kind - runs.start // plane) * plane
    # A union of stretches needs only their starts in order, and their stops in order.
    start, stop = (
        np.sort(np.r_[before.start, runs.start + shift]),
        np.sort(np.r_[before.stop, runs.stop + shift]),
    )
    if not len(start):
        return before
    apart = np.flatnonzero(start[1:] > stop[:-1])
    start, stop = start[np.r_[0, apart + 1]], stop[np.r_[apart, -1]]
    over = last[start // plane] < block.steps.stop
    episodes, areas = start[over] // plane, surface.along(start[over], stop[over], block)["area"]
    first = np.flatnonzero(np.diff(episodes, prepend=-1))
    ended = episodes[first].astype(np.int32), np.add.reduceat(areas, first)
    return _Covered(start[~over], stop[~over], (*before.ended, ended))


def _history(
    sums: Sums, overlaps: list[Overlaps], tiles: list[_Covered]
) -> tuple[Sums, list[Overlaps], np.ndarray]:
    areas = np.zeros(sums["episode"].max(initial=0) + 1)
    for tile in tiles:
        for episodes, ground in tile.ended:
            areas[episodes] += ground
    return sums, overlaps, areas


class Measurer:
    """The passes over one member."""

    def __init__(self, member: Member, classes: Classes, surface: Surface) -> None:
        self._member, self._numbering = member, surface.numbering
        self._runner = runner = runner_for(*member)
        self._blocking = blocking = runner.blocking(member.patch)
        self._surface, self._runs, size = runner.share(surface), self._read(), blocking.per_step
        values = (
            [None] * len(self._runs) if member.values is None else runner.windows(member.values, blocking)
        )
        calls = zip(self._runs, runner.windows(member.codes, blocking), values, blocking, strict=True)
        parts = runner.each(_block_sums, [(*call, classes, self._surface) for call in calls])
        runner.pace(parts)
        groups = runner.each(_join_tiles, [(parts[i : i + size],) for i in range(0, len(parts), size)])
        self._sums = runner.summary(_join_steps, groups)

    def _read(self, after: Ref = None) -> list[Ref]:
        windows = (self._runner.windows(array, self._blocking, after=after) for array in self._member[:2])
        calls = zip(*windows, self._blocking, strict=True)
        return self._runner.each(patch_runs, [(*call, self._numbering) for call in calls])

    def patches(self) -> Sums:
        return self._runner.result(self._sums)

    def episodes(self, reach: int, *, with_areas: bool) -> tuple[Sums, list[Overlaps], np.ndarray]:
        """The patches, their overlaps within `reach` steps, and each episode's ground by its number."""
        runner, blocks, size = self._runner, list(self._blocking), self._blocking.per_step
        # Knowing where each episode ends, a second pass need hold only the ground of those that go on.
        last = runner.summary(_last_steps, self._sums)
        runs = self._read(last) if is_lazy(self._member.patch) else self._runs
        _, overlaps = find_overlaps(
            runner, runs, self._blocking, reach, self._surface if with_areas else None
        )
        runner.pace(overlaps)
        tiles: list[Ref] = [_Covered(np.zeros(0, np.int64), np.zeros(0, np.int64), ())] * size
        for at in range(0, len(blocks), size):
            calls = zip(tiles, runs[at : at + size], blocks[at : at + size], strict=True)
            tiles = runner.each(_cover, [(*call, last, self._surface) for call in calls])
        return runner.result(runner.summary(_history, self._sums, overlaps, tiles))
