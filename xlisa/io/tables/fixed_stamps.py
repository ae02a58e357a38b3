"""Millions of time stamps of one width, read without making a Python string of each.

Stamps to the second hardly repeat, but their days, their times of day and their endings do. So each
of those parts is read once for each distinct value.
"""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

STAMP_BYTES = np.dtype("S48")
_PARTS = np.dtype(
    {
        "names": ["day", "day_end", "gap", "clock", "ending", "beyond"],
        "formats": ["<u8", "<u2", "u1", "<u8", "<u8", "u1"],
        "offsets": [0, 8, 10, 11, 19, 27],
        "itemsize": STAMP_BYTES.itemsize,
    }
)
_DAY = re.compile(rb"\d{4}([-/.])\d\d\1\d\d|\d\d([-/.])\d\d\2\d{4}")
_ENDING = re.compile(rb"(\.\d{1,6})?(?:Z| ?(AM|PM)|([-+])([01]\d):?([0-5]\d))?")
_SECOND, _HOUR = 10**6, 3600 * 10**6
NAT = np.datetime64("NaT", "us")


def _distinct(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # By default the hash table has room for every row, and outgrows the cache.
    return pd.factorize(np.ascontiguousarray(numbers), size_hint=2**13)


def _days(parts: np.ndarray, read: Callable[[np.ndarray], np.ndarray], known: dict[bytes, int]) -> np.ndarray:
    starts, start_values = _distinct(parts["day"])
    codes, keys = _distinct((starts << 16) | parts["day_end"])
    ends = (keys & 0xFFFF).astype("<u2").view("S2")
    text = np.strings.add(start_values[keys >> 16].view("S8"), ends).tolist()
    if new := [each for each in text if each not in known and _DAY.fullmatch(each)]:
        days = read(np.array([each.decode() for each in new], object))
        known.update(zip(new, days.view(np.int64).tolist(), strict=True))
    missing = int(NAT.view(np.int64))
    return np.array([known.get(each, missing) for each in text], np.int64).view(NAT.dtype)[codes]


def _clocks(parts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Microseconds since midnight, and whether they were written as HH:MM:SS."""
    characters = parts["clock"].copy().view(np.uint8).reshape(-1, 8).T.copy()
    digits = characters[[0, 1, 3, 4, 6, 7]] - np.uint8(ord("0"))
    hours, minutes, seconds = digits[::2] * np.uint8(10) + digits[1::2]
    fits = (digits <= 9).all(axis=0) & (characters[[2, 5]] == ord(":")).all(axis=0)
    fits &= (hours < 24) & (minutes < 60) & (seconds < 60)
    return (hours * np.int32(3600) + minutes * np.int32(60) + seconds) * np.int64(_SECOND), fits


def _ending(text: bytes) -> tuple[bool, int, bool]:
    """Whether the ending is known, the microseconds that it adds, and whether the clock has 12 hours."""
    if (match := _ENDING.fullmatch(text)) is None:
        return False, 0, False
    fraction, half, sign, hours, minutes = match.groups()
    shift = round(float(fraction or 0) * _SECOND) + 12 * _HOUR * (half == b"PM")
    if sign:
        shift -= int(sign + b"1") * (int(hours) * 60 + int(minutes)) * 60 * _SECOND
    return True, shift, half is not None


def read_fixed(
    raw: np.ndarray, read_days: Callable[[np.ndarray], np.ndarray], known: dict[bytes, int]
) -> np.ndarray:
    """The stamps that are a day of ten characters and perhaps HH:MM:SS. All others are NaT.

    `known` keeps the days that have been read, from one piece of a column to the next.
    """
    parts = np.ascontiguousarray(raw, STAMP_BYTES).view(_PARTS)
    days, gaps = _days(parts, read_days, known), parts["gap"].copy()
    if not gaps.any():
        return days
    clocks, fits = _clocks(parts)
    fits &= (gaps == ord("T")) | (gaps == ord(" "))
    if (endings := parts["ending"].copy()).any():
        codes, distinct = _distinct(endings)
        is_known, shift, twelve = (
            np.array(each)[codes] for each in zip(*map(_ending, distinct.view("S8")), strict=True)
        )
        fits &= is_known & (parts["beyond"] == 0) & ~(twelve & (clocks >= 13 * _HOUR))
        clocks = np.where(twelve, clocks % (12 * _HOUR), clocks) + shift
    stamps = days + clocks.view("m8[us]")
    return stamps if fits.all() else np.where(fits, stamps, np.where(gaps == 0, days, NAT))
