"""The passes of a local test over a whole array, in memory or on Dask."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from xlisa.execution.blocks import NO_HALO, Block, Blocking, true_runs
from xlisa.execution.choice import runner_for
from xlisa.execution.neighbours import halo_of
from xlisa.execution.runner import Ref, barrier, is_lazy
from xlisa.inference import benchmark_stats
from xlisa.inference.benchmark_stats import BenchmarkStats, Sampling, Span, ValidCounts
from xlisa.inference.tile import Layers, TestConfig
from xlisa.local.engine.tiles import BlockPlan, LocalTest, write_layers
from xlisa.panel.layout import Array
from xlisa.weights.neighbourhood import Neighbourhood

_COUNTS = ("n_bins", "n_infinite", "n_sentinel")
_MOMENTS = ("benchmark_mean", "benchmark_std", "other_mean", "other_std", "null_skewness", "null_kurtosis")


class Variable(NamedTuple):
    """(steps, rows, columns) values, and the bins of their benchmark if those are not their own."""

    values: Array
    control: Array | None = None

    def at(self, is_needed: np.ndarray) -> Variable:
        edges = true_runs(is_needed)
        return self._replace(values=np.concatenate([self.values[start:stop] for start, stop in edges]))


class Variables(NamedTuple):
    """Those whose neighbours are summed, valid in the same bins, and the focal one if it is not the first."""

    lagged: Sequence[Variable]
    focal: Variable | None = None

    def at(self, is_needed: np.ndarray) -> Variables:
        """The same variables with only some of their steps."""
        return Variables(
            [each.at(is_needed) for each in self.lagged], self.focal and self.focal.at(is_needed)
        )


class _VariableRefs(NamedTuple):
    """Of one variable: a window for each block, and `ValidCounts` and benchmarks for each run of steps."""

    windows: list[Ref]
    valid: list[Ref]
    stats: list[Ref]


def _describe_steps(
    steps: slice,
    spans: np.ndarray,
    config: TestConfig,
    valid: list[ValidCounts],
    stats: list[Mapping[Span, BenchmarkStats]],
    focal: int,
) -> dict[str, np.ndarray]:
    described = {
        "n_bins": valid[focal].size[valid[focal].steps(steps)],
        "n_infinite": np.sum([each.infinite[each.steps(steps)] for each in valid], axis=0),
        "n_sentinel": np.sum([each.sentinels[each.steps(steps)] for each in valid], axis=0),
    }
    for prefix, found in (("benchmark", stats[focal]), ("other", stats[0])):
        moments = [found[start, stop].moments for start, stop in spans.tolist()]
        described[f"{prefix}_mean"] = np.array([each.mean for each in moments])
        described[f"{prefix}_std"] = np.array([config.std(each) for each in moments])
    described["null_skewness"] = np.array([each.skewness for each in moments])
    described["null_kurtosis"] = np.array([each.kurtosis - 3 for each in moments])
    return described


class Passes:
    """Finds the benchmarks' statistics, after which the blocks from the step `first` on can be tested."""

    def __init__(
        self, variables: Variables, links: Neighbourhood, spans: np.ndarray, test: LocalTest, first: int = 0
    ) -> None:
        self._links, self._spans, self._test, self._lagged = links, spans, test, len(variables.lagged)
        self._focal = -1 if variables.focal else 0
        every = [*variables.lagged, *filter(None, [variables.focal])]
        self.runner = runner = runner_for(*(array for variable in every for array in variable))
        self.dtype, self._in_panel = every[self._focal].values.dtype, every[0].control is None
        lead = next((variable.values for variable in every if is_lazy(variable.values)), every[0].values)
        halo = halo_of(links)
        whole_rows = not links.is_grid or 8 * halo.columns > lead.shape[2] > 64
        self.blocking = blocking = runner.blocking(lead[first:], whole_rows=whole_rows)
        self._blocks = blocks = [block.later(first) for block in blocking]
        self._runs = [block.steps for block in blocks[:: blocking.per_step]]
        self._groups = [tuple(sorted(set(map(tuple, spans[steps].tolist())))) for steps in self._runs]
        needs = [(test.config.sampling, halo)] * self._lagged + [(Sampling(), NO_HALO)]
        if test.null_model.draws_focal:
            halo = halo._replace(
                before=2 * halo.before, after=2 * halo.after, rows=2 * halo.rows, columns=2 * halo.columns
            )
            needs = [(Sampling(), needs[0][1]), (test.config.sampling, halo)]
        step = np.arange(first, len(spans))
        before, after = int((step - spans[first:, 0]).max()), int((spans[first:, 1] - 1 - step).max())

        if (
            self._in_panel
            and blocking.per_step == 1
            and before <= max(halo.before, 1)
            and after <= halo.after
        ):
            halo = halo._replace(before=max(halo.before, before))
            windows = (runner.windows(each.values, blocks, halo) for each in every)
            self._found = [self._in_blocks([*map(runner.share, each)]) for each in windows]
            return
        runner.keep(*(variable.values for variable in every))
        light = runner.blocking(lead, whole_rows=whole_rows, light=True)
        apart = [
            self._apart(each, light, sampling) for each, (sampling, _) in zip(every, needs, strict=False)
        ]
        done = runner.summary(barrier, [ref for valid, stats in apart for ref in (*valid, *stats)])
        self._found = [
            _VariableRefs(runner.windows(each.values, blocks, halo, after=done), *found)
            for each, (_, halo), found in zip(every, needs, apart, strict=False)
        ]

    def _apart(
        self, variable: Variable, blocking: Blocking, sampling: Sampling
    ) -> tuple[list[Ref], list[Ref]]:
        """Two passes over the array, for benchmarks that reach beyond one block."""
        runner, drawn = self.runner, variable.values
        valid = drawn_valid = benchmark_stats.valid_counts_of(runner, drawn, blocking)
        if variable.control is not None:
            drawn, blocking = variable.control, runner.blocking(variable.control)
            drawn_valid = benchmark_stats.valid_counts_of(runner, drawn, blocking)
        stats = benchmark_stats.benchmark_stats_of(
            runner, drawn, blocking, drawn_valid, self._groups, sampling
        )
        return [valid] * len(stats), stats

    def _in_blocks(self, windows: list[Ref]) -> _VariableRefs:
        """No further pass, where each block holds whole steps and its window holds their benchmarks."""
        covered = [
            Block(
                slice(min(b.steps.start, min(group)[0]), max(b.steps.stop, max(group)[1])), b.rows, b.columns
            )
            for b, group in zip(self._blocks, self._groups, strict=True)
        ]
        valid = self.runner.each(benchmark_stats.count_valid, list(zip(windows, covered, strict=True)))
        calls = list(zip(windows, valid, self._groups, strict=True))
        return _VariableRefs(windows, valid, self.runner.each(benchmark_stats.benchmark_stats_in, calls))

    def _of_run(self, run: int) -> tuple[list[Ref], list[Ref]]:
        return [each.valid[run] for each in self._found], [each.stats[run] for each in self._found]

    def fill(self, function: Callable[..., None], dtypes: Mapping[str, Any]) -> dict[str, Array]:
        """Arrays whose blocks `function(out, *arguments)` writes, given the arguments of a `BlockTester`."""
        links, across, calls = self.runner.share(self._links), len(self.blocking.chunks[2]), []
        width = self.blocking.shape[2]
        for number, block in enumerate(self._blocks):
            spans = self._spans[block.steps]
            plan = BlockPlan(self._test, block, number % across, width, spans, self._in_panel, self._lagged)
            windows = [each.windows[number] for each in self._found]
            calls.append((plan, links, windows, *self._of_run(number // self.blocking.per_step)))
        return self.runner.fill(function, calls, self.blocking, dtypes)

    def bin_layers(self) -> dict[str, Array]:
        return self.fill(write_layers, dict.fromkeys(Layers._fields, self.dtype) | {"category": np.int8})

    def step_layers(self) -> dict[str, Array]:
        calls = [
            (steps, self._spans[steps], self._test.config, *self._of_run(run), self._focal)
            for run, steps in enumerate(self._runs)
        ]
        dtypes = dict.fromkeys(_MOMENTS, np.float64) | dict.fromkeys(_COUNTS, np.int64)
        return self.runner.gather(self.runner.each(_describe_steps, calls), self.blocking.chunks[0], dtypes)
