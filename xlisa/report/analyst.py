"""The analyses that a report shows, each run once on the whole panel."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.anomalies.departures import anomalies
from xlisa.anomalies.hotspots import anomaly_hotspots
from xlisa.benchmark import is_control
from xlisa.cube.classes import flag_names, is_cube
from xlisa.errors import XlisaError, XlisaWarning
from xlisa.execution.runner import computed, is_lazy
from xlisa.local.engine.options import Options
from xlisa.local.notices import computed_with_notices
from xlisa.local.statistics.getis_ord import getis_ord
from xlisa.local.statistics.moran import moran
from xlisa.panel.layout import Array
from xlisa.panel.values import decode
from xlisa.patches.summary import counts_by_step
from xlisa.report.episodes import find_episodes
from xlisa.report.findings import MIN_CLUSTER, Findings
from xlisa.report.patterns import find_patterns
from xlisa.report.plan import ReportPlan
from xlisa.report.sampling import Sampler, holding, to_hold, without_layers
from xlisa.sequences.clustering import cluster_sequences
from xlisa.sequences.labels import as_cube
from xlisa.trends.emerging import FEWEST_STEPS
from xlisa.trends.mann_kendall import mann_kendall
from xlisa.weights.base import time_links

_FEWEST_IN_SEQUENCE = 3
_MOST_CLUSTERED, _MOST_SLOPED = 1_000_000, 10_000_000  # places, and bins
_OF_MORAN = ("permutations", "alternative", "alpha", "correction", "correction_scope", "null", "seed")


def _mean_by_step(values: Array) -> Array:
    valid = ~np.isnan(values)
    count = valid.sum(axis=(1, 2))
    if is_lazy(values):
        total = np.nansum(values, axis=(1, 2), dtype=np.float64)
    else:  # nansum would copy the layer.
        total = values.sum(axis=(1, 2), dtype=np.float64, where=valid)
    return total / np.where(count, count, np.nan)


class Analyst:
    """Runs the analyses one after another, so that only one cube is in memory at a time."""

    def __init__(self, sampler: Sampler, plan: ReportPlan, options: Options) -> None:
        self._sampler, self._plan, self._options = sampler, plan, options
        self._values, self._dims, self._found = sampler.layout.source, options.dims._asdict(), Findings()
        self._normals = {"baseline": plan.baseline, "cycle": plan.cycle}
        # Findings never rest on uncorrected tests, of which noise passes one in twenty.
        correction = "fdr" if options.rule.correction == "none" else options.rule.correction
        self._rule: dict[str, Any] = {"alpha": options.rule.alpha, "correction": correction}

    def run(self, n_clusters: int | None) -> Findings:
        plan, panel, benchmark = self._plan, self._values, self._options.benchmark
        if plan.takes_anomalies:
            panel = anomalies(panel, **self._normals, **self._dims)
        # A control run holds values, which anomalies cannot be measured against.
        of_moran = self._values if is_control(benchmark) else panel
        self._moran("relative", of_moran, "own")
        anchored = None
        if self._has_steps("anchored", "The anchored map is", 1 if is_control(benchmark) else 2):
            anchored = self._moran("anchored", of_moran, benchmark)
        if self._has_steps("cluster", "Sequence clusters are", _FEWEST_IN_SEQUENCE):
            with self._optional("cluster", "Sequence clusters are", is_asked=n_clusters is not None):
                self._clusters(anchored, n_clusters)
        classes = self._hot_spots(panel)
        self._found.totals["hot"] = self._sampler.totals(classes)
        with self._optional("episode", "Episodes are"):
            self._found.episodes = find_episodes(classes, self._sampler, self._options.weights)
        if self._has_steps("trend", "The trend is", FEWEST_STEPS):
            with self._optional("trend", "The trend is"):
                self._trend()
        return self._found

    def _has_steps(self, name: str, subject: str, fewest: int) -> bool:
        if (steps := self._sampler.layout.shape[0]) < fewest:
            reason = f"that takes {fewest} or more steps, and the panel has {steps}."
            self._found.left_out[name] = f"{subject} left out: {reason}"
        return steps >= fewest

    @contextmanager
    def _optional(self, name: str, subject: str, *, is_asked: bool = False) -> Iterator[None]:
        try:
            yield
        except XlisaError as error:
            if is_asked:
                raise
            self._found.left_out[name] = f"{subject} left out: {error}"

    def _keep(self, name: str, classes: xr.DataArray, shown: dict[str, np.ndarray], attrs: Any) -> None:
        found = self._found
        found.shown[name], found.names[name], found.attrs[name] = shown, flag_names(classes), dict(attrs)

    def _moran(self, name: str, panel: xr.DataArray, benchmark: Any) -> xr.DataArray:
        """Keep a Moran map. Returns the classes to cluster: on a vast map, those of the places shown."""
        options = {key: value for key, value in self._options.attrs().items() if key in _OF_MORAN}
        cube = moran(panel, weights=self._options.weights, benchmark=benchmark, **options, **self._dims)
        sampler, layers = self._sampler, cube.coords.variables
        wanted: dict[str, Any] = {
            "shown": sampler.shown({"class": cube.variable, "z": layers["z_score"]}),
            "counts": counts_by_step(cube),
        }
        if name == "relative":
            # With row-standardised weights, global Moran's I is the mean of the local ones.
            wanted["overall"] = _mean_by_step(sampler.plain(layers["statistic"]))
        elif math.prod(sampler.layout.shape[1:]) > _MOST_CLUSTERED:
            wanted["histories"] = sampler.histories(cube.variable)
        else:
            wanted["classes"] = to_hold(cube)
        got = computed_with_notices(wanted, cube, cube.attrs)
        self._keep(name, cube, got["shown"], cube.attrs)
        self._found.totals[name] = pd.DataFrame(got["counts"])
        self._found.overall = got.get("overall", self._found.overall)
        return got.get("histories", holding(without_layers(cube, as_cube=True), got.get("classes")))

    def _clusters(self, cube: Any, n_clusters: int | None) -> None:
        if is_whole := is_cube(cube):
            clusters = cluster_sequences(cube, n_clusters, min_size=MIN_CLUSTER)
            (shown,) = computed(self._sampler.shown({"class": clusters.variables["cluster"]}))
        else:
            cube = as_cube(cube, time_dim=self._sampler.layout.time_dim)
            clusters = cluster_sequences(cube, n_clusters, min_size=MIN_CLUSTER, method="two-stage")
            shown = {"class": clusters["cluster"].values}
        self._keep("cluster", clusters["cluster"], shown, clusters.attrs | {"is_whole": is_whole})
        self._found.clusters = clusters.drop_vars(["cluster", "leaf"])

    def _hot_spots(self, panel: xr.DataArray) -> xr.DataArray:
        """The classes of the hot and cold spots."""
        weights, kind = self._options.weights, self._plan.hotspots
        test = {"weights": weights, "correction_scope": self._options.rule.scope, **self._rule, **self._dims}
        if kind == "anomaly":
            return self._take_hot_spots(anomaly_hotspots(self._values, **self._normals, **test))
        if kind == "getis_ord":
            try:
                return self._take_hot_spots(getis_ord(panel, benchmark="pooled", permutations="all", **test))
            except XlisaError as error:
                if "permutations" not in error.names:
                    raise
            # These weights do not allow all permutations.
            return self._take_hot_spots(getis_ord(panel, benchmark="pooled", seed=self._options.seed, **test))
        if time_links(weights) is None:
            weights = weights.across_time(1, scheme="full", direction="past")
        test = {"weights": weights, "permutations": 0, "alpha": 0.10, "correction": "fdr", **self._dims}
        return self._take_hot_spots(getis_ord(panel, benchmark="pooled", **test))

    def _take_hot_spots(self, cube: xr.DataArray) -> xr.DataArray:
        """Keep the hot spots and their patterns. A lazy cube is computed once for both."""
        sampler, plan, layers = self._sampler, self._plan, cube.coords.variables
        bins = {"class": cube.variable, "z": layers["z_score"], "value": layers["observed"]}
        wanted: dict[str, Any] = {"classes": to_hold(cube)}
        if plan.hotspots == "anomaly":
            bins["anomaly"], wanted["series"] = layers["lag"], sampler.series(layers["lag"])
        elif plan.takes_anomalies:
            bins |= {"anomaly": layers["observed"], "value": decode(self._values)}
        if has_patterns := self._has_steps("pattern", "Emerging hot spots are", FEWEST_STEPS):
            method = "original" if plan.hotspots == "arcgis" else "ar1"
            emerging = find_patterns(cube, method, cube.attrs["alpha"])
            wanted["maps"] = sampler.shown(emerging.data_vars.variables)
            wanted["pattern"] = to_hold(emerging["pattern"])
        got = computed_with_notices(wanted | {"shown": sampler.shown(bins)}, cube, cube.attrs)
        self._keep("hot", cube, got["shown"], cube.attrs)
        self._found.series = got.get("series")
        if has_patterns:
            pattern = holding(without_layers(emerging["pattern"]), got["pattern"])
            self._keep(
                "pattern", pattern, {"class": got["maps"].pop("pattern"), **got["maps"]}, emerging.attrs
            )
            self._found.totals["pattern"] = sampler.totals(pattern.assign_attrs(self._axes(cube)))
        return holding(without_layers(cube), got["classes"])

    def _trend(self) -> None:
        """The test at all places. On a large panel Sen's slope, which costs more, is of those shown."""
        sampler, test = self._sampler, {"method": "ar1", "period": self._plan.period, **self._rule}
        is_small = self._values.size <= _MOST_SLOPED
        trend = mann_kendall(self._values, slope=is_small, **test, **self._dims)
        shown = sampler.shown({"class": trend.variables["trend"], "p": trend.variables["p_value"]})
        source = trend[["trend", "slope"]] if is_small else sampler.histories(decode(self._values))
        shown, signs, source = computed(shown, to_hold(trend["trend"]), source)
        if is_small:
            shown |= sampler.shown({"slope": source.variables["slope"]})
            slope, of_slope = source["slope"], source["trend"].values
        else:
            # The whole panel has given these warnings already.
            with warnings.catch_warnings(action="ignore", category=XlisaWarning):
                slope = mann_kendall(source, **test, time_dim=sampler.layout.time_dim)["slope"]
            shown["slope"], of_slope = slope.values, shown["class"].ravel()
        self._found.slopes = {code: slope.values[of_slope == code] for code in (1, -1)}
        classes = holding(without_layers(trend["trend"]), signs)
        self._keep("trend", classes, shown, trend.attrs | {"slope_units": slope.units, "is_whole": is_small})
        self._found.totals["trend"] = sampler.totals(classes.assign_attrs(self._axes(trend)))

    @staticmethod
    def _axes(result: xr.DataArray | xr.Dataset) -> dict[str, Any]:
        """The attributes by which a map's axes are found, whatever their names."""
        return {name: result.attrs[name] for name in ("time_dim", "x_dim", "y_dim") if name in result.attrs}
