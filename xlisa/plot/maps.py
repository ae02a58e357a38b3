"""Maps of classes and of values."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize

from xlisa.errors import XlisaError, check_flag
from xlisa.plot.canvas import LEGEND_LINE, Drawing, Size, figure_of, grow, legend_below, legend_beside
from xlisa.plot.colormaps import SIGNED, ClassColouring, Colors, Scale, ValueColouring
from xlisa.plot.facets import Facets, facets_of, selection, sheet_of
from xlisa.plot.fields import field_of, read
from xlisa.plot.map_geometry import MAX_CELLS, MapGeometry, geometry_of
from xlisa.plot.text import plain


def draw_maps(
    facets: Facets,
    geometry: MapGeometry,
    colouring: ClassColouring | ValueColouring,
    label: str,
    *,
    title: str | None,
    legend: bool,
    ax: Axes | None,
    figsize: Size | None,
) -> Drawing:
    """Painted maps in their axes, with their title and key."""
    legend, alone = check_flag("legend", legend), len(facets.positions) == 1
    if title is None:
        title = selection(facets.layout.source, (*facets.layout.space_dims, *facets.spread))
    label = "\n".join(filter(None, (label, geometry.note)))
    beside, tall = 0.0, 2.4
    if legend and isinstance(colouring, ValueColouring):
        beside = 1.0
    elif legend and alone and isinstance(colouring, ClassColouring):
        tall = max(tall, 0.9 + LEGEND_LINE * min(len(colouring.palette.names), 20))
    sheet = sheet_of(facets, geometry, ax, figsize, beside=beside, tall=tall)
    first, figure = sheet.used[0], figure_of(sheet.used[0])
    artists: list[Any] = []
    for one, values in zip(sheet.used, colouring.maps, strict=True):
        artists += geometry.draw(one, values, colouring.style)
        geometry.frame(one)
    if title and alone:
        words = ", ".join(words for words in (title, facets.titles[0]) if words)
        first.set_title(plain(words, max(sheet.width, 2)), fontsize="medium")
    elif title:
        figure.suptitle(plain(title, figure.get_figwidth() * 0.8))
    if not legend:
        return Drawing(figure, sheet.axes, artists)
    if isinstance(colouring, ValueColouring):
        length = sheet.height * len(sheet.axes)
        shrink = min(1.0, 3.5 / length)
        bar = colouring.bar(
            sheet.used, label, length * shrink, shrink=shrink, aspect=length * shrink / 0.14, pad=0.02
        )
        return Drawing(figure, sheet.axes, artists, colorbar=bar)
    if alone:
        key = legend_beside(first, colouring.palette.handles(), plain(label, 2.1))
    else:
        key = legend_below(
            figure, colouring.palette.handles(), plain(label.replace("\n", ", "), figure.get_figwidth())
        )
    if ax is None and figsize is None:
        grow(figure, key, "right" if alone else "down")
    return Drawing(figure, sheet.axes, artists, key)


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
    max_cells: int = MAX_CELLS,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
    ax: Axes | None = None,
    figsize: Size | None = None,
) -> Drawing:
    """Map a LISA cube, a panel or a result, north up and true to shape.

    A variable with CF flags is drawn as classes, each in its fixed colour and all in the legend. Any
    other is drawn as values, on one scale for all the maps.

    Args:
        data: A cube, a panel or a result, on a grid or on places.
        variable: A Dataset's variable, by default its first, or a cube's layer such as "z_score".
        col: A dimension with a map for each value, from left to right.
        row: A dimension with a row of maps for each value.
        col_wrap: The number of maps in a row. By default it suits their shape.
        colors: For classes: other colours, by the class's name or code.
        cmap: For values: a matplotlib colour map.
        vmin: The value at the low end of the colours.
        vmax: The value at their high end.
        center: The middle of a diverging scale. It is 0 for slopes, shifts and z-scores.
        norm: A matplotlib norm, such as `LogNorm()`, in place of the limits.
        robust: With 500 values or more, the colours span the middle 96% and the bar's ends are pointed.
        title: By default, the step and benchmark that `data` was cut to.
        legend: Whether to draw the legend or the colour bar.
        max_cells: The most grid cells to draw in all. Past it, every n-th row and column is drawn,
            and the key says so.
        x_dim: The dimension of a grid's columns, where its name does not tell.
        y_dim: The dimension of its rows.
        ax: The axes for a single map. By default a new figure is made.
        figsize: The new figure's width and height in inches.
    """
    field, scale = field_of(data, variable), Scale(cmap, vmin, vmax, center, norm, robust)
    if field.names and scale != Scale():
        raise XlisaError(
            f"{field.array.name!r} holds classes, and cmap=, vmin=, vmax=, center=, norm= and robust= are "
            "for values. Change the classes' colours with colors=."
        )
    if colors is not None and not field.names:
        raise XlisaError(f"{field.array.name!r} holds values, and colors= is for classes. Use cmap=.")
    facets = facets_of(field.array, row, col, col_wrap, x_dim, y_dim)
    geometry = geometry_of(facets.layout, len(facets.positions), max_cells)
    maps = read([(field, position) for position in facets.positions], geometry)
    colouring: ClassColouring | ValueColouring
    if field.names:
        colouring = ClassColouring(maps, field.names, colors)
    else:
        colouring = ValueColouring(maps, scale, signed=field.array.name in SIGNED)
    return draw_maps(
        facets, geometry, colouring, field.label, title=title, legend=legend, ax=ax, figsize=figsize
    )
