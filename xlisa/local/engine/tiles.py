"""One block of a local test: sum the neighbours, apply the formula, and take p from the null model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlisa.execution.blocks import Block, Window
from xlisa.execution.neighbours import NeighbourSums
from xlisa.inference.benchmark_stats import BenchmarkStats, Span, ValidCounts
from xlisa.inference.null_models.base import BlockInput, NullModel
from xlisa.inference.tile import BlockVariable, Lagged, Layers, Tails, TestConfig, TileArrays, WeightSums
from xlisa.kernels import inference
from xlisa.kernels.patterns import equal_patterns
from xlisa.local.engine.statistic import LocalStatistic
from xlisa.weights.neighbourhood import Neighbourhood

_NONE = np.empty(0)
_NO_PATTERNS = _NONE, equal_patterns(0, 1.0, 0.0)


@dataclass(frozen=True)
class LocalTest:
    statistic: LocalStatistic
    null_model: NullModel
    config: TestConfig


@dataclass(frozen=True)
class BlockPlan:
    """What is known of a block before any pass has run."""

    test: LocalTest
    block: Block
    column: int  # the block's place among those across the grid
    width: int  # the grid's
    spans: np.ndarray  # the benchmark of each of its steps
    in_panel: bool  # whether those are the panel's own steps
    lagged: int  # how many of the variables are lagged


def _part(record: Any, part: slice) -> Any:
    return record._make([array[part] for array in record])


class BlockTester:
    def __init__(
        self,
        plan: BlockPlan,
        links: Neighbourhood,
        windows: list[Window],
        valid: list[ValidCounts],
        stats: list[Mapping[Span, BenchmarkStats]],
    ) -> None:
        self._plan, self._test, self._variables = (
            plan,
            plan.test,
            [*map(BlockVariable, windows, valid, stats)],
        )
        self._sums = [NeighbourSums(window, plan.block, links) for window in windows[: plan.lagged]]
        block = BlockInput(plan.block, plan.column, plan.width, self._variables, links, plan.test.config)
        self._write_tails = plan.test.null_model.start(block)
        # An island whose only neighbours are its own past has none at the first step. Gi*'s z needs none, and
        # ArcGIS tests it there too.
        only_past = links.reach[0] > 0 and links.reach[1] == 0
        needs_none = plan.test.statistic.counts_itself and plan.test.config.p_from_z
        self._first_alone = links.islands if only_past and needs_none else None

    def tiles(self, out: Layers) -> Iterator[TileArrays]:
        """The block's tiles, step by step, which write to its layers `out`."""
        plan, first, statistic = self._plan, self._sums[0], self._test.statistic
        for tile, *_ in zip(*(each.tiles() for each in self._sums), strict=True):
            lagged = [
                Lagged(
                    each.own, *each.totals(), each.squared_differences() if statistic.needs_squares else _NONE
                )
                for each in self._sums
            ]
            count, weight, squares = first.weights()
            number, patterns = first.patterns(count) if self._test.null_model.uses_patterns else _NO_PATTERNS
            own_weight = first.own_weights() if statistic.counts_itself else _NONE
            weights, focal = WeightSums(count, weight, squares, own_weight, number), first.own
            if len(self._variables) > plan.lagged:
                focal = self._variables[-1].window.cut(tile).astype(np.float64, order="C").ravel()
            codes = (first.buffer(name, np.int8) for name in Tails._fields[:2])
            tails = Tails(*codes, *map(first.buffer, Tails._fields[2:]))
            inner = tile.within(plan.block)
            layers = Layers._make([layer[inner].reshape(-1) for layer in out])
            inference.describe(focal, lagged[0].total, weight, layers.observed, layers.lag)
            size = len(focal) // tile.shape[0]
            for start, step in zip(
                range(0, len(focal), size), range(tile.steps.start, tile.steps.stop), strict=True
            ):
                part, span = (
                    slice(start, start + size),
                    tuple(plan.spans[step - plan.block.steps.start].tolist()),
                )
                benchmarks = [variable.stats[span].moments for variable in self._variables]
                yield TileArrays(
                    step=step,
                    rows=tile.rows,
                    span=span,
                    inside=plan.in_panel and span[0] <= step < span[1],
                    focal=focal[part],
                    focal_benchmark=benchmarks[-1 if len(benchmarks) > plan.lagged else 0],
                    lagged=[_part(each, part) for each in lagged],
                    benchmarks=benchmarks[: plan.lagged],
                    weights=_part(weights, part),
                    patterns=patterns,
                    out=_part(layers, part),
                    tails=_part(tails, part),
                )

    def test(self, tile: TileArrays) -> None:
        statistic, null_model, config = self._test.statistic, self._test.null_model, self._test.config
        own, tails, out = tile.lagged[0].own, tile.tails, tile.out
        usable = all(each.std > 0 for each in tile.benchmarks) and config.std(tile.focal_benchmark) > 0
        draws_own = config.is_total or statistic.counts_itself
        room, leaves_out = (
            tile.benchmarks[0].size - draws_own if usable else -1.0,
            tile.inside and not draws_own,
        )
        inference.screen(tile.focal, own, tile.weights.neighbours, room, leaves_out, tails.status)
        if statistic.screen:
            statistic.screen(tile)
        if usable:
            if tile.step == 0 and (alone := self._first_alone) is not None:
                tails.status[alone[np.isfinite(own[alone])]] = 0
            null_model.prepare(tile, config)
            statistic.formula(tile, config)
            self._write_tails(tile)
        tiny = float(np.finfo(out.p_value.dtype).tiny)
        options = (null_model.permutations + 1.0, config.alternative, statistic.upper_class, tiny)
        layers = (out.statistic, out.z_score, out.p_value, out.category)
        inference.conclude(tails.upper, tails.lower, tails.side, tails.status, *options, *layers)


def write_layers(out: Mapping[str, np.ndarray], *arguments: Any) -> None:
    """Test the block of `BlockTester(*arguments)`."""
    tester = BlockTester(*arguments)
    for tile in tester.tiles(Layers(**out)):
        tester.test(tile)
