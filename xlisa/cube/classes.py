"""The class codes of a LISA cube, and their CF flags."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from xlisa.errors import XlisaError, function_name

UNDEFINED, NO_DATA, NOT_SIGNIFICANT = -2, -1, 0

FAMILIES = {"moran": ("high-high", "low-low", "low-high", "high-low"), "getis_ord": ("hot", "cold")}
"""The significant classes that several statistics share, and that later methods interpret."""
_DERIVED = (
    "xarray keeps a cube's attributes on numbers that are derived from it, such as (cube == 1).mean('time'). "
    "To use those as values, call .drop_attrs(deep=False) first."
)


def _refuse_counts(dtype: np.dtype) -> None:
    """Comparisons and their sums can hold valid codes throughout, so they are recognised by their type."""
    if dtype in (np.bool_, np.int64):
        raise XlisaError(
            f"This holds {dtype} values, not classes. {_DERIVED} If they are classes, use .astype('int8')."
        )


def is_cube(array: object) -> bool:
    """Whether `array` holds LISA classes, rather than values."""
    is_marked = isinstance(array, xr.DataArray) and "statistic" in array.attrs
    return is_marked and "not_significant" in str(getattr(array, "attrs", {}).get("flag_meanings")).split()


def not_classes(held: Any, names: dict[int, str]) -> XlisaError:
    """The error for a type, or for a value, that is none of the named codes."""
    what = f"{held} values" if isinstance(held, np.dtype) else f"{held:g}"
    return XlisaError(
        f"This holds {what}, and its classes have the codes {min(names)} to {max(names)} as int8. Recode "
        f"it, or mask it with .where(). Codes cannot be averaged or interpolated. {_DERIVED}"
    )


def with_untested(significant: Iterable[str]) -> dict[int, str]:
    """Each code's name, in the order of tables and legends."""
    numbered = dict(enumerate(significant, start=1))
    return {NOT_SIGNIFICANT: "not significant", **numbered, UNDEFINED: "undefined", NO_DATA: "no data"}


def classes_of(cube: xr.DataArray) -> dict[int, str]:
    """A cube's classes, from its flag attributes."""
    if (
        not is_cube(cube)
        or len(names := flag_names(cube)) < 4
        or sorted(names) != [*range(-2, len(names) - 2)]
    ):
        raise XlisaError(
            "This is not a LISA cube, or it has lost its attributes. Make one with "
            f"{function_name('panel.stlisa.moran()')} or {function_name('xlisa.open_cube')}, or mark Moran "
            "classes with xlisa.as_cube."
        )
    _refuse_counts(cube.dtype)
    return with_untested(names[code] for code in sorted(names) if code > 0)


def class_names(family: str) -> dict[int, str]:
    return with_untested(FAMILIES[family])


def family_of(cube: xr.DataArray) -> str:
    """The one of `FAMILIES` whose classes a cube holds, or else the name of its statistic."""
    names = classes_of(cube)
    return next((each for each in FAMILIES if class_names(each) == names), str(cube.attrs["statistic"]))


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
    _refuse_counts(variable.dtype)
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
