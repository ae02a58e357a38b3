"""A second array, such as people or zones, put on the cells and the steps of a map of classes."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xlisa.errors import XlisaError
from xlisa.panel.dims import Dims
from xlisa.panel.labels import listed
from xlisa.panel.layout import Layout
from xlisa.patches.class_maps import step_labels


def _same_cells(own: Layout, other: Layout, what: str) -> dict[Hashable, Any]:
    """The index that puts the other grid's rows and columns in the order of its own."""
    index = {}
    axes = zip(own.space_dims, other.space_dims, (own.y, own.x), (other.y, other.x), strict=True)
    for dim, other_dim, ours, theirs in axes:
        if ours is None or theirs is None:
            continue
        step = np.abs(np.diff(ours)).min() if len(ours) > 1 else 1e-4
        if np.abs(ours - theirs).max() > 0.02 * step:
            raise XlisaError(
                f"{what} is on another grid: its {other_dim!r} runs from {theirs[0]:g} to {theirs[-1]:g}, "
                f"and the result's from {ours[0]:g} to {ours[-1]:g}. Regrid it with .rio.reproject_match."
            )
        if (own.source[dim].values[0] == ours[0]) != (other.source[other_dim].values[0] == theirs[0]):
            index[other_dim] = slice(None, None, -1)
    return index


def _positions(wanted: Any, array: xr.DataArray, dim: Hashable, what: str) -> Any:
    held = array.get_index(dim)
    if held.equals(wanted):
        return slice(None)
    found = held.get_indexer(wanted) if held.is_unique else np.full(len(wanted), -1)
    if (found < 0).any():
        raise XlisaError(
            f"{what} has no single {dim!r} for the result's {listed(wanted[found < 0])}. Give it the "
            f"result's labels, or pick one value with .isel({dim}=-1)."
        )
    return found


def aligned(array: xr.DataArray, layout: Layout, what: str) -> xr.DataArray:
    """The array without coordinates, in the layout's dimensions and order. It may lack some of them."""
    other = Dims().layout(array)
    if len(other.space_dims) != len(layout.space_dims) or (
        layout.is_grid and other.shape[1:] != layout.shape[1:]
    ):
        raise XlisaError(
            f"{what} has the sizes {dict(array.sizes)}, and the result {dict(layout.source.sizes)}. Put it "
            "on the result's cells or places, as with .rio.reproject_match or .reindex_like."
        )
    array, names = other.source, dict(zip(other.space_dims, layout.space_dims, strict=True))
    index = _same_cells(layout, other, what) if layout.is_grid else {}
    times = step_labels(layout)
    for dim in array.dims:
        own = (
            layout.time_dim if dim == other.time_dim and dim not in layout.extra_dims else names.get(dim, dim)
        )
        if own in layout.source.dims and not (layout.is_grid and dim in other.space_dims):
            index[dim], names[dim] = _positions(layout.source.get_index(own), array, dim, what), own
        elif dim in other.space_dims:
            continue
        elif array.sizes[dim] == 1:
            index[dim] = 0
        elif dim == other.time_dim and times is not None:
            index[dim] = _positions(times, array, dim, what)[0]
        else:
            raise XlisaError(
                f"{what} runs along {dim!r}, and the result does not. Pick one with .isel({dim}=-1)."
            )
    variable = array.variable.isel(index)
    picked = xr.DataArray(variable.data, dims=[names[dim] for dim in variable.dims], name=array.name)
    # Broadcasting comes next, and Dask would copy a NumPy array at its broadcast size.
    picked = picked.chunk() if layout.source.chunks and not picked.chunks else picked
    return picked.assign_attrs(array.attrs)
