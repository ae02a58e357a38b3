"""Moments that come out the same, to the last bit, however the bins are chunked or ordered.

Each step is mapped onto [-1, 1] by its extremes, which do not depend on order. The powers of the mapped
values are then added as 60-bit fixed-point integers, and integer sums do not depend on order either.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from xlisa.kernels.jit import inline, kernel

# Adding one of these rounds a small number to a multiple of 2^-30, or of 2^-60, held in the low bits.
_COARSE, _FINE = 1.5 * 2.0**22, 1.5 * 2.0**-8


class Moments(NamedTuple):
    """A benchmark in summary. The divisor is always `size`."""

    size: float
    mean: float
    std: float
    skewness: float
    kurtosis: float
    low: float
    high: float


def _frame(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The origins and the units, powers of two, that map ranges into [-1, 1]."""
    origin = np.minimum(np.maximum(low, 0.0), high)
    exponent = np.frexp(np.maximum(high - origin, origin - low))[1]
    return origin, np.ldexp(1.0, np.minimum(np.maximum(exponent, -1000), 1023))


@inline
def _bits(value: float) -> np.int64:
    return np.float64(value).view(np.int64)


@inline
def _fixed_point(value: float) -> tuple[np.int64, np.int64]:
    coarse = value + _COARSE
    return _bits(coarse), _bits(value - (coarse - _COARSE) + _FINE)


@kernel
def _add_powers(values: np.ndarray, origins: np.ndarray, units: np.ndarray, sums: np.ndarray) -> None:
    for step in range(values.shape[0]):
        origin, scale = origins[step], 1.0 / units[step]
        a1 = b1 = a2 = b2 = a3 = b3 = a4 = b4 = np.int64(0)
        for i in range(values.shape[1]):
            u = (values[step, i] - origin) * scale
            u = u if abs(u) < np.inf else 0.0
            square = u * u
            a, b = _fixed_point(u)
            a1, b1 = a1 + a, b1 + b
            a, b = _fixed_point(square)
            a2, b2 = a2 + a, b2 + b
            a, b = _fixed_point(square * u)
            a3, b3 = a3 + a, b3 + b
            a, b = _fixed_point(square * square)
            a4, b4 = a4 + a, b4 + b
        for column, total in enumerate((a1, b1, a2, b2, a3, b3, a4, b4)):
            sums[step, column] += total - values.shape[1] * _bits(_FINE if column % 2 else _COARSE)


@np.errstate(all="ignore")
def add_powers(values: np.ndarray, low: np.ndarray, high: np.ndarray, sums: np.ndarray) -> None:
    """Add the first four powers of each row of `values` (a step) to `sums`, as pairs of integers."""
    _add_powers(values, *_frame(low, high), sums)


@np.errstate(all="ignore")
def span_moments(
    size: np.ndarray, low: np.ndarray, high: np.ndarray, sums: np.ndarray, spans: np.ndarray
) -> np.ndarray:
    """The `Moments` of each span of steps, as rows."""
    start, stop = spans.T
    steps = start[:, None] + np.arange(max((stop - start).max(), 1))
    counts = size.take(steps, mode="clip") * (steps < stop[:, None])
    held, n, steps = counts > 0, counts.sum(axis=1, keepdims=True), steps.clip(0, len(size) - 1)

    def total(terms: np.ndarray) -> np.ndarray:
        # A running sum adds in the order of the steps, which `sum` does not promise.
        return np.where(held, terms, 0.0).cumsum(axis=1)[:, -1:]

    r1, r2, r3, r4 = ((sums[:, ::2] * 2.0**-30 + sums[:, 1::2] * 2.0**-60) / size[:, None]).T[:, steps]
    low, high = np.where(held, low[steps], np.inf), np.where(held, high[steps], -np.inf)
    least, most = low.min(axis=1, keepdims=True), high.max(axis=1, keepdims=True)
    (origin, unit), span_unit = _frame(low, high), _frame(least, most)[1]
    mean = origin + unit * r1
    first = np.take_along_axis(mean, held.argmax(axis=1, keepdims=True), axis=1)
    centre = first + total(counts * (mean - first)) / n

    ratio = np.where(high > low, unit / span_unit, 0.0)
    c2 = (r2 - r1 * r1) * ratio**2
    c3 = (r3 - 3 * r1 * r2 + 2 * (r1 * r1**2)) * (ratio * ratio**2)
    c4 = (r4 - 4 * r1 * r3 + 6 * r1 * r1 * r2 - 3 * (r1**2) ** 2) * (ratio**2) ** 2
    d, share = (mean - centre) / span_unit, counts / n
    m3 = total(share * (c3 + 3 * d * c2 + d * d**2))
    m4 = total(share * (c4 + 4 * d * c3 + 6 * d * d * c2 + (d**2) ** 2))
    std = np.where(most > least, np.sqrt(np.maximum(total(share * (c2 + d * d)), 0.0)), 0.0)
    found = np.hstack([centre, std * span_unit, m3 / (std * std**2), m4 / (std**2) ** 2, least, most])
    return np.hstack([n, np.where(n > 0, found, np.nan)])
