"""The records that the engine, a statistic's formula and a null model pass between them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xlisa.execution.blocks import Window
from xlisa.inference.benchmark_stats import BenchmarkStats, Sampling, Span, ValidCounts
from xlisa.kernels.moments import Moments
from xlisa.kernels.patterns import Patterns


class Lagged(NamedTuple):
    """A variable whose neighbours are summed."""

    own: np.ndarray
    total: np.ndarray  # sum w x
    magnitude: np.ndarray  # sum |w x|
    squares: np.ndarray  # sum w (x_i - x_j)^2, if the statistic asks for it


class WeightSums(NamedTuple):
    neighbours: np.ndarray
    total: np.ndarray
    squares: np.ndarray
    own: np.ndarray  # empty, unless the bin is its own neighbour
    pattern: np.ndarray  # the number of the bin's weight pattern, if the null model asks for it


class Layers(NamedTuple):
    observed: np.ndarray
    lag: np.ndarray
    statistic: np.ndarray
    z_score: np.ndarray
    p_value: np.ndarray
    category: np.ndarray


class Tails(NamedTuple):
    status: np.ndarray  # 0 where there is a test; a formula may set `NOT_TESTED`
    side: np.ndarray  # 1 where the statistic rises with the null's values, -1 where it falls, else 0
    low: np.ndarray  # null values from `low` to `high` tie with the bin
    high: np.ndarray
    upper: np.ndarray
    lower: np.ndarray


class TileArrays(NamedTuple):
    """Flat arrays over some rows of one step, and that step's benchmark.

    A formula writes `statistic`, `z_score`, `category` and `side`. A null model writes `upper` and `lower`.
    """

    step: int
    rows: slice
    span: Span
    inside: bool  # whether the step belongs to its benchmark
    focal: np.ndarray  # the value that is set against the neighbours
    focal_benchmark: Moments
    lagged: Sequence[Lagged]
    benchmarks: Sequence[Moments]  # of the lagged variables
    weights: WeightSums
    patterns: Patterns
    out: Layers
    tails: Tails


class BlockVariable(NamedTuple):
    """One variable's values around a block, and what the earlier passes found."""

    window: Window
    valid: ValidCounts
    stats: Mapping[Span, BenchmarkStats]


@dataclass(frozen=True)
class TestConfig:
    """The options, as formulas and null models need them."""

    sampling: Sampling
    alternative: int
    epsilon: float  # the input's rounding
    slack: float  # the relative error of summing a neighbourhood
    row_standardize: bool
    ddof: int
    is_total: bool
    p_from_z: bool

    def std(self, benchmark: Moments) -> float:
        """A benchmark's standard deviation, with the divisor n - ddof."""
        size = benchmark.size
        return benchmark.std * (size / (size - self.ddof)) ** 0.5 if size > self.ddof else np.nan
