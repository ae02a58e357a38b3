"""How much each class holds: bins, area, or a value such as people."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.cube.classes import is_cube
from xlisa.errors import XlisaError, check_choice, option
from xlisa.execution.blocks import Block, Window
from xlisa.execution.choice import runner_for
from xlisa.execution.runner import computed
from xlisa.local.notices import computed_with_notices
from xlisa.panel.dims import Dims
from xlisa.panel.layout import Array
from xlisa.panel.values import decode
from xlisa.patches.class_maps import Classes, ClassMap, Result, class_map, joined, step_labels
from xlisa.patches.companions import aligned
from xlisa.patches.surface import Surface, surface_of
from xlisa.patches.zones import LabelZones, PolygonZones, zones_of


def _count(values: np.ndarray, classes: Classes) -> np.ndarray:
    counts = [
        np.bitwise_count(np.packbits(values == code, axis=2)).sum(axis=(1, 2)) for code in classes.codes
    ]
    if np.sum(counts) != values.size:
        classes.ranks(values)  # names the value that is no class
    return np.transpose(counts)[:, None]


def _block_totals(
    window: Window, block: Block, measure: Window | Surface | None, zone: Any, classes: Classes, n_zones: int
) -> np.ndarray:
    """The totals by step, zone and class. With zones, a last class counts each zone's bins."""
    values = classes.filled(window.cut(block))
    if measure is None and zone is None:
        return _count(values, classes)
    shape = (len(values), n_zones + 1, len(classes.codes))
    # The places that are in no zone go to the first, which is left out.
    row = np.arange(shape[0])[:, None, None] * shape[1] + (1 if zone is None else zone + 1)
    cells, weights = (row * shape[2] + classes.ranks(values)).ravel(), None
    if isinstance(measure, Window):
        weights = np.nan_to_num(measure.cut(block), posinf=0, neginf=0).ravel()
    elif measure is not None:
        weights = np.broadcast_to(measure.cells(block), values.shape).ravel()
    found = np.bincount(cells, weights, np.prod(shape)).reshape(shape)[:, 1:]
    if zone is None:
        return found
    bins = np.bincount(cells, minlength=np.prod(shape)).reshape(shape)[:, 1:].sum(axis=2, keepdims=True)
    return np.concatenate([found, bins], axis=2)


def _add_blocks(parts: list[np.ndarray]) -> dict[str, np.ndarray]:
    return {"totals": sum(parts[1:], parts[0]).ravel()}


def _totals(
    codes: Array, classes: Classes, measure: Any, zones: LabelZones | PolygonZones | None, member: int
) -> Array:
    """The totals of `_block_totals` for all the steps, flat."""
    runner = runner_for(codes, measure, zones.members[member] if isinstance(zones, LabelZones) else None)
    blocking = runner.blocking(codes)
    blocks, size = list(blocking), blocking.per_step
    if measure is None or isinstance(measure, Surface):
        measures = [measure and runner.share(measure)] * len(blocks)
    else:
        measures = runner.windows(measure, blocking)
    zoned = [None] * len(blocks) if zones is None else zones.of_blocks(runner, blocking, member)
    n_zones = 1 if zones is None else len(zones.labels)
    calls = zip(runner.windows(codes, blocking), blocks, measures, zoned, strict=True)
    parts = runner.each(_block_totals, [(*call, classes, n_zones) for call in calls])
    runner.pace(parts)
    groups = runner.each(_add_blocks, [(parts[i : i + size],) for i in range(0, len(parts), size)])
    sizes = [steps * n_zones * (len(classes.codes) + (zones is not None)) for steps in blocking.chunks[0]]
    return runner.gather(groups, sizes, {"totals": np.int64 if measure is None else np.float64})["totals"]


def counts_by_step(cube: xr.DataArray) -> dict[str, Array]:
    """Each class's bins at each step, for a cube with no further axes. A lazy cube's are lazy."""
    source = class_map(cube)
    (codes,), names = source.members, source.classes.names
    totals = _totals(codes, source.classes, None, None, 0)
    return {name: totals[rank :: len(names)] for rank, name in enumerate(names)}


def _through_steps(source: ClassMap, measure: xr.DataArray) -> ClassMap:
    """A map of no one time, repeated for each step of a measure that has several."""
    other, array = Dims().layout(measure), source.layout.source
    if step_labels(source.layout) is not None or other.shape[0] == 1 or other.time_dim in array.dims:
        return source
    array = array.expand_dims({other.time_dim: other.times})
    return ClassMap(Dims(other.time_dim).layout(array), source.classes)


def _measures(source: ClassMap, measure: str | xr.DataArray) -> list[Any]:
    layout, count = source.layout, len(source.members)
    if isinstance(measure, xr.DataArray):
        return layout.split(decode(aligned(measure, layout, option("measure"))))
    if check_choice("measure", measure, ("bins", "area")) == "bins":
        return [None] * count
    if (surface := surface_of(layout)).column is None:
        raise XlisaError(
            f"{option('measure', measure)} needs a grid or polygons, and these places have no area. "
            "Give their areas as a DataArray."
        )
    return [surface] * count


def _table(totals: np.ndarray, source: ClassMap, zones: pd.Index | None) -> pd.DataFrame:
    steps, names = step_labels(source.layout), list(source.classes.names)
    if zones is None:
        return pd.DataFrame(totals.reshape(-1, len(names)), steps, names)
    totals = totals.reshape(source.layout.shape[0], len(zones), len(names) + 1)
    if not totals[..., -1].any():
        raise XlisaError(
            "No place has its centre in any of the zones. Check the CRS of both, and the region."
        )
    index = zones if steps is None else pd.MultiIndex.from_product([zones, steps])
    return pd.DataFrame(totals[..., :-1].swapaxes(0, 1).reshape(-1, len(names)), index, names)


def summary(
    cube: Result, *, measure: str | xr.DataArray = "bins", zones: Any = None, variable: str | None = None
) -> pd.DataFrame:
    """How much each class holds at each step: bins, area, or a value such as people.

    A lazy result is computed, and whatever was found in its values, such as infinities, is reported as
    warnings.

    Parameters
    ----------
    cube : DataArray or Dataset
        A cube, or any other result or map with classes, as for `patches`.
    measure : {"bins", "area"} or DataArray
        "bins"; "area", which is true area in km2, or with no CRS in the coordinates' units; or a DataArray on
        the same places to add up, whose missing values count as nothing.
    zones : GeoDataFrame, GeoSeries or DataArray, optional
        A GeoDataFrame of polygons, whose index names them, or a DataArray of labels. A place belongs to the
        zone that holds its centre, and those in no zone are left out.
    variable : str, optional
        The classes of a Dataset that holds several; by default its first.

    Returns
    -------
    DataFrame
        A column for each class, and a row for each step in order of time. Zones, and further axes such as
        `benchmark`, become outer levels of the index.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> people = xr.DataArray([[10, 20], [30, 40]], dims=("y", "x"))
    >>> xlisa.summary(people > 25, measure=people)
       false  true  no data
    0   30.0  70.0      0.0
    """
    source = class_map(cube, variable)
    if isinstance(measure, xr.DataArray):
        source = _through_steps(source, measure)
    zoned = None if zones is None else zones_of(zones, source.layout)
    pairs = enumerate(zip(source.members, _measures(source, measure), strict=True))
    members = [_totals(codes, source.classes, each, zoned, member) for member, (codes, each) in pairs]
    tested = cube.get("lisa") if isinstance(cube, xr.Dataset) else cube
    if tested is not None and is_cube(tested):
        members = computed_with_notices(members, tested, tested.attrs)
    else:
        (members,) = computed(members)
    return joined(source.layout, [_table(totals, source, zoned and zoned.labels) for totals in members])
