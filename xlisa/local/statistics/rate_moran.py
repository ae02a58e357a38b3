"""Local Moran's I of empirical Bayes standardised rates."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark, reference_steps
from xlisa.errors import XlisaError
from xlisa.execution.blocks import Block, Window
from xlisa.execution.choice import runner_for
from xlisa.execution.runner import Ref, Runner, is_lazy
from xlisa.inference.benchmark_stats import (
    BenchmarkStats,
    Sampling,
    Span,
    benchmark_stats_of,
    count_suspect,
    valid_counts_of,
)
from xlisa.inference.corrections import SignificanceRule
from xlisa.inference.null_models.base import Permutations
from xlisa.kernels.jit import inline, kernel
from xlisa.local.engine.analysis import Analysis
from xlisa.local.engine.options import Options
from xlisa.local.engine.others import controls_of, on_panel
from xlisa.local.engine.passes import Variable, Variables
from xlisa.local.statistics import moran
from xlisa.panel.dims import Dims
from xlisa.panel.layout import Array
from xlisa.weights.base import Weights

STATISTIC = replace(
    moran.STATISTIC, name="rate_moran", title="local Moran's I of rates", second_input="population"
)
_TERMS = ("events", "population", "squares")


@inline
def _has_rate(events: float, population: float) -> bool:
    return (abs(events) < np.inf) & (population > 0) & (population < np.inf)


@kernel
def _terms(events: np.ndarray, people: np.ndarray, e: np.ndarray, p: np.ndarray, squares: np.ndarray) -> int:
    """Returns how many of the values are negative."""
    negative = 0
    for i in range(len(events)):
        count, size = np.float64(events[i]), np.float64(people[i])
        negative += int((count < 0) | (size < 0))
        missing = 0.0 if _has_rate(count, size) else np.nan
        e[i], p[i], squares[i] = count + missing, size + missing, count * count / size + missing
    return negative


@kernel
def _standardise(events: np.ndarray, people: np.ndarray, prior: np.ndarray, z: np.ndarray) -> None:
    mean, variance, rounding = prior[0], prior[1], 8 * np.finfo(z.dtype).eps * prior[0]
    for i in range(len(z)):
        count, size = np.float64(events[i]), np.float64(people[i])
        whole = variance + mean / size
        # Where the benchmark has no event at all, the rates are left as they are.
        spread = np.sqrt(whole if whole > 0 else mean / size) if mean > 0 else 1.0
        blank = np.inf if (count == np.inf) | (size == np.inf) else np.nan
        # Equal rates differ in their last bits, which standardising would blow up.
        excess = count / size - mean if abs(count / size - mean) > rounding else 0.0
        z[i] = excess / spread if _has_rate(count, size) else blank


def _flat(block: Block, step: int, *windows: Window) -> list[np.ndarray]:
    return [np.require(each.cut(block)[step], requirements=["C", "W"]).ravel() for each in windows]


def _write_terms(out: Mapping[str, np.ndarray], block: Block, events: Window, population: Window) -> None:
    for step in range(block.shape[0]):
        values = _flat(block, step, events, population)
        if _terms(*values, *(out[name][step].reshape(-1) for name in _TERMS)):
            raise XlisaError(
                f"Events and people cannot be negative, and these go down to {np.nanmin(values):g}. Mask "
                "such values with .where(), if they stand for missing data."
            )


def _write_scores(
    out: Mapping[str, np.ndarray], block: Block, events: Window, population: Window, priors: np.ndarray
) -> None:
    for step, prior in enumerate(priors[block.steps] if len(priors) > 1 else [priors[0]] * block.shape[0]):
        counts, people = _flat(block, step, events, population)
        _standardise(counts, people, prior, out["z"][step].reshape(-1))


def _priors(spans: list[Span], *stats: Mapping[Span, BenchmarkStats]) -> np.ndarray:
    """The mean and the variance of the true rates in each span, by the method of moments."""
    events, people, squares = np.array([[each[span].moments.mean for span in spans] for each in stats])
    mean = events / people
    return np.column_stack([mean, (squares - mean * events - mean) / people])


def _over_blocks(runner: Runner, pair: tuple[Array, Array], priors: Ref = None) -> dict[str, Array]:
    """The `_TERMS` of events and population or, given their priors, the standardised rates `z`."""
    blocking = runner.blocking(next(filter(is_lazy, pair), pair[0]), light=True)
    calls = list(zip(blocking, *(runner.windows(each, blocking, after=priors) for each in pair), strict=True))
    if priors is None:
        return runner.fill(_write_terms, calls, blocking, dict.fromkeys(_TERMS, np.float64))
    dtype = np.result_type(*(each.dtype for each in pair))
    return runner.fill(_write_scores, [(*call, priors) for call in calls], blocking, {"z": dtype})


def _rates(pair: tuple[Array, Array], control: tuple[Array, Array] | None, spans: list[Span]) -> Variable:
    runner, stats = runner_for(*pair, *(control or ())), []
    for term in _over_blocks(runner, control or pair).values():
        blocking = runner.blocking(term, light=True)
        valid = valid_counts_of(runner, term, blocking)
        stats += benchmark_stats_of(runner, term, blocking, valid, [tuple(sorted(set(spans)))], Sampling())
    priors = runner.summary(_priors, spans, *stats)
    return Variable(*(each and _over_blocks(runner, each, priors)["z"] for each in (pair, control)))


def rate_moran(
    events: xr.DataArray,
    population: xr.DataArray,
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
    """Local Moran's I of rates, each weighed by how sure it is: ``z = (r - b) / sqrt(a + b / population)``.

    A raw rate r is noisy where few people live, and those places then stand out by chance. b and a are the
    mean and the variance of the true rates, estimated from the benchmark. Where ``a + b / population`` is
    not positive, a is left out.

    Parameters
    ----------
    events : DataArray
        Counts, such as deaths.
    population : DataArray
        The people at risk: a panel or a single map on the same places. A bin with none is no data.
    weights, permutations, alternative, alpha, correction, correction_scope, null, row_standardize, ddof
        As for `moran`.
    benchmark : str, label, slice or pair of DataArray
        As for `moran`. Under "previous" and "window", a and b come from the whole panel, so that a step and
        its benchmark are on one scale. A benchmark of DataArrays is a pair: (events, population).
    seed : int, optional
        As for `moran`.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where their names and CF attributes do not tell.

    Returns
    -------
    DataArray
        The LISA cube, with the classes and layers of `moran`. `observed` holds the standardised rates z.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> deaths = xr.DataArray([[2.0, 9, 30], [1, 8, 45]], dims=("y", "x"))
    >>> people = xr.DataArray([[100.0, 300, 500], [100, 400, 600]], dims=("y", "x"))
    >>> round(float(xlisa.rate_moran(deaths, people, seed=0).observed[0, 0]), 3)
    -0.915

    References
    ----------
    Assuncao and Reis (1999), A new proposal to adjust Moran's I for population density. Statistics in
    Medicine 18.
    """
    rule, dims = SignificanceRule(alpha, correction, correction_scope), Dims(time_dim, x_dim, y_dim)
    options = Options(
        weights, benchmark, alternative, rule, dims, permutations, seed, null, row_standardize, ddof
    )
    analysis = Analysis(STATISTIC, events, options)
    people, controls = (
        on_panel(population, analysis, "population"),
        controls_of(analysis, ("events", "population")),
    )
    if controls:
        spans = [(0, len(controls[0]))]
    else:
        moves = isinstance(benchmark, str) and benchmark in ("previous", "window")
        found = reference_steps("pooled" if moves else benchmark, analysis.layout.times, analysis.time)
        spans = list(map(tuple, found.tolist()))
    control = (controls[0], controls[1]) if controls else None
    analysis.variables = [
        Variables([_rates(pair, control, spans)]) for pair in zip(analysis.values, people, strict=True)
    ]
    # Standardising hides a sentinel from the test's own count.
    analysis.sentinels = [
        sum(count_suspect(each)["n_sentinel"] for each in pair)
        for pair in zip(analysis.values, people, strict=True)
    ]
    return analysis.run()
