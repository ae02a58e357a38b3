"""Bivariate local Moran's I."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark, is_control
from xlisa.errors import XlisaError
from xlisa.local.engine.analysis import Analysis
from xlisa.local.engine.options import Options
from xlisa.local.engine.passes import Source
from xlisa.local.statistics.differential_moran import check_steps, shifted
from xlisa.local.statistics.moran import moran_statistic
from xlisa.panel.layout import Array
from xlisa.weights.base import Weights


def _on_panel(other: xr.DataArray, analysis: Analysis) -> list[Array]:
    """The other variable's values, bin for bin with the panel's."""
    panel = analysis.layout.source
    other = analysis.options.layout(other, strict=False).source
    if not set(analysis.layout.space_dims) <= set(other.dims) <= set(panel.dims):
        raise XlisaError(
            f"other has the dimensions {list(other.dims)} and the panel has {list(panel.dims)}. "
            "Rename them, so that other is on the panel's places."
        )
    if analysis.links.reach[:2] != (0, 0) and analysis.layout.time_dim not in other.dims:
        raise XlisaError(
            "other is a single map, so weights across time would count each of its values several times, and "
            "find clusters in noise. Use weights in space alone: leave out .across_time()."
        )
    for dim in other.dims:
        ours, theirs = panel.get_index(dim), other.get_index(dim)
        if ours.equals(theirs):
            continue
        order = theirs.get_indexer(ours) if theirs.is_unique else np.array([-1])
        if len(ours) != len(theirs) or (order < 0).any():
            raise XlisaError(
                f"other and the panel have different {dim!r} coordinates. Put them on the same ones, with "
                f"other.reindex_like(panel), or other.assign_coords({dim}=...) if the bins do correspond."
            )
        other = other.isel({dim: order})
    return analysis.members(analysis.layout, other)


def bivariate_moran(
    panel: xr.DataArray,
    other: xr.DataArray | int,
    *,
    weights: Weights | str = "queen",
    benchmark: Benchmark = "own",
    permutations: int = 9999,
    alternative: str = "two-sided",
    alpha: float = 0.05,
    correction: str = "none",
    correction_scope: str = "cube",
    null: str = "conditional",
    row_standardize: bool = True,
    ddof: int = 0,
    seed: int | None = None,
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> xr.DataArray:
    """The panel against the neighbours in another: ``I = z_i * sum_j w_ij z'_j``.

    `other` is a panel or a single map on the same places, or a number of steps, for the panel's own
    values that many steps earlier. Each variable is standardised by its own benchmark, so a benchmark of
    DataArrays is a pair: (the panel's, the other's). The bin keeps its value, and the draws come from the
    other's benchmark. The remaining options, and the classes, are those of `moran`; `lag` is the other's.
    Under weights that reach forward, the link to the bin's own value is left out.
    """
    options = Options.among(locals())
    if null == "total":
        raise XlisaError('null="total" has no meaning for two variables. Use null="conditional".')
    is_pair = isinstance(benchmark, tuple) and len(benchmark) == 2 and all(map(is_control, benchmark))
    if is_control(benchmark):
        raise XlisaError("Each variable has its own benchmark. Give benchmark=(for_the_panel, for_other).")
    analysis = Analysis(panel, options, own_lags=[int(other)] if isinstance(other, int | np.integer) else [])
    if isinstance(other, int | np.integer):
        skip = check_steps("other", other, analysis.layout)
        lagged = [shifted(values, skip) for values in analysis.values]
    else:
        skip, lagged = 0, _on_panel(other, analysis)
    ours, theirs = map(analysis.control, benchmark) if is_pair else (None, None)
    sources = []
    for values, neighbours in zip(analysis.values, lagged, strict=True):
        focal = shifted(values[skip:], skip, keep=True).astype(
            np.result_type(values.dtype, neighbours.dtype), copy=False
        )
        sources.append([Source(neighbours, theirs), Source(focal, ours)])
    statistic = moran_statistic(options, "bivariate_moran", "bivariate local Moran's I", steps=skip)
    return analysis.run(statistic, sources, skip=skip)
