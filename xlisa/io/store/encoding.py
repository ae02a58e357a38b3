"""The Dataset that is stored for a result, and the result that a stored Dataset holds."""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.cube.classes import as_codes, is_cube
from xlisa.cube.layers import BIN_LAYERS, FORMAT
from xlisa.errors import XlisaError, require
from xlisa.panel.axes import geometry_name
from xlisa.panel.layout import Layout, find_layout

PANEL = "xlisa_panel"
"""Marks a store of plain values, such as binned events, as written here."""
_GEOMETRY, _WKB, _ORDER = "xlisa_geometry", "xlisa_wkb", "xlisa_variables"


class NotAResultError(XlisaError):
    """A file that holds something other than a result."""


# Only what was a duration when it was saved comes back as one, not any number with a unit of time.
DECODING: dict[str, Any] = {
    "mask_and_scale": False,
    "decode_timedelta": xr.coders.CFTimedeltaCoder(decode_via_units=False),
}


def kind_of(attrs: Mapping[Any, Any]) -> str | None:
    """ "result", "panel", or None for a file from elsewhere."""
    return "result" if "xlisa_format" in attrs else "panel" if PANEL in attrs else None


def layout_of(dataset: xr.Dataset) -> Layout:
    """The axes of the first variable, which is the one to map."""
    first = next(iter(dataset.data_vars.values()))
    return find_layout(first.assign_attrs(dataset.attrs | first.attrs))


def jsonable(value: Any) -> Any:
    """For `json.dumps(default=...)`."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _plain(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes that every format can hold."""
    plain: dict[str, Any] = {}
    for key, value in attrs.items():
        if isinstance(value, bool | np.bool_):
            value = int(value)
        elif not isinstance(value, str | int | float | np.number):
            flat = isinstance(value, np.ndarray | list | tuple) and all(
                isinstance(v, int | float | np.number) for v in value
            )
            value = value if flat and len(value) else json.dumps(value, default=jsonable)
        plain[str(key)] = value
    return plain


def _chosen(dataset: xr.Dataset, layers: Iterable[str] | str, fixed: set[str]) -> xr.Dataset:
    held = [
        str(name) for name in (*dataset.data_vars, *(name for name in BIN_LAYERS if name in dataset.coords))
    ]
    layers = [layers] if isinstance(layers, str) else list(layers)
    if unknown := [name for name in layers if name not in held]:
        raise XlisaError(f"layers={unknown} are not in this result. Choose from {held}.")
    if not fixed and not set(layers) & set(dataset.data_vars):
        raise XlisaError(f"layers={layers} leaves none of the result's variables. Choose from {held}.")
    return dataset.drop_vars([name for name in held if name not in {*layers, *fixed}])


def to_stored(result: xr.DataArray | xr.Dataset, layers: Iterable[str] | str | None = None) -> xr.Dataset:
    """The result as a Dataset of plain variables, with none of its source's encoding."""
    if isinstance(result, xr.Dataset):
        dataset = result.copy()
        dataset.attrs = {"xlisa_format": FORMAT, **result.attrs}
    elif is_cube(result):
        cube = result.copy(deep=False, data=as_codes(result.variable).data).assign_attrs(
            _FillValue=np.int8(-1)
        )
        dataset = cube.to_dataset(name="lisa").assign_attrs(xlisa_format=FORMAT, xlisa_result="cube")
    elif isinstance(result, xr.DataArray) and "xlisa_result" in result.attrs and result.name is not None:
        dataset = result.to_dataset().assign_attrs(xlisa_format=FORMAT, xlisa_result="array").copy()
    elif isinstance(result, xr.DataArray):
        name = "value" if result.name is None else result.name
        dataset = (
            result.drop_vars([name], errors="ignore").to_dataset(name=name).assign_attrs({PANEL: 1}).copy()
        )
    else:
        raise XlisaError(
            f"A {type(result).__name__} cannot be saved here. Give a cube or a result's Dataset."
        )
    if layers is not None:
        dataset = _chosen(dataset, layers, {"lisa"} if dataset.attrs.get("xlisa_result") == "cube" else set())
    if len(dataset.data_vars) > 1:
        # Zarr lists variables by name, and the first is the one to map.
        dataset.attrs[_ORDER] = " ".join(map(str, dataset.data_vars))
    if levelled := [name for name in dataset.dims if isinstance(dataset.indexes.get(name), pd.MultiIndex)]:
        dataset = dataset.reset_index(levelled)
    dataset = _without_shapes(dataset)
    for variable in dataset.variables.values():
        mapping = variable.encoding.get("grid_mapping")
        variable.attrs = _plain(variable.attrs | ({"grid_mapping": mapping} if mapping else {}))
        variable.encoding = {}
    texts = {name: v.astype(object) for name, v in dataset.variables.items() if v.dtype.kind in "UT"}
    dataset = dataset.assign_coords({name: v for name, v in texts.items() if name in dataset.coords})
    dataset.attrs = _plain(dataset.attrs)
    return dataset.assign({name: v for name, v in texts.items() if name not in dataset.coords})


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


def from_stored(dataset: xr.Dataset, source: str) -> xr.DataArray | xr.Dataset:
    """The result in a Dataset that was opened without masking."""
    marked = [item for item in (dataset, *dataset.data_vars.values()) if "xlisa_format" in item.attrs]
    if not marked:
        raise NotAResultError(
            f"{source} is not a result of xlisa. To read values for analysis, use xlisa.open_panel."
        )
    version = marked[0].attrs["xlisa_format"]
    if not isinstance(version, int | np.integer) or not 1 <= version <= FORMAT:
        raise XlisaError(
            f"{source} is in format {version}, and this xlisa reads up to format {FORMAT}. "
            "Upgrade xlisa to open a newer format."
        )
    dataset = dataset.copy()
    for variable in dataset.variables.values():
        variable.encoding = {}
        attrs = {k: v.item() if isinstance(v, np.generic) else v for k, v in variable.attrs.items()}
        if variable.dtype.kind not in "iu":
            attrs.pop("_FillValue", None)
        elif "_FillValue" in attrs:
            attrs["_FillValue"] = variable.dtype.type(attrs["_FillValue"])
        if "flag_values" in attrs:
            attrs["flag_values"] = np.array(
                attrs["flag_values"], variable.dtype if variable.dtype.kind in "iu" else np.int8
            )
        variable.attrs = attrs
    dataset.attrs = {k: v.item() if isinstance(v, np.generic) else v for k, v in dataset.attrs.items()}
    small = {
        name: v.compute()
        for name, v in dataset.coords.variables.items()
        if v.chunks and v.ndim < 2 and name not in BIN_LAYERS
    }
    texts = {
        name: v.astype(object)
        for name, v in {**dataset.coords.variables, **small}.items()
        if v.dtype.kind in "UT"
    }
    dataset = with_shapes(dataset.assign_coords(small | texts))
    order = [name for name in str(dataset.attrs.pop(_ORDER, "")).split() if name in dataset.data_vars]
    if order:
        dataset = xr.Dataset(
            {name: dataset.variables[name] for name in (*order, *dataset.data_vars)},
            dataset.coords,
            dataset.attrs,
        )
    if dataset.attrs.get("xlisa_result") == "array":
        return next(iter(dataset.data_vars.values()))
    if dataset.attrs.get("xlisa_result", "cube") != "cube" or "lisa" not in dataset.data_vars:
        return dataset
    cube = dataset.set_coords([name for name in dataset.data_vars if name != "lisa"])["lisa"]
    return cube.copy(deep=False, data=as_codes(cube.variable).data).assign_attrs(_FillValue=np.int8(-1))
