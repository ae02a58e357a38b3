"""The axes of a figure's maps, at a size and a shape that fill it."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from xlisa.errors import XlisaError
from xlisa.plot.canvas import MUTED, Size, check_axes, figure_of, new_figure, settle_layout
from xlisa.plot.facets import Facets
from xlisa.plot.map_geometry import MapGeometry
from xlisa.plot.projected import CARTOPY_AXES, ProjectedGeometry
from xlisa.plot.text import plain

_THIN = 7
"""A grid that is more than so many times as long as it is wide is stretched."""


def _best_columns(count: int, shape: float) -> int:
    """A block of maps somewhat wider than high, with few gaps."""

    def cost(columns: int) -> float:
        rows = math.ceil(count / columns)
        return abs(math.log(rows * shape / columns / 0.55)) + 3 * (rows * columns - count) / count

    return min(range(1, min(count, 12) + 1), key=cost)


@dataclass(frozen=True, eq=False)
class Sheet:
    """The axes of the maps, the geometry to draw on them, and the size of one map in inches."""

    axes: np.ndarray
    geometry: MapGeometry
    width: float
    height: float

    @property
    def used(self) -> list[Axes]:
        return [ax for ax in self.axes.flat if ax is not None]


def _stretch(given: float | None, geometry: MapGeometry, count: int) -> float:
    if given is not None:
        if isinstance(given, numbers.Real) and not isinstance(given, bool) and 1e-6 <= float(given) <= 1e6:
            return float(given)
        raise XlisaError(
            f"stretch={given!r} cannot be used. Give how many times too tall to draw the map, such as 4, or "
            "1 for its true shape."
        )
    shape = geometry.shape
    if not geometry.layout.is_grid or 1 / _THIN <= shape <= _THIN:
        return 1.0
    # Several strips are stacked, so each may stay thinner than one alone.
    return 1 / round(shape / 2.5) if shape > 1 else max(1, round((0.27 if count == 1 else 0.11) / shape))


def _new_sheet(facets: Facets, geometry: MapGeometry, figsize: Size | None, beside: float) -> Sheet:
    count, shape = len(facets.positions), float(np.clip(geometry.shape, 0.02, 3))
    columns = facets.columns or _best_columns(count, shape)
    rows = math.ceil(count / columns)
    if count == 1:
        width = min(float(np.clip(2.1 / shape, 5.6, 8)), 4.4 / shape)
    else:
        width = min(float(np.clip(1 / shape, 3.2, 8)), 2.5 / shape, max(1.3, 10 / columns))
    titled = 1 if facets.row_titles else rows
    spare = (0.6 + 0.3 * bool(facets.row_titles) + 0.1 * columns + beside, 0.55 + 0.27 * titled)
    default = (
        max(3 if count == 1 else 4.5, width * columns + spare[0]),
        max(2.0, (width * shape + 0.06) * rows + spare[1]),
    )
    # Narrow maps that were pushed together would leave no room for their titles.
    figure = new_figure(figsize, default, compress=geometry.shape <= 2)
    width = min(
        (figure.get_figwidth() - spare[0]) / columns, (figure.get_figheight() - spare[1]) / rows / shape
    )
    axes, grid = np.full((rows, columns), None, object), figure.add_gridspec(rows, columns)
    for number in range(count):
        axes.flat[number] = figure.add_subplot(grid[number])
    return Sheet(axes, geometry, width, width * shape)


def _callers_sheet(ax: Axes, geometry: MapGeometry, count: int, figsize: Size | None) -> Sheet:
    check_axes(ax, figsize, CARTOPY_AXES)
    if count > 1:
        raise XlisaError(f"ax= holds one map, and row= or col= asks for {count}. Leave ax= out.")
    settle_layout(figure_of(ax))
    if ax.name == CARTOPY_AXES:
        geometry = ProjectedGeometry(geometry, ax)
    return Sheet(np.array([[ax]], object), geometry, *np.array(ax.bbox.size) / ax.figure.dpi)


def sheet_of(
    facets: Facets,
    geometry: MapGeometry,
    ax: Axes | None,
    figsize: Size | None,
    *,
    stretch: float | None,
    beside: float = 0,
) -> Sheet:
    """Framed and titled axes. A new figure has inches `beside` for a colour bar."""
    count = len(facets.positions)
    geometry.stretch = _stretch(stretch, geometry, count)
    if ax is None:
        sheet = _new_sheet(facets, geometry, figsize, beside)
    else:
        sheet = _callers_sheet(ax, geometry, count, figsize)
    if stretch is not None and sheet.geometry.stretch != stretch:
        raise XlisaError("stretch= would distort the cartopy projection of ax=. Leave one of them out.")
    columns = sheet.axes.shape[1]
    for number, one in enumerate(sheet.used):
        sheet.geometry.frame(one)
        one.tick_params(labelleft=number % columns == 0, labelbottom=number + columns >= count)
        if number < len(facets.titles) and facets.titles[number]:
            one.set_title(plain(facets.titles[number], sheet.width), fontsize="medium", pad=4)
        if facets.row_titles and number % columns == 0:
            one.set_ylabel(plain(facets.row_titles[number // columns], sheet.height), fontsize="medium")
    if (times := sheet.geometry.stretch) != 1:
        words = f"drawn {max(times, 1 / times):,.10g} times too {'tall' if times > 1 else 'wide'}"
        sheet.axes[-1, 0].set_xlabel(words, fontsize="x-small", color=MUTED)
    return sheet
