"""From a file's variables to the result that they hold."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import xarray as xr

from xlisa.cube.classes import as_codes
from xlisa.cube.layers import BIN_LAYERS, FORMAT
from xlisa.errors import XlisaError, function_name
from xlisa.io.sources import Source
from xlisa.io.store.encoding import ORDER, NotAResultError, with_shapes
from xlisa.io.store.lazy import lazy_variable
from xlisa.io.store.options import check_options


def decoded(raw: xr.Dataset) -> xr.Dataset:
    """Dates, text and coordinates as they were. Codes keep their type and their nodata value."""
    options: dict[str, Any] = {
        # Another program may have packed a result's values, or given them a fill value.
        "mask_and_scale": {
            name: v.dtype.kind == "f" or not v.attrs.keys().isdisjoint(("scale_factor", "add_offset"))
            for name, v in raw.variables.items()
        },
        # Only what was a duration when it was saved comes back as one, not any number with a unit of time.
        "decode_timedelta": xr.coders.CFTimedeltaCoder(decode_via_units=False),
    }
    with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        try:
            return xr.decode_cf(raw, **options)
        except ValueError:
            # Units such as "years since 1850" give no dates, and were plain numbers in the panel too.
            return xr.decode_cf(raw, decode_times=False, **options)


def in_chunks(dataset: xr.Dataset, chunks: Any, source: Source, watched: Source | None = None) -> xr.Dataset:
    """The numbers as Dask arrays, in the stored chunks where `chunks` gives none; loaded, for None.

    Reading stops if the file `watched` changes.
    """
    if chunks is None:
        return dataset.load()
    refusal = (
        f'chunks={chunks!r} cannot be used. Give "auto", None, or a dict of sizes for some of '
        f"{list(dataset.dims)}."
    )
    if isinstance(chunks, dict) and not set(chunks) <= set(dataset.dims):
        raise XlisaError(refusal)
    for name, variable in dataset.variables.items():
        if name not in dataset.xindexes and variable.ndim and variable.dtype.kind in "iuf":
            wanted = {} if chunks == "auto" else chunks
            if isinstance(wanted, dict):
                sizes = variable.encoding.get("preferred_chunks", {}) | wanted
                wanted = {dim: sizes[dim] for dim in variable.dims if dim in sizes}
            try:
                if variable.chunks:
                    variable.data = variable.chunk(wanted).data
                else:
                    variable.data = lazy_variable(variable.copy(deep=False), wanted, source, watched)
            except (ValueError, TypeError, ZeroDivisionError) as error:
                raise XlisaError(refusal) from error
    return dataset


def from_stored(dataset: xr.Dataset, source: str) -> xr.DataArray | xr.Dataset:
    """The result in a Dataset that `decoded` gave."""
    marked = [item for item in (dataset, *dataset.data_vars.values()) if "xlisa_format" in item.attrs]
    if not marked:
        raise NotAResultError(
            f"{source} is not a result of xlisa. To read values for analysis, use "
            f"{function_name('xlisa.open_panel')}."
        )
    version = marked[0].attrs["xlisa_format"]
    if not isinstance(version, int | np.integer) or not 1 <= version <= FORMAT:
        raise XlisaError(
            f"{source} is in format {version}, and this xlisa reads up to format {FORMAT}. "
            "Upgrade xlisa to open a newer format."
        )
    dataset = dataset.copy()
    for variable in dataset.variables.values():
        variable.encoding = {}
        attrs = {k: v.item() if isinstance(v, np.generic) else v for k, v in variable.attrs.items()}
        if variable.dtype.kind not in "iu":
            attrs.pop("_FillValue", None)
        elif "_FillValue" in attrs:
            attrs["_FillValue"] = variable.dtype.type(attrs["_FillValue"])
        if "flag_values" in attrs:
            attrs["flag_values"] = np.array(
                attrs["flag_values"], variable.dtype if variable.dtype.kind in "iu" else np.int8
            )
        variable.attrs = attrs
    dataset.attrs = {k: v.item() if isinstance(v, np.generic) else v for k, v in dataset.attrs.items()}
    check_options(dataset, source)
    small = {
        name: v.compute()
        for name, v in dataset.coords.variables.items()
        if v.chunks and v.ndim < 2 and name not in BIN_LAYERS
    }
    texts = {
        name: v.astype(object)
        for name, v in {**dataset.coords.variables, **small}.items()
        if v.dtype.kind in "UT"
    }
    dataset = with_shapes(dataset.assign_coords(small | texts))
    order = [name for name in str(dataset.attrs.pop(ORDER, "")).split() if name in dataset.data_vars]
    if order:
        dataset = xr.Dataset(
            {name: dataset.variables[name] for name in (*order, *dataset.data_vars)},
            dataset.coords,
            dataset.attrs,
        )
    if dataset.attrs.get("xlisa_result") == "array":
        return next(iter(dataset.data_vars.values()))
    if dataset.attrs.get("xlisa_result", "cube") != "cube" or "lisa" not in dataset.data_vars:
        return dataset
    cube = dataset.set_coords([name for name in dataset.data_vars if name != "lisa"])["lisa"]
    return cube.copy(deep=False, data=as_codes(cube.variable).data).assign_attrs(_FillValue=np.int8(-1))
