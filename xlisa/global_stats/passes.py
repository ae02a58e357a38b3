"""The passes of a global statistic: the valid bins, the moments, and then the sums and the test."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtr

from xlisa.errors import XlisaError
from xlisa.execution.blocks import Block, Blocking, Window
from xlisa.execution.choice import runner_for
from xlisa.execution.runner import Ref, Runner, fold
from xlisa.global_stats.permute import shuffled_sums
from xlisa.global_stats.statistic import GlobalStatistic, Shape, Sums
from xlisa.global_stats.sums import Network, block_digits, reach, standardise
from xlisa.inference.benchmark_stats import (
    BenchmarkStats,
    Sampling,
    Span,
    ValidCounts,
    benchmark_stats_of,
    valid_counts_of,
)
from xlisa.inference.null_models.normal import SKEWED
from xlisa.kernels.totals import total_of
from xlisa.panel.layout import Array

RESULTS = ("statistic", "expected", "variance", "z_score", "p_value")
COUNTS = ("n_bins", "n_infinite", "n_sentinel", "n_doubtful")
_FEWEST_BINS = 4  # The variances divide by n - 3.
_TOO_NARROW = 1.2  # A variance too small by this factor turns a level of 5% into 7%.

_Results: TypeAlias = dict[str, np.ndarray]


class Plan(NamedTuple):
    statistic: GlobalStatistic
    networks: Sequence[Network]
    normality: bool
    permutations: int
    alternative: str
    seed: int
    epsilon: float  # the rounding of the input's type


class _Steps(NamedTuple):
    mean: np.ndarray
    std: np.ndarray
    shape: Shape

    def shape_of(self, steps: slice) -> Shape:
        return Shape(*(column[steps] for column in self.shape))


def _describe(stats: Mapping[Span, BenchmarkStats], valid: ValidCounts, statistic: GlobalStatistic) -> _Steps:
    if statistic.is_share and (lowest := valid.low.min()) < 0:
        raise XlisaError(
            f"The panel holds negative values, down to {lowest:g}, and global G is a share of products of "
            "amounts. Mask them if they stand for missing data, or use global_moran."
        )
    n, mean, std, skewness, kurtosis, *_ = np.array([stats[span].moments for span in sorted(stats)]).T
    return _Steps(mean, std, Shape(n, mean / np.where(std > 0, std, np.nan), skewness, kurtosis))


def _counts(valid: ValidCounts, parts: list[list[_Results]]) -> _Results:
    doubtful = np.concatenate([sum(result["doubtful"] for result in part) for part in parts])
    return dict(zip(COUNTS, (valid.size, valid.infinite, valid.sentinels, doubtful), strict=True))


def _digits(window: Window, block: Block, steps: _Steps, plan: Plan) -> np.ndarray:
    return np.stack(
        [block_digits(window, block, network, steps.mean, steps.std) for network in plan.networks]
    )


def _add(parts: list[np.ndarray]) -> np.ndarray:
    return np.sum(parts, axis=0)


def _p_value(greater: Any, less: Any, alternative: str) -> np.ndarray:
    smaller = np.minimum(greater, less)
    tails = {"greater": greater, "less": less, "directed": smaller, "two-sided": np.minimum(2 * smaller, 1)}
    return tails[alternative]


def _analytic(sums: Sums, shape: Shape, network: Network, plan: Plan) -> _Results:
    statistic, unit = plan.statistic, network.unit if plan.statistic.is_share else 1.0
    null = statistic.normality if plan.normality and statistic.normality else statistic.randomisation
    # Steps with no links, no spread or too few bins divide by zero, and are set to NaN.
    with np.errstate(divide="ignore", invalid="ignore"):
        deviation = np.where(sums.s0 > 0, statistic.deviation(sums, shape), np.nan)
        expected = np.where(np.isnan(deviation), np.nan, statistic.expected(sums, shape))
        variance = np.where(np.isnan(deviation) | (shape.n < _FEWEST_BINS), np.nan, null(sums, shape))
        z = np.where(variance > 0, deviation / np.sqrt(variance), np.nan)
        # The skewness of the sum of z_i z_j over L links is about skewness(z)^2 / sqrt(L).
        skewed = shape.skewness**2 * np.sqrt(sums.s1) > SKEWED * sums.s0
        narrow = statistic.randomisation(sums, shape) > _TOO_NARROW * variance
    doubtful = (skewed | narrow) & (variance > 0) & (plan.permutations == 0)
    p = np.where(variance == 0, 1.0, _p_value(ndtr(-z), ndtr(z), plan.alternative))
    value = np.maximum(expected + deviation, statistic.lowest)
    results = (value * unit, expected * unit, variance * unit**2, z, p)
    return dict(zip(RESULTS, results, strict=True), doubtful=doubtful)


def _conclude(digits: np.ndarray, where: slice, steps: _Steps, plan: Plan) -> list[_Results]:
    return [
        _analytic(Sums(*sums), steps.shape_of(where), network, plan)
        for sums, network in zip(total_of(digits), plan.networks, strict=True)
    ]


def _permute(window: Window, block: Block, steps: _Steps, plan: Plan) -> list[_Results]:
    digits, shape = _digits(window, block, steps, plan), steps.shape_of(block.steps)
    results, z = (
        _conclude(digits, block.steps, steps, plan),
        standardise(window, block, steps.mean, steps.std),
    )
    for result, totals, network in zip(results, total_of(digits), plan.networks, strict=True):
        if not result["variance"][0] > 0:
            continue
        sums = Sums(*totals)
        observed, greater, less = plan.statistic.deviation(sums, shape), 1, 1
        # Equal statistics differ by the rounding of the values and of the sums, so ties need a tolerance.
        doubt = np.clip(8 * plan.epsilon * (1 + np.abs(shape.level)), 1e-9, 1e-3)
        tolerance = doubt * np.sqrt(plan.statistic.randomisation(sums, shape))
        for drawn in shuffled_sums(z, block, network, sums, plan.permutations, plan.seed):
            difference = plan.statistic.deviation(drawn, shape) - observed
            greater += int(np.count_nonzero(difference >= -tolerance))
            less += int(np.count_nonzero(difference <= tolerance))
        tails = np.array([[greater], [less]]) / (plan.permutations + 1)
        result["p_value"] = _p_value(tails[0], tails[1], plan.alternative)
    return results


def _joined(parts: list[list[_Results]], number: int) -> _Results:
    return {name: np.concatenate([part[number][name] for part in parts]) for name in RESULTS}


def _tested(runner: Runner, array: Array, blocking: Blocking, steps: Ref, plan: Plan) -> list[Ref]:
    """The results of consecutive runs of steps."""
    shared = runner.share(plan)
    if plan.permutations:
        whole = [slice(0, size) for size in array.shape[1:]]
        blocks = [Block(slice(step, step + 1), *whole) for step in range(array.shape[0])]
        windows = runner.windows(array, blocks, after=steps)
        return runner.each(_permute, [(*pair, steps, shared) for pair in zip(windows, blocks, strict=True)])
    windows = runner.windows(array, blocking, reach(plan.networks), after=steps)
    digits = runner.each(_digits, [(*pair, steps, shared) for pair in zip(windows, blocking, strict=True)])
    runner.pace(digits)
    each = blocking.per_step
    calls = [
        (fold(runner, _add, digits[number * each : (number + 1) * each]), where, steps, shared)
        for number, where in enumerate(blocking.slices(0))
    ]
    return runner.each(_conclude, calls)


def run(array: Array, plan: Plan) -> tuple[list[dict[str, Array]], dict[str, Array]]:
    """For a (steps, rows, columns) array: the `RESULTS` under each network, and the `COUNTS`."""
    runner, length = runner_for(array), array.shape[0]
    blocking = runner.blocking(array, whole_rows=not plan.networks[0].forward.is_grid)
    valid = valid_counts_of(runner, array, blocking)
    spans = tuple((step, step + 1) for step in range(length))
    (stats,) = benchmark_stats_of(runner, array, blocking, valid, [spans], Sampling())
    steps = runner.summary(_describe, stats, valid, plan.statistic)
    parts = _tested(runner, array, blocking, steps, plan)
    results = [
        runner.gather([runner.summary(_joined, parts, number)], [length], dict.fromkeys(RESULTS, np.float64))
        for number in range(len(plan.networks))
    ]
    return results, runner.gather(
        [runner.summary(_counts, valid, parts)], [length], dict.fromkeys(COUNTS, np.int64)
    )
