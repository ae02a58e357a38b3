"""Tao & Chen's grid of maps: the values above their classes under each benchmark."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import xarray as xr
from matplotlib.colors import Colormap, Normalize

from xlisa.cube.classes import is_cube
from xlisa.errors import XlisaError
from xlisa.local.anchor import compare_benchmarks
from xlisa.panel.layout import find_layout
from xlisa.plot.backdrop import Backdrop
from xlisa.plot.canvas import Drawing, Size, figure_of, legend_below
from xlisa.plot.colormaps import ClassColouring, Colors, Scale, ValueColouring
from xlisa.plot.facets import Facets, geometry_of, only_one
from xlisa.plot.fields import field_of, read
from xlisa.plot.map_geometry import MAX_CELLS
from xlisa.plot.sheet import sheet_of
from xlisa.plot.steps import pick_steps
from xlisa.plot.text import plain, quantity, rule_of

_MEANINGS = {"own": "own step", "first": "first step", "previous": "previous step"}


def benchmarks(
    data: xr.DataArray,
    *,
    times: Iterable[Any] | None = None,
    colors: Colors = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    center: float | None = None,
    norm: Normalize | None = None,
    robust: bool = True,
    coasts: bool | None = None,
    borders: bool | None = None,
    overlay: Any = None,
    basemap: Any = None,
    scale_bar: bool | None = None,
    stretch: float | None = None,
    max_cells: int = MAX_CELLS,
    figsize: Size | None = None,
    **options: Any,
) -> Drawing:
    """A column for each of some steps: the values on top, and beneath them a row for each benchmark.

    Parameters
    ----------
    data
        A cube from `compare_benchmarks`, any other cube, or a panel. A panel is analysed whole before the
        steps are picked.
    times
        The steps. By default four, from the first to the last.
    colors, cmap, vmin, vmax, center, norm, robust, max_cells, figsize
        As for `map`.
    coasts, borders, overlay, basemap, scale_bar, stretch
        As for `map`.
    **options
        For a panel: the options of `compare_benchmarks`.

    Returns
    -------
    Drawing
        Its `colorbar` is for the top row, and its `legend` for the others.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> values = np.random.default_rng(0).normal(size=(4, 12, 12)).cumsum(axis=2)
    >>> panel = xr.DataArray(values, {"time": range(2001, 2005), "y": range(12), "x": range(12)})
    >>> xlisa.plot.benchmarks(panel, times=[2002, 2004], seed=0)
    <Drawing of 4 x 2 axes>

    References
    ----------
    Tao and Chen (2022), Applying local indicators of spatial association to analyze longitudinal data: the
    absolute perspective. Geographical Analysis.
    """
    scale = Scale(cmap, vmin, vmax, center, norm, robust)
    backdrop = Backdrop(coasts, borders, overlay, basemap, scale_bar)
    if is_cube(data) and options:
        raise XlisaError(
            f"{list(options)} are not options of this plot, and a cube is already analysed. Leave them out, "
            "or plot the panel to pass them to compare_benchmarks."
        )
    cube = data if is_cube(data) else compare_benchmarks(data, **options)
    layout = find_layout(cube)
    steps = pick_steps(layout, times, 4)
    rest = only_one(cube, [dim for dim in layout.extra_dims if dim != "benchmark"])
    named = cube["benchmark"].values.ravel() if "benchmark" in cube.coords else [cube.attrs.get("benchmark")]
    rows: list[dict[Hashable, int]] = [
        {"benchmark": row} if "benchmark" in cube.dims else {} for row in range(len(named))
    ]
    positions = [rest | row | step for row in (rows[0], *rows) for step, _ in steps]
    row_titles = ["values", *(f"benchmark:\n{_MEANINGS.get(name, name)}" for name in map(str, named))]
    facets = Facets(layout, positions, [title for _, title in steps], row_titles, len(steps), ())
    geometry = geometry_of(layout, len(positions), max_cells)
    classes, values = field_of(cube, None), field_of(cube, "observed")
    maps = read([(values if n < len(steps) else classes, at) for n, at in enumerate(positions)], geometry)
    above, below = (
        ValueColouring(maps[: len(steps)], scale),
        ClassColouring(maps[len(steps) :], classes.names, colors),
    )

    sheet = sheet_of(facets, geometry, None, figsize, stretch=stretch, beside=0.8)
    coloured = [
        (one, backdrop.style(colouring.style)) for colouring in (above, below) for one in colouring.maps
    ]
    artists: list[Any] = []
    for ax, (one, style) in zip(sheet.used, coloured, strict=True):
        artists += geometry.draw(ax, one, style)
    backdrop.draw(sheet, geometry)
    label = str(cube.attrs.get("variable", "value")) if cube is data else quantity(data.name, data.attrs)
    if cube.attrs["statistic"] == "differential_moran":
        label = f"change in {label}"
    bar = above.bar(list(sheet.axes[0]), label, sheet.height, aspect=sheet.height / 0.11, pad=0.015)
    figure = figure_of(sheet.used[0])
    words = [classes.label.partition("\n")[0], rule_of(cube.attrs), geometry.note]
    legend = legend_below(
        figure,
        below.palette.handles(),
        plain(", ".join(filter(None, words)), figure.get_figwidth()),
        may_grow=figsize is None,
    )
    return Drawing(figure, sheet.axes, artists, legend, bar)
