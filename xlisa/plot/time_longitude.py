"""A grid's longitudes, or its latitudes, against time."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize

from xlisa.errors import XlisaError
from xlisa.execution.runner import computed
from xlisa.panel.layout import Layout, find_layout
from xlisa.panel.outline import cell_edges, grid_edges
from xlisa.plot import ticks
from xlisa.plot.canvas import Drawing, Size, drawing, legend_beside, one_axes
from xlisa.plot.colormaps import SIGNED, ClassColouring, Colors, Scale, ValueColouring
from xlisa.plot.facets import only_one, selection
from xlisa.plot.fields import MapVariable, check_kind, field_of, whole
from xlisa.plot.map_geometry import axis_formats
from xlisa.plot.steps import label_steps
from xlisa.plot.text import plain


def _grid_of(field: MapVariable, along: Hashable | None) -> tuple[Layout, bool]:
    """The layout, and whether its columns are kept."""
    layout = find_layout(field.array)
    if not layout.is_grid or layout.time_dim is None:
        raise XlisaError(
            f"A Hovmöller diagram needs a grid through time, and this has the dimensions {field.array.dims}. "
            "Keep a single row as a list, as in .isel(y=[0]). For places, use .stlisa.plot.sequences()."
        )
    if along is not None and along not in layout.space_dims:
        raise XlisaError(
            f"along={along!r} is not an axis of the grid. Choose from {list(layout.space_dims)}."
        )
    only_one(field.array, layout.extra_dims)
    return layout, along != layout.space_dims[0]


def _sizes(layout: Layout, keeps_columns: bool) -> np.ndarray:
    """The relative areas of the rows, from the north, or of the columns."""
    x, y = grid_edges(layout)
    if not keeps_columns:
        return np.diff(x)
    return np.diff(np.sin(np.radians(y.clip(-90, 90))) if layout.is_geographic else y)[::-1]


def _collapse(field: MapVariable, layout: Layout, keeps_columns: bool) -> np.ndarray:
    """At each step, the mean across the other axis, or the class that covers most of it."""
    data, sizes = whole(field, layout), _sizes(layout, keeps_columns)

    def total(values: Any) -> Any:
        return np.einsum("tyx,y->tx" if keeps_columns else "tyx,x->ty", values, sizes)

    if not field.names:
        valid = np.isfinite(data)
        sums, areas = computed(total(np.where(valid, data, 0)), total(valid))
        return sums / np.where(areas > 0, areas, np.nan)
    # A tie goes to the first, which is the class that means no finding.
    codes = np.array(sorted((code for code, name in field.names.items() if name != "no data"), key=abs))
    covered = np.array(computed(*(total(data == code) for code in codes)))
    most = covered.max(axis=0)
    return np.where(most > 0, codes[(covered >= most * (1 - 1e-9)).argmax(axis=0)], np.nan)


def _span(field: MapVariable, layout: Layout, keeps_columns: bool) -> str:
    """What was collapsed, in words."""
    x, y = (
        np.arange(size) if at is None else at
        for at, size in ((layout.x, layout.shape[2]), (layout.y, layout.shape[1]))
    )
    other, written = (y, axis_formats(layout)[1]) if keeps_columns else (x, axis_formats(layout)[0])
    low, high = (written(round(float(end), 2)) for end in (other.min(), other.max()))
    if len(other) == 1:
        return f"at {low}"
    return f"{'commonest class' if field.names else 'mean'} from {low} to {high}"


def hovmoller(
    data: xr.DataArray | xr.Dataset,
    *,
    along: Hashable | None = None,
    variable: str | None = None,
    colors: Colors = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    center: float | None = None,
    norm: Normalize | None = None,
    robust: bool = True,
    title: str | None = None,
    ax: Axes | None = None,
    figsize: Size | None = None,
) -> Drawing:
    """A time-longitude diagram, with time running down; or a time-latitude one, with time running right.

    Across the other axis, values are averaged by area, and classes give the one that covers the most. That
    is a description, not a test. Cut the grid to a band first, as in `.sel(lat=slice(-5, 5))`.

    Parameters
    ----------
    data
        A panel, a cube or a result, on a grid and through time.
    along
        The dimension of space to keep. By default the columns, which are the longitudes.
    variable, colors, cmap, vmin, vmax, center, norm, robust
        As for `map`.
    title
        By default, the band that was collapsed.
    ax, figsize
        The axes to draw in, or the size of a new figure in inches.

    Returns
    -------
    Drawing
        Its one artist is the mesh.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> coords = {"time": [2001, 2002], "lat": [-1, 1], "lon": [170, 180, 190]}
    >>> panel = xr.DataArray(np.arange(12.0).reshape(2, 2, 3), coords)
    >>> xlisa.plot.hovmoller(panel).artists[0].get_array().round(1).tolist()
    [[1.5, 2.5, 3.5], [7.5, 8.5, 9.5]]

    References
    ----------
    Hovmöller (1949), The trough-and-ridge diagram. Tellus 1.
    """
    field, scale = field_of(data, variable), Scale(cmap, vmin, vmax, center, norm, robust)
    check_kind(field, scale, colors=colors is not None)
    layout, keeps_columns = _grid_of(field, along)
    table = _collapse(field, layout, keeps_columns)
    maps = [table if keeps_columns else table.T[::-1]]
    colouring = (
        ClassColouring(maps, field.names, colors)
        if field.names
        else ValueColouring(maps, scale, signed=field.array.name in SIGNED)
    )
    one = one_axes(ax, figsize, (8, 5) if keeps_columns else (8.5, 4))
    space, time = (one.xaxis, one.yaxis) if keeps_columns else (one.yaxis, one.xaxis)
    steps, edges = cell_edges(label_steps(time, layout.times)), grid_edges(layout)[not keeps_columns]
    x, y = (edges, steps) if keeps_columns else (steps, edges)
    mesh = one.pcolormesh(x, y, colouring.maps[0], rasterized=True, **colouring.style)
    time.set_inverted(keeps_columns)
    ticks.round_ticks(
        space, axis_formats(layout)[not keeps_columns], degrees=layout.is_geographic, margin=0.02
    )
    one.spines[:].set_visible(True)
    words = (
        selection(field.array, (layout.time_dim, *layout.space_dims)),
        _span(field, layout, keeps_columns),
    )
    one.set_title(plain(", ".join(filter(None, words)) if title is None else title, 5.5), fontsize="medium")
    if isinstance(colouring, ValueColouring):
        return drawing(one, [mesh], colorbar=colouring.bar([one], field.label, 3.5, aspect=28, pad=0.02))
    return drawing(one, [mesh], legend_beside(one, colouring.palette.handles(), plain(field.label, 2.4)))
