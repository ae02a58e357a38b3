"""A source that was cut short, or is rewritten, is refused by name and never analysed."""

import os
import shutil

import geopandas
import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio.shutil
import xarray as xr
from zarr.codecs import BloscCodec

import xlisa
from tests.support import noise, tif


def assert_each_cut_is_refused(source, part=None, lengths=None):
    """Whole, the source opens. With its file `part` at any of the lengths, it does not."""
    part = part or source
    whole, size = xlisa.open_panel(source, chunks=None), part.stat().st_size
    for length in sorted(lengths or (size - 1, size * 9 // 10, size // 2, size // 10, 9, 0), reverse=True):
        os.truncate(part, length)
        with pytest.raises(xlisa.XlisaError, match=source.stem):
            xlisa.open_panel(source).compute()
            pytest.fail(f"{length} of {size} bytes passed")
    return whole


@pytest.mark.parametrize("records", ["none", "one variable", "two variables"])
@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_cut_netcdf(tmp_path, form, records):
    # A record of 70 bytes is padded, unless it is the only one.
    values = np.arange(6 * 5 * 7, dtype="i2").reshape(6, 5, 7)
    with netCDF4.Dataset(tmp_path / "source.nc", "w", format=form) as file:
        file.setncatts({"title": "odd", "levels": np.arange(3, dtype="i2")})
        for dim, size in {"time": 6 if records == "none" else None, "y": 5, "x": 7}.items():
            file.createDimension(dim, size)
        file.createVariable("v", "i2", ("time", "y", "x"))[:] = values
        if records == "two variables":
            file.createVariable("time", "f8", "time")[:] = range(6)
    np.testing.assert_array_equal(assert_each_cut_is_refused(tmp_path / "source.nc"), values)


@pytest.mark.parametrize("part", ["values", "times", "metadata"])
@pytest.mark.parametrize(
    ("version", "encoding"),
    [
        (2, {}),
        (2, {"compressors": None}),
        (3, {}),
        (3, {"compressors": None}),
        (3, {"shards": (2, 20, 20)}),
        (3, {"compressors": [BloscCodec()]}),
    ],
)
def test_cut_zarr(tmp_path, version, encoding, part):
    path, encoding = tmp_path / "source.zarr", {"value": {"chunks": (1, 20, 20), **encoding}}
    noise(4, 20, 20).to_zarr(path, zarr_format=version, encoding=encoding, consolidated=False)
    names = {
        "values": ("value/1.0.0", "value/c/1/0/0"),
        "times": ("time/0", "time/c/0"),
        "metadata": ("value/.zarray", "value/zarr.json"),
    }
    assert_each_cut_is_refused(path, path / names[part][version - 2])


@pytest.mark.parametrize("form", ["strips", "deflate", "tags last", "COG", ".msk", ".aux.xml"])
def test_cut_geotiff(tmp_path, form):
    path = tif(
        tmp_path / "source.tif", noise(2, 60, 70).values, compress="deflate" * (form == "deflate") or None
    )
    if form == "COG":
        rasterio.shutil.copy(shutil.move(path, tmp_path / "plain.tif"), path, driver="COG")
    elif form == ".aux.xml":
        band = '<PAMRasterBand band="1"><NoDataValue>5</NoDataValue></PAMRasterBand>'
        (tmp_path / "source.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    elif form in ("tags last", ".msk"):
        with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(path, "r+") as file:
            file.write_mask(np.eye(60, 70) == 0) if form == ".msk" else setattr(file, "nodata", -9999)
    part = tmp_path / f"source.tif{form}" if form[0] == "." else path
    # A cloud-optimised file repeats its last four bytes.
    size = part.stat().st_size
    assert_each_cut_is_refused(path, part, (size - 5, size // 2, size // 10, 0))


@pytest.mark.parametrize(
    "ending",
    ["csv.gz", "csv.bz2", "csv.xz", "csv.zip", "parquet", "gpkg", "geojson", "fgb", "shp", "dbf", "shx"],
)
def test_cut_tables(tmp_path, ending):
    rates = np.random.default_rng(0).normal(size=(2, 300))
    table = pd.DataFrame({"name": [f"p{i}" for i in range(300)], "2001": rates[0], "2002": rates[1]})
    part = tmp_path / f"source.{ending}"
    path = part.with_suffix(".shp") if ending in ("dbf", "shx") else part
    if ending.startswith(("csv", "parquet")):
        (table.to_parquet if ending == "parquet" else table.to_csv)(path, index=False)
    else:
        geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(*rates), crs=3857).to_file(path)
    size = part.stat().st_size
    assert_each_cut_is_refused(path, part, (size - 20, size * 9 // 10, size // 2, 9, 0))


@pytest.mark.parametrize("ending", ["tif", "nc"])
def test_a_file_that_is_rewritten_after_opening_is_refused(tmp_path, ending):
    path, panel = tmp_path / f"source.{ending}", noise(2, 4, 5)
    panel.stlisa.save(path)
    old = xlisa.open_panel(path)
    (panel + 5).stlisa.save(path, overwrite=True)
    with pytest.raises(xlisa.XlisaError, match=rf"source\.{ending} has been rewritten"):
        old.compute()
    np.testing.assert_array_equal(xlisa.open_panel(path), panel + 5)


@pytest.mark.parametrize("ending", ["zarr", "tif", "nc"])
def test_a_cube_that_is_replaced_after_opening_is_refused(tmp_path, ending):
    path, panel = tmp_path / f"cube.{ending}", noise(2, 4, 5)
    panel.stlisa.moran(seed=0).stlisa.save(path)
    old = xlisa.open_cube(path)
    panel.stlisa.geary(seed=0).stlisa.save(path, overwrite=True)
    with pytest.raises(xlisa.XlisaError, match="has been rewritten"):
        old.compute()


def test_a_file_that_is_rewritten_while_it_is_opened_is_refused(tmp_path, monkeypatch):
    path = tif(tmp_path / "source.tif", 1)
    # The chunks are chosen after the header is read.
    rewrite = lambda panel, stored: tif(path, 2, west=50, nodata=0) and dict(panel.sizes)  # noqa: E731
    monkeypatch.setattr("xlisa.io.rasters.bands.auto_chunks", rewrite)
    for source in (path, tmp_path):
        with pytest.raises(xlisa.XlisaError, match="has been rewritten"):
            xlisa.open_panel(source).compute()
        tif(path, 1)


def test_each_opening_of_a_zarr_store_has_its_own_values(tmp_path):
    path, panel = tmp_path / "a.zarr", noise(4, 5, 6)
    panel.chunk(time=1).to_zarr(path, consolidated=False)
    old = xlisa.open_panel(path).persist()
    (panel + 5).drop_vars(panel.coords).to_zarr(path, region={"time": slice(0, 4)}, consolidated=False)
    xr.testing.assert_allclose(xlisa.open_panel(path) - old, xr.full_like(panel, 5))
