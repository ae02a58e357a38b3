"""Local spatial heteroscedasticity."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr
from scipy import special

from xlisa.benchmark import Benchmark
from xlisa.execution.blocks import Block, Window
from xlisa.execution.choice import runner_for
from xlisa.execution.neighbours import NeighbourSums, halo_of
from xlisa.kernels.inference import EPSILON, sum_z_scores
from xlisa.local.engine.analysis import Analysis, Statistic
from xlisa.local.engine.options import Options
from xlisa.local.engine.passes import Source
from xlisa.local.engine.tiles import Bins, Test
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


def _formula(bins: Bins, test: Test) -> None:
    pool, weight = bins.pool, bins.weight
    sum_z_scores(
        bins.total, weight, bins.weight_squares, bins.own, bins.own_weight, pool, False, bins.z_score
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        h = bins.total / (weight * pool.mean)
        variance = (
            (pool.std / pool.mean) ** 2 * (pool.size * bins.weight_squares / weight**2 - 1) / (pool.size - 1)
        )
        # 2 H / Var(H) is chi-square with 2 / Var(H) degrees of freedom.
        special.gammaincc(1 / variance, h / variance, out=bins.upper)
        np.subtract(1, bins.upper, out=bins.lower)
        small = np.flatnonzero(bins.lower < 1e-3)
        bins.lower[small] = special.gammainc(1 / variance[small], h[small] / variance[small])
    bins.statistic[:], bins.side[:], bins.category[:] = h, variance > 0, _HOMOGENEOUS


def losh(
    panel: xr.DataArray,
    *,
    weights: Weights | str = "queen",
    benchmark: Benchmark = "own",
    alternative: str = "two-sided",
    alpha: float = 0.05,
    correction: str = "none",
    correction_scope: str = "cube",
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> xr.DataArray:
    """Where values vary more or less than usual: ``H = sum_j w_ij e_j / (mean(e) sum_j w_ij)``.

    e is the squared residual of a bin from the mean of its neighbours (Ord and Getis 2012). Its mean and
    variance come from the benchmark, and are kept as `other_mean` and `other_std`. p is the chi-square
    approximation; esda's is `alternative="greater"`. The options are those of `moran`.

    Returns
    -------
    The LISA cube: 0 not significant, 1 heterogeneous, 2 homogeneous, -1 no data and -2 undefined.
    """
    analysis = Analysis(panel, Options.among(locals()))
    control = analysis.control(benchmark)
    control_squares = analysis.control(
        benchmark, lambda values, layout: _residuals(values, analysis.neighbourhood(layout))["squares"]
    )
    residuals = [_residuals(values, analysis.links) for values in analysis.values]
    sources = [
        [Source(found["squares"], control_squares), Source(values, control)]
        for found, values in zip(residuals, analysis.values, strict=True)
    ]
    z_title = "z-score of LOSH: positive where values vary more than usual"
    statistic = Statistic(
        "losh",
        ("heterogeneous", "homogeneous"),
        "LOSH",
        z_title,
        _formula,
        upper_class=_HETEROGENEOUS,
        writes_tails=True,
    )
    return analysis.run(statistic, sources, lags=[found["lag"] for found in residuals])
