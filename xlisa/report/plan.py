"""Choosing the analysis that suits a panel."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from xlisa.anomalies.baseline import Baseline, find_baseline
from xlisa.benchmark import positions_of_labels
from xlisa.cube.build import baseline_attrs
from xlisa.cube.notices import STRONG_SEASONS
from xlisa.errors import XlisaError, check_choice, example, option
from xlisa.execution.runner import computed
from xlisa.inference.seasonality import seasonal_share
from xlisa.local.engine.options import Options
from xlisa.panel.clock import dates_of
from xlisa.panel.layout import Array, Layout
from xlisa.panel.seasons import Seasons, calendar_seasons
from xlisa.weights.base import time_links

HOTSPOTS = ("auto", "anomaly", "getis_ord", "arcgis")
LONG_RECORD = 20
"""The cycles that give anomaly hot spots their power."""

_NORMAL_PERIOD, _AFTER_BASELINE = 30, 10


@dataclass(frozen=True, eq=False)
class ReportPlan:
    hotspots: str  # one of HOTSPOTS, but not "auto"
    is_chosen: bool  # whether the user chose it
    baseline: Any
    cycle: str | int
    normals: Baseline  # the steps and the seasons that those two come to
    takes_anomalies: bool  # whether Moran and Gi* are of anomalies
    seasonal_share: float  # NaN where it cannot be told

    @property
    def cycles(self) -> int:
        return _cycles(self.normals.seasons)

    @property
    def has_seasons(self) -> bool:
        """Whether there are seasons, and they come twice or more."""
        return self.normals.seasons.count > 1 and self.cycles >= 2

    @property
    def unit(self) -> str:
        """What `cycles` counts."""
        return {"none": "steps", "year": "years"}.get(self.normals.attrs["cycle"], "cycles")

    @property
    def period(self) -> str | int | None:
        """That of the trend test."""
        cycle = self.normals.attrs["cycle"]
        return None if not self.has_seasons else "1 year" if cycle == "year" else cycle


def _cycles(seasons: Seasons) -> int:
    """How many times each season comes, on average."""
    return len(np.unique(seasons.position)) // len(np.unique(seasons.season))


def _early_baseline(layout: Layout, seasons: Seasons) -> slice | None:
    """The first 20 to 30 cycles if 10 more follow: a trend within the baseline would hide anomalies."""
    cycles = min(_cycles(seasons) - _AFTER_BASELINE, _NORMAL_PERIOD)
    if cycles < LONG_RECORD:
        return None
    last = np.unique(seasons.position)[cycles * len(np.unique(seasons.season)) - 1]
    held = seasons.position <= last
    has_all = np.isin(seasons.season, seasons.season[held]).all()
    return slice(layout.times[0], layout.times[held][-1]) if has_all else None


def _recorded_baseline(layout: Layout, seasons: Seasons) -> slice | None:
    """The period that a panel of anomalies was measured against, if it is long enough for the test."""
    ends = str(baseline_attrs(layout.source.attrs).get("baseline")).split("..")
    held = positions_of_labels(slice(*ends), layout.times) if len(ends) == 2 else ()
    return slice(*ends) if len(held) >= LONG_RECORD * len(np.unique(seasons.season)) else None


def has_uneven_dates(layout: Layout) -> bool:
    """Whether the steps have dates from which no seasons can be told."""
    dates = dates_of(layout)
    return dates is not None and len(dates) > 1 and calendar_seasons(dates) is None


def _share_of_seasons(values: Array, layout: Layout) -> float:
    (layers,) = computed(seasonal_share(values, layout))
    return float(layers["seasonal_share"][0]) if layers else np.nan


def plan_for(layout: Layout, options: Options, hotspots: str, baseline: Any, cycle: Any) -> ReportPlan:
    is_chosen = check_choice("hotspots", hotspots, HOTSPOTS) != "auto"
    is_auto = isinstance(cycle, str) and cycle == "auto"
    if hotspots == "arcgis" and (baseline is not None or not is_auto):
        raise XlisaError(
            f"{example('hotspots', 'arcgis')} analyses the values as they are, so it takes no "
            f"{option('baseline')} or {option('cycle')}. Leave those out, or take anomalies first."
        )
    is_uneven = has_uneven_dates(layout)
    cycle = "none" if is_auto and (layout.shape[0] == 1 or is_uneven) else cycle
    normals, ((values, _),) = find_baseline(layout, baseline, cycle, options.dims)
    seasons, links = normals.seasons, time_links(options.weights)
    if not is_chosen:
        is_long = _cycles(seasons) >= LONG_RECORD and not (is_auto and is_uneven)
        suits = (is_long or baseline is not None) and not (links and links.steps)
        hotspots = "anomaly" if suits else "getis_ord"
    if hotspots == "anomaly" and baseline is None:
        baseline = _recorded_baseline(layout, seasons) or _early_baseline(layout, seasons)
        normals = find_baseline(layout, baseline, cycle, options.dims)[0]
    may_remove = hotspots != "arcgis" and seasons.count > 1 and _cycles(seasons) >= 2
    share = _share_of_seasons(values, layout) if may_remove and is_auto else np.nan
    is_seasonal = may_remove and (not is_auto or share >= STRONG_SEASONS)
    takes_anomalies = is_seasonal or (hotspots == "getis_ord" and baseline is not None)
    return ReportPlan(hotspots, is_chosen, baseline, cycle, normals, takes_anomalies, share)
