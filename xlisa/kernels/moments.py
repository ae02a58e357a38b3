"""Moments that come out the same, to the last bit, however the bins are chunked or ordered.

Each step is mapped onto [-1, 1] by its extremes, which do not depend on order. The powers of the mapped
values are then added as 60-bit fixed-point integers, and integer sums do not depend on order either.
"""

from __future__ import annotations

import math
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


@inline
def _frame(low: float, high: float) -> tuple[float, float]:
    """The origin and the unit, a power of two, that map a range into [-1, 1]."""
    origin = min(max(0.0, low), high)
    exponent = math.frexp(max(high - origin, origin - low))[1]
    return origin, math.ldexp(1.0, min(max(exponent, -1000), 1023))


@inline
def _bits(value: float) -> np.int64:
    return np.float64(value).view(np.int64)


@inline
def _fixed_point(value: float) -> tuple[np.int64, np.int64]:
    coarse = value + _COARSE
    return _bits(coarse), _bits(value - (coarse - _COARSE) + _FINE)


@kernel
def add_powers(values: np.ndarray, low: np.ndarray, high: np.ndarray, sums: np.ndarray) -> None:
    """Add the first four powers of each row of `values` (a step) to `sums`, as pairs of integers."""
    for step in range(values.shape[0]):
        origin, unit = _frame(low[step], high[step])
        scale = 1.0 / unit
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


@inline
def _raw_moment(sums: np.ndarray, step: int, power: int, size: float) -> float:
    return (sums[step, 2 * power - 2] * 2.0**-30 + sums[step, 2 * power - 1] * 2.0**-60) / size


@kernel
def span_moments(
    size: np.ndarray, low: np.ndarray, high: np.ndarray, sums: np.ndarray, spans: np.ndarray
) -> np.ndarray:
    """The `Moments` of each span of steps, as rows."""
    result = np.full((len(spans), 7), np.nan)
    for span in range(len(spans)):
        n, least, most, first, shift = 0.0, np.inf, -np.inf, np.nan, 0.0
        for t in range(spans[span, 0], spans[span, 1]):
            if size[t]:
                origin, unit = _frame(low[t], high[t])
                mean = origin + unit * _raw_moment(sums, t, 1, size[t])
                first = mean if n == 0 else first
                n, shift = n + size[t], shift + size[t] * (mean - first)
                least, most = min(least, low[t]), max(most, high[t])
        result[span, 0] = n
        if n == 0:
            continue
        centre, span_unit = first + shift / n, _frame(least, most)[1]
        m2 = m3 = m4 = 0.0
        for t in range(spans[span, 0], spans[span, 1]):
            if size[t]:
                origin, unit = _frame(low[t], high[t])
                r1, r2 = _raw_moment(sums, t, 1, size[t]), _raw_moment(sums, t, 2, size[t])
                r3, r4 = _raw_moment(sums, t, 3, size[t]), _raw_moment(sums, t, 4, size[t])
                ratio = unit / span_unit if high[t] > low[t] else 0.0
                c2 = (r2 - r1 * r1) * ratio**2
                c3 = (r3 - 3 * r1 * r2 + 2 * r1**3) * ratio**3
                c4 = (r4 - 4 * r1 * r3 + 6 * r1 * r1 * r2 - 3 * r1**4) * ratio**4
                d, share = (origin + unit * r1 - centre) / span_unit, size[t] / n
                m2 += share * (c2 + d * d)
                m3 += share * (c3 + 3 * d * c2 + d**3)
                m4 += share * (c4 + 4 * d * c3 + 6 * d * d * c2 + d**4)
        std = math.sqrt(max(m2, 0.0)) if most > least else 0.0
        for column, value in enumerate((centre, std * span_unit, m3 / std**3, m4 / std**4, least, most)):
            result[span, column + 1] = value
    return result
