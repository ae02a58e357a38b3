"""The layers that a stored cube lacks, from a panel or a cube of a longer record."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xlisa.cube.build import baseline_attrs
from xlisa.cube.classes import is_cube
from xlisa.cube.later_steps import later_steps_of
from xlisa.cube.layers import LAYERS
from xlisa.errors import XlisaError, mention, option, switch
from xlisa.execution.dask.arrays import as_lazy
from xlisa.inference.null_models.base import needs_seed
from xlisa.inference.seasonality import is_sampled_within
from xlisa.local.table import STATISTICS
from xlisa.monitoring.options import (
    brings_own_bins,
    check_same_options,
    function_of,
    options_of,
)
from xlisa.panel.labels import labels_of
from xlisa.panel.layout import Layout, find_layout
from xlisa.panel.values import EXACT, decode, precision

_AFRESH = f"analyse the whole record again, and save it with {switch('overwrite')}"


class NewSteps(NamedTuple):
    cube: xr.DataArray  # of the whole record, for its labels and attributes
    first: int  # the last stored step, which is computed again to show that nothing has changed
    layers: dict[str, xr.Variable]  # from `first` on


def _layout(array: xr.DataArray, stored: Layout) -> Layout:
    """The axes of an array that carries on the stored cube, on the same places."""
    time = stored.time_dim
    array = array.expand_dims(time) if time in array.coords and time not in array.dims else array
    ours, theirs = ({d: n for d, n in each.sizes.items() if d != time} for each in (stored.source, array))
    if time not in array.dims and ours == theirs:
        raise XlisaError(
            f"This map has no {time!r} label, so it cannot be placed among the stored steps. Open it along "
            f"with the step before, or label it with {option('times')}."
        )
    if ours != theirs:
        raise XlisaError(
            f"The stored cube has the dimensions {dict(stored.source.sizes)}, and the new steps have "
            f"{dict(array.sizes)}. Give steps on the same places, along {time!r}."
        )
    layout = Layout(array, time, stored.space_dims)
    moved = [dim for dim in ours if not stored.source.get_index(dim).equals(array.get_index(dim))]
    if moved or layout.crs != stored.crs:
        what = f"{moved[0]!r} coordinates" if moved else "CRSs"
        raise XlisaError(f"The stored cube and the new steps have different {what}. Put them on its places.")
    if not array.get_index(time).equals(layout.times):
        raise XlisaError(f"The new steps are not in order of time. Sort them with .sortby({time!r}).")
    return layout


def _overlap(stored: Layout, given: Layout) -> tuple[int, int]:
    """How many stored steps come before the given ones, and how many of those are stored already."""
    old, new = stored.times, given.times
    known = np.asarray(new.isin(old))
    count = int(known.sum())
    start = int(old.get_indexer(new[:1])[0]) if count else len(old)
    try:
        follows = count == len(new) or old[-1] < new[count] or isinstance(old[-1], str)
    except TypeError:
        follows = False
    is_run = new[:count].equals(old[start : start + count]) if count else True
    if not (follows and is_run and (count == len(new) or start + count == len(old))):
        ends = [" to ".join(labels_of(times[[0, -1]])) for times in (old, new)]
        raise XlisaError(
            f"The stored steps run from {ends[0]}, and the given ones, from {ends[1]}, do not carry them on: "
            f"they leave some out, or add some before the last. Give later steps, or {_AFRESH}."
        )
    return start, count


def _keeps_input(attrs: dict[Any, Any]) -> bool:
    """Whether a cube's layer `observed` is all that its analysis took."""
    statistic = STATISTICS.get(attrs["statistic"])
    return "steps" not in attrs and not (statistic and statistic.second_input)


def whole_record(stored: xr.DataArray, panel: xr.DataArray) -> xr.DataArray:
    """The panel, lazily, after any earlier steps that only the stored cube holds."""
    old = find_layout(stored)
    given = _layout(panel, old)
    panel, (start, _) = given.source, _overlap(old, given)
    panel = panel.copy(deep=False, data=as_lazy(panel.data, panel.dims.index(old.time_dim)))
    if not start:
        return panel
    if "observed" not in stored.coords or not _keeps_input(stored.attrs):
        raise XlisaError(
            "The stored cube does not hold its own input, so the new steps alone will not do. Give the whole "
            "record: only the steps that are needed are read."
        )
    earlier = stored.isel({old.time_dim: slice(start)})
    values = xr.Variable.concat([earlier.coords.variables["observed"], decode(panel)], str(old.time_dim))
    coords = dict(given.coords(without=LAYERS).variables)
    for name, labels in list(coords.items()):
        if old.time_dim in labels.dims and name in earlier.coords:
            coords[name] = type(labels).concat([earlier.coords.variables[name], labels], old.time_dim)
        elif old.time_dim in labels.dims:
            del coords[name]
    indexes = {name: index for name, index in panel.xindexes.items() if name != old.time_dim}
    along = {name: coords.pop(name) for name in list(coords) if old.time_dim in coords[name].dims}
    attrs = {"units": panel.attrs["units"]} if "units" in panel.attrs else {}
    attrs |= {EXACT: precision(panel) == "float64", **baseline_attrs(panel.attrs)}
    record = xr.DataArray(values.data, xr.Coordinates(coords, indexes), values.dims, panel.name, attrs)
    return record.assign_coords(along)


def _analysed(stored: xr.DataArray, panel: xr.DataArray) -> xr.DataArray:
    """The lazy cube of the whole record, with the stored cube's options and seed."""
    options, statistic = options_of(stored.attrs), STATISTICS.get(stored.attrs["statistic"])
    further = statistic.second_input if statistic and "other" not in options else None
    if lacking := further or brings_own_bins(stored.attrs):
        seed = f", with {option('seed', options['seed'])}" if needs_seed(options.get("permutations")) else ""
        raise XlisaError(
            f"The stored cube does not keep its {mention(lacking)}. Run its analysis on the whole "
            f"record{seed}, and append that cube."
        )
    return function_of(stored.attrs)(whole_record(stored, panel), **options)


def _input_of(cube: xr.DataArray, stored: xr.DataArray) -> xr.DataArray:
    if "observed" not in cube.coords or not _keeps_input(cube.attrs) or "benchmark" in cube.dims:
        raise XlisaError(
            "This cube has another seed than the stored one, or lacks its first steps, and cannot be "
            "computed again from itself. Run its analysis on the whole record, with "
            f"{option('seed', stored.attrs.get('seed'))}."
        )
    attrs = {EXACT: cube.attrs.get("precision") == "float64", **baseline_attrs(cube.attrs)}
    observed, coords = cube.coords.variables["observed"], find_layout(cube).coords(without=LAYERS)
    return xr.DataArray(observed.data, coords, observed.dims, cube.attrs.get("variable"), attrs)


def _check_same_input(stored: Layout, given: Layout, start: int, count: int) -> None:
    """A cube in memory has cost a whole run, beside which it is cheap to look at every old step."""
    if given.source.chunks or not all("observed" in each.source.coords for each in (stored, given)):
        return
    time = stored.time_dim
    was = stored.source.coords.variables["observed"].isel({time: slice(start, start + count)})
    now = given.source.coords.variables["observed"].isel({time: slice(count)})
    changed = ((was != now) & (was.notnull() | now.notnull())).any(set(was.dims) - {time}).values
    if _keeps_input(stored.source.attrs) and changed.any():
        raise XlisaError(
            f"The values of {labels_of(given.times[:count][changed])[0]} are not those that the stored cube "
            f"was made from. Append the later steps alone, or {_AFRESH}."
        )


def new_steps(stored: xr.DataArray, given: xr.DataArray) -> NewSteps | None:
    """What to add to a stored cube, given a panel or a cube with later steps. None if there are none."""
    old = find_layout(stored)
    if old.time_dim not in stored.dims or not stored.get_index(old.time_dim).equals(old.times):
        raise XlisaError(
            f"The stored cube has no dimension of steps in order of time. Give the panel one, {_AFRESH}."
        )
    layout = _layout(given, old)
    cube, (start, count), seed = layout.source, _overlap(old, layout), stored.attrs.get("seed", 0)
    if is_cube(cube):
        check_same_options(stored.attrs, cube.attrs)
        _check_same_input(old, layout, start, count)
    if count == layout.shape[0]:
        return None
    is_reseeded = needs_seed(stored.attrs.get("permutations")) and cube.attrs.get("seed") != seed
    if not is_cube(cube):
        cube = _analysed(stored, cube)
    elif start or (is_reseeded and not later_steps_of(cube)):
        cube = _analysed(stored, _input_of(cube, stored))
    check_same_options(stored.attrs, cube.attrs)

    first, later_steps = old.shape[0] - 1, later_steps_of(cube)
    layers = {"lisa": cube.variable} | {
        name: cube.coords.variables[name] for name in LAYERS if name in cube.coords
    }
    later = {name: layer.isel({old.time_dim: slice(first, None)}) for name, layer in layers.items()}
    if later_steps and (cube.chunks or is_reseeded):
        later |= later_steps(first, seed)
    whole, share = Layout(cube, old.time_dim, old.space_dims), stored.coords.variables.get("seasonal_share")
    if (
        later.pop("seasonal_share", None) is not None
        and share is not None
        and is_sampled_within(whole, first + 1)
    ):
        cube = cube.assign_coords(seasonal_share=share.isel({old.time_dim: np.zeros(whole.shape[0], int)}))
    return NewSteps(cube, first, later)
