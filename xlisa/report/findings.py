"""What the page needs of each analysis."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.report.episodes import Episodes

MIN_CLUSTER = 0.01
"""The least share of the places that a sequence cluster holds."""


@dataclass
class Findings:
    """By the name of each map: "hot", "pattern", "trend", "relative", "anchored" and "cluster".

    A map that the panel cannot support is absent, and `left_out` says why.
    """

    shown: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)  # its layers, where the page shows
    names: dict[str, dict[int, str]] = field(default_factory=dict)  # of its classes
    attrs: dict[str, dict[Any, Any]] = field(default_factory=dict)
    totals: dict[str, pd.DataFrame] = field(default_factory=dict)  # the size of each class, over all places
    left_out: dict[str, str] = field(default_factory=dict)
    overall: np.ndarray = field(default_factory=lambda: np.zeros(0))  # Moran's I of each step
    slopes: dict[int, np.ndarray] = field(default_factory=dict)  # of the places that rise (1) and fall (-1)
    series: np.ndarray | None = None  # the anomalies of some neighbourhoods
    episodes: Episodes | None = None
    clusters: xr.Dataset | None = None
