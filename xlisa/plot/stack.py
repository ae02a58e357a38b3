"""The cube as a stack of maps."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Polygon
from matplotlib.transforms import Affine2D

from xlisa.errors import XlisaError
from xlisa.panel.layout import find_layout
from xlisa.plot.backdrop import Backdrop
from xlisa.plot.canvas import FAINT, INK, Drawing, Size, drawing, legend_beside, one_axes
from xlisa.plot.colormaps import ClassColouring, Colors
from xlisa.plot.facets import geometry_of, only_one, selection
from xlisa.plot.fields import field_of, read
from xlisa.plot.map_geometry import MAX_CELLS, retransform
from xlisa.plot.steps import pick_steps
from xlisa.plot.text import plain

_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
_LEAN, _GAP = 0.7, 0.025


def space_time(
    cube: xr.DataArray,
    *,
    times: Iterable[Any] | None = None,
    colors: Colors = None,
    coasts: bool | None = None,
    max_cells: int = MAX_CELLS,
    ax: Axes | None = None,
    figsize: Size | None = None,
) -> Drawing:
    """Some steps of a cube as tilted maps, seen from the south, with time rising. None hides another.

    Parameters
    ----------
    cube
        A LISA cube, or other classes through time.
    times
        The steps. By default six, from the first to the last.
    colors, coasts, max_cells
        As for `map`.
    ax, figsize
        The axes to draw in, or the size of a new figure in inches.

    Returns
    -------
    Drawing
        Its `artists` are the maps, from the earliest.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> values = np.random.default_rng(0).normal(size=(4, 12, 12)).cumsum(axis=2)
    >>> panel = xr.DataArray(values, {"time": range(2001, 2005), "y": range(12), "x": range(12)})
    >>> xlisa.plot.space_time(panel.stlisa.moran(seed=0), times=[2001, 2004])
    <Drawing of 1 x 1 axes>
    """
    field = field_of(cube, None)
    layout = find_layout(field.array)
    if not field.names or layout.time_dim is None:
        raise XlisaError(
            "A space-time view stacks classes through time, and this has no classes or only one step. "
            "Give it a whole cube, such as panel.stlisa.moran(), or draw this with .stlisa.plot.map()."
        )
    steps, rest = pick_steps(layout, times, 6), only_one(field.array, layout.extra_dims)
    geometry = geometry_of(layout, len(steps), max_cells)
    colouring = ClassColouring(
        read([(field, rest | step) for step, _ in steps], geometry), field.names, colors
    )

    west, east, south, north = geometry.bounds
    depth = float(np.clip(0.42 * geometry.shape, 0.12, 0.5))
    width, height = 1 + _LEAN * depth, len(steps) * (depth + _GAP)
    inches = min(4.2, 7 / height)
    ax = one_axes(ax, figsize, (inches * width + 2.8, max(3, inches * height + 0.5)))
    to_square = Affine2D().translate(-west, -south).scale(1 / (east - west), 1 / (north - south))
    backdrop = Backdrop(coasts, borders=False)
    shores = backdrop.outlines(geometry, inches=1)
    artists, levels = [], np.arange(len(steps)) * (depth + _GAP)
    for level, values in zip(levels, colouring.maps, strict=True):
        plane = Affine2D.from_values(1, 0, _LEAN * depth, depth, 0, level)
        outline = Polygon(plane.transform(_SQUARE), fill=False, edgecolor=FAINT, linewidth=0.6, zorder=3)
        ax.add_patch(outline)
        drawn = geometry.draw(ax, values, backdrop.style(colouring.style))
        lines = [ax.add_artist(line()) for line in shores]
        for artist in (*drawn, *lines):
            retransform(artist, to_square + plane + ax.transData, ax)
            artist.set_clip_path(outline)
        artists += drawn
    ax.set(xlim=(-0.04, width + 0.01), ylim=(-_GAP, height), aspect=1, facecolor="white", xticks=[])
    ax.set_yticks(levels + depth / 2, [plain(title) for _, title in steps], fontsize="small")
    ax.spines[["top", "right", "bottom"]].set_visible(False)
    ax.spines["left"].set_color(INK)
    ax.set_ylabel(plain(layout.time_dim))
    ax.set_title(plain(selection(field.array, (layout.time_dim, *layout.space_dims))), fontsize="medium")
    label = "\n".join(filter(None, (field.label, geometry.note)))
    return drawing(ax, artists, legend_beside(ax, colouring.palette.handles(), plain(label, 2)))
