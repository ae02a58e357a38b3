"""The Mann-Kendall test and Sen's slope."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from xlisa.cube.classes import flag_attrs
from xlisa.errors import XlisaError, check_choice, check_flag, check_integer, example, mention, option
from xlisa.execution.places import map_places
from xlisa.inference.corrections import SignificanceRule
from xlisa.kernels import trend
from xlisa.kernels.slopes import sens_slopes
from xlisa.panel.clock import clock_of
from xlisa.panel.dims import Dims
from xlisa.panel.layout import Layout
from xlisa.panel.steps import seasons_of_period, warn_of_absent_steps
from xlisa.trends.series import NO_DATA, Series, batches, significant

_CORRECTED = ("hamed_rao", "yue_wang")
_METHODS = ("original", "seasonal", *_CORRECTED)
_TRENDS = {-1: "decreasing", 0: "no trend", 1: "increasing", NO_DATA: "no data"}


@dataclass(frozen=True)
class TrendTest:
    """A method with its options, on one time axis."""

    ticks: np.ndarray
    tick: float  # in the clock's unit
    unit: str
    season: np.ndarray
    method: str
    max_lag: int
    alpha: float
    with_slope: bool


def trend_test(
    layout: Layout,
    method: str,
    period: int | None,
    max_lag: int | None,
    alpha: float,
    *,
    with_slope: bool,
    name: str = "method",
) -> TrendTest:
    """Check the options of a trend test. `name` is the caller's name for `method`."""
    check_choice(name, method, _METHODS)
    steps = layout.shape[0]
    if (period is None) == (method == "seasonal"):
        raise XlisaError(
            f"period, the steps in a cycle, goes with {example(name, 'seasonal')}. Give both, or neither."
        )
    if max_lag is None:
        max_lag = 1 if method == "yue_wang" else steps
    elif method not in _CORRECTED:
        raise XlisaError(
            f"{mention('max_lag')} goes with {example(name, 'hamed_rao')} "
            'or "yue_wang". Choose one, or leave it out.'
        )
    lags, clock = min(check_integer("max_lag", max_lag, low=1), steps), clock_of(layout)
    gaps = np.diff(clock.elapsed)
    is_even = np.allclose(gaps, gaps[0], rtol=1e-9, atol=0)
    ticks = np.arange(steps, dtype=float) if is_even else clock.elapsed
    tick = clock.elapsed[-1] / (steps - 1) if is_even else 1.0
    season = np.zeros(steps, np.int64) if period is None else seasons_of_period(layout, period).season
    if method in _CORRECTED:
        warn_of_absent_steps(layout, f"the lags of {option(name, method)}")
    return TrendTest(ticks, tick, clock.unit, season, method, lags, alpha, with_slope)


def _measure(
    x: np.ndarray, t: np.ndarray, step: np.ndarray, starts: np.ndarray, test: TrendTest
) -> dict[str, np.ndarray]:
    counts, variance, ordered = trend.count_pairs(x, starts)
    found = {"counts": counts, "variance": variance, "n_valid": starts[:, -1].astype(np.int32)}
    if test.with_slope or test.method in _CORRECTED:
        median, spread = trend.middles(ordered, starts)
        slope = sens_slopes(x, t, starts, counts, 4 * spread / test.ticks[-1])
        found |= {"slope": slope / test.tick, "intercept": median - trend.middles(t, starts)[0] * slope}
        if test.method in _CORRECTED:
            by_rank, limit = test.method == "hamed_rao", -ndtri(test.alpha / 2)
            variance *= trend.inflations(x, t, step, starts, slope, by_rank, test.max_lag, limit)
    return found


def find_trends(values: np.ndarray, test: TrendTest) -> dict[str, np.ndarray]:
    """Test each place of a (steps, places) array."""
    parts = [_measure(*batch, test) for batch in batches(values, test.ticks, test.season)]
    found = {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}
    pairs, falls, level = found.pop("counts")
    s, variance = (
        np.where(pairs > 0, each, np.nan) for each in (pairs - level - 2 * falls, found["variance"])
    )
    z = (s - np.sign(s)) / np.sqrt(np.where(s == 0, 1, variance))
    return found | {
        "s": s,
        "variance": variance,
        "z_score": z,
        "p_value": 2 * ndtr(-np.abs(z)),
        "tau": s / pairs,
    }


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
    rule, slope = SignificanceRule(alpha, correction), check_flag("slope", slope)
    series = Series.of(data, layer, "A trend", Dims(time_dim, x_dim, y_dim))
    test = trend_test(series.layout, method, period, max_lag, rule.alpha, with_slope=slope)
    described = {
        "trend": {"long_name": f"trend in {series.title}", **flag_attrs(_TRENDS, nodata=NO_DATA)},
        "s": "Mann-Kendall S",
        "variance": "variance of S",
        "z_score": "z-score of S",
        "p_value": "two-sided p-value",
        "tau": "Kendall's tau",
        "slope": {"long_name": f"Sen's slope of {series.title}", "units": f"per {test.unit}"},
        "intercept": "value of Sen's line at the first step",
        "n_valid": "number of steps with a value",
        "critical_p": "largest p-value that is significant",
    }
    if not slope:
        del described["slope"], described["intercept"]
    dtypes = {name: np.int32 if name == "n_valid" else np.float64 for name in described}
    del dtypes["trend"], dtypes["critical_p"]
    found = [map_places(find_trends, [values], dtypes, test) for values in series.members]
    for maps in found:
        maps["trend"], maps["critical_p"] = significant(maps["p_value"], np.sign(maps["s"]), rule)
    options = {"method": method, "alpha": rule.alpha, "correction": correction, "time_unit": test.unit}
    options |= {"period": period} if period else {"max_lag": test.max_lag} if method in _CORRECTED else {}
    return series.result("mann_kendall", found, described, options)
