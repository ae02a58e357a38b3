"""Worker processes and an object store give the laptop's answer."""

import os
import signal
from pathlib import Path

import dask
import numpy as np
import pytest
import s3fs
import xarray as xr

import xlisa
from tests import services
from tests.support import assert_same_layers, grid, small_blocks

pytestmark = [pytest.mark.slow, services.LEFT_OPEN]

MORAN = {"benchmark": "pooled", "correction": "fdr", "permutations": 999, "seed": 0}


@pytest.fixture(scope="module")
def panel():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(10, 24, 24)) + np.kron(rng.normal(size=(6, 6)), np.ones((4, 4)))
    return grid(values.astype("f4")).rio.write_crs(32735)


@pytest.fixture(scope="module")
def storage(panel):
    with services.s3_server() as options:
        for version in (2, 3):
            store = f"s3://bucket/v{version}.zarr"
            panel.chunk(time=2, y=12).to_zarr(
                store, storage_options=options, zarr_format=version, consolidated=False
            )
        yield options


@pytest.fixture(scope="module")
def client():
    with services.cluster(2) as client, small_blocks(600, band_bytes=15_000):
        yield client


def through_s3(result, name, storage, **options):
    result.stlisa.save(f"s3://bucket/{name}", storage_options=storage, **options)
    return xlisa.open_cube(f"s3://bucket/{name}", storage_options=storage)


@pytest.fixture
def remote(storage, client):
    return xlisa.open_panel("s3://bucket/v3.zarr", storage_options=storage, chunks={"time": 2, "y": 12})


@pytest.mark.parametrize("version", [2, 3])
def test_moran_with_fdr_from_s3_to_s3(panel, storage, client, version):
    source = xlisa.open_panel(f"s3://bucket/v{version}.zarr", storage_options=storage)
    expected = panel.stlisa.moran(**MORAN)
    assert (expected > 0).any()
    assert_same_layers(through_s3(source.stlisa.moran(**MORAN), f"moran{version}.zarr", storage), expected)
    assert xr.open_zarr(f"s3://bucket/moran{version}.zarr", storage_options=storage)["lisa"].rio.crs == 32735


def test_emerging_hotspots_from_s3_to_s3(panel, storage, remote):
    found, expected = (
        through_s3(remote.stlisa.emerging_hotspots(), "e.zarr", storage),
        panel.stlisa.emerging_hotspots(),
    )
    assert_same_layers(found.lisa, expected.lisa)
    for name in ("pattern", "trend_p"):
        np.testing.assert_array_equal(found[name], expected[name])


def test_sequence_clusters_from_s3_to_s3(panel, storage, remote):
    found = through_s3(remote.stlisa.moran(**MORAN).stlisa.cluster_sequences(4), "s.zarr", storage)
    expected = panel.stlisa.moran(**MORAN).stlisa.cluster_sequences(4)
    for name in ("cluster", "linkage"):
        np.testing.assert_array_equal(found[name], expected[name])


@pytest.mark.parametrize("ending", ["zarr", "nc", "tif"])
def test_overwriting_in_a_bucket(panel, storage, client, ending):
    through_s3(panel.stlisa.moran(seed=0), f"twice.{ending}", storage)
    with pytest.raises(FileExistsError):
        through_s3(panel.stlisa.moran(), f"twice.{ending}", storage)
    second = panel[:2].stlisa.geary(seed=0)
    np.testing.assert_array_equal(through_s3(second, f"twice.{ending}", storage, overwrite=True), second)
    assert not s3fs.S3FileSystem(**storage, skip_instance_cache=True).find(f"bucket/twice.{ending}.partial")
    with pytest.raises(FileExistsError, match="never replaced"):
        through_s3(second, "v3.zarr", storage, overwrite=True)


def test_a_refused_upload_is_reported_and_loses_nothing(panel, storage, client, monkeypatch):
    old, new = panel.stlisa.moran(seed=0), (-panel).stlisa.moran(seed=0)
    through_s3(old, "refused.zarr", storage)
    from moto.s3.exceptions import AccessForbidden
    from moto.s3.models import S3Backend

    put = S3Backend.put_object

    def refuse_p_values(self, bucket_name, key_name, *arguments, **options):
        if "p_value/c/" in key_name:
            raise AccessForbidden("Access Denied")
        return put(self, bucket_name, key_name, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(S3Backend, "put_object", refuse_p_values)
        with pytest.raises(xlisa.XlisaError, match=r"failed: .*Access Denied"):
            through_s3(new, "refused.zarr", storage, overwrite=True)
    assert_same_layers(xlisa.open_cube("s3://bucket/refused.zarr", storage_options=storage), old)
    assert_same_layers(through_s3(new, "refused.zarr", storage, resume=True), new)
    with pytest.raises(xlisa.XlisaError, match="failed"):
        new.stlisa.save("s3://absent/cube.zarr", storage_options=storage)


def test_histories_are_exchanged_once_and_can_be_resumed(panel, client, tmp_path, monkeypatch):
    panel.chunk(time=1).to_zarr(tmp_path / "panel.zarr", consolidated=False)

    def found():
        return xlisa.open_panel(tmp_path / "panel.zarr", chunks={"time": 1}).stlisa.emerging_hotspots()

    assert any("shuffle-barrier" in str(key) for key in found().pattern.data.dask)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("xlisa.io.store.claims.Claim.check", lambda self: 1 / 0)
        found().stlisa.save(tmp_path / "found.zarr")
    assert (tmp_path / "found.zarr" / "xlisa-unfinished" / "input").exists()
    found().stlisa.save(tmp_path / "found.zarr", resume=True)
    xr.testing.assert_equal(
        xlisa.open_cube(tmp_path / "found.zarr").trend_z, panel.stlisa.emerging_hotspots().trend_z
    )


def test_a_graph_that_was_built_for_threads_runs_on_the_cluster(panel, client):
    with dask.config.set(scheduler="threads"):
        found = (panel.chunk(time=1) + 0).stlisa.emerging_hotspots()
    assert any("spill" in str(key) for key in found.pattern.data.dask)
    xr.testing.assert_equal(found.trend_z.compute(), panel.stlisa.emerging_hotspots().trend_z)


def test_appending_in_a_bucket(panel, storage, remote):
    through_s3(panel[:7].stlisa.moran(benchmark="first", seed=3), "grown.zarr", storage)
    grown = through_s3(remote, "grown.zarr", storage, append=True)
    assert_same_layers(grown, panel.stlisa.moran(benchmark="first", seed=3))


def test_a_killed_worker_changes_nothing(panel, client, tmp_path):
    def die_in_the_third_pass(block, folder, block_id=None):
        if block_id == (7, 0, 0):
            seen = len(list(Path(folder).glob("read*")))
            (Path(folder) / f"read{seen}").touch()
            if seen == 2:
                os.kill(os.getpid(), signal.SIGKILL)
        return block

    lazy = panel.chunk(time=1)
    lazy.data = lazy.data.map_blocks(die_in_the_third_pass, str(tmp_path), meta=lazy.data._meta)
    before = set(client.run(os.getpid).values())
    lazy.stlisa.moran(**MORAN).stlisa.save(tmp_path / "cube.zarr")
    client.wait_for_workers(2)
    assert len(before - set(client.run(os.getpid).values())) == 1
    assert_same_layers(xlisa.open_cube(tmp_path / "cube.zarr"), panel.stlisa.moran(**MORAN))


def test_four_cold_workers_compile_at_once(panel, tmp_path):
    def analyse(values):
        import xlisa

        return xlisa.getis_ord(values, permutations=0).p_value.values

    with services.cluster(4, env={"NUMBA_CACHE_DIR": str(tmp_path)}) as cold:
        found = cold.run(analyse, panel)
    assert len(found) == 4 and list(tmp_path.rglob("*.nbc"))
    for p in found.values():
        np.testing.assert_array_equal(p, analyse(panel))
