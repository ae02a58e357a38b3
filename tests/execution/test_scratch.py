"""A source is read a fixed number of times, with the same result whether or not there is scratch space."""

import gc
import pickle
from collections import Counter
from functools import partial

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xlisa
from tests.support import noise, small_blocks
from xlisa.execution.dask import scratch
from xlisa.io.store.parts import Writer

pytestmark = pytest.mark.filterwarnings("ignore::xlisa.XlisaWarning")

METHODS = {
    "pooled": partial(xlisa.moran, benchmark="pooled", correction="fdr", permutations=99, seed=0),
    "trend": xlisa.mann_kendall,
    "emerging": xlisa.emerging_hotspots,
    "anomalies": xlisa.anomaly_hotspots,
}


def counted(panel, reads):
    def read(block, block_id=None):
        reads.update([block_id])
        return block

    lazy = panel.chunk(time=1)
    return lazy.copy(data=lazy.data.map_blocks(read, meta=lazy.data._meta))


@given(st.data())
def test_any_slice_of_a_spilled_chunk(data):
    shape = data.draw(st.tuples(*[st.integers(1, 4)] * 3))
    values = np.arange(np.prod(shape), dtype=data.draw(st.sampled_from(["i1", "f4"]))).reshape(shape)
    index = tuple(
        slice(*sorted(data.draw(st.sets(st.integers(0, n), min_size=2, max_size=2)))) for n in shape
    )
    spilled = scratch.Spilled(values[::-1])
    for each in (spilled, pickle.loads(pickle.dumps(spilled))):
        np.testing.assert_array_equal(each[index], values[::-1][index], strict=True)


@pytest.mark.parametrize("name", METHODS)
def test_the_reads_of_a_chunk_do_not_depend_on_how_many_bands_memory_would_take(name):
    panel, reads = noise(12, 30, 20), Counter()
    with small_blocks(200, band_bytes=4000):
        found = METHODS[name](counted(panel, reads)).compute()
    assert set(reads.values()) == {2 if name == "trend" else 1}  # A trend also counts suspect values.
    xr.testing.assert_identical(found, METHODS[name](panel))


def test_the_reads_of_sequences_do_not_grow_with_the_cube():
    reads = Counter(), Counter()
    for rows, counter in zip((10, 40), reads, strict=True):
        with small_blocks(200, band_bytes=1000):
            counted(noise(12, rows, 20), counter).stlisa.getis_ord(permutations=0).stlisa.cluster_sequences(
                2
            ).compute()
    assert reads[0] == reads[1]


@pytest.mark.parametrize("scratch_bytes", [0, 20_000])
@pytest.mark.parametrize("name", ["trend", "emerging"])
def test_with_little_scratch_space_the_map_is_taken_in_bands(name, scratch_bytes):
    panel, reads = noise(12, 30, 20), Counter()
    with small_blocks(200, 15_000, scratch_bytes):
        found = METHODS[name](counted(panel, reads)).compute()
    assert min(reads.values()) > 2
    xr.testing.assert_identical(found, METHODS[name](panel))


@pytest.mark.parametrize("options", [{"permutations": 0}, {"permutations": 19, "seed": 0}])
def test_a_save_can_be_resumed_when_the_disk_has_filled_up(options, tmp_path, monkeypatch):
    panel, write = noise(4, 10, 20), Writer.__call__

    def cube():
        return (panel.chunk(time=1) + 0).stlisa.moran(benchmark="pooled", correction="fdr", **options)

    def stopping(self, part, *rest):
        write(self, part, *rest)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, small_blocks(100), pytest.raises(KeyboardInterrupt):
        patch.setattr(Writer, "__call__", stopping)
        with dask.config.set(scheduler="sync"):
            cube().stlisa.save(tmp_path / "cube.zarr")
    with small_blocks(100, scratch_bytes=0):
        cube().stlisa.save(tmp_path / "cube.zarr", resume=True)
    np.testing.assert_array_equal(xlisa.open_cube(tmp_path / "cube.zarr").p_value, cube().p_value)


def test_scratch_files_have_no_name_and_are_closed(tmp_path):
    gc.collect()
    with dask.config.set({"temporary-directory": str(tmp_path)}):
        xlisa.mann_kendall(noise(12, 5, 5).chunk(time=1)).compute()
    assert not scratch._OPEN and not list(tmp_path.iterdir())


def test_a_folder_that_cannot_be_written_is_done_without_or_named(tmp_path):
    lazy = noise(12, 5, 5).chunk(time=1)
    planned = xlisa.mann_kendall(lazy)
    gc.collect()
    with dask.config.set({"temporary-directory": str(tmp_path / "absent")}):
        xr.testing.assert_identical(xlisa.mann_kendall(lazy).compute(), xlisa.mann_kendall(lazy.compute()))
        with pytest.raises(xlisa.XlisaError, match=r"scratch file in .*absent.*scratch-bytes"):
            planned.compute()


@pytest.mark.parametrize("chunks", [None, "auto"])
def test_a_cube_without_z_scores_can_be_corrected(chunks, tmp_path):
    panel = noise(4, 10, 20) + 3 * (np.arange(20) < 5)
    panel.stlisa.getis_ord(permutations=0).stlisa.save(tmp_path / "cube.zarr", layers=["p_value", "category"])
    with small_blocks(100):
        found = xlisa.open_cube(tmp_path / "cube.zarr", chunks=chunks).stlisa.reclassify(correction="fdr")
    np.testing.assert_array_equal(found, panel.stlisa.getis_ord(permutations=0, correction="fdr"))
