"""The variance of Kendall's S where a series is a monotone function of an AR(1) process.

Series are laid out as in `trend`. Only their ranks are read, so skew and outliers do not matter.
"""

from __future__ import annotations

import math

import numpy as np

from xlisa.kernels.jit import inline, kernel
from xlisa.kernels.trend import FEWEST

_POWERS = 16


@inline
def _rank(values: np.ndarray, ordered: np.ndarray, below: np.ndarray, ranks: np.ndarray) -> None:
    """Write how many values lie `below` each, and at that index of `ranks` its mean rank less the middle."""
    size = width = len(values)
    below[:size] = 0
    # The binary searches advance together, so that none waits for its own last comparison.
    while width > 1:
        half = width >> 1
        for i in range(size):
            below[i] += np.uint32(half * (ordered[below[i] + np.uint32(half - 1)] < values[i]))
        width -= half
    first = 0
    for i in range(size):
        first = first if ordered[i] == ordered[np.uint64(first)] else i
        ranks[np.uint64(first)] = (first + i - size + 1) / 2


@inline
def _decays(rho: float, gaps: np.ndarray, powers: np.ndarray, out: np.ndarray) -> None:
    """Write rho^gap for each gap."""
    powers[0] = 1.0
    for i in range(1, _POWERS):
        powers[i] = powers[i - 1] * rho
    for i in range(len(gaps)):
        out[i] = powers[np.uint64(gaps[i])] if gaps[i] < _POWERS else rho ** gaps[i]


@inline
def _per_step(correlation: float, gaps: np.ndarray, powers: np.ndarray, decay: np.ndarray) -> float:
    """The rho whose powers rho^gap have this mean."""
    if correlation == 0 or gaps.sum() == len(gaps):
        return correlation
    # The log of that mean is convex in log rho, so Newton's steps never overshoot.
    target = math.log(correlation)
    log_rho = target / gaps.mean()
    for _ in range(100):
        _decays(math.exp(log_rho), gaps, powers, decay)
        total = weighted = 0.0
        for i in range(len(gaps)):
            total, weighted = total + decay[i], weighted + gaps[i] * decay[i]
        change = (math.log(total / len(gaps)) - target) * total / weighted
        log_rho -= change
        if abs(change) < -1e-6 * log_rho:
            break
    return math.exp(log_rho)


@inline
def _inflation(weight: np.ndarray, decay: np.ndarray, kept: float) -> float:
    """The factor in the variance of a weighted sum of ranks whose correlations are `kept` rho^lag."""
    n, squares = len(weight), weight[0] ** 2
    weights_before = ones_before = weighted = plain = 0.0
    for i in range(n - 1):
        weights_before, ones_before = decay[i] * (weights_before + weight[i]), decay[i] * (ones_before + 1)
        weighted += weight[i + 1] * weights_before
        plain += ones_before
        squares += weight[i + 1] ** 2
    of_trend, of_mean = 1 + 2 * kept * weighted / squares, 1 + 2 * kept * plain / n
    # Ranks are spread about the series' own mean, which has taken up a part of the process's variance.
    return max(of_trend * (n - 1) / (n - of_mean), 1.0)


@kernel
def ar1_corrections(
    x: np.ndarray, ordered: np.ndarray, step: np.ndarray, starts: np.ndarray, position: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each series' correlation at one step, the factor in Var(S), and the degrees of freedom of its z.

    `ordered` is from `trend.count_pairs`, and `position` counts real steps along the axis. The constants in
    the bias and in the degrees of freedom were chosen by simulation, to hold the level far into the tail.
    """
    places, steps = x.shape
    rho, factor, freedom = np.full(places, np.nan), np.ones(places), np.full(places, np.nan)
    rank, order, weight = np.empty(steps), np.empty(steps), np.empty(steps)
    gaps, is_used = np.empty(steps, np.int64), np.zeros(steps, np.bool_)
    ranks, below = np.empty(steps), np.empty(steps, np.uint32)
    powers, decay = np.empty(_POWERS), np.empty(steps)
    for place in range(places):
        if starts[place, -1] < FEWEST:
            continue
        seasons, products, squares = 0, 0.0, 0.0
        for season in range(starts.shape[1] - 1):
            first, size = starts[place, season], starts[place, season + 1] - starts[place, season]
            if size < 2:  # A lone value is in no pair.
                continue
            seasons, scale = seasons + 1, 1 / size
            _rank(x[place, first : first + size], ordered[place, first : first + size], below, ranks)
            for i in range(size):
                at, centred = np.uint64(step[place, np.uint64(first + i)]), i - (size - 1) / 2
                rank[at] = scale * ranks[below[i]]
                order[at], weight[at], is_used[at] = scale * centred, centred, True
                products, squares = products + rank[at] * order[at], squares + order[at] * order[at]
        if not seasons:
            continue
        slope, n, last = products / squares, 0, 0
        previous = products = squares = 0.0
        for i in range(steps):
            if is_used[i]:
                residual = rank[i] - slope * order[i]
                products, squares = products + residual * previous, squares + residual * residual
                weight[n], gaps[n], is_used[i] = weight[i], position[i] - last, False
                previous, last, n = residual, position[i], n + 1
        free = n - seasons + 1
        if squares > 0 or slope != 0:
            # A series that rises at every step has no residuals, and so no correlation to correct.
            r = (free * products / squares + 2) / max(free - 6, 1) if squares > 0 else 0.0
            r = min(max(r, 0.0), 1 - 1 / free)
            # Ranks of m normal values keep 3 m / (pi (m + 1)) of a weak correlation, and all of a full one.
            # Under 2 / 3, as in seasons of two values, the curve between those ends would let rho pass 1.
            kept = max(3 * n / (math.pi * (n + seasons)), 2 / 3)
            kept += (1 - kept) * r**3
            rho[place] = _per_step(r / kept, gaps[1:n], powers, decay)
            _decays(rho[place], gaps[1:n], powers, decay)
            factor[place] = _inflation(weight[:n], decay, kept)
        freedom[place] = (free / 3 + 5) / math.sqrt(factor[place])
    return rho, factor, freedom
