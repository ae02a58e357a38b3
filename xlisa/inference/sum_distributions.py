"""The distributions of weighted sums of draws, with replacement, from one benchmark."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from xlisa.kernels.convolution import FINE, Points, cell_widths, convolved, merged
from xlisa.kernels.histogram import ValueHistogram
from xlisa.kernels.tail_tables import Reading, TailTable, tail_table

Groups: TypeAlias = tuple[tuple[float, int], ...]
"""A weight pattern: each distinct weight, from the largest down, and how many draws have it."""

_Kept = TypeVar("_Kept")
_KEPT_BYTES = 2**27  # A distribution takes 20 to 200 kB.
_INTERPOLATE_FROM, _CHECKED_TO = 64, 1e-20


class _Frame(NamedTuple):
    """A point at v stands for the value `origin + unit * v`."""

    origin: float
    unit: float
    misfit: float | None = None  # where all values are whole numbers of units, how far one lies off at most


def _frame(histogram: ValueHistogram, epsilon: float) -> _Frame:
    """The even steps of counts and of rounded values, which make sums tie; or else any unit of their size."""
    values = np.union1d(histogram.low, histogram.high)
    gaps, extent = np.diff(values), values[-1] - values[0]
    if gaps.min() > extent / 2**44:
        # Rounding blurs the least gap, so the step is measured over ever longer stretches.
        short = gaps[gaps < 8.5 * gaps.min()]
        steps = np.append(0, np.round(gaps / (short.sum() / np.round(short / gaps.min()).sum())).cumsum())
        sizes, unit = np.abs(values), extent / steps[-1]
        nearest = sizes.argmin()
        misfit = np.abs((values - values[nearest]) / unit - (steps - steps[nearest]))
        if np.all(misfit <= np.minimum(1e-9 + 4 * epsilon * (sizes + np.median(sizes)) / unit, 0.1)):
            return _Frame(float(values[nearest]), float(unit), float(misfit.max()) + 1e-9)
    return _Frame(histogram.origin, math.ldexp(1.0, min(max(math.frexp(extent)[1], -1000), 1023)))


def _one_draw(histogram: ValueHistogram, sample: np.ndarray, frame: _Frame) -> Points:
    """Each bucket's extremes as exact points, and its other values spread evenly between them.

    Where most of a `sample` of those are one value, as where gaps were filled with the mean, all take it.
    """
    low, high, (counts, at_low, at_high) = histogram.low, histogram.high, histogram.counts
    at_high = at_high * (high > low)
    start, stop, inner = low.copy(), high.copy(), counts - at_low - at_high
    values, repeats = np.unique(sample, return_counts=True)
    bucket = high.searchsorted(values)
    repeats *= (low[bucket] < values) & (values < high[bucket])
    common = (repeats >= 3) & (2 * repeats > np.bincount(bucket, repeats)[bucket])
    start[bucket[common]] = stop[bucket[common]] = values[common]
    low, high, start, stop = ((each - frame.origin) / frame.unit for each in (low, high, start, stop))
    if frame.misfit is not None:
        low, high, start, stop = (each.round() for each in (low, high, start, stop))

    size, below = counts.sum(), counts.cumsum() - at_high
    tail = np.minimum(below - inner, size - below).clip(1)
    pieces = np.minimum(np.ceil(inner / (tail * FINE * cell_widths(tail / size))).clip(max=64), inner)
    pieces = np.where(start < stop, pieces, inner > 0).astype(np.int64)
    of = np.arange(len(low)).repeat(pieces)
    width = (stop - start)[of] / pieces[of]
    middle = start[of] + width * (np.arange(len(of)) - (pieces.cumsum() - pieces)[of] + 0.5)
    value, mass = (
        np.concatenate([low, middle, high]),
        np.concatenate([at_low, inner[of] / pieces[of], at_high]),
    )
    order = np.argsort(value, kind="stable")
    order = order[mass[order] > 0]
    return merged(Points(value[order], mass[order] / size, np.pad(width**2 / 12, len(low))[order]), FINE)


def _logits(points: Points) -> np.ndarray:
    """The log odds of a value below the middle of each point."""
    half = points.mass / 2
    return np.log(points.mass.cumsum() - half) - np.log(points.mass[::-1].cumsum()[::-1] - half)


def _bytes(kept: object) -> int:
    return sum(map(_bytes, kept)) if isinstance(kept, tuple) else getattr(kept, "nbytes", 0)


class SumDistributions:
    """Each distribution depends on its pattern alone, whichever were asked for before."""

    def __init__(self, histogram: ValueHistogram, sample: np.ndarray, epsilon: float) -> None:
        self._frame, self._size = _frame(histogram, epsilon), float(histogram.counts[0].sum())
        self._draw = _one_draw(histogram, sample, self._frame)
        self._mean = math.fsum((self._draw.value * self._draw.mass).tolist())
        self._memory: dict[tuple[str, Any], Any] = {}
        self._held = 0

    def table(self, groups: Groups) -> tuple[TailTable, Reading]:
        return self._kept(self._table, groups)

    def _kept(self, make: Callable[[Any], _Kept], key: Any) -> _Kept:
        """`make(key)`, which is remembered among the latest."""
        memory, name = self._memory, (make.__name__, key)
        if (found := memory.pop(name, None)) is None:
            found = make(key)
            self._held += _bytes(found)
            while self._held > _KEPT_BYTES and memory:
                self._held -= _bytes(memory.pop(next(iter(memory))))
        memory[name] = found
        return found

    def _table(self, groups: Groups) -> tuple[TailTable, Reading]:
        (origin, unit, misfit), largest = self._frame, groups[0][0]
        weight, draws = math.fsum(w * count for w, count in groups), sum(count for _, count in groups)
        reading = Reading(
            offset=weight * origin,
            factor=1 / (unit * largest),
            slack=min((misfit or 0.0) * draws, 0.25),
            is_whole=misfit is not None and len(groups) == 1,
            # A sum that the benchmark cannot give counts as one arrangement, as it counts as one among draws.
            floor=self._size**-draws,
        )
        points = self._equal(groups[0][1])
        for last in range(2, len(groups) + 1):
            points = self._kept(self._unequal, groups[:last])
        return tail_table(points), reading

    def _unequal(self, groups: Groups) -> Points:
        before = self._kept(self._unequal, groups[:-1]) if len(groups) > 2 else self._equal(groups[0][1])
        (value, mass, variance), ratio = merged(self._equal(groups[-1][1])), groups[-1][0] / groups[0][0]
        return convolved(merged(before), Points(value * ratio, mass, variance * ratio**2))

    def _convolved(self, draws: int) -> Points:
        if draws == 1:
            return self._draw
        few = draws & -draws if draws & (draws - 1) else draws // 2
        return convolved(self._kept(self._coarse, draws - few), self._kept(self._coarse, few))

    def _coarse(self, draws: int) -> Points:
        return merged(self._kept(self._convolved, draws))

    def _equal(self, draws: int) -> Points:
        """The sum of so many draws.

        At its edges and coasts a wide neighbourhood has hundreds of sizes. Those are interpolated between
        two that were convolved, wherever that is shown to give the size halfway between them.
        """
        low = 1 << (draws.bit_length() - 1)
        high = 2 * low
        while draws > _INTERPOLATE_FROM and draws not in (low, middle := (low + high) // 2):
            is_smooth = high - low > 4 and self._kept(self._is_smooth, (low, high))
            low, high = (low, middle) if draws < middle else (middle, high)
            if is_smooth:
                _, mass, variance = self._kept(self._coarse, middle)
                # Moved off their steps, whole sums are spread over one.
                variance = variance * (draws / middle) + (self._frame.misfit is not None) / 12
                return Points(self._between(low, high, draws, middle), mass, variance)
        return self._kept(self._convolved, draws)

    def _shape(self, pair: tuple[int, int]) -> np.ndarray:
        """The standardised quantiles of the first number of draws, at the points of the second."""
        points, like = self._kept(self._convolved, pair[0]), self._kept(self._coarse, pair[1])
        quantiles = np.interp(_logits(like), _logits(points), points.value)
        return (quantiles - pair[0] * self._mean) / pair[0] ** 0.5

    def _between(self, low: int, high: int, draws: int, like: int) -> np.ndarray:
        """By Cornish and Fisher's expansion, a standardised quantile is nearly linear in 1 / sqrt(draws)."""
        share = (low**-0.5 - draws**-0.5) / (low**-0.5 - high**-0.5)
        first, last = (self._kept(self._shape, (end, like)) for end in (low, high))
        return draws * self._mean + draws**0.5 * ((1 - share) * first + share * last)

    def _is_smooth(self, ends: tuple[int, int]) -> bool:
        middle = sum(ends) // 2
        points = self._kept(self._coarse, middle)
        logits = _logits(points)
        error = np.interp(self._between(*ends, middle, middle), points.value, logits) - logits
        tail = 1 / (1 + np.exp(np.abs(logits)))
        widths = cell_widths(tail)
        # A heavy point must stay where it is, since sums tie with it.
        is_close = (np.abs(error) <= FINE * widths) & (points.mass <= tail * np.expm1(widths))
        return bool(np.all(is_close | (tail < _CHECKED_TO)))
