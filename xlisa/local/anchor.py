"""One analysis against several benchmarks."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark, describe
from xlisa.cube.build import labelled
from xlisa.cube.classes import classes_of
from xlisa.cube.layers import LAYERS, layer
from xlisa.errors import XlisaError, check_choice, check_integer, warn
from xlisa.execution.runner import is_lazy
from xlisa.local.engine.options import Options, recorded, resolve_seed
from xlisa.local.reclassify import is_subset
from xlisa.local.statistics.bivariate_moran import bivariate_moran
from xlisa.local.statistics.differential_moran import (
    analysis_of_changes,
    differential_moran,
    moran_of_changes,
)
from xlisa.local.statistics.geary import geary
from xlisa.local.statistics.getis_ord import getis_ord
from xlisa.local.statistics.losh import losh
from xlisa.local.statistics.moran import moran
from xlisa.panel.layout import find_layout
from xlisa.panel.values import EXACT
from xlisa.weights.base import Weights

STATISTICS: dict[str, Callable[..., xr.DataArray]] = {
    function.__name__: function
    for function in (moran, geary, getis_ord, losh, bivariate_moran, differential_moran)
}


def _stored_options(cube: xr.DataArray, function: Callable[..., Any]) -> dict[str, Any]:
    names = inspect.signature(function).parameters.keys() - {"panel", "benchmark"}
    dims = {name: str(cube.attrs.get(name)) for name in names if name.endswith("_dim")}
    options = recorded(cube, sorted(names - dims.keys()))
    for name in options.keys() & {"star", "row_standardize"}:
        options[name] = bool(check_integer(name, options[name], low=0, high=1))
    options |= {name: dim if dim in cube.dims else None for name, dim in dims.items()}
    return options | {"weights": Weights.from_json(options["weights"])}


def anchor(cube: xr.DataArray, benchmark: Benchmark) -> xr.DataArray:
    """The same analysis, with the same options and seed, against another benchmark."""
    classes_of(cube)
    name = cube.attrs["statistic"]
    if name == "bivariate_moran":
        raise XlisaError("A bivariate cube does not keep the other variable. Call bivariate_moran again.")
    if "benchmark" in cube.dims:
        cube = cube.isel(benchmark=0)
    layout, observed = find_layout(cube), layer(cube, "observed", purpose="anchor")
    options = _stored_options(cube, STATISTICS[name]) | {"benchmark": benchmark}
    if is_subset(layout):
        warn(
            "This cube is a subset of the one that was analysed, so the benchmark and the neighbours now "
            "come from the subset alone. To keep the whole extent, anchor before cutting."
        )
    panel = xr.DataArray(observed, layout.coords(without=(*LAYERS, "benchmark")))
    panel.name = cube.attrs.get("variable")
    precision = check_choice("precision", recorded(cube, ["precision"])["precision"], ("float32", "float64"))
    panel.attrs[EXACT] = precision == "float64"
    if name != "differential_moran":
        return STATISTICS[name](panel, **options)
    analysis = analysis_of_changes(panel, Options.among(options), options["steps"])
    steps = skip = int(options["steps"])
    if is_subset(layout) and "n_bins" in cube.coords:
        # A subset may have lost the blank steps at the start.
        skip = int(np.argmax(np.asarray(layout.split(cube.coords.variables["n_bins"], "steps")[0]) > 0))
    if skip >= layout.shape[0]:
        raise XlisaError(f"This cube has no step with a change over steps={steps}. Analyse the panel again.")
    return moran_of_changes(analysis, analysis.values, steps, skip)


def _stack(variables: list[xr.Variable]) -> xr.Variable:
    data = [variable.data for variable in variables]
    lazy = next((array for array in data if is_lazy(array)), None)
    if lazy is not None:
        data = [array.rechunk(lazy.chunks) if is_lazy(array) else array for array in data]
    return xr.Variable(("benchmark", *variables[0].dims), np.stack(data), variables[0].attrs)


def compare_benchmarks(
    panel: xr.DataArray,
    statistic: str = "moran",
    benchmarks: Iterable[Benchmark] = ("own", "first", "previous"),
    **options: Any,
) -> xr.DataArray:
    """A LISA cube with a further dimension, `benchmark`: the relative and the absolute view side by side.

    `statistic` names the function, and `options` are its own. All benchmarks use one seed, and each is
    corrected as a family of its own.
    """
    function = STATISTICS[check_choice("statistic", statistic, STATISTICS)]
    accepted = [name for name in inspect.signature(function).parameters if name not in ("panel", "benchmark")]
    for name in options:
        check_choice("option", name, accepted)
    several = isinstance(benchmarks, Iterable) and not isinstance(benchmarks, str | xr.DataArray)
    benchmarks = list(benchmarks) if several else [benchmarks]
    labels = [describe(benchmark) for benchmark in benchmarks]
    if not labels or len(set(labels)) < len(labels):
        raise XlisaError(
            f"benchmarks={labels} must hold one or more, each once. Give DataArrays different names."
        )
    if "benchmark" in getattr(panel, "dims", ()):
        raise XlisaError("The panel already has a dimension 'benchmark'. Select one, or rename it.")
    if "seed" in accepted:
        options["seed"] = resolve_seed(options.get("seed"), options.get("permutations", 1))
    cubes = [function(panel, benchmark=benchmark, **options) for benchmark in benchmarks]
    first = cubes[0]
    layers = {
        name: _stack([c.coords.variables[name] for c in cubes]) for name in LAYERS if name in first.coords
    }
    coords = first.drop_vars([*layers, "benchmark"], errors="ignore").coords
    cube = labelled(_stack([c.variable for c in cubes]), coords)
    cube.attrs = first.attrs | {"benchmark": ", ".join(labels)}
    return cube.assign_coords({"benchmark": np.array(labels, object), **layers})
