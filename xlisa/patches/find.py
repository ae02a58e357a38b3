"""Patches and episodes: connected places of one class, and those that follow each other."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xlisa.cube.build import build_dataset
from xlisa.errors import XlisaError, check_integer, option
from xlisa.execution.blocks import Block, Window
from xlisa.execution.choice import runner_for
from xlisa.execution.runner import is_lazy
from xlisa.panel.layout import Array
from xlisa.patches.class_maps import NO_DATA, NO_PATCH, Choice, Classes, Result, class_map
from xlisa.patches.labelling import Labeller, LeastSize, StepPatches, class_runs, join_pieces, pieces_of
from xlisa.patches.linking import Overlaps, find_overlaps, links_of
from xlisa.patches.options import check_overlap, labeller_of, least_size, values_of
from xlisa.patches.runs import Runs, components, paint
from xlisa.patches.surface import Surface, surface_of
from xlisa.weights.base import Weights

_OF_THE_TEST = ("statistic", "benchmark", "alpha", "correction", "alternative", "weights", "variable")


@dataclass(frozen=True, eq=False)
class _PatchRules:
    labeller: Labeller
    surface: Surface
    least: LeastSize
    min_steps: int
    min_overlap: float
    max_gap: int


class _Numbers(NamedTuple):
    """The final numbers, from 1, with 0 for what was dropped."""

    patches: list[np.ndarray]  # for each block, each piece's patch
    episodes: np.ndarray  # of each patch, by its number


def _number(
    groups: list[StepPatches],
    pairs: list[tuple[int, int]],
    overlaps: list[Overlaps],
    min_overlap: float,
    min_steps: int,
) -> _Numbers:
    offsets = np.cumsum([0, *(len(group.step) for group in groups)]).tolist()
    if offsets[-1] >= 2**31 - 1:
        raise XlisaError(
            f"{offsets[-1]:,} patches are too many to number. Drop some with {option('min_area')}."
        )
    blocks = [np.where(n < 0, -1, n + at) for g, at in zip(groups, offsets, strict=False) for n in g.numbers]
    step = np.concatenate([group.step for group in groups])
    areas = np.concatenate([group.area for group in groups]) if min_overlap else None
    parts = []
    for (a, b), found in zip(pairs, overlaps, strict=True):
        earlier, later = blocks[a][found.earlier], blocks[b][found.later]
        both = (earlier >= 0) & (later >= 0)
        parts.append(Overlaps(earlier[both], later[both], found.area[both]))
    episode, first = components(len(step), *links_of(parts, areas, min_overlap)[:2])
    if min_steps == 1:
        return _Numbers([block + 1 for block in blocks], np.r_[np.int32(0), episode + 1])
    last = step[first]
    np.maximum.at(last, episode, step)
    lasts = last - step[first] + 1 >= min_steps
    kept = lasts[episode]
    numbers = np.r_[np.cumsum(kept, dtype=np.int32) * kept, np.int32(0)]
    episodes = np.r_[np.int32(0), np.cumsum(lasts, dtype=np.int32)[episode[kept]]]
    return _Numbers([numbers[block] for block in blocks], episodes)


def _outside(classes: Classes, chosen: np.ndarray) -> int:
    """The code of the bins that are in no patch: 0, unless a class needs that."""
    taken = {classes.nodata, *np.array(classes.codes)[chosen].tolist()}
    return min(set(range(len(taken) + 1)) - taken)


def _write(
    out: dict[str, np.ndarray],
    window: Window,
    runs: Runs,
    block: Block,
    values: Window | None,
    at: int,
    found: _Numbers,
    rule: Labeller,
) -> None:
    flat, patch = rule.numbering.flat(runs, block), found.patches[at][runs.label]
    paint(out["patch"], flat, runs, patch)
    paint(out["episode"], flat, runs, found.episodes[patch])
    classes, outside = rule.classes, _outside(rule.classes, rule.chosen)
    paint(
        out["patch_class"], flat, runs, np.where(patch, np.array(classes.codes)[runs.kind], outside), outside
    )
    np.copyto(out["patch_class"], classes.nodata, where=classes.filled(window.cut(block)) == classes.nodata)
    if values is not None:
        out["value"][...] = values.cut(block)


def _find(codes: Array, values: Array | None, plan: _PatchRules, dtype: np.dtype) -> dict[str, Array]:
    runner = runner_for(codes)
    blocking = runner.blocking(codes, whole_rows=plan.labeller.links is not None)
    blocks, rule, size = list(blocking), runner.share(plan.labeller), blocking.per_step
    needs_areas = plan.min_overlap or not plan.least.in_cells
    surface = runner.share(plan.surface) if needs_areas else None

    windows = runner.windows(codes, blocking)
    runs = runner.each(class_runs, [(*call, rule) for call in zip(windows, blocks, strict=True)])
    calls = [(*call, rule, surface, plan.least) for call in zip(runs, blocks, strict=True)]
    pieces = runner.each(pieces_of, calls)
    runner.pace(pieces)
    groups = runner.each(
        join_pieces, [(pieces[i : i + size], rule, plan.least) for i in range(0, len(blocks), size)]
    )
    pairs, overlaps = find_overlaps(
        runner, runs, blocking, plan.max_gap + 1, surface if plan.min_overlap else None
    )
    numbers = runner.summary(_number, groups, pairs, overlaps, plan.min_overlap, plan.min_steps)

    dtypes: dict[str, Any] = {"patch": np.int32, "episode": np.int32, "patch_class": dtype}
    carried: list[Any] = [None] * len(blocks)
    if is_lazy(codes):
        # Labelling each block again costs less than holding the runs of them all.
        windows = runner.windows(codes, blocking, after=numbers)
        runs = runner.each(class_runs, [(*call, rule) for call in zip(windows, blocks, strict=True)])
        if values is not None:
            # In the same tasks, so that a block can be saved without waiting for its values.
            carried, dtypes["value"] = runner.windows(values, blocking, after=numbers), values.dtype
    fills = [
        (*call, at, numbers, rule) for at, call in enumerate(zip(windows, runs, blocks, carried, strict=True))
    ]
    return ({} if values is None else {"value": values}) | runner.fill(_write, fills, blocking, dtypes)


def _class_attrs(classes: Classes, chosen: np.ndarray) -> dict[str, Any]:
    names = {
        code: name for code, name, kept in zip(classes.codes, classes.names, chosen, strict=True) if kept
    }
    names = dict(sorted((names | {_outside(classes, chosen): NO_PATCH, classes.nodata: NO_DATA}).items()))
    dtype = np.result_type(np.int8, *(np.min_scalar_type(min(code, -code - 1)) for code in names))
    return {
        "long_name": "class of the patch",
        "flag_values": np.array(list(names), dtype),
        "flag_meanings": " ".join(name.replace(" ", "_") for name in names.values()),
        "_FillValue": dtype.type(classes.nodata),
    }


def patches(
    result: Result,
    *,
    classes: Choice = None,
    connectivity: Weights | str = "queen",
    min_area: str | float | None = None,
    min_steps: int = 1,
    min_overlap: float = 0,
    max_gap: int = 0,
    values: xr.DataArray | str | None = None,
    variable: str | None = None,
) -> xr.Dataset:
    """Find the patches of each class at each step, and follow them through time as episodes.

    A patch is a connected set of places of one class in one step. Two patches of one class are linked when
    they are in consecutive steps and share a place, and all that are linked make one episode. A patch's
    size describes the map: it is not a test. Lazy input gives a lazy result.

    Parameters
    ----------
    result : DataArray or Dataset
        A cube, a Dataset with a map of classes, any array with CF flags, or a boolean mask.
    classes : str, int or list, optional
        Names or codes; by default all that are significant. "hot" and "cold" stand for every class with that
        word, such as the eight kinds of emerging hot spot.
    connectivity : {"queen", "rook"} or Weights
        "queen" joins places that share a corner or an edge, and "rook" only an edge. On places, any weights
        will do, such as `distance_band("5 km")` for points.
    min_area : str or float, optional
        Drop smaller patches before they are linked: "50 km2" (or m2, ha, mi2), or "9 cells". On a map with no
        CRS, a plain number is in the coordinates' units.
    min_steps : int
        Drop episodes that last fewer steps from their first to their last, with their patches.
    min_overlap : float
        Link two patches only if they share this much of the smaller one's area.
    max_gap : int
        Also link patches with up to this many steps between them, as for clouds.
    values : DataArray or str, optional
        What the tables' `mean`, `peak` and `total` describe: a DataArray on the same places, or the name of a
        layer or variable. By default a cube's observed values.
    variable : str, optional
        The classes of a Dataset that holds several; by default its first.

    Returns
    -------
    Dataset
        `patch` and `episode` number each bin from 1, by step and then from the north-west, with 0 outside.
        `patch_class` is the class of the bins in patches, and `value` holds the values. See `to_table`.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> mask = xr.DataArray([[[1, 0, 1]], [[1, 1, 1]], [[0, 0, 0]], [[0, 1, 0]]], dims=("time", "y", "x")) > 0
    >>> found = xlisa.patches(mask)
    >>> found.patch.values[:, 0].tolist(), found.episode.values[:, 0].tolist()
    ([[1, 0, 2], [3, 3, 3], [0, 0, 0], [0, 4, 0]], [[1, 0, 1], [1, 1, 1], [0, 0, 0], [0, 2, 0]])
    """
    source = class_map(result, variable)
    layout, chosen = source.layout, source.classes.choose(classes)
    if any(
        chosen[source.classes.names.index(name)] for name in {NO_DATA, NO_PATCH} & {*source.classes.names}
    ):
        raise XlisaError(
            f"{option('classes', classes)} names bins that have no class. Give a mask of them instead."
        )
    if not layout.space_dims:
        raise XlisaError(
            f"Patches need a grid or places, and this has the dimensions {list(layout.source.dims)}."
        )
    if taken := {"patch", "episode", "patch_class", "value"} & set(layout.source.dims):
        raise XlisaError(f"The dimension {taken.pop()!r} has a name that the result needs. Rename it.")
    surface = surface_of(layout)
    plan = _PatchRules(
        labeller_of(source, chosen, connectivity),
        surface,
        least_size(min_area, surface),
        check_integer("min_steps", min_steps, low=1),
        check_overlap(min_overlap),
        check_integer("max_gap", max_gap, low=0, high=2**31),
    )
    described = {
        "patch": {"long_name": "number of the patch"},
        "episode": {"long_name": "number of the episode"},
        "patch_class": _class_attrs(source.classes, chosen),
    }
    members, dtype = source.members, described["patch_class"]["flag_values"].dtype
    summed = values_of(result, values, layout)
    others = [None] * len(members) if summed is None else layout.split(summed)
    described |= {} if summed is None else {"value": summed.attrs}
    found = [_find(*arrays, plan, dtype) for arrays in zip(members, others, strict=True)]
    variables = {name: layout.join([one[name] for one in found], attrs=a) for name, a in described.items()}
    recorded = result.attrs | layout.source.attrs
    options = {key: recorded[key] for key in _OF_THE_TEST if key in recorded} | {
        "connectivity": connectivity if isinstance(connectivity, str) else connectivity.to_json(),
        "min_area": "none" if min_area is None else str(min_area),
        "min_steps": plan.min_steps,
        "min_overlap": plan.min_overlap,
        "max_gap": plan.max_gap,
    }
    if layout.time_dim is None and "time_dim" in recorded:
        options["time_dim"] = recorded["time_dim"]
    return build_dataset(layout, "patches", variables, options, "bins")
