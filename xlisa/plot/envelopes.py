"""A transect, or one place's steps, between its significance envelopes."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xlisa.cube.classes import flag_names
from xlisa.errors import XlisaError
from xlisa.local.envelope import envelope as envelope_of
from xlisa.panel.labels import labels_of
from xlisa.panel.layout import find_layout
from xlisa.plot.canvas import INK, Drawing, Size, drawing, legend_beside, one_axes
from xlisa.plot.colormaps import Colors, Palette
from xlisa.plot.steps import pick_steps, time_axis
from xlisa.plot.text import plain, rule_of
from xlisa.sequences.trajectory import position_of

_NEEDED = ["lower", "upper", "statistic", "lisa"]


def _line(result: xr.Dataset, where: dict[str, Any]) -> tuple[xr.Dataset, str]:
    """The bins along the one dimension that is not chosen, and words for the choice."""
    layout, index = find_layout(result["lisa"].assign_attrs(result.attrs)), dict[Any, int]()
    for name, label in where.items():
        if name == layout.time_dim:
            index |= pick_steps(layout, [label], 1)[0][0]
        else:
            index.update([position_of(layout, name, label)])
    left = [dim for dim in result["lisa"].dims if dim not in index and result.sizes[dim] > 1]
    if len(left) != 1:
        raise XlisaError(
            f"An envelope is drawn along one dimension, and {left or 'none'} would be left. Choose a label "
            f"on all but one of {list(result['lisa'].dims)}, as in y=..., time=... for a transect."
        )
    line = result[_NEEDED].isel({dim: index.get(dim, 0) for dim in result["lisa"].dims if dim not in left})
    words = [f"{dim} {labels_of([result.get_index(dim)[at]])[0]}" for dim, at in index.items()]
    return (line.sortby(left) if left[0] in line.coords else line).compute(), ", ".join(words)


def envelope(
    data: xr.DataArray | xr.Dataset,
    *,
    colors: Colors = None,
    title: str | None = None,
    ax: Axes | None = None,
    figsize: Size | None = None,
    **where: Any,
) -> Drawing:
    """The statistic along a transect, or through one place's steps, and the band where it is not significant.

    Parameters
    ----------
    data
        A cube, or the result of `cube.stlisa.envelope()`.
    colors
        Other colours, by the class's name or code.
    title
        By default, the labels that were chosen and the benchmark.
    ax, figsize
        The axes to draw in, or the size of a new figure in inches.
    **where
        A label on every dimension but one: `y=-1.9, time=2010` for a transect, or `x=30.1, y=-1.9` for a
        place.

    Returns
    -------
    Drawing
        Its `artists` are the statistic, the lower and the upper bound, the band, and each class's points.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> values = np.random.default_rng(0).normal(size=(4, 12, 12)).cumsum(axis=2)
    >>> panel = xr.DataArray(values, {"time": range(2001, 2005), "y": range(12), "x": range(12)})
    >>> xlisa.plot.envelope(panel.stlisa.moran(seed=0), y=5, time=2002)
    <Drawing of 1 x 1 axes>
    """
    result = data if isinstance(data, xr.Dataset) else envelope_of(data)
    if any(name not in result.data_vars for name in _NEEDED):
        raise XlisaError(f"This Dataset holds {list(result.data_vars)}. Give a cube, or its envelope().")
    (line, chosen), ax = _line(result, where), one_axes(ax, figsize, (7.6, 3.8))
    lower, upper, statistic, classes = (line[name].values for name in _NEEDED)
    if not np.isfinite(statistic).any():
        raise XlisaError(
            f'At {chosen} no bin has this statistic. Choose others, or use envelope(layer="z_score").'
        )
    (dim,), palette = line["lisa"].dims, Palette(flag_names(line["lisa"]), colors)
    at = time_axis(ax, line.get_index(dim), dim)
    artists: list[Any] = [*ax.plot(at, statistic, color=INK, linewidth=1, zorder=2)]
    for bound in (lower, upper):
        artists += ax.plot(at, np.where(np.isinf(bound), np.nan, bound), "--", color="#777777", linewidth=0.9)
    ax.set_ylim(limits := ax.get_ylim())
    band = ax.fill_between(
        at, *np.clip([lower, upper], *limits), color="#e4e4e4", linewidth=0, label="not significant"
    )
    handles: list[Any] = [band]
    for code in (code for code in palette.names if code > 0 and code in classes):
        style = {"color": palette.colours[code], "label": plain(palette.names[code]), "zorder": 3}
        handles.append(ax.scatter(at[classes == code], statistic[classes == code], 18, **style))
    ax.set_ylabel(plain(str(line["statistic"].attrs.get("long_name", "")).partition(":")[0], 3))
    heading = f"{chosen}; benchmark {result.attrs.get('benchmark')}".removeprefix("; ")
    ax.set_title(plain(heading if title is None else title, 5.5), fontsize="medium")
    return drawing(ax, [*artists, *handles], legend_beside(ax, handles, rule_of(result.attrs)))
