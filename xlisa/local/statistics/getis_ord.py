"""Getis and Ord's Gi and Gi*."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark
from xlisa.cube.classes import FAMILIES
from xlisa.errors import XlisaError, check_flag, warn
from xlisa.kernels import nulls
from xlisa.kernels.inference import EPSILON, sum_z_scores
from xlisa.kernels.jit import kernel
from xlisa.kernels.moments import Moments
from xlisa.local.engine.analysis import Analysis, Statistic
from xlisa.local.engine.options import Options
from xlisa.local.engine.tiles import Bins, Test
from xlisa.weights.base import Weights

_HOT, _COLD = 1, 2


@kernel
def _ratios(
    total: np.ndarray,
    weight: np.ndarray,
    own: np.ndarray,
    own_weight: np.ndarray,
    pool: Moments,
    leave_out: bool,
    row_standardize: bool,
    statistic: np.ndarray,
) -> None:
    whole = pool.size * pool.mean if pool.low >= 0 else np.nan
    for i in range(len(own)):
        wx, w = total[i], weight[i]
        if len(own_weight):
            wx, w = wx + own_weight[i] * own[i], w + own_weight[i]
        rest = whole - own[i] if leave_out else whole
        ratio = wx / (rest * w if row_standardize else rest)
        statistic[i] = ratio if rest > 8 * EPSILON * whole else np.nan


def _formula(bins: Bins, test: Test) -> None:
    leave_out = bins.inside and not test.counts_itself
    own = (bins.own, bins.own_weight)
    _ratios(bins.total, bins.weight, *own, bins.pool, leave_out, test.row_standardize, bins.statistic)
    sum_z_scores(bins.total, bins.weight, bins.weight_squares, *own, bins.pool, leave_out, bins.z_score)
    bins.side[:], bins.category[:] = 1, _COLD
    if test.is_total and test.sampling.permutations:
        with np.errstate(invalid="ignore"):
            itself = bins.own_weight * bins.own
            total = bins.total + itself
            tolerance = bins.high - bins.total + (test.epsilon + test.slack) * np.abs(itself)
            bins.low[:], bins.high[:] = total - tolerance, total + tolerance


def getis_ord(
    panel: xr.DataArray,
    *,
    star: bool = True,
    weights: Weights | str = "queen",
    benchmark: Benchmark = "own",
    permutations: int = 9999,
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
    """Hot and cold spots: ``G = sum_j w_ij x_j / sum x`` (Getis and Ord 1992; Ord and Getis 1995).

    With `star` the bin is its own neighbour (Gi*); without, it is left out of the sum and of the
    benchmark (Gi). The other options are those of `moran`. `statistic` is the ratio G, which is NaN where
    the benchmark holds negative values, and `z_score` is Ord and Getis's standardised form.

    Under the conditional null a bin's own value cancels, so Gi and Gi* have the same permutation p, while
    Gi*'s z belongs to the total null: a lone spike has a large z and no small p.

    Returns
    -------
    The LISA cube: 0 not significant, 1 hot, 2 cold, -1 no data and -2 undefined.
    """
    options = Options.among(locals())
    star = check_flag("star", star)
    if null == "total" and not star:
        raise XlisaError(
            'null="total" draws the own value, which Gi leaves out. Use star=True, or "conditional".'
        )
    if options.ddof:
        warn("ddof=1 does not apply to Getis-Ord, whose moments always have the divisor n. Leave it out.")
        options.ddof = 0
    title = "Getis-Ord Gi*" if star else "Getis-Ord Gi"
    statistic = Statistic(
        "getis_ord",
        FAMILIES["getis_ord"],
        title,
        f"z-score of {title}: positive for hot, negative for cold",
        _formula,
        nulls.TOTAL_SUM if null == "total" else nulls.SUM,
        counts_itself=star,
        upper_class=_HOT,
        attrs={"star": int(star)},
    )
    return Analysis(panel, options).run(statistic)
