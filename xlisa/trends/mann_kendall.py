"""The Mann-Kendall test and Sen's slope."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri, stdtr

from xlisa.cube.classes import flag_attrs
from xlisa.errors import XlisaError, check_choice, check_flag, check_integer, option
from xlisa.execution.places import map_places
from xlisa.inference.corrections import SignificanceRule
from xlisa.kernels import trend
from xlisa.kernels.serial import ar1_corrections
from xlisa.kernels.slopes import sens_slopes
from xlisa.panel.clock import clock_of
from xlisa.panel.dims import Dims
from xlisa.panel.layout import Layout
from xlisa.panel.steps import seasons_of_period, step_positions, warn_of_absent_steps
from xlisa.trends.series import NO_DATA, Series, batches, significant

_CORRECTED = ("hamed_rao", "yue_wang")
_METHODS = ("original", "seasonal", "ar1", *_CORRECTED)
_TRENDS = {-1: "decreasing", 0: "no trend", 1: "increasing", NO_DATA: "no data"}


@dataclass(frozen=True)
class TrendTest:
    """A method with its options, on one time axis."""

    ticks: np.ndarray
    tick: float  # in the clock's unit
    unit: str
    season: np.ndarray
    position: np.ndarray  # in real steps, of which some may be absent
    method: str
    max_lag: int
    alpha: float
    with_slope: bool


def trend_test(
    layout: Layout,
    method: str,
    period: int | str | None,
    max_lag: int | None,
    alpha: float,
    *,
    with_slope: bool,
    name: str = "method",
) -> TrendTest:
    """Check the options of a trend test. `name` is the caller's name for `method`."""
    check_choice(name, method, _METHODS)
    steps = layout.shape[0]
    if period is None and method == "seasonal":
        raise XlisaError(
            f"{option(name, method)} needs the length of a cycle. Give {option('period', '1 year')}, or a "
            "number of steps."
        )
    if period is not None and method not in ("seasonal", "ar1"):
        raise XlisaError(
            f"{option('period', period)} goes with {option(name, 'seasonal')} or 'ar1'. Choose one, or leave "
            "it out."
        )
    if max_lag is None:
        max_lag = 1 if method == "yue_wang" else steps
    elif method not in _CORRECTED:
        raise XlisaError(
            f"{option('max_lag', max_lag)} goes with {option(name, 'hamed_rao')} or 'yue_wang'. Choose one, "
            "or leave it out."
        )
    lags, clock = min(check_integer("max_lag", max_lag, low=1), steps), clock_of(layout)
    gaps = np.diff(clock.elapsed)
    is_even = np.allclose(gaps, gaps[0], rtol=1e-9, atol=0)
    ticks = np.arange(steps, dtype=float) if is_even else clock.elapsed
    tick = clock.elapsed[-1] / (steps - 1) if is_even else 1.0
    season = np.zeros(steps, np.int64) if period is None else seasons_of_period(layout, period).season
    if method in _CORRECTED:
        warn_of_absent_steps(layout, f"the lags of {option(name, method)}")
    position = step_positions(layout) if method == "ar1" else np.arange(steps)
    return TrendTest(ticks, tick, clock.unit, season, position, method, lags, alpha, with_slope)


def _measure(
    x: np.ndarray, t: np.ndarray, step: np.ndarray, starts: np.ndarray, test: TrendTest
) -> dict[str, np.ndarray]:
    counts, variance, ordered = trend.count_pairs(x, starts)
    found = {"counts": counts, "variance": variance, "n_valid": starts[:, -1].astype(np.int32)}
    if test.method == "ar1":
        rho, factor, freedom = ar1_corrections(x, ordered, step, starts, test.position)
        found |= {"autocorrelation": rho, "degrees_of_freedom": freedom}
        variance *= factor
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
    tail = ndtr(-np.abs(z))
    if test.method == "ar1":
        # An underestimated correlation gives z a heavy tail. The factor keeps the power at ordinary levels.
        freedom = found["degrees_of_freedom"]
        tail = np.maximum(tail, stdtr(freedom, -np.abs(z) * (1 + 1 / freedom)))
    return found | {"s": s, "variance": variance, "z_score": z, "p_value": 2 * tail, "tau": s / pairs}


def mann_kendall(
    data: xr.DataArray,
    *,
    layer: str = "z_score",
    method: str = "original",
    period: int | str | None = None,
    max_lag: int | None = None,
    slope: bool = True,
    alpha: float = 0.05,
    correction: str = "none",
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> xr.Dataset:
    """Each place's monotonic trend: ``S = sum_{i<j} sign(x_j - x_i)`` (Mann 1945; Kendall 1975).

    Missing steps are left out, and a place with fewer than three values is no data. The default method
    takes the steps as independent. Where each step resembles the one before, use ``method="ar1"``.

    Parameters
    ----------
    data : DataArray
        A panel, or a LISA cube.
    layer : str
        The layer of a cube to test. For Moran and Geary a trend in "z_score" is one in the strength of
        association, and a trend in "lag" is one in level.
    method : {"original", "seasonal", "ar1", "hamed_rao", "yue_wang"}
        "seasonal" compares only steps of the same season. "ar1" allows for serial correlation, and for
        seasons too if it has a `period`. "hamed_rao" and "yue_wang" are the published corrections of the
        variance, which find too many trends. Where theirs is not positive, the original one is used.
    period : int or "1 year", optional
        The cycle of "seasonal" and "ar1": a number of steps, or the calendar's year.
    max_lag : int, optional
        The longest lag of "hamed_rao" (by default all) and of "yue_wang" (1).
    slope : bool
        Whether to find Sen's slope, which is most of the cost on long series.
    alpha : float
        The level of the two-sided test.
    correction : {"none", "bonferroni", "sidak", "fdr"}
        The correction for the many tests of the map.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where their names and CF attributes do not tell.

    Returns
    -------
    Dataset
        Maps of `trend` (-1, 0 or 1; -128 no data), `s`, `variance`, `z_score`, `p_value`, `tau`, `slope` (a
        year, for dates; see its `units`), `intercept` (at the first step) and `n_valid`, and `critical_p`.
        "ar1" adds the `autocorrelation` that it allowed for, and the `degrees_of_freedom` of the Student
        distribution that gives its p.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> month = np.arange(120)
    >>> values = 10 * np.sin(month * np.pi / 6) + month / 24 + np.random.default_rng(0).normal(size=120)
    >>> series = xr.DataArray(values, {"time": xr.date_range("2001", periods=120, freq="MS")})
    >>> found = xlisa.mann_kendall(series, method="ar1", period="1 year")
    >>> int(found.trend), round(float(found.slope), 1), found.slope.units
    (1, 0.5, 'per year')

    References
    ----------
    Mann (1945), Econometrica 13, 245-259.

    Kendall (1975), Rank Correlation Methods.

    Sen (1968), Journal of the American Statistical Association 63, 1379-1389.

    Hirsch, Slack and Smith (1982), Water Resources Research 18, 107-121.

    Hamed and Rao (1998), Journal of Hydrology 204, 182-196.

    Yue and Wang (2004), Water Resources Management 18, 201-218.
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
    if method == "ar1":
        described["autocorrelation"] = "correlation of adjacent steps that the test allows for"
        described["degrees_of_freedom"] = "degrees of freedom of the z-score"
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
