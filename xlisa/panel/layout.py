"""Conversion between labelled arrays and the plain arrays that the computations use.

Every plain array has the shape (steps, rows, columns): time ascending, north at the
top and west on the left. A panel of places has one row. Further axes, such as an ensemble's members,
are split off and analysed one by one. That one arrangement is why a result does not depend on the
order or the direction of the input's axes.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from xlisa.errors import XlisaError
from xlisa.panel.axes import find_axes, geometry_name, holds_dates, is_longitude

Array: TypeAlias = Any
"""A NumPy or a Dask array."""

Over: TypeAlias = Literal["bins", "places", "steps", "members"]
_Order: TypeAlias = slice | np.ndarray
_FORWARD, _BACKWARD = slice(None), slice(None, None, -1)


@dataclass(frozen=True, eq=False)
class Layout:
    """Where a labelled array keeps its axes, and how to go to plain arrays and back."""

    source: xr.DataArray
    time_dim: Hashable | None
    space_dims: tuple[Hashable, ...]

    @property
    def is_grid(self) -> bool:
        return len(self.space_dims) == 2

    @cached_property
    def extra_dims(self) -> tuple[Hashable, ...]:
        return tuple(dim for dim in self.source.dims if dim != self.time_dim and dim not in self.space_dims)

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        """Steps, rows and columns."""
        steps, rows, columns = (1 if dim is None else self.source.sizes[dim] for dim in self._axes("bins"))
        return steps, rows, columns

    @property
    def times(self) -> pd.Index:
        """The steps' labels in ascending order; positions where time has no coordinate."""
        if self.time_dim is None:
            return pd.RangeIndex(1)
        return self.source.get_index(self.time_dim)[self._orders[self.time_dim]]

    @property
    def y(self) -> np.ndarray | None:
        """A grid's row coordinates, from north to south."""
        return self._positions(self.space_dims[0])

    @property
    def x(self) -> np.ndarray | None:
        """A grid's column coordinates, ascending: longitudes run on past the antimeridian."""
        return self._positions(self.space_dims[1])

    @property
    def geometry(self) -> np.ndarray | None:
        """The shapely geometry of each place."""
        name = geometry_name(self.source)
        return None if name is None else self._variables[name].values

    @cached_property
    def grid_mapping(self) -> Hashable | None:
        """The name of the coordinate that holds the CRS in CF's manner."""
        named = self.source.encoding.get("grid_mapping", self.source.attrs.get("grid_mapping"))
        if isinstance(named, str) and named in self._variables:
            return named
        marks = {"crs_wkt", "spatial_ref", "grid_mapping_name"}
        return next((name for name, value in self._variables.items() if marks & set(value.attrs)), None)

    @cached_property
    def crs(self) -> pyproj.CRS | None:
        """The declared CRS of the grid or of the places."""
        shapes = geometry_name(self.source)
        try:
            if shapes is not None:
                index = self.source.xindexes.get(shapes)
                declared = getattr(index, "crs", None) or self._variables[shapes].attrs.get("crs")
                if declared is not None:
                    return pyproj.CRS.from_user_input(declared)
            if self.grid_mapping is not None:
                attrs = self._variables[self.grid_mapping].attrs
                text = attrs.get("crs_wkt") or attrs.get("spatial_ref")
                return pyproj.CRS.from_wkt(text) if text else pyproj.CRS.from_cf(attrs)
        except (pyproj.exceptions.CRSError, KeyError):
            pass  # An unreadable CRS counts as absent. Code that needs a CRS raises its own error.
        return None

    @cached_property
    def is_geographic(self) -> bool:
        """Whether the coordinates are longitudes and latitudes."""
        if self.crs is not None:
            return self.crs.is_geographic
        x_dim = self.space_dims[1] if self.is_grid else None
        return x_dim in self._variables and is_longitude(x_dim, self._variables[x_dim])

    def from_step(self, first: int) -> Layout:
        """Of the later steps of a source that is in order of time."""
        return Layout(self.source.isel({self.time_dim: slice(first, None)}), self.time_dim, self.space_dims)

    def split(self, variable: xr.Variable, over: Over = "bins") -> list[Array]:
        """One plain array for each member of the further axes, without copying or computing.

        The arrays are (steps, rows, columns) over "bins", (rows, columns) over "places", (steps,)
        over "steps", and scalars over "members".
        """
        axes = self._axes(over)
        dims = [*self.extra_dims, *(dim for dim in axes if dim is not None)]
        if set(dims) != set(variable.dims):
            variable = variable.set_dims({dim: self.source.sizes[dim] for dim in dims})
        data = _reorder(variable.transpose(*dims).data, [self._orders.get(dim, _FORWARD) for dim in dims])
        index = tuple(None if dim is None else _FORWARD for dim in axes)
        return [data[(*member, *index)] for member in np.ndindex(*data.shape[: len(self.extra_dims)])]

    def join(self, members: Sequence[Array], over: Over = "bins", attrs: dict | None = None) -> xr.Variable:
        """The inverse of `split`: a variable in the source's own order of axes and labels."""
        axes = self._axes(over)
        dims = [*self.extra_dims, *(dim for dim in axes if dim is not None)]
        index = tuple(0 if dim is None else _FORWARD for dim in axes)
        parts = [member[(*index, ...)] for member in members]
        for size in reversed([self.source.sizes[dim] for dim in self.extra_dims]):
            groups = [parts[start : start + size] for start in range(0, len(parts), size)]
            parts = [group[0][None] if size == 1 else np.stack(group) for group in groups]
        orders = [self._orders.get(dim, _FORWARD) for dim in dims]
        data = _reorder(parts[0], [o if isinstance(o, slice) else np.argsort(o) for o in orders])
        own_dims = [dim for dim in self.source.dims if dim in dims]
        return xr.Variable(own_dims, data.transpose(tuple(map(dims.index, own_dims))), attrs)

    def coords(self, over: Over = "bins", *, without: Sequence[Hashable] = ()) -> xr.Coordinates:
        """The source's coordinates that a result over bins, places or steps keeps, with their indexes."""
        dims = {*self.extra_dims, *self._axes(over)}
        kept = {}
        for name, variable in self._variables.items():
            if name not in without and set(variable.dims) <= dims:
                kept[name] = copy = variable.copy(deep=False)
                # The variable that `bounds` names cannot be a coordinate of a DataArray.
                copy.attrs = {key: value for key, value in variable.attrs.items() if key != "bounds"}
                copy.encoding = {}
        indexes = {name: index for name, index in self.source.xindexes.items() if name in kept}
        return xr.Coordinates(kept, indexes)

    @property
    def _variables(self) -> Any:
        return self.source.coords.variables

    def _axes(self, over: Over) -> tuple[Hashable | None, ...]:
        space = (None, None, *self.space_dims)[-2:]
        time = (self.time_dim,)
        return {"bins": time + space, "places": space, "steps": time, "members": ()}[over]

    def _unwrapped(self, dim: Hashable) -> np.ndarray | None:
        if dim not in self._variables or self._variables[dim].dtype.kind not in "iuf":
            return None
        values = self._variables[dim].values.astype(np.float64)
        steps = np.diff(values)
        jumps = not ((steps > 0).all() or (steps < 0).all())
        if jumps and dim == self.space_dims[1] and self.is_geographic:
            return np.unwrap(values, period=360)
        return values

    def _positions(self, dim: Hashable) -> np.ndarray | None:
        values = self._unwrapped(dim)
        return None if values is None else values[self._orders[dim]]

    @cached_property
    def _orders(self) -> dict[Hashable, _Order]:
        orders: dict[Hashable, _Order] = {}
        if self.time_dim is not None:
            orders[self.time_dim] = _time_order(self.source, self.time_dim)
        if self.is_grid:
            y_dim, x_dim = self.space_dims
            orders[y_dim] = _space_order(y_dim, self._unwrapped(y_dim), sign=-1)
            orders[x_dim] = _space_order(x_dim, self._unwrapped(x_dim), sign=1)
        return orders


def _reorder(data: Array, orders: Sequence[_Order]) -> Array:
    for axis, order in enumerate(orders):
        if order is not _FORWARD:
            data = data[(_FORWARD,) * axis + (order,)]
    return data


def _space_order(dim: Hashable, values: np.ndarray | None, sign: int) -> slice:
    steps = np.ones(1) if values is None else np.diff(values) * sign
    if (steps > 0).all():
        return _FORWARD
    if (steps < 0).all():
        return _BACKWARD
    raise XlisaError(
        f"The coordinate {dim!r} has repeated, missing or unordered values, so adjacent cells need not be "
        f"neighbours. Put it in order, for example with .drop_duplicates({dim!r}).sortby({dim!r})."
    )


def _time_order(array: xr.DataArray, dim: Hashable) -> _Order:
    index = array.get_index(dim)
    if not isinstance(index, pd.MultiIndex) and index.hasnans:
        position = int(np.flatnonzero(index.isna())[0])
        raise XlisaError(
            f"The {dim!r} stamp at position {position} is missing ({index[position]}). "
            "Give that step a label, or drop it."
        )
    if not index.is_unique:
        raise XlisaError(
            f"The {dim!r} stamp {index[index.duplicated()][0]} occurs more than once. "
            f"Keep one with .drop_duplicates({dim!r}), or combine them with .groupby({dim!r}).mean()."
        )
    if index.dtype.kind not in "iufmM" and not holds_dates(array.coords.variables[dim]):
        # Text has an order of its own only as numbers or ISO dates: "Feb" does not precede "Jan".
        text = index.map(str)
        if text.str.fullmatch(r"-?\d{1,18}").all():
            index = text.astype(np.int64)
        elif not text.str.match(r"\d{4}-(\d\d|Q\d)").all():
            return _FORWARD
    if index.is_monotonic_increasing:
        return _FORWARD
    return _BACKWARD if index.is_monotonic_decreasing else index.argsort()


def find_layout(
    array: xr.DataArray,
    *,
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> Layout:
    """Find the axes of a panel or of a cube."""
    if not isinstance(array, xr.DataArray):
        remedy = "Wrap the values in xarray.DataArray, or read them with xlisa.open_panel."
        if isinstance(array, xr.Dataset):
            remedy = f"Pick one of its variables: {list(array.data_vars)}."
        raise XlisaError(f"A panel is an xarray DataArray, and this is a {type(array).__name__}. {remedy}")
    if array.size == 0:
        raise XlisaError(
            f"The panel is empty: its sizes are {dict(array.sizes)}. Check the selection that made it; "
            "a slice of a descending coordinate runs from high to low."
        )
    shapes = geometry_name(array)
    if shapes is not None and (lazy := array.coords.variables[shapes]).chunks:
        array = array.assign_coords({shapes: lazy.compute(scheduler="synchronous")})
    return Layout(array, *find_axes(array, time_dim, x_dim, y_dim))
