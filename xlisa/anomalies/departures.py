"""`anomalies`: each value less the normal of its place and season."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xlisa.anomalies.baseline import Baseline, check_length, find_baseline, panel_layout
from xlisa.anomalies.blocks import Normals, Spreads, departures, slots_of
from xlisa.anomalies.passes import BaselinePasses
from xlisa.cube.build import georeference
from xlisa.errors import check_flag, warn
from xlisa.execution.blocks import Block, Window
from xlisa.inference.benchmark_stats import count_valid
from xlisa.panel.dims import Dims
from xlisa.panel.layout import Layout


def _write(
    out: Mapping[str, np.ndarray],
    block: Block,
    window: Window,
    normals: Normals,
    spreads: Spreads | None,
    baseline: Baseline,
    links: None,
) -> None:
    # Once a normal is taken from such a code, no later method can recognise it.
    if count_valid(window, block).sentinels.any():
        warn(
            "Some values look like a nodata sentinel, such as -9999 or 1e20, that nothing declares. They "
            "went into the anomalies as real values. If they are missing, declare them with "
            "panel.rio.write_nodata(value), or mask them with panel.where(panel != value)."
        )
    seasons = baseline.seasons.season[block.steps]
    anomalies = departures(window, block, seasons, normals, links)
    if spreads is not None:
        used, step = np.unique(slots_of(spreads.seasons, seasons), return_inverse=True)
        size, squares = spreads.moments.size[used], spreads.moments.squares[used]
        spread = np.sqrt(np.where(squares > 0, squares, np.nan) / np.maximum(size - 1, 1))
        anomalies /= spread.astype(anomalies.dtype)[step].reshape(block.shape)
    out["anomalies"][...] = anomalies


def _attrs(layout: Layout, standardize: bool) -> dict[str, Any]:
    """Ranges, packing and the standard name describe the values, and do not hold for their anomalies."""
    panel = layout.source
    subject = described if isinstance(described := panel.attrs.get("long_name"), str) else panel.name
    attrs: dict[str, Any] = {
        "long_name": "standardised " * standardize + "anomaly" + f" of {subject}" * (subject is not None)
    }
    if standardize or "units" in panel.attrs:
        attrs["units"] = "1" if standardize else panel.attrs["units"]
    return attrs | {name: panel.attrs[name] for name in Dims._fields if name in panel.attrs}


def anomalies(
    panel: xr.DataArray,
    *,
    baseline: slice | xr.DataArray | None = None,
    cycle: str | int = "auto",
    standardize: bool = False,
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> xr.DataArray:
    """Each value less its place's mean in the baseline, for the same season. A lazy panel stays lazy.

    Seasons come from the calendar, so an absent step or year shifts none. A day's normal is the mean of the
    15 days around it, over all years of the baseline.

    Parameters
    ----------
    panel : DataArray
        Values over time, on a grid or on places, or one series.
    baseline : slice or DataArray, optional
        A period such as ``slice("1991", "2020")``, both ends included; or a control run, or a monthly
        climatology, on the same places. By default it is the whole record.
    cycle : {"auto", "year", "none"} or int
        The seasonal cycle, or the number of steps in it. "auto" is a year where the steps are dated and less
        than a year apart, and else none.
    standardize : bool
        Whether to divide by the standard deviation (divisor n - 1) of the baseline's anomalies for that place
        and season. Where that is 0 the result is NaN.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where their names and CF attributes do not tell.

    Returns
    -------
    DataArray
        A panel on the same bins, NaN where the baseline has no value for the place and season. Its attributes
        `baseline`, `cycle` and `standardize` pass on to every result that is made from it.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> time = xr.date_range("2001", periods=36, freq="MS")
    >>> series = xr.DataArray(10.0 * time.month + (time.year == 2003), {"time": time})
    >>> found = xlisa.anomalies(series, baseline=slice("2001", "2002"))
    >>> float(found[0]), float(found[-1]), found.attrs["baseline"]
    (0.0, 1.0, '2001-01-01..2002-12-01')

    References
    ----------
    World Meteorological Organization (2017), Guidelines on the Calculation of Climate Normals, WMO-No. 1203.
    """
    dims, standardize = Dims(time_dim, x_dim, y_dim), check_flag("standardize", standardize)
    layout = panel_layout(panel, dims)
    found, members = find_baseline(layout, baseline, cycle, dims)
    if standardize:
        check_length(found, layout, 3, "standardised anomalies need")
    else:
        check_length(found, layout, 1 if found.is_control else 2, "anomalies need")
    arrays = []
    for values, control in members:
        passes = BaselinePasses(values, control, found, with_spreads=standardize)
        written = passes.runner.fill(_write, passes.of_panel(), passes.blocking, {"anomalies": values.dtype})
        arrays.append(written["anomalies"])
    attrs = _attrs(layout, standardize) | found.attrs | {"standardize": int(standardize)}
    variable = georeference(layout, layout.join(arrays, attrs=attrs))
    return xr.DataArray(variable, layout.coords(), name=panel.name, attrs=variable.attrs)
