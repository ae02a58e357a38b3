"""Local Geary's c."""

from __future__ import annotations

import math
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark
from xlisa.cube import colours
from xlisa.inference.corrections import SignificanceRule
from xlisa.inference.null_models.draws import RandomDraws
from xlisa.inference.null_models.normal import Normal
from xlisa.inference.tile import TestConfig, TileArrays
from xlisa.kernels import nulls
from xlisa.kernels.inference import EPSILON
from xlisa.kernels.jit import kernel
from xlisa.kernels.moments import Moments
from xlisa.local.engine.analysis import Analysis
from xlisa.local.engine.options import Options
from xlisa.local.engine.statistic import LocalStatistic, NullModels
from xlisa.local.statistics.moran import signs
from xlisa.panel.dims import Dims
from xlisa.weights.base import Weights

_NEGATIVE = 4


@kernel
def _z_scores(
    own: np.ndarray,
    squares: np.ndarray,
    weight: np.ndarray,
    weight_squares: np.ndarray,
    benchmark: Moments,
    inside: bool,
    z: np.ndarray,
) -> None:
    """A draw contributes (u_i - u)^2, whose mean and variance follow from the benchmark's four moments."""
    size, scale = benchmark.size - inside, 1.0 / benchmark.std
    growth, left_out = benchmark.size / size, inside / size
    for i in range(len(z)):
        u = (own[i] - benchmark.mean) * scale
        mean = u * u + 1.0
        spread = growth * (
            4 * u * (u - benchmark.skewness) + benchmark.kurtosis - 1.0 - left_out * mean * mean
        )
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
    benchmark: Moments,
    scale: float,
    epsilon: float,
    row_standardize: bool,
    statistic: np.ndarray,
    category: np.ndarray,
) -> None:
    rounding = (epsilon + 4 * EPSILON) * (abs(benchmark.mean) + benchmark.std)
    for i in range(len(side)):
        statistic[i] = squares[i] * scale * scale / (weight[i] if row_standardize else 1.0)
    for i in range(len(side)):
        lag, margin = total[i] - weight[i] * benchmark.mean, weight[i] * rounding
        category[i] = 1 if (side[i] > 0) & (lag > margin) else (2 if (side[i] < 0) & (lag < -margin) else 3)


@kernel
def tie_bounds(
    own: np.ndarray,
    squares: np.ndarray,
    weight: np.ndarray,
    benchmark: Moments,
    epsilon: float,
    slack: float,
    total: bool,
    low: np.ndarray,
    high: np.ndarray,
) -> None:
    """The conditional null is counted as S2 - 2 u S1, which lacks the constant W u^2."""
    # Under the total null a tied draw may lie anywhere in the benchmark's range.
    widest = max(benchmark.high - benchmark.mean, benchmark.mean - benchmark.low) if total else 0.0
    typical = abs(benchmark.mean) + benchmark.std if total else 0.0
    for i in range(len(low)):
        u = own[i] - benchmark.mean
        rounding = 4 * epsilon * (squares[i] + (abs(own[i]) + typical) * math.sqrt(weight[i] * squares[i]))
        tolerance = rounding + 4 * slack * (squares[i] + weight[i] * (u * u + widest * widest))
        centre = squares[i] - (0.0 if total else weight[i] * u * u)
        low[i], high[i] = centre - tolerance, centre + tolerance


def _formula(tile: TileArrays, config: TestConfig) -> None:
    x, benchmark, w, out, tails = tile.lagged[0], tile.benchmarks[0], tile.weights, tile.out, tile.tails
    signs(x.own, benchmark, config.epsilon, tails.side)
    options = (1 / config.std(benchmark), config.epsilon, config.row_standardize)
    _geary(x.total, x.squares, w.total, tails.side, benchmark, *options, out.statistic, out.category)
    _z_scores(x.own, x.squares, w.total, w.squares, benchmark, tile.inside, out.z_score)
    rounding = (config.epsilon, config.slack, config.is_total)
    tie_bounds(x.own, x.squares, w.total, benchmark, *rounding, tails.low, tails.high)
    tails.side[:] = 1


_SKEWED = "Geary's null is skewed, so the normal approximation misses clusters and flags too many outliers."
STATISTIC = LocalStatistic(
    name="geary",
    title="local Geary's c",
    z_meaning="strength of association, negative for high and low clusters alike",
    classes=dict(
        zip(("high-high", "low-low", "other positive", "negative"), colours.QUADRANTS.values(), strict=True)
    ),
    formula=_formula,
    nulls={
        "conditional": NullModels(RandomDraws(shape=nulls.SQUARES), Normal(caution=_SKEWED)),
        "total": NullModels(RandomDraws(shape=nulls.TOTAL_SQUARES), None),
    },
    needs_squares=True,
    upper_class=_NEGATIVE,
)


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
    """Local Geary's c of each bin: ``c = sum_j w_ij (z_i - z_j)^2``.

    A small c, with a negative `z_score`, means similar neighbours.

    Parameters
    ----------
    panel : DataArray
        Values on a grid or on places. Lazy input gives a lazy result.
    weights, benchmark, alternative, alpha, correction, correction_scope, null, row_standardize, ddof, seed
        As for `moran`.
    permutations : int
        The number of draws; "all" is refused. 0 uses the normal approximation, which misleads here, and works
        only under the conditional null.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where their names and CF attributes do not tell.

    Returns
    -------
    DataArray
        The LISA cube: 0 not significant; in the lower tail 1 high-high, 2 low-low and 3 other positive; in
        the upper tail 4 negative; -1 no data and -2 undefined. It has the layers of `moran`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.arange(1.0, 10).reshape(3, 3), dims=("y", "x"))
    >>> round(float(xlisa.geary(panel, weights="rook", seed=0).statistic[0, 0]), 6)
    0.75

    References
    ----------
    Anselin (1995), Local indicators of spatial association: LISA. Geographical Analysis 27.
    """
    rule, dims = SignificanceRule(alpha, correction, correction_scope), Dims(time_dim, x_dim, y_dim)
    options = Options(
        weights, benchmark, alternative, rule, dims, permutations, seed, null, row_standardize, ddof
    )
    return Analysis(STATISTIC, panel, options).run()
