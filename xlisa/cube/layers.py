"""The evidence that rides on a LISA cube as coordinates."""

from __future__ import annotations

import numpy as np
import xarray as xr

from xlisa.cube.classes import NO_DATA, as_codes
from xlisa.errors import XlisaError

FORMAT = 1
"""The version of the stored format, kept in every result's `xlisa_format` attribute."""

BIN_LAYERS = ("observed", "lag", "statistic", "z_score", "p_value", "category")
STEP_LAYERS = (
    "benchmark_mean",
    "benchmark_std",
    "critical_p",
    "n_valid",
    "n_infinite",
    "n_sentinel",
    "n_tests",
    "null_skewness",
)
LAYERS = BIN_LAYERS + STEP_LAYERS


def layer(cube: xr.DataArray, name: str, *, purpose: str) -> xr.Variable:
    """A bare per-bin layer, missing wherever the cube's class is missing."""
    if name not in cube.coords:
        held = [held for held in BIN_LAYERS if held in cube.coords]
        raise XlisaError(
            f"{purpose} needs the layer {name!r}, and this cube holds {held or 'only its classes'}. "
            "Use a cube that was computed and saved with that layer."
        )
    variable = cube.coords.variables[name]
    if name == "category":
        variable = as_codes(variable)
    blank = variable.dtype.type(NO_DATA if name == "category" else np.nan)
    data = np.where(as_codes(cube.variable).data == NO_DATA, blank, variable.transpose(*cube.dims).data)
    return xr.Variable(cube.dims, data)
