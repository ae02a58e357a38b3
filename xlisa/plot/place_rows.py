"""The classes of a few dozen places, with a row for each place and a column for each step."""

from __future__ import annotations

import itertools
import re

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy.cluster.hierarchy import leaves_list, linkage

from xlisa.errors import XlisaError, check_choice
from xlisa.execution.runner import computed
from xlisa.panel.labels import labels_of
from xlisa.panel.layout import Layout, find_layout
from xlisa.panel.outline import cell_edges
from xlisa.plot.canvas import Drawing, Size, drawing, legend_beside, one_axes
from xlisa.plot.colormaps import ClassColouring, Colors
from xlisa.plot.facets import only_one, selection
from xlisa.plot.fields import field_of, whole
from xlisa.plot.map_geometry import axis_formats
from xlisa.plot.steps import time_axis
from xlisa.plot.text import plain

_MOST_PLACES, _MOST_RULED = 200, 60
_ROW_INCHES = 0.135


def _names(layout: Layout, labels: str | None) -> list[str]:
    """Each place's name, in the layout's order."""
    source = layout.source
    if labels is not None:
        held = [str(name) for name, each in source.coords.items() if set(each.dims) == set(layout.space_dims)]
        if labels not in held:
            raise XlisaError(f"labels={labels!r} is not a coordinate of the places. Choose from {held}.")
        return labels_of(np.ravel(layout.split(source[labels].variable.compute(), "places")[0]))
    if not layout.is_grid:
        return labels_of(source.get_index(layout.space_dims[0]))
    (across, up), (_, rows, columns) = axis_formats(layout), layout.shape
    y = range(rows) if layout.y is None else layout.y
    x = range(columns) if layout.x is None else layout.x
    return [f"{up(round(north, 4))}, {across(round(east, 4))}" for north, east in itertools.product(y, x)]


def _alike_together(ranks: np.ndarray) -> np.ndarray:
    """An order in which like rows are neighbours, with the legend's first classes towards the top."""
    if len(ranks) < 3:
        return np.arange(len(ranks))
    order = leaves_list(linkage(ranks, "average", "hamming", optimal_ordering=True))
    half = len(order) // 2
    return order[::-1] if (ranks[order[-half:]] == 0).sum() > (ranks[order[:half]] == 0).sum() else order


def sequences(
    cube: xr.DataArray | xr.Dataset,
    *,
    variable: str | None = None,
    order: str = "similar",
    labels: str | None = None,
    colors: Colors = None,
    title: str | None = None,
    ax: Axes | None = None,
    figsize: Size | None = None,
) -> Drawing:
    """Every place's class at every step: a row for each of up to 200 places.

    Parameters
    ----------
    cube
        A LISA cube, or a result with classes through time.
    variable
        A Dataset's variable, such as "lisa" of `emerging_hotspots`. By default its first.
    order : {"similar", "name", "given"}
        From the top: places with like sequences next to each other, by name, or as in the data.
    labels
        A coordinate that holds the places' names. By default their own labels.
    colors
        Other colours, by the class's name or code.
    title
        By default, the benchmark or member that `cube` was cut to.
    ax, figsize
        The axes to draw in, or the size of a new figure in inches.

    Returns
    -------
    Drawing
        Its one artist is the mesh.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> coords = {"time": [2001, 2002, 2003], "location": ["west", "east", "north"]}
    >>> cube = xlisa.as_cube(xr.DataArray([[1, 2, 0], [1, 2, 1], [1, 0, 1]], coords))
    >>> [label.get_text() for label in xlisa.plot.sequences(cube, order="name").ax.get_yticklabels()]
    ['east', 'north', 'west']
    """
    check_choice("order", order, ("similar", "name", "given"))
    field = field_of(cube, variable)
    layout = find_layout(field.array)
    if not field.names or layout.time_dim is None or not layout.space_dims:
        raise XlisaError(
            f"This chart needs classes by place and step, and {field.array.name!r} along {field.array.dims} "
            "is not that. Give a whole cube, such as panel.stlisa.moran(), or name one with variable=."
        )
    only_one(field.array, layout.extra_dims)
    if (count := layout.shape[1] * layout.shape[2]) > _MOST_PLACES:
        raise XlisaError(
            f"{count:,} places cannot be read as rows; the limit is {_MOST_PLACES}. Select some, or group "
            "them with .stlisa.cluster_sequences() and draw .stlisa.plot.heatmap()."
        )
    names, (codes,) = _names(layout, labels), computed(whole(field, layout))
    colouring = ClassColouring([codes.reshape(len(codes), count).T], field.names, colors)
    (ranks,), rows = colouring.maps, np.arange(count)
    if order != "given":
        # Numbers are padded, so that "zone 9" comes before "zone 10".
        keys = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()) for name in names]
        rows = np.argsort(keys) if order == "name" else _alike_together(np.ma.getdata(ranks))

    one = one_axes(ax, figsize, (8, max(2.8, 1 + _ROW_INCHES * count)))
    x, y = cell_edges(time_axis(one, layout.times, layout.time_dim)), np.arange(count + 1) - 0.5
    mesh = one.pcolormesh(x, y, ranks[rows], **colouring.style)
    one.hlines(y, x[0], x[-1], "white", linewidth=0.6)
    if len(x) <= _MOST_RULED:
        one.vlines(x, y[0], y[-1], "white", linewidth=0.6)
    shown = [plain(names[row] if len(names[row]) <= 32 else f"{names[row][:31]}…") for row in rows]
    one.set_yticks(range(count), shown, fontsize="x-small")
    one.set(xlim=x[[0, -1]], ylim=y[[-1, 0]])
    one.tick_params(axis="y", length=0)
    one.spines[:].set_visible(False)
    title = selection(field.array, (layout.time_dim, *layout.space_dims)) if title is None else title
    one.set_title(plain(title, 5), fontsize="medium")
    return drawing(one, [mesh], legend_beside(one, colouring.palette.handles(), plain(field.label, 2.4)))
