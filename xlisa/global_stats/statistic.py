"""The definition of a global statistic, and the sums and moments that it is computed from."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Sums(NamedTuple):
    """Sums over the valid bins, one element for each step.

    z is the standardised value, and t_i the sum of the weights from and to bin i.
    """

    s0: np.ndarray  # sum of w_ij
    s1: np.ndarray  # half the sum of (w_ij + w_ji)^2
    s2: np.ndarray  # sum of t_i^2
    cross: np.ndarray  # sum of w_ij z_i z_j
    linear: np.ndarray  # sum of t_i z_i
    square: np.ndarray  # sum of t_i z_i^2
    residue: np.ndarray  # sum of z_i, which is 0 but for the rounding of the mean


class Shape(NamedTuple):
    """The moments of a step's values, which a permutation does not change."""

    n: np.ndarray
    level: np.ndarray  # the mean, in standard deviations
    skewness: np.ndarray
    kurtosis: np.ndarray


class GlobalStatistic(NamedTuple):
    """A global statistic. Its deviation from its mean is kept apart, as the two can agree to many digits."""

    name: str
    long_name: str
    expected: Callable[[Sums, Shape], np.ndarray]
    deviation: Callable[[Sums, Shape], np.ndarray]
    randomisation: Callable[[Sums, Shape], np.ndarray]
    normality: Callable[[Sums, Shape], np.ndarray] | None
    row_standardize: bool = True
    lowest: float = -np.inf
    is_share: bool = False  # a share of all products x_i x_j: needs x >= 0, and grows with the weights


def net(*terms: np.ndarray) -> np.ndarray:
    """A sum that cannot be negative: 0 where its terms cancel to within their rounding."""
    total = sum(terms)
    return np.where(total <= 1e-13 * sum(map(np.abs, terms)), 0.0, total)
