"""What all weights on grids share: the seam, the offsets that fit, and packing stencils into links."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from xlisa.errors import XlisaError, option
from xlisa.panel.axes import is_longitude
from xlisa.panel.layout import Layout
from xlisa.weights.links import GridLinks
from xlisa.weights.projection import cylinder, degrees_per_unit, metres_per_unit

Wrap: TypeAlias = bool | Literal["auto"]

# No usual map of the whole globe is narrower than this many metres.
_LEAST_GIRTH = 1e7
# One missing row doubles a step; uneven grids stretch more gently.
_GAP = 1.9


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
    raise XlisaError(f"{option('wrap', wrap)} is not known. Choose from 'auto', True, False.")


def _check_no_gap(dim: Hashable, positions: np.ndarray | None) -> None:
    """Refuse an axis that lacks some rows or columns, for weights that count cells along it."""
    if positions is None:
        return
    steps = np.abs(np.diff(positions))
    beside = np.minimum(np.r_[steps[1:], np.inf], np.r_[np.inf, steps[:-1]])
    if (gaps := np.flatnonzero(steps > _GAP * beside)).size:
        at = gaps[0]
        raise XlisaError(
            f"The coordinate {dim!r} jumps from {positions[at]:g} to {positions[at + 1]:g} beside a step of "
            f"{beside[at]:g}, so cells that lie apart would be neighbours. Put the missing cells back with "
            f".reindex, or mask with .where instead of dropping. If those cells do touch, use "
            f".drop_vars({dim!r}) to link them by position."
        )


def _middle_longitudes(layout: Layout) -> np.ndarray | None:
    """The longitudes along the middle of a curvilinear grid, if they run one way."""
    x_dim = layout.space_dims[1]
    for name, coordinate in layout.source.coords.variables.items():
        if x_dim in coordinate.dims and coordinate.dtype.kind in "iuf" and is_longitude(name, coordinate):
            row = coordinate.isel({dim: size // 2 for dim, size in coordinate.sizes.items() if dim != x_dim})
            values = np.unwrap(row.compute(scheduler="synchronous").values, period=360)
            steps = np.diff(values)
            if len(steps) > 1 and ((steps > 0).all() or (steps < 0).all()):
                return np.sort(values)
    return None


def _longitudes(layout: Layout) -> np.ndarray | None:
    """The columns' longitudes, on a grid that could go round the globe."""
    if (x := layout.x) is None or (layout.crs is None and not layout.is_geographic):
        return _middle_longitudes(layout)
    if len(x) < 2:
        return None
    if layout.is_geographic:
        return x * degrees_per_unit(layout.crs)
    if (x[-1] - x[0]) * (metres_per_unit(layout) or 0) < _LEAST_GIRTH:
        return None
    found = cylinder(layout)
    return None if found is None else found[0]


def wraps(wrap: Wrap, layout: Layout, *, counts_rows: bool = True) -> bool:
    """Whether the east and west edges are joined, after checking that no cells are missing between them.

    Weights that measure the distance between rows, and do not count them, can do without some rows.
    """
    _check_no_gap(layout.space_dims[1], layout.x)
    if counts_rows:
        _check_no_gap(layout.space_dims[0], layout.y)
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
