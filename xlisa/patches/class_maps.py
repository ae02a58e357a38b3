"""The map of classes within any result, and a choice among its classes."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.cube.classes import classes_of, flag_names, is_cube, not_classes
from xlisa.cube.derived import is_tally
from xlisa.errors import XlisaError, check_choice, option
from xlisa.panel.dims import Dims
from xlisa.panel.layout import Array, Layout

Result: TypeAlias = xr.DataArray | xr.Dataset
Choice: TypeAlias = str | int | Iterable[str | int] | None

NO_DATA, NO_PATCH = "no data", "no patch"
_NO_FINDING = {
    *("not significant", "never significant", "no trend", "no change", "no pattern", "no dominant class"),
    *("undefined", "false", NO_DATA, NO_PATCH),
}
_AXES = ("time_dim", "x_dim", "y_dim", "xlisa_format", "xlisa_result")


@dataclass(frozen=True)
class Classes:
    """Codes and their names, in the order of tables. A class's *rank* is its position among them."""

    codes: tuple[int, ...]
    names: tuple[str, ...]

    @property
    def nodata(self) -> int:
        return self.codes[self.names.index(NO_DATA)]

    def filled(self, values: np.ndarray) -> np.ndarray:
        """The codes, with no data in place of the NaN that `where` and `rio.clip` leave."""
        if values.dtype.kind == "f":
            return np.where(np.isnan(values), self.nodata, values)
        return values.view(np.int8) if values.dtype.kind == "b" else values

    def ranks(self, values: np.ndarray) -> np.ndarray:
        """The rank of each code. Any other value is an error."""
        if values.dtype == np.int8:
            every = np.arange(256, dtype=np.uint8).view(np.int8)
            found = pd.Index(self.codes).get_indexer(every).astype(np.int16).take(values.view(np.uint8))
        else:
            found = pd.Index(self.codes, float).get_indexer(values.astype(float).ravel()).astype(np.int16)
        if found.size and found.min() < 0:
            raise not_classes(values.ravel()[found.argmin()], dict(zip(self.codes, self.names, strict=True)))
        return found.reshape(values.shape)

    def named(self, ranks: np.ndarray) -> pd.Categorical:
        """A table's column of classes."""
        held = [n for rank, n in enumerate(self.names) if n not in (NO_DATA, NO_PATCH) or rank in ranks]
        return pd.Categorical.from_codes(ranks, self.names).set_categories(held)

    def choose(self, wanted: Choice) -> np.ndarray:
        """Whether each class is wanted. By default those are that mean a finding."""
        if wanted is None:
            return np.array([name not in _NO_FINDING for name in self.names])
        items = list(wanted) if np.iterable(wanted) and not isinstance(wanted, str) else [wanted]
        matches = [self._matches(item) for item in items]
        if not matches or not all(map(any, matches)):
            unknown = next((item for item, one in zip(items, matches, strict=True) if not any(one)), wanted)
            known = ", ".join(f"{name!r} ({code})" for code, name in zip(self.codes, self.names, strict=True))
            raise XlisaError(f"{option('classes', unknown)} names no class. Choose from {known}.")
        return np.any(matches, axis=0)

    def _matches(self, item: object) -> list[bool]:
        if isinstance(item, numbers.Real):
            return [code == item for code in self.codes]
        name = str(item).replace("_", " ")
        if name in ("hot", "cold"):
            return [name in each.split() for each in self.names]
        return [name == each for each in self.names]


@dataclass(frozen=True, eq=False)
class ClassMap:
    """A variable of classes. It is the source of `layout`."""

    layout: Layout
    classes: Classes

    @property
    def members(self) -> list[Array]:
        return self.layout.split(self.layout.source.variable)


def _holds_classes(array: xr.DataArray) -> bool:
    return bool(array.ndim and (flag_names(array) or array.dtype.kind == "b"))


def _pick(result: Result, variable: str | None) -> xr.DataArray:
    if isinstance(result, xr.Dataset):
        held = [str(name) for name, array in result.data_vars.items() if _holds_classes(array)]
        if not held:
            raise XlisaError(
                f"None of the variables {list(result.data_vars)} holds classes. Give a cube, a result with a "
                "map of classes such as emerging_hotspots makes, or a mask such as result.p_value < 0.05."
            )
        array = result[held[0] if variable is None else check_choice("variable", variable, held)]
        return array.assign_attrs(
            {key: result.attrs[key] for key in _AXES if key in result.attrs} | array.attrs
        )
    if not isinstance(result, xr.DataArray):
        raise XlisaError(f"This takes a cube or a result's Dataset, and was given a {type(result).__name__}.")
    if variable not in (None, result.name):
        raise XlisaError(
            f"{option('variable', variable)} picks from a Dataset, and this is not one. Leave it out."
        )
    return result


def _names(array: xr.DataArray) -> dict[int, str]:
    if array.dtype.kind == "b":  # `cube == 1` has the cube's flags.
        return {0: "false", 1: "true", -1: NO_DATA}
    if is_tally(array):
        raise not_classes(array.dtype, flag_names(array))
    if is_cube(array) or not _holds_classes(array):
        return classes_of(array)
    names = flag_names(array)
    if NO_DATA not in names.values():
        blank = array.attrs.get("_FillValue", np.nan)
        names[int(blank) if np.isfinite(blank) else min(*names, 0) - 1] = NO_DATA
    order = sorted(names, key=lambda code: (names[code] == NO_DATA, code < 0, abs(code)))
    return {code: names[code] for code in order}


def class_map(result: Result, variable: str | None = None) -> ClassMap:
    """A DataArray of classes, or the first of a Dataset's variables that holds some."""
    array = _pick(result, variable)
    names = _names(array)
    if len(set(names.values())) < len(names):
        raise XlisaError(f"Two classes of {array.name!r} have one name. Give each its own in flag_meanings.")
    return ClassMap(Dims().layout(array), Classes(tuple(names), tuple(names.values())))


def step_labels(layout: Layout) -> pd.Index | None:
    """The steps' labels, also of a map that was cut from a cube. None for a map of no one time."""
    if layout.time_dim is not None:
        return layout.times.rename(layout.time_dim)
    name: Hashable = layout.source.attrs.get("time_dim", "time")
    label = layout.source.coords.variables.get(name)
    return None if label is None or label.ndim else pd.Index(np.ravel(label.values), name=name)


def joined(layout: Layout, tables: list[pd.DataFrame]) -> pd.DataFrame:
    """The members' tables as one, with the further axes as outer levels of the index."""
    if not layout.extra_dims:
        return tables[0]
    members = pd.MultiIndex.from_product(list(map(layout.source.get_index, layout.extra_dims)))
    return pd.concat(tables, keys=list(members), names=[*layout.extra_dims, *tables[0].index.names])
