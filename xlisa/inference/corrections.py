"""The passes that turn p-values into classes, under a correction for multiple tests."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from xlisa.errors import check_choice, check_probability
from xlisa.execution.blocks import Block, Blocking, Window
from xlisa.execution.choice import runner_for
from xlisa.execution.runner import Ref, Runner, fold, is_lazy
from xlisa.kernels import corrections
from xlisa.kernels.corrections import CORRECTIONS, PValueHistogram
from xlisa.panel.layout import Array

_KEPT = ("p_value", "category", "z_score")  # all that emerging hot spots need of a test

_Histograms: TypeAlias = dict[int, PValueHistogram]
"""By family of tests: the step, or 0 for the whole cube."""


@dataclass(frozen=True)
class SignificanceRule:
    """What counts as significant."""

    alpha: float
    correction: str
    scope: str = "cube"

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", check_probability("alpha", self.alpha))
        check_choice("correction", self.correction, CORRECTIONS)
        check_choice("correction_scope", self.scope, ("cube", "step"))

    def families(self, window: Window, block: Block) -> dict[int, np.ndarray]:
        p = np.require(window.cut(block), requirements=["C", "W"])
        return dict(enumerate(p, start=block.steps.start)) if self.scope == "step" else {0: p}


def _coarse_histograms(window: Window, block: Block, rule: SignificanceRule) -> _Histograms:
    return {
        key: corrections.coarse_histogram(p, rule.alpha) for key, p in rule.families(window, block).items()
    }


def _ranges(coarse: _Histograms, rule: SignificanceRule) -> dict[int, tuple[float, float]]:
    return {family: corrections.narrow(found, rule.alpha) for family, found in coarse.items()}


def _histograms(
    window: Window,
    block: Block,
    rule: SignificanceRule,
    ranges: Mapping[int, tuple[float, float]] | None,
    whole: bool,
) -> _Histograms:
    everything = (0.0, rule.alpha if rule.correction == "fdr" else -1.0)
    histograms = {}
    for family, p in rule.families(window, block).items():
        found = corrections.histogram(p, *(ranges[family] if ranges else everything))
        histograms[family] = corrections.passing(found, rule.alpha) if whole else found
    return histograms


def _add(parts: list[_Histograms]) -> _Histograms:
    by_family = defaultdict(list)
    for part in parts:
        for family, found in part.items():
            by_family[family].append(found)
    return {
        key: found[0] if len(found) == 1 else corrections.add_histograms(found)
        for key, found in by_family.items()
    }


def _thresholds(histograms: _Histograms, rule: SignificanceRule, steps: int) -> dict[str, np.ndarray]:
    found = [histograms[family] for family in sorted(histograms)]
    return {
        "critical_p": np.resize(
            [corrections.critical_p(f, rule.alpha, rule.correction) for f in found], steps
        ),
        "n_tests": np.resize([f.tests for f in found], steps),
    }


def _pass(
    runner: Runner, windows: list[Ref], blocking: Blocking, function: Callable[..., Any], *more: Any
) -> Ref:
    return fold(
        runner, _add, runner.each(function, [(*call, *more) for call in zip(windows, blocking, strict=True)])
    )


def _is_whole(blocking: Blocking, rule: SignificanceRule) -> bool:
    """Whether each family of tests lies in one block."""
    return blocking.per_step == 1 and (rule.scope == "step" or len(blocking.chunks[0]) == 1)


def _takes_two_passes(blocking: Blocking, rule: SignificanceRule, *, discrete: bool) -> bool:
    return rule.correction == "fdr" and not discrete and not _is_whole(blocking, rule)


def thresholds(
    runner: Runner,
    p: Array,
    blocking: Blocking,
    rule: SignificanceRule,
    *,
    discrete: bool,
    hold: bool = False,
) -> Ref:
    """Each step's `critical_p` and `n_tests`, under a correction.

    Permutation p-values take few values, so one histogram gives the FDR threshold exactly. Continuous ones
    are first counted coarsely, to find the narrow range in which a second pass must look. That pass
    computes p anew, unless it is to `hold` p in memory.
    """
    ranges = None
    if _takes_two_passes(blocking, rule, discrete=discrete):
        coarse = _pass(runner, runner.windows(p, blocking), blocking, _coarse_histograms, rule)
        ranges = runner.summary(_ranges, coarse, rule)
    windows = runner.windows(p, blocking, after=None if hold else ranges, alone=not hold)
    histograms = _pass(runner, windows, blocking, _histograms, rule, ranges, _is_whole(blocking, rule))
    return runner.summary(_thresholds, histograms, rule, blocking.shape[0])


def critical_over_map(p: Array, rule: SignificanceRule) -> Array:
    """The critical p of one map, as a scalar array. A map is small beside its cube, so p is held."""
    if rule.correction == "none":
        return np.array(rule.alpha)
    runner = runner_for(p)
    blocking = Blocking(p[None].chunks) if is_lazy(p) else runner.blocking(p[None])
    found = thresholds(runner, p[None], blocking, rule, discrete=False, hold=True)
    return runner.gather([found], [1], {"critical_p": p.dtype})["critical_p"].reshape(())


def _of_steps(found: Mapping[str, np.ndarray], steps: slice) -> dict[str, np.ndarray]:
    return {name: values[steps] for name, values in found.items()}


def _classes(
    out: Mapping[str, np.ndarray], block: Block, p: Window, category: Window, found: Mapping[str, np.ndarray]
) -> None:
    steps = block.shape[0]
    values, codes = (
        np.require(w.cut(block), requirements=["C", "W"]).reshape(steps, -1) for w in (p, category)
    )
    critical = found["critical_p"][block.steps].astype(values.dtype)
    corrections.classes(values, codes, critical, out["lisa"].reshape(steps, -1))


def classify(
    layers: Mapping[str, Array], rule: SignificanceRule, *, discrete: bool
) -> tuple[Array, dict[str, Array], dict[str, Array]]:
    """The classes, the per-bin layers and the per-step thresholds.

    Lazy layers come back as copies that wait for the thresholds, so that computing them along with the
    classes holds nothing in memory meanwhile.
    """
    p = layers["p_value"]
    runner = runner_for(p, layers["category"])
    blocking = Blocking(p.chunks) if is_lazy(p) else runner.blocking(p, light=True)
    dtypes = {"critical_p": p.dtype}
    if rule.correction == "none":
        found = runner.share({"critical_p": np.full(p.shape[0], rule.alpha)})
    else:
        if _takes_two_passes(blocking, rule, discrete=discrete):
            # The test would run three times.
            runner.pace(runner.keep(*(layers[name] for name in _KEPT if name in layers)))
        found = thresholds(runner, p, blocking, rule, discrete=discrete)
        layers = runner.recompute_after(layers, found)
        dtypes["n_tests"] = np.int64
    windows = [runner.windows(layers[name], blocking) for name in ("p_value", "category")]
    calls = [(*call, found) for call in zip(blocking, *windows, strict=True)]
    classes = runner.fill(_classes, calls, blocking, {"lisa": np.int8})["lisa"]
    parts = runner.each(_of_steps, [(found, steps) for steps in blocking.slices(0)])
    return classes, dict(layers), runner.gather(parts, blocking.chunks[0], dtypes)
