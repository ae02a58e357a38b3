"""The space-time cube that emerging hot spots and local outliers summarise."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import xarray as xr

from xlisa.benchmark import Benchmark
from xlisa.cube.build import build_dataset
from xlisa.cube.classes import family_of, is_cube
from xlisa.errors import XlisaError, function_name, mention
from xlisa.inference.null_models.base import Permutations
from xlisa.local.reclassify import reclassify
from xlisa.panel.dims import Dims
from xlisa.panel.layout import Layout
from xlisa.weights.base import Weights, as_weights, time_links

_OF_THE_RULE = ("alpha", "correction", "correction_scope")


class CubeOptions(NamedTuple):
    """The options of the local statistic. None stands for one that was left out."""

    weights: Weights | str | None
    benchmark: Benchmark | None
    permutations: Permutations | None
    alternative: str | None
    alpha: float | None
    correction: str | None
    correction_scope: str | None
    null: str | None
    seed: int | None


def cube_of(
    layout: Layout,
    statistic: Callable[..., xr.DataArray],
    defaults: Mapping[str, Any],
    asked: CubeOptions,
    dims: Dims,
) -> xr.DataArray:
    """Analyse a panel, with `defaults` for the options left out. A cube is kept, or reclassified if asked."""
    data = layout.source
    given = {name: value for name, value in (asked._asdict() | dims._asdict()).items() if value is not None}
    if not is_cube(data):
        options = {**defaults, **given}
        weights = as_weights(options.pop("weights", "queen"))
        if time_links(weights) is None:
            weights = weights.across_time(1, scheme="full", direction="past")
        return statistic(data, weights=weights, **options)
    if family_of(data) != statistic.__name__:
        raise XlisaError(
            f"This needs a {statistic.__name__} cube or a panel, and this is a {family_of(data)} cube. "
            f"Make one with {function_name(f'panel.stlisa.{statistic.__name__}()')}."
        )
    given = {
        name: value
        for name, value in given.items()
        if name not in Dims._fields or value != data.attrs.get(name)
    }
    if fixed := [name for name in given if name not in _OF_THE_RULE]:
        raise XlisaError(
            f"{', '.join(map(mention, fixed))} cannot be changed on a cube, which is analysed already. Give "
            "the panel."
        )
    return reclassify(data, **given) if given else data


def with_cube(
    layout: Layout, result: str, variables: Mapping[str, xr.Variable], options: Mapping[str, Any]
) -> xr.Dataset:
    """The result's Dataset, with the cube that it sums up as `lisa`."""
    cube = layout.source
    kept = ("weights", "benchmark", "permutations", "alternative", *_OF_THE_RULE, "seed", "variable")
    dataset = build_dataset(
        layout, result, variables, {**{k: cube.attrs[k] for k in kept if k in cube.attrs}, **options}
    )
    # Building from bare variables spares xarray's comparison of coordinates, which would compute them.
    return xr.Dataset({**dataset.data_vars.variables, "lisa": cube.variable}, cube.coords, dataset.attrs)
