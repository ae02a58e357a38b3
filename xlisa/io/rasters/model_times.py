"""Times in netCDF and Zarr that xarray does not put on the axis."""

from __future__ import annotations

import re
import warnings
from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.guesses import guessed
from xlisa.panel.axes import holds_dates

_COUNTED = re.compile(
    r"\s*(?:calendar_|common_)?(month|year|week)s? since (\d{1,4})(?:-(\d\d?))?(?:-(\d\d?))?", re.IGNORECASE
)
_SPELT = re.compile(r"\s*(?:\w+ as )?(%Y(?:%m(?:%d)?)?|yyyymm(?:dd)?)(?:\.%f)?\s*", re.IGNORECASE)
_FIXED = re.compile(
    r"\s*(day|hour|minute|second)s? (since|after|from) (\d+)-(\d\d?)-(\d\d?)(?: 0+:0+(?::[0.]+)?)?"
)
_SECONDS = {"day": 86_400, "hour": 3600, "minute": 60, "second": 1}
_WRF = re.compile(r"\d{4}-\d\d-\d\d_\d\d:\d\d:\d\d")


def _counted(values: np.ndarray, unit: str, year: int, month: int, day: int) -> np.ndarray:
    start = np.datetime64(f"{year:04}-{month:02}", "M")
    if unit == "week":
        return start + np.timedelta64(day - 1, "D") + np.rint(values * 7 * 86400).astype("m8[s]")
    # A stamp in the middle of a month, such as 0.5, belongs to that month.
    months = start + np.floor(values * (12 if unit == "year" else 1) + 0.02).astype("m8[M]")
    days = months.astype("M8[D]") + np.timedelta64(day - 1, "D")
    return np.minimum(days, (months + np.timedelta64(1, "M")).astype("M8[D]") - np.timedelta64(1, "D"))


def _own_decoding(variable: xr.Variable) -> np.ndarray | None:
    """Dates for the units that xarray refuses or passes over."""
    units = str(variable.attrs.get("units", ""))
    counted, spelt, fixed = _COUNTED.match(units), _SPELT.fullmatch(units), _FIXED.fullmatch(units)
    if str(variable.attrs.get("calendar", "standard")) not in (
        "standard",
        "gregorian",
        "proleptic_gregorian",
    ):
        fixed = None
    if variable.ndim > 1 or variable.dtype.kind not in "iuf" or not (counted or spelt or fixed):
        return None
    values = np.ravel(variable.values).astype(np.float64)
    if not (np.abs(values) < 1e11).all():
        return None
    with suppress(ValueError):
        if counted:
            dates = _counted(values, counted[1].lower(), *(int(part or 1) for part in counted.groups()[1:]))
        elif fixed:
            start = np.datetime64("{:0>4}-{:0>2}-{:0>2}".format(*fixed.groups()[2:]), "s")
            dates = start + np.rint(values * _SECONDS[fixed[1]]).astype("m8[s]")
        elif spelt:
            spelling = {6: "%Y%m%d", 4: "%Y%m", 2: "%Y"}[len(spelt[1]) - 2 * (spelt[1][0] != "%")]
            dates = pd.to_datetime(values.astype(np.int64).astype(str), format=spelling).to_numpy()
            dates = dates + np.rint(values % 1 * 86400 * spelling.endswith("d")).astype("m8[s]")
        years = dates.astype("M8[Y]").astype(np.int64) + 1970
        if ((years >= 1) & (years <= 9999)).all() and len(np.unique(dates)) == len(np.unique(values)):
            guessed(f"Times in {units!r} were turned into dates.")
            return dates.astype("M8[us]").reshape(variable.shape)
    return None


def _by_xarray(variable: xr.Variable) -> xr.Variable | None:
    with suppress(ValueError), warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        decoded = xr.coders.CFDatetimeCoder().decode(variable).load()
        return decoded if holds_dates(decoded) else None
    return None


def decoded_times(variable: xr.Variable) -> xr.Variable | None:
    """The dates of numbers with units of time, or None."""
    if (decoded := _by_xarray(variable)) is not None:
        return decoded
    dates = _own_decoding(variable)
    return None if dates is None else xr.Variable(variable.dims, dates)


def with_odd_units_decoded(raw: xr.Dataset) -> xr.Dataset:
    for name, variable in list(raw.variables.items()):
        units = str(variable.attrs.get("units", ""))
        is_odd = variable.ndim < 2 and any(each.match(units) for each in (_COUNTED, _SPELT, _FIXED))
        if is_odd and _by_xarray(variable) is None and (dates := _own_decoding(variable)) is not None:
            bounds = [variable.attrs.get(key) for key in ("bounds", "climatology")]
            raw = raw.drop_vars([each for each in bounds if each in raw.variables])
            raw = raw.assign({name: xr.Variable(variable.dims, dates)})
    return raw


def _dates_in(variable: xr.Variable) -> np.ndarray | None:
    if variable.dtype.kind not in "SUO" or holds_dates(variable):
        return variable.values if holds_dates(variable) else None
    texts = [
        each.decode(errors="replace") if isinstance(each, bytes) else str(each) for each in variable.values
    ]
    if all(map(_WRF.fullmatch, texts)):
        with suppress(ValueError):
            return np.array([text.replace("_", "T") for text in texts], "M8[us]")
    return None


def own_time_axes(dataset: xr.Dataset, name: str) -> dict[Hashable, np.ndarray]:
    """Dates for a variable's bare dimension of time, from the model's own variable: WRF's `Times`, say."""
    found = {}
    for dim in dataset[name].dims:
        if dim in dataset.variables or not re.search("time|record|^t$", str(dim), re.IGNORECASE):
            continue
        along = {str(key): v for key, v in dataset.variables.items() if v.dims == (dim,)}
        dated = {key: dates for key, v in along.items() if (dates := _dates_in(v)) is not None}
        named = [key for key in dated if key.lower() in ("times", "time", "ocean_time", "xtime")]
        if chosen := named[:1] or (list(dated) if len(dated) == 1 else []):
            guessed(f"The steps along {dim!r} are dated by the variable {chosen[0]!r}.")
            found[dim] = dated[chosen[0]]
    return found
