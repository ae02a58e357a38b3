"""Warnings that are read off a cube's per-step layers, so that lazy and stored cubes give them too."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xlisa.cube.layers import STEP_LAYERS
from xlisa.errors import warn

MOST_PERMUTATIONS, MOST_DRAWS, LARGEST_SHUFFLE = 9_999_999, 10**8, 2**24
_SMALL_CLUSTER = 9
SKEWED, _HEAVY_TAILED = 0.5, 1.0
_TOO_OFTEN = 1.5  # How many times its nominal level a test may flag, without a warning.
_FAR_TAIL = 0.005  # Below this, LOSH's chi-square p is too small even on normal values.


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


def _most_permutations(attrs: Mapping[Any, Any]) -> int:
    return min(MOST_PERMUTATIONS, MOST_DRAWS // (int(attrs.get("most_neighbours", 0)) + 1))


def _tails(attrs: Mapping[Any, Any]) -> int:
    return 2 if attrs.get("alternative") == "two-sided" else 1


def _permutations_to_reach(p: float, attrs: Mapping[Any, Any]) -> int:
    return math.ceil(_tails(attrs) / p * (1 - 1e-7)) - 1


def _needed_p(steps: Mapping[str, np.ndarray], attrs: Mapping[Any, Any]) -> np.ndarray:
    """The p at which a small cluster is found."""
    if attrs.get("correction") == "fdr" and "n_tests" in steps:
        return attrs["alpha"] * _SMALL_CLUSTER / np.maximum(steps["n_tests"], 1)
    return steps["critical_p"]


def _instead_of_approximation(steps: Mapping[str, np.ndarray], attrs: Mapping[Any, Any]) -> str:
    enough, most = _permutations_to_reach(np.min(_needed_p(steps, attrs)), attrs), _most_permutations(attrs)
    if enough <= most:
        return f"Use permutations={min(max(enough, 9999), most)}, which hold for any distribution."
    return f"Use permutations={most}, the limit, which hold for any distribution but miss small clusters."


def _true_over_nominal(steps: Mapping[str, np.ndarray], tails: int) -> np.ndarray:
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


def _of_global_approximation(steps: Mapping[str, np.ndarray], attrs: Mapping[Any, Any]) -> Iterator[str]:
    if count := int(np.sum(steps.get("n_doubtful", 0))):
        remedy = 'Use inference="permutation", which holds for any distribution.'
        if attrs.get("n_places", 0) > LARGEST_SHUFFLE:
            remedy = "Transform the values, for example to ranks."
        yield (
            f"The values are skewed or sparse, so the normal approximation misleads in {count:,} of the "
            f"tests: its small p-values are too small. {remedy}"
        )


def _of_approximation(steps: Mapping[str, np.ndarray], attrs: Mapping[Any, Any]) -> Iterator[str]:
    if not {"null_skewness", "null_kurtosis", "critical_p"} <= steps.keys():
        return
    skewness, critical = np.abs(steps["null_skewness"]), steps["critical_p"]
    if attrs.get("statistic") == "losh":
        if np.any(skewness > 4 * SKEWED):
            yield (
                "The squared residuals are heavy-tailed, as on sparse or skewed values, and LOSH's "
                "chi-square p-value then misleads. Transform the values, or use larger neighbourhoods."
            )
        elif np.any((critical > 0) & (critical < _FAR_TAIL)):
            yield (
                f"LOSH's chi-square approximation misleads at a critical p under {_FAR_TAIL}, where its "
                "p-values are too small. Take the classes as a description."
            )
    elif attrs.get("statistic") == "geary":
        yield (
            "The null of Geary's c is skewed, so the normal approximation misses clusters and flags too many "
            f"outliers. {_instead_of_approximation(steps, attrs)}"
        )
    elif np.any(skewness > SKEWED) or np.any(steps["null_kurtosis"] > _HEAVY_TAILED):
        yield (
            "The values are skewed or sparse, so the normal approximation misleads: its small p-values are "
            f"too small. {_instead_of_approximation(steps, attrs)}"
        )
    elif np.any((ratio := _true_over_nominal(steps, _tails(attrs))) > _TOO_OFTEN):
        yield (
            "The values are skewed or heavy-tailed, so the normal approximation misleads at the critical p "
            f"of {np.ravel(np.broadcast_to(critical, ratio.shape))[np.nanargmax(ratio)]:.2g}, which noise "
            f"passes about {np.nanmax(ratio):,.1f} times too often. {_instead_of_approximation(steps, attrs)}"
        )


def _of_floor(steps: Mapping[str, np.ndarray], attrs: Mapping[Any, Any]) -> Iterator[str]:
    permutations = int(attrs.get("permutations", 0))
    if not permutations or "alpha" not in attrs or "n_tests" not in steps or "critical_p" not in steps:
        return
    floor, needed = _tails(attrs) / (permutations + 1), _needed_p(steps, attrs)
    # Under FDR, any finding at all raises the threshold above the floor.
    blocked = (floor > needed * (1 + 1e-6)) & (steps["critical_p"] < floor * (1 - 1e-6))
    if np.any(blocked):
        enough = _permutations_to_reach(float(np.min(np.where(blocked, needed, 1))), attrs)
        remedy = f"Use permutations={enough} or more"
        if enough > _most_permutations(attrs):
            remedy = (
                f"That would take {enough:,} permutations, which is over the limit. Test fewer bins at a "
                "time, or on values that are close to normal use permutations=0 under the conditional null"
            )
        yield (
            f"With {permutations:,} permutations the smallest p is {floor:.2g}, so the {attrs['correction']} "
            f"correction over {int(np.max(steps['n_tests'])):,} tests cannot find a small cluster. {remedy}."
        )


def give_notices(steps: Mapping[str, np.ndarray], attrs: Mapping[Any, Any]) -> None:
    """Warn of whatever the computed per-step layers show."""
    of_the_test = (*_of_global_approximation(steps, attrs), *_of_approximation(steps, attrs))
    for message in (*_of_values(steps), *of_the_test, *_of_floor(steps, attrs)):
        warn(message)
