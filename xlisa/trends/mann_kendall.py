"""The Mann-Kendall test and Sen's slope."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import xarray as xr

from xlisa.chunked.classify import Rule
from xlisa.chunked.places import map_places
from xlisa.cube.build import build_dataset
from xlisa.cube.classes import flag_attrs
from xlisa.errors import XlisaError, check_choice, check_flag, check_integer
from xlisa.kernels import trend
from xlisa.panel.clock import clock_of
from xlisa.panel.layout import Layout
from xlisa.trends.series import NO_DATA, join_maps, read_series, significant

_METHODS = {
    "original": trend.ORIGINAL,
    "seasonal": trend.ORIGINAL,
    "hamed_rao": trend.HAMED_RAO,
    "yue_wang": trend.YUE_WANG,
}
_ROWS = ("s", "variance", "z_score", "p_value", "tau", "slope", "intercept", "n_valid")
_TRENDS = {-1: "decreasing", 0: "no trend", 1: "increasing", NO_DATA: "no data"}


@dataclass(frozen=True)
class TrendTest:
    """A method with its options, on one time axis. Calling it tests a (steps, places) array."""

    ticks: np.ndarray
    tick: float  # in the clock's unit
    unit: str
    season: np.ndarray
    method: str
    max_lag: int
    alpha: float
    single: bool
    with_slope: bool

    def __call__(self, values: np.ndarray) -> dict[str, np.ndarray]:
        out = np.empty((len(_ROWS), values.shape[1]))
        order = np.argsort(self.season, kind="stable")
        seasons = np.concatenate([[0], np.bincount(self.season).cumsum()])
        options = (
            _METHODS[self.method],
            self.max_lag,
            -NormalDist().inv_cdf(self.alpha / 2),
            self.single,
            self.with_slope,
        )
        # A narrow slice keeps each series' strided reads in the cache.
        for start in range(0, values.shape[1], 1000):
            part = values[:, start : start + 1000].astype(np.float64, order="C")
            found = np.empty((len(_ROWS), part.shape[1]))
            trend.mann_kendall(part, self.ticks, order, seasons, *options, found)
            out[:, start : start + 1000] = found
        out[_ROWS.index("slope")] /= self.tick
        return dict(zip(_ROWS, out, strict=True))


def trend_test(
    layout: Layout,
    method: str,
    period: int | None,
    max_lag: int | None,
    alpha: float,
    *,
    single: bool,
    with_slope: bool,
    option: str = "method",
) -> TrendTest:
    """Check the options of a trend test. `option` is the caller's name for `method`."""
    check_choice(option, method, _METHODS)
    steps = layout.shape[0]
    if (period is None) == (method == "seasonal"):
        raise XlisaError(
            f'period, the steps in a cycle, goes with {option}="seasonal". Give both, or neither.'
        )
    if max_lag is not None and method not in ("hamed_rao", "yue_wang"):
        raise XlisaError(
            f'max_lag goes with {option}="hamed_rao" or "yue_wang". Choose one, or leave it out.'
        )
    lags = (
        check_integer("max_lag", max_lag, low=1)
        if max_lag is not None
        else 1
        if method == "yue_wang"
        else steps
    )
    clock = clock_of(layout)
    gaps = np.diff(clock.elapsed)
    is_even = np.allclose(gaps, gaps[0], rtol=1e-9, atol=0)
    tick = clock.elapsed[-1] / (steps - 1) if is_even else 1.0
    season = np.zeros(steps, np.int64)
    if period is not None:
        # A step that is absent from the axis must not shift the seasons of those after it.
        position = np.concatenate([[0], np.maximum(np.rint(gaps / np.median(gaps)), 1).cumsum()]).astype(
            np.int64
        )
        season = position % check_integer("period", period, low=1, high=int(position[-1]))
    ticks = np.arange(steps, dtype=float) if is_even else clock.elapsed
    return TrendTest(ticks, tick, clock.unit, season, method, min(lags, steps), alpha, single, with_slope)


def _test(values: np.ndarray, test: TrendTest) -> dict[str, np.ndarray]:
    return test(values)


def mann_kendall(
    data: xr.DataArray,
    *,
    layer: str = "z_score",
    method: str = "original",
    period: int | None = None,
    max_lag: int | None = None,
    slope: bool = True,
    alpha: float = 0.05,
    correction: str = "none",
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> xr.Dataset:
    """Each place's monotonic trend: ``S = sum_{i<j} sign(x_j - x_i)`` (Mann 1945; Kendall 1975).

    Missing steps are left out, and a place with fewer than three values is no data.

    Parameters
    ----------
    data, layer
        A panel, or a LISA cube and the layer to test. For Moran and Geary a trend in "z_score" is one in the
        strength of association, and a trend in "lag" is one in level.
    method
        "original"; "seasonal", which compares steps a `period` apart; or "hamed_rao" or "yue_wang", which
        correct the variance for autocorrelation up to `max_lag` (by default all lags, and 1). Where the
        corrected variance is not positive, the original one is used.
    slope
        Whether to find Sen's slope, which is most of the cost on long series.
    alpha, correction
        The level of the two-sided test, and "none", "bonferroni", "sidak" or "fdr" over the map.

    Returns
    -------
    A Dataset over space: `trend` (-1, 0 or 1; -128 no data), `s`, `variance`, `z_score`, `p_value`, `tau`,
    `slope` (a year, for dates; see its `units`), `intercept` (at the first step), `n_valid`, `critical_p`.
    """
    rule, slope = Rule(alpha, correction), check_flag("slope", slope)
    dims = {"time_dim": time_dim, "x_dim": x_dim, "y_dim": y_dim}
    layout, members, attrs = read_series(data, layer, "A trend", dims)
    # Equal sums of neighbours must give equal z, whatever order they were added in.
    single = attrs.get("layer") == "z_score" and members[0].dtype != np.float32
    test = trend_test(layout, method, period, max_lag, rule.alpha, single=single, with_slope=slope)
    described = {
        "trend": {"long_name": f"trend in {attrs['series']}", **flag_attrs(_TRENDS, nodata=NO_DATA)},
        "s": "Mann-Kendall S",
        "variance": "variance of S",
        "z_score": "z-score of S",
        "p_value": "two-sided p-value",
        "tau": "Kendall's tau",
        "slope": {"long_name": f"Sen's slope of {attrs['series']}", "units": f"per {test.unit}"},
        "intercept": "value of Sen's line at the first step",
        "n_valid": "number of steps with a value",
        "critical_p": "largest p-value that is significant",
    }
    if not slope:
        del described["slope"], described["intercept"]
    dtypes = {name: np.int32 if name == "n_valid" else np.float64 for name in _ROWS if name in described}
    found = [map_places(_test, [values], dtypes, test) for values in members]
    for maps in found:
        maps["trend"], maps["critical_p"] = significant(maps["p_value"], np.sign(maps["s"]), rule)
    attrs |= {"method": method, "alpha": rule.alpha, "correction": correction, "time_unit": test.unit}
    attrs |= {"period": period} if period else {"max_lag": test.max_lag} if _METHODS[method] else {}
    return build_dataset(layout, "mann_kendall", join_maps(layout, found, described), attrs)
