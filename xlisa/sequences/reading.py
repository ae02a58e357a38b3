"""What every sequence method reads from a cube: its classes, their labels and its axes."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xlisa.cube.classes import NO_DATA, checked_codes, class_names, family_of, flag_attrs
from xlisa.cube.layers import LAYERS
from xlisa.errors import XlisaError, function_name
from xlisa.kernels.sequences import GAP
from xlisa.panel.layout import Array, Layout, find_layout

LABELS = ("NS", "HH", "LL", "LH", "HL")
"""The label of each class code. Getis-Ord's hot and cold are HH and LL."""
CODES = "0 (NS), 1 (HH), 2 (LL), 3 (LH), 4 (HL), -1 (no data) and -2 (undefined)"

_CLASS_COUNTS = {"moran": 5, "getis_ord": 3}


def labels_of(family: str) -> tuple[str, ...]:
    return LABELS[: _CLASS_COUNTS[family]]


def sequence_family(cube: xr.DataArray) -> str:
    """The cube's family of classes, if it is one that sequences are defined for."""
    family = family_of(cube)
    if family not in _CLASS_COUNTS:
        raise XlisaError(
            f"This is a {family} cube, whose codes do not mean high and low as a sequence's do. "
            f"Use a cube from {function_name('panel.stlisa.moran()')} or "
            f"{function_name('panel.stlisa.getis_ord()')}."
        )
    return family


def to_symbols(values: np.ndarray, classes: int = len(LABELS)) -> np.ndarray:
    """The kernels' symbols: no data and undefined are both a gap."""
    return np.minimum(checked_codes(values, classes).view(np.uint8), np.uint8(GAP), order="C")


def to_codes(symbols: np.ndarray) -> np.ndarray:
    return np.where(symbols == GAP, np.int8(NO_DATA), symbols.astype(np.int8))


def class_flags(family: str) -> dict[str, Any]:
    return flag_attrs(class_names(family), nodata=NO_DATA)


@dataclass(frozen=True, eq=False)
class Sequences:
    """A cube's classes, checked for a sequence method."""

    layout: Layout
    family: str

    @classmethod
    def of(cls, cube: xr.DataArray, purpose: str, *, reserved: Collection[str] = ()) -> Sequences:
        """`reserved` holds the names that the result needs for its own variables and dimensions."""
        family, layout = sequence_family(cube), find_layout(cube)
        if layout.time_dim is None:
            raise XlisaError(
                f"{purpose} reads classes along an axis, and this cube of {dict(cube.sizes)} is a single "
                "map. Give it a cube with all its steps."
            )
        if taken := [dim for dim in cube.dims if dim in reserved]:
            raise XlisaError(
                f"The dimension {taken[0]!r} has a name that {purpose} uses in its result. Rename it."
            )
        return cls(find_layout(cube.drop_vars([*reserved], errors="ignore")), family)

    @property
    def labels(self) -> tuple[str, ...]:
        return labels_of(self.family)

    @property
    def members(self) -> list[Array]:
        """The (steps, rows, columns) classes of each member of the further axes. See `to_symbols`."""
        return self.layout.split(self.layout.source.variable)

    def only(self, purpose: str) -> Array:
        """The classes of a cube that has no further axes."""
        sizes = self.layout.source.sizes
        if further := [dim for dim in self.layout.extra_dims if sizes[dim] > 1]:
            raise XlisaError(
                f"{purpose} takes one sequence for each place, and this cube has {sizes[further[0]]} along "
                f"{further[0]!r}. Select one, as in cube.isel({further[0]}=0)."
            )
        return self.members[0]

    def time_coords(self, start: int = 0) -> Mapping[Hashable, xr.Variable]:
        """The coordinates along time alone, ascending, from the step `start` on."""
        layout, dim = self.layout, self.layout.time_dim
        order = layout.source.get_index(dim).get_indexer(layout.times)[start:]
        coords = layout.coords("steps", without=LAYERS).variables
        return {name: variable[order] for name, variable in coords.items() if variable.dims == (dim,)}
