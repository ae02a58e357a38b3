"""Emerging patterns, with the trend tested only where it decides the pattern."""

from __future__ import annotations

import numpy as np
import xarray as xr

from xlisa.cube.build import build_dataset
from xlisa.cube.classes import flag_attrs
from xlisa.execution.places import map_places
from xlisa.panel.layout import find_layout
from xlisa.panel.steps import warn_of_absent_steps
from xlisa.trends.emerging import PATTERNS, lasting_histories
from xlisa.trends.mann_kendall import trend_test
from xlisa.trends.series import NO_DATA, join_maps

_DTYPES = {
    "pattern": np.int8,
    **dict.fromkeys(("tested_steps", "hot_steps", "cold_steps"), np.int32),
    **dict.fromkeys(("trend_z", "trend_p"), np.float32),
}


def find_patterns(cube: xr.DataArray, method: str, alpha: float) -> xr.Dataset:
    """The `pattern` of `emerging_hotspots` on this cube, with the numbers that explain it."""
    layout = find_layout(cube)
    warn_of_absent_steps(layout, "the runs of hot and cold steps")
    test = trend_test(layout, method, None, None, alpha, with_slope=False)
    arrays = [layout.split(each)[0] for each in (cube.variable, cube.coords.variables["z_score"])]
    attrs = {name: name.replace("_", " ") for name in _DTYPES} | {
        "pattern": flag_attrs(PATTERNS, nodata=NO_DATA)
    }
    maps = join_maps(layout, [map_places(lasting_histories, arrays, _DTYPES, test)], attrs)
    return build_dataset(layout, "emerging_hotspots", maps, {"trend_method": method, "trend_alpha": alpha})
