"""The cube as a stack of maps."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.patches import Polygon
from matplotlib.transforms import Affine2D, Transform

from xlisa.errors import XlisaError
from xlisa.panel.layout import find_layout
from xlisa.plot.canvas import FAINT, INK, Drawing, Size, drawing, legend_beside, one_axes
from xlisa.plot.colormaps import ClassColouring, Colors
from xlisa.plot.facets import only_one, selection
from xlisa.plot.fields import field_of, read
from xlisa.plot.map_geometry import MAX_CELLS, geometry_of
from xlisa.plot.steps import pick_steps
from xlisa.plot.text import plain

_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
_LEAN, _GAP = 0.7, 0.025


def _tilt(artist: Any, transform: Transform, ax: Axes) -> None:
    if isinstance(artist, Collection) and artist.get_offset_transform() == ax.transData:
        artist.set_offset_transform(transform)
    else:
        artist.set_transform(transform)


def space_time(
    cube: xr.DataArray,
    *,
    times: Iterable[Any] | None = None,
    colors: Colors = None,
    max_cells: int = MAX_CELLS,
    ax: Axes | None = None,
    figsize: Size | None = None,
) -> Drawing:
    """Some steps of a cube as tilted maps, seen from the south, with time rising. None hides another.

    `times` names the steps; by default six run from the first to the last. The other options are those
    of `map`.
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
    artists, levels = [], np.arange(len(steps)) * (depth + _GAP)
    for level, values in zip(levels, colouring.maps, strict=True):
        plane = Affine2D.from_values(1, 0, _LEAN * depth, depth, 0, level)
        outline = Polygon(plane.transform(_SQUARE), fill=False, edgecolor=FAINT, linewidth=0.6, zorder=3)
        ax.add_patch(outline)
        for artist in geometry.draw(ax, values, colouring.style):
            _tilt(artist, to_square + plane + ax.transData, ax)
            artist.set_clip_path(outline)
            artists.append(artist)
    ax.set(xlim=(-0.04, width + 0.01), ylim=(-_GAP, height), aspect=1, xticks=[])
    ax.set_yticks(levels + depth / 2, [plain(title) for _, title in steps], fontsize="small")
    ax.spines[["top", "right", "bottom"]].set_visible(False)
    ax.spines["left"].set_color(INK)
    ax.set_ylabel(plain(layout.time_dim))
    ax.set_title(plain(selection(field.array, (layout.time_dim, *layout.space_dims))), fontsize="medium")
    label = "\n".join(filter(None, (field.label, geometry.note)))
    return drawing(ax, artists, legend_beside(ax, colouring.palette.handles(), plain(label, 2)))
