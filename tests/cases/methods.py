"""The public methods as one table, and a way to compare their results, whatever their kind."""

import warnings
from functools import partial, wraps

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xlisa
from tests.support import grid
from xlisa.panel.values import decode


@wraps(xlisa.spatial_markov)
def spatial_markov(data, **options):
    """Without the warnings that tables as small as these bring."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(of homogeneity|hold no transition)")
        return xlisa.spatial_markov(data, **options)


def derived(panel, function):
    """Another variable on the panel's bins, as a function of its values. What is not finite stays so."""
    values = decode(panel).astype(float).data
    values = np.where(np.isfinite(values), function(values.clip(0, 999)), values)
    kept = {key: value for key, value in panel.attrs.items() if key == "long_name"}
    return xr.DataArray(values, panel.coords, panel.dims, attrs=kept)


@wraps(xlisa.join_count)
def join_count(panel, **options):
    return xlisa.join_count(derived(panel, lambda values: values > 120), **options)


@wraps(xlisa.rate_moran)
def rate_moran(events, population=None, **options):
    people = derived(events, lambda values: 900 + 50 * (values % 7))
    return xlisa.rate_moran(events, people if population is None else population, **options)


@wraps(xlisa.multivariate_geary)
def multivariate_geary(panel, others=None, **options):
    return xlisa.multivariate_geary(panel, others or [derived(panel, lambda values: values % 50)], **options)


DRAWS = {"permutations": 199, "seed": 0}
LOCAL = {
    "moran": partial(xlisa.moran, **DRAWS),
    "geary": partial(xlisa.geary, **DRAWS),
    "getis_ord": partial(xlisa.getis_ord, **DRAWS),
    "moran_all": partial(xlisa.moran, permutations="all"),
    "losh": xlisa.losh,
    "permuted_losh": partial(xlisa.losh, **DRAWS),
    "join_count": partial(join_count, alternative="two-sided"),
    "rate_moran": partial(rate_moran, **DRAWS),
    "multivariate_geary": partial(multivariate_geary, **DRAWS),
    "bivariate_moran": partial(xlisa.bivariate_moran, other=1, **DRAWS),
    "differential_moran": partial(xlisa.differential_moran, **DRAWS),
    "compare_benchmarks": partial(xlisa.compare_benchmarks, benchmarks=("first", "previous"), **DRAWS),
}
GLOBAL = {
    "global_moran": partial(xlisa.global_moran, permutations=19, seed=0),
    "global_geary": partial(xlisa.global_geary, permutations=0),
    "global_g": partial(xlisa.global_g, permutations=0),
    "correlogram": partial(xlisa.correlogram, radii=["1 cells", "2 cells"], permutations=0),
}
TRENDS = {
    "mann_kendall": xlisa.mann_kendall,
    "hamed_rao": partial(xlisa.mann_kendall, method="hamed_rao"),
    "ar1": partial(xlisa.mann_kendall, method="ar1"),
    "change_points": xlisa.change_points,
}
HISTORIES = {
    "anomaly_hotspots": partial(xlisa.anomaly_hotspots, cycle="none"),
    "emerging_hotspots": xlisa.emerging_hotspots,
    "local_outliers": partial(xlisa.local_outliers, correction="none", **DRAWS),
}
OF_PANELS = LOCAL | GLOBAL | TRENDS | HISTORIES | {"spatial_markov": spatial_markov}

OF_SEQUENCES = {
    "sequence_types": xlisa.sequence_types,
    "transitions": xlisa.transitions,
    "frequent_patterns": xlisa.frequent_patterns,
    "cluster_sequences": partial(xlisa.cluster_sequences, n_clusters=3),
    "recut": lambda cube, **options: xlisa.recut(
        xlisa.cluster_sequences(cube), **{"n_clusters": 2, **options}
    ),
}
OF_CUBES = OF_SEQUENCES | {
    "trajectory": lambda cube: xlisa.trajectory(
        cube, **{dim: 3 for dim in cube.dims if cube.sizes[dim] in (7, 8)}
    ),
    "anchor": partial(xlisa.anchor, benchmark="first"),
    "envelope": xlisa.envelope,
    "reclassify": partial(xlisa.reclassify, alpha=0.2),
    "summary": xlisa.summary,
    "patches": xlisa.patches,
    "to_dataset": xlisa.to_dataset,
    "confidence_bins": xlisa.confidence_bins,
    "cube_trend": xlisa.mann_kendall,
    "cube_change": xlisa.change_points,
    "cube_emerging": xlisa.emerging_hotspots,
    "cube_outliers": xlisa.local_outliers,
    "cube_markov": spatial_markov,
}
METHODS = OF_PANELS | OF_CUBES


def each(methods, but=()):
    return pytest.mark.parametrize("name", [name for name in methods if name not in but])


def make_panel(seed=0):
    """Ten steps of 7 x 8 whole numbers from 0 to 255, with a growing hot corner and a steady cold one."""
    values = np.random.default_rng(seed).normal(120, 20, (10, 7, 8))
    values[:, :3, :3] += np.linspace(0, 60, 10)[:, None, None]
    values[:, -3:, -3:] -= 35
    return grid(values.round().clip(0, 255))


def source(name, panel=None):
    """What the method takes: the panel, or a cube of it."""
    panel = make_panel() if panel is None else panel
    if name in OF_PANELS:
        return panel
    return LOCAL["getis_ord" if name in ("confidence_bins", "cube_emerging") else "moran"](panel)


def lazy(data):
    """The panel or cube in uneven chunks, along whichever dimensions are long."""
    return data.chunk({dim: 6 for dim in data.dims if data.sizes[dim] != 8})


ENGINES = pytest.mark.parametrize("engine", [lambda data: data, lazy], ids=["numpy", "dask"])


def flat(result):
    """Any result as a computed Dataset, with its layers as variables."""
    if isinstance(result, pd.DataFrame):
        return result.to_xarray()
    dataset = result.to_dataset() if isinstance(result, xr.DataArray) else result
    return dataset.reset_coords().compute(scheduler="synchronous")


def run(name, data, **options):
    return flat(METHODS[name](data, **options))


def assert_same(found, expected, *, only=None, but=(), rtol=0, atol=0):
    """Each variable holds the same values at the same coordinates."""
    names = [name for name in expected.data_vars if name not in but and (only is None or name in only)]
    assert names
    found = found.sel({dim: expected[dim] for dim in expected.indexes})
    for name in names:
        ours, theirs = found[name].transpose(*expected[name].dims).values, expected[name].values
        if theirs.dtype.kind == "f":
            np.testing.assert_allclose(ours, theirs, rtol=rtol, atol=atol, err_msg=name)
        else:
            np.testing.assert_array_equal(ours, theirs, err_msg=name)
