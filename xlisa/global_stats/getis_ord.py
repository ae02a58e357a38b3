"""Getis and Ord's global G.

The textbook variance is E[G^2] - E[G]^2, whose two terms agree to more digits than a float holds on a
large grid. So x is written as mean + sd z, which splits G's numerator into a constant, a term that is
linear in z, and Moran's cross product. The variance of that sum is the same, and nothing large cancels.
"""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlisa.global_stats.analysis import GlobalOptions, analyse
from xlisa.global_stats.moran import MORAN
from xlisa.global_stats.statistic import GlobalStatistic, Shape, Sums, net
from xlisa.panel.dims import Dims
from xlisa.weights.base import Weights


def _all_products(shape: Shape) -> np.ndarray:
    """The sum of x_i x_j over all distinct pairs, in variances; NaN where only one value is positive."""
    products = shape.n * net((shape.n - 1) * shape.level**2, -np.ones_like(shape.n))
    return np.where(products > 0, products, np.nan)


def _expected(sums: Sums, shape: Shape) -> np.ndarray:
    return sums.s0 / (shape.n * (shape.n - 1))


def _deviation(sums: Sums, shape: Shape) -> np.ndarray:
    linear = sums.linear - 2 * sums.s0 / shape.n * sums.residue
    return (shape.level * linear + sums.s0 * MORAN.deviation(sums, shape)) / _all_products(shape)


def _randomisation(sums: Sums, shape: Shape) -> np.ndarray:
    n, level = shape.n, shape.level
    spread = net(sums.s2, -4 * sums.s0**2 / n) * n / (n - 1)
    covariance = -spread * shape.skewness / (n - 2)
    cross = sums.s0**2 * MORAN.randomisation(sums, shape)
    return net(level**2 * spread, 2 * level * covariance, cross) / _all_products(shape) ** 2


G = GlobalStatistic(
    "global_g",
    "global Getis-Ord G",
    _expected,
    _deviation,
    _randomisation,
    None,
    row_standardize=False,
    lowest=0,
    is_share=True,
)


def global_g(
    panel: xr.DataArray,
    *,
    weights: Weights | str = "queen",
    inference: str = "auto",
    permutations: int | None = None,
    alternative: str = "two-sided",
    row_standardize: bool = False,
    seed: int | None = None,
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> xr.Dataset:
    """Getis and Ord's G of each step: whether it is the high or the low values that cluster.

    ``G = sum_ij w_ij x_i x_j / sum_ij x_i x_j``, over i != j. G above `expected` means that high values lie
    together. Negative values are refused; for a lazy panel, when the result is computed.

    Parameters
    ----------
    panel : DataArray
        Values on a grid or on places. Lazy input gives a lazy result.
    weights, permutations, alternative, row_standardize, seed
        As for `global_moran`.
    inference : {"auto", "permutation", "randomisation"}
        As for `global_moran`, but G has no "normality" test.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where their names and CF attributes do not tell.

    Returns
    -------
    Dataset
        `statistic`, `expected`, `variance`, `z_score` and `p_value`, along time.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.arange(1.0, 10).reshape(3, 3), dims=("y", "x"))
    >>> round(float(xlisa.global_g(panel, weights="rook", seed=0).statistic), 3)
    0.391

    References
    ----------
    Getis and Ord (1992), The analysis of spatial association by use of distance statistics. Geographical
    Analysis 24.
    """
    options = GlobalOptions(inference, permutations, alternative, row_standardize, seed)
    return analyse(panel, G, [weights], options, Dims(time_dim, x_dim, y_dim))
