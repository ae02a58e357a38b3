"""What a reader should know before trusting the findings, beyond the analyses' own warnings."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from xlisa.panel.layout import Layout
from xlisa.report.findings import Findings
from xlisa.report.plan import LONG_RECORD, ReportPlan, has_uneven_dates
from xlisa.report.wording import counted, percent

_SMOOTH, _DEPENDENT, _SHORT_SERIES, _UNTESTED = 0.5, 0.4, 20, 0.05


def _baseline_correlation(series: np.ndarray, plan: ReportPlan) -> float:
    """The median, over some places, of the correlation of each anomaly with that of the next cycle."""
    normals = plan.normals
    held = np.flatnonzero(normals.holds)
    position = normals.seasons.position[held]
    _, earlier, later = np.intersect1d(position + normals.seasons.count, position, return_indices=True)
    a, b = (np.nan_to_num(series[held[each]].astype(float)) for each in (earlier, later))
    scale = np.sqrt((a * a).sum(axis=0) * (b * b).sum(axis=0))
    return float(np.median((a * b).sum(axis=0)[scale > 0] / scale[scale > 0])) if scale.any() else 0.0


def _of_anomaly_hot_spots(found: Findings, plan: ReportPlan) -> Iterator[str]:
    normals = plan.normals
    if (cycles := int(np.median(normals.cycles()))) < LONG_RECORD:
        yield (
            f"The baseline has {cycles} {plan.unit}. With fewer than {LONG_RECORD}, only very large "
            "anomalies are found."
        )
    if found.series is None or normals.is_control:
        return
    if (correlation := _baseline_correlation(found.series, plan)) >= _DEPENDENT:
        effect = "A trend or a slow swing within it hides anomalies."
        if not normals.holds.all():
            effect = "The test takes them as independent, so the steps outside it are flagged too often."
        yield (
            f"The {plan.unit} of the baseline resemble each other: their correlation from one to the next is "
            f"about {correlation:.1f}. {effect}"
        )


def cautions(found: Findings, plan: ReportPlan, layout: Layout) -> Iterator[str]:
    overall, steps = found.overall[np.isfinite(found.overall)], layout.shape[0]
    if plan.hotspots == "anomaly":
        yield from _of_anomaly_hot_spots(found, plan)
    elif overall.size and np.median(overall) >= _SMOOTH:
        yield (
            f"Neighbours are much alike (Moran's I is about {np.median(overall):.2f}), and Gi* finds hot and "
            "cold spots in any such map, even in smooth noise. Read them as a description of where the "
            "values are high and low, not as proof that something unusual happened."
        )
    totals = found.totals["hot"].drop(columns="no data").sum()
    if totals["undefined"] > _UNTESTED * totals.sum():
        cause = "too few baseline values, or a baseline that does not vary"
        yield (
            f"Hot spots could not be tested in {percent(totals['undefined'] / totals.sum())} of the data, "
            f"for {cause if plan.hotspots == 'anomaly' else 'lack of neighbours or of variation'}. "
            "The findings leave those places out."
        )
    if plan.normals.seasons.count > 1 and not plan.has_seasons:
        yield (
            "The record holds under two cycles, so its seasons cannot be removed. Hot spots, patterns and "
            "trends may show only the seasonal cycle."
        )
    elif has_uneven_dates(layout):
        yield (
            "The dates are unevenly spaced, so seasons cannot be told or removed. If the values have "
            "seasons, resample them to even steps, such as months."
        )
    if "trend" in found.totals and steps < _SHORT_SERIES:
        yield (
            f"With {counted(steps, 'step')} a trend is hard to tell from slow variation. The trend test "
            "misses many, and finds too many where each step is much like the last."
        )
