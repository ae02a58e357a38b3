"""The significance map."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xlisa.cube.classes import classes_of
from xlisa.errors import XlisaError, check_probability
from xlisa.local.engine.options import recorded
from xlisa.local.table import null_model_of
from xlisa.plot.backdrop import Backdrop
from xlisa.plot.canvas import Drawing, Size
from xlisa.plot.colormaps import ClassColouring, Colors
from xlisa.plot.facets import facets_of, geometry_of
from xlisa.plot.fields import field_of, read
from xlisa.plot.map_figure import MapFigure
from xlisa.plot.map_geometry import MAX_CELLS

_MOST_LEVELS = 12


def _levels(cube: xr.DataArray, levels: Iterable[float] | None) -> list[float]:
    """Falling thresholds, from the cube's alpha."""
    alpha = float(recorded(cube, ["alpha"])["alpha"])
    if levels is None:
        # A level that the permutations cannot reach would read as a finding that none got there.
        model = null_model_of(cube.attrs)
        floor = model.smallest_p(cube.attrs.get("alternative"))
        levels = [level for level in model.levels if floor <= level < alpha]
    if isinstance(levels, str) or not np.iterable(levels):
        raise XlisaError(f"levels={levels!r} is not a list. Give p-values, as in [0.01, 0.001].")
    levels = list(itertools.islice(levels, _MOST_LEVELS + 1))
    if len(levels) > _MOST_LEVELS:
        raise XlisaError(
            f"More than {_MOST_LEVELS} levels= cannot be told apart by their shades. Give fewer."
        )
    chosen = sorted({alpha, *(check_probability("levels", level) for level in levels)}, reverse=True)
    if chosen[0] > alpha:
        raise XlisaError(
            f"levels= holds {chosen[0]:g}, and the cube calls nothing above {alpha:g} significant. "
            f"Call .stlisa.reclassify(alpha={chosen[0]:g}) first."
        )
    return chosen


def _written(level: float) -> str:
    if level > 1e-6:
        return np.format_float_positional(level)
    return np.format_float_scientific(level, trim="-", exp_digits=1)


def significance(
    cube: xr.DataArray,
    *,
    levels: Iterable[float] | None = None,
    col: Hashable | None = None,
    row: Hashable | None = None,
    col_wrap: int | None = None,
    colors: Colors = None,
    title: str | None = None,
    legend: bool = True,
    coasts: bool | None = None,
    borders: bool | None = None,
    overlay: Any = None,
    basemap: Any = None,
    scale_bar: bool | None = None,
    stretch: float | None = None,
    max_cells: int = MAX_CELLS,
    ax: Axes | None = None,
    figsize: Size | None = None,
) -> Drawing:
    """Map how small the p-value of each significant bin is.

    The bins in colour are exactly those that `map` colours, so a correction holds here too.

    Parameters
    ----------
    cube
        A LISA cube with its p-values.
    levels
        The thresholds below the cube's alpha. By default, those that its test can reach.
    col, row, col_wrap, colors, title, legend, max_cells, ax, figsize
        As for `map`.
    coasts, borders, overlay, basemap, scale_bar, stretch
        As for `map`.

    Returns
    -------
    Drawing
        Its `artists` are the maps.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> values = np.random.default_rng(0).normal(size=(4, 12, 12)).cumsum(axis=2)
    >>> panel = xr.DataArray(values, {"time": range(2001, 2005), "y": range(12), "x": range(12)})
    >>> xlisa.plot.significance(panel[-1].stlisa.moran(seed=0), levels=[0.01])
    <Drawing of 1 x 1 axes>
    """
    names = {code: name for code, name in classes_of(cube).items() if code <= 0}
    classes, p_values = field_of(cube, None), field_of(cube, "p_value")
    thresholds, facets = _levels(cube, levels), facets_of(cube, row, col, col_wrap)
    geometry = geometry_of(facets.layout, len(facets.positions), max_cells)
    found = read([(field, at) for at in facets.positions for field in (classes, p_values)], geometry)
    maps = []
    for codes, p in zip(found[::2], found[1::2], strict=True):
        # The levels are rounded as p was, or a float32 0.001 would not be at most 0.001.
        passed = sum(p <= p.dtype.type(level) for level in thresholds[1:])
        maps.append(np.where(codes > 0, 1 + passed, codes))
    names |= {code: f"p ≤ {_written(level)}" for code, level in enumerate(thresholds, 1)}
    greens = mpl.colormaps["YlGn"](np.linspace(0.45, 1, len(thresholds)))
    colouring = ClassColouring(maps, names, colors, dict(enumerate(map(mpl.colors.to_hex, greens), 1)))
    figure = MapFigure(
        Backdrop(coasts, borders, overlay, basemap, scale_bar), stretch, title, legend, ax, figsize
    )
    return figure.of_classes(facets, geometry, colouring, classes.label, colouring.palette.handles())
