"""Bivariate local Moran's I."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark
from xlisa.errors import check_integer
from xlisa.inference.corrections import SignificanceRule
from xlisa.inference.null_models.base import Permutations
from xlisa.local.engine.analysis import Analysis
from xlisa.local.engine.options import Options
from xlisa.local.engine.others import controls_of, lagged_on_panel
from xlisa.local.engine.passes import Variable, Variables
from xlisa.local.statistics import moran
from xlisa.local.statistics.differential_moran import check_steps, shifted
from xlisa.panel.dims import Dims
from xlisa.weights.base import Weights

STATISTIC = replace(
    moran.STATISTIC,
    name="bivariate_moran",
    title="bivariate local Moran's I",
    nulls={"conditional": moran.STATISTIC.nulls["conditional"]},
    second_input="other",
)


def bivariate_moran(
    panel: xr.DataArray,
    other: xr.DataArray | int,
    *,
    weights: Weights | str = "queen",
    benchmark: Benchmark = "own",
    permutations: Permutations = 9999,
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

    The bin keeps its value, and the draws come from the other's benchmark.

    Parameters
    ----------
    panel : DataArray
        Values on a grid or on places. Lazy input gives a lazy result.
    other : DataArray or int
        A panel or a single map on the same places; or a number of steps, for the panel's own values that many
        steps earlier. Weights that reach forward then leave out the link to the bin's own value.
    weights, permutations, alternative, alpha, correction, correction_scope, row_standardize, ddof, seed
        As for `moran`.
    benchmark : str, label, slice or pair of DataArray
        As for `moran`. Each variable is standardised by its own, so a benchmark of DataArrays is a pair: (the
        panel's, the other's).
    null : {"conditional"}
        The bin always keeps its own value.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where their names and CF attributes do not tell.

    Returns
    -------
    DataArray
        The LISA cube, with the classes and layers of `moran`. `lag` is the other's.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> rain = xr.DataArray(np.arange(1.0, 10).reshape(3, 3), dims=("y", "x"))
    >>> round(float(xlisa.bivariate_moran(rain, 10 - rain, weights="rook", seed=0).statistic[0, 0]), 6)
    -1.2

    References
    ----------
    Anselin, Syabri and Smirnov (2002), Visualizing multivariate spatial correlation with dynamically linked
    windows. New Tools for Spatial Data Analysis: Proceedings of the Specialist Meeting, Santa Barbara.
    """
    rule, dims = SignificanceRule(alpha, correction, correction_scope), Dims(time_dim, x_dim, y_dim)
    options = Options(
        weights, benchmark, alternative, rule, dims, permutations, seed, null, row_standardize, ddof
    )
    skip = check_integer("other", other, low=1) if isinstance(other, int | np.integer) else 0
    analysis = Analysis(replace(STATISTIC, attrs={"steps": skip}), panel, options, own_lags=[skip])
    if isinstance(other, int | np.integer):
        analysis.skip = check_steps("other", skip, analysis.layout)
        lagged = [shifted(values, skip) for values in analysis.values]
    else:
        lagged = lagged_on_panel(other, analysis, "other")
    ours, theirs = controls_of(analysis, ("panel", "other")) or (None, None)
    analysis.variables = []
    for values, neighbours in zip(analysis.values, lagged, strict=True):
        dtype = np.result_type(values.dtype, neighbours.dtype)
        focal = shifted(values[skip:], skip, keep=True).astype(dtype, copy=False)
        analysis.variables.append(Variables([Variable(neighbours, theirs)], Variable(focal, ours)))
    return analysis.run()
