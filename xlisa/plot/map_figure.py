"""A figure of maps: the data, the backdrop, the title and the key."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from xlisa.errors import check_flag
from xlisa.legend import COLOURS
from xlisa.plot.backdrop import Backdrop
from xlisa.plot.canvas import Drawing, Size, figure_of, hatching, legend_below, legend_beside
from xlisa.plot.colormaps import ClassColouring, ValueColouring
from xlisa.plot.facets import Facets, selection
from xlisa.plot.map_geometry import MapGeometry
from xlisa.plot.sheet import Sheet, sheet_of
from xlisa.plot.text import plain

# Cells too small to hold a line of the hatching are still told by being paler.
COVERS: dict[str, tuple[Any, str | None]] = {
    "hatch": ((1, 1, 1, 0.45), "/////"),
    "hide": (COLOURS["not significant"], None),
}


@dataclass(frozen=True, eq=False)
class NotSignificant:
    """Where each map is not significant, how that is shown, and by which rule."""

    where: list[np.ndarray]
    how: str
    rule: str


def _bar_placing(sheet: Sheet) -> tuple[float, dict[str, Any]]:
    """A colour bar's length in inches, and its place: beside the maps, or beneath a strip too low for it."""
    rows, columns = sheet.axes.shape
    height = min(sheet.height, sheet.width * sheet.geometry.shape) * rows
    side: dict[str, Any] = {"pad": 0.02}
    inches, room = min(height, 3.5), sheet.height * rows
    if height < 1:
        room, side = sheet.width * columns, {"location": "bottom", "pad": 0.1}
        inches = min(room, 3.5)
    return inches, {"shrink": inches / room, "aspect": inches / 0.14, **side}


@dataclass(frozen=True, eq=False)
class MapFigure:
    """The caller's options for the figure as a whole."""

    backdrop: Backdrop
    stretch: float | None
    title: str | None
    legend: bool
    ax: Axes | None
    figsize: Size | None

    @property
    def _may_grow(self) -> bool:
        return self.ax is None and self.figsize is None

    def _paint(
        self, facets: Facets, geometry: MapGeometry, colouring: ClassColouring | ValueColouring
    ) -> tuple[Sheet, list[Any]]:
        beside = float(check_flag("legend", self.legend) and isinstance(colouring, ValueColouring))
        sheet = sheet_of(facets, geometry, self.ax, self.figsize, stretch=self.stretch, beside=beside)
        artists, style = [], self.backdrop.style(colouring.style)
        for ax, values in zip(sheet.used, colouring.maps, strict=True):
            artists += sheet.geometry.draw(ax, values, style)
        self._entitle(facets, sheet)
        return sheet, artists

    def _entitle(self, facets: Facets, sheet: Sheet) -> None:
        title, figure = self.title, figure_of(sheet.used[0])
        if title is None:
            title = selection(facets.layout.source, (*facets.layout.space_dims, *facets.spread))
        if title and len(sheet.used) == 1:
            words = ", ".join(words for words in (title, facets.titles[0]) if words)
            sheet.used[0].set_title(plain(words, max(sheet.width, 2)), fontsize="medium")
        elif title:
            figure.suptitle(plain(title, figure.get_figwidth() * 0.8))

    def of_classes(
        self,
        facets: Facets,
        geometry: MapGeometry,
        colouring: ClassColouring,
        label: str,
        handles: Sequence[Patch],
    ) -> Drawing:
        sheet, artists = self._paint(facets, geometry, colouring)
        self.backdrop.draw(sheet, geometry)
        figure, key = figure_of(sheet.used[0]), None
        label = "\n".join(filter(None, (label, geometry.note)))
        for handle in handles:
            handle.set_alpha(self.backdrop.opacity)
        if self.legend and len(sheet.used) == 1:
            key = legend_beside(sheet.used[0], handles, plain(label, 2.4), may_grow=self._may_grow)
        elif self.legend:
            label = plain(label.replace("\n", ", "), figure.get_figwidth())
            key = legend_below(figure, handles, label, may_grow=self._may_grow)
        return Drawing(figure, sheet.axes, artists, key)

    def of_values(
        self,
        facets: Facets,
        geometry: MapGeometry,
        colouring: ValueColouring,
        label: str,
        doubtful: NotSignificant | None,
    ) -> Drawing:
        sheet, artists = self._paint(facets, geometry, colouring)
        figure, key, notes = figure_of(sheet.used[0]), None, [label, geometry.note]
        if doubtful is not None and np.any(doubtful.where):
            colour, hatch = COVERS[doubtful.how]
            for ax, where in zip(sheet.used, doubtful.where, strict=True):
                sheet.geometry.cover(ax, where, colour, hatch)
            if self.ax is not None:
                notes.append(f"{'hatched' if hatch else 'grey'}: not significant\n{doubtful.rule}".strip())
            elif self.legend:
                words = f"not significant ({doubtful.rule})".removesuffix(" ()")
                entry = Patch(facecolor=colour, label=words, **hatching(hatch))
                key = legend_below(figure, [entry], may_grow=self._may_grow)
        self.backdrop.draw(sheet, geometry)
        if not self.legend:
            return Drawing(figure, sheet.axes, artists)
        inches, placing = _bar_placing(sheet)
        label = "\n".join(filter(None, notes))
        bar = colouring.bar(sheet.used, label, inches, alpha=self.backdrop.opacity, **placing)
        return Drawing(figure, sheet.axes, artists, key, bar)
