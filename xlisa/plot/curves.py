"""A global statistic through time, or against the radius."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D

from xlisa.errors import XlisaError, check_choice, check_probability
from xlisa.global_stats.peak import first_peak, mean_z, z_by_radius
from xlisa.panel.layout import Layout
from xlisa.plot.canvas import FAINT, INK, Drawing, Size, drawing, legend_beside, one_axes
from xlisa.plot.facets import along, only_one, selection
from xlisa.plot.steps import time_axis
from xlisa.plot.text import plain, quantity
from xlisa.plot.ticks import named_ticks

_NEEDED = ("statistic", "expected", "z_score", "p_value")
_MOST_IN_LEGEND = 8


def _checked(result: xr.Dataset, variable: str, example: str) -> xr.Dataset:
    if not isinstance(result, xr.Dataset) or any(name not in result.data_vars for name in _NEEDED):
        raise XlisaError(
            f"This plot draws a global statistic's Dataset, and this {type(result).__name__} is not one. "
            f"Make it with panel.stlisa.{example}."
        )
    check_choice("variable", variable, ("statistic", "z_score"))
    return result[list(_NEEDED)]


def _several(result: xr.Dataset, x_dim: Hashable) -> Hashable | None:
    """The dimension along which there is a line for each value."""
    others = sorted((dim for dim in result.sizes if dim != x_dim), key=lambda dim: -result.sizes[dim])
    only_one(result["statistic"], others[1:])
    return others[0] if others and result.sizes[others[0]] > 1 else None


def _draw(
    ax: Axes,
    result: xr.Dataset,
    x_dim: Hashable,
    x: np.ndarray,
    variable: str,
    alpha: float,
    hue: Hashable | None,
    marks: Sequence[Line2D] = (),
) -> Drawing:
    array = result[variable].assign_attrs(time_dim=result.attrs.get("time_dim", "time"))
    lines = [(0, "")] if hue is None else along(array, hue)
    values, p, expected = (
        result[name].variable.transpose(..., x_dim).values.reshape(-1, len(x))
        for name in (variable, "p_value", "expected")
    )
    colours: Any = [INK] if hue is None else mpl.colormaps["viridis"](np.linspace(0, 0.88, len(lines)))
    size, artists = (4.5 if len(x) <= 60 else 2.5), []
    for (row, title), colour in zip(lines, colours, strict=True):
        artists += ax.plot(x, values[row], color=colour, linewidth=1.2, label=plain(title, 2))
        passed = p[row] <= p.dtype.type(alpha)
        for chosen, face in ((passed, colour), (~passed, "white")):
            artists += ax.plot(x[chosen], values[row, chosen], "o", ms=size, mec=colour, mfc=face, mew=0.9)
    null = np.zeros_like(values) if variable == "z_score" else expected
    # Lines that share an expectation would fill in each other's dashes.
    for one in null[:1] if np.allclose(null, null[0], equal_nan=True) else null:
        artists += ax.plot(x, one, color=FAINT, linestyle="--", linewidth=1, zorder=1)
    handles = [
        Line2D([], [], marker="o", ls="", ms=4.5, color=INK, label=f"p ≤ {alpha:g}"),
        Line2D([], [], marker="o", ls="", ms=4.5, color=INK, mfc="white", label=f"p > {alpha:g}"),
        Line2D([], [], color=FAINT, ls="--", lw=1, label="expected"),
        *marks,
    ]
    name = quantity("statistic", result["statistic"].attrs)
    ax.set_ylabel(plain(name if variable == "statistic" else f"z-score of {name}", 3))
    ax.set_title(plain(selection(array, (x_dim,))), fontsize="medium")
    bar = None
    if len(lines) > _MOST_IN_LEGEND:
        shades = ScalarMappable(Normalize(-0.5, len(lines) - 0.5), ListedColormap(colours))
        bar = ax.figure.colorbar(shades, ax=ax, location="top", aspect=40)
        named_ticks(bar.ax.xaxis, np.arange(float(len(lines))), [title for _, title in lines])
    elif hue is not None:
        handles = [*artists[: 3 * len(lines) : 3], *handles]
    return drawing(ax, [*artists, *marks], legend_beside(ax, handles), bar)


def _mark_peak(ax: Axes, result: xr.Dataset, x: np.ndarray, with_mean: bool) -> list[Line2D]:
    """The peak of the steps that are drawn, which may be fewer than the result's own `peak` stands for."""
    z = z_by_radius(result)
    marks = ax.plot(x, mean_z(z), color=INK, linewidth=2.4, zorder=3, label="mean z") if with_mean else []
    if not (peak := first_peak(z, result.attrs["statistic"])).any():
        return [*marks, *ax.plot([], [], linestyle="", label="z has no peak")]
    label = plain(f"first peak of z: {result['radius'].values[peak.argmax()]}")
    return [*marks, ax.axvline(x[peak.argmax()], color=INK, linestyle=":", linewidth=1.4, label=label)]


def series(
    result: xr.Dataset,
    *,
    variable: str = "statistic",
    alpha: float = 0.05,
    ax: Axes | None = None,
    figsize: Size | None = None,
) -> Drawing:
    """A global statistic through time, with its expectation under the null.

    Parameters
    ----------
    result
        The result of `global_moran`, `global_geary` or `global_g`. A further dimension, such as a
        correlogram's radius, gives a line for each of its values.
    variable : {"statistic", "z_score"}
        What to draw.
    alpha
        A marker is filled where p is at most this, with no correction.
    ax, figsize
        The axes to draw in, or the size of a new figure in inches.

    Returns
    -------
    Drawing
        Its `artists` are each line with its filled and its hollow markers, and then the expectation.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> values = np.random.default_rng(0).normal(size=(4, 12, 12)).cumsum(axis=2)
    >>> panel = xr.DataArray(values, {"time": range(2001, 2005), "y": range(12), "x": range(12)})
    >>> xlisa.plot.series(panel.stlisa.global_moran(permutations=0))
    <Drawing of 1 x 1 axes>
    """
    result, alpha = _checked(result, variable, "global_moran()"), check_probability("alpha", alpha)
    dim = result.attrs.get("time_dim")
    if dim not in result.dims:
        raise XlisaError(
            "This result has one step and no time axis, so there is no series. Print it instead."
        )
    hue, times = _several(result, dim), Layout(result["statistic"], dim, ()).times
    result = result.isel({dim: result.get_index(dim).get_indexer(times)}).compute()
    ax = one_axes(ax, figsize, (7.2, 3.6))
    return _draw(ax, result, dim, time_axis(ax, times, dim), variable, alpha, hue)


def correlogram(
    result: xr.Dataset,
    *,
    variable: str = "statistic",
    alpha: float = 0.05,
    ax: Axes | None = None,
    figsize: Size | None = None,
) -> Drawing:
    """A global statistic against the radius of its distance band, with a line for each step.

    The radius at which the z-score peaks is one to try in a local analysis. Where the correlogram chose its
    radii, the first peak is marked, or the legend says that there is none.

    Parameters
    ----------
    result
        The result of `xlisa.correlogram`.
    variable : {"statistic", "z_score"}
        What to draw.
    alpha
        A marker is filled where p is at most this, with no correction.
    ax, figsize
        The axes to draw in, or the size of a new figure in inches.

    Returns
    -------
    Drawing
        Its `artists` are each line with its filled and its hollow markers, and then the expectation.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> values = np.random.default_rng(0).normal(size=(4, 12, 12)).cumsum(axis=2)
    >>> panel = xr.DataArray(values, {"time": range(2001, 2005), "y": range(12), "x": range(12)})
    >>> xlisa.plot.correlogram(panel.stlisa.correlogram([1, 2, 4], permutations=0), variable="z_score")
    <Drawing of 1 x 1 axes>
    """
    result, alpha = _checked(result, variable, "correlogram()"), check_probability("alpha", alpha)
    if "radius" not in result.dims or "distance" not in result.coords:
        raise XlisaError("This result has no radii to draw. Make it with panel.stlisa.correlogram().")
    hue, result = _several(result, "radius"), result.sortby("distance").compute()
    x, units = result["distance"].values, result["distance"].attrs.get("units", "the coordinates' units")
    if units == "m" and x.max() >= 2000:
        x, units = x / 1000, "km"
    ax = one_axes(ax, figsize, (7.2, 3.9))
    ax.set_xlabel(f"radius ({units})")
    with_mean = variable == "z_score" and hue is not None
    marks = _mark_peak(ax, result, x, with_mean) if "peak" in result.coords else []
    return _draw(ax, result, "radius", x, variable, alpha, hue, marks)
