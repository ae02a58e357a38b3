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


class _Census(NamedTuple):
    by_step: np.ndarray  # the places that have a class at each step
    by_length: np.ndarray  # the places that have 0, 1, 2, ... steps with a class
    sketch: np.ndarray  # a count-min sketch of the sequences, which tells the common ones


def _count(history: np.ndarray, classes: int) -> _Census:
    symbols = to_symbols(history, classes)
    present = symbols != GAP
    lengths = present.sum(axis=0, dtype=np.int32)
    buckets = _buckets(hashes(pack(symbols))[lengths > 0])
    sketch = np.array([np.bincount(bucket, minlength=_BUCKETS) for bucket in buckets], np.int32)
    return _Census(present.sum(axis=1), np.bincount(lengths, minlength=len(symbols) + 1), sketch)


def _add(parts: list[_Census]) -> _Census:
    return _Census(*(np.sum(counts, axis=0) for counts in zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Admission:
    """Which places are clustered."""

    classes: int
    least_steps: int

    def read(self, history: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether each place is admitted, and the packed sequences of those that are."""
        symbols = to_symbols(history, self.classes)
        admitted = (symbols != GAP).sum(axis=0, dtype=np.int32) >= self.least_steps
        return admitted, pack(symbols)[admitted]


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


def _keep(history: np.ndarray, admission: Admission, sketch: np.ndarray, most: int) -> _Kept:
    words = admission.read(history)[1]
    mixed = hashes(words)
    uniform = ((mixed >> 32) + 0.5) / 2**32
    return _first(_Kept(words, np.ones(len(words)), uniform / _commonness(mixed, sketch)), most)


def _join(parts: list[_Kept], most: int) -> _Kept:
    return _first(_Kept(*map(np.concatenate, zip(*parts, strict=True))), most)


@dataclass(frozen=True, eq=False)
class Survey:
    """A cube's distinct sequences in a fixed order: all of them, or a priority sample."""

    admission: Admission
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


def survey(codes: Array, classes: int, max_missing: float, most: int) -> Survey:
    """Keep up to `most` distinct sequences of the places that lack at most `max_missing` of the steps."""
    census = reduce_places(_count, [codes], _add, classes)
    steps = np.count_nonzero(census.by_step)
    if not steps:
        raise XlisaError("Every bin of this cube is no data or undefined. Check the panel and the selection.")
    admission = Admission(classes, max(int(steps - np.floor(max_missing * steps + 1e-9)), 1))
    places = int(census.by_length[admission.least_steps :].sum())
    if not places:
        raise XlisaError(
            f"{option('max_missing', max_missing)} leaves no place: the fullest has a class at "
            f"{np.flatnonzero(census.by_length)[-1]} of {steps} steps. Raise it, or drop the emptiest steps."
        )
    # Every bucket holds its share of the rare sequences. What stands clear of that is a common one.
    floor = np.median(census.sketch)
    sketch = np.maximum(census.sketch - floor - 4 * np.sqrt(floor), 1)
    join = partial(_join, most=most)
    kept = reduce_places(_keep, [codes], join, admission, sketch, most)
    is_whole = len(kept.words) <= most
    threshold = np.inf if is_whole else kept.ranks.max()
    order = np.lexsort(kept.words.T[::-1])
    words, counts, ranks = (array[order[kept.ranks[order] < threshold]] for array in kept)
    chances = np.minimum(threshold * _commonness(hashes(words), sketch), 1)
    left_out = int(census.by_length[1:].sum()) - places
    return Survey(admission, census.by_step > 0, places, left_out, words, counts, ranks, chances, is_whole)
