"""A file at a URL gives what it gives on disk, for little more than its own bytes."""

import itertools
import subprocess
import sys
from collections import Counter

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import s3fs
import xarray as xr
from moto.s3.models import s3_backends

import xlisa
from tests import services
from tests.support import assert_same_layers, noise, tif
from xlisa.cli.main import main

pytestmark = [pytest.mark.slow, services.LEFT_OPEN]

SIGNATURE = "X-Amz-Credential=a%2Fb&X-Amz-Signature=c%2Bd%3D"
VALUES = np.random.default_rng(0).normal(size=(2, 500, 600)).astype("f4")
TILED = {"tiled": True, "blockxsize": 128, "blockysize": 128}


@pytest.fixture(autouse=True)
def _many_chunks(monkeypatch):
    monkeypatch.setattr("xlisa.io.rasters.chunks.TARGET_BINS", 100_000)


@pytest.fixture
def traffic():
    return services.Traffic()


@pytest.fixture
def signed(tmp_path, traffic):
    """Gives the signed URL of a file in the test's folder."""
    with services.web_server(tmp_path, traffic, signature=SIGNATURE) as url:
        yield lambda name: f"{url}/{name}?{SIGNATURE}"


def size_of(path):
    return sum(each.stat().st_size for each in (path, *path.rglob("*")) if each.is_file())


LAYOUTS = {
    "tiles": TILED | {"compress": "deflate"},
    "tiles by band": TILED | {"interleave": "band"},
    "strips": {},
    "compressed strips": {"compress": "lzw", "blockysize": 7},
    "one strip": {"blockysize": 500},
    "one strip a band": {"blockysize": 500, "interleave": "band"},
    "one compressed strip": {"blockysize": 500, "compress": "deflate"},
    "BigTIFF": TILED | {"bigtiff": "yes", "endianness": "big"},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_geotiff_is_fetched_once_on_threads(tmp_path, signed, traffic, layout):
    size = size_of(tif(tmp_path / "a.tif", VALUES, ["2001", "2002"], **LAYOUTS[layout]))
    panel = xlisa.open_panel(signed("a.tif"))
    assert traffic.sent < 0.02 * size
    assert panel.data.npartitions > 1 or layout == "one compressed strip"
    xr.testing.assert_identical(panel.compute(num_workers=4), xlisa.open_panel(tmp_path / "a.tif").compute())
    assert 0.9 * size < traffic.sent < 1.1 * size
    np.testing.assert_array_equal(panel[:, 250:260], VALUES[:, 250:260])


def test_geotiff_and_netcdf_are_read_in_other_processes(tmp_path, signed):
    tif(tmp_path / "a.tif", VALUES, **TILED)
    for name, form in (("a.nc", "NETCDF4"), ("b.nc", "NETCDF3_64BIT")):
        xr.DataArray(VALUES, dims=("band", "y", "x"), name="v").to_netcdf(tmp_path / name, format=form)
    panels = np.stack([xlisa.open_panel(signed(name)).data for name in ("a.tif", "a.nc", "b.nc")])
    np.testing.assert_array_equal(panels.compute(scheduler="processes", num_workers=1), [VALUES] * 3)


@pytest.mark.parametrize(
    ("ending", "use"),
    [*itertools.product(["tif", "nc", "zarr"], ["values", "analysis"]), ("tifs", "analysis")],
)
def test_a_window_fetches_only_its_own_blocks(tmp_path, signed, traffic, ending, use):
    path, panel = tmp_path / f"a.{ending}", noise(2, 512, 768).astype("f4")
    if ending == "tif":
        tif(path, panel.values, ["2000", "2001"], interleave="band", **TILED)
    elif ending == "tifs":
        names = [tif(tmp_path / f"{2000 + i}.tif", panel.values[[i]], **TILED).name for i in (0, 1)]
    elif ending == "nc":
        panel.to_netcdf(path, encoding={"value": {"chunksizes": (1, 128, 128)}})
    else:
        panel.chunk(time=1, y=128, x=128).to_zarr(path, zarr_format=2)
    box = {"time": slice(1, 2), "y": slice(128, 384), "x": slice(256, 384)}
    window = xlisa.open_panel(map(signed, names if ending == "tifs" else [path.name])).isel(box)
    traffic.taken()
    found = window if use == "values" else window.stlisa.moran(permutations=0).observed
    np.testing.assert_array_equal(found, panel.isel(box))
    assert 0.8 < traffic.sent / window.nbytes < 1.5


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("where", ["inside", ".msk", ".aux.xml", ".tfw"])
def test_masks_and_sidecars_hold_at_a_url(tmp_path, where, ranges):
    values = np.arange(1, 1 + 500 * 600, dtype="f4").reshape(1, 500, 600) % 97
    path, expected = tif(tmp_path / "a.tif", values, **TILED), np.where(values[0] == 5, np.nan, values[0])
    if where in ("inside", ".msk"):
        with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=where == "inside"), rasterio.open(path, "r+") as file:
            file.write_mask(values[0] != 5)
            file.build_overviews([2])
    elif where == ".aux.xml":
        band = '<PAMRasterBand band="1"><NoDataValue>5</NoDataValue></PAMRasterBand>'
        (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    else:
        tif(path, expected[None], profile="baseline", tfw="yes")
        (tmp_path / "a.tif.aux.xml").unlink()
    assert where == "inside" or list(tmp_path.glob(f"*{where}"))
    with services.web_server(tmp_path, ranges=ranges) as url:
        panel = xlisa.open_panel(f"{url}/a.tif").compute()
    np.testing.assert_array_equal(panel, expected)
    assert (panel.x[0], panel.y[0]) == (5, 95)


STORES = {
    "a.nc": lambda panel, path: panel.to_netcdf(path),
    "zlib.nc": lambda panel, path: panel.to_netcdf(
        path, encoding={"value": {"zlib": True, "chunksizes": (1, 100, 100)}}
    ),
    "group.nc": lambda panel, path: panel.to_netcdf(path, group="a/b"),
    "classic.nc": lambda panel, path: panel.to_netcdf(path, format="NETCDF3_64BIT"),
    "no_ending": lambda panel, path: panel.to_netcdf(path),
    "2.zarr": lambda panel, path: panel.chunk(time=1).to_zarr(path, zarr_format=2),
    "3.zarr": lambda panel, path: panel.chunk(time=1).to_zarr(path, zarr_format=3),
    "group.zarr": lambda panel, path: panel.to_zarr(path, group="a", zarr_format=2),
    "store": lambda panel, path: panel.chunk(time=1).to_zarr(path, zarr_format=2),
}


@pytest.mark.filterwarnings("ignore:Consolidated metadata is currently not part")
@pytest.mark.parametrize("name", STORES)
def test_netcdf_and_zarr_are_fetched_once(tmp_path, signed, traffic, name):
    panel = noise(4, 200, 300).assign_coords(time=pd.date_range("2001", periods=4))
    STORES[name](panel, tmp_path / name)
    opened, size = xlisa.open_panel(signed(name)), size_of(tmp_path / name)
    assert traffic.sent < 0.05 * size or name == "classic.nc"
    xr.testing.assert_equal(opened.compute(num_workers=4), panel)
    assert 0.9 * size < traffic.sent < 1.3 * size


@pytest.mark.parametrize("ending", ["zarr", "nc", "tif"])
def test_a_saved_cube_opens_at_a_signed_url(tmp_path, signed, ending, capsys):
    cube = noise(10, 8, 9).stlisa.moran(seed=0, permutations=99)
    cube.stlisa.save(tmp_path / f"c.{ending}")
    np.testing.assert_array_equal(xlisa.open_cube(signed(f"c.{ending}")), cube)
    with pytest.raises(SystemExit, match="0"):
        main(["sequences", signed(f"c.{ending}"), "--n-clusters", "2", "-o", str(tmp_path / "s.nc")])
    expected = cube.stlisa.cluster_sequences(2).cluster
    np.testing.assert_array_equal(xlisa.open_cube(tmp_path / "s.nc").cluster, expected)


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.parquet", "geo.parquet", "a.gpkg", "a.shp"])
def test_a_table_is_fetched_once_from_a_signed_url(tmp_path, traffic, name, ranges):
    rates = np.random.default_rng(0).integers(0, 10**9, (2, 3000)) / 4
    table = pd.DataFrame({"name": [f"p{i:04}" for i in range(3000)], "2001": rates[0], "2002": rates[1]})
    if name in ("a.csv", "a.csv.gz", "a.parquet"):
        (table.to_csv if "csv" in name else table.to_parquet)(tmp_path / name, index=False)
    else:
        table = geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(*rates), crs=3857)
        (table.to_parquet if "parquet" in name else table.to_file)(tmp_path / name)
    with services.web_server(tmp_path, traffic, ranges=ranges, signature=SIGNATURE) as url:
        np.testing.assert_array_equal(xlisa.from_table(f"{url}/{name}?{SIGNATURE}", location="name"), rates)
    assert not ranges or traffic.sent < 1.5 * size_of(tmp_path)


def test_the_command_line_reads_a_long_table_at_a_signed_url(tmp_path, signed):
    rows = itertools.product("abc", range(2000, 2010))
    table = pd.DataFrame([(place, year, year * 2) for place, year in rows], columns=["place", "when", "v"])
    table.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(SystemExit, match="0"):
        main(["trend", signed("a.csv"), "--time", "when", "-o", str(tmp_path / "t.nc")])
    assert xlisa.open_cube(tmp_path / "t.nc").slope.values.tolist() == [2, 2, 2]


@pytest.mark.parametrize("name", ["a.tif", "a.nc"])
def test_a_server_without_ranges_sends_a_file_once(tmp_path, traffic, name):
    panel = noise(2, 300, 400)
    (panel.rio.to_raster if name == "a.tif" else panel.to_netcdf)(tmp_path / name)
    with services.web_server(tmp_path, traffic, ranges=False) as url:
        opened = xlisa.open_panel(f"{url}/{name}")
        assert traffic.taken() < 1.5 * size_of(tmp_path)
        np.testing.assert_array_equal(opened, panel)
    assert traffic.sent == 0


@pytest.mark.filterwarnings("ignore:.cgi. is deprecated")
@pytest.mark.parametrize("name", ["data.nc", "data"])
def test_opendap_is_read_in_parts_and_keeps_its_constraint(traffic, name):
    from pydap.handlers.lib import BaseHandler
    from pydap.model import BaseType, DatasetType
    from werkzeug import Response

    dataset = DatasetType("data")
    dataset["v"] = BaseType("v", VALUES, dims=("time", "y", "x"))

    def application(environ, start_response):
        is_bare = environ["PATH_INFO"].rpartition(".")[2] not in ("dds", "das", "dods")
        return (Response(status=400) if is_bare else BaseHandler(dataset))(environ, start_response)

    with services.serving(application, traffic) as url:
        panel = xlisa.open_panel(f"{url}/{name}")
        assert traffic.sent < 0.01 * VALUES.nbytes
        np.testing.assert_array_equal(panel, VALUES)
        assert traffic.sent < 1.1 * VALUES.nbytes
        np.testing.assert_array_equal(xlisa.open_panel(f"{url}/{name}?v[0:1][5:9][0:3]"), VALUES[:, 5:10, :4])


def test_a_space_in_a_url_is_no_part_of_a_date(tmp_path, signed):
    for year in (2004, 2005):
        tif(tmp_path / f"pop {year}.tif", year)
    panel = xlisa.open_panel([signed(f"pop%20{year}.tif") for year in (2005, 2004)])
    assert panel.time.values.tolist() == panel[:, 0, 0].values.tolist() == [2004, 2005]


@pytest.mark.parametrize("name", ["a.tif", "a.nc", "a.zarr", "a.csv"])
def test_a_refusal_names_the_url_without_its_secrets(signed, name):
    with pytest.raises(xlisa.XlisaError, match=rf"{name}.*403") as caught:
        xlisa.open_panel(signed(name).replace("://", "://me:hidden@") + "hidden")
    assert "hidden" not in str(caught.value)


@pytest.mark.parametrize("name", ["a.nc", "2.zarr"])
def test_a_busy_server_is_asked_again_and_never_taken_for_no_data(
    tmp_path, signed, traffic, name, monkeypatch
):
    monkeypatch.setattr("xlisa.io.http._WAITS", (0, 0))
    panel, asked = noise(2, 40, 50), Counter()
    STORES[name](panel, tmp_path / name)
    traffic.busy = lambda method, path: asked.update([path]) or asked[path] in (1, 3)
    opened = xlisa.open_panel(signed(name))
    np.testing.assert_array_equal(opened, panel)
    traffic.busy = lambda method, path: True
    with pytest.raises(xlisa.XlisaError, match=rf"{name} failed.*503"):
        opened.compute()


def test_a_geotiff_that_is_rewritten_or_cut_at_its_url_is_refused(tmp_path, signed):
    path = tif(tmp_path / "a.tif", VALUES, **TILED)
    panel = xlisa.open_panel(signed("a.tif"))
    tif(path, -VALUES, **TILED)
    with pytest.raises(xlisa.XlisaError, match=r"a\.tif has been rewritten"):
        panel.compute()
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(xlisa.XlisaError, match=r"a\.tif is cut short"):
        xlisa.open_panel(signed("a.tif"))


def test_python_exits_in_silence_after_remote_zarr(tmp_path, signed):
    noise(2, 3, 4).to_zarr(tmp_path / "a.zarr", zarr_format=2)
    with services.s3_server() as options:
        s3fs.S3FileSystem(**options).put(str(tmp_path / "a.zarr"), "bucket/a.zarr", recursive=True)
        program = (
            f"import xlisa; print(xlisa.open_panel({signed('a.zarr')!r}).values.shape, "
            f"xlisa.open_panel('s3://bucket/a.zarr', storage_options={options}).values.shape)"
        )
        done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("(2, 3, 4) (2, 3, 4)\n", "")


def test_a_pattern_finds_files_beyond_the_first_page_of_a_listing(tmp_path):
    with services.s3_server() as options:
        backend = s3_backends["123456789012"]["aws"]
        for number in range(1100):
            backend.put_object("bucket", f"p_2005_{number}.txt", b"")
        for year in (2004, 2006):
            backend.put_object("bucket", f"p_{year}.tif", tif(tmp_path / "a.tif", year).read_bytes())
        first_page = s3fs.S3FileSystem(**options).call_s3("list_objects_v2", Bucket="bucket")
        assert first_page["IsTruncated"]
        for source in ("s3://bucket/p_*.tif", "s3://bucket"):
            assert xlisa.open_panel(source, storage_options=options)[:, 0, 0].values.tolist() == [2004, 2006]


def test_s3_is_asked_again_when_it_says_to_slow_down(traffic):
    cube, refused = noise(2, 5, 6).stlisa.moran(seed=0), []

    def busy(method, path):
        is_new = "p_value/c/" in path and method not in refused
        return is_new and not refused.append(method)

    traffic.busy = busy
    with services.s3_server(traffic) as options:
        cube.stlisa.save("s3://bucket/c.zarr", storage_options=options)
        assert_same_layers(xlisa.open_cube("s3://bucket/c.zarr", storage_options=options), cube)
    assert {"PUT", "GET"} <= set(refused)
