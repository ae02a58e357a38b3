"""The Dataset that is stored for a result."""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.cube.classes import as_codes, is_cube
from xlisa.cube.derived import plain_if_derived
from xlisa.cube.layers import BIN_LAYERS, FORMAT
from xlisa.errors import XlisaError, option, require
from xlisa.panel.axes import geometry_name
from xlisa.panel.layout import Layout, find_layout

PANEL = "xlisa_panel"
"""Marks a store of plain values, such as binned events, as written here."""
ORDER = "xlisa_variables"
_GEOMETRY, _WKB = "xlisa_geometry", "xlisa_wkb"


class NotAResultError(XlisaError):
    """A file that holds something other than a result."""


def kind_of(attrs: Mapping[Any, Any]) -> str | None:
    """ "result", "panel", or None for a file from elsewhere."""
    return "result" if "xlisa_format" in attrs else "panel" if PANEL in attrs else None


def layout_of(dataset: xr.Dataset) -> Layout:
    """The axes of the first variable, which is the one to map."""
    first = next(iter(dataset.data_vars.values()))
    first = first.assign_attrs(dataset.attrs | first.attrs)
    if dataset.attrs.get("xlisa_result") in ("transitions", "spatial_markov", "correlogram"):
        return Layout(first, None, ())
    return find_layout(first)


def jsonable(value: Any) -> Any:
    """For `json.dumps(default=...)`."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _plain_value(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool | np.bool_):
        return int(value)
    items = value if isinstance(value, np.ndarray | list | tuple) else [value]
    numeric = len(items) and all(isinstance(item, int | float | np.number) for item in items)
    # An integer beyond 64 bits makes an array of objects.
    if isinstance(value, str) or (numeric and np.asarray(items).dtype.kind != "O"):
        return value
    return json.dumps(value, default=jsonable)


def _plain(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes that every format can hold."""
    return {str(key): _plain_value(value) for key, value in attrs.items()}


def _chosen(dataset: xr.Dataset, layers: Iterable[str] | str, fixed: set[str]) -> xr.Dataset:
    held = [
        str(name) for name in (*dataset.data_vars, *(name for name in BIN_LAYERS if name in dataset.coords))
    ]
    layers = list(layers) if isinstance(layers, Iterable) and not isinstance(layers, str) else [str(layers)]
    if unknown := [name for name in layers if name not in held]:
        raise XlisaError(f"{option('layers', unknown)} are not in this result. Choose from {held}.")
    if not fixed and not set(layers) & set(dataset.data_vars):
        raise XlisaError(
            f"{option('layers', layers)} leaves none of the result's variables. Choose from {held}."
        )
    return dataset.drop_vars([name for name in held if name not in {*layers, *fixed}])


def to_stored(result: xr.DataArray | xr.Dataset, layers: Iterable[str] | str | None = None) -> xr.Dataset:
    """The result as a Dataset of plain variables, with none of its source's encoding."""
    result = plain_if_derived(result) if isinstance(result, xr.DataArray) else result
    if isinstance(result, xr.Dataset) and result.data_vars:
        dataset = result.copy()
        for name, array in result.data_vars.items():
            dataset.variables[name].attrs = plain_if_derived(array).attrs
        dataset.attrs = {"xlisa_format": FORMAT, **result.attrs}
    elif is_cube(result):
        cube = result.copy(deep=False, data=as_codes(result.variable).data).assign_attrs(
            _FillValue=np.int8(-1)
        )
        dataset = cube.to_dataset(name="lisa").assign_attrs(xlisa_format=FORMAT, xlisa_result="cube")
    elif isinstance(result, xr.DataArray) and "xlisa_result" in result.attrs and result.name is not None:
        dataset = result.to_dataset().assign_attrs(xlisa_format=FORMAT, xlisa_result="array").copy()
    elif isinstance(result, xr.DataArray):
        name = "value" if result.name is None or result.name in result.dims else str(result.name)
        # Not every format holds booleans, half precision or the other byte order.
        dtype = {"?": "u1", "e": "f4"}.get(result.dtype.char, result.dtype)
        values = result.drop_vars([name], errors="ignore")
        if dtype != result.dtype or not result.dtype.isnative:
            values = values.copy(deep=False, data=values.data.astype(np.dtype(dtype).newbyteorder("=")))
        dataset = values.to_dataset(name=name).assign_attrs({PANEL: 1}).copy()
    else:
        raise XlisaError(
            f"This {type(result).__name__} holds nothing to save. Give a cube or a result's Dataset."
        )
    if layers is not None:
        dataset = _chosen(dataset, layers, {"lisa"} if dataset.attrs.get("xlisa_result") == "cube" else set())
    if len(dataset.data_vars) > 1:
        # Zarr lists variables by name, and the first is the one to map.
        dataset.attrs[ORDER] = " ".join(map(str, dataset.data_vars))
    if levelled := [name for name in dataset.dims if isinstance(dataset.indexes.get(name), pd.MultiIndex)]:
        dataset = dataset.reset_index(levelled)
    dataset = _plain_labels(_without_shapes(dataset))
    for variable in dataset.variables.values():
        mapping = variable.encoding.get("grid_mapping")
        variable.attrs = _plain(variable.attrs | ({"grid_mapping": mapping} if mapping else {}))
        variable.encoding = {}
    texts = {name: v.astype(object) for name, v in dataset.variables.items() if v.dtype.kind in "UT"}
    dataset = dataset.assign_coords({name: v for name, v in texts.items() if name in dataset.coords})
    dataset.attrs = _plain(dataset.attrs)
    return dataset.assign({name: v for name, v in texts.items() if name not in dataset.coords})


def _plain_labels(dataset: xr.Dataset) -> xr.Dataset:
    """Labels of pandas's own types as dates, or else as the numbers or the text that they stand for."""
    plain = {}
    for name, variable in dataset.coords.variables.items():
        index = dataset.indexes.get(name) if variable.dims == (name,) else None
        if index is None or index.inferred_type == "string":
            continue
        if isinstance(index.dtype, np.dtype) and index.inferred_type != "date":
            continue
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()
        elif index.inferred_type in ("date", "datetime64"):
            index = pd.to_datetime(index, utc=True).tz_localize(None)
        labels = np.asarray(index)
        if labels.dtype.kind == "O":
            labels = labels.astype(str)
        plain[name] = xr.Variable([name], labels, variable.attrs)
    return dataset.assign_coords(plain)


def _without_shapes(dataset: xr.Dataset) -> xr.Dataset:
    """Geometry becomes hexadecimal WKB, which any format holds and which loses nothing."""
    name = geometry_name(dataset)
    if name is None:
        return dataset
    import shapely

    shapes, index = dataset.variables[name], dataset.xindexes.get(name)
    attrs = dict(shapes.attrs) | {_GEOMETRY: "indexed" if hasattr(index, "crs") else "plain"}
    crs = getattr(index, "crs", None) or attrs.pop("crs", None)
    if crs is not None:
        attrs["crs"] = crs if isinstance(crs, str) else crs.to_wkt()
    text = np.array([item or "" for item in shapely.to_wkb(np.asarray(shapes.values), hex=True)], object)
    return dataset.drop_vars([name]).assign_coords({name: xr.Variable(shapes.dims, text, attrs)})


def shapes_in_attribute(dataset: xr.Dataset) -> xr.Dataset:
    """Move the WKB into an attribute, for a format that would pad every shape to the longest."""
    moved = {
        name: xr.Variable(v.dims, np.arange(v.size), v.attrs | {_WKB: ",".join(v.values)})
        for name, v in dataset.variables.items()
        if _GEOMETRY in v.attrs
    }
    return dataset.assign_coords(moved)


def with_shapes(dataset: xr.Dataset) -> xr.Dataset:
    """The inverse of `_without_shapes`."""
    name: Hashable = next((name for name, v in dataset.variables.items() if _GEOMETRY in v.attrs), None)
    if name is None:
        return dataset
    shapely = require("shapely", extra="vector", purpose="Opening a result on places")
    stored = dataset.variables[name]
    attrs = dict(stored.attrs)
    form = attrs.pop(_GEOMETRY)
    texts = np.array(attrs.pop(_WKB).split(","), object)[stored.values] if _WKB in attrs else stored.values
    shapes = shapely.from_wkb(np.array([text or None for text in texts.tolist()], object))
    dataset = dataset.assign_coords({name: xr.Variable(stored.dims, shapes, attrs)})
    if form == "indexed":
        require("xvec", extra="vector", purpose="Opening a result on places")
        dataset = dataset.xvec.set_geom_indexes(name, crs=attrs.get("crs"))
    return dataset
