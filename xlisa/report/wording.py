"""Numbers, steps and places as the page writes them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from xlisa.panel.clock import dates_of
from xlisa.panel.labels import labels_of
from xlisa.panel.layout import Layout
from xlisa.panel.seasons import calendar_seasons
from xlisa.report.display import Display
from xlisa.report.locations import degree_digits, degrees_shown, degrees_text, in_degrees

_NAMED_PLACES, _LONGEST_NAME = 3, 60
_BENCHMARKS = {
    "own": "each step itself",
    "first": "the first step",
    "previous": "the previous step",
    "pooled": "all steps together",
    "window": "the steps that the weights reach",
}


def benchmark_words(attrs: Mapping[Any, Any]) -> str:
    return _BENCHMARKS.get(attrs["benchmark"], str(attrs["benchmark"]).replace("..", " to "))


def rounded(value: float) -> str:
    """Three significant digits."""
    value = float(f"{value:.3g}")
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def percent(share: float) -> str:
    """A share that is rounded neither to none nor to all."""
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{share:.1%}" if 0 < share < 0.0995 or 0.99 < share < 1 else f"{share:.0%}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def joined(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def tested(totals: pd.DataFrame) -> pd.DataFrame:
    """The totals of the classes of the places that had a test."""
    return totals.drop(columns=["no data", "undefined"], errors="ignore")


def _step_names(layout: Layout) -> list[str]:
    """Years go by their number and months by their month, whatever day they are stamped on."""
    dates: Any = dates_of(layout)
    if (seasons := calendar_seasons(dates)) is not None and seasons.restarts and seasons.count in (1, 12):
        return [f"{date.year}" + f"-{date.month:02}" * (seasons.count == 12) for date in dates]
    return ["the map"] if layout.time_dim is None else labels_of(layout.times)


class Wording:
    """The words for one panel."""

    def __init__(self, layout: Layout, display: Display, area_column: str | None) -> None:
        self.layout, self.display, self.area_column = layout, display, area_column
        self.steps, self.degrees = _step_names(layout), degrees_shown(layout, display)
        self.digits = 0 if self.degrees is None else degree_digits(self.degrees)
        name = layout.source.attrs.get("long_name")
        name = name if isinstance(name, str) and 0 < len(name) <= _LONGEST_NAME else layout.source.name
        self.variable = "the values" if name in (None, "value") else str(name)
        units = str(layout.source.attrs.get("units", ""))
        self.units = "" if units == "1" else units
        self.whole = "the area" if area_column else "the places"

    @cached_property
    def has_names(self) -> bool:
        """Whether the places have names, rather than numbers."""
        return any(not name.isdigit() for name in self.display.names.get("places", ()))

    def step(self, label: Any) -> str:
        return self.steps[self.layout.times.get_loc(label)]

    def when(self, step: int) -> str:
        """A step, with its preposition."""
        name = self.steps[step]
        if re.fullmatch(r"\d{4}(-\d\d)?", name) and self.layout.time_dim in self.layout.source.coords:
            return f"in {name}"
        return f"on {name}" if re.match(r"\d{4}-\d\d-\d\d", name) else f"at step {name}"

    def size(self, total: float) -> str:
        if self.area_column is None:
            return counted(total, "place")
        if self.layout.is_grid and self.layout.x is None and self.layout.y is None:
            return counted(total, "cell")
        unit = "km²" if self.area_column == "area_km2" else "square units"
        is_vast = float(rounded(total).replace(",", "")) >= 1e6
        return f"{rounded(total / 1e6)} million {unit}" if is_vast else f"{rounded(total)} {unit}"

    def slope_units(self, trend: Mapping[Any, Any]) -> str:
        return f"{self.units} {trend['slope_units']}".strip()

    def centre(self, x: float, y: float, covered: np.ndarray) -> str:
        """A patch's centre. On a curvilinear grid it is that of the cells shown that it has `covered`."""
        degrees = None if self.display.centres is None else in_degrees(self.layout, np.r_[x], np.r_[y])
        if degrees is None and self.degrees is not None and covered.any():
            lon, lat = self.degrees[:, covered]
            degrees = np.array([[np.angle(np.exp(1j * np.radians(lon)).sum(), deg=True)], [lat.mean()]])
        if degrees is None or not np.isfinite(degrees).all():
            return f"x {x:.6g}, y {y:.6g}" if np.isfinite(x) else ""
        return degrees_text(degrees[0, 0], degrees[1, 0], max(self.digits - 1, 1))

    def nearest_shown(self, step: int) -> int:
        return int(np.abs(self.display.steps - step).argmin())

    def places(self, chosen: np.ndarray, x: float, y: float) -> str:
        """The names of the chosen places that are nearest to a point; none if the page lacks some places."""
        names = self.display.names.get("places", [])
        if not self.has_names or len(names) < self.layout.shape[2]:
            return ""
        positions = np.flatnonzero(chosen)
        if self.display.centres is not None:
            across, down = (each[positions] for each in self.display.centres)
            across = (across - x + 180) % 360 - 180 if self.layout.is_geographic else across - x
            positions = positions[np.argsort(np.hypot(across, down - y), kind="stable")]
        more = len(positions) - _NAMED_PLACES
        return joined([names[at] for at in positions[:_NAMED_PLACES]] + [f"{more:,} more"] * (more > 0))
