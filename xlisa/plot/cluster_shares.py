"""Yu et al.'s figure of clusters by land use."""

from __future__ import annotations

import textwrap

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xlisa.errors import XlisaError
from xlisa.plot.canvas import Drawing, Size, drawing, ink_on, legend_beside, one_axes
from xlisa.plot.colormaps import Colors, Palette
from xlisa.plot.text import plain
from xlisa.plot.ticks import percent
from xlisa.sequences.chains import row_shares

_MOST_BARS = 60
_LEAST_LABELLED = 0.09


def crosstab(
    table: xr.Dataset, *, colors: Colors = None, ax: Axes | None = None, figsize: Size | None = None
) -> Drawing:
    """A bar for each category, such as a land use, divided by each cluster's share of its places.

    Parameters
    ----------
    table
        The result of `xlisa.crosstab`. For some of the categories: `table.sel(category=[1, 2])`.
    colors
        Other colours for the clusters than their map's, by number or name: `{"cluster 1": "black"}`.
    ax, figsize
        The axes to draw in, or the size of a new figure in inches.

    Returns
    -------
    Drawing
        Its artists are the bars of each cluster.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> clusters = xr.DataArray(np.repeat([1, 2], 30), dims="location")
    >>> use = xr.DataArray(np.repeat(["homes", "shops", "parks"], 20), dims="location")
    >>> xlisa.plot.crosstab(xlisa.crosstab(clusters, use))
    <Drawing of 1 x 1 axes>

    References
    ----------
    Yu et al., S-T LISA sequences, figure 10.
    """
    if not isinstance(table, xr.Dataset) or "counts" not in table or "cluster_id" not in table.dims:
        raise XlisaError(
            f"This plot needs counts by cluster and category, and this {type(table).__name__} has none. "
            "Give it the result of clusters.stlisa.crosstab(categories)."
        )
    counts = table["counts"] if "category" in table.dims else table["counts"].expand_dims("category")
    counts = counts.transpose("category", "cluster_id").compute()
    if len(counts) > _MOST_BARS:
        raise XlisaError(
            f"{len(counts):,} categories cannot be read in one figure; the limit is {_MOST_BARS}. "
            "Pick some with .isel(category=slice(20))."
        )
    ids = counts["cluster_id"].values.tolist()
    codes = ids if all(isinstance(each, int) for each in ids) else range(1, len(ids) + 1)
    palette = Palette({code: f"cluster {each}" for code, each in zip(codes, ids, strict=True)}, colors)

    ax = one_axes(ax, figsize, (8, max(2.6, 0.9 + 0.42 * len(counts))))
    shares, rows, artists = np.nan_to_num(row_shares(counts.values)).T, np.arange(len(counts)), []
    for code, share, end in zip(codes, shares, shares.cumsum(axis=0), strict=True):
        colour = palette.colours[code]
        artists.append(ax.barh(rows, share, 0.75, end - share, color=colour, ec="white", linewidth=0.5))
        words = [f"{each:.1%}" if each >= _LEAST_LABELLED else "" for each in share]
        ax.bar_label(artists[-1], words, label_type="center", color=ink_on(colour), fontsize="x-small")
    names = np.ravel(counts.coords.get("category_name", counts["category"]))
    sizes = counts.values.sum(axis=1)
    labels = [f"{textwrap.fill(str(a), 30, max_lines=2)} ({b:,})" for a, b in zip(names, sizes, strict=True)]
    ax.set_yticks(rows, map(plain, labels), fontsize="small")
    ax.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5))
    ax.set(xlabel="share of the category's places", ylabel="category (places)")
    ax.xaxis.set_major_formatter(percent)
    return drawing(ax, artists, legend_beside(ax, palette.handles()))
