"""The findings as the plain data that the page's script reads."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xlisa.cube.classes import flag_names
from xlisa.legend import colours_of, in_legend_order
from xlisa.local.notices import computed_with_notices
from xlisa.panel.labels import labels_of, positions_of
from xlisa.panel.layout import Array, Layout
from xlisa.patches.summary import counts_by_step
from xlisa.report.display import Display
from xlisa.report.findings import Findings
from xlisa.report.methods import benchmark_words

_OF_PATTERNS = ("pattern", "hot_share", "cold_share", "trend_z", "trend_p", "n_valid")


def _legend(codes: xr.DataArray) -> list[list[Any]]:
    names = in_legend_order(flag_names(codes))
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
                "sequence": clusters["representative"].values[number, steps].tolist(),
                "patterns": [
                    f"{name} ({support:,})" for name, support in zip(patterns, supports, strict=True) if name
                ],
            }
        )
    return rows


def _counts(cube: xr.DataArray) -> dict[str, Array]:
    """The size of each significant class at each step, over all places."""
    counts = counts_by_step(cube)
    return {name: counts[name] for code, name in flag_names(cube).items() if code > 0}


def _patterns(maps: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    tested = maps["n_valid"].astype(np.int32)
    hot, cold = (np.nan_to_num(maps[name] * tested).round() for name in ("hot_share", "cold_share"))
    return {
        "pattern": maps["pattern"],
        "tested": tested,
        "hotSteps": hot.astype(np.int32),
        "coldSteps": cold.astype(np.int32),
        "trendZ": _hundredths(maps["trend_z"]),
        "trendP": maps["trend_p"].astype(np.float32),
    }


def _range(values: np.ndarray) -> list[float | None]:
    finite = values[np.isfinite(values)]
    if not finite.size:
        return [0.0, 1.0]
    low, high = np.quantile(finite, [0.02, 0.98])
    return _numbers([low, high] if low < high else [finite.min(), finite.max()])


def content_of(
    found: Findings, layout: Layout, display: Display
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """What goes in as JSON, and the arrays that go in as bytes."""
    arrays = {"picture": display.picture.astype(np.int32)}
    legends, counts = {}, {}

    def shown(variable: xr.Variable) -> Array:
        over_time = layout.time_dim is None or layout.time_dim in variable.dims
        return display.thin(layout.split(variable, "bins" if over_time else "places")[0])

    def take(name: str, cube: xr.DataArray, maps: Mapping[str, xr.Variable]) -> dict[str, np.ndarray]:
        """Keep a cube's classes, scores and counts. A lazy one is computed once, with the maps on it."""
        wanted = {"class": cube.variable, "z": cube.coords.variables["z_score"], **maps}
        parts = {key: shown(variable) for key, variable in wanted.items()}
        sizes = {} if name == "hot" else _counts(cube)
        parts, sizes = computed_with_notices((parts, sizes), cube, cube.attrs)
        arrays[name], arrays[f"{name}Z"] = parts.pop("class"), _hundredths(parts.pop("z"))
        legends[name] = _legend(cube)
        if sizes:
            counts[name] = {label: values[display.steps].tolist() for label, values in sizes.items()}
        return parts

    data: dict[str, Any] = {"legends": legends, "counts": counts, "leftOut": found.left_out}
    arrays.update(take("relative", found.relative, {"value": found.relative.coords.variables["observed"]}))
    if found.anchored is not None:
        clusters = {} if found.clusters is None else {"cluster": found.clusters.variables["cluster"]}
        arrays.update(take("anchored", found.anchored, clusters))
        data["benchmark"] = benchmark_words(found.anchored.attrs)
    if found.clusters is not None:
        legends["cluster"] = _legend(found.clusters["cluster"])
        data["clusters"] = _clusters(found.clusters, display.steps)
    if found.overall is not None:
        (overall,) = layout.split(found.overall.variables["statistic"], "steps")
        data["overall"] = _numbers(overall[display.steps])
    if found.emerging is not None:
        maps = {name: found.emerging.variables[name] for name in _OF_PATTERNS}
        arrays.update(_patterns(take("hot", found.emerging["lisa"], maps)))
        legends["pattern"] = _legend(found.emerging["pattern"])
    times = layout.times[display.steps]
    return data | {
        "range": _range(arrays["value"]),
        "times": ["map"] if layout.time_dim is None else labels_of(times),
        "positions": positions_of(times).tolist(),
        "picture": display.picture.shape,
        "aspect": display.aspect,
        "names": display.names,
    }, arrays
