"""Warnings that are read off a cube's per-step layers, so that lazy and stored cubes give them too."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xlisa.cube.layers import STEP_LAYERS
from xlisa.errors import example, function_name, option, warn

LARGEST_SHUFFLE = 2**24
STRONG_SEASONS = 0.25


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
    if (share := np.fmax.reduce(steps.get("seasonal_share", 0.0), axis=None, initial=0)) >= STRONG_SEASONS:
        yield (
            f"The seasons make about {share:.0%} of the variation over time, and this analysis compares "
            "steps of different seasons, so it can take the seasonal cycle for change. Remove the cycle "
            f"first, with {function_name('panel.stlisa.anomalies()')}. A trend test can also be given "
            f"{example('period', '1 year')}, with the method 'ar1'."
        )
    if "benchmark_std" in steps and "n_bins" in steps:
        varies = (steps["benchmark_std"] > 0) & (steps.get("other_std", 1) > 0)
        if count := int(np.sum(~varies & (steps["n_bins"] > 0))):
            yield (
                f"{count:,} of {np.size(varies):,} steps have a constant or empty benchmark, so none of "
                "their bins can be tested. Choose another benchmark to test them."
            )


def global_notices(steps: Mapping[str, np.ndarray], attrs: Mapping[Any, Any]) -> Iterator[str]:
    if count := int(np.sum(steps.get("n_doubtful", 0))):
        remedy = f"Use {option('inference', 'permutation')}, which holds for any distribution."
        if attrs.get("n_places", 0) > LARGEST_SHUFFLE:
            remedy = "Transform the values, for example to ranks."
        yield (
            f"The values are skewed or sparse, so the normal approximation misleads in {count:,} of the "
            f"tests: its small p-values are too small. {remedy}"
        )


def give_notices(steps: Mapping[str, np.ndarray], of_the_test: Iterable[str] = ()) -> None:
    """Warn of whatever the computed per-step layers show of the values, and then of the test."""
    for message in (*_of_values(steps), *of_the_test):
        warn(message)
