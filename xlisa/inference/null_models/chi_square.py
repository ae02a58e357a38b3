"""p of a weighted mean of squared residuals, from the chi-square that has its mean and variance."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import special

from xlisa.errors import option
from xlisa.inference.null_models.base import BlockInput, NullModel, StepLayers, TailWriter
from xlisa.inference.tile import TileArrays
from xlisa.kernels import gamma
from xlisa.kernels.patterns import number_patterns

_SKEWED = 2.0
_FAR_TAIL = 0.005  # Below this, p is too small even on normal values.


def _gamma_tails(shape: np.ndarray, x: np.ndarray, upper: np.ndarray, lower: np.ndarray) -> None:
    """As SciPy's, which are slow, and so are taken only at the nodes that the points share."""
    node, (key, number) = np.empty_like(x), np.empty((2, len(x)), np.int64)
    gamma.choose_nodes(shape, x, node, key)
    first = number_patterns(key, number)
    a, at = shape[first], node[first]
    above = special.gammaincc(a, at)
    below = 1 - above
    small = np.flatnonzero(below < 1e-3)
    below[small] = special.gammainc(a[small], at[small])
    density = np.exp(a * np.log(at) - at - special.gammaln(a))
    gamma.tails_from_nodes(shape, x, node, number, np.stack([above, below, density], axis=1), upper, lower)


def _write_tails(tile: TileArrays) -> None:
    benchmark, weights, tails = tile.benchmarks[0], tile.weights, tile.tails
    with np.errstate(all="ignore"):
        spread = benchmark.size * weights.squares / weights.total**2 - 1
        variance = (benchmark.std / benchmark.mean) ** 2 * spread / (benchmark.size - 1)
        # For a mean H of 1, 2 H / Var(H) is chi-square with 2 / Var(H) degrees of freedom.
        half = np.maximum(tile.lagged[0].total, 0) / (weights.total * benchmark.mean) / variance
        _gamma_tails(1 / variance, half, tails.upper, tails.lower)
    tails.side[:] = variance > 0


class ChiSquare(NullModel):
    reads_shape = True

    def described(self, attrs: Mapping[Any, Any]) -> str:
        return "the chi-square approximation"

    def start(self, block: BlockInput) -> TailWriter:
        return _write_tails

    def notices(self, steps: StepLayers, attrs: Mapping[Any, Any]) -> Iterator[str]:
        if not {"null_skewness", "critical_p"} <= steps.keys():
            return
        remedy = f"Use {option('permutations', 9999)}, which hold for any distribution."
        if np.any(np.abs(steps["null_skewness"]) > _SKEWED):
            yield (
                "The squared residuals are heavy-tailed, as on sparse or skewed values, and the "
                f"chi-square p-value then misleads. {remedy}"
            )
        elif np.any((steps["critical_p"] > 0) & (steps["critical_p"] < _FAR_TAIL)):
            yield (
                f"The chi-square approximation misleads at a critical p under {_FAR_TAIL}, where its "
                f"p-values are too small. {remedy}"
            )
