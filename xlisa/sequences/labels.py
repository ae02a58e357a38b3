"""Classes that were made elsewhere, as codes or as labels."""

from __future__ import annotations

import numbers
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.cube.build import build_cube, extent, provenance
from xlisa.cube.classes import NO_DATA, checked_codes, class_names, family_of, is_cube
from xlisa.errors import XlisaError
from xlisa.panel.layout import find_layout
from xlisa.panel.values import decode
from xlisa.sequences.reading import CODES, LABELS

_BY_NAME = {
    name.lower(): code
    for names in (dict(enumerate(LABELS)), class_names("moran"), class_names("getis_ord"), {NO_DATA: ""})
    for code, name in names.items()
}


def _code_of(item: Any) -> float:
    if isinstance(item, str):
        name = item.strip().lower().replace("_", " ")
        if name in _BY_NAME:
            return _BY_NAME[name]
        if name.removeprefix("-").isdecimal():
            return float(name)
    elif isinstance(item, numbers.Real) and not isinstance(item, bool):
        return float(item)
    raise XlisaError(f"{item!r} is not a class. Use the labels {', '.join(LABELS)}, or the codes {CODES}.")


def read_classes(values: np.ndarray) -> np.ndarray:
    """int8 codes from an array of codes or labels."""
    if values.dtype.kind in "iuf":
        return checked_codes(values)
    positions, items = pd.factorize(values.astype(object).ravel())
    # pandas gives None and NaN the position -1, which is the last entry.
    codes = checked_codes(np.array([*map(_code_of, items), NO_DATA], float))
    return codes[positions].reshape(values.shape)


def as_cube(
    classes: xr.DataArray,
    *,
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> xr.DataArray:
    """Mark Moran classes that were made elsewhere as a LISA cube, which then has no layers.

    Parameters
    ----------
    classes : DataArray
        GeoDa's codes: 0 not significant, 1 high-high, 2 low-low, 3 low-high, 4 high-low, -1 no data and -2
        undefined. Labels such as "HH" will do too. NaN and declared nodata are no data. Any other value is an
        error, which a lazy array raises when it is computed.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where their names and CF attributes do not tell.

    Returns
    -------
    DataArray
        An int8 cube that the methods of sequences and the maps accept.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> codes = [[1, 1, 2], [1, 1, 2], [1, 0, 2], [0, 0, 2]]
    >>> cube = xlisa.as_cube(xr.DataArray(codes, dims=("time", "location")))
    >>> cube.attrs["statistic"]
    'moran'
    """
    layout = find_layout(classes, time_dim=time_dim, x_dim=x_dim, y_dim=y_dim)
    if is_cube(classes) and family_of(classes) != "moran":
        raise XlisaError(
            f"This is already a {family_of(classes)} cube, and its codes are not Moran's. Use it as it is."
        )
    data = decode(classes).data if classes.dtype.kind in "iuf" else classes.data
    codes = (
        data.map_blocks(read_classes, meta=np.empty((), np.int8)) if classes.chunks else read_classes(data)
    )
    attrs = {
        "long_name": "class of local Moran's I",
        "statistic": "moran",
        "extent": extent(layout),
        **provenance(layout),
    }
    return build_cube(layout, xr.Variable(classes.dims, codes), {}, class_names("moran"), attrs)
