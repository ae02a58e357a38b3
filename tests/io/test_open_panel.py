import pickle
import warnings

import fsspec
import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
import xarray as xr
import zarr

from tests.services import s3_server
from tests.support import grid, no_compute, noise, tif
from xlisa import XlisaError, from_table, open_panel
from xlisa.io.rasters.chunks import auto_chunks


@pytest.mark.parametrize(
    ("names", "times"),
    [(["y9", "y10"], [9, 10]), (["b_2004", "a_2005"], [2004, 2005]), (["2004/p", "2005/p"], [2004, 2005])],
)
def test_files_are_ordered_by_time(tmp_path, names, times):
    paths = [tif(tmp_path / f"{name}.tif", i, west=i * 1e-9) for i, name in enumerate(names)]
    for source in (paths[::-1], f"{tmp_path}/**/*.tif"):
        with no_compute():
            panel = open_panel(source)
        assert panel.time.values.tolist() == times and panel[:, 0, 0].values.tolist() == [0, 1]
        assert panel.rio.crs == "EPSG:32633" and abs(panel.x[0] - 5) <= 2e-9 and panel.y[0] == 95


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a_2005", {"west": 5}, r"a_2004.tif and .*a_2005.tif are not on one grid"),
        ("a_2005", {"crs": 32634}, "CRSs"),
        ("b_2004", {}, "times="),
        ("mask", {}, "times="),
    ],
)
def test_files_that_do_not_stack_are_refused(tmp_path, name, options, message):
    tif(tmp_path / "a_2004.tif", 0), tif(tmp_path / f"{name}.tif", 1, **options)
    with pytest.raises(XlisaError, match=message):
        open_panel(tmp_path)


def test_bands_are_dated_by_names_or_by_times(tmp_path):
    path = tif(tmp_path / "a.tif", np.arange(3, dtype="u1").reshape(3, 1, 1), ["2003", "2001", "2002"])
    assert open_panel(path).values.ravel().tolist() == [1, 2, 0]
    assert open_panel(path, variable="2001").values.tolist() == [[1]]
    (tmp_path / "t.txt").write_text("date\n2020-03-01\n\n2020-02-01\n2020-01-01\n", "utf-16")
    assert open_panel(path, times=tmp_path / "t.txt").values.ravel().tolist() == [2, 1, 0]
    for times, message in (([1, 2], "2 labels"), ([1, 7, 7], "stamp 7 occurs"), ([1, None, 3], "step 2")):
        with pytest.raises(XlisaError, match=message):
            open_panel(path, times=times)


def test_windows_nodata_masks_and_scales(tmp_path):
    raw = np.arange(2 * 40 * 50, dtype="i2").reshape(2, 40, 50)
    path = tif(tmp_path / "a.tif", raw, nodata=7, tiled=True, blockxsize=16, blockysize=16, interleave="band")
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = (0.5, 2), (0, 1)
        file.write_mask(raw[0] != 99)
    expected = np.where((raw == 7) | (raw[0] == 99), np.nan, np.stack([raw[0] * 0.5, raw[1] * 2 + 1]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("xlisa.io.rasters.chunks.TARGET_BINS", 300)
        panel = pickle.loads(pickle.dumps(open_panel(path)))
    assert panel.data.chunksize == (1, 16, 16)
    np.testing.assert_array_equal(panel, expected)
    np.testing.assert_array_equal(panel[1, ::-3, [30, 2]], expected[1, ::-3][:, [30, 2]])


@pytest.mark.parametrize("form", ["a.nc", "2.zarr", "3.zarr", "memory://io/3.zarr", "memory://io/a.nc"])
def test_a_store_keeps_its_values_and_crs(tmp_path, form):
    panel = noise(3, 4, 5).rio.write_crs(32633)
    panel[0, 0, 0] = np.nan
    path, dataset = tmp_path / form.rpartition("/")[2], panel[::-1].to_dataset().assign(other=panel * 2)
    if form.endswith("nc"):
        dataset.to_netcdf(path)
    else:
        dataset.to_zarr(path, zarr_format=int(path.stem), consolidated=False)
    if "://" in form:
        fsspec.filesystem("memory").put(str(path), form, recursive=True)
    source = form if "://" in form else path
    with no_compute():
        opened = open_panel(source, variable="value")
    xr.testing.assert_equal(opened, panel)
    assert opened.rio.crs == "EPSG:32633"
    assert open_panel(source, variable="value", chunks=None).chunks is None
    assert open_panel(source, variable="value", chunks={"x": 2}).chunksizes["x"] == (2, 2, 1)
    with pytest.raises(XlisaError, match=r"'other'.* with variable="):
        open_panel(source)


@pytest.mark.parametrize("ending", ["nc", "zarr"])
@pytest.mark.parametrize(
    ("dtype", "nodata", "attrs"),
    [
        ("f4", -3.4e38, {"missing_value": -3.4e38}),
        ("f4", -999.9, {"missing_value": -999.9}),
        ("i2", -99, {"nodatavals": -99}),
        ("i2", -99, {"nodatavals": -99, "scale_factor": 0.5}),
    ],
)
def test_declared_nodata_is_masked_whatever_its_type(tmp_path, ending, dtype, nodata, attrs):
    path, values = tmp_path / f"a.{ending}", np.array([[nodata, 2], [4, 6]], dtype)
    # xarray would put the attributes in the values' type.
    if ending == "nc":
        xr.DataArray(values, dims=("y", "x"), name="v").to_netcdf(path, encoding={"v": {"_FillValue": None}})
        with netCDF4.Dataset(path, "r+") as file, warnings.catch_warnings(action="ignore"):
            file["v"].setncatts(attrs)
    else:
        zarr.open_group(path).create_array("v", data=values, dimension_names=("y", "x"), attributes=attrs)
    panel = open_panel(path)
    np.testing.assert_array_equal(panel, np.array([[np.nan, 2], [4, 6]]) * attrs.get("scale_factor", 1))
    assert attrs.keys().isdisjoint(panel.attrs)


def test_netcdf_files_join_on_their_own_calendar(tmp_path):
    panel = noise(4, 2, 3).assign_coords(time=xr.date_range("2001-02-29", periods=4, calendar="360_day"))
    panel[2:].to_netcdf(tmp_path / "a.nc"), panel[:2].to_netcdf(tmp_path / "b.nc")
    xr.testing.assert_equal(open_panel(tmp_path), panel)
    panel[3].to_netcdf(tmp_path / "c.nc")
    with pytest.raises(XlisaError, match=r"2001-03-02.*a.nc and .*c.nc"):
        open_panel(tmp_path)


@pytest.mark.slow
def test_s3(tmp_path):
    with s3_server() as options:
        fs = fsspec.filesystem("s3", skip_instance_cache=True, **options)
        for years in ([2004, 2005], [2004, 2005, 2006]):
            for year in years:
                fs.put_file(str(tif(tmp_path / "a.tif", year)), f"bucket/p_{year}.tif")
            panel = open_panel("s3://bucket/p_*.tif", storage_options=options)
            assert panel[:, 0, 0].values.tolist() == years
        noise(2, 3, 4).to_zarr("s3://bucket/a.zarr", storage_options=options, consolidated=False)
        xr.testing.assert_equal(open_panel("s3://bucket/a.zarr", storage_options=options), noise(2, 3, 4))
        with pytest.raises(XlisaError, match=r"absent\.tif"):
            open_panel("s3://bucket/absent.tif", storage_options=options)


def test_a_saved_result_opens_only_by_layer(tmp_path):
    cube = noise(2, 4, 5).stlisa.moran(permutations=0)
    cube.stlisa.save(tmp_path / "a.zarr")
    for variable in (None, "wrong"):
        with pytest.raises(XlisaError, match="open_cube"):
            open_panel(tmp_path / "a.zarr", variable=variable)
    layer = open_panel(tmp_path / "a.zarr", variable="z_score")
    np.testing.assert_array_equal(layer, cube.z_score)
    assert "p_value" not in layer.coords


def test_a_saved_panel_of_places_keeps_its_shapes(tmp_path):
    table = pd.DataFrame(
        {"name": ["a", "b"], "2001": 1, "2002": [2, 3], "at": ["POINT (0 0)", "POINT (1 2)"]}
    )
    panel = from_table(table, location="name", geometry="at", crs=4326)
    panel.stlisa.save(tmp_path / "a.zarr")
    xr.testing.assert_equal(open_panel(tmp_path / "a.zarr"), panel)


@pytest.mark.parametrize("name", ["a.tif", "a.nc", "a.zarr", "a.gpkg", "a.parquet", "a.csv.gz", "a"])
def test_absent_and_damaged_files_are_named(tmp_path, name):
    with pytest.raises(XlisaError, match="does not exist"):
        open_panel(tmp_path / name)
    (tmp_path / name).write_bytes(b"\0\1 damaged" * 9)
    with pytest.raises(XlisaError, match=name):
        open_panel(tmp_path / name)


@pytest.mark.parametrize(
    ("shape", "stored", "expected"),
    [
        ((40, 5000, 5000), {}, (1, 834, 5000)),
        ((40, 5000, 5000), {"y": 256, "x": 256}, (1, 768, 5000)),
        ((9000, 25, 53), {"y": 25, "x": 53}, (3000, 25, 53)),
        ((40, 5000, 5000), {"y": 5000, "x": 5000}, (1, 5000, 5000)),
        ((400, 5000, 5000), {"time": 400, "y": 50, "x": 50}, (400, 50, 200)),
    ],
)
def test_auto_chunks_are_multiples_of_the_storage(shape, stored, expected):
    array = xr.DataArray(np.broadcast_to(0, shape), dims=("time", "y", "x"))
    assert tuple(auto_chunks(array, stored).values()) == expected


def test_xyz_rows_fill_a_grid(tmp_path):
    path = tmp_path / "a.xyz"
    path.write_text("0.333 1 5\n0.667 1 6\n1.333 2 7\n")
    np.testing.assert_array_equal(open_panel(path), [[np.nan, np.nan, np.nan, 7], [5, 6, np.nan, np.nan]])
    for row, message in (
        ("0.8 2 1", "not evenly"),
        ("1.333 2 8", "more than one row"),
        ("0.333 1e9 1", "stray|evenly"),
    ):
        path.write_text(f"0.333 1 5\n0.667 1 6\n1.333 2 7\n{row}\n")
        with pytest.raises(XlisaError, match=message):
            open_panel(path)


def test_rwanda_as_tiffs_and_as_xyz(reference_data):
    panel = open_panel(reference_data / "rwanda")
    assert panel.time.values.tolist() == list(range(2004, 2015))
    cells = open_panel(reference_data / "rwanda/rwa_pop_2004_xyz.csv.gz")
    xr.testing.assert_allclose(cells, panel.isel(time=0).reset_coords(drop=True), rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "times", "first"),
    [("modisraster", None, "2000-02-18"), ("lucc_MT_ndvi", "lucc_MT_timeline.txt", "2007-09-14")],
)
def test_reference_tiffs_equal_rioxarray(reference_data, name, times, first):
    path = reference_data / f"grids/{name}.tif"
    panel = open_panel(path, times=times and path.with_name(times))
    with rioxarray.open_rasterio(path, masked=True) as expected:
        np.testing.assert_array_equal(panel, expected)
        np.testing.assert_allclose(panel.y, expected.y, atol=1e-9)
    assert panel.time[0] == np.datetime64(first)


@pytest.mark.parametrize(
    ("name", "variable"), [("tos_O1_2001-2002", None), ("oisst_reduced", "sst"), ("bcsd_obs_1999", "pr")]
)
def test_reference_netcdf_equals_xarray(reference_data, name, variable):
    path = reference_data / f"grids/{name}.nc"
    panel = open_panel(path, variable=variable)
    with xr.open_dataset(path) as expected:
        xr.testing.assert_equal(panel, expected[variable or "tos"])


@pytest.mark.parametrize("name", ["counts.tif", "counts.nc"])
def test_counts_from_a_file_keep_their_ties_when_divided_by_ten(tmp_path, name):
    counts = grid(np.random.default_rng(0).poisson(0.8, (30, 30)).astype("i2")).rio.write_nodata(-1)
    (counts.rio.to_raster if name.endswith("tif") else counts.to_netcdf)(tmp_path / name)
    with xr.set_options(keep_attrs=True):
        tenths = open_panel(tmp_path / name) / 10
    found, expected = (panel.stlisa.getis_ord(seed=0).p_value for panel in (tenths, counts))
    np.testing.assert_array_equal(found, expected)
