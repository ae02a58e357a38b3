"""The spacing of a grid's axis, allowing for the rounding of its coordinates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

SLACK = 1e-7
"""Distances this close, relatively, are equal. It covers a cell size that was once held as float32."""

_COARSEST_ROUNDING = 0.02  # of a cell


class Axis(NamedTuple):
    positions: np.ndarray  # freed of rounding, where the axis is even
    step: float  # the mean; 0 for a single cell
    even: bool
    slack: float  # the relative uncertainty of a distance along the axis


def _rounding(values: np.ndarray, step: float) -> float:
    """How far storing these coordinates, as float32 or to a few decimals, may have moved them."""
    found = 1e-4 * step
    if (values.astype(np.float32) == values).all():
        found = max(found, min(2 * float(np.spacing(np.float32(np.abs(values).max()))), step / 4))
    for decimals in range(9):
        unit = 10.0**-decimals
        if unit <= _COARSEST_ROUNDING * step and np.abs(values.round(decimals) - values).max() < unit / 1000:
            return max(found, 1.01 * unit)
    return found


def measure_axis(values: np.ndarray, *, single: bool = False) -> Axis:
    """Measure ordered coordinates; `single` says that they were stored as float32."""
    if len(values) < 2:
        return Axis(values, 0.0, True, SLACK)
    extent = float(abs(values[-1] - values[0]))
    step, line = extent / (len(values) - 1), np.linspace(values[0], values[-1], len(values))
    ulp = float(np.spacing(np.abs(values).max().astype(np.float32 if single else np.float64)))
    deviation = float(np.abs(values - line).max())
    if deviation <= max(_rounding(values, step), min(2 * ulp, step / 4)):
        return Axis(line, step, True, SLACK + (2 * deviation + ulp) / extent)
    return Axis(values, step, False, SLACK + ulp / step)
