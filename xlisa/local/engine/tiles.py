"""One block of a local test: gather the neighbours, apply the formula, count the draws."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xlisa.execution.blocks import Block, Window
from xlisa.execution.neighbours import NeighbourSums
from xlisa.inference.benchmark_stats import BenchmarkStats, Sampling, Span, ValidCounts, fetch
from xlisa.kernels import counting, inference, nulls
from xlisa.kernels.draws import locate
from xlisa.kernels.moments import Moments
from xlisa.kernels.patterns import Patterns
from xlisa.weights.neighbourhood import Neighbourhood


class Bins:
    """What a formula reads and writes: flat arrays over part of one step, and that step's benchmark."""

    # Read. `own` is the bin's value of the variable whose neighbours are summed, and `focal` the value
    # that is set against them; they are one array unless there are two variables.
    focal: np.ndarray
    own: np.ndarray
    total: np.ndarray  # sum w x
    magnitude: np.ndarray  # sum |w x|
    count: np.ndarray
    weight: np.ndarray  # sum w
    weight_squares: np.ndarray
    own_weight: np.ndarray  # empty, unless `Test.counts_itself`
    squares: np.ndarray  # sum w (x_i - x_j)^2, for a null of squares
    pool: Moments
    focal_pool: Moments
    inside: bool  # whether the step belongs to its benchmark

    # Written. Draws from `low` to `high` tie with the bin; they arrive as the bounds of `total`. `side` is
    # 1 where the statistic rises with the draws, -1 where it falls, and 0 where it cannot vary.
    statistic: np.ndarray
    z_score: np.ndarray
    category: np.ndarray
    side: np.ndarray
    low: np.ndarray
    high: np.ndarray
    upper: np.ndarray  # the tails, for a statistic with a distribution of its own
    lower: np.ndarray

    # The engine's own.
    status: np.ndarray
    number: np.ndarray
    pattern: np.ndarray
    p_value: np.ndarray


@dataclass(frozen=True)
class Test:
    """A statistic with its options, as the engine needs them."""

    formula: Callable[[Bins, Test], None]
    null: int  # a shape of `kernels.nulls`
    sampling: Sampling
    alternative: int
    epsilon: float  # the input's rounding
    slack: float  # the relative error of summing a neighbourhood
    row_standardize: bool
    ddof: int
    counts_itself: bool = False
    upper_class: int = 0  # the class in the upper tail, where the tail decides it
    writes_tails: bool = False

    @property
    def is_total(self) -> bool:
        return self.null >= nulls.TOTAL_SUM

    def std(self, pool: Moments) -> float:
        """A benchmark's standard deviation, with the divisor n - ddof."""
        return pool.std * (pool.size / (pool.size - self.ddof)) ** 0.5 if pool.size > self.ddof else np.nan


class Field(NamedTuple):
    """One variable's values around a block, and what the survey found."""

    window: Window
    valid: ValidCounts
    stats: Mapping[Span, BenchmarkStats]


class _Counter:
    """Counts draws for one block, keeping the tables for as long as the benchmark stays the same."""

    def __init__(self, test: Test, field: Field, part: int, links: Neighbourhood) -> None:
        self._sampling, self._field, self._part = test.sampling, field, part
        permutations, columns = test.sampling.permutations, test.sampling.columns
        patterns = max(columns, 64) if links.equal_weight is None else columns
        self._null = nulls.new_null(test.null, permutations, columns)
        self._tables = counting.new_tables(self._null, patterns)
        self._entry, self._place = np.empty((2, permutations * columns), np.int64)
        self._span: Span | None = None
        self._step = -1

    def count(self, bins: Bins, patterns: Patterns, span: Span, step: int, rows: slice) -> None:
        if span != self._span:
            self._load(span)
        arrays = (bins.pattern, bins.own, bins.low, bins.high, bins.upper, bins.lower)
        counting.count(self._null, self._tables, patterns, bins.number, bins.status, *arrays)
        if bins.inside and self._null.shape < nulls.TOTAL_SUM:
            first, (rank, row, column) = self._first_ranks(span, step, rows), self._draws
            n = locate(bins.own.reshape(len(first), -1), first, rank, self._entry, self._place)
            nulls.replace_own_draws(
                self._null, patterns, row, column, self._entry[:n], self._place[:n], *arrays
            )

    def _first_ranks(self, span: Span, step: int, rows: slice) -> np.ndarray:
        """The rank in its benchmark at which each of a tile's rows starts. A whole step is one row."""
        valid = self._field.valid
        before = valid.bins_in(span[0], step)
        if valid.rows.shape[1:] == (rows.stop - rows.start, 1):
            return np.array([before])
        if step != self._step:
            self._step, self._ranks = step, valid.first_ranks(step, self._part) + before
        return self._ranks[rows]

    def _load(self, span: Span) -> None:
        moments, values = self._field.stats[span]
        size = int(moments.size)
        self._span, self._draws = span, self._sampling.draws(size)
        rank, row, column = self._draws
        if values is None:
            values = self._from_window(span, size)
        self._null = nulls.Null(self._null.shape, moments.mean, *self._null[2:])
        self._tables.state.fill(0)
        rank = rank if self._sampling.takes_all(size) else rank[:0]
        nulls.load(
            self._null, values.astype(np.float64), rank, row, column, min(self._sampling.columns, size)
        )

    def _from_window(self, span: Span, size: int) -> np.ndarray:
        """What a `BenchmarkStats` would hold as its `values`."""
        window, valid, _ = self._field
        values = window.values[span[0] - window.origin[0] : span[1] - window.origin[0]]
        if self._sampling.takes_all(size):
            return values.ravel() if values.size == size else values[np.isfinite(values)]
        if values.size == size and values.flags.c_contiguous:
            return values.take(self._draws.rank)
        block = Block(slice(*span), *(slice(0, length) for length in values.shape[1:]))
        return fetch(window, block, 0, valid, span, self._sampling)[1]


def _gather(neighbours: NeighbourSums, test: Test) -> dict[str, np.ndarray]:
    """The arrays of `Bins` for a tile, but for the output's layers."""
    arrays = {name: neighbours.buffer(name) for name in ("low", "high", "upper", "lower")}
    arrays |= {name: neighbours.buffer(name, np.int8) for name in ("side", "status")}
    arrays["pattern"] = neighbours.buffer("pattern", np.int32)
    arrays["focal"] = arrays["own"] = neighbours.own
    arrays["total"], arrays["magnitude"] = neighbours.totals()
    arrays["count"], arrays["weight"], arrays["weight_squares"] = neighbours.weights()
    arrays["own_weight"] = neighbours.own_weights() if test.counts_itself else np.empty(0)
    if test.null in (nulls.SQUARES, nulls.TOTAL_SQUARES):
        arrays["squares"] = neighbours.squared_differences()
    return arrays


def _apply_formula(bins: Bins, test: Test, alone: np.ndarray | None) -> bool:
    """Screen the bins and run the formula. Says whether the benchmark allows any test."""
    usable = bins.pool.std > 0 and test.std(bins.focal_pool) > 0
    draws_own = test.is_total or test.counts_itself
    room = bins.pool.size - draws_own if usable else -1.0
    inference.screen(bins.focal, bins.own, bins.count, room, bins.inside and not draws_own, bins.status)
    if usable:
        if alone is not None:
            bins.status[alone[np.isfinite(bins.own[alone])]] = 0
        if test.sampling.permutations:
            sums = (bins.total, bins.magnitude, bins.weight, bins.own)
            inference.sum_bounds(*sums, bins.pool, test.epsilon, test.slack, bins.low, bins.high)
        test.formula(bins, test)
    return usable


def _conclude(bins: Bins, test: Test) -> None:
    permutations = test.sampling.permutations
    tails = (bins.upper, bins.lower, bins.side, bins.status)
    options = (permutations, not (permutations or test.writes_tails), test.alternative, test.upper_class)
    inference.conclude(*tails, *options, bins.statistic, bins.z_score, bins.p_value, bins.category)


def local_test(
    out: Mapping[str, np.ndarray],
    block: Block,
    part: int,
    test: Test,
    links: Neighbourhood,
    spans: np.ndarray,
    in_panel: bool,
    *fields: Window | ValidCounts | Mapping[Span, BenchmarkStats],
) -> None:
    """Write a block's layers. `fields` holds one `Field`, laid flat, and a second for another focal variable.

    `spans` has the benchmark of each of the block's steps, which are the panel's own if `in_panel`.
    """
    field, focal = Field._make(fields[:3]), Field._make(fields[-3:])
    neighbours, bins = NeighbourSums(field.window, block, links), Bins()
    counter = _Counter(test, field, part, links) if test.sampling.permutations else None
    benchmarks = list(map(tuple, spans.tolist()))
    # An island whose only neighbours are its own past has none at the first step. Gi*'s z needs none, and
    # ArcGIS tests it there too.
    only_past = links.reach[0] > 0 and links.reach[1] == 0
    first_alone = links.islands if only_past and test.counts_itself and not counter else None
    for tile in neighbours.tiles():
        arrays = _gather(neighbours, test)
        if len(fields) > 3:
            arrays["focal"] = focal.window.cut(tile).astype(np.float64, order="C").ravel()
        if counter:
            arrays["number"], patterns = neighbours.patterns(arrays["count"])
        inner = tile.within(block)
        arrays |= {name: layer[inner].reshape(-1) for name, layer in out.items()}
        inference.describe(*(arrays[name] for name in ("focal", "total", "weight", "observed", "lag")))
        by_step = (array.reshape(tile.shape[0], -1) for array in arrays.values())
        for step, pieces in enumerate(zip(*by_step, strict=True), start=tile.steps.start):
            vars(bins).update(zip(arrays, pieces, strict=True))
            span = benchmarks[step - block.steps.start]
            bins.pool, bins.focal_pool = field.stats[span].moments, focal.stats[span].moments
            bins.inside = in_panel and span[0] <= step < span[1]
            if _apply_formula(bins, test, first_alone if step == 0 else None) and counter:
                counter.count(bins, patterns, span, step, tile.rows)
            _conclude(bins, test)
