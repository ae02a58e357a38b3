"""CF's valid range: the values outside it are missing, unless the range is plainly wrong."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xlisa.errors import warn

RANGE_KEYS = ("valid_range", "valid_min", "valid_max")
_SAMPLE = 2**18
_MOST_FLAGS = 16  # Products mark water, cloud and the like by a few codes outside the range.


def sample_of(shape: Sequence[int]) -> tuple[slice, ...]:
    """A box from the middle of an array, as wide as can be, of one step where there are three axes."""
    box: list[slice] = []
    room = _SAMPLE
    for size in reversed(shape):
        length = min(size, room) if len(box) < 2 else 1
        box.insert(0, slice((size - length) // 2, (size + length) // 2))
        room = max(room // length, 1)
    return tuple(box)


def _numbers(value: Any) -> np.ndarray:
    if isinstance(value, str):
        words = re.findall(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", value)
        return np.array(words, np.int64 if all(word.lstrip("+-").isdecimal() for word in words) else float)
    numbers = np.ravel(value)
    return numbers if numbers.dtype.kind in "iuf" else np.empty(0)


def _ends(attrs: Mapping[Any, Any]) -> list[Any]:
    if "valid_range" in attrs:
        return list(_numbers(attrs["valid_range"]))
    ends = (
        _numbers(attrs[key]) if key in attrs else [end]
        for key, end in zip(RANGE_KEYS[1:], (-np.inf, np.inf), strict=True)
    )
    return [number for end in ends for number in end]


@dataclass(frozen=True)
class ValidRange:
    """The range in the units of the unpacked values."""

    low: float
    high: float
    described: str
    is_current: bool  # Attributes outlive arithmetic, so only values as they were stored are masked.

    @classmethod
    def of(
        cls, variable: xr.DataArray | xr.Variable, name: object, packing: Any, unpacked_by: Any
    ) -> ValidRange | None:
        """`packing` is the scale and offset still to apply, and `unpacked_by` those that xarray applied."""
        attrs, encoding = variable.attrs, variable.encoding
        if attrs.keys().isdisjoint(RANGE_KEYS):
            return None
        stored, ends = np.dtype(encoding.get("dtype", variable.dtype)), _ends(attrs)
        if stored.kind == "i" and str({**encoding, **attrs}.get("_Unsigned")).lower() == "true":
            ends = [int(end) % 256**stored.itemsize if isinstance(end, np.integer) else end for end in ends]
        described = f"The valid range of {name}, {' to '.join(f'{end:g}' for end in ends)},"
        if len(ends) != 2 or not ends[0] < ends[1]:
            warn(f"{described} is not a range, and is ignored. Mask any missing values with .where().")
            return None
        # CF gives the range in the packed type. Where packed integers have a range of floats, those are
        # unpacked, unless they are whole numbers that only make sense as packed ones.
        scale, offset = map(float, packing or unpacked_by or (1, 0))
        bounds = np.array(ends, float)
        if stored.kind == "f" or not _is_unpacked(ends, stored, scale, offset):
            bounds = np.sort(bounds * scale + offset)
        # The range and the values may be rounded to different types.
        margin = abs(scale) / 4 if stored.kind != "f" else 2e-7 * np.abs(bounds)
        low, high = (bounds + margin * np.array([-1, 1])).tolist()
        return cls(low, high, described, "dtype" in encoding or variable.dtype.kind != "f" or bool(packing))

    def _outside(self, values: np.ndarray) -> np.ndarray:
        return (values < np.float64(self.low)) | (values > np.float64(self.high))

    def mask(self, values: np.ndarray) -> None:
        outside = self._outside(values)
        if self.is_current:
            values[outside] = np.nan
        elif outside.any():
            warn(
                f"{self.described} excludes some values. They were analysed as real, since the attribute may "
                "have outlived arithmetic. Mask them with .where(), or else drop the attribute."
            )

    def fits_values(self, sample: np.ndarray) -> bool:
        """Whether to use the range. It is plainly wrong where it excludes most values, of many kinds."""
        sample = sample[~np.isnan(sample)]
        outside = sample[self._outside(sample)]
        share, is_varied = len(outside) / max(len(sample), 1), len(np.unique(outside)) > _MOST_FLAGS
        is_wrong = self.is_current and is_varied and share > 0.5
        if self.is_current and (share == 1 or (is_varied and share > 0.1)):
            outcome = "It is ignored: mask any missing values with .where()."
            if not is_wrong:
                outcome = (
                    "They are missing. If they are real, open the file with xarray and drop the attribute."
                )
            warn(f"{self.described} excludes {share:.0%} of a sample of its values. {outcome}")
        return not is_wrong


def _is_unpacked(ends: list[Any], stored: np.dtype, scale: float, offset: float) -> bool:
    finite = [end for end in ends if np.isfinite(end)]
    if any(isinstance(end, int | np.integer) for end in finite) or stored.kind not in "iu":
        return False
    reach = np.sort(np.array([np.iinfo(stored).min, np.iinfo(stored).max], float) * scale + offset)
    width = reach[1] - reach[0]
    return any(end % 1 for end in finite) or all(
        reach[0] - width <= end <= reach[1] + width for end in finite
    )
