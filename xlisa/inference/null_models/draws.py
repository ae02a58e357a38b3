"""p from random permutations. All bins of one weight pattern share one table of draws."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlisa.errors import XlisaError, option
from xlisa.inference.benchmark_stats import Sampling, Span, values_in
from xlisa.inference.null_models import base
from xlisa.inference.null_models.base import BlockInput, NullModel, StepLayers, TailWriter
from xlisa.inference.tile import BlockVariable, TestConfig, TileArrays
from xlisa.kernels import counting, inference, nulls
from xlisa.kernels.draws import locate
from xlisa.weights.neighbourhood import Neighbourhood


def bound_sums(tile: TileArrays, config: TestConfig) -> None:
    """Write the sums that tie with each bin's."""
    x, tails = tile.lagged[0], tile.tails
    sums = (x.total, x.magnitude, tile.weights.total, x.own)
    inference.sum_bounds(*sums, tile.benchmarks[0], config.epsilon, config.slack, tails.low, tails.high)


@dataclass(frozen=True)
class RandomDraws(NullModel):
    shape: int = nulls.SUM

    is_discrete = uses_patterns = True

    def smallest_p(self, alternative: object) -> float:
        return base.tail_count(alternative) / (self.permutations + 1)

    def described(self, attrs: Mapping[Any, Any]) -> str:
        return f"{self.permutations:,} permutations under the {attrs['null']} null (seed {attrs['seed']})"

    def sampling(self, links: Neighbourhood, size: int, seed: int) -> Sampling:
        columns = min(self.columns(links), size)
        if self.permutations * columns > base.MOST_DRAWS:
            raise XlisaError(
                f"{self.permutations:,} permutations of {links.most:,} neighbours are over the limit of "
                f"{base.MOST_DRAWS:,} draws. Use {option('permutations', base.MOST_DRAWS // columns)} or "
                "fewer, or a smaller radius."
            )
        return Sampling(self.permutations, columns, seed)

    def prepare(self, tile: TileArrays, config: TestConfig) -> None:
        bound_sums(tile, config)

    def start(self, block: BlockInput) -> TailWriter:
        return _Counter(block, self.shape).count

    def notices(self, steps: StepLayers, attrs: Mapping[Any, Any]) -> Iterator[str]:
        if "alpha" not in attrs or "n_tests" not in steps or "critical_p" not in steps:
            return
        floor, needed = self.smallest_p(attrs.get("alternative")), base.needed_p(steps, attrs)
        # Under FDR, any finding at all raises the threshold above the floor.
        blocked = (floor > needed * (1 + 1e-6)) & (steps["critical_p"] < floor * (1 - 1e-6))
        if np.any(blocked):
            enough, most = base.permutations_for(float(np.min(np.where(blocked, needed, 1))), attrs)
            every = self.all_as_remedy(attrs, "has no floor")
            if enough <= most:
                remedy = f"Use {every and f'{every}, or '}{option('permutations', enough)} or more"
            else:
                remedy = f"That would take {enough:,} permutations, which is over the limit. " + (
                    f"Use {every}"
                    if every
                    else "Test fewer bins at a time, or on values that are close to normal use "
                    f"{option('permutations', 0)} under the conditional null"
                )
            yield (
                f"With {self.permutations:,} permutations the smallest p is {floor:.2g}, so the "
                f"{attrs['correction']} correction over {int(np.max(steps['n_tests'])):,} tests cannot find "
                f"a small cluster. {remedy}."
            )


class DrawnValues:
    """One variable's draws from the benchmark of the tile at hand, as prefix sums in `null`."""

    def __init__(self, block: BlockInput, variable: BlockVariable, shape: int) -> None:
        self._sampling, self._variable, self._column = block.config.sampling, variable, block.column
        self.null = nulls.new_null(shape, self._sampling.permutations, self._sampling.columns)
        self._entry, self._place = np.empty(
            (2, self._sampling.permutations * self._sampling.columns), np.int64
        )
        self._span: Span | None = None
        self._step = -1

    def load(self, span: Span) -> bool:
        """Says whether the benchmark is another than before."""
        if span == self._span:
            return False
        window, valid, stats = self._variable
        moments, values, _ = stats[span]
        size = int(moments.size)
        self._span, self.draws = span, self._sampling.draws(size)
        rank, row, column = self.draws
        if values is None:
            values = values_in(window, valid, span, self._sampling)
        values = values.astype(np.float64)
        self.null = self.null._replace(mean=moments.mean)
        rank = rank if self._sampling.takes_all(size) else rank[:0]
        self._values, self._rank, self._columns = values, rank, min(self._sampling.columns, size)
        nulls.load(self.null, values, rank, row, column, self._columns)
        return True

    def table(self) -> np.ndarray:
        """The draws themselves, by column and permutation."""
        table = np.empty((self._columns, self._sampling.permutations))
        table[self.draws.column, self.draws.row] = (
            self._values[self._rank] if len(self._rank) else self._values
        )
        return table

    def own_draws(self, tile: TileArrays) -> tuple[np.ndarray, np.ndarray]:
        """The entries of `draws` that drew one of the tile's own bins, and those bins."""
        valid = self._variable.valid
        before = valid.bins_in(tile.span[0], tile.step)
        # `first` is the rank in the benchmark at which each row starts. A whole step is one row.
        if valid.rows.shape[1:] == (tile.rows.stop - tile.rows.start, 1):
            first = np.array([before])
        else:
            if tile.step != self._step:
                self._step, self._ranks = tile.step, valid.first_ranks(tile.step, self._column) + before
            first = self._ranks[tile.rows]
        own = tile.lagged[0].own.reshape(len(first), -1)
        found = locate(own, first, self.draws.rank, self._entry, self._place)
        return self._entry[:found], self._place[:found]


class _Counter:
    """Counts draws for one block, keeping the tables for as long as the benchmark stays the same."""

    def __init__(self, block: BlockInput, shape: int) -> None:
        self._drawn, self._block = DrawnValues(block, block.variables[0], shape), block.block
        valid = block.variables[0].valid
        steps = valid.steps(block.block.steps)
        self._reach = float(valid.low[steps].min()), float(valid.high[steps].max())

    def count(self, tile: TileArrays) -> None:
        drawn, (status, _, *bounds_and_tails) = self._drawn, tile.tails
        if drawn.load(tile.span):
            # A benchmark that lies around its step changes with the next one.
            steps = 1 if abs(tile.span[1] - tile.step) <= 1 else self._block.steps.stop - tile.step
            bins = steps * math.prod(self._block.shape[1:])
            self._counter = counting.DrawCounter(drawn.null, bins, self._reach)
        arrays = (np.empty(len(status), np.int32), tile.lagged[0].own, *bounds_and_tails)
        self._counter.count(tile.patterns, tile.weights.pattern, status, *arrays)
        if tile.inside and drawn.null.shape < nulls.TOTAL_SUM:
            row, column = drawn.draws.row, drawn.draws.column
            nulls.replace_own_draws(drawn.null, tile.patterns, row, column, *drawn.own_draws(tile), *arrays)
