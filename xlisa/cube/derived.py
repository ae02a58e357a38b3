"""Numbers that were derived from classes, such as `(cube == 1).mean("time")`.

xarray keeps the classes' flags on them, so they are told from classes by their type and their values.
"""

from __future__ import annotations

import numpy as np
import xarray as xr

from xlisa.cube.classes import flag_names, is_cube
from xlisa.cube.layers import BIN_LAYERS, LAYERS


def _has_own_flags(array: xr.DataArray) -> bool:
    """Flags from other programs need not list every value that occurs, and are left alone."""
    is_int8 = getattr(array.attrs.get("flag_values"), "dtype", None) == np.int8
    return bool(flag_names(array)) and (is_cube(array) or is_int8)


def is_tally(array: xr.DataArray) -> bool:
    """Whether the type of an array with flags shows it to be a comparison of classes, or its sum or mean."""
    time = array.attrs.get("time_dim")
    # A step that was picked with `drop=True` has no time either, but it keeps its layers.
    is_reduced = time is not None and {time, *BIN_LAYERS}.isdisjoint((*array.coords, *array.dims))
    is_sum = array.dtype == np.int64 and (is_cube(array) or is_reduced)
    is_mean = array.dtype == np.float64 and is_cube(array) and is_reduced
    return _has_own_flags(array) and (array.dtype == np.bool_ or is_sum or is_mean)


def _is_derived(array: xr.DataArray) -> bool:
    if is_tally(array):
        return True
    # Masked classes are float32. They are too common to compute a lazy array of them twice.
    if not _has_own_flags(array) or array.dtype == np.int8 or (array.chunks and array.dtype.itemsize < 8):
        return False
    codes = [*flag_names(array), array.attrs.get("_FillValue", np.nan)]
    return not (np.isin(array.data, codes) | array.variable.isnull().data).all()


def plain_if_derived(array: xr.DataArray) -> xr.DataArray:
    """Derived numbers without the name, the attributes and the layers of the classes; anything else as is."""
    if not _is_derived(array):
        return array
    layers = [name for name in LAYERS if name in array.coords] if is_cube(array) else []
    plain = array.copy(deep=False).drop_vars(layers).rename("value")
    axes = {key: array.attrs[key] for key in ("time_dim", "y_dim", "x_dim") if key in array.attrs}
    plain.attrs = {key: dim for key, dim in axes.items() if dim in array.coords or dim in array.dims}
    plain.attrs |= {key: value for key, value in array.attrs.items() if key == "grid_mapping"}
    return plain
