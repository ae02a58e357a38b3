"""Links in space and in time, joined into one list of entries for each stencil or place."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xlisa.weights.links import GridLinks, Links, TimeLinks, owners, starts_of

_ZERO = np.zeros(1, np.int64)


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Stencil s has the entries `starts[s]:starts[s + 1]`, in descending order of weight.

    On a graph each place is its own stencil, `dx` is the neighbour's position and `dy` is 0. Where `dt` or
    `dy` is 0 throughout it may be held as one 0, since a graph has millions of entries.
    """

    stencil_of_row: np.ndarray | None
    starts: np.ndarray
    dt: np.ndarray
    dy: np.ndarray
    dx: np.ndarray
    weight: np.ndarray
    own: np.ndarray  # Gi*'s weight for the bin itself
    wrap: bool
    islands: np.ndarray  # the places of a graph that have no link in space

    @property
    def is_grid(self) -> bool:
        return self.stencil_of_row is not None

    @cached_property
    def most(self) -> int:
        """The largest number of neighbours."""
        return int(np.diff(self.starts).max())

    @cached_property
    def equal_weight(self) -> float | None:
        """The one weight of all links, if there is one and the own weights are equal too."""
        if not self.weight.size:
            return 1.0
        equal = self.weight.min() == self.weight.max() and self.own.min() == self.own.max()
        return float(self.weight[0]) if equal else None

    @cached_property
    def reach(self) -> tuple[int, int, int, int]:
        """Steps before, steps after, rows and columns."""
        rows, columns = (int(np.abs(d).max(initial=0)) if self.is_grid else 0 for d in (self.dy, self.dx))
        return -int(self.dt.min(initial=0)), int(self.dt.max(initial=0)), rows, columns


def join_links(space: Links, time: TimeLinks, steps: int, own_lags: Collection[int] = ()) -> Neighbourhood:
    """The neighbourhood of a panel with so many steps.

    At the `own_lags` a bin's own place holds the bin's own value, and so is no neighbour.
    """
    stencils = np.arange(len(space.own))
    if isinstance(space, GridLinks):
        rows, wrap, dy, dx, itself = space.stencil_of_row, space.wrap, space.dy, space.dx, 0 * stencils
    else:
        rows, wrap, dy, dx, itself = None, False, _ZERO, space.neighbour, stencils
    starts, dt, weight = space.starts, _ZERO, space.weight
    if time.steps or (weight.size and weight.min() < weight.max()):
        stencil = owners(starts)
        dt, dy = np.zeros_like(dx), np.broadcast_to(dy, dx.shape)
        spatial, lags = time.lags(steps)
        parts = [(stencil[:0], dt[:0], dy[:0], dx[:0], weight[:0])]
        parts += [(stencil, dt + lag, dy, dx, weight) for lag in spatial]
        parts += [
            (stencils, 0 * stencils + lag, 0 * stencils, itself, np.ones(len(stencils)))
            for lag in lags
            if lag not in own_lags
        ]
        stencil, dt, dy, dx, weight = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort((dx, dy, dt, -weight, stencil))
        dt, dy, dx, weight = dt[order], dy[order], dx[order], weight[order]
        starts = starts_of(stencil, len(stencils))
    largest = np.full(len(stencils), weight[0] if weight.size else 1.0)
    linked = np.diff(starts) > 0
    largest[linked] = weight[starts[:-1][linked]]
    own = np.where(space.own > 0, space.own, largest)
    islands = np.flatnonzero(np.diff(space.starts) == 0) if rows is None else stencils[:0]
    return Neighbourhood(rows, starts, dt, dy, dx, weight, own, wrap, islands)
