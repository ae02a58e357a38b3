"""From a panel and the options of a global statistic to its labelled result."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xlisa.cube.build import LONG_NAMES, provenance
from xlisa.cube.classes import is_cube
from xlisa.cube.notices import LARGEST_SHUFFLE, give_notices, global_notices
from xlisa.errors import XlisaError, check_choice, check_flag, check_integer, example, option, warn
from xlisa.global_stats.passes import COUNTS, RESULTS, Plan, run
from xlisa.global_stats.statistic import GlobalStatistic
from xlisa.global_stats.sums import Network
from xlisa.inference.null_models.base import ALL_OPTION, MOST_PERMUTATIONS
from xlisa.kernels.inference import ALTERNATIVES
from xlisa.local.engine.options import resolve_seed
from xlisa.panel.axes import check_free
from xlisa.panel.dims import Dims
from xlisa.panel.layout import Layout
from xlisa.panel.values import decode, precision
from xlisa.weights.base import in_space, pinned

_INFERENCES = ("auto", "permutation", "randomisation", "normality")
_DEFAULT_PERMUTATIONS = 999
_SMALL_STEP, _SMALL_PANEL = 10_000, 500_000
_HEAVY_NOTE = (
    "randomisation, the analytic test, was chosen because each permutation is a pass over a large panel"
)
_LONG_NAMES = {
    **LONG_NAMES,
    "expected": "mean of the statistic under the null",
    "variance": "variance of the statistic under the null",
    "z_score": "standard deviations from the mean under the null",
}


class GlobalOptions(NamedTuple):
    """The options as the user gave them. `analyse` checks them."""

    inference: str
    permutations: int | None
    alternative: str
    row_standardize: bool
    seed: int | None


def _choose(statistic: GlobalStatistic, options: GlobalOptions, layout: Layout) -> dict[str, Any]:
    """The test that is run, as attributes."""
    inference = "randomisation" if options.inference == "randomization" else options.inference
    chosen = check_choice("inference", inference, _INFERENCES)
    if str(options.permutations) == "all":
        raise XlisaError(
            f"{ALL_OPTION} needs a null that is a weighted sum of values, and that of {statistic.long_name} "
            f"is not one. Use {option('permutations', 9999)}."
        )
    if (draws := options.permutations) is not None:
        draws = check_integer("permutations", draws, low=0, high=MOST_PERMUTATIONS)
    step, note = math.prod(layout.shape[1:]), {}
    if chosen == "auto":
        small = step <= _SMALL_STEP and layout.source.size <= _SMALL_PANEL
        chosen = "permutation" if (small if draws is None else draws) else "randomisation"
        if draws is None and not small:
            override = '; inference="permutation" overrides that' * (step <= LARGEST_SHUFFLE)
            note = {"inference_note": _HEAVY_NOTE + override}
    if draws is None:
        draws = _DEFAULT_PERMUTATIONS if chosen == "permutation" else 0
    if (chosen == "permutation") != bool(draws):
        raise XlisaError(
            f"{option('inference', chosen)} and {option('permutations', draws)} contradict each other: only "
            f"{example('inference', 'permutation')} draws, and it needs at least one. Leave one of the two "
            "out."
        )
    if chosen == "normality" and statistic.normality is None:
        raise XlisaError(
            f"{example('inference', 'normality')} has no meaning for {statistic.long_name}, whose values "
            'cannot be negative and so cannot be normal. Use "randomisation" or "permutation".'
        )
    if draws and step > LARGEST_SHUFFLE:
        raise XlisaError(
            f"Permutations shuffle a whole step in memory, and a step has {step:,} bins where the limit is "
            f"{LARGEST_SHUFFLE:,}. Use {example('inference', 'randomisation')}, which works chunk by chunk."
        )
    return {"inference": chosen, "permutations": draws, **note}


def _dataset(
    layout: Layout, members: Sequence[Any], along: Hashable | None, statistic: GlobalStatistic
) -> xr.Dataset:
    names, variables = {**_LONG_NAMES, "statistic": statistic.long_name}, {}
    for name in RESULTS:
        by_member = [[result[name] for result in results] for results, _ in members]
        parts = [layout.join(arrays, "steps") for arrays in zip(*by_member, strict=True)]
        variable = parts[0]
        if along is not None:
            variable = xr.Variable((*variable.dims, along), np.stack([part.data for part in parts], axis=-1))
        variable.attrs = {"long_name": names[name]}
        variables[name] = variable
    kept = layout.coords("steps", without=(*RESULTS, *COUNTS, along))
    coords = dict(kept.variables)
    for name in COUNTS:
        coords[name] = layout.join(
            [counts[name] for _, counts in members], "steps", {"long_name": names[name]}
        )
    return xr.Dataset(variables, xr.Coordinates(coords, dict(kept.xindexes)))


def _give_notices(result: xr.Dataset) -> None:
    steps = {name: result[name].values for name in COUNTS}
    give_notices(steps, global_notices(steps, result.attrs))
    untested = result["p_value"].isnull() & (result["n_bins"] > 0)
    if count := int(untested.sum()):
        warn(
            f"{count:,} of {untested.size:,} tests are undefined, and NaN: their steps are constant, or have "
            "no linked bins, fewer than four values or, for G, only one that is positive. Drop those steps."
        )


def analyse(
    panel: xr.DataArray,
    statistic: GlobalStatistic,
    weights: Sequence[object],
    options: GlobalOptions,
    dims: Dims,
    along: Hashable | None = None,
) -> xr.Dataset:
    """The statistic of each step under one set of weights, or under several laid `along` a new dimension."""
    if is_cube(panel):
        raise XlisaError(
            "This is a LISA cube of classes, not a panel of values. Analyse its layer `observed`."
        )
    layout = dims.layout(panel)
    values = decode(layout.source)
    check_free((layout.time_dim, *layout.extra_dims), (*RESULTS, *COUNTS, along))
    test = _choose(statistic, options, layout)
    standardize = check_flag("row_standardize", options.row_standardize)
    alternative = check_choice("alternative", options.alternative, ALTERNATIVES)
    seed = resolve_seed(options.seed, test["permutations"])
    kept = [
        pinned(in_space(value, "a global statistic describes each step by itself"), layout)
        for value in weights
    ]
    networks = [Network.of(value, layout, standardize) for value in kept]
    normality, epsilon = test["inference"] == "normality", float(np.finfo(precision(panel)).eps)
    plan = Plan(statistic, networks, normality, test["permutations"], alternative, seed, epsilon)
    result = _dataset(layout, [run(member, plan) for member in layout.split(values)], along, statistic)
    result.attrs = {
        **provenance(layout),
        "xlisa_result": statistic.name,
        **({"weights": kept[0].to_json()} if along is None else {}),
        **test,
        "alternative": alternative,
        "row_standardize": int(standardize),
        "seed": seed,
        "n_places": math.prod(layout.shape[1:]),
    }
    if not values.chunks:
        _give_notices(result)
    return result
