"""Local spatial heteroscedasticity."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark
from xlisa.execution.blocks import Block, Window
from xlisa.execution.choice import runner_for
from xlisa.execution.neighbours import NeighbourSums, halo_of
from xlisa.inference.corrections import SignificanceRule
from xlisa.inference.null_models.chi_square import ChiSquare
from xlisa.inference.null_models.residual_draws import ResidualDraws
from xlisa.inference.tile import TestConfig, TileArrays
from xlisa.kernels.inference import EPSILON, sum_z_scores
from xlisa.local.engine.analysis import Analysis
from xlisa.local.engine.options import Options
from xlisa.local.engine.passes import Variable, Variables
from xlisa.local.engine.statistic import LocalStatistic, NullModels
from xlisa.panel.dims import Dims
from xlisa.panel.layout import Array
from xlisa.weights.base import Weights
from xlisa.weights.neighbourhood import Neighbourhood

_HETEROGENEOUS, _HOMOGENEOUS = 1, 2


def _residual_block(
    out: Mapping[str, np.ndarray], window: Window, block: Block, links: Neighbourhood
) -> None:
    neighbours = NeighbourSums(window, block, links)
    for tile in neighbours.tiles():
        (total, magnitude), (_, weight, _) = neighbours.totals(), neighbours.weights()
        with np.errstate(invalid="ignore", divide="ignore"):
            lag = np.where(np.isfinite(neighbours.own), total / weight, np.nan)
            residual = neighbours.own - lag
            # The mean of equal values can differ from them in the last bit, which is no variation.
            residual[np.abs(residual) <= (links.most + 4) * EPSILON * magnitude / weight] = 0.0
        inner = tile.within(block)
        out["lag"][inner], out["squares"][inner] = lag.reshape(tile.shape), (residual**2).reshape(tile.shape)


def _residuals(values: Array, links: Neighbourhood) -> dict[str, Array]:
    """Each bin's local mean, and its squared residual from that."""
    runner = runner_for(values)
    blocking = runner.blocking(values, whole_rows=not links.is_grid)
    windows, shared = runner.windows(values, blocking, halo_of(links)), runner.share(links)
    calls = [(window, block, shared) for window, block in zip(windows, blocking, strict=True)]
    return runner.fill(_residual_block, calls, blocking, {"lag": values.dtype, "squares": np.float64})


def _formula(tile: TileArrays, config: TestConfig) -> None:
    x, benchmark, w, out = tile.lagged[0], tile.benchmarks[0], tile.weights, tile.out
    sum_z_scores(x.total, w.total, w.squares, x.own, w.own, benchmark, False, out.z_score)
    with np.errstate(invalid="ignore", divide="ignore"):
        out.statistic[:], out.category[:] = x.total / (w.total * benchmark.mean), _HOMOGENEOUS


STATISTIC = LocalStatistic(
    name="losh",
    title="LOSH",
    z_meaning="positive where values vary more than usual",
    classes={"heterogeneous": "#d95f02", "homogeneous": "#5e3c99"},
    formula=_formula,
    nulls={"conditional": NullModels(None, ChiSquare()), "total": NullModels(ResidualDraws(), None)},
    upper_class=_HETEROGENEOUS,
)


def repeated(observed: xr.DataArray, options: Options, cube: xr.DataArray | None = None) -> Analysis:
    analysis = Analysis(STATISTIC, observed, options)
    control = analysis.control(options.benchmark)
    control_squares = analysis.control(
        options.benchmark,
        lambda values, layout: _residuals(values, analysis.neighbourhood(layout))["squares"],
    )
    residuals = [_residuals(values, analysis.links) for values in analysis.values]
    analysis.lags = [found["lag"] for found in residuals]
    analysis.variables = [
        Variables([Variable(found["squares"], control_squares)], Variable(values, control))
        for found, values in zip(residuals, analysis.values, strict=True)
    ]
    return analysis


def losh(
    panel: xr.DataArray,
    *,
    weights: Weights | str = "queen",
    benchmark: Benchmark = "own",
    permutations: int = 0,
    alternative: str = "two-sided",
    alpha: float = 0.05,
    correction: str = "none",
    correction_scope: str = "cube",
    seed: int | None = None,
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> xr.DataArray:
    """Where values vary more or less than usual: ``H = sum_j w_ij e_j / (mean(e) sum_j w_ij)``.

    e is the squared residual of a bin from the mean of its neighbours. Its mean and variance come from the
    benchmark, and are kept as `other_mean` and `other_std`.

    Parameters
    ----------
    panel : DataArray
        Values on a grid or on places. Lazy input gives a lazy result.
    weights, benchmark, alternative, alpha, correction, correction_scope, seed
        As for `moran`.
    permutations : int
        0 takes p from the chi-square approximation, as esda does with `alternative="greater"`. That misleads
        on sparse or skewed values. A permutation draws all values within two links of the bin, its own too,
        and computes their residuals anew.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where their names and CF attributes do not tell.

    Returns
    -------
    DataArray
        The LISA cube: 0 not significant, 1 heterogeneous, 2 homogeneous, -1 no data and -2 undefined. It has
        the layers of `moran`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> values = np.random.default_rng(0).normal(size=(30, 30))
    >>> values[:6, :6] *= 8
    >>> int(xlisa.losh(xr.DataArray(values, dims=("y", "x")), permutations=999, seed=0)[3, 3])
    1

    References
    ----------
    Ord and Getis (2012), Local spatial heteroscedasticity (LOSH). Annals of Regional Science 48.
    """
    rule, dims = SignificanceRule(alpha, correction, correction_scope), Dims(time_dim, x_dim, y_dim)
    options = Options(weights, benchmark, alternative, rule, dims, permutations, seed)
    options.null = "total" if options.permutations else "conditional"
    return repeated(panel, options).run()
