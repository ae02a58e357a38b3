"""The sizes of episodes through time."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from xlisa.errors import XlisaError, check_integer
from xlisa.panel.outline import cell_edges
from xlisa.patches.class_maps import step_labels
from xlisa.patches.tables import Patches, to_table
from xlisa.plot.canvas import Drawing, Size, drawing, legend_beside, one_axes
from xlisa.plot.colormaps import Colors, Palette
from xlisa.plot.facets import only_one
from xlisa.plot.steps import time_axis

_MOST_ROWS = 100


def courses(found: xr.Dataset) -> tuple[Patches, pd.Index, pd.DataFrame]:
    """The patches, the steps' labels, and the patches' table with each one's `step` and `size`."""
    layout = Patches.of(found).source.layout
    patches = Patches.of(found.isel(only_one(layout.source, layout.extra_dims)))
    if layout.time_dim is None:
        raise XlisaError("An episode runs through time, and this is a single map. Draw it with .plot.map().")
    table, steps = to_table(patches.dataset), step_labels(layout)
    if table.empty:
        raise XlisaError("No patch was found, so there is no episode to draw. Check the options of patches.")
    assert steps is not None
    size = table[patches.surface.column or "n_bins"]
    return patches, steps, table.assign(step=steps.get_indexer(table["time"]), size=size)


def peaks_of(table: pd.DataFrame) -> pd.Series:
    return table.groupby(["episode", "step"])["size"].sum().groupby("episode").max()


def size_words(size: float, patches: Patches) -> str:
    unit = {"area_km2": " km²", "area": "", None: " places"}[patches.surface.column]
    if size >= 1e6:
        return f"{float(f'{size / 1e6:.3g}'):,g} million{unit}"
    return f"{float(f'{size:.3g}'):,g}{unit}"


def timeline(
    found: xr.Dataset,
    *,
    top: int = 15,
    colors: Colors = None,
    ax: Axes | None = None,
    figsize: Size | None = None,
) -> Drawing:
    """The largest episodes through time: a band for each, as thick as its area at each step.

    Parameters
    ----------
    found
        The result of `patches`.
    top
        How many episodes to draw, by their area at their peak. The largest is at the top.
    colors
        Other colours, by the class's name or code.
    ax, figsize
        The axes to draw in, or the size of a new figure in inches.

    Returns
    -------
    Drawing
        Its `artists` are the bands, from the top.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> mask = xr.DataArray([[[1, 0, 1]], [[0, 0, 1]]], dims=("time", "y", "x")) > 0
    >>> len(xlisa.plot.timeline(mask.stlisa.patches()).artists)
    2
    """
    top = check_integer("top", top, low=1, high=_MOST_ROWS)
    patches, steps, table = courses(found)
    peaks, classes = peaks_of(table), patches.source.classes
    largest = peaks.nlargest(top)
    palette = Palette(dict(zip(classes.codes, classes.names, strict=True)), colors)
    colours = {name: palette.colours[code] for code, name in palette.names.items()}
    one = one_axes(ax, figsize, (8.5, max(1.3 + 0.27 * len(largest), 2.4)))
    edges, artists = cell_edges(time_axis(one, steps, steps.name)), []
    table = table[table["episode"].isin(largest.index)]
    for row, number in enumerate(largest.index):
        own = table[table["episode"] == number]
        first, last = own["step"].min(), own["step"].max()
        half = 0.46 * np.bincount(own["step"] - first, own["size"]) / (largest.iloc[0] or 1)
        colour = colours[own["class"].iloc[0]]
        band = {"baseline": row - half, "fill": True, "facecolor": colour, "edgecolor": colour, "lw": 0.5}
        artists.append(one.stairs(row + half, edges[first : last + 2], **band))
    labels = [f"{number}: {size_words(size, patches)}" for number, size in largest.items()]
    one.set_yticks(range(len(largest)), labels, fontsize="small")
    one.set(xlim=edges[[0, -1]], ylim=(len(largest) - 0.4, -0.6), ylabel="episode, and its largest size")
    one.grid(axis="y", color="#eeeeee")
    one.set_axisbelow(True)
    one.set_title(f"The largest {len(largest):,} of {len(peaks):,} episodes", fontsize="medium")
    absent = [name for name in classes.names if name not in set(table["class"])]
    return drawing(one, artists, legend_beside(one, palette.handles(without=absent)))
