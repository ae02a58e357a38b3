"""From a panel, a statistic and its options to a LISA cube."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark, is_control, reference_steps
from xlisa.cube.build import MemberLayers, build_cube, extent, join_layers, provenance
from xlisa.cube.classes import with_untested
from xlisa.cube.later_steps import remember_later_steps
from xlisa.cube.notices import give_notices, step_layers
from xlisa.errors import XlisaError, example, function_name, option, warn
from xlisa.execution.runner import building_graph, is_lazy
from xlisa.inference.corrections import classify
from xlisa.inference.null_models.all_draws import weight_patterns
from xlisa.inference.null_models.base import needs_seed
from xlisa.inference.seasonality import seasonal_share
from xlisa.inference.tile import TestConfig
from xlisa.kernels.inference import ALTERNATIVES, EPSILON
from xlisa.local.engine.options import Options
from xlisa.local.engine.passes import Passes, Variable, Variables
from xlisa.local.engine.statistic import LocalStatistic
from xlisa.local.engine.tiles import LocalTest
from xlisa.panel.layout import Array, Layout
from xlisa.panel.steps import warn_of_absent_steps
from xlisa.panel.values import decode, precision
from xlisa.weights.base import pinned, space_links, time_links
from xlisa.weights.links import TimeLinks
from xlisa.weights.neighbourhood import Neighbourhood, join_links

_SEASON_DIMS = ("month", "season", "dayofyear", "week", "weekofyear", "hour")


def _is_climatology(benchmark: Layout, panel: Layout) -> bool:
    """Whether a benchmark lies on the places of a dated panel, and stands for no time of its own."""
    ours, theirs = panel.source, benchmark.source
    if panel.time_dim not in ours.coords or panel.time_dim in _SEASON_DIMS:
        return False
    if benchmark.space_dims != panel.space_dims or not all(
        theirs.get_index(dim).equals(ours.get_index(dim)) for dim in panel.space_dims
    ):
        return False
    if panel.time_dim in theirs.coords:
        return "climatology" in theirs[panel.time_dim].attrs
    return benchmark.shape[0] == 1 or benchmark.time_dim in _SEASON_DIMS


class Analysis:
    """A statistic on a panel, with its options resolved: the axes, the neighbourhood and the plain arrays.

    `own_lags` are those of `join_links`, for a statistic that looks back in time.
    """

    variables: list[Variables] | None = None  # what to test in each member, if not its `values`
    lags: Sequence[Array] | None = None  # each member's layer `lag`, if not that of its first variable
    sentinels: Sequence[Array] | None = None  # each member's `n_sentinel`, if not of the tested variables
    skip = 0  # the steps at the start that have nothing to compare

    def __init__(
        self, statistic: LocalStatistic, panel: xr.DataArray, options: Options, own_lags: Collection[int] = ()
    ) -> None:
        self.statistic = statistic
        self.options, self.layout, self._own_lags = options, options.layout(panel), own_lags
        if not self.layout.space_dims:
            raise XlisaError(f"A local statistic needs places, and the panel has only {list(panel.dims)}.")
        self.time = time_links(options.weights) or TimeLinks()
        if self.time.steps and self.time.scheme == "lagged" and self.layout.shape[0] == 1:
            raise XlisaError(
                f"{option('scheme', 'lagged')} links to other steps only, and the panel has one. "
                f"Use {example('scheme', 'full')}."
            )
        self.links = self.neighbourhood(self.layout)
        self.null_model = statistic.null_model(options.permutations, options.null, self.links)
        self.precision = "float64"
        self.values = self.members(self.layout)
        control = options.benchmark
        control = control[0] if isinstance(control, tuple | list) and control else control
        if is_control(control) and _is_climatology(options.layout(control, strict=False), self.layout):
            warn(
                f"{option('benchmark')} looks like a climatology on the panel's own grid. A benchmark pools "
                "all its places into one mean and one variance, so no place is compared with its own normal. "
                f"For that, take {function_name('panel.stlisa.anomalies(baseline=...)')} first. If it is the "
                "map of one time, give it that time as a coordinate."
            )

    def neighbourhood(self, layout: Layout) -> Neighbourhood:
        return join_links(
            space_links(self.options.weights, layout), self.time, layout.shape[0], self._own_lags
        )

    def members(self, layout: Layout, panel: xr.DataArray | None = None) -> list[Array]:
        """A panel's plain arrays. Ties are judged by the coarsest precision among those read."""
        panel = layout.source if panel is None else panel
        if precision(panel) == "float32":
            self.precision = "float32"
        return layout.split(decode(panel))

    def control(
        self, benchmark: Benchmark, derive: Callable[[Array, Layout], Array] | None = None
    ) -> Array | None:
        """The bins of a benchmark that is a DataArray, after the same `derive` as the panel's."""
        if not is_control(benchmark):
            return None
        layout = self.options.layout(benchmark, strict=False)
        members = [derive(member, layout) if derive else member for member in self.members(layout)]
        return members[0] if len(members) == 1 else np.concatenate(members)

    def passes(self) -> Iterator[Passes]:
        """The passes of each member of the further axes."""
        if self.time.steps or self.skip:
            warn_of_absent_steps(self.layout, "the lag" if self.skip else "the weights across time")
        elif isinstance(self.options.benchmark, str) and self.options.benchmark == "previous":
            warn_of_absent_steps(self.layout, option("benchmark", "previous"))
        if self.variables is None:
            control = self.control(self.options.benchmark)
            self.variables = [Variables([Variable(values, control)]) for values in self.values]
        first = self.variables[0].lagged[0]
        self._benchmarks, self._local_test = self._spans(first.control), self._test(first)
        return (Passes(each, self.links, self._benchmarks, self._local_test) for each in self.variables)

    def run(self) -> xr.DataArray:
        with building_graph(*self.values):
            members = [self._member(*member) for member in enumerate(self.passes())]
            for values, (_, steps) in zip(self.values, members, strict=True):
                steps |= seasonal_share(values, self.layout, is_wanted=self._compares_steps())
            cube = self._label(join_layers(self.layout, members))
        if not is_lazy(cube.data):
            give_notices(steps := step_layers(cube), self.null_model.notices(steps, cube.attrs))
        # In memory this keeps the input alive, so it is done only where the cube does not hold all of that.
        is_derived = bool(self.statistic.second_input or self.skip or is_control(self.options.benchmark))
        if is_lazy(cube.data) or (is_derived and needs_seed(self.options.permutations)):
            remember_later_steps(cube, self._later_steps)
        return cube

    def _later_steps(self, first: int, seed: int) -> dict[str, xr.Variable]:
        config, spans = self._local_test.config, self._benchmarks.copy()
        sampling = replace(config.sampling, seed=seed, _latest={})
        test = replace(self._local_test, config=replace(config, sampling=sampling))
        # LOSH draws the neighbours of neighbours.
        is_needed = np.arange(len(spans)) >= first - 2 * self.links.reach[0]
        variables = self.variables or []
        if variables[0].lagged[0].control is None:
            for start, stop in np.unique(spans[first:], axis=0):
                is_needed[start:stop] = True
            spans = np.concatenate([[0], is_needed.cumsum()])[spans]
        members = []
        for number, each in enumerate(variables):
            passes = Passes(
                each.at(is_needed), self.links, spans[is_needed], test, int(is_needed[:first].sum())
            )
            members.append(self._member(number, passes, first))
        return join_layers(self.layout.from_step(first), members)

    def _member(self, number: int, passes: Passes, first: int = 0) -> MemberLayers:
        bins, steps = passes.bin_layers(), self._kept(passes.step_layers())
        if self.lags is not None:
            lag = self.lags[number][first:]
            bins["lag"] = lag.rechunk(bins["lag"].chunks) if is_lazy(lag) else lag
        if self.sentinels is not None:
            steps["n_sentinel"] = self.sentinels[number][first:]
        classes, bins, found = classify(bins, self.options.rule, discrete=self.null_model.is_discrete)
        return {"lisa": classes, **bins}, steps | found

    def _compares_steps(self) -> bool:
        is_own = isinstance(self.options.benchmark, str) and self.options.benchmark in ("own", "window")
        return bool(self.time.steps or self.skip or not is_own)

    def _spans(self, control: Array | None) -> np.ndarray:
        benchmark, steps = self.options.benchmark, self.layout.shape[0]
        if control is not None:
            return np.tile([0, control.shape[0]], (steps, 1))
        spans = reference_steps(benchmark, self.layout.times, self.time, self.skip)
        is_one_step = isinstance(benchmark, str) and benchmark in ("own", "first", "previous")
        if self.time.steps and steps > 1 and is_one_step:
            warn(
                f"The weights reach across time, and {option('benchmark', benchmark)} measures neighbours at "
                "other steps against one step, so a drift between steps counts as clustering. "
                f'{example("benchmark", "window")} or "pooled" avoids that.'
            )
        return spans

    def _test(self, first: Variable) -> LocalTest:
        options, size = self.options, (first.values if first.control is None else first.control).size
        config = TestConfig(
            sampling=self.null_model.sampling(self.links, size, options.seed),
            alternative=ALTERNATIVES.index(options.alternative),
            epsilon=float(np.finfo(self.precision).eps),
            slack=(self.links.most + 4) * EPSILON,
            row_standardize=options.row_standardize,
            ddof=options.ddof,
            is_total=options.null == "total",
            p_from_z=self.null_model.p_from_z,
        )
        return LocalTest(self.statistic, self.null_model, config)

    def _kept(self, steps: dict[str, Array]) -> dict[str, Array]:
        """The per-step layers that mean something for this analysis."""
        if not (self.variables and self.variables[0].focal):
            del steps["other_mean"], steps["other_std"]
        skewness, kurtosis = steps.pop("null_skewness"), steps.pop("null_kurtosis")
        if self.null_model.reads_shape:
            weight = self.links.weight
            # The number of equal weights that would average as well as a typical neighbourhood does.
            size = weight.sum() ** 2 / (weight @ weight) / len(self.links.own) if weight.size else 1.0
            steps |= {"null_skewness": skewness / size**0.5, "null_kurtosis": kurtosis / size}
        return steps

    def _label(self, layers: dict[str, xr.Variable]) -> xr.DataArray:
        layout, statistic = self.layout, self.statistic
        layers["statistic"].attrs["long_name"] = statistic.title
        layers["z_score"].attrs["long_name"] = f"z-score of {statistic.title}: {statistic.z_meaning}"
        attrs = {
            "long_name": f"class of {statistic.title}",
            "statistic": statistic.name,
            **statistic.attrs,
            "weights": pinned(self.options.weights, layout).to_json(),
            **self.options.attrs(),
            "precision": self.precision,
            "most_neighbours": self.links.most,
            "extent": extent(layout),
            **provenance(layout),
        }
        if self.null_model.offers_all:
            attrs["weight_patterns"] = weight_patterns(self.links)
        if layout.source.name is not None:
            attrs["variable"] = str(layout.source.name)
        return build_cube(layout, layers.pop("lisa"), layers, with_untested(statistic.classes), attrs)
