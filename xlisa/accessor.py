"""The `.stlisa` accessor, which only forwards to the plain functions."""

from __future__ import annotations

import importlib
from types import MethodType
from typing import Any

import xarray as xr


class _Forward:
    """The package's function of the same name, bound to the array so that its signature shows."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, accessor: _Accessor | None, owner: type) -> Any:
        function = getattr(importlib.import_module("xlisa"), self._name)
        return function if accessor is None else MethodType(function, accessor._target)


class _Plots:
    """The functions of `xlisa.plot`, bound to the array. Calling it draws the map."""

    def __init__(self, target: xr.DataArray | xr.Dataset) -> None:
        self._target = target

    def __dir__(self) -> list[str]:
        return list(importlib.import_module("xlisa.plot").__all__)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in dir(self):
            raise AttributeError(f"There is no plot {name!r}. Choose from {dir(self)}.")
        return MethodType(getattr(importlib.import_module("xlisa.plot"), name), self._target)

    def __call__(self, **options: Any) -> Any:
        return self.map(**options)


class _Accessor:
    def __init__(self, target: xr.DataArray | xr.Dataset) -> None:
        self._target = target

    @property
    def plot(self) -> _Plots:
        """Figures: `.plot.map()` and the other functions of `xlisa.plot`."""
        return _Plots(self._target)

    save = _Forward()
    choose_radius = _Forward()
    summary = _Forward()
    patches = _Forward()
    to_geodataframe = _Forward()


@xr.register_dataarray_accessor("stlisa")
class _ArrayAccessor(_Accessor):
    """Space-time statistics of a panel, and the methods of a LISA cube."""

    moran = _Forward()
    geary = _Forward()
    getis_ord = _Forward()
    losh = _Forward()
    bivariate_moran = _Forward()
    differential_moran = _Forward()
    join_count = _Forward()
    rate_moran = _Forward()
    multivariate_geary = _Forward()
    compare_benchmarks = _Forward()

    anomalies = _Forward()
    anomaly_hotspots = _Forward()

    global_moran = _Forward()
    global_geary = _Forward()
    global_g = _Forward()
    correlogram = _Forward()

    anchor = _Forward()
    envelope = _Forward()
    reclassify = _Forward()
    to_dataset = _Forward()

    mann_kendall = _Forward()
    change_points = _Forward()
    emerging_hotspots = _Forward()
    local_outliers = _Forward()
    confidence_bins = _Forward()
    write_report = _Forward()

    sequence_types = _Forward()
    trajectory = _Forward()
    transitions = _Forward()
    spatial_markov = _Forward()
    frequent_patterns = _Forward()
    cluster_sequences = _Forward()
    crosstab = _Forward()


@xr.register_dataset_accessor("stlisa")
class _DatasetAccessor(_Accessor):
    """The methods of a result that is a Dataset."""

    recut = _Forward()
    to_table = _Forward()
    crosstab = _Forward()
