"""The passes that give each benchmark its moments and the values of its draws.

A draw is a rank among the benchmark's valid bins, in the order of steps, rows and columns. The first pass
counts those bins row by row, so any block can tell which ranks are its own.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from xlisa.execution.blocks import Block, Blocking, Window, tiles
from xlisa.execution.choice import runner_for
from xlisa.execution.runner import Ref, Runner, fold
from xlisa.kernels.draws import Draws, draw, locate
from xlisa.kernels.histogram import ValueHistogram, add_value_histograms, histogram_of
from xlisa.kernels.moments import Moments, add_powers, span_moments
from xlisa.panel.layout import Array
from xlisa.panel.values import CENSUS_CODES

Span: TypeAlias = tuple[int, int]
"""The steps start:stop whose bins make up a benchmark."""

SUSPECT = ("n_infinite", "n_sentinel")
_TILE_BINS = 2**19
_SENTINELS = np.array(
    [-999, -999.9, -9999, -9999.9, -99999, -999999, -32768, -32767, 32767, 65535, 99999, 999999]
    + [-99.9, -99.99, -999.99, -9999.99, -9999999, -99999999, 999.9, 9999.9, -7777, -8888]
    + CENSUS_CODES.tolist()
    + [sign * value for value in (2.0**31, 1e20, 1e30, 1e35, 1e36, 9.96921e36, 1e37) for sign in (1, -1)]
)


@dataclass(frozen=True)
class Sampling:
    """The size and the seed of the table of draws. With no permutations, nothing is drawn."""

    permutations: int = 0
    columns: int = 0
    seed: int = 0
    histogram: bool = False  # whether all of a benchmark's values are counted too
    _latest: dict[int, Draws] = field(default_factory=dict, compare=False, repr=False)

    def draws(self, size: int) -> Draws:
        """The table for a benchmark of `size` bins. Steps of equal size share it."""
        found = self._latest.get(size)
        if found is None:
            found = draw(self.seed, size, self.permutations, min(self.columns, size))
            self._latest.clear()
            self._latest[size] = found
        return found

    def takes_all(self, size: int) -> bool:
        """Whether keeping all of a benchmark's bins is less than keeping its draws."""
        return size <= self.permutations * self.columns

    def __reduce__(self) -> tuple[type, tuple[int, int, int, bool]]:
        return Sampling, (self.permutations, self.columns, self.seed, self.histogram)


class ValidCounts(NamedTuple):
    """What each step from `first` on holds."""

    first: int
    rows: np.ndarray  # valid bins, by step, row and column of blocks
    size: np.ndarray
    low: np.ndarray
    high: np.ndarray
    infinite: np.ndarray
    at_low: np.ndarray  # bins at the extreme, counted only where it looks like a sentinel
    at_high: np.ndarray

    def steps(self, steps: slice) -> slice:
        return slice(steps.start - self.first, steps.stop - self.first)

    def bins_in(self, start: int, stop: int) -> int:
        return int(self.size[start - self.first : stop - self.first].sum()) if stop > start else 0

    def first_ranks(self, step: int, part: int) -> np.ndarray:
        """For each row, the rank within its step of its first valid bin in a column of blocks."""
        rows = self.rows[step - self.first]
        return (rows.cumsum(dtype=np.int64).reshape(rows.shape) - rows)[:, part].copy()

    @property
    def sentinels(self) -> np.ndarray:
        """Bins at an extreme that is a common code for missing data, and lies far from the other end."""
        flat = self.low == self.high
        low = self.at_low * ((self.low < 0) & (flat | (self.high > self.low / 2)))
        return low + self.at_high * ((self.high > 0) & (flat | (self.low < self.high / 2)))


class BenchmarkStats(NamedTuple):
    """A benchmark. `values` holds all its bins or its draws, unless the block that uses it has them."""

    moments: Moments
    values: np.ndarray | None = None
    histogram: ValueHistogram | None = None


def _looks_like_sentinel(extreme: np.ndarray) -> np.ndarray:
    size = np.abs(extreme)
    near = (np.abs(extreme[:, None] / _SENTINELS - 1) < 2e-7).any(axis=1)
    return near | ((size > 3.39e38) & (size < 3.41e38)) | ((size > 1e308) & np.isfinite(size))


def count_valid(window: Window, block: Block) -> ValidCounts:
    values = window.cut(block)
    steps, rows, columns = values.shape
    counts, infinite = np.full((steps, rows, 1), columns, np.int32), np.zeros(steps, np.int64)
    low, high = values.min(axis=(1, 2)).astype(float), values.max(axis=(1, 2)).astype(float)
    if not np.isfinite([low, high]).all():
        low[:], high[:] = np.inf, -np.inf
        for tile in tiles(Block(slice(0, steps), slice(0, rows), slice(0, columns)), least_rows=64):
            part, t = values[tile], tile.steps
            finite = np.isfinite(part)
            counts[t, tile.rows, 0] = np.bitwise_count(np.packbits(finite, axis=2)).sum(axis=2)
            if (endless := np.isinf(part)).any():
                infinite[t] += endless.sum(axis=(1, 2))
                part = np.where(finite, part, np.nan)
            low[t] = np.fmin(low[t], np.fmin.reduce(part, axis=(1, 2)))
            high[t] = np.fmax(high[t], np.fmax.reduce(part, axis=(1, 2)))
    at_extremes = np.zeros((2, steps), np.int64)
    for end, extreme in enumerate((low, high)):
        for step in np.flatnonzero(_looks_like_sentinel(extreme)):
            at_extremes[end, step] = np.count_nonzero(values[step] == extreme[step])
    size = counts.sum(axis=(1, 2), dtype=np.int64)
    return ValidCounts(block.steps.start, counts, size, low, high, infinite, at_extremes[0], at_extremes[1])


def _merge_counts(parts: list[ValidCounts], blocking: Blocking) -> ValidCounts:
    steps, rows, _ = blocking.shape
    across = len(blocking.chunks[2])
    whole = ValidCounts(
        0,
        np.empty((steps, rows, across), np.int32),
        np.zeros(steps, np.int64),
        np.full(steps, np.inf),
        np.full(steps, -np.inf),
        *np.zeros((3, steps), np.int64),
    )
    for number, (block, part) in enumerate(zip(blocking, parts, strict=True)):
        t = block.steps
        whole.rows[t, block.rows, number % across] = part.rows[..., 0]
        whole.size[t] += part.size
        whole.infinite[t] += part.infinite
        whole.low[t], whole.high[t] = np.minimum(whole.low[t], part.low), np.maximum(whole.high[t], part.high)
    for block, part in zip(blocking, parts, strict=True):
        whole.at_low[block.steps] += part.at_low * (part.low == whole.low[block.steps])
        whole.at_high[block.steps] += part.at_high * (part.high == whole.high[block.steps])
    return whole


def _plain_tiles(window: Window, block: Block) -> Iterator[tuple[Block, np.ndarray]]:
    """Each tile in the one layout that kernels are compiled for, which may take a copy."""
    for tile in tiles(block, _TILE_BINS // block.shape[2]):
        yield tile, np.require(window.cut(tile), requirements=["C", "W", "A"])


def _power_sums(window: Window, block: Block, valid: ValidCounts) -> np.ndarray:
    sums = np.zeros((block.shape[0], 8), np.int64)
    for tile, values in _plain_tiles(window, block):
        steps = valid.steps(tile.steps)
        own = sums[tile.steps.start - block.steps.start : tile.steps.stop - block.steps.start]
        add_powers(values.reshape(len(values), -1), valid.low[steps], valid.high[steps], own)
    return sums


def _moments(valid: ValidCounts, sums: np.ndarray, spans: Sequence[Span]) -> list[Moments]:
    local = np.array(spans, np.int64).reshape(-1, 2) - valid.first
    return [Moments(*row) for row in span_moments(valid.size, valid.low, valid.high, sums, local).tolist()]


def fetch(
    window: Window, block: Block, part: int, valid: ValidCounts, span: Span, sampling: Sampling
) -> tuple[np.ndarray, np.ndarray]:
    """A block's share of a benchmark's `values`: their positions there, and the values."""
    size = valid.bins_in(*span)
    rank = np.arange(size) if sampling.takes_all(size) else sampling.draws(size).rank
    entries, places = np.empty((2, len(rank)), np.int64)
    values = np.empty(len(rank), window.values.dtype)
    steps = range(max(span[0], block.steps.start), min(span[1], block.steps.stop))
    before, found = valid.bins_in(span[0], steps.start), 0
    for step in steps:
        first = valid.first_ranks(step, part) + before
        for tile, plain in _plain_tiles(window, block._replace(steps=slice(step, step + 1))):
            new = locate(plain[0], first[tile.rows], rank, entries[found:], places)
            values[found : found + new] = plain.ravel()[places[:new]]
            found += new
        before += int(valid.size[step - valid.first])
    return entries[:found].astype(np.int32), values[:found].copy()


def values_in(window: Window, valid: ValidCounts, span: Span, sampling: Sampling) -> np.ndarray:
    """The `values` of a benchmark that lies wholly in one window."""
    values, size = (
        window.values[span[0] - window.origin[0] : span[1] - window.origin[0]],
        valid.bins_in(*span),
    )
    if sampling.takes_all(size):
        return values.ravel() if values.size == size else values[np.isfinite(values)]
    if values.size == size and values.flags.c_contiguous:
        return values.take(sampling.draws(size).rank)
    block = Block(slice(*span), *(slice(0, length) for length in values.shape[1:]))
    return fetch(window, block, 0, valid, span, sampling)[1]


def histogram_in(
    window: Window, valid: ValidCounts, span: Span, block: Block | None = None
) -> ValueHistogram:
    """A block's share of a benchmark's histogram; or all of it, where the benchmark lies in the window."""
    block = block or Block(slice(*span), *(slice(0, length) for length in window.values.shape[1:]))
    shared = slice(max(span[0], block.steps.start), min(span[1], block.steps.stop))
    steps = valid.steps(slice(*span))
    origin = min(max(0.0, valid.low[steps].min()), valid.high[steps].max())
    return histogram_of(window.cut(block._replace(steps=shared)), float(origin))


def _count_values(
    window: Window, block: Block, valid: ValidCounts, spans: Sequence[Span]
) -> dict[Span, ValueHistogram]:
    return {span: histogram_in(window, valid, span, block) for span in spans}


def _add_values(parts: list[dict[Span, ValueHistogram]]) -> dict[Span, ValueHistogram]:
    spans = {span for part in parts for span in part}
    return {span: add_value_histograms([part[span] for part in parts if span in part]) for span in spans}


class _Sample(NamedTuple):
    steps: slice
    sums: np.ndarray
    shares: dict[Span, tuple[np.ndarray, np.ndarray]]


def _take_sample(
    window: Window, block: Block, part: int, valid: ValidCounts, spans: Sequence[Span], sampling: Sampling
) -> _Sample:
    drawn = spans if sampling.permutations else ()
    shares = {span: fetch(window, block, part, valid, span, sampling) for span in drawn}
    return _Sample(block.steps, _power_sums(window, block, valid), shares)


def _merge_samples(
    samples: list[_Sample],
    valid: ValidCounts,
    spans: Sequence[Span],
    histograms: Mapping[Span, ValueHistogram],
) -> dict[Span, BenchmarkStats]:
    sums = np.zeros((len(valid.size), 8), np.int64)
    for sample in samples:
        sums[sample.steps] += sample.sums
    stats = {}
    for span, moments in zip(spans, _moments(valid, sums, spans), strict=True):
        values = None
        if shares := [sample.shares[span] for sample in samples if span in sample.shares]:
            values = np.empty(sum(len(entries) for entries, _ in shares), shares[0][1].dtype)
            for entries, share in shares:
                values[entries] = share
        stats[span] = BenchmarkStats(moments, values, histograms.get(span))
    return stats


def benchmark_stats_in(
    window: Window, valid: ValidCounts, spans: Sequence[Span]
) -> dict[Span, BenchmarkStats]:
    """The moments of benchmarks that lie wholly in one window."""
    steps = slice(valid.first, valid.first + len(valid.size))
    sums = _power_sums(window, Block(steps, *(slice(0, size) for size in window.values.shape[1:])), valid)
    return {
        span: BenchmarkStats(moments)
        for span, moments in zip(spans, _moments(valid, sums, spans), strict=True)
    }


def valid_counts_of(runner: Runner, array: Array, blocking: Blocking) -> Ref:
    """The first pass: the `ValidCounts` of a whole array."""
    parts = runner.each(count_valid, list(zip(runner.windows(array, blocking), blocking, strict=True)))
    return runner.summary(_merge_counts, parts, blocking)


def _suspect(valid: ValidCounts) -> dict[str, np.ndarray]:
    return dict(zip(SUSPECT, (valid.infinite, valid.sentinels), strict=True))


def count_suspect(values: Array) -> dict[str, Array]:
    """How many values of each step are infinite, and how many look like a nodata sentinel."""
    runner = runner_for(values)
    counts = runner.summary(_suspect, valid_counts_of(runner, values, runner.blocking(values, light=True)))
    return runner.gather([counts], [len(values)], dict.fromkeys(SUSPECT, np.int64))


def benchmark_stats_of(
    runner: Runner,
    array: Array,
    blocking: Blocking,
    valid: Ref,
    groups: Sequence[tuple[Span, ...]],
    sampling: Sampling,
) -> list[Ref]:
    """The second pass: for each group of spans, a mapping from span to `BenchmarkStats`."""
    distinct = list(dict.fromkeys(groups))
    spans = np.array(sorted({span for group in distinct for span in group}))
    by_step, across = blocking.per_step, len(blocking.chunks[2])
    touching = [
        tuple(map(tuple, spans[(spans[:, 0] < steps.stop) & (spans[:, 1] > steps.start)].tolist()))
        for steps in blocking.slices(0)
    ]
    blocks = {number: block for number, block in enumerate(blocking) if touching[number // by_step]}
    windows = runner.windows(array, blocks.values(), after=valid)
    calls = [
        (window, block, number % across, valid, touching[number // by_step], sampling)
        for window, (number, block) in zip(windows, blocks.items(), strict=True)
    ]
    samples = dict(zip(blocks, runner.each(_take_sample, calls), strict=True))
    counting = [
        (window, block, valid, spans) for window, block, _, _, spans, _ in calls if sampling.histogram
    ]
    counted = dict(zip(blocks, runner.each(_count_values, counting), strict=False))
    edges = np.cumsum(blocking.chunks[0])
    merged = {}
    for group in distinct:
        first, last = np.searchsorted(edges, [min(group)[0], max(stop for _, stop in group) - 1], "right")
        needed = [n for n in range(first * by_step, (last + 1) * by_step) if n in samples]
        histograms = fold(runner, _add_values, [counted[n] for n in needed]) if counted else {}
        merged[group] = runner.summary(_merge_samples, [samples[n] for n in needed], valid, group, histograms)
    return [merged[group] for group in groups]
