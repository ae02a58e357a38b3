"""Under a real limit on the size of files, a save is whole, or it fails and the old result stays."""

import signal
from contextlib import contextmanager

import numpy as np
import pyogrio
import pytest
import rasterio

import xlisa
from tests.support import noise, quietly

resource = pytest.importorskip("resource")


@contextmanager
def files_of_at_most(size):
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def contents(folder):
    files = (each for each in folder.rglob("*") if each.is_file() and ".partial" not in str(each))
    return {file.relative_to(folder): file.read_bytes() for file in files}


def meaning(path):
    """A file's bytes, or what it holds where it records the time of its writing."""
    if path.suffix == ".gpkg":
        layers = [name for name, _ in pyogrio.list_layers(path)]
        tables = [
            pyogrio.read_dataframe(path, name).drop(columns="update_time", errors="ignore") for name in layers
        ]
        info = pyogrio.read_info(path, layers[0])
        return [table.to_csv() for table in tables], info["layer_metadata"], info["capabilities"]
    return contents(path.parent)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ending", "options"),
    [
        *((ending, {}) for ending in ("zarr", "nc", "tif", "gpkg", "csv", "html")),
        ("tif", {"layers": "p_value"}),
        *((ending, {"dissolve": True}) for ending in ("gpkg", "geojson", "parquet", "shp")),
        ("shp", {}),
    ],
)
def test_a_save_that_runs_out_of_room_fails_and_keeps_the_old_result(tmp_path, ending, options):
    panels = [noise(2, 30, 30, seed=seed).rio.write_crs(32735) for seed in (0, 1)]
    cubes = [panel.stlisa.moran(permutations=99, seed=0) for panel in panels]

    def save(number, folder):
        (path := tmp_path / folder / f"c.{ending}").parent.mkdir(exist_ok=True)
        if ending == "html":
            with quietly():
                xlisa.write_report(panels[number], path, permutations=19, seed=0, overwrite=True)
        else:
            cubes[number].stlisa.save(path, overwrite=True, **options)
        return path

    new, target = meaning(save(1, "roomy")), save(0, "tight")
    sizes = sorted(map(len, contents(tmp_path / "roomy").values()))
    shares = (0, 0.5, 0.999) if ending == "html" else (*np.arange(0, 1, 0.1), 0.95, 0.99)
    # A GeoTIFF's sidecar is larger than the file, so some limits cut only that.
    limits = {int(share * size) for share in shares for size in sizes[-2 if ending == "tif" else -1 :]}
    if ending == "shp":
        limits |= {size - 1 for size in sizes}
    old = contents(target.parent)
    for limit in sorted({*limits, sizes[-1] - 1}):
        with pytest.raises(xlisa.XlisaError, match="unharmed"), files_of_at_most(limit):
            save(1, "tight")
        assert contents(target.parent) == old, limit
    assert meaning(save(1, "tight")) == new


def test_the_legend_does_not_displace_a_crs_that_tiff_cannot_hold(tmp_path):
    crs = rasterio.CRS.from_string("+proj=ob_tran +o_proj=longlat +o_lat_p=39 +lon_0=18 +datum=WGS84")
    noise(2, 5, 6).rio.write_crs(crs).stlisa.moran(seed=0).stlisa.save(tmp_path / "c.tif")
    with rasterio.open(tmp_path / "c.tif") as file:
        assert file.crs == crs and file.colormap(1)
