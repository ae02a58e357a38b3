"""Queen and rook weights: neighbours that touch."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from xlisa.errors import check_integer
from xlisa.panel.layout import Layout
from xlisa.weights.limits import MAX_SIDE
from xlisa.weights.links import GraphLinks, GridLinks
from xlisa.weights.rule import WeightsRule, call_text
from xlisa.weights.stencils import Stencil, Wrap, check_wrap, offsets, one_stencil, wraps


@dataclass(frozen=True, repr=False)
class Contiguity(WeightsRule):
    kind: str
    order: int
    wrap: Wrap
    symmetric: ClassVar[bool] = True

    @classmethod
    def of(cls, kind: str, order: object, wrap: object) -> Contiguity:
        return cls(kind, check_integer("order", order, low=1, high=MAX_SIDE // 2), check_wrap(wrap))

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
