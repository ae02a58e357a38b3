"""One analysis against several benchmarks."""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark, describe
from xlisa.cube.build import baseline_attrs, is_subset, labelled
from xlisa.cube.classes import classes_of
from xlisa.cube.layers import LAYERS, layer
from xlisa.errors import XlisaError, check_choice, option, warn
from xlisa.execution.runner import is_lazy
from xlisa.local.engine.analysis import Analysis
from xlisa.local.engine.options import Options, recorded, resolve_seed
from xlisa.local.table import MODULES, STATISTICS
from xlisa.panel.layout import find_layout
from xlisa.panel.values import EXACT


def analysis_of(cube: xr.DataArray, benchmark: Benchmark, purpose: str) -> Analysis:
    """The analysis of a cube's layer `observed`, with the cube's options, against a benchmark."""
    observed, options = layer(cube, "observed", purpose=purpose), Options.of_cube(cube, benchmark)
    panel = xr.DataArray(observed, find_layout(cube).coords(without=(*LAYERS, "benchmark")))
    panel.name, name = cube.attrs.get("variable"), cube.attrs["statistic"]
    precision = check_choice("precision", recorded(cube, ["precision"])["precision"], ("float32", "float64"))
    panel.attrs = {EXACT: precision == "float64", **baseline_attrs(cube.attrs)}
    repeated = getattr(MODULES[name], "repeated", None)
    return repeated(panel, options, cube) if repeated else Analysis(STATISTICS[name], panel, options)


def anchor(cube: xr.DataArray, benchmark: Benchmark) -> xr.DataArray:
    """The same analysis, with the same options and seed, against another benchmark.

    Parameters
    ----------
    cube : DataArray
        A LISA cube of a statistic that takes one variable.
    benchmark : str, label, slice or DataArray
        As for `moran`.

    Returns
    -------
    DataArray
        A new LISA cube, lazy if `cube` is.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.arange(200.0).reshape(2, 10, 10), dims=("time", "y", "x"))
    >>> anchored = xlisa.moran(panel, seed=0).stlisa.anchor("first")
    >>> bool((anchored[1] == 1).all())  # all of the second step is high against the first
    True

    References
    ----------
    Tao and Chen (2022), Applying local indicators of spatial association to analyze longitudinal data: the
    absolute perspective. Geographical Analysis.
    """
    classes_of(cube)
    name = str(cube.attrs["statistic"])
    if name not in STATISTICS or STATISTICS[name].second_input:
        raise XlisaError(f"This cube does not keep all of its input. Call {name} again.")
    if "benchmark" in cube.dims:
        cube = cube.isel(benchmark=0)
    analysis = analysis_of(cube, benchmark, "anchor")
    if is_subset(find_layout(cube)):
        warn(
            "This cube is a subset of the one that was analysed, so the benchmark and the neighbours now "
            "come from the subset alone. To keep the whole extent, anchor before cutting."
        )
    return analysis.run()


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

    Parameters
    ----------
    panel : DataArray
        The statistic's first argument.
    statistic : str
        The name of a local statistic's function, such as "getis_ord".
    benchmarks : iterable
        Each as for `moran`. All use one seed, and each is corrected as a family of its own.
    **options
        The statistic's other arguments by name, except `benchmark`.

    Returns
    -------
    DataArray
        The cubes along `benchmark`, labelled by the benchmarks' names.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.arange(200.0).reshape(2, 10, 10), dims=("time", "y", "x"))
    >>> xlisa.compare_benchmarks(panel, seed=0).benchmark.values.tolist()
    ['own', 'first', 'previous']

    References
    ----------
    Tao and Chen (2022), Applying local indicators of spatial association to analyze longitudinal data: the
    absolute perspective. Geographical Analysis.
    """
    function = getattr(MODULES[check_choice("statistic", statistic, MODULES)], statistic)
    accepted = [name for name in [*inspect.signature(function).parameters][1:] if name != "benchmark"]
    for name in options:
        check_choice("option", name, accepted)
    several = isinstance(benchmarks, Iterable) and not isinstance(benchmarks, str | xr.DataArray)
    benchmarks = list(benchmarks) if several else [benchmarks]
    labels = [describe(benchmark) for benchmark in benchmarks]
    if not labels or len(set(labels)) < len(labels):
        raise XlisaError(
            f"{option('benchmarks', labels)} must hold one or more, each once. Give DataArrays different "
            "names."
        )
    if "benchmark" in getattr(panel, "dims", ()):
        raise XlisaError("The panel already has a dimension 'benchmark'. Select one, or rename it.")
    if "seed" in accepted:
        default = inspect.signature(function).parameters["permutations"].default
        options["seed"] = resolve_seed(options.get("seed"), options.get("permutations", default))
    cubes = [function(panel, benchmark=benchmark, **options) for benchmark in benchmarks]
    first = cubes[0]
    layers = {
        name: _stack([c.coords.variables[name] for c in cubes]) for name in LAYERS if name in first.coords
    }
    coords = first.drop_vars([*layers, "benchmark"], errors="ignore").coords
    cube = labelled(_stack([c.variable for c in cubes]), coords)
    cube.attrs = first.attrs | {"benchmark": ", ".join(labels)}
    return cube.assign_coords({"benchmark": np.array(labels, object), **layers})
