"""A stored cube's options: whether they leave its past alone, and how to give them again."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

from xlisa.anomalies.hotspots import anomaly_hotspots
from xlisa.benchmark import period_or_text
from xlisa.errors import XlisaError, example, function_name, option, switch
from xlisa.local.table import MODULES
from xlisa.weights.base import Weights, time_links

_OF_THE_BASELINE = ("baseline", "cycle", "standardize")
_COMPARED = (
    *("statistic", "variable", "weights", "benchmark", "permutations", "alternative", "alpha", "correction"),
    *("correction_scope", "null", "row_standardize", "ddof", "star", "steps", "precision"),
)
_AFRESH = f"Or analyse the whole record again, and save it with {switch('overwrite')}."


def function_of(attrs: Mapping[Any, Any]) -> Callable[..., xr.DataArray]:
    if (name := attrs.get("statistic")) == "anomaly_hotspots":
        return anomaly_hotspots
    if name not in MODULES or "weights" not in attrs:
        raise XlisaError(
            f"Only the cubes of the local statistics and of {function_name('anomaly_hotspots')} can be "
            f"appended to. Make this result from the whole record, and save it with {switch('overwrite')}."
        )
    return getattr(MODULES[name], name)


def _why_the_past_changes(attrs: Mapping[Any, Any]) -> str | None:
    benchmarks = str(attrs.get("benchmark")).split(", ")
    if moving := [each for each in benchmarks if each == "pooled" or each.endswith("..")]:
        return (
            f"its {option('benchmark', moving[0])} would take in the new steps. To append, fix the benchmark "
            "to a period with an end."
        )
    if attrs.get("open_baseline"):
        return (
            "its baseline has no end, and would take in the new steps. To append, give "
            f"{option('baseline')} a period with an end."
        )
    if attrs.get("correction", "none") != "none" and attrs.get("correction_scope") == "cube":
        return (
            f"its {option('correction', attrs['correction'])} is over the whole cube, so new tests move the "
            f"critical p. To append, use {example('correction_scope', 'step')}."
        )
    if (time := time_links(Weights.from_json(attrs["weights"]))) is not None and time.after:
        return (
            "its weights reach forward in time, so its last steps would gain neighbours. To append, use "
            f"{example('direction', 'past')}."
        )
    return None


def check_past_stays(attrs: Mapping[Any, Any]) -> None:
    function_of(attrs)
    if reason := _why_the_past_changes(attrs):
        raise XlisaError(f"Appending would change the stored cube's past: {reason} {_AFRESH}")


def check_same_options(stored: Mapping[Any, Any], new: Mapping[Any, Any]) -> None:
    for name in (*(name for name in _COMPARED if name in stored and name in new), *_OF_THE_BASELINE):
        was, given = stored.get(name), new.get(name)
        if name == "weights":
            was, given = Weights.from_json(str(was)), Weights.from_json(str(given))
        if was != given:
            raise XlisaError(
                f"The stored cube has {option(name, was, most=80)}, and the new steps have "
                f"{option(name, given, most=80)}. Use the stored cube's. {_AFRESH}"
            )


def brings_own_bins(attrs: Mapping[Any, Any]) -> str | None:
    """The option that was a DataArray, which a cube does not keep."""
    name = "baseline" if attrs["statistic"] == "anomaly_hotspots" else "benchmark"
    return name if str(attrs[name]).split(" ")[0] == "array" else None


def options_of(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The arguments that a cube was made with, but for those that were DataArrays."""
    parameters = inspect.signature(function_of(attrs)).parameters
    options = {name: attrs[name] for name in parameters if name in attrs}
    options |= {name: bool(options[name]) for name in ("star", "row_standardize") if name in options}
    options |= {name: period_or_text(options[name]) for name in ("benchmark", "baseline") if name in options}
    if attrs["statistic"] == "bivariate_moran" and attrs.get("steps"):
        options["other"] = attrs["steps"]
    options.pop(brings_own_bins(attrs) or "", None)
    return options | {"weights": Weights.from_json(attrs["weights"])}
