"""From a panel, a statistic and its options to a LISA cube."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark, is_control, reference_steps
from xlisa.cube.build import build_cube, extent, provenance
from xlisa.cube.classes import with_untested
from xlisa.cube.notices import MOST_DRAWS, give_notices, step_layers
from xlisa.errors import XlisaError, warn
from xlisa.execution.runner import is_lazy
from xlisa.inference.benchmark_stats import Sampling
from xlisa.inference.corrections import classify
from xlisa.kernels import nulls
from xlisa.kernels.inference import ALTERNATIVES, EPSILON
from xlisa.local.engine.options import Options
from xlisa.local.engine.passes import Source, run_test
from xlisa.local.engine.tiles import Bins, Test
from xlisa.panel.layout import Array, Layout
from xlisa.panel.steps import warn_of_absent_steps
from xlisa.panel.values import decode, precision
from xlisa.weights.base import pinned, space_links, time_links
from xlisa.weights.links import TimeLinks
from xlisa.weights.neighbourhood import Neighbourhood, join_links


@dataclass(frozen=True)
class Statistic:
    """All that sets one local statistic apart. `Test` explains the fields that it shares."""

    name: str
    classes: Sequence[str]
    title: str
    z_title: str
    formula: Callable[[Bins, Test], None]
    null: int = nulls.SUM
    counts_itself: bool = False
    upper_class: int = 0
    writes_tails: bool = False
    attrs: Mapping[str, Any] = field(default_factory=dict)


class Analysis:
    """A panel with its options resolved: the axes, the neighbourhood and the plain arrays.

    `own_lags` are those of `join_links`, for a statistic that looks back in time.
    """

    def __init__(self, panel: xr.DataArray, options: Options, own_lags: Collection[int] = ()) -> None:
        self.options, self.layout, self._own_lags = options, options.layout(panel), own_lags
        if not self.layout.space_dims:
            raise XlisaError(f"A local statistic needs places, and the panel has only {list(panel.dims)}.")
        self.time = time_links(options.weights) or TimeLinks()
        if self.time.steps and self.time.scheme == "lagged" and self.layout.shape[0] == 1:
            raise XlisaError(
                'scheme="lagged" links a step to others only, and the panel has one. Use "full".'
            )
        self.links = self.neighbourhood(self.layout)
        self.precision = "float64"
        self.values = self.members(self.layout)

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

    def run(
        self,
        statistic: Statistic,
        sources: Sequence[Sequence[Source]] | None = None,
        *,
        skip: int = 0,
        lags: Sequence[Array] | None = None,
    ) -> xr.DataArray:
        """Test each member's `sources`, by default the panel's values. `lags` replaces the layer `lag`."""
        if self.time.steps or skip:
            warn_of_absent_steps(self.layout, "the lag" if skip else "the weights across time")
        elif isinstance(self.options.benchmark, str) and self.options.benchmark == "previous":
            warn_of_absent_steps(self.layout, 'benchmark="previous"')
        if sources is None:
            control = self.control(self.options.benchmark)
            sources = [[Source(values, control)] for values in self.values]
        spans, test = self._spans(sources[0][0].control, skip), self._test(statistic, sources[0][0])
        members = []
        for number, member in enumerate(sources):
            bins, steps = run_test(member, self.links, spans, test)
            if lags is not None:
                bins["lag"] = (
                    lags[number].rechunk(bins["lag"].chunks) if is_lazy(lags[number]) else lags[number]
                )
            classes, bins, found = classify(bins, self.options.rule, discrete=self.options.permutations > 0)
            members.append(
                ({"lisa": classes, **bins}, self._kept(steps, two_variables=len(member) > 1) | found)
            )
        cube = self._label(statistic, members)
        if not is_lazy(cube.data):
            give_notices(step_layers(cube), cube.attrs)
        return cube

    def _spans(self, control: Array | None, skip: int) -> np.ndarray:
        benchmark, steps = self.options.benchmark, self.layout.shape[0]
        if control is not None:
            return np.tile([0, control.shape[0]], (steps, 1))
        spans = reference_steps(benchmark, self.layout.times, self.time, skip)
        if (
            self.time.steps
            and steps > 1
            and isinstance(benchmark, str)
            and benchmark in ("own", "first", "previous")
        ):
            warn(
                f"The weights reach across time, and benchmark={benchmark!r} measures neighbours at other "
                'steps against one step, so a drift between steps counts as clustering. "window" or '
                '"pooled" avoids that.'
            )
        return spans

    def _test(self, statistic: Statistic, source: Source) -> Test:
        options, most = self.options, self.links.most
        columns = min(most + 1, (source.values if source.control is None else source.control).size)
        if options.permutations * columns > MOST_DRAWS:
            raise XlisaError(
                f"{options.permutations:,} permutations of {most:,} neighbours are over the limit of "
                f"{MOST_DRAWS:,} draws. Use permutations={MOST_DRAWS // columns} or fewer, or a smaller "
                "radius."
            )
        return Test(
            statistic.formula,
            statistic.null,
            Sampling(options.permutations, columns, options.seed),
            ALTERNATIVES.index(options.alternative),
            float(np.finfo(self.precision).eps),
            (most + 4) * EPSILON,
            options.row_standardize,
            options.ddof,
            statistic.counts_itself,
            statistic.upper_class,
            statistic.writes_tails,
        )

    def _kept(self, steps: dict[str, Array], *, two_variables: bool) -> dict[str, Array]:
        """The per-step layers that mean something for this analysis."""
        if not two_variables:
            del steps["other_mean"], steps["other_std"]
        skewness, kurtosis = steps.pop("null_skewness"), steps.pop("null_kurtosis")
        if not self.options.permutations:
            weight = self.links.weight
            # The number of equal weights that would average as well as a typical neighbourhood does.
            size = weight.sum() ** 2 / (weight @ weight) / len(self.links.own) if weight.size else 1.0
            steps |= {"null_skewness": skewness / size**0.5, "null_kurtosis": kurtosis / size}
        return steps

    def _label(
        self, statistic: Statistic, members: list[tuple[dict[str, Array], dict[str, Array]]]
    ) -> xr.DataArray:
        layout = self.layout
        layers = {name: layout.join([bins[name] for bins, _ in members]) for name in members[0][0]}
        layers |= {
            name: layout.join([steps[name] for _, steps in members], "steps") for name in members[0][1]
        }
        layers["statistic"].attrs["long_name"] = statistic.title
        layers["z_score"].attrs["long_name"] = statistic.z_title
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
        if layout.source.name is not None:
            attrs["variable"] = str(layout.source.name)
        return build_cube(layout, layers.pop("lisa"), layers, with_untested(statistic.classes), attrs)
