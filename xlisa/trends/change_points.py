"""Pettitt's test for one change in level."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.cube.classes import flag_attrs
from xlisa.execution.places import map_places
from xlisa.inference.corrections import SignificanceRule
from xlisa.kernels.trend import pettitt
from xlisa.panel.clock import clock_of
from xlisa.panel.dims import Dims
from xlisa.panel.layout import Layout
from xlisa.trends.series import NO_DATA, Series, batches, significant

_CHANGES = {-1: "decreasing", 0: "no change", 1: "increasing", NO_DATA: "no data"}


def _labels(layout: Layout) -> tuple[np.ndarray, dict[str, str]]:
    """Each step's time, then a missing one for the step -1; and the attributes that give their scale."""
    if isinstance(times := layout.times, pd.DatetimeIndex):
        return np.append(
            (times.tz_convert(None) if times.tz else times).values, np.datetime64("NaT", "s")
        ), {}
    clock, scale = clock_of(layout), {}
    if times.dtype.kind in "iuf":
        # Undecoded dates mean nothing without their epoch and calendar.
        attrs = layout.source[layout.time_dim].attrs
        scale = {key: str(attrs[key]) for key in ("units", "calendar") if key in attrs}
    return np.append(clock.start + clock.elapsed, np.nan), {"units": clock.unit, **scale}


def _test(values: np.ndarray, labels: np.ndarray) -> dict[str, np.ndarray]:
    steps = np.arange(len(values), dtype=float)
    parts = [
        (*pettitt(x, step, starts), starts[:, -1])
        for x, _, step, starts in batches(values, steps, np.zeros(len(values), np.int64))
    ]
    extreme, step, shift, n = map(np.concatenate, zip(*parts, strict=True))
    return {
        "statistic": np.abs(extreme),
        "direction": np.sign(extreme),
        "p_value": np.minimum(2 * np.exp(-6 * extreme**2 / (n**2 * (n + 1.0))), 1),
        "step": step,
        "time": labels[step],
        "shift": shift,
        "n_valid": n.astype(np.int32),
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
    """When each place's level changed, by Pettitt's rank test.

    ``K = max_t |sum_{i<=t} sum_{j>t} sign(x_i - x_j)|``. p is Pettitt's approximation,
    ``2 exp(-6 K^2 / (n^3 + n^2))``, which errs on the safe side in short series. The test takes the steps as
    independent, and a steady trend passes it too.

    Parameters
    ----------
    data : DataArray
        A panel, or a LISA cube.
    layer : str
        The layer of a cube to test.
    alpha : float
        The level of significance.
    correction : {"none", "fdr", "bonferroni", "sidak"}
        As for `mann_kendall`.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where their names and CF attributes do not tell.

    Returns
    -------
    Dataset
        Maps of `shift` (the mean after less the mean before), `step` (the position in time order of the first
        step after the change, or -1), its `time`, `statistic`, `p_value`, `change` (1 or -1 where the ranks
        rise or fall significantly, else 0; -128 no data) and `n_valid`; and `critical_p`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.repeat([[1.0], [4.0]], 10, axis=0), dims=("time", "location"))
    >>> found = xlisa.change_points(panel)
    >>> found.step.item(), found["shift"].item()
    (10, 3.0)

    References
    ----------
    Pettitt (1979), A non-parametric approach to the change-point problem. Applied Statistics 28.
    """
    rule = SignificanceRule(alpha, correction)
    series = Series.of(data, layer, "A change point", Dims(time_dim, x_dim, y_dim))
    labels, scale = _labels(series.layout)
    dtypes: dict[str, Any] = dict.fromkeys(("shift", "statistic", "direction", "p_value"), np.float64)
    dtypes |= {"step": np.int32, "time": labels.dtype, "n_valid": np.int32}
    found = [map_places(_test, [values], dtypes, labels) for values in series.members]
    for maps in found:
        maps["change"], maps["critical_p"] = significant(maps["p_value"], maps["direction"], rule)
    described = {
        "shift": f"shift in the mean of {series.title}",
        "step": {"long_name": "position of the first step after the change", "_FillValue": np.int32(-1)},
        "time": {"long_name": "first step after the change", **scale},
        "statistic": "Pettitt's K",
        "p_value": "p-value",
        "change": {"long_name": "direction of a significant change", **flag_attrs(_CHANGES, nodata=NO_DATA)},
        "n_valid": "number of steps with a value",
        "critical_p": "largest p-value that is significant",
    }
    options = {"alpha": rule.alpha, "correction": correction}
    return series.result("change_points", found, described, options)
