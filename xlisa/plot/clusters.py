"""Yu et al.'s figures of a clustering: the heat maps, the elbow and the distances."""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.ticker import MaxNLocator

from xlisa.cube.classes import UNDEFINED, class_names
from xlisa.errors import XlisaError, check_choice
from xlisa.legend import COLOURS, colours_of
from xlisa.panel.outline import cell_edges
from xlisa.plot.canvas import FAINT, INK, Drawing, Size, drawing, legend_below, new_figure, one_axes, swatch
from xlisa.plot.colormaps import ClassColouring, Colors, Scale, ValueColouring
from xlisa.plot.steps import label_steps
from xlisa.plot.text import cluster_labels, plain
from xlisa.plot.ticks import percent

_MOST_ROWS, _MOST_BARS = 24, 40
_FROM_HIGH_TO_LOW = ("HH", "HL", "NS", "LH", "LL")


def clustering(result: xr.Dataset, *names: str) -> xr.Dataset:
    """The named variables of a clustering, loaded without its map."""
    if not isinstance(result, xr.Dataset) or any(name not in result.data_vars for name in names):
        raise XlisaError(
            f"This plot needs {', '.join(names)} from a clustering, and this {type(result).__name__} lacks "
            "some. Give it the whole result of cube.stlisa.cluster_sequences()."
        )
    return result[list(names)].compute()


def _patterns(ax: Axes, cluster: xr.Dataset, *, heading: bool) -> None:
    patterns, supports = (
        cluster[name].transpose("pattern_length", "pattern_rank").values
        for name in ("top_pattern", "top_support")
    )
    ax.set_axis_off()
    for column, (left, right) in enumerate(((0.0, 0.24), (0.29, 0.59), (0.64, 1.0))[: len(patterns)]):
        style: dict[str, Any] = {"fontsize": "small", "va": "center", "transform": ax.transAxes}
        if heading:
            ax.text(left, 1.12, f"{column + 1} step{'s' * bool(column)}", color="#666666", **style)
            ax.text(right, 1.12, "count", color="#666666", ha="right", **style)
        for rank, (pattern, support) in enumerate(zip(patterns[column], supports[column], strict=True)):
            if support:
                count = f"{support:,}" if support < 1e6 else f"{support / 1e6:,.1f} M"
                ax.text(left, 0.8 - 0.3 * rank, str(pattern), **style)
                ax.text(right, 0.8 - 0.3 * rank, count, ha="right", color="#666666", **style)


def heatmap(
    clusters: xr.Dataset,
    *,
    variable: str = "profile",
    cmap: str | Colormap | None = None,
    colors: Colors = None,
    figsize: Size | None = None,
) -> Drawing:
    """For each cluster, its classes through time and its three commonest patterns of each length.

    Parameters
    ----------
    clusters
        The result of `cluster_sequences`. For some of the clusters: `clusters.sel(cluster_id=[1, 2])`.
    variable : {"profile", "sample"}
        "profile" shades each class's share of the cluster. "sample" draws a line for each of a sample of its
        sequences.
    cmap
        The shades of "profile".
    colors
        For "sample": other colours, by the class's name or code.
    figsize
        The size of the figure in inches.

    Returns
    -------
    Drawing
        A row of `axes` for each cluster: its heat map, and its patterns.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> codes = [[1, 1, 2, 0], [1, 1, 2, 0], [1, 0, 2, 0], [0, 0, 2, 1]]
    >>> clusters = xlisa.as_cube(xr.DataArray(codes, dims=("time", "location"))).stlisa.cluster_sequences(2)
    >>> xlisa.plot.heatmap(clusters)
    <Drawing of 2 x 2 axes>

    References
    ----------
    Yu, Zhang, Wang, Wang and Lu (2025), Sequence analysis of local indicators of spatio-temporal association
    for evolutionary pattern discovery. GIScience & Remote Sensing.
    """
    is_profile = check_choice("variable", variable, ("profile", "sample")) == "profile"
    if (colors if is_profile else cmap) is not None:
        raise XlisaError('cmap= is for variable="profile" and colors= for variable="sample". Give the other.')
    result = clustering(clusters, variable, "size", "top_pattern", "top_support")
    if "cluster_id" not in result.dims:
        result = result.expand_dims("cluster_id")
    if (count := result.sizes["cluster_id"]) > _MOST_ROWS:
        raise XlisaError(
            f"{count} clusters cannot be read in one figure; the limit is {_MOST_ROWS}. "
            "Pick some with .sel(cluster_id=slice(1, 12))."
        )
    up = "lisa_class" if is_profile else "sample_row"
    (dim,) = (dim for dim in result[variable].dims if dim not in ("cluster_id", up))
    colouring: ValueColouring | ClassColouring
    if is_profile:
        labels = [label for label in _FROM_HIGH_TO_LOW if label in result["lisa_class"].values]
        maps = list(result["profile"].sel(lisa_class=labels).transpose("cluster_id", up, dim).values)
        shades = mpl.colors.ListedColormap(mpl.colormaps["YlGnBu"](np.linspace(0.04, 1, 256)))
        colouring = ValueColouring(maps, Scale(cmap or shades, 0, 1))
    else:
        names = {
            code: name for code, name in class_names(result.attrs["family"]).items() if code != UNDEFINED
        }
        colouring = ClassColouring(
            list(result["sample"].transpose("cluster_id", up, dim).values), names, colors
        )

    figure = new_figure(figsize, (10, 1.1 + 1.15 * count))
    axes = figure.subplots(count, 2, squeeze=False, width_ratios=(1.2, 1))
    described = cluster_labels(clusters)
    ids = result["cluster_id"].values.tolist()
    own, artists = colours_of({number: f"cluster {number}" for number in ids}), []
    for row, (number, values, (ax, beside)) in enumerate(zip(ids, colouring.maps, axes, strict=True)):
        cluster, at = result.isel(cluster_id=row), label_steps(ax.xaxis, result.get_index(dim))
        rows = np.arange(len(values) + 1) - 0.5
        artists.append(ax.pcolormesh(cell_edges(at), rows, values, rasterized=True, **colouring.style))
        ax.invert_yaxis()
        ax.set_yticks(*((range(len(labels)), labels) if is_profile else ([],)))
        ax.tick_params(labelsize="x-small", length=2, labelbottom=row == count - 1)
        size = int(cluster["size"])
        name = f"cluster {described.get(number, number)} ({size:,} place{'s' * (size != 1)})"
        # The swatch ties the row to the cluster's colour on the map.
        ax.legend(
            handles=[swatch(own[number], name, 5.5)],
            loc="lower left",
            bbox_to_anchor=(0, 1),
            frameon=False,
            borderpad=0,
            borderaxespad=0.2,
            handlelength=1,
            fontsize="small",
        )
        _patterns(beside, cluster, heading=row == 0)
    axes[-1, 0].set_xlabel(plain(dim))
    if isinstance(colouring, ClassColouring):
        return Drawing(figure, axes, artists, legend_below(figure, colouring.palette.handles()))
    bar = colouring.bar(
        list(axes[:, 0]), "share of the cluster's places", 4, location="bottom", aspect=40, pad=0.01
    )
    bar.ax.xaxis.set_major_formatter(percent)
    return Drawing(figure, axes, artists, colorbar=bar)


def elbow(clusters: xr.Dataset, *, ax: Axes | None = None, figsize: Size | None = None) -> Drawing:
    """The mean distance within clusters against their number, with the elbow and the number in use.

    Parameters
    ----------
    clusters
        The result of `cluster_sequences`.
    ax, figsize
        The axes to draw in, or the size of a new figure in inches.

    Returns
    -------
    Drawing
        Its `artists` are the curve, the elbow's ring, and the line at the number in use.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> codes = [[1, 1, 2, 0], [1, 1, 2, 0], [1, 0, 2, 0], [0, 0, 2, 1]]
    >>> clusters = xlisa.as_cube(xr.DataArray(codes, dims=("time", "location"))).stlisa.cluster_sequences(2)
    >>> xlisa.plot.elbow(clusters)
    <Drawing of 1 x 1 axes>

    References
    ----------
    Yu, Zhang, Wang, Wang and Lu (2025), Sequence analysis of local indicators of spatio-temporal association
    for evolutionary pattern discovery. GIScience & Remote Sensing.
    """
    curve = clustering(clusters, "elbow")["elbow"].dropna("n_clusters")
    ax = one_axes(ax, figsize, (5.6, 3.6))
    artists = ax.plot(curve["n_clusters"].values, curve.values, "o-", color=INK, ms=3.5, linewidth=1.2)
    bend, used = int(clusters.attrs["elbow_clusters"]), int(clusters.attrs["n_clusters"])
    ring: dict[str, Any] = {"ms": 11, "mfc": "none", "mec": COLOURS["hot"], "mew": 1.5}
    artists += ax.plot([bend], curve.reindex(n_clusters=[bend]).values, "o", label=f"elbow: {bend}", **ring)
    artists.append(ax.axvline(used, color=FAINT, linestyle="--", linewidth=1, label=f"in use: {used}"))
    ax.set(xlabel="number of clusters", ylabel="mean distance within clusters")
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    return drawing(ax, artists, ax.legend(loc="best", frameon=False, fontsize="small"))


def distances(clusters: xr.Dataset, *, ax: Axes | None = None, figsize: Size | None = None) -> Drawing:
    """The histogram of the improved Hamming distance between all pairs of places.

    Parameters
    ----------
    clusters
        The result of `cluster_sequences`.
    ax, figsize
        The axes to draw in, or the size of a new figure in inches.

    Returns
    -------
    Drawing
        Its `artists` are the bars.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> codes = [[1, 1, 2, 0], [1, 1, 2, 0], [1, 0, 2, 0], [0, 0, 2, 1]]
    >>> clusters = xlisa.as_cube(xr.DataArray(codes, dims=("time", "location"))).stlisa.cluster_sequences(2)
    >>> xlisa.plot.distances(clusters)
    <Drawing of 1 x 1 axes>

    References
    ----------
    Yu, Zhang, Wang, Wang and Lu (2025), Sequence analysis of local indicators of spatio-temporal association
    for evolutionary pattern discovery. GIScience & Remote Sensing.
    """
    shares = clustering(clusters, "distance_share")["distance_share"]
    possible = shares["distance"].values
    # Distances come in equal steps. Bars that held unequal numbers of them would show a false comb.
    step, each = possible[1] - possible[0], -(-len(possible) // _MOST_BARS)
    starts = np.arange(0, len(possible), each)
    ax = one_axes(ax, figsize, (5.6, 3.6))
    heights = np.add.reduceat(shares.values, starts)
    bars = ax.bar(
        possible[starts] - step / 2, heights, each * step, align="edge", color="#5b7fa6", ec="white"
    )
    ax.set(xlabel="improved Hamming distance", ylabel="share of the pairs of places")
    ax.yaxis.set_major_formatter(percent)
    return drawing(ax, bars)
