"""Choosing the variable that a map shows, and reading no more of it than is drawn."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xlisa.cube.build import baseline_attrs
from xlisa.cube.classes import NO_DATA, flag_names, is_cube
from xlisa.cube.derived import plain_if_derived
from xlisa.cube.layers import BIN_LAYERS, bare_layer
from xlisa.errors import XlisaError, check_choice
from xlisa.execution.runner import computed
from xlisa.panel.layout import Layout
from xlisa.panel.values import decode
from xlisa.plot.colormaps import Scale
from xlisa.plot.map_geometry import MapGeometry
from xlisa.plot.text import quantity, rule_of

_TESTS: dict[Hashable, str] = {
    **dict.fromkeys(("slope", "tau"), "trend"),
    **dict.fromkeys(("shift", "time", "step"), "change"),
}
_AXES = ("time_dim", "x_dim", "y_dim", "xlisa_format")


@dataclass(frozen=True, eq=False)
class MapVariable:
    """A variable to draw. `names` is empty for values; `classes` says where a cube's layer is missing."""

    array: xr.DataArray
    label: str
    names: dict[int, str] = field(default_factory=dict)
    classes: xr.Variable | None = None


def _field(array: xr.DataArray, attrs: Mapping[Any, Any], classes: xr.Variable | None = None) -> MapVariable:
    array = array.assign_attrs({key: attrs[key] for key in _AXES if key in attrs})
    label = "" if flag_names(array) else str(array.name or "")
    array = plain_if_derived(array)
    names = flag_names(array)
    if array.dtype.kind == "b":
        return MapVariable(array, label, {0: "false", 1: "true"})
    if not names:
        return MapVariable(array, quantity(array.name, array.attrs), classes=classes)
    label = quantity(array.name, array.attrs).removeprefix("class of " if is_cube(array) else "")
    rule = "" if array.name == "category" else rule_of(attrs)
    known = is_cube(array) and "benchmark" in attrs and "benchmark" not in array.coords
    baseline = f"baseline: {attrs['baseline']}" if baseline_attrs(attrs) else ""
    lines = (label, baseline, f"benchmark: {attrs['benchmark']}" if known else "", rule)
    return MapVariable(array, "\n".join(filter(None, lines)), names, classes)


def field_of(data: xr.DataArray | xr.Dataset, variable: str | None) -> MapVariable:
    if isinstance(data, xr.Dataset):
        held = [str(name) for name in data.data_vars if data[name].ndim]
        if not held:
            raise XlisaError("This Dataset holds no variable with a dimension, so there is nothing to map.")
        array = data[held[0] if variable is None else check_choice("variable", variable, held)]
        return _field(array, data.attrs | array.attrs)
    if not isinstance(data, xr.DataArray):
        raise XlisaError(
            f"A map takes an xarray DataArray or Dataset, and this is a {type(data).__name__}. "
            "Read it with xlisa.open_panel or xlisa.from_table."
        )
    if variable is None or variable == data.name:
        return _field(data, data.attrs)
    if not is_cube(data):
        raise XlisaError(
            f"variable={variable!r} picks from a Dataset or from a cube's layers, and this is a plain "
            "DataArray. Leave it out."
        )
    if check_choice("variable", variable, BIN_LAYERS) not in data.coords:
        raise XlisaError(
            f"This cube does not hold the layer {variable!r}. Use one that was computed with it."
        )
    data = data.assign_coords({variable: bare_layer(data, variable, purpose="A map")})
    return _field(data[variable], data.attrs, data.variable)


def check_kind(field: MapVariable, scale: Scale, **for_classes: bool) -> None:
    """Refuse the options of values for classes, and those `for_classes` that are given for values."""
    if field.names and scale != Scale():
        raise XlisaError(
            f"{field.array.name!r} holds classes, and cmap=, vmin=, vmax=, center=, norm= and robust= are "
            "for values. Change the classes' colours with colors=."
        )
    for name, is_given in for_classes.items():
        if is_given and not field.names:
            remedy = "Use cmap=." if name == "colors" else "Leave it out."
            raise XlisaError(f"{field.array.name!r} holds values, and {name}= is for classes. {remedy}")


def tested_by(data: xr.DataArray | xr.Dataset, variable: Hashable) -> MapVariable | None:
    """The classes that say where a result's slope, or its change, is significant: they are 0 where not."""
    name = _TESTS.get(variable)
    if isinstance(data, xr.Dataset) and name in data.data_vars and data[name].dims == data[variable].dims:
        test = field_of(data, name)
        return test if test.names.get(0) in ("no trend", "no change") else None
    return None


def class_counts(source: MapVariable, positions: Sequence[Mapping[Hashable, int]]) -> dict[int, int]:
    """The cells or places of each class in some maps, thinned or not."""
    maps = [source.array.variable.isel(position).data for position in positions]
    (counts,) = computed({code: [(each == code).sum() for each in maps] for code in source.names})
    return {code: int(sum(each)) for code, each in counts.items()}


def _floats(variable: xr.Variable, source: MapVariable) -> Any:
    if variable.dtype.kind in "MmO":
        return variable.data
    attrs = {} if variable.dtype.kind == "b" else variable.attrs
    return decode(xr.DataArray(variable.data, dims=variable.dims, attrs=attrs, name=source.array.name)).data


def whole(source: MapVariable, layout: Layout) -> Any:
    """All the bins as (steps, rows, columns), with NaN for no data. A lazy array stays lazy."""
    variable = source.array.variable
    if variable.dtype.kind in "MmO":
        raise XlisaError(f"{source.array.name!r} holds neither numbers nor classes. Choose another variable.")
    values = xr.Variable(variable.dims, _floats(variable, source))
    if source.classes is not None:
        values = values.where((source.classes != NO_DATA) & source.classes.notnull())
    return layout.split(values)[0]


def read(
    wanted: Sequence[tuple[MapVariable, Mapping[Hashable, int]]], geometry: MapGeometry
) -> list[np.ndarray]:
    """The thinned values of each map, computed together so that lazy maps share their work."""
    parts = []
    for source, position in wanted:
        # Indexing comes first, so that a file that was opened without Dask is not read whole either.
        index = {**position, **geometry.thinning}
        variable = source.array.variable.isel(index)
        classes = (
            None if source.classes is None else source.classes.isel(index).transpose(*variable.dims).data
        )
        parts.append((_floats(variable, source), classes))
    maps = []
    for (source, position), (values, classes) in zip(wanted, computed(*parts), strict=True):
        if classes is not None:
            values = np.where((classes == NO_DATA) | np.isnan(classes), np.nan, values)
        maps.append(geometry.arrange(values, tuple(dim for dim in source.array.dims if dim not in position)))
    return maps
