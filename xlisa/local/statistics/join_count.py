"""The local join count, for values of 0 and 1."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark
from xlisa.cube import colours
from xlisa.errors import XlisaError, example
from xlisa.inference.corrections import SignificanceRule
from xlisa.inference.null_models.hypergeometric import Hypergeometric
from xlisa.inference.tile import TestConfig, TileArrays
from xlisa.kernels.inference import NOT_TESTED, sum_z_scores
from xlisa.kernels.jit import kernel
from xlisa.local.engine.analysis import Analysis
from xlisa.local.engine.options import Options
from xlisa.local.engine.statistic import LocalStatistic, NullModels
from xlisa.panel.dims import Dims
from xlisa.weights.base import Weights

_CLUSTERED, _ISOLATED = 1, 2


@kernel
def _pass_over_zeros(own: np.ndarray, status: np.ndarray) -> int:
    """Returns how many values are neither 0, 1 nor missing."""
    others = 0
    for i in range(len(own)):
        others += (own[i] != 0) & (own[i] != 1) & (abs(own[i]) < np.inf)
        status[i] += np.int8(own[i] == 0) * (NOT_TESTED - status[i])
    return others


def _screen(tile: TileArrays) -> None:
    own, (size, mean, std, _, _, low, high) = tile.focal, tile.benchmarks[0]
    if not std > 0:  # The formula is then left out.
        tile.out.statistic[:] = 0
    if _pass_over_zeros(own, tile.tails.status):
        found = f"the panel holds {own[np.isfinite(own) & (own != 0) & (own != 1)][0]:g}"
    # Between 0 and 1, only those two values have the variance mean (1 - mean).
    elif size and not ({low, high} <= {0, 1} and abs(std**2 - mean * (1 - mean)) < 1e-12):
        found = f"its benchmark holds others, from {low:g} to {high:g}"
    else:
        return
    raise XlisaError(
        f"A join count needs values of 0 and 1, and {found}. Compare them with a threshold, and keep the "
        "missing ones missing, as in (panel > 0).where(panel.notnull())."
    )


@kernel
def _joins(
    own: np.ndarray, total: np.ndarray, weight: np.ndarray, count: np.ndarray, joins: np.ndarray
) -> None:
    for i in range(len(own)):
        ones = np.rint(total[i] * count[i] / weight[i])
        joins[i] = ones if own[i] != 0 else 0.0


def _formula(tile: TileArrays, config: TestConfig) -> None:
    x, w, out = tile.lagged[0], tile.weights, tile.out
    _joins(x.own, x.total, w.total, w.neighbours, out.statistic)
    sum_z_scores(x.total, w.total, w.squares, x.own, w.own, tile.benchmarks[0], tile.inside, out.z_score)
    tile.tails.side[:], out.category[:] = 1, _ISOLATED


STATISTIC = LocalStatistic(
    name="join_count",
    title="local join count",
    z_meaning="positive where a one has more ones around it than by chance",
    classes={"clustered": colours.RED, "isolated": colours.PALE_BLUE},
    formula=_formula,
    nulls={"conditional": NullModels(None, Hypergeometric())},
    screen=_screen,
    upper_class=_CLUSTERED,
)


def join_count(
    panel: xr.DataArray,
    *,
    weights: Weights | str = "queen",
    benchmark: Benchmark = "own",
    alternative: str = "greater",
    alpha: float = 0.05,
    correction: str = "none",
    correction_scope: str = "cube",
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> xr.DataArray:
    """Where ones cluster, such as burnt or deforested cells: ``BB = x_i * sum_j x_j`` over the neighbours.

    The neighbours are a draw from the rest of the benchmark, so p is hypergeometric, and exact with no
    permutations. Zeros are not tested: they have no p, and do not count in a correction.

    Parameters
    ----------
    panel : DataArray
        Values of 0 and 1, or booleans. Any other value is an error, which a lazy panel raises when computed.
    weights : Weights or {"queen", "rook"}
        As for `moran`, but all links must weigh the same.
    benchmark, alpha, correction, correction_scope
        As for `moran`.
    alternative : {"two-sided", "greater", "less", "directed"}
        "greater" looks for clusters, "less" for isolated ones, and "two-sided" and "directed" for both.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where their names and CF attributes do not tell.

    Returns
    -------
    DataArray
        The LISA cube: 0 not significant or a zero, 1 clustered, 2 isolated, -1 no data and -2 undefined.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> burnt = xr.DataArray(np.zeros((6, 6)), dims=("y", "x"))
    >>> burnt[:2, :2] = 1
    >>> cube = xlisa.join_count(burnt)
    >>> int(cube.statistic[0, 0]), round(1 / float(cube.p_value[0, 0]))
    (3, 6545)

    References
    ----------
    Anselin and Li (2019), Operational local join count statistics for cluster detection. Journal of
    Geographical Systems 21.
    """
    rule, dims = SignificanceRule(alpha, correction, correction_scope), Dims(time_dim, x_dim, y_dim)
    analysis = Analysis(STATISTIC, panel, Options(weights, benchmark, alternative, rule, dims))
    if analysis.links.equal_weight is None:
        raise XlisaError(
            "A join count counts neighbours, and these weights are unequal. Use weights of 0 and 1, such as "
            f"{example('weights', 'queen')}, distance_band or knn, or a graph that is not row-standardised."
        )
    return analysis.run()
