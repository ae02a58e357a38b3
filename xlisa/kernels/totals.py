"""Totals that do not depend on the order of their terms, so that chunking cannot change them.

Each term is cut into a whole part and digits of 20 bits. Those are whole numbers, and float64 adds up to
2^33 of them without rounding.
"""

from __future__ import annotations

import numpy as np

from xlisa.kernels.jit import kernel

DIGITS = 6
_BASE = 2.0**20


@kernel
def add_digits(terms: np.ndarray, digits: np.ndarray) -> None:
    """Add the finite terms in each row of `terms` to that row of `digits`."""
    rest, lanes = np.empty(256), np.empty((DIGITS, 256))
    for row in range(terms.shape[0]):
        width = min(len(rest), terms.shape[1])
        lanes[:, :width] = 0.0
        # Each lane keeps its own total, since a single one could not be vectorised.
        for start in range(0, terms.shape[1], width):
            part = terms[row, start : start + width]
            for i in range(len(part)):
                rest[i] = part[i] if abs(part[i]) < np.inf else 0.0
            for place in range(DIGITS):
                for i in range(len(part)):
                    digit = np.rint(rest[i])
                    lanes[place, i] += digit
                    rest[i] = (rest[i] - digit) * _BASE
        for place in range(DIGITS):
            digits[row, place] += lanes[place, :width].sum()


def total_of(digits: np.ndarray) -> np.ndarray:
    """The totals whose digits lie along the last axis."""
    total = np.zeros(digits.shape[:-1])
    for place in range(DIGITS):
        total += digits[..., place] / _BASE**place
    return total
