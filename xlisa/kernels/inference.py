"""The steps of a local test that every statistic shares."""

from __future__ import annotations

import math

import numpy as np

from xlisa.kernels.jit import inline, kernel
from xlisa.kernels.moments import Moments

EPSILON = float(np.finfo(np.float64).eps)
ALTERNATIVES = ("two-sided", "directed", "greater", "less")
_TWO_SIDED, _DIRECTED, _GREATER, _LESS = range(4)
_UNDEFINED, _NO_DATA = -2, -1
NOT_TESTED = 1
"""The status of a bin that has a statistic but no test, and so is not significant."""


@kernel
def screen(
    focal: np.ndarray, own: np.ndarray, count: np.ndarray, room: float, inside: bool, status: np.ndarray
) -> None:
    """Mark each bin 0 if it has a test, else no data or undefined. The benchmark has `room` bins to draw."""
    for i in range(len(status)):
        drawn = count[i] + (1.0 if inside & (abs(own[i]) < np.inf) else 0.0)
        code = 0 if (count[i] > 0) & (drawn <= room) else _UNDEFINED
        status[i] = code if abs(focal[i]) < np.inf else _NO_DATA


@kernel
def describe(
    focal: np.ndarray, total: np.ndarray, weight: np.ndarray, observed: np.ndarray, lag: np.ndarray
) -> None:
    """The layers `observed` and `lag`."""
    for i in range(len(lag)):
        present = abs(focal[i]) < np.inf
        observed[i] = focal[i] if present else np.nan
        lag[i] = total[i] / weight[i] if present else np.nan


@kernel
def sum_bounds(
    total: np.ndarray,
    magnitude: np.ndarray,
    weight: np.ndarray,
    own: np.ndarray,
    benchmark: Moments,
    epsilon: float,
    slack: float,
    low: np.ndarray,
    high: np.ndarray,
) -> None:
    """The sums that tie with each bin's: within the input's rounding, and the error of summing.

    Where the benchmark has both signs a draw can cancel, and carry more rounding than its sum shows.
    """
    cancels = max(min(benchmark.high, -benchmark.low), 0.0)
    floor = epsilon * min(cancels, benchmark.std) + slack * cancels
    for i in range(len(total)):
        replaced = abs(own[i]) if abs(own[i]) < np.inf else 0.0
        tolerance = (epsilon + slack) * magnitude[i] + weight[i] * (floor + 4 * EPSILON * replaced)
        low[i], high[i] = total[i] - tolerance, total[i] + tolerance


@kernel
def sum_z_scores(
    total: np.ndarray,
    weight: np.ndarray,
    weight_squares: np.ndarray,
    own: np.ndarray,
    own_weight: np.ndarray,
    benchmark: Moments,
    leave_out: bool,
    z: np.ndarray,
) -> None:
    """Standardise weighted sums by their moments under draws without replacement.

    The bin itself is a further term, unless `own_weight` is empty. With `leave_out` the draws are from the
    benchmark less the bin. A null with no spread gives 0.
    """
    n, mean, scale = benchmark.size, benchmark.mean, 1.0 / benchmark.std
    share, less_one = 1.0 / (n - 1), 1.0 / (n - 2)
    for i in range(len(z)):
        wx, w, w2 = total[i], weight[i], weight_squares[i]
        if len(own_weight):
            wx, w, w2 = wx + own_weight[i] * own[i], w + own_weight[i], w2 + own_weight[i] * own_weight[i]
        out = leave_out & (abs(own[i]) < np.inf)
        u = (own[i] - mean) * scale if out else 0.0
        spread = n * share * (1.0 - u * u * share) if out else 1.0
        size = n - 1 if out else n
        reach = size * w2 - w * w
        excess = (wx - w * mean) * scale + w * u * share
        value = excess / math.sqrt(spread * reach * (less_one if out else share))
        z[i] = value if (spread > 1e-12) & (reach > 1e-12 * size * w2) else 0.0


_NODES, _TABLED = 128, 9.0
_TAIL = np.array([0.5 * math.erfc(k / _NODES * math.sqrt(0.5)) for k in range(int(_TABLED * _NODES) + 1)])
_DENSITY = np.exp(-0.5 * (np.arange(len(_TAIL)) / _NODES) ** 2) / math.sqrt(2 * math.pi)


@inline
def _normal_tail(z: float) -> float:
    """The tail above z >= 0, by a Taylor series from a table's nearest node, which is quicker than erfc."""
    if not z < _TABLED:
        return 0.5 * math.erfc(z * math.sqrt(0.5))
    node = np.uint32(np.int32(z * _NODES + 0.5))
    x = node / _NODES
    h, q = z - x, x * x
    # The density's derivatives are Hermite's polynomials times the density.
    series = (q * (q - 6) + 3) * (1 / 120) - h * (x * (q * (q - 10) + 15) * (1 / 720) - h * q**3 * (1 / 5040))
    series = 1 - h * (x / 2 - h * ((q - 1) * (1 / 6) - h * (x * (q - 3) * (1 / 24) - h * series)))
    return _TAIL[node] - _DENSITY[node] * h * series


@kernel
def normal_tails(z: np.ndarray, side: np.ndarray, upper: np.ndarray, lower: np.ndarray) -> None:
    """The two tails of the normal approximation, turned as the draws' would be."""
    for i in range(len(z)):
        upper[i] = _normal_tail(abs(np.float64(z[i])))
    for i in range(len(z)):
        tail = upper[i]
        upper[i], lower[i] = (tail, 1.0 - tail) if z[i] * side[i] > 0 else (1.0 - tail, tail)


@kernel
def conclude(
    upper: np.ndarray,
    lower: np.ndarray,
    side: np.ndarray,
    status: np.ndarray,
    whole: float,
    alternative: int,
    upper_class: int | None,
    tiny: float,
    statistic: np.ndarray,
    z: np.ndarray,
    p: np.ndarray,
    category: np.ndarray,
) -> None:
    """From the tails, out of `whole`, to the finished layers.

    The tails swap where `side` is -1, and p is 1 where it is 0. No p is under `tiny`. `upper_class` replaces
    the lower tail's class where the test looks at the upper tail.
    """
    factor, one_sided = 2.0 if alternative == _TWO_SIDED else 1.0, alternative >= _GREATER
    wanted = -1 if alternative == _LESS else 1
    for i in range(len(p)):
        a, b = upper[i], lower[i]
        tail = (a if side[i] == wanted else b) if one_sided else (a if a < b else b)
        value = factor * tail / whole
        value = 1.0 if (value > 1.0) | (side[i] == 0) else (value if value > tiny else tiny)
        p[i] = value if status[i] == 0 else np.nan
    if upper_class is not None:
        for i in range(len(p) if alternative != _LESS else 0):
            category[i] += (upper_class - category[i]) * (one_sided | (upper[i] < lower[i]))
    untested = False
    for i in range(len(p)):
        untested |= status[i] != 0
    for i in range(len(p) if untested else 0):
        statistic[i] = statistic[i] if status[i] >= 0 else np.nan
        z[i] = z[i] if status[i] == 0 else np.nan
        category[i] = category[i] if status[i] == 0 else (status[i] if status[i] < 0 else 0)
