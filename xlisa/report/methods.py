"""The methods paragraph, written from the results' own attributes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from xlisa.benchmark import describe
from xlisa.local.table import null_model_of
from xlisa.panel.layout import Layout
from xlisa.report.findings import MIN_CLUSTER, Findings
from xlisa.weights.base import Weights

_BENCHMARKS = {
    "own": "each step itself",
    "first": "the first step",
    "previous": "the previous step",
    "pooled": "all steps together",
    "window": "the steps that the weights reach",
}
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


def benchmark_words(attrs: Mapping[Any, Any]) -> str:
    return _BENCHMARKS.get(attrs["benchmark"], str(attrs["benchmark"]).replace("..", " to "))


def _test(attrs: Mapping[Any, Any]) -> str:
    source = null_model_of(attrs).described(attrs)
    correction = "no correction for multiple tests"
    if attrs["correction"] != "none":
        scope = "the whole cube" if attrs["correction_scope"] == "cube" else "each step"
        correction = f"{_CORRECTIONS[attrs['correction']]} over {scope}"
    sides = _ALTERNATIVES[attrs["alternative"]]
    return f"Tests were {sides} at the {attrs['alpha']:g} level, from {source}, with {correction}."


def _sentences(found: Findings, layout: Layout) -> Iterator[str]:
    attrs, (steps, rows, columns) = found.relative.attrs, layout.shape
    places = f"a grid of {rows:,} × {columns:,} cells" if layout.is_grid else f"{columns:,} places"  # noqa: RUF001
    span = (
        f"{steps:,} steps from {describe(layout.times[0])} to {describe(layout.times[-1])}"
        if steps > 1
        else "one step"
    )
    subject = "the values" if attrs.get("variable", "value") == "value" else attrs["variable"]
    yield f"We analysed {subject} on {places} over {span} with xlisa {attrs['xlisa_version']}."
    yield (
        f"Local Moran's I (Anselin 1995) used the weights {Weights.from_json(attrs['weights'])!r}, "
        f"{'row-standardised' if attrs['row_standardize'] else 'not row-standardised'} and recounted over "
        f"the valid neighbours, and a variance with the divisor {'n - 1' if attrs['ddof'] else 'n'}."
    )
    anchored = ""
    if found.anchored is not None:
        anchored = (
            f", and the anchored view (Tao and Chen) took them from {benchmark_words(found.anchored.attrs)}"
        )
    yield f"The relative view took the mean, the variance and the draws from each step itself{anchored}."
    yield _test(attrs)
    if found.overall is not None:
        overall = found.overall.attrs
        draws = (
            f"{overall['permutations']:,} permutations"
            if overall.get("permutations")
            else f"the {overall['inference']} assumption"
        )
        yield f"Global Moran's I was tested at each step with {draws}."
    if found.emerging is not None:
        hot = found.emerging["lisa"].attrs
        yield (
            f"Emerging hot spots rest on Getis-Ord Gi* (Ord and Getis 1995) with the weights "
            f"{Weights.from_json(hot['weights'])!r}, against {benchmark_words(hot)}. {_test(hot)} The trend "
            "in each place's z-scores was judged by the Mann-Kendall test at the "
            f"{found.emerging.attrs['trend_alpha']:g} level."
        )
    if found.clusters is not None:
        clusters = found.clusters.attrs
        chosen = " at the elbow" if clusters["n_clusters"] == clusters["elbow_clusters"] else ""
        yield (
            "The places' sequences of anchored classes were clustered by average linkage "
            f"({clusters['method']}) on the improved Hamming distance of Yu et al., leaving out places that "
            f"lack over {clusters['max_missing']:.0%} of the steps, and cut{chosen} into "
            f"{clusters['n_clusters']} clusters of at least {MIN_CLUSTER:.0%} of the places."
        )


def paragraph(found: Findings, layout: Layout) -> str:
    return " ".join(_sentences(found, layout))
