"""The findings as the plain data that the page's script reads."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from xlisa.benchmark import describe
from xlisa.chunked.runner import computed
from xlisa.cube.classes import flag_names
from xlisa.cube.colours import colours_of, in_legend_order
from xlisa.local.summary import summary
from xlisa.panel.layout import Array, Layout
from xlisa.report.display import Display
from xlisa.report.findings import Findings
from xlisa.report.methods import benchmark_words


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


def content_of(
    found: Findings, layout: Layout, display: Display
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """What goes in as JSON, and the arrays that go in as bytes."""

    def shown(array: xr.DataArray, name: str | None = None) -> Array:
        variable = array.variable if name is None else array.coords.variables[name]
        over_time = layout.time_dim is None or layout.time_dim in variable.dims
        return display.thin(layout.split(variable, "bins" if over_time else "places")[0])

    cubes = {"relative": found.relative, "anchored": found.anchored}
    cubes["hot"] = None if found.emerging is None else found.emerging["lisa"]
    arrays = {"value": shown(found.relative, "observed")}
    data: dict[str, Any] = {"legends": {}, "counts": {}, "leftOut": found.left_out}
    for name, cube in cubes.items():
        if cube is not None:
            arrays[name], arrays[f"{name}Z"] = computed(shown(cube), shown(cube, "z_score"))
            arrays[f"{name}Z"], data["legends"][name] = _hundredths(arrays[f"{name}Z"]), _legend(cube)
            if name != "hot":
                data["counts"][name] = summary(cube).iloc[display.steps].to_dict("list")
    if found.anchored is not None:
        data["benchmark"] = benchmark_words(found.anchored.attrs)
    if found.overall is not None:
        series = {
            name: layout.split(found.overall.variables[name], "steps")[0] for name in ("statistic", "p_value")
        }
        data["overall"] = {name: _numbers(values[display.steps]) for name, values in series.items()}
    if found.emerging is not None:
        names = ("pattern", "hot_share", "cold_share", "trend_z", "trend_p", "n_valid")
        maps = computed({name: shown(found.emerging[name]) for name in names})[0]
        arrays |= {"pattern": maps["pattern"], "tested": maps["n_valid"].astype(np.int32)}
        arrays |= {"trendZ": _hundredths(maps["trend_z"]), "trendP": maps["trend_p"].astype(np.float32)}
        for side in ("hot", "cold"):
            arrays[f"{side}Steps"] = (
                np.nan_to_num(maps[f"{side}_share"] * maps["n_valid"]).round().astype(np.int32)
            )
        data["legends"]["pattern"] = _legend(found.emerging["pattern"])
    if found.clusters is not None:
        arrays["cluster"] = shown(found.clusters["cluster"])
        data["legends"]["cluster"] = _legend(found.clusters["cluster"])
        data["clusters"] = _clusters(found.clusters, display.steps)
    arrays = computed(arrays)[0] | {"picture": display.picture.astype(np.int32)}
    finite = arrays["value"][np.isfinite(arrays["value"])]
    times = [describe(time) for time in layout.times[display.steps]]
    days = [time[:10] for time in times]
    data |= {
        "range": _numbers(np.quantile(finite, [0.02, 0.98]) if finite.size else [0, 1]),
        "times": ["map"]
        if layout.time_dim is None
        else days
        if len(set(days)) == len(days) and " " in times[0]
        else times,
        "picture": display.picture.shape,
        "aspect": display.aspect,
        "names": display.names,
    }
    if finite.size and data["range"][0] == data["range"][1]:
        data["range"] = _numbers([finite.min(), finite.max()])
    return data, arrays
