"""Gathering each bin's neighbours, a tile at a time. Only here do grids and graphs differ."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from xlisa.execution.blocks import Block, Halo, Window, tile_shape, tiles
from xlisa.kernels import sums
from xlisa.kernels.patterns import Patterns, equal_patterns, number_patterns, pattern_terms, weight_keys
from xlisa.weights.neighbourhood import Neighbourhood

_DOUBLE_FROM = 7  # Shorter runs of equal weights are quicker cell by cell.


class _Taps(NamedTuple):
    starts: np.ndarray
    offset: np.ndarray
    weight: np.ndarray
    levels: int = 1


def halo_of(links: Neighbourhood) -> Halo:
    return Halo(*links.reach, links.wrap)


def _doubled(links: Neighbourhood, plain: _Taps, plane_size: int) -> _Taps:
    """Taps that read each long run of equal weights as a few sums of 2, 4, 8... cells."""
    if not links.is_grid or links.most < 4 * _DOUBLE_FROM:
        return plain
    begins = np.ones(len(plain.offset), bool)
    begins[1:] = (np.diff(plain.offset) != 1) | (np.diff(plain.weight) != 0) | (np.diff(links.dx) != 1)
    begins[plain.starts[:-1][plain.starts[:-1] < len(begins)]] = True
    first = np.flatnonzero(begins)
    length = np.diff(first, append=len(begins))
    if length.max() < _DOUBLE_FROM:
        return plain
    levels = int(length.max()).bit_length()
    run, level = np.nonzero(length[:, None] >> np.arange(levels) & 1)
    offset = plain.offset[first[run]] + (length[run] & ((1 << level) - 1)) + level * plane_size
    return _Taps(np.searchsorted(first[run], plain.starts), offset, plain.weight[first[run]], levels)


class NeighbourSums:
    """Walks over a block. After each step of `tiles()`, the methods give flat arrays for that tile.

    The arrays are float64 and are overwritten by the next tile.
    """

    def __init__(self, window: Window, block: Block, links: Neighbourhood) -> None:
        self._window, self._block, self._links = window, block, links
        self._halo = halo = halo_of(links)
        steps, rows = tile_shape(block.shape, 4 * halo.rows)
        shape = (steps + halo.before + halo.after, rows + 2 * halo.rows, block.shape[2] + 2 * halo.columns)
        self._raw = np.full(shape, np.nan)
        offset = (links.dt * shape[1] + links.dy) * shape[2] + links.dx
        self._plain = _Taps(links.starts, offset, links.weight)
        self._taps = _doubled(links, self._plain, self._raw.size)
        self._values, self._valid = np.zeros((2, self._taps.levels * self._raw.size))
        self._corner = (halo.before * shape[1] + halo.rows) * shape[2] + halo.columns
        self._capacity = steps * rows * block.shape[2]
        self._buffers: dict[str, np.ndarray] = {}
        self._shape: tuple[int, ...] = ()
        self._weighed: tuple[object, Any] = (None, None)

    def tiles(self) -> Iterator[Block]:
        for tile in tiles(self._block, 4 * self._halo.rows):
            self._load(tile)
            yield tile

    def buffer(self, name: str, dtype: type = np.float64) -> np.ndarray:
        """Scratch space with one element for each bin of the tile."""
        if name not in self._buffers:
            self._buffers[name] = np.zeros(self._capacity, dtype)
        return self._buffers[name][: self._size]

    def total(self) -> np.ndarray:
        """The sum of w x."""
        return self._sum("total", self._values, self._taps)

    def totals(self) -> tuple[np.ndarray, np.ndarray]:
        """The sums of w x and of |w x|."""
        total = self.total()
        if not self._signed:
            return total, total
        plane = self._values[: self._raw.size]
        np.abs(plane, out=plane)
        return total, self._sum("magnitude", self._values, self._taps)

    def weights(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The number of valid neighbours, and the sums of their w and w^2."""
        if self._outline is None or self._outline != self._weighed[0]:
            self._weighed = self._outline, self._weigh()
        return self._weighed[1]

    def _weigh(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if self._is_whole and not self._links.is_grid:
            count = np.tile(np.diff(self._links.starts).astype(np.float64), self._shape[0])
        else:
            count = self._sum("count", self._valid, self._unit_taps)
        equal = self._links.equal_weight
        if equal == 1:
            return count, count, count
        if equal is not None:
            return count, count * equal, count * equal**2
        weight = self._sum("weight", self._valid, self._taps, doubled=True)
        return count, weight, self._sum("weight_squares", self._valid, self._squared_taps, doubled=True)

    def own_weights(self) -> np.ndarray:
        """Gi*'s weight for each bin itself."""
        own = self._links.own
        if len(own) == 1:
            return self._one_own_weight[: self._size]
        out = self.buffer("own_weight")
        self._by_row(out)[:] = own[self._stencil, None] if self._links.is_grid else own
        return out

    def squared_differences(self) -> np.ndarray:
        """The sum of w (x_i - x_j)^2."""
        out, plain = self.buffer("squares"), self._plain
        sums.squared_differences(
            self._raw.ravel(),
            self._by_row(self.own),
            self._links.is_grid,
            self._base,
            self._stencil,
            *plain[:3],
            self._by_row(out),
        )
        return out

    def patterns(self, count: np.ndarray) -> tuple[np.ndarray, Patterns]:
        """The number of each bin's weight pattern, and the patterns."""
        links = self._links
        if links.equal_weight is not None:
            return count, self._equal_patterns
        taps, own_keys = self._key_taps
        key = self._sum("key", self._valid.astype(np.int64), taps, doubled=True)
        self._by_row(key)[:] += own_keys[self._stencil, None] if links.is_grid else own_keys
        number = self.buffer("number")
        first = number_patterns(key, number)
        row, column = np.divmod(first, self._shape[2])
        base, stencil = (
            (self._base[row] + column, self._stencil[row]) if links.is_grid else (self._base[row], column)
        )
        room = int(np.minimum(count[first], self._distinct_weights).sum())
        terms = pattern_terms(self._valid, base, stencil, *self._plain[:3], room)
        return number, Patterns(key[first], links.own[stencil], *terms)

    @cached_property
    def _one_own_weight(self) -> np.ndarray:
        return np.full(self._capacity, self._links.own[0])

    @cached_property
    def _equal_patterns(self) -> Patterns:
        return equal_patterns(self._links.most, self._links.equal_weight or 1.0, self._links.own[0])

    @cached_property
    def _distinct_weights(self) -> int:
        return int(np.count_nonzero(np.diff(self._links.weight))) + 1

    @cached_property
    def _unit_taps(self) -> _Taps:
        return self._taps._replace(weight=np.ones_like(self._taps.weight))

    @cached_property
    def _squared_taps(self) -> _Taps:
        return self._taps._replace(weight=self._taps.weight**2)

    @cached_property
    def _key_taps(self) -> tuple[_Taps, np.ndarray]:
        return self._taps._replace(weight=weight_keys(self._taps.weight, 1)), weight_keys(self._links.own, 2)

    def _by_row(self, flat: np.ndarray) -> np.ndarray:
        return flat.reshape(-1, self._shape[2])

    def _sum(self, name: str, planes: np.ndarray, taps: _Taps, doubled: bool = False) -> np.ndarray:
        if taps.levels > 1 and not doubled:
            sums.double_runs(planes, taps.levels)
        out = self.buffer(name, planes.dtype.type)
        add = sums.grid_sums if self._links.is_grid else sums.graph_sums
        add(planes, self._base, self._stencil, *taps[:3], self._by_row(out))
        return out

    def _load(self, tile: Block) -> None:
        halo, raw, (values, origin) = self._halo, self._raw, self._window
        before = (halo.before, halo.rows, halo.columns)
        source, target = [], []
        for axis in range(3):
            start = tile[axis].start - before[axis] - origin[axis]
            low, high = max(start, 0), min(start + raw.shape[axis], values.shape[axis])
            source.append(slice(low, high))
            target.append(slice(low - start, high - start))
        if any(target[axis] != slice(0, raw.shape[axis]) for axis in range(2)):
            raw.fill(np.nan)
        raw[tuple(target)] = values[tuple(source)]
        # A window that is cut from part of the width brings its own wrapped columns.
        if halo.wrap and halo.columns and values.shape[2] == tile.shape[2]:
            raw[..., : halo.columns] = raw[..., -2 * halo.columns : -halo.columns]
            raw[..., -halo.columns :] = raw[..., halo.columns : 2 * halo.columns]
        present, self._signed = sums.separate(raw.ravel(), self._values, self._valid)
        self._is_whole = present == raw.size
        # Tiles without a hole that meet the array's edges alike have the same weights.
        is_plain = len(self._links.own) == 1 and present == math.prod(s.stop - s.start for s in target)
        self._outline = (tile.shape, *target) if is_plain else None

        if tile.shape != self._shape:
            self._shape, self._size = tile.shape, math.prod(tile.shape)
            rows = np.arange(tile.shape[0])[:, None] * raw.shape[1] + np.arange(tile.shape[1])
            self._base = self._corner + rows.ravel() * raw.shape[2]
        of_row = self._links.stencil_of_row
        self._stencil = self._base if of_row is None else np.concatenate([of_row[tile.rows]] * tile.shape[0])
        self.own = self.buffer("own")
        core = tuple(slice(start, start + size) for start, size in zip(before, tile.shape, strict=True))
        self.own.reshape(tile.shape)[...] = raw[core]
