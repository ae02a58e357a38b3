"""However a lazy panel was made, and whatever computes it, the result is that of the panel in memory."""

import operator
import uuid

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xlisa
from tests import services
from tests.support import assert_same_layers, noise, quietly, small_blocks, tif

pytestmark = services.LEFT_OPEN

PANEL = noise(10, 12, 12)
POOLED = {"benchmark": "pooled", "correction": "fdr", "alpha": 0.9, "permutations": 99, "seed": 0}


def from_tuples(values):
    """A graph as Dask's first releases had them: tuples, nested tasks, lists of keys and aliases."""
    name = f"tuples-{uuid.uuid4().hex}"
    graph = {f"{name}-all": values}
    for step in range(len(values)):
        graph[f"{name}-half", step] = (operator.truediv, (operator.getitem, f"{name}-all", step), 2)
        graph[f"{name}-sum", step] = (np.array, [(sum, [(f"{name}-half", step)] * 2)])
        graph[name, step, 0, 0] = (f"{name}-sum", step)
    return da.Array(graph, name, ((1,) * len(values), *((n,) for n in values.shape[1:])), values.dtype)


def steps():
    return da.from_array(PANEL.values, (1, -1, -1))


KINDS = {
    "overlap": lambda: steps().rechunk((3, 5, 5)).map_overlap(np.copy, depth=1, boundary="reflect"),
    "persisted": lambda: (steps() * 1).persist(),
    "tuples": lambda: from_tuples(PANEL.values),
    "delayed": lambda: da.stack(
        [da.from_delayed(dask.delayed(np.copy)(v), v.shape, float) for v in PANEL.values]
    ),
    "reduced": lambda: steps() + 0 * steps().mean(axis=0),
    "shuffled": lambda: steps()[[3, 1, 2, 0, 4, 9, 6, 7, 8, 5]][[3, 1, 2, 0, 4, 9, 6, 7, 8, 5]],
    "optimised": lambda: dask.optimize(-(-steps()[::-1])[::-1])[0],
}
EXCHANGED = {
    "P2P": lambda: steps().rechunk((-1, 4, 4), method="p2p"),
    "P2P twice": lambda: (steps().rechunk((-1, 4, 4), method="p2p") * 1).rechunk((2, -1, -1), method="p2p"),
    "P2P, optimised": lambda: dask.optimize(steps().rechunk((-1, 4, 4), method="p2p") * 1)[0],
}


@pytest.fixture(autouse=True)
def _many_blocks():
    with small_blocks(300, band_bytes=6000):
        yield


def assert_as_in_memory(lazy, folder):
    """Two analyses that are computed together, and one that is saved."""
    cube, trend = dask.compute(lazy.stlisa.moran(**POOLED), lazy.stlisa.mann_kendall())
    assert_same_layers(cube, PANEL.stlisa.moran(**POOLED))
    xr.testing.assert_equal(trend, PANEL.stlisa.mann_kendall())
    lazy.stlisa.getis_ord(benchmark="previous", seed=0).stlisa.save(folder / "c.zarr")
    assert_same_layers(
        xlisa.open_cube(folder / "c.zarr"), PANEL.stlisa.getis_ord(benchmark="previous", seed=0)
    )


@pytest.mark.parametrize("kind", KINDS)
def test_on_threads(kind, tmp_path):
    assert_as_in_memory(PANEL.copy(data=KINDS[kind]()), tmp_path)


@pytest.mark.slow
def test_on_processes(tmp_path):
    PANEL.to_netcdf(tmp_path / "a.nc")
    cube = xlisa.open_panel(tmp_path / "a.nc", chunks={"time": 2}).stlisa.moran(**POOLED)
    with dask.config.set(scheduler="processes", num_workers=1):
        cube.stlisa.save(tmp_path / "c.zarr")
    assert_same_layers(xlisa.open_cube(tmp_path / "c.zarr"), PANEL.stlisa.moran(**POOLED))


@pytest.mark.slow
class TestOnACluster:
    @pytest.fixture(scope="class", autouse=True)
    @staticmethod
    def _client():
        with services.cluster(2, processes=False, protocol="tcp://"):
            yield

    @pytest.mark.parametrize("kind", [*EXCHANGED, "persisted", "tuples"])
    def test_each_kind(self, kind, tmp_path):
        assert_as_in_memory(PANEL.copy(data=(KINDS | EXCHANGED)[kind]()), tmp_path)

    def test_our_own_rechunking_may_be_by_p2p(self, tmp_path):
        for step in PANEL:
            step.to_netcdf(tmp_path / f"{int(step.time)}.nc")
        analyses = (
            lambda panel: panel.stlisa.differential_moran(seed=0),
            lambda panel: panel.stlisa.compare_benchmarks(seed=0),
            lambda panel: panel.stlisa.moran(seed=0).stlisa.anchor("pooled"),
            lambda panel: panel.assign_attrs(valid_min=-9).stlisa.moran(**POOLED),
        )
        with dask.config.set({"array.rechunk.method": "p2p"}):
            lazy = xlisa.open_panel(tmp_path, chunks={"time": 3, "y": 5})
            for number, analyse in enumerate(analyses):
                analyse(lazy).stlisa.save(tmp_path / f"{number}.zarr")
                np.testing.assert_array_equal(xlisa.open_cube(tmp_path / f"{number}.zarr"), analyse(PANEL))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    PANEL.to_netcdf(folder / "all.nc", encoding={"value": {"chunksizes": (2, 5, 12)}})
    for step, year in enumerate(PANEL.time.values):
        tif(folder / f"{year}.tif", PANEL.values[[step]])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("xlisa.io.rasters.chunks.TARGET_BINS", 60)
        return xlisa.open_panel(folder / "all.nc"), xlisa.open_panel(f"{folder}/*.tif")


@given(data=st.data())
def test_selections_that_reach_the_read_give_the_selected_values(files, data):
    lazy, expected = data.draw(st.sampled_from(files)), PANEL
    for _ in range(data.draw(st.integers(1, 4))):
        dim = data.draw(st.sampled_from(lazy.dims))
        size = lazy.sizes[dim]
        choices = st.slices(size).filter(lambda part, size=size: len(range(size)[part]))
        if dim == "time":
            choices |= st.integers(0, size - 1) | st.sets(st.integers(0, size - 1), min_size=1).map(sorted)
        index = {dim: data.draw(choices)}
        lazy, expected = lazy.isel(index), expected.isel(index)
    np.testing.assert_array_equal(lazy, expected)
    with quietly():
        np.testing.assert_array_equal(lazy.stlisa.moran(permutations=0).observed, expected)
