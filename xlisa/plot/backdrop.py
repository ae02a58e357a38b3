"""What a map shows besides its data: coasts, borders, the caller's shapes, tiles and a scale bar."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from xlisa.errors import MissingExtraError, XlisaError, check_flag, warn
from xlisa.geography import outlines
from xlisa.plot.map_geometry import MapGeometry
from xlisa.plot.overlays import placed_overlay
from xlisa.plot.scale_bar import draw_scale_bar
from xlisa.plot.sheet import Sheet
from xlisa.plot.tiles import fetch_basemap

_LINES = {"borders": ("#333333", 0.35), "coasts": ("black", 0.6)}
_OVER_TILES = 0.65
_HALF_THE_WORLD_DEGREES, _HALF_THE_WORLD_METRES = 180, 2e7


def _as_one(lines: list[np.ndarray], **style: Any) -> list[partial[Line2D]]:
    """What makes one artist of all the lines, which is quick to draw and easy to restyle."""
    if not lines:
        return []
    x, y = np.concatenate([part for line in lines for part in (line, [[np.nan, np.nan]])]).T
    return [partial(Line2D, x, y, **style)]


def _overlay(overlay: Any, geometry: MapGeometry, own: Any) -> list[partial[Line2D]]:
    lines, points = placed_overlay(overlay, geometry, own)
    style = {"color": "black", "gid": "overlay", "zorder": 2.5}
    halo = [withStroke(linewidth=1.8, foreground="white", alpha=0.7)]
    return [
        *_as_one(lines, linewidth=0.8, path_effects=halo, **style),
        *_as_one(points, linestyle="", marker="o", markersize=5, markeredgecolor="white", **style),
    ]


def _is_regional(geometry: MapGeometry) -> bool:
    crs, width = geometry.crs, geometry.bounds[1] - geometry.bounds[0]
    if crs is None or crs.is_geographic:
        return width <= _HALF_THE_WORLD_DEGREES
    return width * crs.axis_info[0].unit_conversion_factor <= _HALF_THE_WORLD_METRES


@dataclass(frozen=True, eq=False)
class Backdrop:
    """The caller's options. None draws a thing where it suits the map."""

    coasts: bool | None = None
    borders: bool | None = None
    overlay: Any = None
    basemap: Any = None
    scale_bar: bool | None = None

    def __post_init__(self) -> None:
        for name in ("coasts", "borders", "scale_bar"):
            if getattr(self, name) is not None:
                check_flag(name, getattr(self, name))

    @property
    def has_tiles(self) -> bool:
        return self.basemap is not None and self.basemap is not False

    @property
    def opacity(self) -> float | None:
        """Of the data, where tiles must show through them."""
        return _OVER_TILES if self.has_tiles else None

    def style(self, style: dict[str, Any]) -> dict[str, Any]:
        """A colouring's style, with what lies beneath showing where there is no data."""
        if tuple(style["cmap"].get_bad()) == to_rgba("white"):
            style = style | {"cmap": style["cmap"].with_extremes(bad="none")}
        return style | {"alpha": self.opacity} if self.has_tiles else style

    def _lines(self, geometry: MapGeometry, kind: str) -> list[np.ndarray]:
        asked, (west, east, south, north) = getattr(self, kind), geometry.bounds
        suits = not self.has_tiles and (kind == "coasts" or _is_regional(geometry))
        if not (suits if asked is None else asked):
            return []
        try:
            lines = outlines(geometry.crs, (west, south, east, north), kind)
        except MissingExtraError as error:
            if asked:
                raise
            if kind == "coasts":
                warn(f"{error} The map is drawn without them; coasts=False silences this.")
            return []
        if asked and not lines:
            warn(
                f"No {kind} are drawn: there are none here, or the map is less than 100 km across, where "
                "they would be too crude. Give your own with overlay=, or tiles with basemap=."
            )
        return lines

    def outlines(self, geometry: MapGeometry, inches: float) -> list[partial[Line2D]]:
        """Borders and coasts for a map that is so many inches across."""
        needs = {"coasts": self.coasts, "borders": self.borders, "scale_bar": self.scale_bar}
        for name, asked in (needs | {"basemap": self.has_tiles}).items():
            if asked and geometry.crs is None:
                raise XlisaError(
                    f"{name}= needs to know where the data lie, and the CRS of their coordinates is not "
                    f"known. Declare it (on a grid, with .rio.write_crs), or leave {name}= out."
                )
        drawn, weight = [], float(np.clip(inches / 4, 0.6, 1))
        for kind, (colour, width) in _LINES.items():
            lines = self._lines(geometry, kind)
            on_top = geometry.hides_the_coast or getattr(self, kind)
            style = {"color": colour, "linewidth": width * weight, "zorder": 1.5 if on_top else -1}
            # A faint halo keeps dark lines visible on the darkest classes.
            halo = withStroke(linewidth=2.6 * width * weight, foreground="white", alpha=0.3)
            drawn += _as_one(lines, gid=kind, path_effects=[halo], **style)
        return drawn

    def draw(self, sheet: Sheet, data: MapGeometry) -> None:
        """Draw it all on each map of a sheet, and frame them. `data` has the data's own CRS."""
        geometry, axes = sheet.geometry, sheet.used
        lines = self.outlines(geometry, max(sheet.width, sheet.height))
        if self.overlay is not None:
            lines += _overlay(self.overlay, geometry, data.crs)
        if self.has_tiles:
            tiles = fetch_basemap(self.basemap, geometry)
            for ax in axes:
                tiles.draw(ax)
            tiles.draw_credit(axes[-1], sheet.width)
        if self.scale_bar is None or self.scale_bar:
            draw_scale_bar(axes[-1], geometry, asked=bool(self.scale_bar))
        for ax in axes:
            for line in lines:
                ax.add_artist(line())
            geometry.frame(ax)
