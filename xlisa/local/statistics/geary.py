"""Local Geary's c."""

from __future__ import annotations

import math
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark
from xlisa.kernels import nulls
from xlisa.kernels.inference import EPSILON
from xlisa.kernels.jit import kernel
from xlisa.kernels.moments import Moments
from xlisa.local.engine.analysis import Analysis, Statistic
from xlisa.local.engine.options import Options
from xlisa.local.engine.tiles import Bins, Test
from xlisa.local.statistics.moran import is_total, signs
from xlisa.weights.base import Weights

_NEGATIVE = 4


@kernel
def _z_scores(
    own: np.ndarray,
    squares: np.ndarray,
    weight: np.ndarray,
    weight_squares: np.ndarray,
    pool: Moments,
    inside: bool,
    z: np.ndarray,
) -> None:
    """A draw contributes (u_i - u)^2, whose mean and variance follow from the benchmark's four moments."""
    size, scale = pool.size - inside, 1.0 / pool.std
    growth, left_out = pool.size / size, inside / size
    for i in range(len(z)):
        u = (own[i] - pool.mean) * scale
        mean = u * u + 1.0
        spread = growth * (4 * u * (u - pool.skewness) + pool.kurtosis - 1.0 - left_out * mean * mean)
        reach = size * weight_squares[i] - weight[i] * weight[i]
        value = (squares[i] * scale * scale - weight[i] * growth * mean) / math.sqrt(
            spread * reach / (size - 1)
        )
        z[i] = value if (spread > 1e-11 * mean) & (reach > 1e-12 * size * weight_squares[i]) else 0.0


@kernel
def _geary(
    total: np.ndarray,
    squares: np.ndarray,
    weight: np.ndarray,
    side: np.ndarray,
    pool: Moments,
    scale: float,
    epsilon: float,
    row_standardize: bool,
    statistic: np.ndarray,
    category: np.ndarray,
) -> None:
    rounding = (epsilon + 4 * EPSILON) * (abs(pool.mean) + pool.std)
    for i in range(len(side)):
        statistic[i] = squares[i] * scale * scale / (weight[i] if row_standardize else 1.0)
    for i in range(len(side)):
        lag, margin = total[i] - weight[i] * pool.mean, weight[i] * rounding
        category[i] = 1 if (side[i] > 0) & (lag > margin) else (2 if (side[i] < 0) & (lag < -margin) else 3)


@kernel
def _bounds(
    own: np.ndarray,
    squares: np.ndarray,
    weight: np.ndarray,
    pool: Moments,
    epsilon: float,
    slack: float,
    total: bool,
    low: np.ndarray,
    high: np.ndarray,
) -> None:
    """The conditional null is counted as S2 - 2 u S1, which lacks the constant W u^2."""
    # Under the total null a tied draw may lie anywhere in the benchmark's range.
    widest = max(pool.high - pool.mean, pool.mean - pool.low) if total else 0.0
    typical = abs(pool.mean) + pool.std if total else 0.0
    for i in range(len(low)):
        u = own[i] - pool.mean
        rounding = 4 * epsilon * (squares[i] + (abs(own[i]) + typical) * math.sqrt(weight[i] * squares[i]))
        tolerance = rounding + 4 * slack * (squares[i] + weight[i] * (u * u + widest * widest))
        centre = squares[i] - (0.0 if total else weight[i] * u * u)
        low[i], high[i] = centre - tolerance, centre + tolerance


def _formula(bins: Bins, test: Test) -> None:
    pool, squares, weight = bins.pool, bins.squares, bins.weight
    signs(bins.own, pool, test.epsilon, bins.side)
    options = (1 / test.std(pool), test.epsilon, test.row_standardize)
    _geary(bins.total, squares, weight, bins.side, pool, *options, bins.statistic, bins.category)
    _z_scores(bins.own, squares, weight, bins.weight_squares, pool, bins.inside, bins.z_score)
    _bounds(bins.own, squares, weight, pool, test.epsilon, test.slack, test.is_total, bins.low, bins.high)
    bins.side[:] = 1


def geary(
    panel: xr.DataArray,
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
    """Local Geary's c of each bin: ``c = sum_j w_ij (z_i - z_j)^2`` (Anselin 1995, 2019).

    The options are those of `moran`. A small c, with a negative `z_score`, means similar neighbours.

    Returns
    -------
    The LISA cube: 0 not significant; in the lower tail 1 high-high, 2 low-low and 3 other positive;
    in the upper tail 4 negative; -1 no data and -2 undefined.
    """
    options = Options.among(locals())
    shape = nulls.TOTAL_SQUARES if is_total(options) else nulls.SQUARES
    z_title = "z-score of local Geary's c: strength of association, negative for high and low clusters alike"
    statistic = Statistic(
        "geary",
        ("high-high", "low-low", "other positive", "negative"),
        "local Geary's c",
        z_title,
        _formula,
        shape,
        upper_class=_NEGATIVE,
    )
    return Analysis(panel, options).run(statistic)
