"""`anomaly_hotspots`: the neighbourhoods that are unusual for their place and season."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from xlisa.anomalies.baseline import Baseline, check_length, find_baseline, panel_layout
from xlisa.anomalies.blocks import Normals, Spreads, departures, flat, slots_of
from xlisa.anomalies.passes import BaselinePasses
from xlisa.cube.build import MemberLayers, build_cube, extent, join_layers, provenance
from xlisa.cube.classes import NO_DATA, UNDEFINED, class_names
from xlisa.cube.later_steps import remember_later_steps
from xlisa.cube.notices import give_notices, step_layers
from xlisa.errors import XlisaError, check_choice, option
from xlisa.execution.blocks import Block, Window
from xlisa.execution.runner import building_graph, fold, is_lazy
from xlisa.inference import calibration
from xlisa.inference.benchmark_stats import ValidCounts, valid_counts_of
from xlisa.inference.calibration import ScoreCounts
from xlisa.inference.corrections import SignificanceRule, classify
from xlisa.kernels import seasonal
from xlisa.kernels.inference import ALTERNATIVES
from xlisa.panel.dims import Dims
from xlisa.panel.layout import Array, Layout
from xlisa.weights.base import Weights, as_weights, pinned, space_links, time_links
from xlisa.weights.links import TimeLinks
from xlisa.weights.neighbourhood import Neighbourhood, join_links

_FEWEST, _MOST_GROUPS = 4, 64
_HOT, _COLD = 1, 2
_TITLE = "anomaly hot spots"
_LONG_NAMES = {
    "lag": "weighted mean of the anomalies of the bin and its neighbours",
    "statistic": "Student's t of the neighbourhood's anomaly",
    "z_score": "z-score of the neighbourhood's anomaly: positive for hot, negative for cold",
}
_COUNTS = ("n_bins", "n_infinite", "n_sentinel")


class _CellLayers(NamedTuple):
    """The layers by the cell of a score, with a row for each group that is left out and last one for none."""

    p_value: np.ndarray
    z_score: np.ndarray
    category: np.ndarray


def _groups(baseline: Baseline) -> np.ndarray:
    """For each `past` step, the steps that are left out of its calibration with it; -1 outside the baseline.

    A group is a cycle, or a run of cycles where there are many.
    """
    groups = np.full(len(baseline.holds), -1)
    cycles, cycle = np.unique(baseline.past.cycle[baseline.holds], return_inverse=True)
    groups[baseline.holds] = cycle * min(len(cycles), _MOST_GROUPS) // len(cycles)
    return groups


def _scores(
    block: Block,
    window: Window,
    normals: Normals,
    spreads: Spreads,
    baseline: Baseline,
    links: Neighbourhood,
    *,
    is_past: bool,
    fewest: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lag, t and the cell of each bin, as (steps, places). `is_past` if the steps are the baseline's."""
    steps, seasons = np.arange(block.steps.start, block.steps.stop), baseline.seasons.season
    left_out, first, stop = np.empty((len(steps), 0), np.int64), block.steps.start, block.steps.stop
    if is_past:
        left_out, seasons = baseline.left_out(steps), baseline.past.season
        first, stop = left_out[left_out >= 0].min(initial=first), max(left_out.max() + 1, stop)
    around = block._replace(steps=slice(int(first), int(stop)))
    lags = flat(departures(window, around, seasons[around.steps], normals, links))
    t, sizes = (np.empty((len(steps), lags.shape[1]), dtype) for dtype in (lags.dtype, np.int32))
    slots = slots_of(spreads.seasons, seasons[steps])
    seasonal.t_scores(lags, steps - first, slots, left_out - first, spreads.moments, fewest, t, sizes)
    return lags[block.within(around)[0]], t, calibration.cells_of(t, sizes)


def _count_scores(groups: np.ndarray, block: Block, *arguments: Any) -> ScoreCounts:
    # A baseline of the least length must still be able to score its own steps.
    cells = _scores(block, *arguments, is_past=True, fewest=_FEWEST - 1)[2]
    return calibration.count_scores(
        cells, np.arange(block.steps.start, block.steps.stop), groups[block.steps]
    )


def _tables(
    found: ScoreCounts, groups: np.ndarray, rows: np.ndarray, alternative: str, dtype: Any
) -> _CellLayers:
    tails = [calibration.calibrated_tails(found, groups, group) for group in rows]
    upper, lower = np.moveaxis(np.pad(tails, [(0, 0), (0, 0), (1, 0)], constant_values=np.nan), 1, 0)
    nearer = np.minimum(upper, lower)
    p = {"two-sided": np.minimum(2 * nearer, 1), "directed": nearer, "greater": upper, "less": lower}
    is_high = np.arange(upper.shape[1]) > seasonal.SIDE
    z = np.where(is_high, -1, 1) * special.ndtri(np.minimum(nearer, 0.5))
    is_hot = is_high if alternative in ("two-sided", "directed") else alternative == "greater"
    category = np.where(np.isnan(nearer), UNDEFINED, np.where(is_hot, _HOT, _COLD))
    return _CellLayers(p[alternative].astype(dtype), (z + 0.0).astype(dtype), category.astype(np.int8))


def _write(
    out: Mapping[str, np.ndarray],
    tables: _CellLayers,
    rows: np.ndarray,
    block: Block,
    window: Window,
    normals: Normals,
    spreads: Spreads,
    baseline: Baseline,
    links: Neighbourhood,
) -> None:
    lags, t, cells = _scores(
        block, window, normals, spreads, baseline, links, is_past=not baseline.is_control, fewest=_FEWEST
    )
    values = window.cut(block)
    out["observed"][...], out["lag"][...], out["statistic"][...] = (
        each.reshape(block.shape) for each in (values, lags, t)
    )
    for name, table in tables._asdict().items():
        layer = np.empty(cells.shape, table.dtype)
        seasonal.look_up(cells, rows[block.steps], table, layer)
        out[name][...] = layer.reshape(block.shape)
    if (missing := ~np.isfinite(values)).any():
        np.copyto(out["observed"], np.nan, where=missing)
        np.copyto(out["category"], NO_DATA, where=missing)


def _counts(valid: ValidCounts) -> dict[str, np.ndarray]:
    return dict(zip(_COUNTS, (valid.size, valid.infinite, valid.sentinels), strict=True))


def _test(
    member: tuple[Array, Array | None],
    baseline: Baseline,
    links: Neighbourhood,
    alternative: str,
    rule: SignificanceRule,
    first: int,
) -> MemberLayers:
    """One member's layers from the step `first` on."""
    (values, control), groups = member, _groups(baseline)
    passes = BaselinePasses(values, control, baseline, links, with_spreads=True, first=first)
    runner, steps, values = passes.runner, len(baseline.seasons.season), values[first:]
    valid = runner.summary(_counts, valid_counts_of(runner, values, runner.blocking(values, light=True)))
    shared = runner.share(groups)
    parts = runner.each(_count_scores, [(shared, *call) for call in passes.of_baseline(after=valid)])
    left_out, rows = np.unique(np.full(steps, -1) if baseline.is_control else groups, return_inverse=True)
    found = fold(runner, calibration.merge_score_counts, parts)
    tables, shared = (
        runner.summary(_tables, found, groups, left_out, alternative, values.dtype),
        runner.share(rows),
    )
    dtypes = dict.fromkeys(("observed", "lag", "statistic", "z_score", "p_value"), values.dtype)
    calls = [(tables, shared, *call) for call in passes.of_panel(after=tables)]
    bins = runner.fill(_write, calls, passes.blocking, dtypes | {"category": np.int8})
    counts = runner.gather([valid], [steps - first], dict.fromkeys(_COUNTS, np.int64))
    classes, bins, thresholds = classify(bins, rule, discrete=True)
    return {"lisa": classes, **bins}, counts | thresholds


def _links(weights: Weights, layout: Layout) -> Neighbourhood:
    if (time := time_links(weights)) is not None and time.steps:
        raise XlisaError(
            f"The weights {weights!r} reach across time, and each step is tested against its own season. "
            f"Give {option('weights')} in space alone; for longer spells, average the panel over time first."
        )
    return join_links(space_links(weights, layout), TimeLinks(), layout.shape[0])


def anomaly_hotspots(
    panel: xr.DataArray,
    *,
    baseline: slice | xr.DataArray | None = None,
    cycle: str | int = "auto",
    weights: Weights | str = "queen",
    alternative: str = "two-sided",
    alpha: float = 0.05,
    correction: str = "none",
    correction_scope: str = "cube",
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> xr.DataArray:
    """Where and when a neighbourhood was unusually high or low for its place and season.

    L is the weighted mean of the anomalies of a bin and its valid neighbours, with Gi*'s weights. With the
    baseline's n values of L for that place and season, ``t = (L - mean) / (sd * sqrt(1 + 1/n))``. A step of
    the baseline is left out of its own mean and sd. Student's tails are then calibrated on the baseline's
    own scores, so that skewed values keep the level. Neighbourhoods stay intact, so smoothness in space is
    part of the null. Nothing is drawn, and there is no seed.

    Parameters
    ----------
    panel : DataArray
        Values over time, on a grid or on places.
    baseline : slice or DataArray, optional
        As for `anomalies`. Each season needs four years besides the one that is tested, and 20 or more give
        the test its power.
    cycle : {"auto", "year", "none"} or int
        As for `anomalies`.
    weights : Weights or {"queen", "rook"}
        Any weights in space.
    alternative, alpha, correction, correction_scope
        As for `moran`.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where their names and CF attributes do not tell.

    Returns
    -------
    DataArray
        A LISA cube that serves wherever a Gi* cube does: 0 not significant, 1 hot, 2 cold, -1 no data, and -2
        undefined, where n is under 4 or the baseline does not vary. `lag` is L in the panel's units,
        `statistic` is t, and `z_score` is the normal quantile of the calibrated tail.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> values = np.random.default_rng(0).normal(size=(31, 20, 20)) + np.arange(20)
    >>> values[30, 5:10, 5:10] += 3
    >>> panel = xr.DataArray(values, {"time": range(1991, 2022)}, ("time", "y", "x"))
    >>> cube = xlisa.anomaly_hotspots(panel, baseline=slice(1991, 2020), correction="fdr")
    >>> int(cube[30, 7, 7]), int(cube[30, 15, 19])
    (1, 0)

    References
    ----------
    Ord and Getis (1995), Geographical Analysis 27, 286-306, for the weights.

    Wilks (2016), Bulletin of the American Meteorological Society 97, 2263-2273, for FDR over smooth fields.
    """
    rule, dims = SignificanceRule(alpha, correction, correction_scope), Dims(time_dim, x_dim, y_dim)
    check_choice("alternative", alternative, ALTERNATIVES)
    layout, weights = panel_layout(panel, dims), as_weights(weights)
    links = _links(weights, layout)
    found, members = find_baseline(layout, baseline, cycle, dims)
    is_inside = not found.is_control and bool(found.holds.all())
    check_length(found, layout, _FEWEST + is_inside, "the test needs")

    def later_steps(first: int, seed: int = 0) -> dict[str, xr.Variable]:
        with building_graph(members[0][0]):
            tested = [_test(member, found, links, alternative, rule, first) for member in members]
        return join_layers(layout.from_step(first) if first else layout, tested)

    layers = later_steps(0)
    for name, long_name in _LONG_NAMES.items():
        layers[name].attrs["long_name"] = long_name
    if "units" in panel.attrs:
        layers["lag"].attrs["units"] = panel.attrs["units"]
    attrs = {
        "long_name": f"class of {_TITLE}",
        "statistic": "anomaly_hotspots",
        "weights": pinned(weights, layout).to_json(),
        "permutations": 0,
        "alternative": alternative,
        "alpha": rule.alpha,
        "correction": rule.correction,
        "correction_scope": rule.scope,
        "extent": extent(layout),
        **provenance(layout),
        **found.attrs,
        "standardize": 0,
        **({} if panel.name is None else {"variable": str(panel.name)}),
    }
    cube = build_cube(layout, layers.pop("lisa"), layers, class_names("getis_ord"), attrs)
    if is_lazy(cube.data):
        remember_later_steps(cube, later_steps)
    else:
        give_notices(step_layers(cube))
    return cube
