"""The baseline of anomalies: which steps it holds, and which of them each season draws on."""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.benchmark import describe, is_control, positions_of_labels
from xlisa.cube.classes import is_cube
from xlisa.errors import XlisaError, example, option, warn
from xlisa.execution.runner import is_lazy
from xlisa.panel.alignment import on_places
from xlisa.panel.clock import dates_of
from xlisa.panel.dims import Dims
from xlisa.panel.labels import labels_of
from xlisa.panel.layout import Array, Layout
from xlisa.panel.seasons import Seasons, usual_gap
from xlisa.panel.steps import YEAR, seasons_of_period, seasons_of_year, step_positions
from xlisa.panel.values import decode

NEARBY_DAYS = 7
"""A day's normal takes in so many days on either side."""


@dataclass(frozen=True, eq=False)
class Baseline:
    seasons: Seasons  # of the panel's steps
    past: Seasons  # of the steps that the baseline is among: the panel's, or a control run's
    holds: np.ndarray  # which of those it holds
    nearby: np.ndarray  # for each season, those that it draws on; -1 for none
    attrs: dict[str, Any]

    @property
    def is_control(self) -> bool:
        return self.past is not self.seasons

    @property
    def reach(self) -> int:
        """How many steps away a nearby day can lie, a leap day included."""
        return (NEARBY_DAYS + 1) * self.seasons.per_day

    def around(self, seasons: np.ndarray) -> np.ndarray:
        """These seasons, and those that they draw on."""
        return np.setdiff1d(self.nearby[seasons], [-1])

    def left_out(self, steps: np.ndarray) -> np.ndarray:
        """For some of the `past` steps, the baseline's steps that are of their own year; -1 for none."""
        past, others = self.past, steps[:, None] + np.arange(-self.reach, self.reach + 1)
        inside = np.clip(others, 0, len(self.holds) - 1)
        position = past.position
        days, part = np.divmod(position[inside] - position[steps, None], max(past.per_day, 1))
        width = self.nearby.shape[1] // 2
        is_near = (others == inside) & (part == 0) & (np.abs(days) <= width)
        drawn_on = self.nearby[past.season[steps, None], np.clip(days + width, 0, 2 * width)] >= 0
        return np.where(is_near & drawn_on & self.holds[inside], others, -1)

    def cycles(self) -> np.ndarray:
        """For each of the panel's steps, how many of the baseline's cycles its season draws on."""
        cycle = np.unique(self.past.cycle[self.holds], return_inverse=True)[1]
        seen = np.zeros((self.past.count + 1, cycle.max() + 1), bool)
        seen[self.past.season[self.holds], cycle] = True
        # The days round New Year are of one winter, so a window's years are not added up.
        return seen.sum(axis=1)[self.nearby].max(axis=1)[self.seasons.season]


def panel_layout(panel: xr.DataArray, dims: Dims) -> Layout:
    if is_cube(panel):
        raise XlisaError("This is a LISA cube of classes, not a panel of values. Give its layer `observed`.")
    return dims.layout(panel)


def _no_seasons(layout: Layout) -> Seasons:
    return Seasons(np.zeros(layout.shape[0], np.int64), np.arange(layout.shape[0]), 1)


def _seasons(layout: Layout, cycle: object) -> tuple[Seasons, str | int]:
    """The steps' seasons, and the cycle that "auto" comes to."""
    if isinstance(cycle, numbers.Integral):
        return seasons_of_period(layout, cycle, "cycle"), int(cycle)
    if not isinstance(cycle, str) or cycle not in ("auto", "none", *YEAR):
        raise XlisaError(
            f"{option('cycle', cycle, most=60)} is not known. Give 'auto', 'year', 'none', or the number of "
            "steps in a cycle."
        )
    if cycle == "none" or (cycle == "auto" and dates_of(layout) is None):
        return _no_seasons(layout), "none"
    if layout.shape[0] == 1:
        raise XlisaError(
            f"The seasons cannot be told from one step. Give two or more, or {example('cycle', 'none')}."
        )
    seasons = seasons_of_year(layout, "cycle", cycle)
    return (seasons, "year") if seasons.count > 1 else (_no_seasons(layout), "none")


def _steps_apart(layout: Layout, control: Layout) -> int:
    """How many steps the control run starts after the panel; 0 where its steps have no labels."""
    if control.time_dim not in control.source.coords or layout.time_dim not in layout.source.coords:
        return 0
    ours, theirs = (each.times if (dates := dates_of(each)) is None else dates for each in (layout, control))
    try:
        unit = 1 if ours.dtype.kind in "iuf" else pd.Timedelta(days=1)
        gap = usual_gap(np.asarray((ours[1:] - ours[:-1]) / unit, float))
        return round((theirs[0] - ours[0]) / unit / gap)
    except TypeError:
        raise XlisaError(
            "The control run's steps are labelled in another way than the panel's, so its seasons cannot be "
            "matched. Give both the same kind of labels."
        ) from None


def _control_seasons(control: Layout, layout: Layout, seasons: Seasons, cycle: str | int) -> Seasons:
    if seasons.count == 1:
        return _no_seasons(control)
    is_monthly = seasons.count == 12 and seasons.restarts
    if is_monthly and control.time_dim == "month" and control.times.isin(range(1, 13)).all():
        return Seasons(control.times.to_numpy(np.int64) - 1, np.zeros(control.shape[0], np.int64), 12)
    if control.shape[0] == 1 or (cycle == "year" and dates_of(control) is None):
        raise XlisaError(
            f"The seasons of the control run cannot be told from its dimensions {list(control.source.dims)}. "
            f"Give it dates like the panel's, or give {example('cycle', 'none')}."
        )
    if cycle != "year" and not np.array_equal(seasons.season, step_positions(layout) % seasons.count):
        cycle = "year"  # The number of steps was that of the calendar's year.
    if cycle == "year":
        past = seasons_of_year(control, "cycle", "year")
    else:
        turn, season = np.divmod(step_positions(control) + _steps_apart(layout, control), seasons.count)
        past = Seasons(season, turn, seasons.count, seasons.per_day)
    if past.count != seasons.count:
        raise XlisaError(
            f"The panel has {seasons.count} steps to a year, and the control run has {past.count}. Resample "
            "them to the same steps, on calendars whose years are as long."
        )
    return past


def _control_members(control: Layout, layout: Layout) -> list[Array]:
    """The control run's plain arrays, on the panel's places, with one for each of the panel's members."""
    ours, theirs = ([each.source.sizes[dim] for dim in each.space_dims] for each in (layout, control))
    if ours != theirs:
        raise XlisaError(
            f"The control run is on another grid: it has {theirs} places, and the panel has {ours}. Put it "
            "on the panel's first, for example with .rio.reproject_match() or .interp_like()."
        )
    further = {dim: control.source.sizes[dim] for dim in control.extra_dims if control.source.sizes[dim] > 1}
    if any(dim not in layout.extra_dims or layout.source.sizes[dim] != n for dim, n in further.items()):
        raise XlisaError(
            f"The control run has the further dimensions {further}, which are not the panel's. Select one "
            "member of them."
        )
    source = control.source.copy(deep=False, data=decode(control.source).data)
    if control.time_dim is not None and not source.get_index(control.time_dim).equals(control.times):
        source = source.sel({control.time_dim: control.times})
    source = source.squeeze([dim for dim in control.extra_dims if dim not in further])
    source = source.rename(
        {a: b for a, b in zip(control.space_dims, layout.space_dims, strict=True) if a != b}
    )
    values, steps = on_places("The control run", source, layout), object()
    values = values.set_dims([steps, *values.dims]) if control.time_dim is None else values
    values = xr.Variable([steps if dim == control.time_dim else dim for dim in values.dims], values.data)
    template = layout.source.isel({layout.time_dim: 0} if layout.time_dim else {}, drop=True)
    sizes = {steps: control.shape[0], **template.sizes}
    on_grid = xr.DataArray(values.set_dims(sizes), {d: template[d].variable for d in template.indexes})
    return Layout(on_grid, steps, layout.space_dims).split(on_grid.variable)


def _held_steps(baseline: object, layout: Layout) -> np.ndarray:
    if baseline is None:
        return np.ones(layout.shape[0], bool)
    if not isinstance(baseline, slice) or baseline.step is not None:
        raise XlisaError(
            f"{option('baseline', baseline, most=60)} is not a period. Give one such as "
            f"{option('baseline', slice('1991', '2020'))}, or a control run on the same places."
        )
    holds = np.zeros(layout.shape[0], bool)
    holds[positions_of_labels(baseline, layout.times)] = True
    first, last = labels_of(layout.times[[0, -1]])
    if not holds.any():
        raise XlisaError(
            f"{option('baseline', baseline)} lies outside the record, which runs from {first} to {last}. "
            "Choose a period within it."
        )
    if _overhangs(baseline, layout):
        used = " to ".join(labels_of(layout.times[holds][[0, -1]]))
        warn(
            f"{option('baseline', baseline)} reaches beyond the record, so it holds only {used}. Give a "
            "longer panel, or name that period."
        )
    return holds


def _overhangs(period: slice, layout: Layout) -> bool:
    """Whether a period would also hold a step just before the first, or just after the last."""
    times = layout.times
    if len(times) < 2 or not (times.dtype.kind in "iufM" or isinstance(times, xr.CFTimeIndex)):
        return False
    # Half a step more allows for months of unequal length.
    before, after = times[0] - (times[1] - times[0]) * 3 // 2, times[-1] + (times[-1] - times[-2]) * 3 // 2
    index = xr.CFTimeIndex if isinstance(times, xr.CFTimeIndex) else pd.Index
    held = positions_of_labels(period, index([before, after]))
    return (0 in held and period.start is not None) or (1 in held and period.stop is not None)


def _nearby(past: Seasons, holds: np.ndarray) -> np.ndarray:
    width = NEARBY_DAYS if past.per_day else 0
    nearby = (np.arange(past.count)[:, None] + past.per_day * np.arange(-width, width + 1)) % past.count
    # Days count in pairs. Where a record keeps part of each year, one side alone would tilt the normal.
    is_held = np.isin(nearby, past.season[holds])
    is_paired = is_held & is_held[:, ::-1]
    is_paired[:, width] = True
    return np.where(is_paired, nearby, -1)


def find_baseline(
    layout: Layout, baseline: object, cycle: object, dims: Dims
) -> tuple[Baseline, list[tuple[Array, Array | None]]]:
    """The baseline; and for each member the panel's plain array, with the control run's if there is one."""
    (seasons, cycle), values = _seasons(layout, cycle), decode(layout.source)
    controls: list[Any] = [None] * len(members := layout.split(values))
    if isinstance(baseline, xr.DataArray) and is_control(baseline):
        named = Dims._make(dim if dim in baseline.dims else None for dim in dims)
        source = panel_layout(baseline, named)
        controls, past = _control_members(source, layout), _control_seasons(source, layout, seasons, cycle)
        if is_lazy(controls[0]) and not values.chunks:
            members = layout.split(values.chunk("auto"))
        if is_lazy(members[0]) and not is_lazy(controls[0]):
            controls = [xr.Variable(("t", "y", "x"), each).chunk("auto").data for each in controls]
        holds, label = np.ones(source.shape[0], bool), describe(baseline)
    else:
        source, past, holds, label = layout, seasons, _held_steps(baseline, layout), ""
    if source.time_dim is not None:
        label = f"{label} {'..'.join(labels_of(source.times[holds][[0, -1]]))}".strip()
    attrs: dict[str, Any] = {"baseline": label, "cycle": cycle}
    if baseline is None or (isinstance(baseline, slice) and baseline.stop is None):
        attrs["open_baseline"] = 1  # A longer record would have another baseline.
    return Baseline(seasons, past, holds, _nearby(past, holds), attrs), [*zip(members, controls, strict=True)]


def check_length(baseline: Baseline, layout: Layout, fewest: int, purpose: str) -> None:
    """Refuse a baseline that misses a season, or that has fewer than `fewest` cycles for most steps."""
    cycles, has_seasons = baseline.cycles(), baseline.seasons.count > 1
    unit = "steps" if not has_seasons else "years" if baseline.attrs["cycle"] == "year" else "cycles"
    start = f"The baseline {baseline.attrs['baseline']}"
    remedy = "Give a longer one" + f", or {example('cycle', 'none')} if there are no seasons" * has_seasons
    if (cycles == 0).any():
        step = labels_of(layout.times[cycles == 0])[0]
        raise XlisaError(f"{start} is too short: it holds no step in the season of {step}. {remedy}.")
    if 2 * np.count_nonzero(cycles < fewest) > len(cycles):
        raise XlisaError(
            f"{start} is too short: {purpose} {fewest} {unit} or more, and it has {int(np.median(cycles))}. "
            f"{remedy}."
        )
    if short := np.count_nonzero(cycles < fewest):
        warn(
            f"{start} has fewer than {fewest} {unit} for the seasons of {short:,} steps, so their results "
            "are undefined or say little. Give a longer one."
        )
