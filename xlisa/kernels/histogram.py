"""A histogram of values at any scale, which comes out the same however they are chunked or ordered.

A bucket is the leading bits of a value's distance from an origin. As few bits are dropped as leave
`_BUCKETS` buckets in use, so few distinct values stay apart and an outlier costs one bucket. A part of the
values never drops more bits than the whole, so the parts' histograms add up to the whole's.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xlisa.kernels.jit import kernel

_BUCKETS = 2**13


class ValueHistogram(NamedTuple):
    """The buckets in use, in rising order."""

    origin: float
    shift: int  # the bits dropped
    low: np.ndarray  # the least value in each
    high: np.ndarray
    counts: np.ndarray  # three rows: all its values, those equal to `low`, and those equal to `high`


def _changes(values: np.ndarray, origin: float, shift: int) -> tuple[int, np.ndarray]:
    """The least shift, from the one given, that sorted values allow; and where each bucket then starts."""
    bits = (values.astype(np.float64) - origin).view(np.uint64)
    differences = bits[1:] ^ bits[:-1]
    if len(bits) > _BUCKETS:
        shift = max(shift, int(np.partition(differences, -_BUCKETS)[-_BUCKETS]).bit_length())
    return shift, np.flatnonzero(np.concatenate([[True], differences >> np.uint64(shift) > 0]))


@kernel
def _bucket_starts(values: np.ndarray, origin: float, shift: int, starts: np.ndarray) -> int:
    found, last = 0, np.uint64(0)
    for i in range(len(values)):
        bucket = np.float64(values[i] - origin).view(np.uint64) >> np.uint64(shift)
        if bucket != last or not found:
            starts[found], found, last = i, found + 1, bucket
    return found


def histogram_of(values: np.ndarray, origin: float) -> ValueHistogram:
    """Count the finite values. `origin` is 0, or the extreme next to 0 of values that have one sign."""
    ordered = (values + values.dtype.type(0)).ravel()  # a copy, without -0.0
    ordered.sort()
    infinity = ordered.dtype.type(np.inf)
    ordered = ordered[ordered.searchsorted(-infinity, "right") : ordered.searchsorted(infinity)]
    if not len(ordered):
        return ValueHistogram(origin, 0, np.empty(0), np.empty(0), np.empty((3, 0), np.int64))
    # Some of the values give a shift that is nearly large enough, which spares work on all.
    shift = _changes(ordered[:: len(ordered) // (4 * _BUCKETS) + 1], origin, 0)[0]
    starts = np.empty(len(ordered), np.int64)
    starts = starts[: _bucket_starts(ordered, origin, shift, starts)]
    shift, kept = _changes(ordered[starts], origin, shift)
    starts = starts[kept]
    stops = np.append(starts[1:], len(ordered))
    low, high = ordered[starts], ordered[stops - 1]
    counts = [stops - starts, ordered.searchsorted(low, "right") - starts, stops - ordered.searchsorted(high)]
    return ValueHistogram(origin, shift, low.astype(np.float64), high.astype(np.float64), np.array(counts))


def add_value_histograms(parts: Sequence[ValueHistogram]) -> ValueHistogram:
    """The histogram of all the parts' values."""
    if len(filled := [part for part in parts if len(part.low)]) < 2:
        return (filled or parts)[0]
    origins, shifts, *arrays = zip(*filled, strict=True)
    low, high, counts = (np.concatenate(each, axis=-1) for each in arrays)
    order = np.argsort(low, kind="stable")
    low, high, counts = low[order], high[order], counts[:, order]
    shift, starts = _changes(low, origins[0], max(shifts))
    least, most, sizes = low[starts], np.maximum.reduceat(high, starts), np.diff(starts, append=len(low))
    counts[1:] *= [low == least.repeat(sizes), high == most.repeat(sizes)]
    return ValueHistogram(origins[0], shift, least, most, np.add.reduceat(counts, starts, axis=1))
