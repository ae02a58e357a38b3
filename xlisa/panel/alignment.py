"""Putting another array on a panel's places."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.errors import XlisaError
from xlisa.panel.layout import Layout

_REGRID = "Put it on the same places first, for example with .rio.reproject_match() or .reindex_like()."


def _matching(name: str, dim: Hashable, wanted: pd.Index, held: pd.Index) -> np.ndarray:
    """The position in `held` of each of the `wanted` labels."""
    found = np.full(len(wanted), -1)
    if held.is_unique and wanted.dtype.kind in "iuf" and held.dtype.kind in "iuf":
        order, values = held.argsort(), wanted.to_numpy(np.float64)
        # Files of one grid differ in the last digits of their coordinates.
        gaps = np.diff(np.unique(values))
        slack = 0.01 * gaps.min() if len(gaps) else 1e-7 * abs(values[0])
        slack = slack if "f" in (wanted.dtype.kind, held.dtype.kind) else 0
        found = held[order].astype(np.float64).get_indexer(values, method="nearest", tolerance=slack)
        found = np.where(found < 0, -1, order[found])
    elif held.is_unique:
        found = held.get_indexer(wanted)
    if (found < 0).any():
        raise XlisaError(f"{name} does not hold {dim}={wanted[found < 0][0]} exactly once. {_REGRID}")
    return found


def on_places(name: str, values: xr.DataArray, layout: Layout) -> xr.Variable:
    """The bare values, on the layout's places and in their order. They must have its spatial dimensions."""
    space = layout.space_dims
    crs = Layout(values, None, space).crs
    if crs is not None and layout.crs is not None and not crs.equals(layout.crs, ignore_axis_order=True):
        raise XlisaError(f"{name} is in {crs.name!r}, and the places are in {layout.crs.name!r}. {_REGRID}")
    variable = values.variable
    for dim in space:
        wanted, held = layout.source.get_index(dim), values.get_index(dim)
        if dim not in values.coords or dim not in layout.source.coords:
            if len(held) != len(wanted):
                raise XlisaError(f"{name} has {len(held)} places along {dim!r}, not {len(wanted)}. {_REGRID}")
        elif not held.equals(wanted):
            backwards = held[::-1].equals(wanted)
            variable = variable[
                {dim: slice(None, None, -1) if backwards else _matching(name, dim, wanted, held)}
            ]
    return variable
