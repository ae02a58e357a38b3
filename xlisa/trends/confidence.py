"""Gi* confidence bins."""

from __future__ import annotations

import numpy as np
import xarray as xr

from xlisa.cube import classes
from xlisa.cube.build import build_dataset
from xlisa.errors import XlisaError
from xlisa.local.reclassify import reclassify
from xlisa.panel.layout import find_layout
from xlisa.trends.series import NO_DATA

_UNDEFINED = -127
_LEVELS = {1: 90, 2: 95, 3: 99}
_NAMES = {
    **{-code: f"cold {level}" for code, level in _LEVELS.items()},
    0: "not significant",
    **{code: f"hot {level}" for code, level in _LEVELS.items()},
    _UNDEFINED: "undefined",
    NO_DATA: "no data",
}


def confidence_bins(
    cube: xr.DataArray, *, correction: str | None = None, correction_scope: str | None = None
) -> xr.DataArray:
    """Hot and cold spots at 90, 95 and 99% confidence, as ArcGIS's `Gi_Bin`: 1 to 3, and -1 to -3.

    Parameters
    ----------
    cube : DataArray
        A Getis-Ord cube.
    correction, correction_scope : str, optional
        Those under which each level is tested. By default the cube's own.

    Returns
    -------
    DataArray
        int8 codes over the cube's bins. 0 is not significant, -127 undefined and -128 no data.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.arange(200.0).reshape(2, 10, 10), dims=("time", "y", "x"))
    >>> bins = xlisa.getis_ord(panel, seed=0).stlisa.confidence_bins()
    >>> bins[0, [1, 5, 8], 4].values.tolist()
    [-3, 0, 3]

    References
    ----------
    Esri, "Hot Spot Analysis (Getis-Ord Gi*)", ArcGIS Pro documentation.
    """
    if classes.family_of(cube) != "getis_ord":
        raise XlisaError(
            "Confidence bins are hot and cold spots. Make the cube with panel.stlisa.getis_ord()."
        )
    levels = [
        reclassify(cube, alpha=(100 - level) / 100, correction=correction, correction_scope=correction_scope)
        for level in _LEVELS.values()
    ]
    codes = levels[0].data
    bins = sum((level.data == 1).astype(np.int8) - (level.data == 2).astype(np.int8) for level in levels)
    bins = np.where(
        codes == classes.NO_DATA, np.int8(NO_DATA), np.where(codes < 0, np.int8(_UNDEFINED), bins)
    )
    attrs = {"long_name": "confidence of hot and cold spots", **classes.flag_attrs(_NAMES, nodata=NO_DATA)}
    options = {name: levels[0].attrs[name] for name in ("correction", "correction_scope")}
    variables = {"confidence": xr.Variable(cube.dims, bins, attrs)}
    dataset = build_dataset(find_layout(cube), "confidence_bins", variables, options, over="bins")
    return dataset["confidence"].assign_attrs(dataset.attrs)
