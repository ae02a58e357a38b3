"""Queen and rook weights: neighbours that touch."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from xlisa.errors import check_integer
from xlisa.weights.base import Rule, Weights, call_text
from xlisa.weights.limits import MAX_SIDE
from xlisa.weights.links import GraphLinks, GridLinks
from xlisa.weights.stencils import Stencil, Wrap, check_wrap, offsets, one_stencil, wraps

if TYPE_CHECKING:
    from xlisa.panel.layout import Layout


@dataclass(frozen=True, repr=False)
class _Contiguity(Rule):
    kind: str
    order: int
    wrap: Wrap
    symmetric: ClassVar[bool] = True

    def describe(self) -> dict[str, Any]:
        return {"kind": self.kind, "order": self.order, "wrap": self.wrap}

    def on_grid(self, layout: Layout) -> GridLinks:
        _, rows, columns = layout.shape
        wrap = wraps(self.wrap, layout)
        dy, dx = offsets(self.order, rows), offsets(self.order, columns, wrap)
        moves = np.abs(dy)[:, None] + np.abs(dx)
        row, column = np.nonzero(moves if self.kind == "queen" else moves * (moves <= self.order))
        return one_stencil(Stencil(dy[row], dx[column], np.ones(len(row))), rows, 0.0, wrap)

    def on_places(self, layout: Layout) -> GraphLinks:
        from xlisa.weights.places import touching

        return touching(layout, self, rook=self.kind == "rook", order=self.order, wrap=self.wrap)

    def __repr__(self) -> str:
        return call_text(self.kind, *([self.order] if self.order > 1 else []), wrap=(self.wrap, "auto"))


def _contiguity(kind: str, order: object, wrap: object) -> Weights:
    return Weights(
        _Contiguity(kind, check_integer("order", order, low=1, high=MAX_SIDE // 2), check_wrap(wrap))
    )


def queen(order: int = 1, *, wrap: Wrap = "auto") -> Weights:
    """Neighbours that share an edge or a corner, each with weight 1.

    Parameters
    ----------
    order
        How many such moves away a neighbour may be. The lower orders are included.
    wrap
        Whether the east and west edges are joined. "auto" joins them where the longitudes go right round.
    """
    return _contiguity("queen", order, wrap)


def rook(order: int = 1, *, wrap: Wrap = "auto") -> Weights:
    """Neighbours that share an edge, each with weight 1. The options are those of `queen`."""
    return _contiguity("rook", order, wrap)
