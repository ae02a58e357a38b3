"""p from the z-score, by the normal approximation."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlisa.errors import option
from xlisa.inference.null_models import base
from xlisa.inference.null_models.base import BlockInput, NullModel, StepLayers, TailWriter
from xlisa.kernels.inference import normal_tails

SKEWED, _HEAVY_TAILED = 0.5, 1.0
_TOO_OFTEN = 1.5  # How many times its nominal level a test may flag, without a warning.


@dataclass(frozen=True)
class Normal(NullModel):
    caution: str = ""  # for a statistic whose null is far from normal on any values

    reads_shape = p_from_z = True

    def described(self, attrs: Mapping[Any, Any]) -> str:
        return "the normal approximation"

    def start(self, block: BlockInput) -> TailWriter:
        return lambda tile: normal_tails(
            tile.out.z_score, tile.tails.side, tile.tails.upper, tile.tails.lower
        )

    def notices(self, steps: StepLayers, attrs: Mapping[Any, Any]) -> Iterator[str]:
        if not {"null_skewness", "null_kurtosis", "critical_p"} <= steps.keys():
            return
        if cause := self.caution or _why_it_misleads(steps, base.tail_count(attrs.get("alternative"))):
            enough, most = base.permutations_for(np.min(base.needed_p(steps, attrs)), attrs)
            draws = option("permutations", min(max(enough, 9999), most))
            if every := self.all_as_remedy(attrs, "holds for any distribution and has no floor"):
                yield f"{cause} Use {every}{f', or {draws}' * (enough <= most)}."
            elif enough <= most:
                yield f"{cause} Use {draws}, which hold for any distribution."
            else:
                yield f"{cause} Use {draws}, the limit, which hold for any values but miss small clusters."


def _true_over_nominal(steps: StepLayers, tails: int) -> np.ndarray:
    """How much more often than its nominal level the null passes the critical z.

    The null is taken as a gamma distribution of its skewness, with Edgeworth's term for further kurtosis.
    """
    from scipy import special

    nominal = np.where(steps["critical_p"] > 0, steps["critical_p"], np.nan).astype(float) / tails
    z, squared = -special.ndtri(nominal), np.maximum(steps["null_skewness"] ** 2, 1e-6)
    shape, reach = 4 / squared, 2 * z / np.sqrt(squared)
    long, short = special.gammaincc(shape, shape + reach), special.gammainc(shape, np.fmax(shape - reach, 0))
    kurtosis = np.maximum(steps["null_kurtosis"] - 1.5 * squared, 0)
    heavy = kurtosis / 24 * (z**3 - 3 * z) * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return (((long + short) / 2 if tails == 2 else long) + heavy) / nominal


def _why_it_misleads(steps: StepLayers, tails: int) -> str:
    if np.any(np.abs(steps["null_skewness"]) > SKEWED) or np.any(steps["null_kurtosis"] > _HEAVY_TAILED):
        return (
            "The values are skewed or sparse, so the normal approximation misleads: its small p-values are "
            "too small."
        )
    if np.any((ratio := _true_over_nominal(steps, tails)) > _TOO_OFTEN):
        critical = np.ravel(np.broadcast_to(steps["critical_p"], ratio.shape))[np.nanargmax(ratio)]
        return (
            "The values are skewed or heavy-tailed, so the normal approximation misleads at the critical p "
            f"of {critical:.2g}, which noise passes about {np.nanmax(ratio):,.1f} times too often."
        )
    return ""
