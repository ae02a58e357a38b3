"""What all weights on grids share: the seam, the offsets that fit, and packing stencils into links."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np

from xlisa.errors import XlisaError
from xlisa.weights.links import GridLinks
from xlisa.weights.projection import cylinder, degrees_per_unit, metres_per_unit

if TYPE_CHECKING:
    from xlisa.panel.layout import Layout

Wrap: TypeAlias = bool | Literal["auto"]

# No usual map of the whole globe is narrower than this many metres.
_LEAST_GIRTH = 1e7


class Stencil(NamedTuple):
    """The neighbours of one row's cells, ordered by `dy` and then `dx`."""

    dy: np.ndarray
    dx: np.ndarray
    weight: np.ndarray


def check_wrap(wrap: object) -> Wrap:
    if isinstance(wrap, bool | np.bool_):
        return bool(wrap)
    if isinstance(wrap, str) and wrap == "auto":
        return "auto"
    raise XlisaError(f"wrap={wrap!r} is not known. Choose from 'auto', True, False.")


def _longitudes(layout: Layout) -> np.ndarray | None:
    """The columns' longitudes, on a grid that could go round the globe."""
    if (not layout.is_geographic and layout.crs is None) or (x := layout.x) is None or len(x) < 2:
        return None
    if layout.is_geographic:
        return x * degrees_per_unit(layout.crs)
    if (x[-1] - x[0]) * (metres_per_unit(layout) or 0) < _LEAST_GIRTH:
        return None
    found = cylinder(layout)
    return None if found is None else found[0]


def wraps(wrap: Wrap, layout: Layout) -> bool:
    """Whether the east and west edges are joined."""
    if wrap is False or (longitudes := _longitudes(layout)) is None:
        return wrap is True
    span = longitudes[-1] - longitudes[0]
    gap = (360 - span) / (span / (len(longitudes) - 1))
    if gap < 0.25:
        dim = layout.space_dims[1]
        raise XlisaError(
            f"The longitudes in {dim!r} run from {longitudes[0]:g} to {longitudes[-1]:g}, so the grid holds "
            "its seam twice and those cells would be their own neighbours. Drop the repeated columns, for "
            f"example with .isel({dim}=slice(0, -1)). If they are not degrees, declare the CRS with "
            ".rio.write_crs."
        )
    return wrap is True or bool(gap < 1.5)


def offsets(reach: float, length: int, wrap: bool = False) -> np.ndarray:
    """The offsets up to `reach` that can land on an axis. Round a ring, each cell is taken the short way."""
    back, forth = ((length - 1) // 2, length // 2) if wrap else (length - 1, length - 1)
    return np.arange(-int(min(reach, back)), int(min(reach, forth)) + 1, dtype=np.int64)


def one_stencil(stencil: Stencil, rows: int, own: float, wrap: bool) -> GridLinks:
    """Links whose rows are all alike."""
    starts = np.array([0, len(stencil.dy)], np.int64)
    return GridLinks(np.zeros(rows, np.int64), starts, *stencil, np.array([own], np.float64), wrap)


def row_stencils(stencils: Iterable[Stencil], own: float, wrap: bool) -> GridLinks:
    """Links from a stencil for each row. A run of equal stencils is held once."""
    kept: list[Stencil] = []
    of_row = []
    for stencil in stencils:
        if not kept or not all(map(np.array_equal, stencil, kept[-1])):
            kept.append(stencil)
        of_row.append(len(kept) - 1)
    starts = np.cumsum([0, *(len(stencil.dy) for stencil in kept)], dtype=np.int64)
    dy, dx, weight = map(np.concatenate, zip(*kept, strict=True))
    return GridLinks(np.array(of_row, np.int64), starts, dy, dx, weight, np.full(len(kept), float(own)), wrap)
