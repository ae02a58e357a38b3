"""A categorical map, such as clusters or land use, aligned with the places of a cube."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.cube.classes import NO_DATA, flag_names
from xlisa.errors import XlisaError
from xlisa.panel.alignment import on_places
from xlisa.panel.layout import Array, Layout
from xlisa.panel.values import declared_nodata

MOST_CATEGORIES = 10_000


def _aligned(name: str, values: xr.DataArray, layout: Layout) -> xr.Variable:
    """The bare map, on the layout's places and in their order."""
    space = layout.space_dims
    values = values.squeeze([dim for dim in values.dims if dim not in space and values.sizes[dim] == 1])
    if set(values.dims) != set(space):
        raise XlisaError(
            f"{name} has the dimensions {list(values.dims)}, and the places lie along {list(space)}. "
            "Select one map, and rename its dimensions to match."
        )
    return on_places(name, values, layout)


def _blanks(values: xr.DataArray) -> tuple[Any, ...]:
    """The values that stand for no category."""
    names = flag_names(values)
    declared = declared_nodata(values.attrs, values.dtype) + declared_nodata(values.encoding, values.dtype)
    if not declared and NO_DATA not in names:
        declared = [NO_DATA]
    return ("", *declared, *(code for code, name in names.items() if name in ("no data", "undefined")))


@dataclass(frozen=True, eq=False)
class Categories:
    """How to read the blocks of one map. It is sent to the workers, so it does not hold the map."""

    name: str
    blanks: tuple[Any, ...]
    declared: tuple[int, ...]  # the codes that the map's flags name, whether or not they occur

    def read(self, block: np.ndarray) -> tuple[np.ndarray, list[Any]]:
        """Each place's position among the block's categories, or -1; and those categories."""
        positions, found = pd.factorize(block.astype(block.dtype.newbyteorder("="), copy=False).ravel())
        kept = np.array([item not in self.blanks for item in found.tolist()], bool)
        renumbered = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        self.check_count(int(kept.sum()))
        return renumbered[positions], [self._label(item) for item in found[kept].tolist()]

    def check_count(self, count: int) -> None:
        if count > MOST_CATEGORIES:
            raise XlisaError(
                f"{self.name} holds more than {MOST_CATEGORIES:,} categories, which is the limit. "
                "Gather them into broader ones."
            )

    def _label(self, item: Any) -> Any:
        if not isinstance(item, float):
            return item
        if not item.is_integer():
            raise XlisaError(
                f"{self.name} holds {item}, and categories are whole numbers or text. "
                "Cut continuous values into bands first, for example with numpy.digitize."
            )
        return int(item)


def in_order(labels: Any) -> list[Any]:
    """Distinct categories, ascending, with numbers before text."""
    return sorted(set(labels), key=lambda label: (isinstance(label, str), label))


def cluster_map(clusters: Any, name: str) -> xr.DataArray:
    """A map that was given as itself, or as the result of a clustering."""
    if isinstance(clusters, xr.Dataset) and "cluster" in clusters.data_vars:
        return clusters["cluster"]
    if not isinstance(clusters, xr.DataArray):
        raise XlisaError(
            f"{name} is a {type(clusters).__name__} with no map of clusters. "
            "Give the result of cluster_sequences, or one map as a DataArray."
        )
    return clusters


def read_map(name: str, values: Any, layout: Layout) -> tuple[Array, Categories]:
    """A map as a plain array of (1, rows, columns) on the layout's places, and the way to read it."""
    values = cluster_map(values, name)
    if values.dtype.kind not in "biufOUT":
        raise XlisaError(f"{name} holds {values.dtype} values. Categories are whole numbers or text.")
    blanks = _blanks(values)
    array = layout.split(_aligned(name, values, layout), "places")[0][None]
    if array.dtype.kind in "OT" and hasattr(array, "compute"):
        array = array.compute()
    return array, Categories(name, blanks, tuple(code for code in flag_names(values) if code not in blanks))
