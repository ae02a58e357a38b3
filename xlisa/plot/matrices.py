"""Transition probabilities as shaded matrices."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap

from xlisa.errors import XlisaError
from xlisa.plot.canvas import FAINT, Drawing, Size, ink_on, new_figure
from xlisa.plot.colormaps import Scale, ValueColouring
from xlisa.plot.facets import only_one
from xlisa.plot.text import plain
from xlisa.sequences.chains import PAIR, row_shares

_MOST_WRITTEN = 8


def _tables(result: xr.Dataset) -> dict[str, xr.DataArray]:
    """The counts of each matrix, by its title."""
    if not isinstance(result, xr.Dataset) or "counts" not in result or not set(PAIR) <= set(result.dims):
        raise XlisaError(
            f"This plot needs counts of transitions, and this {type(result).__name__} has none. "
            "Give it the result of .stlisa.transitions() or .stlisa.spatial_markov()."
        )
    pooled = result["counts"]
    result = result.isel(only_one(pooled, [dim for dim in pooled.dims if dim not in PAIR]))
    tables = {"all transitions": result["counts"]}
    if "conditional_counts" in result:
        named = "neighbours" if "family" in result.attrs else "lag in class"
        around = result["conditional_counts"]
        around = around if "neighbour_class" in around.dims else around.expand_dims("neighbour_class")
        for counts in around.transpose("neighbour_class", ...):
            tables[f"{named} {counts['neighbour_class'].item()}"] = counts
    return {title: counts.transpose(*PAIR).compute() for title, counts in tables.items()}


def _matrix(ax: Axes, counts: xr.DataArray, shares: np.ndarray, style: dict[str, Any]) -> Any:
    image = ax.imshow(shares, **style)
    totals = counts.values.sum(axis=1)
    starts = [f"{label} ({total:,})" for label, total in zip(counts[PAIR[0]].values, totals, strict=True)]
    ax.set_yticks(range(len(starts)), map(plain, starts))
    ax.set_xticks(range(counts.shape[1]), map(plain, counts[PAIR[1]].values))
    ax.tick_params(labelsize="x-small", length=0)
    ax.spines[:].set(color=FAINT, linewidth=0.5)
    if len(shares) <= _MOST_WRITTEN:
        for (row, column), share in np.ma.ndenumerate(shares):
            ink = ink_on(style["cmap"](share))
            ax.text(column, row, f"{share:.2f}", ha="center", va="center", color=ink, fontsize="x-small")
    return image


def transitions(
    result: xr.Dataset, *, cmap: str | Colormap = "YlGnBu", figsize: Size | None = None
) -> Drawing:
    """The matrix of transition probabilities, and one for each class of the neighbours.

    Each row is labelled with its number of transitions, and is blank if it has none.

    Parameters
    ----------
    result
        The result of `xlisa.transitions` or `xlisa.spatial_markov`.
    cmap
        The colours of the probabilities from 0 to 1.
    figsize
        The size of the figure in inches.

    Returns
    -------
    Drawing
        Its artists are the matrices, the pooled one first.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.random.default_rng(0).normal(size=(10, 20, 20)), dims=("time", "y", "x"))
    >>> xlisa.plot.transitions(xlisa.spatial_markov(panel, k=3))
    <Drawing of 2 x 2 axes>

    References
    ----------
    Rey (2001), Spatial empirics for economic growth and convergence, Geographical Analysis 33.
    """
    tables = _tables(result)
    paint = ValueColouring([row_shares(counts.values) for counts in tables.values()], Scale(cmap, 0, 1))
    columns = math.ceil(math.sqrt(len(tables)))
    rows, side = math.ceil(len(tables) / columns), max(2.2, 0.4 * min(len(paint.maps[0]), _MOST_WRITTEN))
    figure = new_figure(figsize, (1.2 + (side + 0.8) * columns, 0.4 + (side + 0.5) * rows))
    axes, artists = np.full((rows, columns), None, object), []
    for number, ((title, counts), shares) in enumerate(zip(tables.items(), paint.maps, strict=True)):
        axes.flat[number] = ax = figure.add_subplot(rows, columns, number + 1)
        artists.append(_matrix(ax, counts, shares, paint.style))
        ax.set_title(plain(title), fontsize="medium")
    figure.supxlabel("to class", fontsize="medium")
    figure.supylabel("from class (transitions)", fontsize="medium")
    bar = paint.bar(
        list(axes.flat[: len(tables)]), "transition probability", side, shrink=0.7, aspect=20 * rows
    )
    return Drawing(figure, axes, artists, colorbar=bar)
