"""The sequence methods as the paper words them, and cubes to try them on."""

from collections import Counter

import numpy as np
import xarray as xr
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import xlisa
from tests.support import grid

LABELS = ["NS", "HH", "LL", "LH", "HL"]

# Codes of (time, y, x), gaps included.
CLASSES = arrays(
    np.int8,
    array_shapes(min_dims=3, max_dims=3, min_side=2, max_side=6),
    elements=st.integers(-2, 4),
    fill=st.nothing(),
)


def cost(a, b):
    if a < 0 or b < 0:
        return int((a < 0) != (b < 0))
    if a == b:
        return 0
    if 0 in (a, b):
        return 1
    return sum(p != q for p, q in zip(LABELS[a], LABELS[b], strict=True))


_COSTS = np.array([[cost(a, b) for b in range(-2, 5)] for a in range(-2, 5)])


def distances(sequences):
    """The matrix of distances between (places, steps) codes."""
    sequences = sequences[:, (sequences >= 0).any(axis=0)] + 2
    return _COSTS[sequences[:, None], sequences].mean(axis=2)


def patterns(sequences, longest=3, primary=True):
    """FBPM's support: cut out each primary pattern, and count its prefixes."""
    found = Counter()
    for sequence in np.asarray(sequences).tolist():
        for start, first in enumerate(sequence):
            rest = sequence[start + 1 :]
            run = [first, *(rest[: rest.index(first)] if primary and first in rest else rest)]
            for length in range(1, min(longest, len(run)) + 1):
                if min(run[:length]) >= 0:
                    found["-".join(LABELS[code] for code in run[:length])] += 1
    return found


def places(sequences):
    """A cube of places from (places, steps) codes."""
    return xlisa.as_cube(xr.DataArray(np.asarray(sequences), dims=("location", "time")))


def raster(classes):
    return xlisa.as_cube(grid(classes))


def rows_of(classes):
    """(time, y, x) codes as (places, steps)."""
    return np.asarray(classes).reshape(len(classes), -1).T


def planted(count, seed=0, steps=40):
    """Sequences of six regimes of unequal size, with a tenth of the steps changed; and each one's regime."""
    random = np.random.default_rng(seed)
    halves = [(0, 0), (1, 1), (2, 2), (0, 1), (2, 0)]
    regimes = np.array([*(np.repeat(pair, steps // 2) for pair in halves), np.tile([4, 2], steps // 2)])
    truth = random.choice(6, count, p=[0.3, 0.2, 0.2, 0.1, 0.1, 0.1])
    shifts = random.integers(1, 5, (count, steps)) * (random.random((count, steps)) < 0.1)
    return ((regimes[truth] + shifts) % 5).astype(np.int8), truth
