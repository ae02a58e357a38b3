"""Emerging hot spots: each place's history of Gi* classes, and the trend in its z-scores."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark
from xlisa.cube.classes import as_codes, flag_attrs, is_cube
from xlisa.cube.layers import bare_layer
from xlisa.errors import check_probability, warn
from xlisa.execution.places import map_places
from xlisa.inference.null_models.base import Permutations
from xlisa.kernels.jit import kernel
from xlisa.local.statistics.getis_ord import getis_ord
from xlisa.panel.dims import Dims
from xlisa.panel.layout import find_layout
from xlisa.panel.steps import warn_of_absent_steps
from xlisa.trends.histories import CubeOptions, cube_of, with_cube
from xlisa.trends.mann_kendall import TrendTest, find_trends, trend_test
from xlisa.trends.series import NO_DATA, checked_layout, join_maps, tied
from xlisa.weights.base import Weights

_NEW, _CONSECUTIVE, _PERSISTENT, _SPORADIC, _OSCILLATING, _HISTORICAL = 1, 2, 4, 6, 7, 8
_KINDS = (
    "new",
    "consecutive",
    "intensifying",
    "persistent",
    "diminishing",
    "sporadic",
    "oscillating",
    "historical",
)
PATTERNS = {
    0: "no pattern",
    **{code: f"{kind} hot spot" for code, kind in enumerate(_KINDS, start=1)},
    **{-code: f"{kind} cold spot" for code, kind in enumerate(_KINDS, start=1)},
    NO_DATA: "no data",
}
FEWEST_STEPS, _ADVISED_STEPS = 4, 10
_HOT, _COLD = 1, 2
_ARCGIS = {"benchmark": "pooled", "permutations": 0, "alpha": 0.10, "correction": "fdr"}


@kernel
def _patterns(classes: np.ndarray, trend: np.ndarray, pattern: np.ndarray, counts: np.ndarray) -> None:
    """Write each place's pattern, and its tested, hot and cold steps as the rows of `counts`."""
    places = classes.shape[1]
    last, run = np.zeros(places, np.int8), np.zeros(places, np.int32)
    for step in range(classes.shape[0]):
        for i in range(places):
            code = classes[step, i]
            run[i] = run[i] if code < 0 else (run[i] + 1 if code == last[i] else 1)
            last[i] = last[i] if code < 0 else code
        for i in range(places):
            counts[0, i] += classes[step, i] >= 0
            counts[_HOT, i] += classes[step, i] == _HOT
            counts[_COLD, i] += classes[step, i] == _COLD
    for i in range(places):
        kind = _HOT if counts[_HOT, i] > counts[_COLD, i] else _COLD
        lasting = 10 * counts[kind, i] >= 9 * counts[0, i]
        kind = kind if lasting else last[i]
        sign = 1 if kind == _HOT else -1
        if counts[0, i] < FEWEST_STEPS:
            pattern[i] = NO_DATA
        elif lasting:
            pattern[i] = sign * (_HISTORICAL if last[i] != kind else _PERSISTENT - sign * trend[i])
        elif kind == 0:
            pattern[i] = 0
        elif counts[_HOT + _COLD - kind, i]:
            pattern[i] = sign * _OSCILLATING
        elif run[i] == counts[kind, i]:
            pattern[i] = sign * (_NEW if run[i] == 1 else _CONSECUTIVE)
        else:
            pattern[i] = sign * _SPORADIC


def _histories(classes: np.ndarray, z: np.ndarray, test: TrendTest) -> dict[str, np.ndarray]:
    found = find_trends(np.where(classes < 0, np.nan, tied(z)), test)
    trend = np.where(found["p_value"] <= test.alpha, np.sign(found["z_score"]), 0).astype(np.int8)
    pattern, counts = np.empty(len(trend), np.int8), np.zeros((3, len(trend)), np.int32)
    _patterns(classes, trend, pattern, counts)
    tested = np.where(counts[0] > 0, counts[0], np.nan)
    return {
        "pattern": pattern,
        "hot_share": counts[_HOT] / tested,
        "cold_share": counts[_COLD] / tested,
        "trend_z": found["z_score"],
        "trend_p": found["p_value"],
        "n_valid": counts[0],
    }


def lasting_histories(classes: np.ndarray, z: np.ndarray, test: TrendTest) -> dict[str, np.ndarray]:
    """The same patterns at less cost: the trend is NaN but where a spot lasts, since only there it counts."""
    places = classes.shape[1]
    pattern, counts = np.empty(places, np.int8), np.zeros((3, places), np.int32)
    _patterns(classes, np.zeros(places, np.int8), pattern, counts)
    found = {"pattern": pattern, "trend_z": np.full(places, np.nan), "trend_p": np.full(places, np.nan)}
    if (lasts := np.isin(pattern, (_PERSISTENT, -_PERSISTENT))).any():
        tested = _histories(classes.compress(lasts, axis=1), z.compress(lasts, axis=1), test)
        for name, values in found.items():
            values[lasts] = tested[name]
    return found | {"tested_steps": counts[0], "hot_steps": counts[_HOT], "cold_steps": counts[_COLD]}


def emerging_hotspots(
    data: xr.DataArray,
    *,
    weights: Weights | str | None = None,
    benchmark: Benchmark | None = None,
    permutations: Permutations | None = None,
    alternative: str | None = None,
    alpha: float | None = None,
    correction: str | None = None,
    correction_scope: str | None = None,
    null: str | None = None,
    seed: int | None = None,
    trend_alpha: float = 0.10,
    trend_method: str = "original",
    period: int | str | None = None,
    max_lag: int | None = None,
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> xr.Dataset:
    """Sort each place into one of ArcGIS's 17 emerging hot spot patterns.

    On a panel this runs Gi* first, with the options of `getis_ord`. Those left out are ArcGIS's:
    `benchmark="pooled"`, `permutations=0`, `alpha=0.10` and `correction="fdr"` over the cube, and queen
    weights. Weights that say nothing of time get the full prism over the present and one past step;
    `across_time(0)` asks for none. A Gi* cube keeps its classes, unless `alpha` or a correction is given.

    Where 90% or more of a place's tested steps are hot, it is historical if the last is not hot, else
    intensifying, diminishing or persistent by the trend in z. Below 90% the last must be hot: it is
    oscillating if it was ever cold, else new or consecutive if the closing run is all of its hot steps,
    else sporadic. Cold spots mirror this.

    Parameters
    ----------
    data : DataArray
        A panel, or a Gi* cube.
    weights : Weights or {"queen", "rook"}, optional
        Which bins are neighbours; by default queen, over the present and one past step.
    benchmark : str, label, slice or DataArray, optional
        As for `moran`. By default "pooled".
    permutations : int or "all", optional
        As for `moran`. By default 0.
    alternative, correction_scope, null, seed
        As for `moran`.
    alpha : float, optional
        The level of the test for hot and cold bins; 0.10 by default.
    correction : {"none", "fdr", "bonferroni", "sidak"}, optional
        The correction of that test; "fdr" by default.
    trend_alpha : float
        The level of the test for a trend in z.
    trend_method : {"original", "seasonal", "ar1", "hamed_rao", "yue_wang"}
        The `method` of `mann_kendall`. Neighbours in time make z serially correlated, so ArcGIS's "original"
        finds too many trends. "ar1" allows for that.
    period, max_lag
        As for `mann_kendall`.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where their names and CF attributes do not tell.

    Returns
    -------
    Dataset
        `pattern` (0 none, 1 to 8 hot, -1 to -8 cold, -128 no data: fewer than four tested steps),
        `hot_share`, `cold_share`, `trend_z`, `trend_p`, `n_valid`, and the cube as `lisa`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> values = np.random.default_rng(0).normal(size=(20, 30, 30))
    >>> values[:, :15] += np.linspace(4, 6, 20)[:, None, None]
    >>> found = xlisa.emerging_hotspots(xr.DataArray(values, dims=("time", "y", "x")), trend_method="ar1")
    >>> int(found.pattern[2, 2])  # an intensifying hot spot
    3

    References
    ----------
    Ord and Getis (1995), Geographical Analysis 27, 286-306.

    Esri, "How Emerging Hot Spot Analysis works", ArcGIS Pro documentation.
    """
    dims = Dims(time_dim, x_dim, y_dim)
    asked = CubeOptions(
        weights, benchmark, permutations, alternative, alpha, correction, correction_scope, null, seed
    )
    layout = checked_layout(data, dims, FEWEST_STEPS, "An emerging hot spot analysis")
    trend_alpha = check_probability("trend_alpha", trend_alpha)
    test = trend_test(
        layout, trend_method, period, max_lag, trend_alpha, with_slope=False, name="trend_method"
    )
    if layout.shape[0] < _ADVISED_STEPS:
        warn(
            f"With {layout.shape[0]} steps the trend test has little power, and no place can be historical. "
            f"Use {_ADVISED_STEPS} or more where you can."
        )
    if is_cube(data):
        warn_of_absent_steps(layout, "the runs of hot and cold steps")
    layout = find_layout(cube_of(layout, getis_ord, _ARCGIS, asked, dims))
    classes = as_codes(layout.source.variable)
    z = bare_layer(layout.source, "z_score", purpose="emerging_hotspots")
    dtypes: dict[str, Any] = dict.fromkeys(("hot_share", "cold_share", "trend_z", "trend_p"), np.float64)
    dtypes |= {"pattern": np.int8, "n_valid": np.int32}
    members = zip(layout.split(classes), layout.split(z), strict=True)
    found = [map_places(_histories, arrays, dtypes, test) for arrays in members]
    described = {
        "pattern": {"long_name": "emerging hot spot pattern", **flag_attrs(PATTERNS, nodata=NO_DATA)},
        "hot_share": "share of the tested steps that are hot",
        "cold_share": "share of the tested steps that are cold",
        "trend_z": "Mann-Kendall z-score of the Gi* z-scores",
        "trend_p": "two-sided p-value of the trend",
        "n_valid": "number of steps with a test",
    }
    options = {"trend_alpha": trend_alpha, "trend_method": trend_method, "period": period, "max_lag": max_lag}
    options = {name: value for name, value in options.items() if value is not None}
    return with_cube(layout, "emerging_hotspots", join_maps(layout, found, described), options)
