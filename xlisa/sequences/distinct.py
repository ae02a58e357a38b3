"""The passes over a cube that find its distinct sequences, or a weighted sample where they are too many.

Whether a sequence is kept depends on a hash of the sequence and on counts over the whole cube. It never
depends on where the sequence lies, so every chunking and every order of the places keeps the same ones.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from xlisa.errors import XlisaError, option
from xlisa.execution.places import reduce_places
from xlisa.kernels.sequences import GAP, distinct, hashes, pack
from xlisa.panel.layout import Array
from xlisa.sequences.reading import to_symbols

_BUCKETS = 2**16


def _buckets(mixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (mixed % _BUCKETS).astype(np.intp), (mixed // _BUCKETS % _BUCKETS).astype(np.intp)


class _CubeCounts(NamedTuple):
    by_step: np.ndarray  # the places that have a class at each step
    by_length: np.ndarray  # the places that have 0, 1, 2, ... steps with a class
    sketch: np.ndarray  # a count-min sketch of the sequences, to find the common ones


def _count(history: np.ndarray, classes: int) -> _CubeCounts:
    symbols = to_symbols(history, classes)
    present = symbols != GAP
    lengths = present.sum(axis=0, dtype=np.int32)
    buckets = _buckets(hashes(pack(symbols))[lengths > 0])
    sketch = np.array([np.bincount(bucket, minlength=_BUCKETS) for bucket in buckets], np.int32)
    return _CubeCounts(present.sum(axis=1), np.bincount(lengths, minlength=len(symbols) + 1), sketch)


def _add(parts: list[_CubeCounts]) -> _CubeCounts:
    return _CubeCounts(*(np.sum(counts, axis=0) for counts in zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class PlaceFilter:
    """Which places are clustered."""

    classes: int
    least_steps: int

    def read(self, history: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether each place is included, and the packed sequences of those that are."""
        symbols = to_symbols(history, self.classes)
        included = (symbols != GAP).sum(axis=0, dtype=np.int32) >= self.least_steps
        return included, pack(symbols)[included]


class _Kept(NamedTuple):
    words: np.ndarray
    counts: np.ndarray
    ranks: np.ndarray


def _commonness(mixed: np.ndarray, sketch: np.ndarray) -> np.ndarray:
    first, second = _buckets(mixed)
    return np.minimum(sketch[0, first], sketch[1, second])


def _first(kept: _Kept, most: int) -> _Kept:
    """The distinct sequences of lowest rank: one more than `most`, to tell whether any were dropped."""
    firsts, positions = distinct(kept.words)
    counts, ranks = np.bincount(positions, kept.counts, len(firsts)).astype(np.int64), kept.ranks[firsts]
    low = ranks <= (np.partition(ranks, most)[most] if len(ranks) > most else np.inf)
    return _Kept(kept.words[firsts[low]], counts[low], ranks[low])


def _keep(history: np.ndarray, place_filter: PlaceFilter, sketch: np.ndarray, most: int) -> _Kept:
    words = place_filter.read(history)[1]
    mixed = hashes(words)
    uniform = ((mixed >> 32) + 0.5) / 2**32
    return _first(_Kept(words, np.ones(len(words)), uniform / _commonness(mixed, sketch)), most)


def _join(parts: list[_Kept], most: int) -> _Kept:
    return _first(_Kept(*map(np.concatenate, zip(*parts, strict=True))), most)


@dataclass(frozen=True, eq=False)
class DistinctSequences:
    """A cube's distinct sequences in a fixed order: all of them, or a priority sample."""

    place_filter: PlaceFilter
    compared: np.ndarray  # whether any place has a class at each step
    n_places: int
    n_left_out: int
    words: np.ndarray
    counts: np.ndarray  # the places that have each sequence
    ranks: np.ndarray  # random, and lower for common sequences
    chances: np.ndarray  # the probability that each sequence had of being kept
    is_whole: bool

    @property
    def weights(self) -> np.ndarray:
        """The places that each kept sequence stands for."""
        return self.counts / self.chances


def distinct_sequences(codes: Array, classes: int, max_missing: float, most: int) -> DistinctSequences:
    """Keep up to `most` distinct sequences of the places that lack at most `max_missing` of the steps."""
    totals = reduce_places(_count, [codes], _add, classes)
    steps = np.count_nonzero(totals.by_step)
    if not steps:
        raise XlisaError("Every bin of this cube is no data or undefined. Check the panel and the selection.")
    place_filter = PlaceFilter(classes, max(int(steps - np.floor(max_missing * steps + 1e-9)), 1))
    places = int(totals.by_length[place_filter.least_steps :].sum())
    if not places:
        raise XlisaError(
            f"{option('max_missing', max_missing)} leaves no place: the fullest has a class at "
            f"{np.flatnonzero(totals.by_length)[-1]} of {steps} steps. Raise it, or drop the emptiest steps."
        )
    # Rare sequences add a similar count to every bucket. A count well above that is a common sequence.
    floor = np.median(totals.sketch)
    sketch = np.maximum(totals.sketch - floor - 4 * np.sqrt(floor), 1)
    join = partial(_join, most=most)
    kept = reduce_places(_keep, [codes], join, place_filter, sketch, most)
    is_whole = len(kept.words) <= most
    threshold = np.inf if is_whole else kept.ranks.max()
    order = np.lexsort(kept.words.T[::-1])
    words, counts, ranks = (array[order[kept.ranks[order] < threshold]] for array in kept)
    chances = np.minimum(threshold * _commonness(hashes(words), sketch), 1)
    left_out = int(totals.by_length[1:].sum()) - places
    return DistinctSequences(
        place_filter, totals.by_step > 0, places, left_out, words, counts, ranks, chances, is_whole
    )
