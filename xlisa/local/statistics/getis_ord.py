"""Getis and Ord's Gi and Gi*."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark
from xlisa.cube import colours
from xlisa.errors import XlisaError, check_flag, check_integer, option, warn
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
from xlisa.local.engine.options import Options, recorded
from xlisa.local.engine.statistic import LocalStatistic, NullModels
from xlisa.panel.dims import Dims
from xlisa.weights.base import Weights

_HOT, _COLD = 1, 2


@kernel
def _ratios(
    total: np.ndarray,
    weight: np.ndarray,
    own: np.ndarray,
    own_weight: np.ndarray,
    benchmark: Moments,
    leave_out: bool,
    row_standardize: bool,
    statistic: np.ndarray,
) -> None:
    whole = benchmark.size * benchmark.mean if benchmark.low >= 0 else np.nan
    for i in range(len(own)):
        wx, w = total[i], weight[i]
        if len(own_weight):
            wx, w = wx + own_weight[i] * own[i], w + own_weight[i]
        rest = whole - own[i] if leave_out else whole
        ratio = wx / (rest * w if row_standardize else rest)
        statistic[i] = ratio if rest > 8 * EPSILON * whole else np.nan


def _formula(tile: TileArrays, config: TestConfig) -> None:
    x, benchmark, w, out, tails = tile.lagged[0], tile.benchmarks[0], tile.weights, tile.out, tile.tails
    leave_out = tile.inside and not len(w.own)
    _ratios(x.total, w.total, x.own, w.own, benchmark, leave_out, config.row_standardize, out.statistic)
    sum_z_scores(x.total, w.total, w.squares, x.own, w.own, benchmark, leave_out, out.z_score)
    tails.side[:], out.category[:] = 1, _COLD
    if config.is_total and not config.p_from_z:
        with np.errstate(invalid="ignore"):
            itself = w.own * x.own
            total = x.total + itself
            tolerance = tails.high - x.total + (config.epsilon + config.slack) * np.abs(itself)
            tails.low[:], tails.high[:] = total - tolerance, total + tolerance


STATISTIC = LocalStatistic(
    name="getis_ord",
    title="Getis-Ord Gi*",
    z_meaning="positive for hot, negative for cold",
    classes=colours.HOT_AND_COLD,
    formula=_formula,
    nulls={
        "conditional": NullModels(RandomDraws(), Normal(), AllDraws()),
        "total": NullModels(RandomDraws(shape=nulls.TOTAL_SUM), Normal(), AllDraws(draws_own=True)),
    },
    counts_itself=True,
    upper_class=_HOT,
    attrs={"star": 1},
)
_WITHOUT_STAR = replace(STATISTIC, title="Getis-Ord Gi", counts_itself=False, attrs={"star": 0})


def repeated(observed: xr.DataArray, options: Options, cube: xr.DataArray) -> Analysis:
    star = check_integer("star", recorded(cube, ["star"])["star"], low=0, high=1)
    return Analysis(STATISTIC if star else _WITHOUT_STAR, observed, options)


def getis_ord(
    panel: xr.DataArray,
    *,
    star: bool = True,
    weights: Weights | str = "queen",
    benchmark: Benchmark = "own",
    permutations: Permutations = 9999,
    alternative: str = "two-sided",
    alpha: float = 0.05,
    correction: str = "none",
    correction_scope: str = "cube",
    null: str = "conditional",
    row_standardize: bool = False,
    ddof: int = 0,
    seed: int | None = None,
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> xr.DataArray:
    """Hot and cold spots: ``G = sum_j w_ij x_j / sum x``.

    Under the conditional null a bin's own value cancels, so Gi and Gi* have the same permutation p, while
    Gi*'s z belongs to the total null: a lone spike has a large z and no small p.

    Parameters
    ----------
    panel : DataArray
        Values on a grid or on places. Lazy input gives a lazy result.
    star : bool
        Whether the bin is its own neighbour (Gi*), or is left out of the sum and of the benchmark (Gi).
    weights, benchmark, permutations, alternative, alpha, correction, correction_scope, row_standardize, seed
        As for `moran`.
    null : {"conditional", "total"}
        "conditional" keeps the bin's own value. "total" draws it too, and needs `star=True`.
    ddof : int
        Does not apply: the divisor is always n.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where their names and CF attributes do not tell.

    Returns
    -------
    DataArray
        The LISA cube: 0 not significant, 1 hot, 2 cold, -1 no data and -2 undefined. It has the layers of
        `moran`. `statistic` is the ratio G, which is NaN where the benchmark holds negative values, and
        `z_score` is its standardised form.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> values = np.random.default_rng(0).normal(size=(20, 20))
    >>> values[2:7, 2:7] += 4
    >>> values[12:17, 12:17] -= 4
    >>> cube = xlisa.getis_ord(xr.DataArray(values, dims=("y", "x")), permutations="all", correction="fdr")
    >>> int(cube[4, 4]), int(cube[14, 14]), int(cube[4, 14])  # hot, cold, not significant
    (1, 2, 0)

    References
    ----------
    Ord and Getis (1995), Local spatial autocorrelation statistics: distributional issues and an application.
    Geographical Analysis 27.
    """
    rule, dims = SignificanceRule(alpha, correction, correction_scope), Dims(time_dim, x_dim, y_dim)
    options = Options(
        weights, benchmark, alternative, rule, dims, permutations, seed, null, row_standardize, ddof
    )
    star = check_flag("star", star)
    if null == "total" and not star:
        raise XlisaError(
            f"{option('null', null)} draws the own value, which Gi leaves out. "
            f"Use {option('star', True)}, or {option('null', 'conditional')}."
        )
    if options.ddof:
        warn(f"{option('ddof', 1)} does not apply to Getis-Ord, whose divisor is always n. Leave it out.")
        options.ddof = 0
    return Analysis(STATISTIC if star else _WITHOUT_STAR, panel, options).run()
