"""Weights resolved against one panel: the plain arrays that the kernels read, and nothing writes to.

Links are in space only, in the layout's arrangement, and hold positive weights to other places.
A place's link to itself is kept apart in `own`, which is 0 where the weights do not give one.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np


@dataclass(frozen=True, eq=False)
class GridLinks:
    """One stencil for each kind of row; most grids have one kind.

    Stencil s has the entries `starts[s]:starts[s + 1]`, ordered by `dy` and then `dx`. `dy` counts rows
    to the south and `dx` columns to the east. No two entries reach the same cell, also under `wrap`, and
    none reaches further than the grid is long.
    """

    stencil_of_row: np.ndarray  # int64, one for each row
    starts: np.ndarray  # int64
    dy: np.ndarray  # int64
    dx: np.ndarray  # int64
    weight: np.ndarray  # float64
    own: np.ndarray  # float64, one for each stencil
    wrap: bool


@dataclass(frozen=True, eq=False)
class GraphLinks:
    """Place i has the neighbours `neighbour[starts[i]:starts[i + 1]]`, ascending and distinct."""

    starts: np.ndarray  # int64
    neighbour: np.ndarray  # int64
    weight: np.ndarray  # float64
    own: np.ndarray  # float64, one for each place


Links: TypeAlias = GridLinks | GraphLinks


def owners(starts: np.ndarray) -> np.ndarray:
    """The place or the stencil that each entry belongs to."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def starts_of(owner: np.ndarray, size: int) -> np.ndarray:
    """The inverse of `owners`, for entries that will be sorted by their owner."""
    return np.r_[0, np.bincount(owner, minlength=size).cumsum()].astype(np.int64)


def to_links(
    i: np.ndarray, j: np.ndarray, weight: np.ndarray, size: int, own: float | np.ndarray = 0.0
) -> GraphLinks:
    """Links from distinct entries in any order. Zeros are dropped, and the diagonal becomes `own`."""
    own = np.full(size, own, np.float64)
    if (itself := i == j).any():
        own[i[itself]] = weight[itself]
    if not (kept := ~itself & (weight > 0)).all():
        i, j, weight = i[kept], j[kept], weight[kept]
    key = i.astype(np.int64) * size + j
    if (key[1:] < key[:-1]).any():
        order = np.argsort(key)
        j, weight = j[order], weight[order]
    return GraphLinks(starts_of(i, size), j.astype(np.int64), weight.astype(np.float64), own)


@dataclass(frozen=True)
class TimeLinks:
    """How weights reach across time."""

    steps: int = 0
    scheme: str = "contemporaneous"
    direction: str = "both"

    @property
    def before(self) -> int:
        return self.steps

    @property
    def after(self) -> int:
        return self.steps if self.direction == "both" else 0

    def lags(self, steps: int) -> tuple[list[int], list[int]]:
        """In a panel of so many steps: the lags at which a bin's neighbours are linked, and its own place."""
        lags = [lag for lag in range(-min(self.before, steps - 1), min(self.after, steps - 1) + 1) if lag]
        return {"contemporaneous": [0], "lagged": lags, "full": [0, *lags]}[self.scheme], lags
