"""One place's path through the Moran scatterplot."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xlisa.cube.classes import flag_names
from xlisa.cube.layers import LAYERS
from xlisa.errors import XlisaError
from xlisa.panel.axes import holds_dates
from xlisa.panel.labels import labels_of
from xlisa.panel.layout import Layout
from xlisa.panel.outline import cell_edges
from xlisa.plot.canvas import INK, Drawing, Size, drawing, legend_beside, one_axes
from xlisa.plot.colormaps import ClassColouring, Colors
from xlisa.plot.facets import only_one
from xlisa.plot.quadrants import frame_quadrants
from xlisa.plot.steps import label_steps
from xlisa.plot.text import plain, titles_of
from xlisa.sequences.trajectory import trajectory as path_of

_NEEDED = ["lisa", "z_value", "z_lag"]


def _path(data: xr.DataArray | xr.Dataset, place: dict[str, Any]) -> xr.Dataset:
    if not isinstance(data, xr.Dataset):
        return path_of(data, **place)
    if place or any(name not in data.data_vars for name in _NEEDED):
        raise XlisaError(
            f"This plot takes a cube and a place, or the result of cube.stlisa.trajectory() alone. It was "
            f"given a Dataset of {list(data.data_vars)}, and the options {list(place)}."
        )
    return data


def _place(path: xr.Dataset) -> str:
    """The cell or the place that was found, which need not lie exactly where it was asked for."""
    words = []
    for name, coordinate in path.coords.variables.items():
        value = coordinate.values[()] if coordinate.ndim == 0 else None
        named = name not in LAYERS and not {"crs_wkt", "grid_mapping_name"} & set(coordinate.attrs)
        if named and value is not None and not hasattr(value, "geom_type") and not holds_dates(coordinate):
            words.append(f"{name} {labels_of([value])[0]}")
    return ", ".join(words)


def trajectory(
    data: xr.DataArray | xr.Dataset,
    *,
    colors: Colors = None,
    title: str | None = None,
    ax: Axes | None = None,
    figsize: Size | None = None,
    **place: Any,
) -> Drawing:
    """A place's steps in the Moran scatterplot, joined in order of time, above its sequence of classes.

    The path breaks at a step that has no value.

    Parameters
    ----------
    data
        A Moran cube, or the result of `cube.stlisa.trajectory()`.
    colors
        Other colours, by the class's name or code.
    title
        By default, the place.
    ax, figsize
        The axes to draw in, or the size of a new figure in inches.
    **place
        For a cube: the place, named as for `xlisa.trajectory`.

    Returns
    -------
    Drawing
        Its `artists` are the path, its points and the strip of classes.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> values = np.random.default_rng(0).normal(size=(4, 12, 12)).cumsum(axis=2)
    >>> panel = xr.DataArray(values, {"time": range(2001, 2005), "y": range(12), "x": range(12)})
    >>> xlisa.plot.trajectory(panel.stlisa.moran(seed=0), x=9, y=4)
    <Drawing of 1 x 1 axes>

    References
    ----------
    Yu, Zhang, Wang, Wang and Lu (2025), Sequence analysis of local indicators of spatio-temporal association
    for evolutionary pattern discovery. GIScience & Remote Sensing.
    """
    path = _path(data, place)
    dim = path.attrs.get("time_dim")
    if dim not in path.dims:
        raise XlisaError("A trajectory needs several steps, and this has no time axis. Give the whole cube.")
    times = Layout(path["lisa"], dim, ()).times
    index = only_one(path["lisa"], [other for other in path["lisa"].dims if other != dim])
    path = path[_NEEDED].isel({**index, dim: path.get_index(dim).get_indexer(times)}).compute()
    x, y = path["z_value"].values, path["z_lag"].values
    known = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if not known.size:
        raise XlisaError(
            f"At {_place(path) or 'this place'} no step has a value and a lag. Pick another place."
        )
    if path.attrs.get("family") != "moran":
        raise XlisaError("A trajectory shows Moran's quadrants. Make the cube with panel.stlisa.moran().")
    colouring = ClassColouring([path["lisa"].values], flag_names(path["lisa"]), colors)

    ax, (classes,) = one_axes(ax, figsize, (6.8, 5.2)), colouring.maps
    artists: list[Any] = [*ax.plot(x, y, color="#777777", linewidth=0.8, zorder=2)]
    size = 45 if len(x) <= 60 else 16
    artists.append(
        ax.scatter(x, y, size, classes, edgecolors=INK, linewidths=0.5, zorder=3, **colouring.style)
    )
    ax.margins(0.2, 0.3)
    frame_quadrants(ax, path.attrs)
    titles = titles_of(dim, times, is_time=True)
    # One end is named above and the other below, so that the names cannot meet.
    ends = sorted({known[0], known[-1]}, key=lambda step: y[step])
    for step, side in zip(ends, (-1, 1), strict=False):
        ax.annotate(
            plain(titles[step]),
            (x[step], y[step]),
            (0, 20 * side),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="small",
            zorder=2.5,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1},
            arrowprops={"arrowstyle": "-", "color": INK, "linewidth": 0.6, "shrinkA": 0},
        )
    ax.set_title(plain(_place(path) if title is None else title, 4.5), fontsize="medium")
    legend = legend_beside(ax, colouring.palette.handles())
    strip = ax.inset_axes((0, -0.23, 1, 0.05), yticks=[])
    edges = cell_edges(label_steps(strip.xaxis, times))
    artists.append(strip.pcolormesh(edges, [0, 1], classes[None], **colouring.style))
    strip.tick_params(labelsize="small")
    return drawing(ax, artists, legend)
