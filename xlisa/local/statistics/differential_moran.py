"""Local Moran's I of the change between steps."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark
from xlisa.cube.build import is_subset
from xlisa.errors import XlisaError, check_integer, option, warn
from xlisa.execution.runner import is_lazy
from xlisa.inference.corrections import SignificanceRule
from xlisa.inference.null_models.base import Permutations
from xlisa.local.engine.analysis import Analysis
from xlisa.local.engine.options import Options, recorded
from xlisa.local.engine.passes import Variable, Variables
from xlisa.local.statistics import moran
from xlisa.panel.dims import Dims
from xlisa.panel.layout import Array, Layout, find_layout
from xlisa.weights.base import ACROSS_TIME, Weights

STATISTIC = replace(moran.STATISTIC, name="differential_moran", title="differential local Moran's I")


def check_steps(name: str, steps: int, layout: Layout) -> int:
    """A number of steps to look back, which the panel must be long enough for."""
    if steps >= layout.shape[0]:
        raise XlisaError(
            f"{option(name, steps)} looks back {steps} steps, and the panel has only {layout.shape[0]}. "
            "Give a longer panel, or look back less far."
        )
    return steps


def shifted(values: Array, steps: int, *, keep: bool = False) -> Array:
    """The values moved later in time, after missing steps. With `keep`, none fall off the end."""
    if not steps:
        return values
    blank = np.full_like(values[:1], np.nan)
    return np.concatenate([*[blank] * steps, values if keep else values[:-steps]])


def _subtract(now: np.ndarray, before: np.ndarray, epsilon: float) -> np.ndarray:
    """The change, rid of the rounding of the two values where a shorter decimal lies within it.

    100.3 - 100.2 and 0.3 - 0.2 differ by far more than their own rounding, and would not tie.
    """
    with np.errstate(all="ignore"):
        change = now.astype(np.float64) - before
        rounding = epsilon / 2 * (np.abs(now) + np.abs(before))
        scale = 10.0 ** -np.ceil(np.log10(4 * rounding, dtype=np.float64))
        decimal = np.round(change * scale) / scale
        change = np.where(np.abs(decimal - change) <= rounding, decimal, change)
        # An infinite value is counted once, in its own step.
        return np.where(np.isinf(now), now, np.where(np.isinf(before), np.nan, change)).astype(now.dtype)


def _changes(values: Array, layout: Layout, steps: int, analysis: Analysis) -> Array:
    before = shifted(values, check_steps("steps", steps, layout))
    subtract = partial(_subtract, epsilon=float(np.finfo(analysis.precision).eps))
    if is_lazy(values):
        return values.map_blocks(subtract, before.rechunk(values.chunks), meta=np.empty((), values.dtype))
    for step, now in enumerate(values):
        before[step] = subtract(now, before[step])
    return before


def _analysis(panel: xr.DataArray, options: Options, steps: int) -> Analysis:
    """A place's changes up to `steps` apart share a value or overlap, so they are not linked."""
    analysis = Analysis(
        replace(STATISTIC, attrs={"steps": steps}), panel, options, own_lags=range(-steps, steps + 1)
    )
    if analysis.time.steps:
        warn(
            "A place's successive changes share a value, so weights across time cannot test them as they "
            "stand. The links between them are left out, which removes the bias from I, but p can be far too "
            f"large. Weights in space alone are sound: leave out {ACROSS_TIME}."
        )
    return analysis


def _with_changes(analysis: Analysis, changes: list[Array], steps: int, skip: int) -> Analysis:
    """Test values that are changes over `steps` already, and are missing in the first `skip` steps."""
    control = analysis.control(analysis.options.benchmark, partial(_changes, steps=steps, analysis=analysis))
    analysis.variables, analysis.skip = [Variables([Variable(values, control)]) for values in changes], skip
    return analysis


def repeated(observed: xr.DataArray, options: Options, cube: xr.DataArray) -> Analysis:
    steps = skip = check_integer("steps", recorded(cube, ["steps"])["steps"], low=1)
    analysis, layout = _analysis(observed, options, steps), find_layout(cube)
    if is_subset(layout) and "n_bins" in cube.coords:
        # A subset may have lost the blank steps at the start.
        skip = int(np.argmax(np.asarray(layout.split(cube.coords.variables["n_bins"], "steps")[0]) > 0))
    if skip >= layout.shape[0]:
        raise XlisaError(
            f"This cube has no step with a change over {option('steps', steps)}. Analyse the panel again."
        )
    return _with_changes(analysis, analysis.values, steps, skip)


def differential_moran(
    panel: xr.DataArray,
    steps: int = 1,
    *,
    weights: Weights | str = "queen",
    benchmark: Benchmark = "own",
    permutations: Permutations = 9999,
    alternative: str = "two-sided",
    alpha: float = 0.05,
    correction: str = "none",
    correction_scope: str = "cube",
    null: str = "conditional",
    row_standardize: bool = True,
    ddof: int = 0,
    seed: int | None = None,
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> xr.DataArray:
    """Where change clusters: local Moran's I of ``x[t] - x[t - steps]``.

    Parameters
    ----------
    panel : DataArray
        Values on a grid or on places. Lazy input gives a lazy result.
    steps : int
        How many steps a change spans. That many steps at the start are no data.
    weights, permutations, alternative, alpha, correction, correction_scope, null, row_standardize, ddof
        As for `moran`.
    benchmark : str, label, slice or DataArray
        As for `moran`, but of the changes, so "first" is the first change.
    seed : int, optional
        As for `moran`.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where their names and CF attributes do not tell.

    Returns
    -------
    DataArray
        The LISA cube, with the classes and layers of `moran`. `observed` holds the changes.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> before = np.arange(1.0, 10).reshape(3, 3)
    >>> panel = xr.DataArray([before, 2 * before], dims=("time", "y", "x"))
    >>> round(float(xlisa.differential_moran(panel, weights="rook", seed=0).statistic[1, 0, 0]), 6)
    1.2

    References
    ----------
    Anselin (1995), Local indicators of spatial association: LISA. Geographical Analysis 27.
    """
    rule, dims = SignificanceRule(alpha, correction, correction_scope), Dims(time_dim, x_dim, y_dim)
    options = Options(
        weights, benchmark, alternative, rule, dims, permutations, seed, null, row_standardize, ddof
    )
    analysis = _analysis(panel, options, steps := check_integer("steps", steps, low=1))
    changes = [_changes(values, analysis.layout, steps, analysis) for values in analysis.values]
    return _with_changes(analysis, changes, steps, steps).run()
