"""The result's layers, stored as coordinates."""

from __future__ import annotations

import numpy as np
import xarray as xr

from xlisa.cube.classes import NO_DATA, as_codes, classes_of
from xlisa.errors import XlisaError

FORMAT = 1
"""The version of the stored format, kept in every result's `xlisa_format` attribute."""

BIN_LAYERS = ("observed", "lag", "statistic", "z_score", "p_value", "category")
STEP_LAYERS = (
    "benchmark_mean",
    "benchmark_std",
    "critical_p",
    "n_bins",
    "n_doubtful",
    "n_infinite",
    "n_sentinel",
    "n_tests",
    "null_skewness",
    "null_kurtosis",
    "other_mean",
    "other_std",
    "seasonal_share",
)
LAYERS = BIN_LAYERS + STEP_LAYERS
_OF_THE_CLASSES = ("flag_values", "flag_meanings", "_FillValue", "long_name", "grid_mapping")


def _over_bins(cube: xr.DataArray, name: str) -> xr.Variable:
    """`xr.concat` and `expand_dims` leave their new dimension off a layer that is the same along it."""
    variables = cube.coords.variables
    lacking = [dim for dim in cube.dims if dim not in variables[name].dims]
    joined = {dim for held in LAYERS if held in variables for dim in variables[held].dims}
    if lost := [dim for dim in lacking if cube.sizes[dim] > 1 and dim not in joined]:
        raise XlisaError(
            f"No layer of this cube runs along {lost[0]!r}, so they may all be those of its first part. "
            'Join cubes with xr.concat(..., coords="all").'
        )
    return variables[name].set_dims(dict(cube.sizes)) if lacking else variables[name]


def bare_layer(cube: xr.DataArray, name: str, *, purpose: str) -> xr.Variable:
    """A per-bin layer as it is, which after `where` or `rio.clip` has values where the class is missing."""
    if name not in cube.coords:
        held = [held for held in BIN_LAYERS if held in cube.coords]
        raise XlisaError(
            f"{purpose} needs the layer {name!r}, and this cube holds {held or 'only its classes'}. "
            "Use a cube that was saved with that layer: .zarr and .nc keep them all by default."
        )
    return _over_bins(cube, name)


def layer(cube: xr.DataArray, name: str, *, purpose: str) -> xr.Variable:
    """A per-bin layer, missing wherever the cube's class is missing."""
    variable = bare_layer(cube, name, purpose=purpose)
    if name == "category":
        variable = as_codes(variable)
    blank = variable.dtype.type(NO_DATA if name == "category" else np.nan)
    data = np.where(as_codes(cube.variable).data == NO_DATA, blank, variable.transpose(*cube.dims).data)
    return xr.Variable(cube.dims, data)


def to_dataset(cube: xr.DataArray) -> xr.Dataset:
    """The cube as a Dataset: `lisa`, the classes, and each layer as a variable of its own.

    The layers are missing wherever the class is, also after `where` or `rio.clip`.

    Parameters
    ----------
    cube : DataArray
        A LISA cube.

    Returns
    -------
    Dataset
        It shares the cube's arrays, and is lazy if they are.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.arange(1.0, 10).reshape(3, 3), dims=("y", "x"))
    >>> "p_value" in xlisa.moran(panel, seed=0).stlisa.to_dataset().data_vars
    True
    """
    classes_of(cube)
    held = [name for name in LAYERS if name in cube.coords]
    variables = {"lisa": cube.variable.copy(deep=False, data=as_codes(cube.variable).data)}
    for name in held:
        variable = cube.coords.variables[name]
        if name in BIN_LAYERS:
            attrs, variable = variable.attrs, layer(cube, name, purpose="to_dataset")
            variable.attrs = dict(attrs)
        variables[name] = variable
    attrs = {key: value for key, value in cube.attrs.items() if key not in _OF_THE_CLASSES}
    return xr.Dataset(variables, cube.drop_vars(held).coords, attrs)
