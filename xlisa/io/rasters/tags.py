"""What a raster's tags and sidecars say of its bands, where GDAL does not act on it."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.errors import XlisaError, warn
from xlisa.guesses import guessed
from xlisa.io.rasters.model_times import decoded_times
from xlisa.io.sources import Source, reading
from xlisa.io.tables.stamps import StampReader

# TIFFTAG_DATETIME is left out: it says when the file was written.
_DATES = (
    *("date_time", "stdtime", "time", "date", "datetime", "timestamp", "start_datetime", "start_date"),
    *("acquisition_date", "acquisitiondatetime", "rangebeginningdate", "time_coverage_start", "year"),
)
_SINCE_1970 = {"grib_valid_time": "s", "system:time_start": "ms"}
SCALES = ("scale_factor", "scalefactor", "scale", "scaling_factor")


def _tags(file: Any, band: int) -> dict[str, str]:
    """A band's tags, over the file's."""
    tags = {key.lower(): value for key, value in (file.tags() | file.tags(band)).items()}
    # GDAL cuts Earth Engine's names at their colon.
    name, _, value = tags.get("system", "").partition("=")
    return tags | {f"system:{name}": value} if value else tags


def _numbers(tags: Mapping[str, str], *keys: str) -> list[float]:
    text = next((tags[key] for key in keys if key in tags), "")
    with suppress(ValueError):
        return [float(part) for part in re.split(r"[,\s]+", text.strip("{}[]() "))]
    return []


def is_scaled_as_floats(file: Any) -> bool:
    is_float = np.dtype(file.dtypes[0]).kind == "f"
    return is_float and file.scales[0] == 1 and _numbers(_tags(file, 1), *SCALES) not in ([], [1])


def tagged_encoding(file: Any, band: int, source: Source) -> dict[str, Any]:
    """CF's attributes for a band of integers, from tags that a conversion from HDF or netCDF has left."""
    if np.dtype(file.dtypes[band - 1]).kind == "f":
        return {}  # Tags outlive the unpacking that made these floats.
    tags, attrs = _tags(file, band), dict[str, Any]()
    if file.nodatavals[band - 1] is None and (fill := _numbers(tags, "_fillvalue", "missing_value")):
        attrs["_FillValue"] = fill
    if len(ends := _numbers(tags, "valid_range")) == 2:
        attrs["valid_range"] = np.array(ends, np.float64 if any(end % 1 for end in ends) else np.int64)
    (scale, *_), (offset, *_) = _numbers(tags, *SCALES) or [1], _numbers(tags, "add_offset", "offset") or [0]
    if (file.scales[band - 1], file.offsets[band - 1]) != (1, 0):
        return (
            attrs | {"scale_factor": file.scales[band - 1], "add_offset": file.offsets[band - 1]}
            if attrs
            else {}
        )
    if not 0 < scale <= 1:
        warn(
            f"{source} is tagged with the scale {scale:g}, which some products multiply by and others divide "
            "by. The values are left as they are stored: scale them yourself."
        )
    elif (scale, offset) != (1, 0):
        attrs |= {"scale_factor": scale, "add_offset": offset}
        guessed(f"The values are the stored ones times {scale:g}, plus {offset:g}, as the file's tags say.")
    return attrs


def _from_sidecar(source: Source) -> list[str]:
    """R's terra keeps dates in a JSON file, and R's raster in the header."""
    if (sidecar := source.beside(".aux.json")).is_offered():
        with reading(sidecar):
            held = json.loads(sidecar.read())
            return [re.sub(r"(-00?)+$", "", str(time)) for time in np.ravel(held.get("time", []))]
    if source.suffix == ".grd" and source.start.lstrip().startswith(b"["):
        found = re.search(r"^zvalues=[^:\n]*:(.*)", source.read().decode(errors="replace"), re.MULTILINE)
        return found[1].strip().split(":") if found else []
    return []


def _candidates(file: Any, count: int, source: Source) -> Iterator[tuple[str, pd.Index]]:
    def read(texts: list[str], where: str) -> Iterator[tuple[str, pd.Index]]:
        with suppress(XlisaError):
            times = StampReader(where).labels(pd.Series(texts))
            if times.dtype.kind == "M" or (times.min() >= 1000 and times.max() < 3000):
                yield where, times

    if len(texts := _from_sidecar(source) if count > 1 or source.is_local else []) == count:
        yield from read(texts, "its sidecar")
    bands = [_tags(file, band + 1) for band in range(count)]
    for key in (key for key in bands[0] if all(key in tags for tags in bands)):
        where, dim = f"the tag {key!r}", key.removeprefix("netcdf_dim_")
        is_axis = dim != key and f"{dim}#units" in bands[0]
        if is_axis and all(numbers := [_numbers(tags, key)[:1] for tags in bands]):
            attrs = {k: bands[0][f"{dim}#{k}"] for k in ("units", "calendar") if f"{dim}#{k}" in bands[0]}
            if (dates := decoded_times(xr.Variable("time", np.ravel(numbers), attrs))) is not None:
                yield where, xr.DataArray(dates).to_index()
        elif key in _SINCE_1970 and (seconds := [tags[key].split()[0] for tags in bands]):
            with suppress(ValueError):
                yield where, pd.to_datetime(np.array(seconds, float), unit=_SINCE_1970[key])
    for key in (key for key in _DATES if all(key in tags for tags in bands)):
        yield from read([tags[key] for tags in bands], f"the tag {key!r}")


def stated_times(file: Any, count: int, source: Source) -> tuple[str, pd.Index] | None:
    """Where the file gives each of its bands a time of its own, and those times."""
    found = _candidates(file, count, source)
    return next(((where, times) for where, times in found if times.is_unique and not times.hasnans), None)
