"""Putting labels and CF metadata on a result's plain arrays."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xlisa._version import __version__
from xlisa.cube.classes import NO_DATA, as_codes, flag_attrs
from xlisa.cube.layers import FORMAT, LAYERS
from xlisa.errors import XlisaError
from xlisa.panel.layout import Array, Layout, Over

MemberLayers: TypeAlias = tuple[dict[str, Array], dict[str, Array]]
"""The plain arrays of one member of the further axes, by bin and by step."""

LONG_NAMES = {
    "observed": "observed value",
    "lag": "weighted mean of the neighbours' values",
    "p_value": "p-value",
    "category": "class that the bin takes if significant",
    "benchmark_mean": "mean of the benchmark",
    "benchmark_std": "standard deviation of the benchmark",
    "other_mean": "mean of the benchmark of the lagged variable",
    "other_std": "standard deviation of the benchmark of the lagged variable",
    "critical_p": "largest p-value that is significant",
    "n_bins": "number of bins with a value",
    "n_doubtful": "number of tests in which the normal approximation misleads",
    "n_infinite": "number of infinite values, taken as missing",
    "n_sentinel": "number of values that look like an undeclared nodata code",
    "n_tests": "number of tests in the family that was corrected",
    "null_skewness": "skewness of a neighbourhood's sum under the null",
    "null_kurtosis": "excess kurtosis of a neighbourhood's sum under the null",
    "seasonal_share": "share of the variation over time that is seasonal, where seasons are compared",
}


def baseline_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """What anomalies, and the results made from them, record of their baseline; nothing for other values."""
    recorded = {name: attrs[name] for name in ("baseline", "cycle", "standardize") if name in attrs}
    is_open = {"open_baseline": 1} if attrs.get("open_baseline") else {}
    return recorded | is_open if len(recorded) == 3 else {}


def provenance(layout: Layout) -> dict[str, Any]:
    """The attributes that every result carries."""
    attrs: dict[str, Any] = {"xlisa_format": FORMAT, "xlisa_version": __version__}
    names = ("time_dim", "y_dim", "x_dim") if layout.is_grid else ("time_dim",)
    for name, dim in zip(names, (layout.time_dim, *layout.space_dims), strict=False):
        if dim is not None:
            attrs[name] = str(dim)
    return attrs | baseline_attrs(layout.source.attrs)


def extent(layout: Layout) -> str:
    return " x ".join(map(str, layout.shape))


def is_subset(layout: Layout) -> bool:
    """Whether a cube has lost bins since it was computed. A lazy one is judged by its shape alone."""
    cube = layout.source
    if cube.attrs.get("extent", extent(layout)) != extent(layout):
        return True
    counted = cube.coords.variables.get("n_bins")
    if counted is None or cube.chunks or counted.chunks:
        return False
    analysed = sum(steps.sum() for steps in layout.split(counted, "steps"))
    return bool(np.count_nonzero(as_codes(cube.variable).data != NO_DATA) != analysed)


def georeference(layout: Layout, variable: xr.Variable) -> xr.Variable:
    """Point a variable over space at the coordinate that holds the CRS."""
    if layout.grid_mapping is not None and set(layout.space_dims) <= set(variable.dims):
        variable.attrs["grid_mapping"] = str(layout.grid_mapping)
    return variable


def join_layers(layout: Layout, members: Sequence[MemberLayers]) -> dict[str, xr.Variable]:
    layers = {name: layout.join([bins[name] for bins, _ in members]) for name in members[0][0]}
    return layers | {
        name: layout.join([steps[name] for _, steps in members], "steps") for name in members[0][1]
    }


def labelled(variable: xr.Variable, coords: xr.Coordinates) -> xr.DataArray:
    """A DataArray named `lisa`. Its own constructor would copy every coordinate, and so every layer."""
    return xr.Dataset({"lisa": variable}, coords)["lisa"]


def build_dataset(
    layout: Layout,
    result: str,
    variables: Mapping[str, xr.Variable],
    options: Mapping[str, Any],
    over: Over = "places",
) -> xr.Dataset:
    """The Dataset that the function named `result` returns. Its first variable is the one to map."""
    described = {name: georeference(layout, variable) for name, variable in variables.items()}
    attrs = {"xlisa_result": result, **options, **provenance(layout)}
    return xr.Dataset(described, layout.coords(over, without=(*LAYERS, *variables)), attrs)


def build_cube(
    layout: Layout,
    classes: xr.Variable,
    layers: Mapping[str, xr.Variable],
    names: dict[int, str],
    attrs: Mapping[str, Any],
) -> xr.DataArray:
    """A LISA cube on the coordinates of the layout's source."""
    if taken := [dim for dim in classes.dims if dim in LAYERS]:
        raise XlisaError(f"The dimension {taken[0]!r} has the name of one of a cube's layers. Rename it.")
    flags = flag_attrs(names, nodata=NO_DATA)
    kept = layout.coords(without=LAYERS)
    variables: dict[Hashable, xr.Variable] = dict(kept.variables)
    for name, variable in layers.items():
        variable.attrs.setdefault("long_name", LONG_NAMES.get(name, name))
        if name == "category":
            variable.attrs |= flags
        variables[name] = georeference(layout, variable)
    cube = labelled(classes, xr.Coordinates(variables, dict(kept.xindexes)))
    cube.attrs = {**attrs, **flags}
    georeference(layout, cube.variable)
    return cube
