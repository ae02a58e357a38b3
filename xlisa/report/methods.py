"""How the panel was analysed and why, written from the results' own attributes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from xlisa.cube.build import baseline_attrs
from xlisa.local.table import null_model_of
from xlisa.report.findings import MIN_CLUSTER, Findings
from xlisa.report.plan import LONG_RECORD, ReportPlan, has_uneven_dates
from xlisa.report.wording import Wording, benchmark_words
from xlisa.weights.base import Weights

_CORRECTIONS = {
    "bonferroni": "Bonferroni's correction",
    "sidak": "Šidák's correction",
    "fdr": "Benjamini and Hochberg's false discovery rate",
}
_ALTERNATIVES = {
    "two-sided": "two-sided",
    "directed": "directed (the smaller tail)",
    "greater": "upper-tailed",
    "less": "lower-tailed",
}


def extent_words(words: Wording) -> str:
    steps, rows, columns = words.layout.shape
    places = f"{rows:,} × {columns:,} cells" if words.layout.is_grid else f"{columns:,} places"  # noqa: RUF001
    return (
        f"{places}, "
        + (f"{steps:,} steps from {words.steps[0]} to {words.steps[-1]}", "one step")[steps == 1]
    )


def baseline_words(plan: ReportPlan, words: Wording) -> str:
    if plan.normals.is_control:
        return "the control run"
    first, last = np.flatnonzero(plan.normals.holds)[[0, -1]]
    return f"{words.steps[first]} to {words.steps[last]}"


def _reason(plan: ReportPlan, words: Wording) -> str:
    if plan.is_chosen:
        return "This analysis was chosen by the report's author."
    whole = "whole " * (plan.normals.seasons.count > 1)
    record = f"The record has {plan.cycles:,} {whole}{plan.unit.removesuffix('s' * (plan.cycles == 1))}"
    if plan.hotspots == "anomaly":
        is_long = plan.cycles >= LONG_RECORD
        return f"{record}, enough for that test." if is_long else "A baseline was given for that test."
    if words.layout.shape[0] == 1:
        return "One map has no history to be tested against."
    if has_uneven_dates(words.layout):
        return "The dates are too uneven to test each place against its own history."
    if plan.cycles >= LONG_RECORD or plan.baseline is not None:
        return "The weights reach across time, which a test against each place's own history does not allow."
    record = record if plan.cycles else "The record has under one cycle"
    return f"{record}, and a test against each place's own history needs {LONG_RECORD}."


def approach(found: Findings, plan: ReportPlan, words: Wording) -> str:
    """What hot and cold mean on this page, and why."""
    baseline, hot = baseline_words(plan, words), found.attrs["hot"]
    season = " and season" * (plan.normals.seasons.count > 1)
    if plan.hotspots == "anomaly":
        meaning = f"unusually high or low for its own place{season}, against {baseline} (anomaly hot spots)"
    else:
        whole = "the whole map" + " over all steps" * (words.layout.shape[0] > 1)
        settings = ", at ArcGIS's settings" * (plan.hotspots == "arcgis")
        meaning = f"high or low against {whole} (Getis-Ord Gi*{settings})"
    parts = [f"Hot and cold mean that a neighbourhood is {meaning}.", _reason(plan, words)]
    if plan.seasonal_share > 0 and plan.takes_anomalies:
        parts.append(f"The seasons make about {plan.seasonal_share:.0%} of the variation over time.")
    if plan.takes_anomalies and plan.hotspots != "anomaly":
        parts.append(
            f"Anomalies were taken first: each value less the mean of its place{season} in {baseline}."
        )
    parts.append(
        f"The tests allow for their number, by {_CORRECTIONS[hot['correction']]} at {hot['alpha']:g}."
    )
    if hot["correction"] == "fdr":
        parts.append(f"Up to about {100 * hot['alpha']:g}% of the bins that are marked may still be chance.")
    if "trend" in found.attrs:
        seasons = " and for the seasons" * plan.has_seasons
        parts.append(f"The trend test allows for serial correlation{seasons}.")
    return " ".join(parts)


def _test(attrs: Mapping[Any, Any], source: str = "") -> str:
    correction = "no correction for multiple tests"
    if attrs["correction"] != "none":
        scope = "the whole cube" if attrs["correction_scope"] == "cube" else "each step"
        correction = f"{_CORRECTIONS[attrs['correction']]} over {scope}"
    sides, source = _ALTERNATIVES[attrs["alternative"]], source or null_model_of(attrs).described(attrs)
    return f"Tests were {sides} at the {attrs['alpha']:g} level, from {source}, with {correction}."


def _subject(attrs: Mapping[Any, Any]) -> str:
    if not (of := baseline_attrs(attrs)):
        return "the values"
    baseline = of["baseline"].replace("..", " to ")
    return f"{'standardised ' * of['standardize']}anomalies (baseline {baseline}, cycle {of['cycle']})"


def _of_findings(found: Findings) -> Iterator[str]:
    hot = found.attrs["hot"]
    weights = f"with the weights {Weights.from_json(hot['weights'])!r}"
    if hot["statistic"] == "anomaly_hotspots":
        yield (
            f"Hot and cold spots compare each neighbourhood's mean of {_subject(hot)} with its own history, "
            f"{weights}."
        )
        yield _test(hot, "Student's t calibrated on the baseline")
    else:
        yield (
            f"Hot and cold spots are Getis-Ord Gi* (Ord and Getis 1995) of {_subject(hot)}, {weights}, "
            f"against {benchmark_words(hot)}. {_test(hot)}"
        )
    if found.episodes is not None:
        yield (
            "An episode joins the patches of adjacent hot, or cold, places that overlap in consecutive "
            "steps. Its size is a description, not a test."
        )
    if pattern := found.attrs.get("pattern"):
        yield (
            "Emerging patterns follow ArcGIS's rules, with the trend in each place's z-scores judged by the "
            f"Mann-Kendall test ({pattern['trend_method']}) at the {pattern['trend_alpha']:g} level."
        )
    if trend := found.attrs.get("trend"):
        period = f", with the period {trend['period']}" if "period" in trend else ""
        yield (
            f"Trends were tested by Mann-Kendall (ar1{period}) at the {trend['alpha']:g} level, with "
            f"{_CORRECTIONS[trend['correction']]} over the map, and measured by Sen's slope."
        )


def _of_moran(found: Findings) -> Iterator[str]:
    attrs, anchored = found.attrs["relative"], ""
    yield (
        f"Local Moran's I (Anselin 1995) of {_subject(attrs)} used the weights "
        f"{Weights.from_json(attrs['weights'])!r}, row-standardised over the valid neighbours, and a "
        "variance with the divisor n."
    )
    if "anchored" in found.attrs:
        benchmark = benchmark_words(found.attrs["anchored"])
        anchored = f", and the anchored view (Tao and Chen 2022) took them from {benchmark}"
    yield f"The relative view took the mean, the variance and the draws from each step itself{anchored}."
    yield _test(attrs)
    if _test(found.attrs.get("anchored", attrs)) != _test(attrs):
        yield f"For the anchored view: {_test(found.attrs['anchored'])}"
    if clusters := found.attrs.get("cluster"):
        chosen = " at the elbow" if clusters["n_clusters"] == clusters["elbow_clusters"] else ""
        places = "all places" if clusters["is_whole"] else "the places that the maps show"
        yield (
            f"The sequences of anchored classes at {places} were clustered by average linkage "
            f"({clusters['method']}) on the improved Hamming distance of Yu et al. (2025), leaving out "
            f"places that lack over {clusters['max_missing']:.0%} of the steps, and cut{chosen} into "
            f"{clusters['n_clusters']} clusters of at least {MIN_CLUSTER:.0%} of the places."
        )


def paragraphs(found: Findings, words: Wording) -> list[str]:
    version = found.attrs["hot"]["xlisa_version"]
    given = f" It was given as {_subject(of)}." if (of := baseline_attrs(words.layout.source.attrs)) else ""
    lead = f"We analysed {words.variable} ({extent_words(words)}) with xlisa {version}.{given}"
    return [" ".join([lead, *_of_findings(found)]), " ".join(_of_moran(found))]
