"""Significance envelopes: the values that a bin's statistic must reach to be significant."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark, describe
from xlisa.cube import layers
from xlisa.cube.build import build_dataset, is_subset
from xlisa.cube.classes import as_codes, classes_of
from xlisa.errors import XlisaError, check_choice, example, option
from xlisa.inference.tile import Layers, TileArrays
from xlisa.local.anchor import analysis_of
from xlisa.local.engine.options import recorded
from xlisa.local.engine.tiles import BlockPlan, BlockTester
from xlisa.local.table import STATISTICS
from xlisa.panel.layout import find_layout

_ENDS = ("lower", "upper")
_HALVINGS = 48
_FARTHEST = 40  # standard deviations, beyond which no p can be told from 0


def _search(
    test: Callable[[np.ndarray], None], tile: TileArrays, layer: str, critical: Any, start: Any, end: Any
) -> tuple[np.ndarray, np.ndarray]:
    """The layer where it first is significant on the way from `start` to `end`, or NaN; and at `end`."""
    values, tails = getattr(tile.out, layer), tile.tails
    test(end)
    is_upper, farthest = tails.upper < tails.lower, values.copy()
    found = np.where(reaches := tile.out.p_value <= critical, values, np.nan)
    for _ in range(_HALVINGS if reaches.any() else 0):
        test(middle := (start + end) / 2)
        passes = reaches & (tile.out.p_value <= critical) & ((tails.upper < tails.lower) == is_upper)
        start, end = np.where(passes, start, middle), np.where(passes, middle, end)
        found = np.where(passes, values, found)
    return found, farthest


def _write_envelope(
    out: Mapping[str, np.ndarray], plan: BlockPlan, *arguments: Any, layer: str, critical: np.ndarray
) -> None:
    """Run the bin's own test on other sums of its neighbours, so that any null model can be inverted."""
    tester, shape = BlockTester(plan, *arguments), plan.block.shape
    scratch = Layers._make(
        np.empty(shape, np.int8 if name == "category" else critical.dtype) for name in Layers._fields
    )
    by_squares = plan.test.statistic.needs_squares
    for tile in tester.tiles(scratch):
        x, benchmark, weight = tile.lagged[0], tile.benchmarks[0], tile.weights.total

        def test(sums: np.ndarray, tile: TileArrays = tile) -> None:
            varied = tile.lagged[0]._replace(**{"squares" if by_squares else "total": sums})
            tester.test(tile._replace(lagged=[varied]))
            tile.out.lag[:] = sums / tile.weights.total

        with np.errstate(all="ignore"):
            reach = benchmark.high - benchmark.low + _FARTHEST * benchmark.std
            ends = [weight * (benchmark.mean - reach), weight * (benchmark.mean + reach)]
            if by_squares:
                ends = [0 * weight, weight * (reach + np.abs(x.own - benchmark.mean)) ** 2]
            (a, at_a), (b, at_b) = (
                _search(test, tile, layer, critical[tile.step], *way) for way in (ends[::-1], ends)
            )
        where = (
            tile.step - plan.block.steps.start,
            slice(*(y - plan.block.rows.start for y in (tile.rows.start, tile.rows.stop))),
        )
        for name, bound, beyond in (
            ("lower", np.where(at_a < at_b, a, b), -np.inf),
            ("upper", np.where(at_a < at_b, b, a), np.inf),
        ):
            bound = np.where(
                np.isnan(at_a + tile.out.p_value), np.nan, np.where(np.isnan(bound), beyond, bound)
            )
            out[name][where] = bound.reshape(-1, shape[2])


def _check_same(found: np.ndarray, kept: np.ndarray) -> np.ndarray:
    if not np.allclose(found, kept, rtol=1e-6, atol=0, equal_nan=True):
        raise XlisaError(
            "That is not the benchmark of this cube, or the cube was masked. Give its own benchmark, and "
            "take the envelope before masking."
        )
    return np.zeros(found.shape, np.int8)


def _recorded_benchmark(cube: xr.DataArray) -> Benchmark:
    text = recorded(cube, ["benchmark"])["benchmark"]
    labels = {describe(label): label for label in find_layout(cube).times}
    if text.partition(" ")[0] == "array" and text not in labels:
        raise XlisaError(
            f"This cube does not keep the DataArray that was its benchmark. Give it as {option('benchmark')}."
        )
    if ".." in text and text not in labels:
        return slice(*(labels.get(end, end or None) for end in text.split("..", 1)))
    return labels.get(text, text)


def envelope(cube: xr.DataArray, *, layer: str = "statistic", benchmark: Benchmark = None) -> xr.Dataset:
    """The lower and the upper critical value of each bin's statistic.

    A bin is significant where its statistic is at or beyond one of them. They come from the cube's own test,
    draws, level and correction, with the bin's own value held. Under an anchored benchmark they show how far
    a later step has moved against the envelopes of an earlier one. The work is that of about 100 tests.

    Parameters
    ----------
    cube : DataArray
        A whole LISA cube, of a statistic that sums one variable. A lazy one gives a lazy result, but its
        critical p is computed at once if it was corrected.
    layer : {"statistic", "z_score", "lag"}
        "statistic"; "z_score", which Getis-Ord also has for negative values; or "lag", the neighbours' mean
        in the panel's units, which Geary and LOSH do not test.
    benchmark : DataArray, optional
        The cube's benchmark, where that was a DataArray.

    Returns
    -------
    Dataset
        `lower` and `upper` are the least extreme values that are significant. They are infinite where no
        value would be, as in the other tail of a one-sided test, and NaN where there is no test. `statistic`
        holds the chosen layer, and `lisa` the classes.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.random.default_rng(0).normal(size=(20, 20)), dims=("y", "x"))
    >>> found = xlisa.moran(panel, permutations=0).stlisa.envelope(layer="z_score")
    >>> round(float(found.upper[5, 5]), 2)
    1.96

    References
    ----------
    Tao and Chen (2022), Applying local indicators of spatial association to analyze longitudinal data: the
    absolute perspective. Geographical Analysis.
    """
    classes_of(cube)
    check_choice("layer", layer, ("statistic", "z_score", "lag"))
    name, layout = cube.attrs["statistic"], find_layout(cube)
    if name not in STATISTICS or STATISTICS[name].second_input in ("other", "others"):
        raise XlisaError(
            f"A cube of {name} does not keep all of its input, so it has no envelope. Map its p_value."
        )
    if "benchmark" in cube.dims:
        raise XlisaError("This cube has several benchmarks. Select one, as in cube.isel(benchmark=0).")
    if is_subset(layout):
        raise XlisaError(
            "This cube is a subset of the one that was analysed. Take the envelope before cutting."
        )
    if benchmark is None:
        held = cube.coords.get("benchmark")
        benchmark = _recorded_benchmark(
            cube if held is None else cube.assign_attrs(benchmark=str(held.item()))
        )
    analysis = analysis_of(cube, benchmark, "envelope")
    if layer == "lag" and (analysis.statistic.needs_squares or analysis.lags):
        raise XlisaError(f"{name} does not test the lag. Use {example('layer', 'statistic')}.")
    observed = layers.layer(cube, layer, purpose="envelope")
    critical = np.full((len(analysis.values), layout.shape[0]), analysis.options.rule.alpha)
    if analysis.options.rule.correction != "none":
        critical[:] = layout.split(cube.coords.variables["critical_p"].compute(), "steps")
    members = []
    for number, passes in enumerate(analysis.passes()):
        write = partial(_write_envelope, layer=layer, critical=critical[number].astype(passes.dtype))
        bounds, steps = passes.fill(write, dict.fromkeys(_ENDS, passes.dtype)), passes.step_layers()
        for kept in (each for each in ("benchmark_mean", "n_bins") if each in cube.coords):
            theirs = layout.split(cube.coords.variables[kept], "steps")[number]
            pair = xr.Variable("step", steps[kept]), xr.Variable("step", theirs)
            # Adding the check's zeros makes a lazy result run it.
            zeros = xr.apply_ufunc(_check_same, *pair, dask="parallelized", output_dtypes=[np.int8]).data
            bounds = {end: bound + zeros[:, None, None] for end, bound in bounds.items()}
        members.append(bounds)
    title = cube.coords.variables[layer].attrs.get("long_name", layer)
    variables = {
        end: layout.join(
            [each[end] for each in members], attrs={"long_name": f"{end} critical value of {title}"}
        )
        for end in _ENDS
    }
    variables["statistic"] = xr.Variable(cube.dims, observed.data, {"long_name": title})
    flags = {
        key: cube.attrs[key]
        for key in ("long_name", "flag_values", "flag_meanings", "_FillValue")
        if key in cube.attrs
    }
    variables["lisa"] = xr.Variable(cube.dims, as_codes(cube.variable).data, flags)
    options = {
        "benchmark": describe(benchmark),
        **recorded(cube, ["alpha", "correction", "correction_scope"]),
    }
    return build_dataset(layout, "envelope", variables, {"layer": layer, **options}, "bins")
