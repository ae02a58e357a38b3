"""The `.stlisa` accessor, which only forwards to the plain functions."""

from __future__ import annotations

from collections.abc import Callable
from types import MethodType
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, TypeVar, cast

import xarray as xr

import xlisa

if TYPE_CHECKING:
    from xlisa.plot.canvas import Drawing

_Options = ParamSpec("_Options")
_Result = TypeVar("_Result")


class _Bound:
    def __init__(self, target: xr.DataArray | xr.Dataset) -> None:
        self._target = target


class _Forward(Generic[_Options, _Result]):
    """A function bound to the array, so that its signature shows. It is loaded on first use."""

    def __init__(self, load: Callable[[], Callable[Concatenate[Any, _Options], _Result]]) -> None:
        self._load = load

    def __get__(self, accessor: _Bound | None, owner: type) -> Callable[_Options, _Result]:
        return cast(Any, self._load() if accessor is None else MethodType(self._load(), accessor._target))


class _Plots(_Bound):
    """The functions of `xlisa.plot`, bound to the array. Calling it draws the map."""

    benchmarks = _Forward(lambda: xlisa.plot.benchmarks)
    correlogram = _Forward(lambda: xlisa.plot.correlogram)
    crosstab = _Forward(lambda: xlisa.plot.crosstab)
    dendrogram = _Forward(lambda: xlisa.plot.dendrogram)
    distances = _Forward(lambda: xlisa.plot.distances)
    elbow = _Forward(lambda: xlisa.plot.elbow)
    envelope = _Forward(lambda: xlisa.plot.envelope)
    episode = _Forward(lambda: xlisa.plot.episode)
    heatmap = _Forward(lambda: xlisa.plot.heatmap)
    hovmoller = _Forward(lambda: xlisa.plot.hovmoller)
    map = _Forward(lambda: xlisa.plot.map)
    scatter = _Forward(lambda: xlisa.plot.scatter)
    sequences = _Forward(lambda: xlisa.plot.sequences)
    series = _Forward(lambda: xlisa.plot.series)
    shares = _Forward(lambda: xlisa.plot.shares)
    significance = _Forward(lambda: xlisa.plot.significance)
    space_time = _Forward(lambda: xlisa.plot.space_time)
    timeline = _Forward(lambda: xlisa.plot.timeline)
    trajectory = _Forward(lambda: xlisa.plot.trajectory)
    transitions = _Forward(lambda: xlisa.plot.transitions)

    def __call__(self, **options: Any) -> Drawing:
        return self.map(**options)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> None:
            raise AttributeError(f"There is no plot {name!r}. Choose from {xlisa.plot.__all__}.")


class _Accessor(_Bound):
    @property
    def plot(self) -> _Plots:
        """Figures: `.plot.map()` and the other functions of `xlisa.plot`."""
        return _Plots(self._target)

    def __repr__(self) -> str:
        from xlisa.description import describe

        return describe(self._target).as_text()

    def _repr_html_(self) -> str:
        from xlisa.description import describe

        return describe(self._target).as_html()

    save = _Forward(lambda: xlisa.save)
    choose_radius = _Forward(lambda: xlisa.choose_radius)
    summary = _Forward(lambda: xlisa.summary)
    patches = _Forward(lambda: xlisa.patches)
    to_geodataframe = _Forward(lambda: xlisa.to_geodataframe)


@xr.register_dataarray_accessor("stlisa")
class DataArrayAccessor(_Accessor):
    """`DataArray.stlisa`: space-time statistics of a panel, and the methods of a LISA cube.

    xarray's own type hints know no accessors. For an editor to complete these methods, name the type:
    `stlisa: xlisa.DataArrayAccessor = panel.stlisa`.
    """

    moran = _Forward(lambda: xlisa.moran)
    geary = _Forward(lambda: xlisa.geary)
    getis_ord = _Forward(lambda: xlisa.getis_ord)
    losh = _Forward(lambda: xlisa.losh)
    bivariate_moran = _Forward(lambda: xlisa.bivariate_moran)
    differential_moran = _Forward(lambda: xlisa.differential_moran)
    join_count = _Forward(lambda: xlisa.join_count)
    rate_moran = _Forward(lambda: xlisa.rate_moran)
    multivariate_geary = _Forward(lambda: xlisa.multivariate_geary)
    compare_benchmarks = _Forward(lambda: xlisa.compare_benchmarks)

    anomalies = _Forward(lambda: xlisa.anomalies)
    anomaly_hotspots = _Forward(lambda: xlisa.anomaly_hotspots)

    global_moran = _Forward(lambda: xlisa.global_moran)
    global_geary = _Forward(lambda: xlisa.global_geary)
    global_g = _Forward(lambda: xlisa.global_g)
    correlogram = _Forward(lambda: xlisa.correlogram)

    anchor = _Forward(lambda: xlisa.anchor)
    envelope = _Forward(lambda: xlisa.envelope)
    reclassify = _Forward(lambda: xlisa.reclassify)
    to_dataset = _Forward(lambda: xlisa.to_dataset)

    mann_kendall = _Forward(lambda: xlisa.mann_kendall)
    change_points = _Forward(lambda: xlisa.change_points)
    emerging_hotspots = _Forward(lambda: xlisa.emerging_hotspots)
    local_outliers = _Forward(lambda: xlisa.local_outliers)
    confidence_bins = _Forward(lambda: xlisa.confidence_bins)
    write_report = _Forward(lambda: xlisa.write_report)

    sequence_types = _Forward(lambda: xlisa.sequence_types)
    trajectory = _Forward(lambda: xlisa.trajectory)
    transitions = _Forward(lambda: xlisa.transitions)
    spatial_markov = _Forward(lambda: xlisa.spatial_markov)
    frequent_patterns = _Forward(lambda: xlisa.frequent_patterns)
    cluster_sequences = _Forward(lambda: xlisa.cluster_sequences)
    crosstab = _Forward(lambda: xlisa.crosstab)


@xr.register_dataset_accessor("stlisa")
class DatasetAccessor(_Accessor):
    """`Dataset.stlisa`: the methods of a result that is a Dataset."""

    recut = _Forward(lambda: xlisa.recut)
    to_table = _Forward(lambda: xlisa.to_table)
    crosstab = _Forward(lambda: xlisa.crosstab)
