"""Taking from each result what the page needs, so that the result itself can be let go."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import psutil
import xarray as xr

from xlisa.cube.build import provenance
from xlisa.cube.layers import LAYERS
from xlisa.execution.blocks import Block
from xlisa.execution.runner import is_lazy
from xlisa.panel.layout import Array, Layout
from xlisa.patches.summary import summary
from xlisa.patches.surface import Surface
from xlisa.report.display import Display

_MOST_HELD_BYTES, _SERIES = 2**30, 16**2


def _room() -> int:
    return min(_MOST_HELD_BYTES, psutil.virtual_memory().available // 10)


def fits(panel: xr.DataArray) -> bool:
    """Whether to analyse a panel in memory, which takes about ten times its size as floats."""
    return panel.size * max(panel.dtype.itemsize, 4) <= _room()


def without_layers(classes: xr.DataArray, *, as_cube: bool = False) -> xr.DataArray:
    """Classes alone. Unless they are to stay a cube, they give none of its warnings again."""
    bare = classes.drop_vars(LAYERS, errors="ignore")
    bare.attrs = {name: value for name, value in classes.attrs.items() if as_cube or name != "statistic"}
    return bare


def to_hold(array: xr.DataArray) -> Array | None:
    """The data of an array that is to be computed whole; None if it is too large."""
    return array.data if not array.chunks or array.nbytes <= _room() else None


def holding(array: xr.DataArray, data: np.ndarray | None) -> xr.DataArray:
    """The array on the computed data of `to_hold`, so that later passes do not repeat its analysis."""
    if data is None or not is_lazy(array.data):
        return array
    return array.copy(deep=False, data=data).chunk(array.chunksizes)


@dataclass(frozen=True, eq=False)
class Sampler:
    layout: Layout
    display: Display
    surface: Surface

    @cached_property
    def _measure(self) -> str | xr.DataArray:
        """Places without an area count as one each. A projection's areas are slow to find, so are kept."""
        layout, everything = self.layout, Block(*(slice(0, size) for size in self.layout.shape))
        if self.surface.scale is None or layout.source.chunks:
            return "area" if self.surface.column else "bins"
        areas = layout.join([self.surface.cells(everything)], "places")
        return xr.DataArray(areas, layout.coords("places"), attrs=provenance(layout))

    def plain(self, variable: xr.Variable) -> Array:
        over_time = self.layout.time_dim is None or self.layout.time_dim in variable.dims
        return self.layout.split(variable, "bins" if over_time else "places")[0]

    def shown(self, variables: Mapping[Any, xr.Variable]) -> dict[Any, Array]:
        """The bins that the page shows, as copies: a view would keep the whole layer in memory."""
        return {name: self.display.thin(self.plain(each)).copy() for name, each in variables.items()}

    def series(self, variable: xr.Variable) -> Array:
        """Every step of a few hundred places from all over the map."""
        _, rows, columns = self.layout.shape
        down = math.ceil(rows / math.isqrt(_SERIES))
        across = math.ceil(columns * math.ceil(rows / down) / _SERIES)
        return self.plain(variable)[:, down // 2 :: down, across // 2 :: across].copy()

    def histories(self, variable: xr.Variable) -> xr.DataArray:
        """Every step of the places that are shown, as a panel of places."""
        source, time = self.layout.source, self.layout.time_dim
        values = self.display.thin(self.plain(variable), every_step=True)
        coords = {time: (time, self.layout.times, source[time].attrs)} if time in source.coords else {}
        return xr.DataArray(values.reshape(len(values), -1), coords, (time, "location"))

    def totals(self, classes: xr.DataArray) -> pd.DataFrame:
        """The size of each class, over all places."""
        return summary(classes, measure=self._measure)
