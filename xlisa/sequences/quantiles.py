"""Exact quantiles of more values than memory holds.

Floats are read as integer keys of the same order. Each pass counts the keys by 16 more of their leading
bits, within the ranges that hold a wanted rank. Once those ranges hold few keys, it counts them whole.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_SIGN = np.uint64(1 << 63)
_BITS_PER_PASS = 16
_FEW = 2**18


class KeyCounts(NamedTuple):
    prefixes: np.ndarray  # distinct and ascending
    counts: np.ndarray


def merge_key_counts(parts: Sequence[KeyCounts]) -> KeyCounts:
    prefixes, position = np.unique(np.concatenate([part.prefixes for part in parts]), return_inverse=True)
    counts = np.zeros(len(prefixes), np.int64)
    np.add.at(counts, position, np.concatenate([part.counts for part in parts]))
    return KeyCounts(prefixes, counts)


class QuantileSearch(NamedTuple):
    """The search for the cutoffs between classes of equal size. Pass over the values until it is done."""

    classes: int
    candidates: int  # at least the number of values in the wanted ranges
    unknown_bits: int = 64
    prefixes: np.ndarray | None = None  # for each wanted value, the bits that are known
    ranks: np.ndarray | None = None  # and its rank among the values that share them
    size: int = 0

    @property
    def is_done(self) -> bool:
        return self.unknown_bits == 0

    @property
    def _shift(self) -> int:
        return 0 if self.candidates <= _FEW else self.unknown_bits - _BITS_PER_PASS

    def key_counts(self, values: np.ndarray) -> KeyCounts:
        """What this pass needs to know of some float64 values. Those that are not finite are left out."""
        bits = values[np.isfinite(values)].view(np.uint64)
        keys = np.where(bits >= _SIGN, ~bits, bits | _SIGN)
        if self.prefixes is not None:
            keys = keys[np.isin(keys >> self.unknown_bits, self.prefixes, kind="sort")]
        return KeyCounts(*np.unique(keys >> self._shift, return_counts=True))

    def narrowed(self, found: KeyCounts) -> QuantileSearch:
        """The search after a pass that counted all values."""
        before = np.concatenate([[0], found.counts.cumsum()])
        if self.prefixes is None:
            size = int(before[-1])
            if not size:
                return self._replace(unknown_bits=0)
            below = self._positions(size)[0]
            ranks = np.concatenate([below, np.minimum(below + 1, size - 1)])
        else:
            first = np.searchsorted(found.prefixes, self.prefixes << (self.unknown_bits - self._shift))
            size, ranks = self.size, before[first] + self.ranks
        at = np.searchsorted(before, ranks, "right") - 1
        candidates = int(found.counts[np.unique(at)].sum())
        return QuantileSearch(
            self.classes, candidates, self._shift, found.prefixes[at], ranks - before[at], size
        )

    def cutoffs(self) -> np.ndarray:
        """The quantiles, interpolated as NumPy's are by default; NaN if there are no values."""
        if (keys := self.prefixes) is None:
            return np.full(self.classes - 1, np.nan)
        low, high = np.where(keys >= _SIGN, keys ^ _SIGN, ~keys).view(np.float64).reshape(2, -1)
        share = self._positions(self.size)[1] / self.classes
        # Rounding must not lift a cutoff onto the value above it, which would then change class.
        return np.clip(low + (share * high - share * low), low, np.nextafter(high, low))

    def _positions(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        return np.divmod((size - 1) * np.arange(1, self.classes), self.classes)
