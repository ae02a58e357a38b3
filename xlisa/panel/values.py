"""A panel's values as floats, with declared nodata as NaN and packing undone."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.errors import XlisaError
from xlisa.panel.valid_range import RANGE_KEYS, ValidRange, sample_of

_NODATA_KEYS = ("_FillValue", "missing_value", "nodatavals", "nodata")
DECODED_KEYS = (*_NODATA_KEYS, *RANGE_KEYS, "scale_factor", "add_offset", "_Unsigned")
"""The attributes that `decode` acts on, and that no longer hold afterwards."""

CENSUS_CODES = -111_111_111 * np.array([2, 3, 5, 6, 8, 9])
"""By these the United States census marks what it could not estimate."""

EXACT = "xlisa_exact"
"""An attribute that marks float32 values as having been integers.

Never put it on a panel that a user holds: attributes outlive arithmetic, and tenths would then not tie.
"""


def declared_nodata(attrs: Mapping[Any, Any], dtype: np.dtype) -> list[Any]:
    """The values that the attributes declare as missing, as an array of this type holds them."""
    given = [value for key in _NODATA_KEYS for value in np.ravel(np.asarray(attrs.get(key, ()), object))]
    if dtype.kind not in "biuf":
        return [value for value in given if pd.notna(value)]
    numbers = set()
    for value in given:
        with suppress(TypeError, ValueError):
            if np.isfinite(number := float(value)):
                numbers.add(int(value) if isinstance(value, int | np.integer) else number)
    if dtype.kind == "f":
        # The attribute is often a double, and the values its rounding to their own type.
        largest = float(np.finfo(dtype).max)
        numbers = {float(dtype.type(np.clip(number, -largest, largest))) for number in numbers}
    return sorted(numbers)


def _packing(attrs: Mapping[Any, Any]) -> tuple[Any, Any] | None:
    scale, offset = (np.ravel(attrs.get(k, d))[0] for k, d in (("scale_factor", 1), ("add_offset", 0)))
    return None if scale == 1 and offset == 0 else (scale, offset)


def _float_type(dtype: np.dtype, packing: tuple[Any, Any] | None) -> np.dtype:
    single = dtype.itemsize == 4 if dtype.kind == "f" else dtype.itemsize <= 2
    if packing is not None and any(factor.dtype == np.float64 for factor in packing):
        single = False
    return np.dtype(np.float32 if single else np.float64)


@dataclass(frozen=True)
class Decoder:
    """Turns stored values into floats, as their attributes say."""

    nodata: list[Any]
    packing: tuple[Any, Any] | None
    unsigned: bool
    dtype: np.dtype
    valid: ValidRange | None

    @classmethod
    def of(cls, variable: xr.DataArray | xr.Variable, name: object) -> Decoder:
        attrs, packing = variable.attrs, _packing(variable.attrs)
        unsigned = variable.dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true"
        valid = ValidRange.of(variable, name, packing, _packing(variable.encoding))
        nodata = declared_nodata(attrs, variable.dtype)
        return cls(nodata, packing, unsigned, _float_type(variable.dtype, packing), valid)

    def __call__(self, raw: np.ndarray, use_range: Any = True) -> np.ndarray:
        if not (self.nodata or self.packing or self.valid) and raw.dtype == self.dtype:
            return raw
        values = (raw.astype(f"u{raw.itemsize}") if self.unsigned else raw).astype(self.dtype)
        for value in self.nodata:
            if raw.dtype.kind == "f" and abs(value) > 1e38:
                # The type's limit is written down with anything from 2 to 17 digits.
                values[raw / raw.dtype.type(value) > 0.999] = np.nan
            else:
                values[raw == value] = np.nan
        if self.packing is not None:
            values *= self.dtype.type(self.packing[0])
            values += self.dtype.type(self.packing[1])
        if self.valid is not None and use_range:
            self.valid.mask(values)
        return values

    def trusts_range(self, sample: np.ndarray) -> np.ndarray:
        """Whether a sample of the stored values agrees with their valid range."""
        return np.array(self.valid is not None and self.valid.fits_values(self(sample, use_range=False)))


def decode(panel: xr.DataArray) -> xr.Variable:
    """The values as float32 (for float32 and small integers) or float64. Lazy input stays lazy.

    The result may share memory with the panel, so never write to it. Infinities are left in.
    """
    if panel.dtype.kind not in "biuf":
        raise XlisaError(
            f"The panel {panel.name!r} holds {panel.dtype} values, and only real numbers can be analysed. "
            "Convert them, for example with .astype(float)."
        )
    decoder, data = Decoder.of(panel, "the panel"), panel.variable.data
    sample = data[sample_of(data.shape)] if decoder.valid else None
    if not panel.chunks:
        return xr.Variable(panel.dims, decoder(data, sample is not None and decoder.trusts_range(sample)))
    if decoder.nodata or decoder.packing or decoder.valid or data.dtype != decoder.dtype:
        trusted = sample is not None and sample.rechunk(-1).map_blocks(
            decoder.trusts_range, drop_axis=range(data.ndim), meta=np.empty((), bool)
        )
        data = data.map_blocks(decoder, trusted, meta=np.empty((), decoder.dtype))
    return xr.Variable(panel.dims, data)


def precision(panel: xr.DataArray) -> str:
    """The type whose rounding the values carry. Integers are exact, even when held as float32."""
    packing = _packing(panel.attrs)
    rounded = (panel.dtype.kind == "f" and not panel.attrs.get(EXACT)) or packing is not None
    return "float32" if rounded and _float_type(panel.dtype, packing) == np.float32 else "float64"
