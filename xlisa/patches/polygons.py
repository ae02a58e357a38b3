"""Patches and classes as polygons."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xlisa.errors import XlisaError, require
from xlisa.execution.blocks import Block, Window
from xlisa.execution.choice import runner_for
from xlisa.execution.runner import fold
from xlisa.panel.layout import Array, Layout
from xlisa.patches.class_maps import (
    NO_DATA,
    NO_PATCH,
    Choice,
    Classes,
    Result,
    class_map,
    joined,
    step_labels,
)
from xlisa.patches.measuring import whole_numbers
from xlisa.patches.runs import Runs, components, concatenated, meeting, spans, starts_of_runs, totals
from xlisa.patches.surface import Surface, crs_of, grid_lines, place_shapes, stretch_to_crs, surface_of
from xlisa.patches.tables import Patches, holds_patches
from xlisa.patches.tracing import check_size, trace
from xlisa.weights.projection import degrees_per_unit


class _Outlined(NamedTuple):
    """The runs of some blocks. Their kind is their feature, and their label is their area."""

    runs: list[Runs]
    polygons: int  # at least so many


def _checked(parts: list[_Outlined]) -> _Outlined:
    """Refuse as soon as the blocks that were read hold too much."""
    runs, polygons = [each for part in parts for each in part.runs], sum(part.polygons for part in parts)
    check_size(polygons, 2 * sum(len(each.start) for each in runs))
    return _Outlined(runs, polygons)


def _feature_runs(
    codes: Window, patch: Window | None, block: Block, classes: Classes, chosen: np.ndarray, surface: Surface
) -> _Outlined:
    """A feature is a patch, or else a class at one step."""
    held, numbering = classes.filled(codes.cut(block)), surface.numbering
    labels = held if patch is None else whole_numbers(patch.cut(block))
    first = starts_of_runs(labels)
    ranks = classes.ranks(held.ravel()[first])
    kept = np.flatnonzero(chosen[ranks] & (patch is None or labels.ravel()[first] > 0))
    start, stop = spans(first, kept, block, numbering)
    if patch is None:
        feature = start // numbering.plane * len(chosen) + ranks[kept]
    else:
        feature = labels.ravel()[first[kept]].astype(np.int64)
    runs = Runs(start, stop, feature, surface.along(start, stop, block)["area"])
    part, firsts = components(len(kept), *meeting(runs, runs, numbering.width))
    on_rim = numbering.on_rim(runs, block)
    return _checked([_Outlined([runs], len(firsts) - len(np.unique(part[on_rim])))])


def feature_runs(
    codes: Array, patch: Array | None, classes: Classes, chosen: np.ndarray, surface: Surface
) -> Runs:
    """The runs of the chosen classes, of the kind of their feature, with their areas as labels."""
    runner = runner_for(codes, patch)
    blocking = runner.blocking(codes)
    blocks, shared = list(blocking), runner.share(surface)
    numbers = [None] * len(blocks) if patch is None else runner.windows(patch, blocking)
    calls = zip(runner.windows(codes, blocking), numbers, blocks, strict=True)
    parts = runner.each(_feature_runs, [(*call, classes, chosen, shared) for call in calls])
    return concatenated(runner.result(fold(runner, _checked, parts)).runs)


def dissolved(runs: Runs, surface: Surface, shapes: np.ndarray) -> np.ndarray:
    """The union of the places' shapes for each kind of run, in the kinds' order."""
    import shapely

    runs = runs.take(np.argsort(runs.kind, kind="stable"))
    lengths, firsts = runs.stop - runs.start, np.flatnonzero(np.diff(runs.kind, prepend=-1))
    before = np.cumsum(lengths) - lengths
    places = np.repeat(surface.numbering.locate(runs.start)[1] - before, lengths) + np.arange(lengths.sum())
    check_size(len(firsts), int(shapely.get_num_coordinates(shapes)[places].sum()))
    groups = np.split(shapes[places], before[firsts[1:]])
    return np.array([group[0] if len(group) == 1 else shapely.union_all(group) for group in groups], object)


def cell_lines(layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """A grid's `grid_lines` in the units of its CRS."""
    from xlisa.patches.longitudes import exact_edges

    x, y = (edges * stretch_to_crs(layout) for edges in grid_lines(layout))
    return exact_edges(x, 180 / degrees_per_unit(layout.crs)) if layout.is_geographic else x, y


def check_mapped(layout: Layout) -> None:
    if layout.geometry is None and not (layout.is_grid and layout.x is not None and layout.y is not None):
        raise XlisaError(
            "Polygons need the places' shapes or a grid's coordinates, and this result has none. Add them, "
            "or save it as .csv."
        )


def for_other_programs(shapes: np.ndarray, layout: Layout) -> np.ndarray:
    """Shapes within one turn of longitude, whose edges are short enough to be taken for geodesics."""
    import shapely

    from xlisa.patches.longitudes import within_one_turn

    if layout.is_geographic:
        degree = 1 / degrees_per_unit(layout.crs)
        shapes = shapely.segmentize(within_one_turn(shapes, 180 * degree), degree)
    return shapely.orient_polygons(shapes)


def _shapes(runs: Runs, layout: Layout, surface: Surface) -> np.ndarray:
    import shapely

    if not len(runs.start):
        return np.empty(0, object)
    if layout.is_grid:
        shapes = trace(runs, surface.numbering, *cell_lines(layout))
    else:
        shapes = dissolved(runs, surface, np.asarray(place_shapes(layout)))
    shapes = for_other_programs(shapes, layout)
    single = shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON
    shapes[single] = shapely.multipolygons(shapes[single, None])
    return shapes


def _class_table(runs: Runs, layout: Layout, classes: Classes, surface: Surface) -> pd.DataFrame:
    features, rows = np.unique(runs.kind, return_inverse=True)
    (step, rank), labels = np.divmod(features, len(classes.codes)), step_labels(layout)
    columns = {
        **({} if labels is None else {"time": labels.take(step).array}),
        "class": classes.named(rank),
        "n_bins": totals(rows, runs.stop - runs.start, len(features)).astype(np.int64),
        surface.column or "area": totals(rows, runs.label, len(features)) if surface.column else np.nan,
    }
    return pd.DataFrame(columns)


def to_geodataframe(result: Result, *, classes: Choice = None, variable: str | None = None) -> Any:
    """Patches as polygons, or any other map of classes dissolved by class.

    The polygons are valid, and in the result's CRS. Longitudes run from -180 to 180, and what crosses the
    antimeridian is cut there. A lazy result is computed block by block. More than a million polygons are
    refused.

    Parameters
    ----------
    result : DataArray or Dataset
        The result of `patches`, or a cube or any other result with classes.
    classes : str, int or list, optional
        Names or codes, as for `patches`. By default all but "no data".
    variable : str, optional
        The classes of a Dataset that holds several; by default its first.

    Returns
    -------
    GeoDataFrame
        For patches, their table from `to_table`. Otherwise a row for each class that occurs at each step,
        with `time`, `class`, `n_bins` and `area_km2`. Further axes, such as `benchmark`, are columns.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> mask = xr.DataArray([[1, 1, 0, 1]], {"y": [5], "x": [5, 15, 25, 35]}) > 0
    >>> xlisa.to_geodataframe(mask.stlisa.patches()).bounds.values.tolist()
    [[0.0, 0.0, 20.0, 10.0], [30.0, 0.0, 40.0, 10.0]]
    >>> xlisa.to_geodataframe(mask)[["class", "area"]].values.tolist()
    [['false', 100.0], ['true', 300.0]]
    """
    geopandas = require("geopandas", extra="vector", purpose="Making polygons")
    found = Patches.of(result) if holds_patches(result) and variable is None else None
    source = class_map(result, variable) if found is None else found.source
    layout, names = source.layout, source.classes.names
    check_mapped(layout)
    chosen = ~np.isin(names, (NO_DATA, NO_PATCH)) if classes is None else source.classes.choose(classes)
    surface, tables = surface_of(layout) if found is None else found.surface, []
    for number, codes in enumerate(source.members):
        patch = None if found is None else found.members[number].patch
        runs = feature_runs(codes, patch, source.classes, chosen, surface)
        shapes = _shapes(runs, layout, surface)
        if found is None:
            table = _class_table(runs, layout, source.classes, surface)
        else:
            table = found.patches(found.members[number]).loc[np.unique(runs.kind)]
        tables.append(table.assign(geometry=shapes))
    table = joined(layout, tables)
    if found is None:
        table = table.reset_index(list(layout.extra_dims)).reset_index(drop=True)
    return geopandas.GeoDataFrame(table, geometry="geometry", crs=crs_of(layout))
