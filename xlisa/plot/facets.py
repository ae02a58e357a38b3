"""The maps of a figure: one for each value of one or two dimensions."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xlisa.errors import XlisaError, check_integer
from xlisa.panel.axes import holds_dates
from xlisa.panel.labels import labels_of
from xlisa.panel.layout import Layout, find_layout
from xlisa.plot.grid_geometry import GridGeometry
from xlisa.plot.map_geometry import MapGeometry
from xlisa.plot.place_geometry import PlaceGeometry
from xlisa.plot.text import titles_of

MOST_MAPS = 144
_MOST_CELLS = 100_000_000


def _is_time(array: xr.DataArray, dim: Hashable) -> bool:
    named = dim in ("time", "year", array.attrs.get("time_dim"))
    return named or (dim in array.coords and holds_dates(array.coords.variables[dim]))


def along(array: xr.DataArray, dim: Hashable) -> list[tuple[int, str]]:
    """The position and title of each map along a dimension. Time runs forward."""
    index, is_time = array.get_index(dim), _is_time(array, dim)
    order = index.get_indexer(Layout(array, dim, ()).times) if is_time else np.arange(len(index))
    return list(zip(order.tolist(), titles_of(dim, index[order], is_time=is_time), strict=True))


def selection(array: xr.DataArray, without: tuple[Hashable, ...] = ()) -> str:
    """The step, and the benchmark or member, that an array was cut to."""
    words = []
    for name, coordinate in array.coords.variables.items():
        if coordinate.size != 1 or name in without:
            continue
        is_time = name == array.attrs.get("time_dim", "time") or name == "year"
        if name == "benchmark":
            words.append(f"benchmark: {labels_of(coordinate.values.ravel())[0]}")
        elif is_time or name in array.dims:
            words += titles_of(name, coordinate.values.ravel(), is_time=is_time)
    return ", ".join(words)


def only_one(array: xr.DataArray, dims: Sequence[Hashable]) -> dict[Hashable, int]:
    """The index of dimensions that a plot has no place for, and that must so be of length one."""
    for dim in dims:
        if array.sizes[dim] > 1:
            raise XlisaError(
                f"There are {array.sizes[dim]:,} values along {dim!r}, and this plot shows one. "
                f"Pick it, for example with .isel({dim}=0)."
            )
    return dict.fromkeys(dims, 0)


@dataclass(frozen=True, eq=False)
class Facets:
    """The maps of a figure in reading order, and their titles and labels."""

    layout: Layout
    positions: list[dict[Hashable, int]]
    titles: list[str]
    row_titles: list[str]
    columns: int | None
    """None leaves the number to the map's shape."""
    spread: tuple[Hashable, ...]
    """The dimensions along which the maps differ."""


def facets_of(
    array: xr.DataArray,
    row: Hashable | None,
    col: Hashable | None,
    col_wrap: int | None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> Facets:
    for name, dim in (("row", row), ("col", col)):
        if dim is not None and dim not in array.dims:
            raise XlisaError(f"{name}={dim!r} is not a dimension. Choose from {list(array.dims)}.")
    if row is not None and row == col:
        raise XlisaError(f"row= and col= are both {row!r}. Give two different dimensions.")
    if col_wrap is not None and (col is None or row is not None):
        raise XlisaError("col_wrap= folds the maps of col= into rows. Give it with col= and without row=.")
    spread = tuple(dim for dim in (row, col) if dim is not None)
    layout = find_layout(array, time_dim=spread[-1] if spread else None, x_dim=x_dim, y_dim=y_dim)
    if set(spread) & set(layout.space_dims) or (
        spread and len(layout.space_dims) == 1 and _lost_axis(layout)
    ):
        raise XlisaError(f"{list(spread)} names a dimension of space, which each map needs. Choose another.")
    rest = [dim for dim in array.dims if dim not in (*spread, *layout.space_dims)]
    if layout.space_dims and (many := [dim for dim in rest if array.sizes[dim] > 1]):
        raise XlisaError(
            f"There are {array.sizes[many[0]]:,} maps along {many[0]!r}, and nothing says which. Give "
            f"{'col' if col is None else 'row'}={many[0]!r} for all, or pick with .isel({many[0]}=-1)."
        )
    if (count := math.prod(array.sizes[dim] for dim in spread)) > MOST_MAPS:
        longest = max(spread, key=array.sizes.__getitem__)
        raise XlisaError(
            f"{count:,} maps cannot be read in one figure; the limit is {MOST_MAPS}. Pick some, for example "
            f"with .isel({longest}=slice(None, None, {math.ceil(array.sizes[longest] / 12)}))."
        )
    rows, columns = ([(0, "")] if dim is None else along(array, dim) for dim in (row, col))
    positions = [
        dict.fromkeys(rest, 0) | {dim: at for dim, at in ((row, i), (col, j)) if dim is not None}
        for i, _ in rows
        for j, _ in columns
    ]
    titles = [title for _, title in columns]
    if row is not None:
        return Facets(layout, positions, titles, [title for _, title in rows], len(columns), spread)
    wrap = None if col_wrap is None else min(check_integer("col_wrap", col_wrap, low=1), count)
    return Facets(layout, positions, titles, [], wrap, spread)


def _lost_axis(layout: Layout) -> bool:
    """Whether one axis of a grid was left to stand for places."""
    return layout.geometry is None and {"x", "y", "lat", "lon"} & set(layout.source.dims) != set()


def geometry_of(layout: Layout, maps: int, max_cells: int) -> MapGeometry:
    """The geometry of each of `maps` maps, which together draw at most `max_cells` cells."""
    most = check_integer("max_cells", max_cells, low=1)
    if not layout.space_dims:
        raise XlisaError(
            f"This has the dimensions {list(layout.source.dims)}, and none is space, so it cannot be mapped. "
            "Draw a statistic through time with .stlisa.plot.series()."
        )
    if not layout.is_grid:
        return PlaceGeometry(layout)
    if (cells := min(most, maps * math.prod(layout.shape[1:]))) > _MOST_CELLS:
        raise XlisaError(
            f"max_cells={most} would draw {cells:,} cells, and the limit is {_MOST_CELLS:,}. "
            "Give fewer, cut out a region, or save a GeoTIFF."
        )
    return GridGeometry(layout, max(most // maps, 1))
