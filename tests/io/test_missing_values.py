"""Values are missing where CF and GDAL say so: netCDF4 and rasterio are the references."""

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr
from rasterio.enums import ColorInterp

import xlisa
from tests.support import assert_same_layers, noise, tif

RAW = np.random.default_rng(0).integers(0, 100, (2, 12, 15))
RAW[0, 0, :4] = -5, 120, 0, 100


def netcdf(path, values, **attrs):
    with netCDF4.Dataset(path, "w") as file:
        for dim, size in zip(("time", "y", "x"), values.shape, strict=True):
            file.createDimension(dim, size)
        file.createVariable("v", values.dtype, ("time", "y", "x"))[:] = values
        file["v"].setncatts(attrs)
    return path


def by_netcdf4(path):
    with netCDF4.Dataset(path) as file:
        return file["v"][:].astype(float).filled(np.nan)


def observed(panel):
    return panel.stlisa.moran(permutations=19, seed=0).observed.values


RANGES = {
    "floats": ("f4", {"valid_range": np.float32([0, 100])}),
    "least": ("f8", {"valid_min": 0.0}),
    "most": ("i2", {"valid_max": np.int16(100)}),
    "packed": ("i2", {"valid_range": np.int16([0, 100]), "scale_factor": 0.1, "add_offset": 273.15}),
    "single": ("i2", {"valid_range": np.int16([0, 100]), "scale_factor": np.float32(0.001)}),
    "turned": ("i2", {"valid_range": np.int16([0, 100]), "scale_factor": -2.0}),
    "unsigned": ("i1", {"valid_range": np.int8([0, -6]), "_Unsigned": "true"}),
}


@pytest.mark.parametrize("name", RANGES)
def test_values_outside_the_valid_range_are_missing_however_the_file_is_opened(tmp_path, name):
    dtype, attrs = RANGES[name]
    path = netcdf(tmp_path / "a.nc", RAW.astype(dtype), **attrs)
    expected = by_netcdf4(path)
    assert np.isnan(expected).sum() in (1, 2)
    np.testing.assert_allclose(xlisa.open_panel(path), expected, rtol=1e-6)
    for options in ({}, {"mask_and_scale": False}, {"chunks": {"time": 1}}):
        with xr.open_dataarray(path, **options) as panel:
            np.testing.assert_allclose(observed(panel), expected, rtol=1e-6)


def test_a_range_of_floats_on_packed_integers_is_in_unpacked_units(tmp_path):
    attrs = {"valid_range": np.float32([200, 201]), "scale_factor": 0.01, "add_offset": 200.0}
    panel = xlisa.open_panel(netcdf(tmp_path / "a.nc", RAW.astype("i2"), **attrs))
    np.testing.assert_allclose(panel, np.where((RAW < 0) | (RAW > 100), np.nan, RAW * 0.01 + 200))


@pytest.mark.parametrize(
    ("ends", "message"),
    [([-1, 1], "excludes 9.% .* ignored"), ([100, 0], "not a range"), ([7], "not a range")],
)
def test_a_range_that_is_plainly_wrong_is_ignored_with_a_warning(tmp_path, ends, message):
    path = netcdf(tmp_path / "a.nc", RAW.astype("f4"), valid_range=np.float32(ends))
    with pytest.warns(xlisa.XlisaWarning, match=message):
        np.testing.assert_array_equal(xlisa.open_panel(path), RAW)


def test_a_flag_that_fills_most_of_the_map_does_not_discredit_the_range(tmp_path):
    values = np.where(np.arange(15) < 12, 254, RAW.clip(0, 100)).astype("u1")
    path = netcdf(tmp_path / "a.nc", values, valid_range=np.uint8([0, 100]))
    np.testing.assert_array_equal(xlisa.open_panel(path), np.where(values == 254, np.nan, values))


def test_a_range_that_may_have_outlived_arithmetic_only_warns():
    panel = noise(2, 12, 15)
    with pytest.warns(xlisa.XlisaWarning, match="outlived arithmetic"):
        cube = panel.assign_attrs(valid_min=0.0).stlisa.moran(seed=0)
    assert_same_layers(cube, panel.stlisa.moran(seed=0))


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2", "u2", "i4"])
def test_what_netcdf_never_wrote_is_missing(tmp_path, dtype):
    with netCDF4.Dataset(netcdf(tmp_path / "a.nc", RAW), "r+") as file:
        file.createVariable("half", dtype, ("time", "y", "x"))[1] = RAW[1]
    panel = xlisa.open_panel(tmp_path / "a.nc", variable="half")
    np.testing.assert_array_equal(panel, [RAW[0] * np.nan, RAW[1]])


def test_bytes_have_no_default_fill(tmp_path):
    assert (xlisa.open_panel(netcdf(tmp_path / "a.nc", np.full((1, 2, 2), 255, "u1"))) == 255).all()


BYTES = np.random.default_rng(0).integers(0, 4, (4, 6, 7)).astype("u1")


@pytest.mark.parametrize(
    ("name", "times"),
    [("{}", None), ("masked_{}", None), ("", [1, 2, 3, 4])],
    ids=["dated", "masked", "labelled"],
)
def test_four_bands_of_bytes_are_four_steps(tmp_path, name, times):
    path = tif(tmp_path / "a.tif", BYTES, [name.format(year) for year in range(2001, 2005)])
    with rasterio.open(path) as file:
        assert file.colorinterp[3] == ColorInterp.alpha
    np.testing.assert_array_equal(xlisa.open_panel(path, times=times), BYTES)


def test_an_unnamed_fourth_band_of_bytes_is_alpha_with_a_warning(tmp_path):
    with pytest.warns(xlisa.XlisaWarning, match="label all four with times="):
        panel = xlisa.open_panel(tif(tmp_path / "a.tif", BYTES))
    np.testing.assert_array_equal(panel, np.where(BYTES[3] == 0, np.nan, BYTES[:3]))


@pytest.mark.parametrize(("bands", "dtype"), [(1, "u1"), (1, "u2"), (3, "u1")])
def test_a_true_alpha_band_masks_the_others(tmp_path, bands, dtype):
    values = np.concatenate([BYTES[:bands], 255 * (BYTES[3:] > 0)]).astype(dtype)
    path = tif(tmp_path / "a.tif", values, alpha="yes")
    with rasterio.open(path) as file:
        expected = np.where(file.dataset_mask() == 0, np.nan, values[:bands])
    assert np.isnan(expected).any()
    np.testing.assert_array_equal(xlisa.open_panel(path), expected.squeeze())
