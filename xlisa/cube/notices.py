"""Warnings that are read off a cube's per-step layers, so that lazy and stored cubes give them too."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xlisa.cube.layers import STEP_LAYERS
from xlisa.errors import warn

MOST_PERMUTATIONS = 9_999_999
_SMALL_CLUSTER = 9
SKEWED, _HEAVY_TAILED = 0.5, 1.0


def step_layers(cube: xr.DataArray | xr.Dataset) -> dict[str, Any]:
    """The arrays of the per-step layers, lazy or not."""
    return {name: cube.coords.variables[name].data for name in STEP_LAYERS if name in cube.coords}


def _of_values(steps: Mapping[str, np.ndarray]) -> Iterator[str]:
    if count := int(np.sum(steps.get("n_infinite", 0))):
        yield f"{count:,} infinite values were taken as missing. Mask them first, if that is what they are."
    if count := int(np.sum(steps.get("n_sentinel", 0))):
        yield (
            f"{count:,} values look like a nodata sentinel, such as -9999 or 1e20, that nothing declares. "
            "They were analysed as real values. If they are missing, declare them with "
            "panel.rio.write_nodata(value), or mask them with panel.where(panel != value)."
        )
    if "benchmark_std" in steps and "n_bins" in steps:
        varies = (steps["benchmark_std"] > 0) & (steps.get("other_std", 1) > 0)
        if count := int(np.sum(~varies & (steps["n_bins"] > 0))):
            yield (
                f"{count:,} of {np.size(varies):,} steps have a constant or empty benchmark, so their bins "
                'are "undefined". Choose another benchmark to test them.'
            )


def _of_approximation(steps: Mapping[str, np.ndarray], attrs: Mapping[Any, Any]) -> Iterator[str]:
    if count := int(np.sum(steps.get("n_doubtful", 0))):
        yield (
            f"The values are skewed or sparse, so the normal approximation misleads in {count:,} of the "
            'tests: its small p-values are too small. Use inference="permutation", which holds for any '
            "distribution."
        )
    if "null_skewness" not in steps:
        return
    skewed = np.any(np.abs(steps["null_skewness"]) > SKEWED)
    misleads = skewed or np.any(steps["null_kurtosis"] > _HEAVY_TAILED)
    if attrs.get("statistic") == "losh":
        if np.any(steps["null_skewness"] > 4 * SKEWED):
            yield (
                "The squared residuals are heavy-tailed, as on sparse or skewed values, and LOSH's "
                "chi-square p-value then misleads. Transform the values, or use larger neighbourhoods."
            )
    elif attrs.get("statistic") == "geary":
        yield (
            "The null of Geary's c is skewed, so the normal approximation misses clusters and flags too many "
            "outliers. Use permutations."
        )
    elif misleads:
        yield (
            "The values are skewed or sparse, so the normal approximation misleads: its small p-values are "
            "too small. Use permutations, which hold for any distribution."
        )


def _of_floor(steps: Mapping[str, np.ndarray], attrs: Mapping[Any, Any]) -> Iterator[str]:
    permutations, correction = int(attrs.get("permutations", 0)), attrs.get("correction")
    if not permutations or "alpha" not in attrs or "n_tests" not in steps or "critical_p" not in steps:
        return
    tails, tests, critical = (
        2 if attrs.get("alternative") == "two-sided" else 1,
        steps["n_tests"],
        steps["critical_p"],
    )
    floor = tails / (permutations + 1)
    # Under FDR, any finding at all raises the threshold above the floor.
    needed = attrs["alpha"] * _SMALL_CLUSTER / np.maximum(tests, 1) if correction == "fdr" else critical
    blocked = (floor > needed * (1 + 1e-6)) & (critical < floor * (1 - 1e-6))
    if np.any(blocked):
        enough = math.ceil(tails / float(np.min(np.where(blocked, needed, 1))) * (1 - 1e-7)) - 1
        remedy = f"Use permutations={enough} or more"
        if enough > MOST_PERMUTATIONS:
            remedy = f"That would take {enough:,} permutations, which is over the limit. Use permutations=0"
        yield (
            f"With {permutations:,} permutations the smallest p is {floor:.2g}, so the {correction} "
            f"correction over {int(np.max(tests)):,} tests cannot find a small cluster. {remedy}."
        )


def give_notices(steps: Mapping[str, np.ndarray], attrs: Mapping[Any, Any]) -> None:
    """Warn of whatever the computed per-step layers show."""
    for message in (*_of_values(steps), *_of_approximation(steps, attrs), *_of_floor(steps, attrs)):
        warn(message)
