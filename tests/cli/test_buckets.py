"""From cloud-optimised GeoTIFFs in a bucket to a store in a bucket, as from disk."""

import pytest
import rasterio.shutil
import s3fs

import xlisa
from tests import services
from tests.support import assert_same_layers, noise, quietly, tif
from xlisa.cli.main import main

pytestmark = [pytest.mark.slow, services.LEFT_OPEN]


@pytest.mark.parametrize("flags", [[], ["--workers", "2"]], ids=["threads", "workers"])
@pytest.mark.parametrize("data", ["rwanda", "many chunks"])
def test_a_run_in_a_bucket_equals_the_run_from_disk(tmp_path, request, monkeypatch, data, flags):
    if data == "rwanda":
        files = sorted((request.getfixturevalue("reference_data") / "rwanda").glob("*.tif"))
    else:
        monkeypatch.setattr("xlisa.io.rasters.chunks.TARGET_BINS", 2**15)
        maps = noise(2, 384, 256).values.astype("f4")
        files = [tif(tmp_path / "plain" / f"rwa_pop_{2004 + i}.tif", maps[[i]]) for i in (0, 1)]
    fetched, traffic = [], services.Traffic()
    # The bytes that were sent before the result is read back.
    traffic.busy = lambda method, path: (
        method == "GET" and ".zarr/" in path and "/c/" in path and fetched.append(traffic.sent)
    )
    with services.s3_server(traffic) as options, quietly():
        for file in files:
            rasterio.shutil.copy(file, tmp_path / file.name, driver="COG", blocksize=128, overviews="none")
            s3fs.S3FileSystem(**options).put_file(str(tmp_path / file.name), f"bucket/{file.name}")
        storage = [f"--storage-option={key}={value}" for key, value in options.items()]
        command = "local s3://bucket/rwa_pop_*.tif --benchmark first --seed 0 -o s3://bucket/rwanda.zarr"
        with pytest.raises(SystemExit, match="0"):
            main([*command.split(), *storage, *flags])
        assert_same_layers(
            xlisa.open_cube("s3://bucket/rwanda.zarr", storage_options=options),
            xlisa.open_panel(files, chunks=None).stlisa.moran(benchmark="first", seed=0),
        )
    ratio = fetched[0] / sum(file.stat().st_size for file in tmp_path.glob("*.tif"))
    # Two passes read every step, and one the benchmark.
    assert ratio < 1.5 * (2 + 1 / len(files))
