"""The class codes of a LISA cube, which are GeoDa's."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from xlisa.errors import XlisaError

UNDEFINED, NO_DATA, NOT_SIGNIFICANT = -2, -1, 0

_SIGNIFICANT = {
    "moran": ("high-high", "low-low", "low-high", "high-low"),
    "geary": ("high-high", "low-low", "other positive", "negative"),
    "getis_ord": ("hot", "cold"),
    "losh": ("heterogeneous", "homogeneous"),
}
_FAMILY = {"bivariate_moran": "moran", "differential_moran": "moran"}
_DERIVED = (
    "xarray keeps a cube's attributes on numbers that are derived from it, such as (cube == 1).mean('time'). "
    "To use those as values, call .drop_attrs(deep=False) first."
)


def _refuse_tally(dtype: np.dtype) -> None:
    """Comparisons and their sums can hold valid codes throughout, so only their type gives them away."""
    if dtype in (np.bool_, np.int64):
        raise XlisaError(
            f"This holds {dtype} values, not classes. {_DERIVED} If they are classes, use .astype('int8')."
        )


def family_of(cube: xr.DataArray) -> str:
    """Whose classes a cube holds: "moran", "geary", "getis_ord" or "losh"."""
    statistic = str(getattr(cube, "attrs", {}).get("statistic"))
    family = _FAMILY.get(statistic, statistic)
    if not isinstance(cube, xr.DataArray) or family not in _SIGNIFICANT:
        raise XlisaError(
            "This is not a LISA cube, or it has lost its attributes. Make one with "
            "panel.stlisa.moran() or xlisa.open_cube, or mark Moran classes with xlisa.as_cube."
        )
    _refuse_tally(cube.dtype)
    return family


def is_cube(array: object) -> bool:
    """Whether `array` holds LISA classes, rather than values."""
    statistic = str(array.attrs.get("statistic")) if isinstance(array, xr.DataArray) else ""
    return _FAMILY.get(statistic, statistic) in _SIGNIFICANT and "flag_meanings" in getattr(
        array, "attrs", ()
    )


def class_names(family: str) -> dict[int, str]:
    """Each code's name, in the order of tables and legends."""
    significant = dict(enumerate(_SIGNIFICANT[family], start=1))
    return {NOT_SIGNIFICANT: "not significant", **significant, UNDEFINED: "undefined", NO_DATA: "no data"}


def flag_attrs(names: dict[int, str], *, nodata: int) -> dict[str, Any]:
    """CF's description of an int8 layer of codes."""
    codes = sorted(names)
    return {
        "flag_values": np.array(codes, np.int8),
        "flag_meanings": " ".join(names[code].replace(" ", "_") for code in codes),
        "_FillValue": np.int8(nodata),
    }


def checked_codes(values: np.ndarray, classes: int = 5) -> np.ndarray:
    """Class codes as int8, with NaN as no data. The kernels index by them, so no other value may pass."""
    if values.dtype.kind == "f":
        values = np.where(np.isnan(values), NO_DATA, values)
    broken = values.dtype.kind == "f" and (values != np.rint(values)).any()
    if broken or (values.size and (values.min() < UNDEFINED or values.max() >= classes)):
        wrong = values[~np.isin(values, np.arange(UNDEFINED, classes))][0]
        raise XlisaError(
            f"The classes hold {wrong:g}, and their codes are -2 (undefined), -1 (no data) and 0 to "
            f"{classes - 1}. Recode it, or mask it with .where(). Codes cannot be averaged or interpolated. "
            f"{_DERIVED}"
        )
    return values.astype(np.int8, copy=False)


def as_codes(variable: xr.Variable) -> xr.Variable:
    """Codes as int8. `where`, `rio.clip` and plain `open_zarr` turn no data into NaN.

    Any other value is an error, which a lazy variable raises when it is computed.
    """
    _refuse_tally(variable.dtype)
    classes, data = max(flag_names(variable), default=4) + 1, variable.data
    if not variable.chunks:
        return xr.Variable(variable.dims, checked_codes(data, classes))
    # Tasks with the package's prefix run with the rest of their block, so its layers stay on one worker.
    name, meta = f"xlisa-codes{classes}-{data.name}", np.empty((), np.int8)
    return xr.Variable(variable.dims, data.map_blocks(checked_codes, classes=classes, name=name, meta=meta))


def flag_names(variable: xr.Variable | xr.DataArray) -> dict[int, str]:
    """The inverse of `flag_attrs`; empty for a variable that holds no codes."""
    codes = np.ravel(variable.attrs.get("flag_values", ()))
    if codes.dtype.kind not in "iuf" or not np.isfinite(codes).all():
        return {}
    meanings = str(variable.attrs.get("flag_meanings", "")).split()
    return {int(code): name.replace("_", " ") for code, name in zip(codes, meanings, strict=False)}
