"""Choosing Dask chunks that suit both the storage and the analysis."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from xlisa.errors import XlisaError
from xlisa.panel.axes import find_axes

TARGET_BINS = 2**22


def auto_chunks(array: xr.DataArray, stored: Mapping[Hashable, int]) -> dict[Hashable, int]:
    """Whole steps, or full-width bands of a big step, in multiples of the `stored` chunks.

    A dimension that `stored` lacks can be cut anywhere.
    """
    try:
        time, space = find_axes(array, None, None, None)
        order = [*reversed(space), *([] if time is None else [time])]
    except XlisaError:
        order = list(reversed(array.dims))  # The analysis is where the axes can be named.
    chunks = {dim: max(1, min(stored.get(dim, 1), size)) for dim, size in array.sizes.items()}
    for dim in order:
        size, unit = array.sizes[dim], chunks[dim]
        room = TARGET_BINS / math.prod(chunks.values())
        units = math.ceil(size / unit)
        # Full width is worth some excess, since it spares a halo on two sides.
        pieces = 1 if dim == order[0] and units <= 2 * room else math.ceil(units / max(1, int(room)))
        chunks[dim] = min(size, unit * math.ceil(units / pieces))
        if chunks[dim] < size:
            break
    return chunks


def rechunk(panel: xr.DataArray, chunks: Any) -> xr.DataArray:
    """Apply the caller's chunks to the values alone; coordinates stay in memory."""
    try:
        return panel.copy(deep=False, data=panel.variable.chunk(chunks).data)
    except (ValueError, TypeError, KeyError, ZeroDivisionError, NotImplementedError) as error:
        raise XlisaError(
            f"chunks={chunks!r} cannot be used ({error}). "
            f'Give "auto", None, or a dict of sizes for some of {list(panel.dims)}.'
        ) from error
