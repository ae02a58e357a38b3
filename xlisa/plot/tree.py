"""The dendrogram of a clustering."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from xlisa.errors import XlisaError, check_integer
from xlisa.plot.canvas import FAINT, INK, Drawing, Size, drawing, legend_beside, one_axes
from xlisa.plot.clusters import clustering
from xlisa.plot.colormaps import Colors, Palette
from xlisa.plot.text import cluster_labels

_MIXED = 0


def _tips(children: np.ndarray, first: int) -> list[int]:
    """From left to right, the branches that hang from the merges numbered `first` and up."""
    leaves = len(children) + 1
    tips, waiting = [], [2 * leaves - 2]
    # SciPy's own drawing recurses, which the long chains of average linkage overflow.
    while waiting:
        node = waiting.pop()
        if node - leaves >= first:
            waiting += children[node - leaves, ::-1].tolist()
        else:
            tips.append(node)
    return tips


def dendrogram(
    clusters: xr.Dataset,
    *,
    branches: int = 30,
    colors: Colors = None,
    ax: Axes | None = None,
    figsize: Size | None = None,
) -> Drawing:
    """The top of the tree and its cut. A branch that lies within one cluster has that cluster's colour.

    Under a `min_size`, small branches that leave above the cut have the colour of the cluster that they
    joined.

    Parameters
    ----------
    clusters
        The result of `cluster_sequences`.
    branches
        How many to draw, or more where more reach the cut. Each is labelled with its number of places, if
        there is room.
    colors
        Other colours, by number or name: `{"cluster 1": "black"}`.
    ax, figsize
        The axes to draw in, or the size of a new figure in inches.

    Returns
    -------
    Drawing
        Its `artists` are the branches and the line of the cut.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> codes = [[1, 1, 2, 0], [1, 1, 2, 0], [1, 0, 2, 0], [0, 0, 2, 1]]
    >>> clusters = xlisa.as_cube(xr.DataArray(codes, dims=("time", "location"))).stlisa.cluster_sequences(2)
    >>> xlisa.plot.dendrogram(clusters)
    <Drawing of 1 x 1 axes>

    References
    ----------
    Yu, Zhang, Wang, Wang and Lu (2025), Sequence analysis of local indicators of spatio-temporal association
    for evolutionary pattern discovery. GIScience & Remote Sensing.
    """
    result = clustering(clusters, "linkage", "leaf_size", "leaf_cluster")
    linkage, cut = result["linkage"].values, float(result.attrs["cut_height"])
    children, leaves = linkage[:, :2].astype(int), len(linkage) + 1
    if leaves == 1:
        raise XlisaError(
            "All the places have one sequence, so there is no tree. Draw .plot.heatmap() instead."
        )
    shown = max(check_integer("branches", branches, low=2) - 1, int((linkage[:, 2] >= cut).sum()))
    sizes, owners = result["leaf_size"].values.tolist(), result["leaf_cluster"].values.tolist()
    palette = Palette({int(owner): f"cluster {owner}" for owner in set(owners)}, colors)
    for a, b in children:
        sizes.append(sizes[a] + sizes[b])
        owners.append(owners[a] if owners[a] == owners[b] else _MIXED)

    first = max(0, len(linkage) - shown)
    tips = _tips(children, first)
    tops = {node: (float(x), 0.0) for x, node in enumerate(tips)}
    lines, colours = [], []
    for merge in range(first, len(linkage)):
        x, height = float(np.mean([tops[child][0] for child in children[merge]])), linkage[merge, 2]
        tops[leaves + merge] = (x, height)
        for child in children[merge]:
            lines.append([tops[child], (tops[child][0], height), (x, height)])
            colours.append(palette.colours.get(owners[child], FAINT))

    may_grow, ax = ax is None and figsize is None, one_axes(ax, figsize, (6.8, 4))
    artists: list[Any] = [ax.add_collection(LineCollection(lines, colors=colours, linewidths=1.3))]
    artists.append(ax.axhline(cut, color=INK, linestyle="--", linewidth=1))
    ax.set(xlim=(-1, len(tips)), ylim=(0, 1.05 * max(linkage[-1, 2], cut) or 1), ylabel="mean distance")
    labelled = len(tips) * 0.17 < ax.bbox.width / ax.figure.dpi
    labels = [f"{sizes[tip]:,}" for tip in tips] if labelled else []
    ax.set_xticks(range(len(labels)), labels, rotation=90, fontsize="x-small")
    ax.set_xlabel("places in each branch" if labelled else f"{len(tips):,} branches")
    rule = f"cut at {cut:.3g}"
    if (linkage[:, 2] > cut).sum() >= len(palette.names):
        rule += ";\nsmall branches join\nthe nearest cluster"
    handles = [
        *palette.handles(labels=cluster_labels(clusters)),
        Line2D([], [], color=INK, ls="--", lw=1, label=rule),
    ]
    return drawing(ax, artists, legend_beside(ax, handles, may_grow=may_grow))
