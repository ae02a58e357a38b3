"""Global Moran's I."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlisa.global_stats.analysis import GlobalOptions, analyse
from xlisa.global_stats.statistic import GlobalStatistic, Shape, Sums, net
from xlisa.panel.dims import Dims
from xlisa.weights.base import Weights


def _expected(sums: Sums, shape: Shape) -> np.ndarray:
    return -1 / (shape.n - 1)


def _deviation(sums: Sums, shape: Shape) -> np.ndarray:
    return sums.cross / sums.s0 - _expected(sums, shape)


def _normality(sums: Sums, shape: Shape) -> np.ndarray:
    n, (s0, s1, s2, *_) = shape.n, sums
    divisor = (n**2 - 1) * s0**2
    return net(n**2 * s1, -n * s2, 3 * s0**2, -divisor / (n - 1) ** 2) / divisor


def _randomisation(sums: Sums, shape: Shape) -> np.ndarray:
    n, k, (s0, s1, s2, *_) = shape.n, shape.kurtosis, sums
    divisor = (n - 1) * (n - 2) * (n - 3) * s0**2
    plain = (n * (n**2 - 3 * n + 3) * s1, -(n**2) * s2, 3 * n * s0**2)
    tails = (-k * (n**2 - n) * s1, 2 * k * n * s2, -6 * k * s0**2)
    return net(*plain, *tails, -divisor / (n - 1) ** 2) / divisor


MORAN = GlobalStatistic("global_moran", "global Moran's I", _expected, _deviation, _randomisation, _normality)


def global_moran(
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
    """Moran's I of each step: whether neighbours are alike over the whole map.

    ``I = (n / S0) sum_ij w_ij z_i z_j / sum_i z_i^2``, where z is the value less the step's mean, and S0 the
    sum of the weights. All are taken over the step's valid bins. I above `expected` means clustering.

    Parameters
    ----------
    panel : DataArray
        Values on a grid or at places. A lazy panel gives a lazy result.
    weights : Weights or {"queen", "rook"}
        "queen", "rook" or any `Weights` that do not reach across time.
    inference : {"auto", "permutation", "randomisation", "normality"}
        "permutation" shuffles each step's values. "randomisation" takes the exact mean and variance of those
        shuffles, and a normal p-value. "normality" assumes normal values instead. "auto" permutes panels of
        up to 10,000 bins a step and 500,000 in all, and uses "randomisation" on larger ones, since each
        permutation is a pass over the panel. The attribute `inference` holds the choice.
    permutations : int, optional
        The number of draws, 999 unless given. Under "auto", a positive number asks for permutations and 0 for
        none.
    alternative : {"two-sided", "greater", "less", "directed"}
        "two-sided", "greater", "less", or "directed": the smaller tail, as esda's `p_sim` is.
    row_standardize : bool
        Whether each bin's weights, over its valid neighbours, are scaled to sum to 1.
    seed : int, optional
        One seed gives one answer for any chunking. Without it one is drawn, and kept in the attributes.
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
    >>> round(float(xlisa.global_moran(panel, weights="rook", seed=0).statistic), 3)
    0.556

    References
    ----------
    Cliff and Ord (1981), Spatial Processes: Models and Applications. Pion.
    """
    options = GlobalOptions(inference, permutations, alternative, row_standardize, seed)
    return analyse(panel, MORAN, [weights], options, Dims(time_dim, x_dim, y_dim))
