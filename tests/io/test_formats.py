"""Other rasters, archives, vector files under any name, and what their tags say."""

import bz2
import gzip
import lzma
import pickle
import shutil
import tarfile
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio.shutil
import shapely
import xarray as xr

import xlisa
from tests.io.test_product_dates import MAP, raster
from xlisa import XlisaError, XlisaWarning
from xlisa.io import archives, sources

DRIVERS = {"asc": "AAIGrid", "img": "HFA", "dat": "ENVI", "bil": "EHdr", "grd": "RRASTER", "sdat": "SAGA"}
SHAPES = gpd.GeoDataFrame(
    {"v": [1.0, 2, 3]}, geometry=[shapely.box(x, 0, x + 1, 1) for x in range(3)], crs=4326
)


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, f"download/{file.relative_to(path.parent)}")
    return path


@pytest.mark.parametrize("ending", DRIVERS)
def test_a_folder_of_other_rasters_equals_its_geotiffs(tmp_path, ending):
    for suffix, driver in ((ending, DRIVERS[ending]), ("tif", "GTiff")):
        (tmp_path / suffix).mkdir()
        for year in (2001, 2002):
            raster(tmp_path / suffix / f"pop_{year}.{suffix}", MAP + year, driver, nodata=2005)
    expected = xlisa.open_panel(tmp_path / "tif")
    archive = zipped(tmp_path / "all.zip", list((tmp_path / ending).iterdir()))
    for source in (tmp_path / ending, f"{tmp_path}/{ending}/pop_*", archive):
        found = xlisa.open_panel(source)
        xr.testing.assert_equal(found, expected)
        assert found.rio.crs.to_epsg() == 32633 and found.isnull().sum() == 2


@pytest.mark.parametrize(
    ("ending", "values"), [("dat", "dat"), ("bil", "bil"), ("grd", "gri"), ("asc", "asc")]
)
def test_another_raster_that_is_cut_short_is_refused(tmp_path, ending, values):
    path = raster(tmp_path / f"a.{ending}", np.ones((40, 40), "f4"), DRIVERS[ending])
    content = path.with_suffix(f".{values}").read_bytes()
    path.with_suffix(f".{values}").write_bytes(content[:-900])
    with pytest.raises(XlisaError, match=f"a.{ending}"):
        xlisa.open_panel(path, chunks=None)


@pytest.mark.parametrize(("ending", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_compressed_grids_open_as_they_do_unpacked(tmp_path, ending, module):
    (tmp_path / "packed").mkdir()
    for year in (2001, 2002):
        path = raster(tmp_path / f"r_{year}.tif", MAP + year)
        (tmp_path / "packed" / f"{path.name}.{ending}").write_bytes(module.compress(path.read_bytes()))
    expected = xlisa.open_panel(tmp_path)
    xr.testing.assert_identical(xlisa.open_panel(tmp_path / "packed"), expected)
    expected.to_netcdf(tmp_path / "a.nc")
    (tmp_path / f"a.nc.{ending}").write_bytes(module.compress((tmp_path / "a.nc").read_bytes()))
    xr.testing.assert_equal(xlisa.open_panel(tmp_path / f"a.nc.{ending}"), expected)


def test_a_worker_unpacks_its_own_copy(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with tarfile.open(tmp_path / "a.tar.gz", "w:gz") as archive:
        archive.add(raster(tmp_path / "a.tif"), "scene/a.tif")
    sent = pickle.dumps(xlisa.open_panel(tmp_path / "a.tar.gz"))
    shutil.rmtree(*tmp_path.glob("xlisa-*"))
    sources._unpacked.cache_clear()
    np.testing.assert_array_equal(pickle.loads(sent), MAP)


def test_a_member_of_an_archive_can_be_named(tmp_path):
    for name, value in (("a", 1), ("b", 2)):
        (tmp_path / f"{name}.csv").write_text(f"place,v\np,{value}\n")
    (tmp_path / "readme.txt").write_text("Notes")
    archive = zipped(tmp_path / "both.zip", [*tmp_path.glob("*.csv"), tmp_path / "readme.txt"])
    with pytest.raises(XlisaError, match=r"both.zip/download/a.csv"):
        xlisa.from_table(archive)
    assert xlisa.from_table(f"{archive}/download/b.csv").item() == 2


@pytest.mark.parametrize("kind", ["gz", "zip", "tar", "xlsx"])
def test_what_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(archives, "ALWAYS_UNPACKED", 2**20)
    (plain := tmp_path / "a.csv").write_bytes(b"place,v\n" + b"a,0\n" * 2**21)
    path = tmp_path / f"a.csv.{kind}"
    if kind == "gz":
        path.write_bytes(gzip.compress(plain.read_bytes()))
    elif kind == "tar":
        with tarfile.open(path, "w:gz") as archive:
            archive.add(plain, "a.csv")
    else:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(plain, "xl/workbook.xml" if kind == "xlsx" else "a.csv")
    with pytest.raises(XlisaError, match=r"unpacks to more than 1 MB.*unpack it yourself"):
        xlisa.from_table(path)


def test_a_member_cannot_land_outside_its_folder(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr(f"../../..{tmp_path}/out.csv", "place,v\np,1\n")
    assert xlisa.from_table(tmp_path / "a.zip").item() == 1 and not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    "name", ["c.zip", "c.gdb", "c.gdb.zip", "layers", "c.json", "c.txt", "export", "c.geojson.gz"]
)
def test_shapes_open_under_any_name(tmp_path, name):
    path = tmp_path / name
    if name == "c.zip":
        SHAPES.to_file(tmp_path / "c.shp")
        zipped(path, list(tmp_path.iterdir()))
    elif "gdb" in name or name == "layers":
        SHAPES.to_file(folder := tmp_path / "c.gdb", driver="OpenFileGDB", layer="c")
        zipped(path, list(folder.iterdir())) if name.endswith("zip") else folder.rename(path)
    else:
        content = SHAPES.to_json().encode()
        path.write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    panel = xlisa.from_table(path, value="v")
    assert panel.values.tolist() == [1, 2, 3] and shapely.equals(panel.geometry.values, SHAPES.geometry).all()


@pytest.mark.parametrize("ending", ["json", "jsonl", "dta", "feather"])
def test_other_tables_that_pandas_writes(tmp_path, ending):
    table, path = pd.DataFrame({"place": ["a", "b"], "v": [1.5, 2]}), tmp_path / f"t.{ending}"
    if ending.startswith("json"):
        table.to_json(path, orient="records", lines=ending == "jsonl")
    else:
        table.to_stata(path, write_index=False) if ending == "dta" else table.to_feather(path)
    assert xlisa.from_table(path).to_series().to_dict() == {"a": 1.5, "b": 2}


@pytest.mark.parametrize("name", ["a.vrt", "a.asc", "a.img", "a.shp", "a.gpkg", "a.geojson", "a"])
def test_a_virtual_file_is_refused_under_any_name(tmp_path, name):
    rasterio.shutil.copy(raster(tmp_path / "other.tif"), tmp_path / name, driver="VRT")
    with pytest.raises(XlisaError, match=r"virtual file.*never followed"):
        xlisa.open_panel(tmp_path / name)
    (tmp_path / name).write_text(f"<!--{' ' * 300}-->{(tmp_path / name).read_text()}")
    with pytest.raises(XlisaError):
        xlisa.open_panel(tmp_path / name, chunks=None)


@pytest.mark.parametrize("variable", [2, "2", "band_2", "Band 2"])
def test_a_band_goes_by_its_number(tmp_path, variable):
    for year in (2001, 2002):
        raster(tmp_path / f"m_{year}.tif", np.stack([MAP, MAP + year, MAP]))
    assert xlisa.open_panel(tmp_path, variable=variable)[:, 0, 0].values.tolist() == [2001, 2002]
    with pytest.raises(XlisaError, match="a number from 1 to 3"):
        xlisa.open_panel(tmp_path, variable=4)


def test_tags_unpack_and_mask_integers(tmp_path):
    stored = np.array([[15000, 0], [7000, 14000]], "u2")
    tags = {"scale_factor": 0.02, "add_offset": 0, "_FillValue": 0, "valid_range": "7500, 65535"}
    for options in ({"tags": tags}, {"band_tags": [tags]}):
        found = xlisa.open_panel(raster(tmp_path / "lst.tif", stored, **options))
        np.testing.assert_allclose(found, [[300, np.nan], [np.nan, 280]])
    np.testing.assert_array_equal(
        xlisa.open_panel(raster(tmp_path / "done.tif", MAP / 8, tags=tags)), MAP / 8
    )
    with pytest.warns(XlisaWarning, match="whole numbers as floats"):
        xlisa.open_panel(raster(tmp_path / "unsure.tif", MAP, tags=tags))
    with pytest.warns(XlisaWarning, match="others divide"):
        assert (
            xlisa.open_panel(raster(tmp_path / "v.tif", stored, tags={"scale_factor": 10000})).max() == 15000
        )


def test_era5s_versions_are_one_series(tmp_path):
    values = np.full((3, 2, 3, 4), np.nan)
    values[:2, 1], values[1:, 0] = 1, 5
    coords = {"time": pd.date_range("2023", periods=3), "expver": [5, 1]}
    xr.DataArray(values, coords, ("time", "expver", "y", "x"), "t2m").to_netcdf(tmp_path / "e.nc")
    panel = xlisa.open_panel(tmp_path / "e.nc")
    assert panel.dims == ("time", "y", "x") and panel[:, 0, 0].values.tolist() == [1, 1, 5]
