"""The classes' shares through time."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from xlisa.cube.classes import classes_of
from xlisa.errors import XlisaError, check_flag
from xlisa.panel.layout import find_layout
from xlisa.panel.outline import cell_edges
from xlisa.patches.summary import summary
from xlisa.plot.canvas import Drawing, Size, figure_of, legend_beside, new_figure, one_axes
from xlisa.plot.colormaps import Colors, Palette
from xlisa.plot.facets import along, only_one, selection
from xlisa.plot.fields import field_of
from xlisa.plot.steps import time_axis
from xlisa.plot.text import plain
from xlisa.plot.ticks import percent

_SPACED = 48


def _bars(ax: Axes, at: np.ndarray, table: pd.DataFrame, palette: Palette) -> list[Any]:
    edges = cell_edges(at)
    left, right = edges[:-1], edges[1:]
    if len(at) <= _SPACED:
        half = 0.43 * (np.diff(at).min() if len(at) > 1 else 1)
        left, right = at - half, at + half
    artists, low = [], np.zeros(len(at))
    for code, name in palette.names.items():
        if name in table:
            high = low + table[name].fillna(0).to_numpy()
            corners = np.array([[left, low], [right, low], [right, high], [left, high]]).transpose(2, 0, 1)
            # Smoothed edges would show as seams between bars that touch.
            bars = PolyCollection(
                list(corners), facecolors=palette.colours[code], lw=0, antialiased=False, label=name
            )
            artists.append(ax.add_collection(bars))
            low = high
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, 1))
    return artists


def _lines(ax: Axes, at: np.ndarray, table: pd.DataFrame, palette: Palette) -> list[Any]:
    marker = "o" if len(at) <= _SPACED else ""
    return [
        ax.plot(at, table[name].to_numpy(), color=palette.colours[code], marker=marker, ms=3.5, label=name)[0]
        for code, name in palette.names.items()
        if code > 0
    ]


def shares(
    cube: xr.DataArray,
    *,
    stacked: bool = True,
    colors: Colors = None,
    ax: Axes | None = None,
    figsize: Size | None = None,
) -> Drawing:
    """Each class's share of the bins that have a value, step by step. Bins count alike, whatever their area.

    Parameters
    ----------
    cube
        A LISA cube. One from `compare_benchmarks` gets a chart for each benchmark.
    stacked
        False draws a line for each significant class in place of the bars, which suits small shares.
    colors
        Other colours, by the class's name or code.
    ax, figsize
        The axes to draw in, or the size of a new figure in inches.

    Returns
    -------
    Drawing
        Its `artists` are the bars, or the line, of each class.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> values = np.random.default_rng(0).normal(size=(4, 12, 12)).cumsum(axis=2)
    >>> panel = xr.DataArray(values, {"time": range(2001, 2005), "y": range(12), "x": range(12)})
    >>> xlisa.plot.shares(panel.stlisa.moran(seed=0), stacked=False)
    <Drawing of 1 x 1 axes>
    """
    palette, layout = Palette(classes_of(cube), colors), find_layout(cube)
    stacked = check_flag("stacked", stacked)
    several = cube.sizes.get("benchmark", 1) > 1
    only_one(cube, [dim for dim in layout.extra_dims if dim != "benchmark"])
    if several and ax is not None:
        raise XlisaError("ax= holds one chart, and the cube has several benchmarks. Pick one with .sel().")
    counts, steps = summary(cube).drop(columns="no data"), layout.shape[0]
    table = counts.div(counts.sum(axis=1), axis=0)
    index = counts.index.get_level_values(-1)[:steps]
    titles = [selection(cube, (layout.time_dim, *layout.space_dims))]
    if several:
        titles = [f"benchmark: {title}" for _, title in along(cube, "benchmark")]
        figure = new_figure(figsize, (2.2 + 2.9 * len(titles), 3.4))
        axes = figure.subplots(1, len(titles), sharey=True, squeeze=False)
    else:
        axes = np.array([[one_axes(ax, figsize, (7.2, 3.6))]], object)
    artists = []
    for number, (one, title) in enumerate(zip(axes.flat, titles, strict=True)):
        at, part = time_axis(one, index, index.name), table.iloc[number * steps : (number + 1) * steps]
        artists += (_bars if stacked else _lines)(one, at, part, palette)
        one.set_title(plain(title, 2.8 if several else 5), fontsize="medium")
        if several:
            one.spines[["top", "right"]].set_visible(False)
    first = axes[0, 0]
    first.set_ylim(bottom=0)
    first.set_ylabel("share of the bins with a value")
    first.yaxis.set_major_formatter(percent)
    handles = palette.handles(without=("no data",))[::-1] if stacked else artists[: len(artists) // axes.size]
    legend = legend_beside(axes[0, -1], handles, plain(field_of(cube, None).label, 1.8))
    return Drawing(figure_of(first), axes, artists, legend)
