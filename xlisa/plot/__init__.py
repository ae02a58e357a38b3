"""Figures of panels and results.

Each function is also a method of `.stlisa.plot`, and returns a `Drawing`. They are loaded on first
use, so that this package imports without matplotlib.
"""

from __future__ import annotations

import importlib
from typing import Any

from xlisa.errors import require

_HOMES = {
    "map": "maps",
    "benchmarks": "comparison",
    "significance": "p_values",
    "envelope": "envelopes",
    "space_time": "stack",
    "scatter": "quadrants",
    "shares": "class_shares",
    "series": "curves",
    "correlogram": "curves",
    "heatmap": "clusters",
    "dendrogram": "tree",
    "elbow": "clusters",
    "distances": "clusters",
    "trajectory": "paths",
    "crosstab": "cluster_shares",
    "transitions": "matrices",
    "episode": "episodes",
    "timeline": "episodes",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    home = "canvas" if name == "Drawing" else _HOMES.get(name)
    if home is None:
        raise AttributeError(f"There is no plot {name!r}. Choose from {__all__}.")
    require("matplotlib", extra="plot", purpose="Plotting")
    return getattr(importlib.import_module(f"xlisa.plot.{home}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
