"""The analyses that a report shows, each on the whole panel."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from xlisa.errors import XlisaError
from xlisa.global_stats.moran import global_moran
from xlisa.local.statistics.moran import moran
from xlisa.sequences.clustering import cluster_sequences
from xlisa.trends.emerging import FEWEST_STEPS, emerging_hotspots
from xlisa.weights.base import time_links

_FEWEST_IN_SEQUENCE = 3
MIN_CLUSTER = 0.01


@dataclass
class Findings:
    """A part that the panel cannot support is None, and `left_out` says why."""

    relative: xr.DataArray
    anchored: xr.DataArray | None = None
    overall: xr.Dataset | None = None
    emerging: xr.Dataset | None = None
    clusters: xr.Dataset | None = None
    left_out: dict[str, str] = field(default_factory=dict)


def analyse(
    panel: xr.DataArray,
    steps: int,
    options: Mapping[str, Any],
    dims: Mapping[str, Any],
    n_clusters: int | None,
) -> Findings:
    weights, seed = options["weights"], options["seed"]
    found = Findings(moran(panel, **{**options, "benchmark": "own"}, **dims))

    def attempt(part: str, title: str, fewest: int, work: Callable[[], Any]) -> None:
        if steps < fewest:
            found.left_out[part] = (
                f"{title} left out: that takes {fewest} or more steps, and the panel has {steps}."
            )
            return
        try:
            setattr(found, part, work())
        except XlisaError as error:
            if part == "anchored" or (part == "clusters" and n_clusters is not None):
                raise
            found.left_out[part] = f"{title} left out: {error}"

    in_space = weights if time_links(weights) is None else weights.across_time(0)
    fewest = 1 if isinstance(options["benchmark"], xr.DataArray) else 2
    attempt("anchored", "The anchored map is", fewest, lambda: moran(panel, **options, **dims))
    attempt(
        "overall",
        "Global Moran's I is",
        1,
        lambda: global_moran(panel, weights=in_space, seed=seed, **dims).compute(),
    )
    attempt(
        "emerging",
        "Emerging hot spots are",
        FEWEST_STEPS,
        lambda: emerging_hotspots(panel, weights=weights, **dims),
    )
    cube: Any = found.anchored  # There is one wherever there are steps enough for sequences.
    attempt(
        "clusters",
        "Sequence clusters are",
        _FEWEST_IN_SEQUENCE,
        lambda: cluster_sequences(cube, n_clusters, min_size=MIN_CLUSTER),
    )
    return found
