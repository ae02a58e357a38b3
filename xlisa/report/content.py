"""The findings as the plain data that the page's script reads."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xlisa.legend import colours_of, in_legend_order
from xlisa.panel.labels import positions_of
from xlisa.report.findings import Findings
from xlisa.report.methods import baseline_words
from xlisa.report.plan import ReportPlan
from xlisa.report.sentences import describe_episodes
from xlisa.report.tables import tables_of
from xlisa.report.wording import Wording, benchmark_words, percent, tested


def _legend(names: dict[int, str]) -> list[list[Any]]:
    names = in_legend_order(names)
    return [[code, names[code], colour] for code, colour in colours_of(names).items()]


def _hundredths(z: np.ndarray) -> np.ndarray:
    """Scores to two decimals as int16, whose least value stands for NaN and whose ends for "or beyond"."""
    return np.nan_to_num(np.clip(np.round(z * 100.0), -32767, 32767), nan=-32768).astype(np.int16)


def _numbers(values: Any) -> list[float | None]:
    return [float(value) if np.isfinite(value) else None for value in np.ravel(values)]


def _clusters(clusters: xr.Dataset, steps: np.ndarray) -> list[dict[str, Any]]:
    rows = []
    for number in range(clusters.sizes["cluster_id"]):
        patterns, supports = (
            clusters[name].values[number, :, 0].tolist() for name in ("top_pattern", "top_support")
        )
        rows.append(
            {
                "size": int(clusters["size"].values[number]),
                "description": str(clusters["description"].values[number]),
                "sequence": clusters["representative"].values[number, steps].tolist(),
                "patterns": [
                    f"{name} ({support:,})" for name, support in zip(patterns, supports, strict=True) if name
                ],
            }
        )
    return rows


def _of_patterns(maps: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {
        "tested": maps["tested_steps"],
        "hotSteps": maps["hot_steps"],
        "coldSteps": maps["cold_steps"],
        "patternTrendZ": _hundredths(maps["trend_z"]),
        "patternTrendP": maps["trend_p"].astype(np.float32),
    }


def _range(values: np.ndarray, *, is_centred: bool = False) -> list[float | None]:
    """The ends of a scale of colours."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return [-1.0, 1.0]
    if is_centred:
        end = np.quantile(np.abs(finite), 0.98) or np.abs(finite).max() or 1
        return _numbers([-end, end])
    low, high = np.quantile(finite, [0.02, 0.98])
    return _numbers([low, high] if low < high else [finite.min(), finite.max()])


def arrays_of(found: Findings, words: Wording) -> dict[str, np.ndarray]:
    """What goes into the page as bytes."""
    shown, display = found.shown, words.display
    arrays = {name: layers["class"] for name, layers in shown.items()}
    arrays |= {f"{name}Z": _hundredths(layers["z"]) for name, layers in shown.items() if "z" in layers}
    arrays |= {"picture": display.picture.astype(np.int32), "value": shown["hot"]["value"]}
    if "anomaly" in shown["hot"]:
        arrays["anomaly"] = shown["hot"]["anomaly"].astype(np.float32)
    if "pattern" in shown:
        arrays |= _of_patterns(shown["pattern"])
    if trend := shown.get("trend"):
        arrays |= {"slope": trend["slope"].astype(np.float32), "trendP": trend["p"].astype(np.float32)}
    if found.episodes is not None:
        arrays |= {"episode": found.episodes.ranks, "ground": found.episodes.ground}
    if words.degrees is not None:
        arrays["lon"], arrays["lat"] = words.degrees.astype(np.float32)
    if not words.layout.is_grid and display.centres is not None and display.bounds is not None:
        (x, y), (west, south, east, north) = display.centres, display.bounds
        shares = np.array([(x - west) / (east - west), (north - y) / (north - south)], np.float32)
        arrays["across"], arrays["down"] = shares
    tables = json.dumps(tables_of(found, words), allow_nan=False)
    return arrays | {"tables": np.frombuffer(tables.encode(), np.uint8)}


def _sizes(found: Findings, words: Wording) -> dict[str, dict[str, list[str]]]:
    """The size and the share of each class that occurs on the maps of no one time."""
    maps = {name: tested(found.totals[name]).iloc[0] for name in ("pattern", "trend") if name in found.totals}
    return {
        name: {key: [words.size(size), percent(size / sizes.sum())] for key, size in sizes.items() if size}
        for name, sizes in maps.items()
    }


def _courses(found: Findings, steps: np.ndarray) -> dict[str, Any]:
    """The lines of the charts through time."""
    hot = tested(found.totals["hot"]).iloc[steps]
    return {
        "shares": {kind: _numbers(100 * (hot[kind] / hot.sum(axis=1))) for kind in ("hot", "cold")},
        "counts": {
            name: found.totals[name].iloc[steps].to_dict("list")
            for name in ("relative", "anchored")
            if name in found.totals
        },
        "overall": _numbers(found.overall[steps]),
    }


def _captions(found: Findings, plan: ReportPlan, words: Wording) -> dict[str, str]:
    units, baseline = f" ({words.units})" * bool(words.units), baseline_words(plan, words)
    anomaly = "Neighbourhood's anomaly" if plan.hotspots == "anomaly" else "Anomaly"
    captions = {
        "value": words.variable.replace("the values", "Values") + units,
        "anomaly": f"{anomaly} from {baseline}{units}",
        "shares": f"Share of {words.whole} tested (%)",
    }
    if trend := found.attrs.get("trend"):
        captions["trend"] = f"Significant slopes ({words.slope_units(trend)})"
    if anchored := found.attrs.get("anchored"):
        captions["anchored"] = f"Anchored: against {benchmark_words(anchored)}"
    return captions


def data_of(found: Findings, plan: ReportPlan, words: Wording, arrays: Mapping[str, Any]) -> dict[str, Any]:
    """What goes into the page as JSON."""
    display, steps = words.display, words.display.steps
    ranges = {"value": _range(arrays["value"])}
    if "anomaly" in arrays:
        ranges["anomaly"] = _range(arrays["anomaly"], is_centred=True)
    if "slope" in arrays:
        ranges["trend"] = _range(np.concatenate([*found.slopes.values()]), is_centred=True)
    episodes = [
        each._asdict() | {"peak": words.steps[each.peak], "step": words.nearest_shown(each.peak)}
        for each in describe_episodes(found.episodes, words)
    ]
    return _courses(found, steps) | {
        "legends": {name: _legend(names) for name, names in found.names.items()},
        "leftOut": found.left_out,
        "captions": _captions(found, plan, words),
        "ranges": ranges,
        "sizes": _sizes(found, words),
        "episodes": episodes,
        "episodeCount": 0 if found.episodes is None else len(found.episodes.table),
        "clusters": found.clusters and _clusters(found.clusters, steps),
        "clustered": "Places" if found.attrs.get("cluster", {}).get("is_whole") else "Places shown",
        "benchmark": "anchored" in found.attrs and benchmark_words(found.attrs["anchored"]),
        "slopeUnits": "trend" in found.attrs and words.slope_units(found.attrs["trend"]),
        "times": [words.steps[step] for step in steps],
        "stepsAnalysed": len(words.steps),
        "positions": positions_of(words.layout.times[steps]).tolist(),
        "picture": display.picture.shape,
        "aspect": display.aspect,
        "names": display.names,
        "hasNames": words.has_names,
        "digits": words.digits,
    }
