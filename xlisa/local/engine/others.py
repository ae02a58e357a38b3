"""Putting a further variable on the panel's bins."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xlisa.benchmark import is_control
from xlisa.errors import XlisaError
from xlisa.local.engine.analysis import Analysis
from xlisa.panel.layout import Array
from xlisa.weights.base import ACROSS_TIME


def on_panel(other: xr.DataArray, analysis: Analysis, name: str) -> list[Array]:
    """The values of the argument `name`, bin for bin with the panel's. A single map serves every step."""
    panel = analysis.layout.source
    other = analysis.options.layout(other, strict=False).source
    if not set(analysis.layout.space_dims) <= set(other.dims) <= set(panel.dims):
        raise XlisaError(
            f"{name} has the dimensions {list(other.dims)} and the panel has {list(panel.dims)}. "
            f"Rename them, so that {name} is on the panel's places."
        )
    for dim in other.dims:
        ours, theirs = panel.get_index(dim), other.get_index(dim)
        if ours.equals(theirs):
            continue
        order = theirs.get_indexer(ours) if theirs.is_unique else np.array([-1])
        if len(ours) != len(theirs) or (order < 0).any():
            raise XlisaError(
                f"{name} and the panel have different {dim!r} coordinates. Put them on the same ones, with "
                f"{name}.reindex_like(panel), or {name}.assign_coords({dim}=...) if the bins do correspond."
            )
        other = other.isel({dim: order})
    return analysis.members(analysis.layout, other)


def lagged_on_panel(other: xr.DataArray, analysis: Analysis, name: str) -> list[Array]:
    """`on_panel`, for a variable whose neighbours are summed."""
    steps = analysis.options.layout(other, strict=False).source.dims
    if analysis.links.reach[:2] != (0, 0) and analysis.layout.time_dim not in steps:
        raise XlisaError(
            f"{name} is a single map, so weights across time would count each of its values several times, "
            f"and find clusters in noise. Use weights in space alone: leave out {ACROSS_TIME}."
        )
    return on_panel(other, analysis, name)


def controls_of(analysis: Analysis, names: Sequence[str]) -> list[Array]:
    """The bins of a benchmark that is a DataArray for each of the named variables; none for any other."""
    given = analysis.options.benchmark
    parts = given if isinstance(given, tuple) else (given,)
    if not any(map(is_control, parts)):
        return []
    if len(parts) != len(names) or not all(map(is_control, parts)):
        raise XlisaError(
            f"Each variable has its own benchmark. Give a DataArray for each: ({', '.join(names)})."
        )
    return [analysis.control(part) for part in parts]
