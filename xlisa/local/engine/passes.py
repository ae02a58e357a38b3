"""The passes of a local test over a whole array, in memory or on Dask."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xlisa.execution.blocks import NO_HALO, Block, Blocking
from xlisa.execution.choice import runner_for
from xlisa.execution.neighbours import halo_of
from xlisa.execution.runner import Ref, Runner, barrier, is_lazy
from xlisa.inference.benchmark_stats import (
    BenchmarkStats,
    Sampling,
    Span,
    ValidCounts,
    benchmark_stats_in,
    benchmark_stats_of,
    count_valid,
    valid_counts_of,
)
from xlisa.local.engine.tiles import Test, local_test
from xlisa.panel.layout import Array
from xlisa.weights.neighbourhood import Neighbourhood

_COUNTS = ("n_bins", "n_infinite", "n_sentinel")


class Source(NamedTuple):
    """A variable's (steps, rows, columns) values, and the bins of its benchmark if they are not its own."""

    values: Array
    control: Array | None = None


class _Survey(NamedTuple):
    """For each run of steps: the valid of the values, and the stats of their benchmarks."""

    valid: list[Ref]
    stats: list[Ref]


def _survey_apart(
    runner: Runner, source: Source, blocking: Blocking, groups: list[tuple[Span, ...]], sampling: Sampling
) -> _Survey:
    """Two passes over the array, for benchmarks that reach beyond one block."""
    valid = drawn_valid = valid_counts_of(runner, source.values, blocking)
    drawn = source.values
    if source.control is not None:
        drawn, blocking = source.control, runner.blocking(source.control)
        drawn_valid = valid_counts_of(runner, drawn, blocking)
    return _Survey(
        [valid] * len(groups), benchmark_stats_of(runner, drawn, blocking, drawn_valid, groups, sampling)
    )


def _survey_within(
    runner: Runner, windows: list[Ref], blocking: Blocking, groups: list[tuple[Span, ...]]
) -> _Survey:
    """No further pass, where each block holds whole steps and its window holds their benchmarks."""
    covered = [
        Block(slice(min(b.steps.start, min(group)[0]), max(b.steps.stop, max(group)[1])), b.rows, b.columns)
        for b, group in zip(blocking, groups, strict=True)
    ]
    valid = runner.each(count_valid, list(zip(windows, covered, strict=True)))
    return _Survey(valid, runner.each(benchmark_stats_in, list(zip(windows, valid, groups, strict=True))))


def _describe_steps(
    steps: slice,
    spans: np.ndarray,
    test: Test,
    valid: list[ValidCounts],
    stats: list[Mapping[Span, BenchmarkStats]],
) -> dict[str, np.ndarray]:
    """The per-step layers. The last of `valid` and of `stats` is the focal variable's."""
    described = {
        "n_bins": valid[-1].size[valid[-1].steps(steps)],
        "n_infinite": np.sum([each.infinite[each.steps(steps)] for each in valid], axis=0),
        "n_sentinel": np.sum([each.sentinels[each.steps(steps)] for each in valid], axis=0),
    }
    for prefix, found in (("benchmark", stats[-1]), ("other", stats[0])):
        moments = [found[start, stop].moments for start, stop in spans.tolist()]
        described[f"{prefix}_mean"] = np.array([each.mean for each in moments])
        described[f"{prefix}_std"] = np.array([test.std(each) for each in moments])
    described["null_skewness"] = np.array([each.skewness for each in moments])
    described["null_kurtosis"] = np.array([each.kurtosis - 3 for each in moments])
    return described


def run_test(
    sources: Sequence[Source], links: Neighbourhood, spans: np.ndarray, test: Test
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The per-bin and the per-step layers. A second source holds the focal values, where those differ."""
    runner = runner_for(*(array for source in sources for array in source))
    lead = next((source.values for source in sources if is_lazy(source.values)), sources[0].values)
    halo = halo_of(links)
    whole_rows = not links.is_grid or 8 * halo.columns > lead.shape[2] > 64
    blocking = runner.blocking(lead, whole_rows=whole_rows)
    runs = blocking.slices(0)
    groups = [tuple(sorted(set(map(tuple, spans[steps].tolist())))) for steps in runs]
    in_panel = sources[0].control is None
    step = np.arange(len(spans))
    before, after = int((step - spans[:, 0]).max()), int((spans[:, 1] - 1 - step).max())

    if in_panel and blocking.per_step == 1 and before <= max(halo.before, 1) and after <= halo.after:
        halo = halo._replace(before=max(halo.before, before))
        windows = [runner.windows(source.values, blocking, halo) for source in sources]
        surveys = [_survey_within(runner, each, blocking, groups) for each in windows]
    else:
        samplings, halos = (test.sampling, Sampling()), (halo, NO_HALO)
        light = runner.blocking(lead, whole_rows=whole_rows, light=True)
        surveys = [_survey_apart(runner, s, light, groups, samplings[i]) for i, s in enumerate(sources)]
        done = runner.summary(barrier, [ref for survey in surveys for refs in survey for ref in refs])
        windows = [runner.windows(s.values, blocking, halos[i], after=done) for i, s in enumerate(sources)]

    shared, across, calls = runner.share(links), len(blocking.chunks[2]), []
    for number, block in enumerate(blocking):
        run = number // blocking.per_step
        fields = [(w[number], s.valid[run], s.stats[run]) for w, s in zip(windows, surveys, strict=True)]
        calls.append((block, number % across, test, shared, spans[block.steps], in_panel, *sum(fields, ())))
    floats = dict.fromkeys(("observed", "lag", "statistic", "z_score", "p_value"), sources[-1].values.dtype)
    bins = runner.fill(local_test, calls, blocking, floats | {"category": np.int8})

    calls = [
        (steps, spans[steps], test, [s.valid[run] for s in surveys], [s.stats[run] for s in surveys])
        for run, steps in enumerate(runs)
    ]
    names = ["benchmark_mean", "benchmark_std", "other_mean", "other_std", "null_skewness", "null_kurtosis"]
    dtypes = dict.fromkeys(names, np.float64) | dict.fromkeys(_COUNTS, np.int64)
    return bins, runner.gather(runner.each(_describe_steps, calls), blocking.chunks[0], dtypes)
