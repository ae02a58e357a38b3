"""Global Geary's C."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlisa.global_stats.analysis import GlobalOptions, analyse
from xlisa.global_stats.statistic import GlobalStatistic, Shape, Sums, net
from xlisa.panel.dims import Dims
from xlisa.weights.base import Weights


def _expected(sums: Sums, shape: Shape) -> np.ndarray:
    return np.ones_like(shape.n)


def _deviation(sums: Sums, shape: Shape) -> np.ndarray:
    squared_differences = sums.square - 2 * sums.cross
    return (shape.n - 1) * squared_differences / (2 * shape.n * sums.s0) - 1


def _normality(sums: Sums, shape: Shape) -> np.ndarray:
    n, (s0, s1, s2, *_) = shape.n, sums
    return net((2 * s1 + s2) * (n - 1), -4 * s0**2) / (2 * (n + 1) * s0**2)


def _randomisation(sums: Sums, shape: Shape) -> np.ndarray:
    n, k, (s0, s1, s2, *_) = shape.n, shape.kurtosis, sums
    plain = ((n - 1) * (n**2 - 3 * n + 3) * s1, -(n - 1) * (n**2 + 3 * n - 6) * s2 / 4, (n**2 - 3) * s0**2)
    tails = (-k * (n - 1) ** 2 * (s1 + s0**2), k * (n - 1) * (n**2 - n + 2) * s2 / 4)
    return net(*plain, *tails) / (n * (n - 2) * (n - 3) * s0**2)


GEARY = GlobalStatistic(
    "global_geary", "global Geary's C", _expected, _deviation, _randomisation, _normality, lowest=0
)


def global_geary(
    panel: xr.DataArray,
    *,
    weights: Weights | str = "queen",
    inference: str = "auto",
    permutations: int | None = None,
    alternative: str = "two-sided",
    row_standardize: bool = True,
    seed: int | None = None,
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> xr.Dataset:
    """Geary's C of each step: how much neighbours differ over the whole map.

    ``C = (n - 1) sum_ij w_ij (x_i - x_j)^2 / (2 S0 sum_i (x_i - mean)^2)``. Clustering gives C below 1 and a
    negative `z_score`, so its one-sided test is `alternative="less"`.

    Parameters
    ----------
    panel : DataArray
        Values on a grid or on places. Lazy input gives a lazy result.
    weights, inference, permutations, alternative, row_standardize, seed
        As for `global_moran`.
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
    >>> round(float(xlisa.global_geary(panel, weights="rook", seed=0).statistic), 3)
    0.333

    References
    ----------
    Cliff and Ord (1981), Spatial Processes: Models and Applications. Pion.
    """
    options = GlobalOptions(inference, permutations, alternative, row_standardize, seed)
    return analyse(panel, GEARY, [weights], options, Dims(time_dim, x_dim, y_dim))
