"""A stencil that the user supplies."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xlisa.errors import XlisaError, option
from xlisa.panel.layout import Layout
from xlisa.panel.outline import is_south_up
from xlisa.weights.limits import check_stencil_size, check_weights
from xlisa.weights.links import GraphLinks, GridLinks
from xlisa.weights.rule import WeightsRule, call_text
from xlisa.weights.stencils import Stencil, Wrap, one_stencil, wraps

_SHOWN_CELLS = 81


@dataclass(frozen=True, eq=False, repr=False)
class CustomStencil(WeightsRule):
    array: np.ndarray
    wrap: Wrap

    def describe(self) -> dict[str, Any]:
        return {"kind": "stencil", "array": self._rows(), "wrap": self.wrap}

    def on_grid(self, layout: Layout) -> GridLinks:
        _, rows, columns = layout.shape
        wrap = wraps(self.wrap, layout)
        array, flipped = self.array, self.array[::-1]
        if (array != flipped).any() and is_south_up(layout):
            array = flipped
        row, column = np.nonzero(array)
        centre = array.shape[0] // 2, array.shape[1] // 2
        dy, dx = row - centre[0], column - centre[1]
        if wrap and (width := 2 * np.abs(dx).max() + 1) > columns:
            raise XlisaError(
                f"The stencil is {width} cells wide and the grid wraps round after {columns}, so it would "
                f"overlap itself. Use a narrower stencil, or {option('wrap', False)}."
            )
        kept = (np.abs(dy) < rows) & (np.abs(dx) < columns) & ((dy != 0) | (dx != 0))
        entries = Stencil(dy[kept], dx[kept], array[row[kept], column[kept]])
        return one_stencil(entries, rows, array[centre], wrap)

    def on_places(self, layout: Layout) -> GraphLinks:
        raise XlisaError(
            f"A stencil needs a grid, and this panel has places along {layout.space_dims[0]!r}. "
            "Use queen(), distance_band(radius), knn(k) or graph(source)."
        )

    def _rows(self) -> list[list[float]]:
        whole = self.array.max() < 2**53 and (self.array % 1 == 0).all()
        return (self.array.astype(np.int64) if whole else self.array).tolist()

    def __repr__(self) -> str:
        if self.array.size <= _SHOWN_CELLS:
            return call_text("stencil", self._rows(), wrap=(self.wrap, "auto"))
        wrap = "" if self.wrap == "auto" else f", wrap={self.wrap}"
        return f"stencil(<{self.array.shape[0]} x {self.array.shape[1]} array>{wrap})"


def check_stencil(array: ArrayLike) -> np.ndarray:
    """The weights as a read-only array of floats."""
    check_stencil_size(getattr(array, "size", 0), "The array")
    try:
        values = np.asarray(np.ma.filled(array, 0) if np.ma.isMaskedArray(array) else array)
    except (ValueError, TypeError):
        raise XlisaError(
            "The stencil's rows differ in length. Give a rectangular array of numbers."
        ) from None
    if values.dtype.kind not in "biuf" or values.ndim != 2:
        raise XlisaError(
            f"The stencil has shape {values.shape} and type {values.dtype}. Give a two-dimensional array of "
            "real numbers; for neighbours in time, add .across_time()."
        )
    check_stencil_size(values.size, "The array")
    rows, columns = values.shape
    if rows % 2 == 0 or columns % 2 == 0:
        raise XlisaError(
            f"The stencil is {rows} x {columns}, and with an even side it has no centre cell. "
            "Make both sides odd, for example with a row or column of zeros."
        )
    values = np.abs(check_weights(values.astype(np.float64), "The stencil"))
    if np.count_nonzero(values) == bool(values[rows // 2, columns // 2]):
        raise XlisaError(
            "The stencil is all zero outside its centre, so no cell has a neighbour. "
            "Give at least one other cell a positive weight."
        )
    values.flags.writeable = False
    return values
