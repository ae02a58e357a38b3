"""Colour maps for classes and for values, with their legends and colour bars."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import (
    Colormap,
    LinearSegmentedColormap,
    ListedColormap,
    LogNorm,
    Normalize,
    TwoSlopeNorm,
    is_color_like,
)
from matplotlib.patches import Patch
from matplotlib.ticker import ScalarFormatter

from xlisa.errors import XlisaError, check_flag
from xlisa.legend import COLOURS, colours_of, in_legend_order
from xlisa.panel.labels import labels_of
from xlisa.plot.canvas import swatch
from xlisa.plot.text import plain
from xlisa.plot.ticks import named_ticks

Colors: TypeAlias = Mapping[Any, Any] | None

# The middle is grey, since white is no data.
_DIVERGING = LinearSegmentedColormap.from_list(
    "xlisa_diverging", ["#053061", "#2166ac", "#7fb3d5", "#e0e0e0", "#ee9677", "#b2182b", "#67001f"]
)
SIGNED = ("slope", "shift", "z_score", "trend_z", "tau", "s")
"""The variables of results that get a diverging colour map centred on zero."""


class Palette:
    """The colour of each class, in the legend's order, with the caller's changes."""

    def __init__(
        self, names: Mapping[int, str], colors: Colors, base: Mapping[int, Any] | None = None
    ) -> None:
        self.names = in_legend_order(dict(names))
        self.colours: dict[int, Any] = colours_of(self.names) | dict(base or {})
        if colors is not None and not isinstance(colors, Mapping):
            raise XlisaError(
                f"colors={colors!r} cannot be used. Give a dict from class to colour, such as "
                f"{{{next(iter(self.names.values()))!r}: 'black'}}."
            )
        codes = {name: code for code, name in self.names.items()}
        for key, colour in (colors or {}).items():
            code = codes.get(key, key)
            if code not in self.names:
                raise XlisaError(f"colors= names {key!r}, which is not a class. Choose from {list(codes)}.")
            if not is_color_like(colour):
                raise XlisaError(
                    f"colors= gives {colour!r} for {key!r}, which is not a colour. Give one like 'black'."
                )
            self.colours[code] = colour

    def handles(self, without: Sequence[str] = (), labels: Mapping[int, str] | None = None) -> list[Patch]:
        """The legend's entries, some of them under other `labels` than their names."""
        shown = {
            code: (labels or {}).get(code, name) for code, name in self.names.items() if name not in without
        }
        return [swatch(self.colours[code], label) for code, label in shown.items()]


class ClassColouring:
    """Maps of codes. Each code is replaced by its position in the legend, and no data is masked."""

    def __init__(
        self, maps: Sequence[np.ndarray], names: Mapping[int, str], colors: Colors, base: Colors = None
    ) -> None:
        names = dict(names)
        blank = next((code for code, name in names.items() if name == "no data"), min(*names, 0) - 1)
        self.palette = Palette(names | {blank: "no data"}, colors, base)
        codes = pd.Index(list(self.palette.names), dtype=float)
        self.maps: list[np.ndarray] = []
        for values in maps:
            places = codes.get_indexer(
                pd.Index(np.where(np.isnan(values), blank, values).ravel(), dtype=float)
            )
            if (places < 0).any():
                raise XlisaError(
                    f"The map holds {values.ravel()[places < 0][0]:g}, which is none of its classes {names}. "
                    "Codes cannot be averaged or interpolated. To draw the numbers as values, call "
                    ".drop_attrs(deep=False) first."
                )
            self.maps.append(
                np.ma.masked_equal(places.astype(np.int16), codes.get_loc(blank)).reshape(values.shape)
            )
        colours = [self.palette.colours[code] for code in self.palette.names]
        cmap = ListedColormap(colours).with_extremes(bad=self.palette.colours[blank])
        self.style: dict[str, Any] = {"cmap": cmap, "norm": Normalize(-0.5, len(codes) - 0.5)}


@dataclass(frozen=True)
class Scale:
    """The caller's options for values."""

    cmap: str | Colormap | None = None
    vmin: float | None = None
    vmax: float | None = None
    center: float | None = None
    norm: Normalize | None = None
    robust: bool = True

    def __post_init__(self) -> None:
        check_flag("robust", self.robust)
        for name in ("vmin", "vmax", "center"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, numbers.Real) and np.isfinite(float(value))):
                raise XlisaError(f"{name}={value!r} cannot be used. Give a finite number.")
            if value is not None and self.norm is not None:
                raise XlisaError(f"norm= sets the limits itself, so {name}= has no effect. Leave one out.")
        if self.norm is not None and not isinstance(self.norm, Normalize):
            raise XlisaError(f"norm={self.norm!r} cannot be used. Give a matplotlib norm, such as LogNorm().")
        if not (self.cmap is None or isinstance(self.cmap, Colormap) or str(self.cmap) in mpl.colormaps):
            raise XlisaError(
                f"cmap={self.cmap!r} is not known. Give a matplotlib colour map, such as 'magma'."
            )

    def limits(self, finite: np.ndarray, center: float | None) -> tuple[float, float]:
        low, high = (finite.min(), finite.max()) if finite.size else (0.0, 1.0)
        if self.robust and finite.size >= 500:
            inner = np.quantile(finite, [0.02, 0.98])
            low, high = inner if inner[0] < inner[1] else (low, high)
        given = [limit for limit in (self.vmin, self.vmax) if limit is not None]
        if center is not None:
            reach = max(abs(limit - center) for limit in given or (low, high)) or 1.0
            low, high = center - reach, center + reach
        low, high = low if self.vmin is None else self.vmin, high if self.vmax is None else self.vmax
        if low == high and not given:
            return low - 0.5, high + 0.5
        if low >= high or (center is not None and not low < center < high):
            raise XlisaError(
                f"The colours would run from {low:g} to {high:g}"
                f"{'' if center is None else f' about {center:g}'}. Give vmin= and vmax= in rising order."
            )
        return float(low), float(high)


def _ranked(maps: Sequence[np.ndarray]) -> tuple[list[np.ndarray], list[str]]:
    """Dates of any calendar, or other labels, as their ranks."""
    ranks, found = pd.factorize(np.concatenate([values.ravel() for values in maps]), sort=True)
    ranks = np.where(ranks < 0, np.nan, ranks)
    return list(ranks.reshape(len(maps), *maps[0].shape)), labels_of(found)


class ValueColouring:
    """Maps of numbers, all on one scale."""

    def __init__(self, maps: Sequence[np.ndarray], scale: Scale, *, signed: bool = False) -> None:
        self._labels: list[str] = []
        if maps[0].dtype.kind in "MmO":
            maps, self._labels = _ranked(maps)
        self.maps = [np.ma.masked_invalid(values) for values in maps]
        finite = np.concatenate([values.compressed() for values in self.maps]).astype(float)
        center = 0.0 if signed and scale.center is None and scale.norm is None else scale.center
        if scale.norm is not None:
            norm = copy.deepcopy(scale.norm)
            norm.autoscale_None(finite)
        elif self._labels:
            norm = Normalize(-0.5, len(self._labels) - 0.5)
        else:
            low, high = scale.limits(finite, center)
            lopsided = center is not None and not np.isclose(center - low, high - center, atol=0)
            norm = TwoSlopeNorm(center or 0.0, low, high) if lopsided else Normalize(low, high)
        cmap = mpl.colormaps.get_cmap(scale.cmap or ("viridis" if center is None else _DIVERGING))
        if isinstance(norm, LogNorm):
            # A logarithm would turn a true zero into no data.
            self.maps = [np.ma.where(values <= 0, (norm.vmin or 1) / 2, values) for values in self.maps]
        self.style: dict[str, Any] = {"cmap": cmap.with_extremes(bad=COLOURS["no data"]), "norm": norm}
        below, above = bool((finite < norm.vmin).any()), bool((finite > norm.vmax).any())
        self._extend = ("neither", "min", "max", "both")[below + 2 * above]

    def bar(self, axes: Sequence[Axes], label: str, inches: float, **placing: Any) -> Colorbar:
        """A colour bar about `inches` long, pointed at an end that some values pass."""
        bar = axes[0].figure.colorbar(ScalarMappable(**self.style), ax=axes, extend=self._extend, **placing)
        bar.set_label(plain(label, inches * 1.2), fontsize="small")
        bar.ax.tick_params(labelsize="x-small")
        bar.outline.set_linewidth(0.5)  # type: ignore[operator]
        if isinstance(bar.formatter, ScalarFormatter):
            bar.formatter.set_useOffset(False)
        if self._labels:
            named_ticks(bar.long_axis, np.arange(float(len(self._labels))), self._labels)
        return bar
