"""The Moran scatterplot."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.lines import Line2D

from xlisa.cube.classes import as_codes, class_names, family_of
from xlisa.cube.layers import layer
from xlisa.errors import XlisaError, check_flag
from xlisa.execution.dask.arrays import each_chunk
from xlisa.panel.layout import find_layout
from xlisa.plot.canvas import FAINT, INK, Drawing, Size, drawing, legend_beside, one_axes
from xlisa.plot.colormaps import Colors, Palette
from xlisa.plot.facets import only_one, selection
from xlisa.plot.text import plain, rule_of
from xlisa.plot.ticks import number

_MANY, _MOST_POINTS, _SQUARES = 10_000, 2_000_000, 120
_COUNTS = LinearSegmentedColormap.from_list("xlisa_counts", ["#bcd4c6", "#4c9a9a", "#2a5783", "#1b1035"])
_CORNERS = {"high-high": (1, 1), "low-low": (0, 0), "low-high": (0, 1), "high-low": (1, 0)}


def _standardised(cube: xr.DataArray, purpose: str) -> tuple[Any, Any]:
    """Each bin's value and lag, in standard deviations from its benchmark's mean."""
    if family_of(cube) != "moran":
        raise XlisaError(
            f"{purpose} shows Moran's quadrants, and this cube holds {cube.attrs['statistic']} classes. "
            "Make one with panel.stlisa.moran()."
        )
    steps, both = cube.coords.variables, []
    for name, source in (
        ("observed", "benchmark"),
        ("lag", "other" if "other_mean" in steps else "benchmark"),
    ):
        values = layer(cube, name, purpose=purpose).astype(np.float64)
        if f"{source}_mean" not in steps or f"{source}_std" not in steps:
            raise XlisaError(
                f"{purpose} needs {source}_mean and {source}_std. Use a cube that kept its layers."
            )
        spread = steps[f"{source}_std"]
        both.append(
            ((values - steps[f"{source}_mean"]) / spread.where(spread > 0)).transpose(*cube.dims).data
        )
    return both[0], both[1]


def frame_quadrants(ax: Axes, attrs: Mapping[Any, Any]) -> None:
    """The lines through the benchmark's mean, the quadrants' names and the axes' labels."""
    ax.axhline(0, color=FAINT, linewidth=0.8, zorder=1.5)
    ax.axvline(0, color=FAINT, linewidth=0.8, zorder=1.5)
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    # Each quadrant keeps room for its name, also where skewed values leave it nearly empty.
    ax.set_xlim(min(left, -0.25 * right), max(right, -0.25 * left))
    ax.set_ylim(min(bottom, -0.15 * top), max(top, -0.15 * bottom))
    for name, (east, north) in _CORNERS.items():
        ax.text(
            0.015 + 0.97 * east,
            0.015 + 0.97 * north,
            name,
            transform=ax.transAxes,
            ha=("left", "right")[east],
            va=("bottom", "top")[north],
            fontsize="small",
            color="#666666",
        )
    changes = attrs.get("statistic") == "differential_moran"
    other = " of the other variable" if attrs.get("statistic") == "bivariate_moran" else ""
    ax.set_xlabel(f"{'change' if changes else 'value'} (standard deviations from the benchmark's mean)")
    ax.set_ylabel(f"lag{other} (standard deviations)")


def _over_blocks(function: Callable[..., np.ndarray], arrays: tuple[Any, ...], *arguments: Any) -> np.ndarray:
    """The function of each block's valid bins, so that no more than a block is held."""

    def on_valid(block: np.ndarray) -> np.ndarray:
        flat = block.reshape(len(block), -1)
        return function(*flat[:, np.isfinite(flat).all(axis=0)], *arguments)

    return np.concatenate(each_chunk(on_valid, arrays))


def _survey(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    ends = [(axis.min(initial=np.inf), axis.max(initial=-np.inf)) for axis in (x, y)]
    return np.array([[len(x), x.sum(), y.sum(), x @ x, x @ y, *ends[0], *ends[1]]])


def _count(x: np.ndarray, y: np.ndarray, edges: list[np.ndarray]) -> np.ndarray:
    """The squares that hold any bins, each with its count."""
    counts = np.histogram2d(x, y, edges)[0].ravel()
    return np.column_stack([np.flatnonzero(counts), counts[counts > 0]]).astype(np.int64)


def _edges(low: float, high: float) -> np.ndarray:
    """Zero is an edge, so that no square lies in two quadrants."""
    side = (max(high, 0) - min(low, 0)) / _SQUARES or 1.0
    return np.arange(math.floor(low / side), math.floor(high / side) + 2) * side


def scatter(
    cube: xr.DataArray,
    *,
    density: bool | None = None,
    limit: float | None = None,
    colors: Colors = None,
    ax: Axes | None = None,
    figsize: Size | None = None,
) -> Drawing:
    """The Moran scatterplot: each bin's lag against its value, both standardised by its benchmark.

    All the cube's steps are drawn together. The line is the least-squares fit to every bin; for one step
    under the "own" benchmark, with row-standardised weights and no isolated bins, its slope is global Moran's
    I.

    Parameters
    ----------
    cube
        A Moran cube: plain, bivariate or differential.
    density
        Whether to count the bins in squares, chunk by chunk, rather than draw a point for each in the colour
        of its class. By default, when there are more than 10,000.
    limit
        Show no more than this many standard deviations each way, for skewed values.
    colors
        Other colours, by the class's name or code.
    ax, figsize
        The axes to draw in, or the size of a new figure in inches.

    Returns
    -------
    Drawing
        Its `artists` are the points or the squares, and the line.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> values = np.random.default_rng(0).normal(size=(4, 12, 12)).cumsum(axis=2)
    >>> panel = xr.DataArray(values, {"time": range(2001, 2005), "y": range(12), "x": range(12)})
    >>> xlisa.plot.scatter(panel[-1].stlisa.moran(seed=0))
    <Drawing of 1 x 1 axes>

    References
    ----------
    Anselin (1995), Local indicators of spatial association: LISA. Geographical Analysis 27.
    """
    layout, palette = find_layout(cube), Palette(class_names("moran"), colors)
    only_one(cube, layout.extra_dims)
    x, y = _standardised(cube, "The Moran scatterplot")

    if limit is not None and not (isinstance(limit, numbers.Real) and 0 < float(limit) < math.inf):
        raise XlisaError(f"limit={limit!r} cannot be used. Give a number of standard deviations, such as 4.")
    surveys = _over_blocks(_survey, (x, y))
    n, sum_x, sum_y, sum_xx, sum_xy = surveys[:, :5].sum(axis=0)
    if not n:
        raise XlisaError("No bin has both a value and a lag under a benchmark that varies. Pick other steps.")
    dense = n > _MANY and colors is None if density is None else check_flag("density", density)
    if dense and colors is not None:
        raise XlisaError("colors= colours points by class, and density=True draws counts. Leave one out.")
    if not dense and n > _MOST_POINTS:
        raise XlisaError(f"{n:,.0f} bins are too many to draw as points. Use density=True, or pick a step.")
    ends = np.array([surveys[:, 5::2].min(axis=0), surveys[:, 6::2].max(axis=0)]).T
    shown = ends if limit is None else np.clip(ends, -limit, limit)

    ax, bar = one_axes(ax, figsize, (6.4, 4.6)), None
    handles: list[Any] = []
    if dense:
        edges = [_edges(*pair) for pair in shown]
        found, shape = _over_blocks(_count, (x, y), edges), (len(edges[0]) - 1, len(edges[1]) - 1)
        counts = np.bincount(found[:, 0], found[:, 1], math.prod(shape)).reshape(shape)
        norm, inside = LogNorm(1, max(counts.max(), 10)), counts.sum()
        artist: Any = ax.pcolormesh(
            *edges, np.ma.masked_equal(counts.T, 0), cmap=_COUNTS, norm=norm, rasterized=True
        )
        bar = ax.figure.colorbar(artist, ax=ax, label="bins in each square", format="{x:,.0f}", aspect=28)
    else:
        points = _over_blocks(lambda *axes: np.column_stack(axes), (x, y, as_codes(cube.variable).data))
        points = points[(np.abs(points[:, :2]) <= (limit or np.inf)).all(axis=1)]
        # Findings lie on top of the rest.
        points, inside = points[np.argsort(points[:, 2] > 0, kind="stable")], len(points)
        size, faces = (
            float(np.clip(900 / math.sqrt(n), 4, 30)),
            [palette.colours[int(c)] for c in points[:, 2]],
        )
        artist = ax.scatter(
            points[:, 0],
            points[:, 1],
            s=size,
            facecolors=faces,
            edgecolors="#777777",
            linewidths=size / 80,
            rasterized=n > _MANY,
        )
        handles = palette.handles(without=("no data",))
    ax.use_sticky_edges = False
    ax.margins(0.08)
    frame_quadrants(ax, cube.attrs)
    artists, words = [artist], [selection(cube, layout.space_dims), f"{n:,.0f} bins"]
    if inside < n:
        words.append(f"{n - inside:,.0f} beyond the limit")
    if ends[0, 0] < ends[0, 1]:
        slope = (sum_xy - sum_x * sum_y / n) / (sum_xx - sum_x**2 / n)
        fit = Line2D(shown[0], (sum_y - slope * sum_x) / n + slope * shown[0], color=INK, linewidth=1.1)
        artists.append(ax.add_line(fit))
        words.append(f"slope {number(round(slope, 3))}")
    ax.set_title(plain(", ".join(filter(None, words)), 4.5), fontsize="medium")
    legend = legend_beside(ax, handles, rule_of(cube.attrs)) if handles else None
    return drawing(ax, artists, legend, bar)
