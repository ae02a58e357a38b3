"""p from all permutations: the limit of infinitely many draws of a weighted sum, with replacement."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlisa.errors import XlisaError, example
from xlisa.inference.benchmark_stats import Sampling, Span, histogram_in, values_in
from xlisa.inference.null_models import base
from xlisa.inference.null_models.base import BlockInput, NullModel, StepLayers, TailWriter
from xlisa.inference.null_models.draws import bound_sums
from xlisa.inference.sum_distributions import Groups, SumDistributions
from xlisa.inference.tile import TestConfig, TileArrays
from xlisa.kernels.patterns import Patterns, weight_keys
from xlisa.kernels.tail_tables import read_tails, runs_of
from xlisa.weights.neighbourhood import Neighbourhood

_MOST_CONVOLUTIONS = 2000  # for one benchmark, under unequal weights
_HEAVY_TAILED = 2  # the excess kurtosis of a neighbourhood's sum
_SAMPLE = 1024  # bins, always the same, that show which values are common


@dataclass(frozen=True)
class AllDraws(NullModel):
    draws_own: bool = False  # whether the bin's own value is a further draw

    uses_patterns = reads_shape = True
    levels = (0.05, 0.001, 1e-6, 1e-9, 1e-12)

    def described(self, attrs: Mapping[Any, Any]) -> str:
        return f"all permutations under the {attrs['null']} null (by convolution, with replacement)"

    def sampling(self, links: Neighbourhood, size: int, seed: int) -> Sampling:
        if weight_patterns(links) == "many":
            raise _too_many("These unequal weights have", links)
        return Sampling(_SAMPLE, 1, histogram=True)

    def prepare(self, tile: TileArrays, config: TestConfig) -> None:
        bound_sums(tile, config)

    def start(self, block: BlockInput) -> TailWriter:
        return _Reader(block, self.draws_own).read

    def notices(self, steps: StepLayers, attrs: Mapping[Any, Any]) -> Iterator[str]:
        if attrs.get("benchmark") in ("own", "pooled", "window") or "null_kurtosis" not in steps:
            return
        # A step's largest value passes its benchmark's about half of the time.
        beyond = attrs.get("most_neighbours", 0) / np.maximum(steps.get("n_bins", 1), 1)
        critical = np.asarray(steps.get("critical_p", 0))
        is_far = (attrs.get("correction") != "none") & (critical > 0) & (critical < beyond)
        if np.any(is_far & (steps["null_kurtosis"] > _HEAVY_TAILED)):
            yield (
                "The values are heavy-tailed, and the benchmark holds other bins than those that are tested. "
                "One value beyond the benchmark's largest then gets a tiny p, and noise often has one. Take "
                f"logarithms or ranks first, or use {example('benchmark', 'pooled')}."
            )


def weight_patterns(links: Neighbourhood) -> str:
    """Whether the weights are "equal", or have "few" patterns, or too "many" for all permutations."""
    if links.equal_weight is not None:
        return "equal"
    return "many" if _convolutions(links) > _MOST_CONVOLUTIONS else "few"


def _convolutions(links: Neighbourhood) -> int:
    """About how many the patterns take where no bin is missing: one for each distinct weight of each."""
    starts = links.starts[:-1][np.diff(links.starts) > 0]
    is_new = np.diff(links.weight, prepend=np.inf) != 0
    is_new[starts] = True
    _, first = np.unique(np.add.reduceat(weight_keys(links.weight, 1), starts), return_index=True)
    distinct, (_, _, rows, columns) = np.add.reduceat(is_new, starts, dtype=np.int64)[first], links.reach
    return int((distinct[distinct > 1].sum() + rows * distinct.max()) * (columns + 1))


def _too_many(cause: str, links: Neighbourhood) -> XlisaError:
    return XlisaError(
        f"{cause} too many patterns for {base.ALL_OPTION}, which works out a null for each. Use equal "
        f"weights, such as a distance band, or {base.many_draws(links.most + 1)}."
    )


class _Reader:
    """Reads the tails of one block, keeping the distributions for as long as the benchmark stays the same."""

    def __init__(self, block: BlockInput, draws_own: bool) -> None:
        self._block, self._draws_own = block, draws_own
        links = block.links
        self._weights = np.unique(links.weight[:1] if links.equal_weight else links.weight)
        self._span: Span | None = None

    def read(self, tile: TileArrays) -> None:
        tails, patterns = tile.tails, tile.patterns
        runs = np.empty((len(tails.status), 3), np.int64)
        runs = runs[: runs_of(tile.weights.pattern, tails.status, runs)]
        if not len(runs):
            return
        if tile.span != self._span:
            self._load(tile.span)
        runs = runs[np.argsort(runs[:, 0].astype(np.min_scalar_type(len(patterns.key))), kind="stable")]
        starts = np.flatnonzero(np.diff(runs[:, 0], prepend=-1)).tolist()
        groups = [self._groups_of(patterns, number) for number in runs[starts, 0].tolist()]
        for each, start, stop in zip(groups, starts, [*starts[1:], len(runs)], strict=True):
            read_tails(*self._sums.table(each), runs[start:stop], *tails[2:])

    def _load(self, span: Span) -> None:
        (window, valid, stats), config = self._block.variables[0], self._block.config
        _, sample, histogram = stats[span]
        if sample is None or histogram is None:
            sample = values_in(window, valid, span, config.sampling)
            histogram = histogram_in(window, valid, span)
        self._span, self._sums = span, SumDistributions(histogram, sample, config.epsilon)
        self._groups: dict[int, Groups] = {}
        self._convolutions = 0

    def _groups_of(self, patterns: Patterns, number: int) -> Groups:
        if (key := int(patterns.key[number])) not in self._groups:
            terms = slice(*patterns.starts[number : number + 2])
            # Adding up the drops gives the weights to within rounding, and ties need the weights themselves.
            nearly = patterns.drop[terms][::-1].cumsum()[::-1]
            weights = self._weights[(self._weights[:-1] + np.diff(self._weights) / 2).searchsorted(nearly)]
            counts = Counter({float(patterns.own[number]): int(self._draws_own)})
            for weight, count in zip(weights.tolist(), np.diff(patterns.end[terms], prepend=0), strict=True):
                counts[weight] += int(count)
            self._groups[key] = groups = tuple(sorted((+counts).items(), reverse=True))
            self._convolutions += (len(groups) - 1) * (self._block.links.equal_weight is None)
            if self._convolutions > _MOST_CONVOLUTIONS:
                raise _too_many("Missing bins and edges give these unequal weights", self._block.links)
        return self._groups[key]
