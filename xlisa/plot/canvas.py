"""Figures, axes and legends, and what every plot returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.patches import Patch

from xlisa.errors import XlisaError
from xlisa.plot.text import plain

INK, MUTED, FAINT = "#333333", "#666666", "#999999"
_LEGEND_LINE, _MOST_ENTRIES = 0.18, 24
"""The height of a legend's entry in inches, and the most entries in a column."""
_MOST_AREA, _MOST_PASSES, _MARGIN = 10_000, 5, 0.055
Size = tuple[float, float]


@dataclass(frozen=True, eq=False, repr=False)
class Drawing:
    """What a plot drew.

    Attributes:
        figure: The matplotlib figure, for `savefig`.
        axes: Its axes as an array of rows and columns; None where a wrapped grid has no map.
        artists: The images, collections and lines that show the data, in reading order.
        legend: The legend of classes or lines, if there is one.
        colorbar: The colour bar of values, if there is one.
    """

    figure: Figure
    axes: np.ndarray
    artists: list[Any]
    legend: Legend | None = None
    colorbar: Colorbar | None = None

    @property
    def ax(self) -> Axes:
        """The first axes, which for most plots is the only one."""
        return self.axes.flat[0]

    def __repr__(self) -> str:
        return f"<Drawing of {self.axes.shape[0]} x {self.axes.shape[1]} axes>"


def drawing(
    ax: Axes, artists: Sequence[Any], legend: Legend | None = None, colorbar: Colorbar | None = None
) -> Drawing:
    """The `Drawing` of one axes."""
    return Drawing(figure_of(ax), np.array([[ax]], object), list(artists), legend, colorbar)


def figure_of(ax: Axes) -> Figure:
    """The whole figure, also of an axes in a subfigure."""
    return ax.figure.figure


class _SettledLayout(ConstrainedLayoutEngine):
    """Constrained layout, repeated until all fits: round axes of a fixed aspect, one pass cuts off labels."""

    def execute(self, fig: Figure) -> Any:
        for _ in range(_MOST_PASSES):
            grids, box = super().execute(fig), fig.get_tightbbox()
            if (
                min(*box.min, *(fig.get_size_inches() - box.max))
                >= min(self.get()["w_pad"], self.get()["h_pad"]) / 2
            ):
                break
        return grids


def settle_layout(figure: Figure) -> None:
    """Have a caller's constrained layout repeated too, with its own settings."""
    if type(engine := figure.get_layout_engine()) is ConstrainedLayoutEngine:
        settled = _SettledLayout()
        vars(settled).update(vars(engine))
        figure.set_layout_engine(settled)


def new_figure(figsize: Size | None, default: Size, *, compress: bool = False) -> Figure:
    if figsize is not None:
        try:
            width, height = (float(side) for side in figsize)
        except (TypeError, ValueError):
            width = height = math.nan
        if not (0 < width < math.inf and 0 < height < math.inf):
            raise XlisaError(f"figsize={figsize!r} cannot be used. Give (width, height) in inches.")
        if width * height > _MOST_AREA:
            raise XlisaError(
                f"figsize={figsize!r} is in inches, and the limit is {_MOST_AREA:,} square inches. "
                "For more pixels, give dpi= to savefig."
            )
    return plt.figure(
        figsize=default if figsize is None else figsize,
        layout=_SettledLayout(compress=compress, w_pad=_MARGIN, h_pad=_MARGIN),
    )


def check_axes(ax: object, figsize: Size | None, *other_kinds: str) -> None:
    if not isinstance(ax, Axes):
        raise XlisaError(f"ax= takes one matplotlib Axes, and this is a {type(ax).__name__}. Pick one.")
    if ax.name not in ("rectilinear", *other_kinds):
        raise XlisaError(
            f"ax= is a {ax.name!r} axes, where this plot's coordinates would land in the wrong place. "
            "Make it without a projection."
        )
    if figsize is not None:
        raise XlisaError("figsize= sizes a new figure, and ax= already has one. Leave one of them out.")


def one_axes(ax: Axes | None, figsize: Size | None, default: Size = (6.4, 3.8)) -> Axes:
    """The caller's axes, or those of a new figure, for a chart."""
    if ax is not None:
        check_axes(ax, figsize)
        return ax
    ax = new_figure(figsize, default).add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def ink_on(colour: Any) -> str:
    """The colour of text that can be read on this one."""
    return "black" if np.dot(to_rgb(colour), (0.3, 0.59, 0.11)) > 0.5 else "white"


def swatch(colour: Any, name: str, inches: float = 3.2) -> Patch:
    """A legend's entry, outlined so that white shows, with its name wrapped to a width."""
    return Patch(facecolor=colour, edgecolor=FAINT, linewidth=0.6, label=plain(name, inches))


def hatching(hatch: str | None) -> dict[str, Any]:
    """The style of a patch or a collection that is hatched and has no outline."""
    return {"hatch": hatch, "edgecolor": "#555555", "linewidth": 0, "hatch_linewidth": 0.5}


def legend_beside(
    ax: Axes, handles: Sequence[Artist], title: str | None = None, *, may_grow: bool = False
) -> Legend:
    """A legend to the right of the axes, where it hides nothing. A new figure `may_grow` to hold it."""
    figure = figure_of(ax)
    # Axes that are one of several rows have only their part of the figure's height.
    inches = min(
        figure.get_figheight() - 0.7,
        ax.get_position(original=True).height * ax.figure.bbox.height / figure.dpi + 0.6,
    )
    rows = _MOST_ENTRIES if may_grow else max(4, int(inches / _LEGEND_LINE) - (title or "").count("\n"))
    legend = ax.legend(
        handles=list(handles),
        title=title,
        loc="center left",
        bbox_to_anchor=(1.01, 0.5),
        ncols=math.ceil(len(handles) / rows),
        frameon=False,
        fontsize="small",
        title_fontsize="small",
        alignment="left",
    )
    if may_grow:
        width, height = np.array(legend.get_window_extent().size) / figure.dpi
        figure.set_size_inches(figure.get_figwidth() + width + 0.1, max(figure.get_figheight(), height + 0.5))
    elif figure.get_layout_engine() is None:
        # Nothing else will make room, so take it from the axes as a colour bar does.
        box = ax.get_position(original=True)
        width = legend.get_window_extent().width / ax.figure.bbox.width
        ax.set_position((box.x0, box.y0, max(box.width - width, box.width / 3), box.height))
    return legend


def legend_below(
    figure: Figure, handles: Sequence[Artist], title: str | None = None, *, may_grow: bool = False
) -> Legend:
    """One legend under all the axes, in as few rows as the figure's width allows."""
    for rows in range(1, len(handles) + 1):
        legend = figure.legend(
            handles=list(handles),
            title=title,
            loc="outside lower center",
            ncols=math.ceil(len(handles) / rows),
            frameon=False,
            fontsize="small",
            title_fontsize="small",
            columnspacing=1.4,
            handlelength=1.4,
        )
        if rows == len(handles) or legend.get_window_extent().width < 0.97 * figure.bbox.width:
            break
        legend.remove()
    if may_grow:
        figure.set_figheight(figure.get_figheight() + legend.get_window_extent().height / figure.dpi + 0.1)
    return legend
