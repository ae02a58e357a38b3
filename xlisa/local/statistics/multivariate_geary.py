"""Local Geary's c of several variables."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark
from xlisa.cube import colours
from xlisa.errors import XlisaError
from xlisa.inference.corrections import SignificanceRule
from xlisa.inference.null_models.joint_draws import JointDraws
from xlisa.inference.tile import TestConfig, TileArrays
from xlisa.local.engine.analysis import Analysis
from xlisa.local.engine.options import Options
from xlisa.local.engine.others import controls_of, lagged_on_panel
from xlisa.local.engine.passes import Variable, Variables
from xlisa.local.engine.statistic import LocalStatistic, NullModels
from xlisa.local.statistics.geary import tie_bounds
from xlisa.panel.dims import Dims
from xlisa.panel.layout import Array
from xlisa.weights.base import Weights

_POSITIVE, _NEGATIVE = 1, 2


def _formula(tile: TileArrays, config: TestConfig) -> None:
    weight, tails = tile.weights.total, tile.tails
    (low, high), total = np.empty((2, len(weight))), np.zeros(len(weight))
    tails.low[:], tails.high[:], tails.side[:], tile.out.category[:] = 0, 0, 1, _POSITIVE
    with np.errstate(invalid="ignore", divide="ignore"):
        for x, benchmark in zip(tile.lagged, tile.benchmarks, strict=True):
            tie_bounds(x.own, x.squares, weight, benchmark, config.epsilon, config.slack, False, low, high)
            tails.low[:] += low / benchmark.std**2
            tails.high[:] += high / benchmark.std**2
            total += x.squares / config.std(benchmark) ** 2
        tile.out.statistic[:] = total / len(tile.lagged) / (weight if config.row_standardize else 1)


STATISTIC = LocalStatistic(
    name="multivariate_geary",
    title="multivariate local Geary's c",
    z_meaning="negative where a bin is like its neighbours in all the variables",
    classes={"positive": "#02705a", "negative": colours.PALE_ORANGE},
    formula=_formula,
    nulls={"conditional": NullModels(JointDraws(), None)},
    second_input="others",
    needs_squares=True,
    upper_class=_NEGATIVE,
)


def _valid_together(arrays: Sequence[Array]) -> list[Array]:
    """Each variable, missing wherever any is. An infinite value stays, to be counted in its warning."""
    valid = np.isfinite(arrays[0])
    for array in arrays[1:]:
        valid = valid & np.isfinite(array)
    return [np.where(valid | np.isinf(array), array, array.dtype.type(np.nan)) for array in arrays]


def multivariate_geary(
    panel: xr.DataArray,
    others: Sequence[xr.DataArray],
    *,
    weights: Weights | str = "queen",
    benchmark: Benchmark = "own",
    permutations: int = 9999,
    alternative: str = "two-sided",
    alpha: float = 0.05,
    correction: str = "none",
    correction_scope: str = "cube",
    row_standardize: bool = True,
    ddof: int = 0,
    seed: int | None = None,
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> xr.DataArray:
    """Where neighbours are alike in several variables at once: the mean of the variables' local Geary's c.

    A permutation moves whole bins, so the variables' correlation with each other is part of the null. A bin
    that lacks any variable is no data.

    Parameters
    ----------
    panel : DataArray
        The first variable.
    others : list of DataArray
        Further panels, or single maps, on the same bins.
    weights, alternative, alpha, correction, correction_scope, row_standardize, ddof, seed
        As for `moran`.
    benchmark : str, label, slice or tuple of DataArray
        As for `moran`. Each variable is standardised by its own, so a benchmark of DataArrays is a tuple with
        one for each variable.
    permutations : int
        The number of draws, at least 1. The time grows with their number.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where their names and CF attributes do not tell.

    Returns
    -------
    DataArray
        The LISA cube: 0 not significant, 1 positive (alike), 2 negative (unlike), -1 no data and -2
        undefined. `observed` and `lag` are the first variable's, and `z_score` takes its moments from the
        draws.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> heat = xr.DataArray(np.arange(9.0).reshape(3, 3), dims=("y", "x"))
    >>> cube = xlisa.multivariate_geary(heat, [heat % 3], weights="rook", seed=0)
    >>> round(float(cube.statistic[0, 0]), 3)
    0.75

    References
    ----------
    Anselin (2019), A local indicator of multivariate spatial association: extending Geary's c. Geographical
    Analysis 51.
    """
    rule, dims = SignificanceRule(alpha, correction, correction_scope), Dims(time_dim, x_dim, y_dim)
    options = Options(
        weights, benchmark, alternative, rule, dims, permutations, seed, "conditional", row_standardize, ddof
    )
    others = [others] if isinstance(others, xr.DataArray) else others
    if not isinstance(others, list | tuple) or not others:
        raise XlisaError("others must hold one or more further panels. Give a list of them, or use geary.")
    analysis, names = Analysis(STATISTIC, panel, options), [f"others[{i}]" for i in range(len(others))]
    members = [lagged_on_panel(other, analysis, name) for other, name in zip(others, names, strict=True)]
    controls = controls_of(analysis, ["panel", *names])
    controls = _valid_together(controls) if controls else [None] * (len(others) + 1)
    analysis.variables = [
        Variables([*map(Variable, _valid_together(arrays), controls)])
        for arrays in zip(analysis.values, *members, strict=True)
    ]
    return analysis.run()
