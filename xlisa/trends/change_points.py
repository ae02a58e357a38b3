"""Pettitt's test for one change in level."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xlisa.chunked.classify import Rule
from xlisa.chunked.places import map_places
from xlisa.cube.build import build_dataset
from xlisa.cube.classes import flag_attrs
from xlisa.kernels.trend import pettitt
from xlisa.panel.clock import clock_of
from xlisa.trends.series import NO_DATA, join_maps, read_series, significant

_CHANGES = {-1: "decreasing", 0: "no change", 1: "increasing", NO_DATA: "no data"}


def _test(values: np.ndarray, labels: np.ndarray) -> dict[str, np.ndarray]:
    out = np.empty((5, values.shape[1]))
    pettitt(values.astype(np.float64, order="C"), out)
    step = np.nan_to_num(out[2], nan=-1).astype(np.int32)
    return {
        "statistic": out[0],
        "p_value": out[1],
        "step": step,
        "time": labels[step],
        "shift": out[3],
        "n_valid": out[4],
    }


def change_points(
    data: xr.DataArray,
    *,
    layer: str = "z_score",
    alpha: float = 0.05,
    correction: str = "none",
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> xr.Dataset:
    """When each place's level changed: ``K = max_t |sum_{i<=t} sum_{j>t} sign(x_i - x_j)|`` (Pettitt 1979).

    p is Pettitt's approximation, ``2 exp(-6 K^2 / (n^3 + n^2))``, which errs on the safe side in short
    series. The options are those of `mann_kendall`.

    Returns
    -------
    A Dataset over space: `shift` (the mean after less the mean before), `step` (the position in time order
    of the first step after the change, or -1), its `time`, `statistic`, `p_value`, `change` (the sign of
    a significant shift, else 0; -128 no data), `n_valid` and `critical_p`.
    """
    rule = Rule(alpha, correction)
    dims = {"time_dim": time_dim, "x_dim": x_dim, "y_dim": y_dim}
    layout, members, attrs = read_series(data, layer, "A change point", dims)
    time = {"long_name": "first step after the change"}
    if layout.times.dtype.kind == "M":
        labels = np.append(layout.times.values, np.datetime64("NaT"))
    else:
        clock = clock_of(layout)
        labels, time["units"] = np.append(clock.start + clock.elapsed, np.nan), clock.unit
    dtypes: dict[str, Any] = dict.fromkeys(("shift", "statistic", "p_value"), np.float64)
    dtypes |= {"step": np.int32, "time": labels.dtype, "n_valid": np.int32}
    found = [map_places(_test, [values], dtypes, labels) for values in members]
    for maps in found:
        maps["change"], maps["critical_p"] = significant(maps["p_value"], np.sign(maps["shift"]), rule)
    described = {
        "shift": f"shift in the mean of {attrs['series']}",
        "step": {"long_name": "position of the first step after the change", "_FillValue": np.int32(-1)},
        "time": time,
        "statistic": "Pettitt's K",
        "p_value": "p-value",
        "change": {"long_name": "direction of a significant change", **flag_attrs(_CHANGES, nodata=NO_DATA)},
        "n_valid": "number of steps with a value",
        "critical_p": "largest p-value that is significant",
    }
    attrs |= {"alpha": rule.alpha, "correction": correction}
    return build_dataset(layout, "change_points", join_maps(layout, found, described), attrs)
