"""The tails of the gamma distribution at many points, from its tails at a few nodes near them."""

from __future__ import annotations

import numpy as np

from xlisa.kernels.jit import kernel

_DROPPED_BITS, _TERMS = 45, 11  # A node lies within 1/256 of its points.
_FAR, _STEEP = 48.0, 4000.0  # Beyond these, the series would need more terms.


@kernel
def choose_nodes(shape: np.ndarray, x: np.ndarray, node: np.ndarray, key: np.ndarray) -> None:
    """Each point's node, which depends on that point alone, and a hash of the node and the shape."""
    for i in range(len(x)):
        bits = np.float64(x[i]).view(np.uint64)
        if (abs(shape[i] - x[i]) < _FAR) & (shape[i] < _STEEP) & (x[i] > 1e-300):
            bits = (bits >> np.uint64(_DROPPED_BITS - 1) | np.uint64(1)) << np.uint64(_DROPPED_BITS - 1)
        node[i] = np.uint64(bits).view(np.float64)
        state = np.float64(shape[i]).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + bits
        state = (state ^ (state >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
        key[i] = state ^ (state >> np.uint64(32))


@kernel
def tails_from_nodes(
    shape: np.ndarray,
    x: np.ndarray,
    node: np.ndarray,
    number: np.ndarray,
    at_nodes: np.ndarray,
    upper: np.ndarray,
    lower: np.ndarray,
) -> None:
    """Move the tails from each point's node to the point. `at_nodes` has rows of both tails and x f(x)."""
    for i in range(len(x)):
        # Over its value at the node, the density is g(d) = (1 + d)^(shape - 1) exp(-node d), at node (1 + d).
        # Its Taylor terms follow from (1 + d) g' = (shape - 1 - node - node d) g.
        d = (x[i] - node[i]) / node[i]
        before, term, total = 0.0, 1.0, 1.0
        for k in range(1, _TERMS):
            before, term = term, ((shape[i] - node[i] - k) * term - node[i] * d * before) * (d * (1 / k))
            total += term * (1 / (k + 1))
        upper[i] = d * total
    for i in range(len(x)):
        row = np.uint32(number[i])
        between = at_nodes[row, 2] * upper[i] if x[i] != node[i] else 0.0
        upper[i], lower[i] = at_nodes[row, 0] - between, at_nodes[row, 1] + between
