"""Local Moran's I."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark
from xlisa.cube import colours
from xlisa.inference.corrections import SignificanceRule
from xlisa.inference.null_models.all_draws import AllDraws
from xlisa.inference.null_models.base import Permutations
from xlisa.inference.null_models.draws import RandomDraws
from xlisa.inference.null_models.normal import Normal
from xlisa.inference.tile import TestConfig, TileArrays
from xlisa.kernels import nulls
from xlisa.kernels.inference import EPSILON, sum_z_scores
from xlisa.kernels.jit import kernel
from xlisa.kernels.moments import Moments
from xlisa.local.engine.analysis import Analysis
from xlisa.local.engine.options import Options
from xlisa.local.engine.statistic import LocalStatistic, NullModels
from xlisa.panel.dims import Dims
from xlisa.weights.base import Weights


@kernel
def signs(values: np.ndarray, benchmark: Moments, epsilon: float, side: np.ndarray) -> None:
    """1 above the benchmark's mean, -1 below it, and 0 where a value equals it within rounding."""
    floor = (epsilon / 2 + 2 * EPSILON) * (abs(benchmark.mean) + benchmark.std)
    for i in range(len(side)):
        deviation, rounding = values[i] - benchmark.mean, floor + epsilon / 2 * abs(values[i])
        side[i] = np.int8(deviation > rounding) - np.int8(deviation < -rounding)


@kernel
def _moran(
    focal: np.ndarray,
    total: np.ndarray,
    weight: np.ndarray,
    side: np.ndarray,
    focal_mean: float,
    benchmark: Moments,
    scales: tuple[float, float],
    epsilon: float,
    row_standardize: bool,
    statistic: np.ndarray,
    z: np.ndarray,
    category: np.ndarray,
) -> None:
    mean, rounding = benchmark.mean, (epsilon + 4 * EPSILON) * (abs(benchmark.mean) + benchmark.std)
    for i in range(len(side)):
        lag = (total[i] - weight[i] * mean) * scales[1] / (weight[i] if row_standardize else 1.0)
        statistic[i] = (focal[i] - focal_mean) * scales[0] * lag if side[i] else 0.0
    for i in range(len(side)):
        z[i] = z[i] * side[i] if side[i] else 0.0
    for i in range(len(side)):
        high = total[i] - weight[i] * mean > weight[i] * rounding
        quadrant = (1 if high else 4) if side[i] > 0 else (3 if high else 2)
        category[i] = quadrant if side[i] else 0


def _bound_products(tile: TileArrays, epsilon: float) -> None:
    """Under the total null the draws are whole products, so the bounds must be too."""
    x, benchmark, weight, tails = tile.lagged[0], tile.benchmarks[0], tile.weights.total, tile.tails
    rounding = (epsilon + 4 * EPSILON) * (abs(benchmark.mean) + benchmark.std)
    with np.errstate(invalid="ignore"):
        deviation, lag = x.own - benchmark.mean, x.total - weight * benchmark.mean
        tolerance = np.abs(deviation) * (tails.high - x.total + weight * rounding)
        tolerance += np.abs(lag) * (rounding + epsilon * np.abs(x.own))
        tails.low[:], tails.high[:] = deviation * lag - tolerance, deviation * lag + tolerance
    np.abs(tails.side, out=tails.side)


def _total_z_scores(tile: TileArrays) -> None:
    """Standardise by Anselin's (1995) moments under total randomisation, where the own value is drawn too."""
    x, w, (n, mean, std, _, kurtosis, *_) = tile.lagged[0], tile.weights, tile.benchmarks[0]
    with np.errstate(invalid="ignore", divide="ignore"):
        product, expected = (x.own - mean) * (x.total - w.total * mean) / std**2, -w.total / (n - 1)
        pairs = (w.total**2 - w.squares) * (2 * kurtosis - n) / max(n - 2, 1)
        variance = (w.squares * (n - kurtosis) + pairs) / (n - 1) - expected**2
        varies = variance > 1e-12 * w.squares
        tile.out.z_score[:], tile.tails.side[:] = (
            np.where(varies, (product - expected) / variance**0.5, 0),
            varies,
        )


def _formula(tile: TileArrays, config: TestConfig) -> None:
    x, benchmark, w, out, side = tile.lagged[0], tile.benchmarks[0], tile.weights, tile.out, tile.tails.side
    signs(tile.focal, tile.focal_benchmark, config.epsilon, side)
    sum_z_scores(x.total, w.total, w.squares, x.own, w.own, benchmark, tile.inside, out.z_score)
    scales = (1 / config.std(tile.focal_benchmark), 1 / config.std(benchmark))
    options = (tile.focal_benchmark.mean, benchmark, scales, config.epsilon, config.row_standardize)
    _moran(tile.focal, x.total, w.total, side, *options, out.statistic, out.z_score, out.category)
    if config.is_total and config.p_from_z:
        _total_z_scores(tile)
    elif config.is_total:
        _bound_products(tile, config.epsilon)


_HEAVY_TAILED = (
    "Under the total null I is a product of two draws, with heavy tails, so the normal approximation "
    "misleads: its small p-values are too small."
)
STATISTIC = LocalStatistic(
    name="moran",
    title="local Moran's I",
    z_meaning="strength of association, positive for high and low clusters alike",
    classes=colours.QUADRANTS,
    formula=_formula,
    nulls={
        "conditional": NullModels(RandomDraws(), Normal(), AllDraws()),
        "total": NullModels(RandomDraws(shape=nulls.TOTAL_PRODUCT), Normal(caution=_HEAVY_TAILED)),
    },
)


def moran(
    panel: xr.DataArray,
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
    """Where high or low values cluster, and where a value is unlike its neighbours: local Moran's I.

    ``I = z_i * sum_j w_ij z_j``, where z is a value less the benchmark's mean, over the benchmark's standard
    deviation. A significant bin's class is the sign of its own z, and then that of its neighbours.

    Parameters
    ----------
    panel : DataArray
        Values over (time, y, x) or (time, location), or a single map. Lazy input gives a lazy result.
    weights : Weights or {"queen", "rook"}
        Which bins are neighbours: "queen", "rook", or the result of a constructor such as `distance_band`.
    benchmark : str, label, slice or DataArray
        The bins that give a step its mean, variance and draws: "own", "first", "previous", "pooled",
        "window", a time label, a slice of labels, or a DataArray.
    permutations : int or "all"
        The number of draws. "all" is the limit of infinitely many, with no seed and no floor under p. 0 uses
        the normal approximation, which misleads on skewed or sparse values.
    alternative : {"two-sided", "greater", "less", "directed"}
        The tail that is tested. "directed" is the smaller tail, not doubled, as GeoDa and esda report it; on
        noise it flags twice `alpha`.
    alpha : float
        The level of significance.
    correction : {"none", "fdr", "bonferroni", "sidak"}
        The correction for the many tests. "fdr" is Benjamini and Hochberg's.
    correction_scope : {"cube", "step"}
        Whether all bins are one family of tests, or each step's are.
    null : {"conditional", "total"}
        "conditional" keeps the bin's own value and draws its neighbours. "total" draws that value too.
    row_standardize : bool
        Whether each bin's weights are scaled to add up to one.
    ddof : {0, 1}
        The variance's divisor is n - ddof. 1 gives GeoDa's and esda's numbers.
    seed : int, optional
        Makes the draws repeatable. Without it one is drawn, and kept in the result's attributes.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where their names and CF attributes do not tell.

    Returns
    -------
    DataArray
        The LISA cube: 0 not significant, 1 high-high, 2 low-low, 3 low-high, 4 high-low, -1 no data and -2
        undefined. Its coordinates hold the layers `observed`, `lag`, `statistic`, `z_score`, `p_value` and
        `category`. `z_score` belongs to the total null only with `permutations=0`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> values = np.random.default_rng(0).normal(size=(20, 20))
    >>> values[2:7, 2:7] += 4
    >>> cube = xlisa.moran(xr.DataArray(values, dims=("y", "x")), permutations="all", correction="fdr")
    >>> int(cube[4, 4]), int(cube[15, 15])  # high-high in the raised block, and not significant outside
    (1, 0)

    References
    ----------
    Anselin (1995), Local indicators of spatial association: LISA. Geographical Analysis 27.

    Tao and Chen (2022), Applying local indicators of spatial association to analyze longitudinal data: the
    absolute perspective. Geographical Analysis.
    """
    rule, dims = SignificanceRule(alpha, correction, correction_scope), Dims(time_dim, x_dim, y_dim)
    options = Options(
        weights, benchmark, alternative, rule, dims, permutations, seed, null, row_standardize, ddof
    )
    return Analysis(STATISTIC, panel, options).run()
