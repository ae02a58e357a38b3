"""Maps of classes and of values."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize
from matplotlib.patches import Patch

from xlisa.errors import XlisaError, check_choice, check_flag
from xlisa.plot.backdrop import Backdrop
from xlisa.plot.canvas import Drawing, Size
from xlisa.plot.colormaps import SIGNED, ClassColouring, Colors, Palette, Scale, ValueColouring
from xlisa.plot.facets import Facets, facets_of, geometry_of
from xlisa.plot.fields import MapVariable, check_kind, class_counts, field_of, read, tested_by
from xlisa.plot.map_figure import COVERS, MapFigure, NotSignificant
from xlisa.plot.map_geometry import MAX_CELLS
from xlisa.plot.text import cluster_labels, rule_of
from xlisa.trends.emerging import PATTERNS


def _test_of(data: xr.DataArray | xr.Dataset, field: MapVariable, how: str | None) -> MapVariable | None:
    test = tested_by(data, field.array.name)
    if how is not None and check_choice("not_significant", how, (*COVERS, "show")) == "show":
        return None
    if how is not None and test is None:
        raise XlisaError(
            f"not_significant={how!r} needs the test that goes with {field.array.name!r}, and there is none. "
            "Map the whole result of mann_kendall or change_points, with variable='slope', 'shift' or 'time'."
        )
    return test


def _class_key(
    field: MapVariable,
    facets: Facets,
    palette: Palette,
    labels: dict[int, str],
    counts: bool | None,
    absent: bool,
) -> tuple[str, list[Patch]]:
    """The legend's title and entries."""
    alone = len(facets.positions) == 1
    counts = alone and field.names == PATTERNS if counts is None else check_flag("counts", counts)
    if check_flag("absent", absent) and not counts:
        return field.label, palette.handles(labels=labels)
    found = class_counts(field, facets.positions)
    found = {code: found[code] for code, name in field.names.items() if name != "no data"}
    without = [] if absent else [field.names[code] for code, count in found.items() if not count]
    if not counts:
        return field.label, palette.handles(without, labels)
    labels = {code: f"{labels.get(code, field.names[code])} ({count:,})" for code, count in found.items()}
    unit = f"{'cells' if facets.layout.is_grid else 'places'}{'' if alone else ' of all the maps'}"
    return f"{field.label}\nin brackets: {unit}".lstrip(), palette.handles(without, labels)


def map(
    data: xr.DataArray | xr.Dataset,
    *,
    variable: str | None = None,
    col: Hashable | None = None,
    row: Hashable | None = None,
    col_wrap: int | None = None,
    colors: Colors = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    center: float | None = None,
    norm: Normalize | None = None,
    robust: bool = True,
    title: str | None = None,
    legend: bool = True,
    counts: bool | None = None,
    absent: bool = True,
    not_significant: str | None = None,
    coasts: bool | None = None,
    borders: bool | None = None,
    overlay: Any = None,
    basemap: Any = None,
    scale_bar: bool | None = None,
    stretch: float | None = None,
    max_cells: int = MAX_CELLS,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
    ax: Axes | None = None,
    figsize: Size | None = None,
) -> Drawing:
    """Map a LISA cube, a panel or a result, north up and true to shape.

    A variable with CF flags is drawn as classes, each in its fixed colour. Any other is drawn as values, on
    one scale for all the maps.

    Parameters
    ----------
    data
        A cube, a panel or a result, on a grid or on places.
    variable
        A Dataset's variable, by default its first, or a cube's layer such as "z_score".
    col, row
        Dimensions with a map, or a row of maps, for each value.
    col_wrap
        The number of maps in a row. By default it suits their shape.
    colors
        For classes: other colours, by the class's name or code.
    cmap, vmin, vmax
        For values: a matplotlib colour map, and the values at its ends.
    center
        The middle of a diverging scale. It is 0 for slopes, shifts and z-scores.
    norm
        A matplotlib norm, such as `LogNorm()`, in place of the limits.
    robust
        With 500 values or more, the colours span the middle 96% and the bar's ends are pointed.
    title
        By default, the step and benchmark that `data` was cut to.
    legend
        Whether to draw the legend or the colour bar.
    counts
        Whether the legend counts each class's cells or places. By default it does for emerging patterns.
    absent
        Whether the legend lists classes that do not occur.
    not_significant : {"hatch", "hide", "show"}, optional
        For the slopes of `mann_kendall`, and the dates and shifts of `change_points`: what to do where the
        result's test is not significant. By default those places are paler and hatched.
    coasts, borders
        By default they are drawn where the CRS is known and the map is at least 100 km across; borders
        only if it spans no more than half the world.
    overlay
        Shapes to outline: a GeoDataFrame, a GeoSeries, a vector file, or shapely shapes in the data's CRS.
    basemap
        Street tiles beneath the data, through contextily: True for OpenStreetMap, a provider or its name,
        a URL with {z}, {x} and {y}, or a GeoTIFF.
    scale_bar
        By default a projected map has one if its scale varies by no more than 10%.
    stretch
        How many times too tall to draw the map. By default only a long thin grid is stretched, and says so.
    max_cells
        The most grid cells to draw in all. Past it, every n-th row and column is drawn, and the key says so.
    x_dim, y_dim
        The dimensions of a grid's columns and rows, where their names do not tell.
    ax, figsize
        The axes for a single map, which may be cartopy's; or the size of a new figure in inches.

    Returns
    -------
    Drawing
        Its `artists` are the images or collections of the data.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> values = np.random.default_rng(0).normal(size=(4, 20, 30)).cumsum(axis=2)
    >>> coords = {"time": range(2001, 2005), "lat": range(40, 60), "lon": range(-10, 20)}
    >>> xlisa.plot.map(xr.DataArray(values, coords).stlisa.moran(seed=0), col="time")
    <Drawing of 2 x 2 axes>

    References
    ----------
    Wessel and Smith (1996), A global, self-consistent, hierarchical, high-resolution shoreline database.
    Journal of Geophysical Research 101.
    """
    field, scale = field_of(data, variable), Scale(cmap, vmin, vmax, center, norm, robust)
    check_kind(field, scale, colors=colors is not None, counts=bool(counts), absent=not absent)
    test = _test_of(data, field, not_significant)
    figure = MapFigure(
        Backdrop(coasts, borders, overlay, basemap, scale_bar), stretch, title, legend, ax, figsize
    )
    facets = facets_of(field.array, row, col, col_wrap, x_dim, y_dim)
    geometry = geometry_of(facets.layout, len(facets.positions), max_cells)
    found = read([(each, at) for each in (field, test) if each for at in facets.positions], geometry)
    maps, doubtful = found[: len(facets.positions)], None
    if field.names:
        classes = ClassColouring(maps, field.names, colors)
        labels = cluster_labels(data) if field.array.name == "cluster" else {}
        key = _class_key(field, facets, classes.palette, labels, counts, absent)
        return figure.of_classes(facets, geometry, classes, *key)
    if test is not None:
        where = [codes == 0 for codes in found[len(maps) :]]
        doubtful = NotSignificant(where, not_significant or "hatch", rule_of(data.attrs))
        if doubtful.how == "hide":
            maps = [xr.DataArray(each).where(~out).values for each, out in zip(maps, where, strict=True)]
    values = ValueColouring(maps, scale, signed=field.array.name in SIGNED)
    return figure.of_values(facets, geometry, values, field.label, doubtful)
