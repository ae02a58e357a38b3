"""Dates where producers put them."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from affine import Affine

import xlisa
from xlisa import XlisaError, XlisaWarning
from xlisa.panel.dates import dates_in_names

MAP = np.arange(12, dtype="f4").reshape(3, 4)


def raster(path, values=MAP, driver="GTiff", tags=None, band_tags=(), **options):
    values = values.reshape(-1, *values.shape[-2:])
    sizes = dict(zip(("count", "height", "width"), values.shape, strict=True))
    place = {"crs": "EPSG:32633", "transform": Affine(10, 0, 500, 0, -10, 900)}
    with rasterio.open(path, "w", driver=driver, dtype=values.dtype, **sizes, **place, **options) as file:
        file.write(values)
        file.update_tags(**tags or {})
        for band, each in enumerate(band_tags, 1):
            file.update_tags(band, **each)
    return path


def days(labels):
    return [str(each)[:10] for each in np.asarray(labels)]


PRODUCTS = {
    "chirps-v2.0.2020.{}": ("01", "02", "2020-01-01", "2020-02-01"),
    "chirps-v2.0.2020.03.{}": ("09", "30", "2020-03-09", "2020-03-30"),
    "rfe_3.1.2020.{}": ("01", "02", "2020-01-01", "2020-02-01"),
    "MOD13Q1.061__250m_16_days_NDVI_doy{}000000_aid0001": ("2020001", "2020113", "2020-01-01", "2020-04-22"),
    "MOD13Q1.A{}.h12v10.061": ("2020001.2021018001234", "2020017.2020334112233", "2020-01-01", "2020-01-17"),
    "HLS.L30.T10SEG.{}.v2.0.B04": ("2020001T184512", "2020033T184455", "2020-01-01", "2020-02-02"),
    "LC08_L2SP_044034_{}_02_T1_B4": ("20190105_20200830", "20200108_20200823", "2019-01-05", "2020-01-08"),
    "S2A_MSIL2A_{}": (
        "20200105T101411_N0500_R022_T32TQM_20230501T114253",
        "20200115T101401_N0500_R022_T32TQM_20230425T020202",
        *("2020-01-05", "2020-01-15"),
    ),
    "S1A_IW_GRDH_1SDV_{}": (
        "20200105T052012_20200105T052037_030660_038372_1987",
        "20200117T052012_20200117T052037_030835_038990_9A2B",
        *("2020-01-05", "2020-01-17"),
    ),
    "LT5044034{}PAC01_B4": ("2005123", "2006126", "2005-05-03", "2006-05-06"),
    "S3A_SL_2_LST____{}_LN2": (
        "20200105T101411_20200105T101711_20200106T150000_0179_053_236_2160",
        "20200106T094800_20200106T095100_20200107T140000_0179_053_250_2340",
        *("2020-01-05", "2020-01-06"),
    ),
    "flu_{}": ("2020-W02", "2020-W53", "2020-01-06", "2020-12-28"),
    "flu_{}_rate": ("2021_week1", "2021_week10", "2021-01-04", "2021-03-08"),
    "crop_{}": ("2010-11", "2011-12", "2010", "2011"),
}


@pytest.mark.parametrize("name", PRODUCTS)
def test_the_names_of_products_are_read(name):
    parts, expected = PRODUCTS[name][:2], PRODUCTS[name][2:]
    assert days(dates_in_names([name.format(part) for part in parts])) == list(expected)


def test_a_year_and_a_later_stamp_stay_ambiguous():
    with pytest.raises(XlisaError, match=r"several dates.*time_format"):
        dates_in_names(["pop_2001_v20200101", "pop_2002_v20200102"])


@pytest.mark.parametrize(("count", "second"), [(3, "2020-01-11"), (6, "2020-01-06")])
def test_dekads_and_pentads_are_not_days(count, second):
    names = [f"chirps-v2.0.2020.0{month}.{part + 1}" for month in (1, 2) for part in range(count)]
    with pytest.warns(XlisaWarning, match="not as days"):
        assert days(dates_in_names(names))[1] == second


def test_days_that_bunch_up_are_doubted():
    with pytest.warns(XlisaWarning, match="weeks"):
        dates_in_names([f"VHP.P{year}{week:03}" for year in (2019, 2020) for week in range(1, 53)])


@pytest.mark.parametrize(
    ("names", "time_format", "expected"),
    [
        (["co2_1911", "co2_1912", "co2_2001"], "%y%m", ["2019-11-01", "2019-12-01", "2020-01-01"]),
        (["a0451", "a0452", "a0501"], "a%y%W", ["2004-12-20", "2004-12-27", "2005-01-03"]),
        (["x_01022020", "x_02022020", "x_03022020"], "%d%m%Y", ["2020-02-01", "2020-02-02", "2020-02-03"]),
        (["w_2020_12", "w_2020_13", "w_2020_14"], "%Y_%V", ["2020-03-16", "2020-03-23", "2020-03-30"]),
        (["F101992.v4", "F101993.v4", "F121994.v4"], "F??%Y", ["1992", "1993", "1994"]),
        (["g98", "g99", "g00"], "g%y", ["1998", "1999", "2000"]),
    ],
)
def test_time_format_settles_names_that_are_refused(tmp_path, names, time_format, expected):
    for number, name in enumerate(names):
        raster(tmp_path / f"{name}.tif", MAP + number)
    with pytest.raises(XlisaError, match="time_format="):
        xlisa.open_panel(tmp_path)
    panel = xlisa.open_panel(tmp_path, time_format=time_format)
    assert days(panel.time) == expected and panel[:, 0, 0].values.tolist() == [0, 1, 2]


def test_time_format_serves_folders_bands_and_axes(tmp_path):
    for month in ("11", "12"):
        (tmp_path / "19" / month).mkdir(parents=True)
        raster(tmp_path / "19" / month / "rain.tif")
    expected = ["2019-11-01", "2019-12-01"]
    assert days(xlisa.open_panel(f"{tmp_path}/19/*/rain.tif", time_format="%y/%m/rain").time) == expected
    with rasterio.open(raster(tmp_path / "bands.tif", np.stack([MAP, MAP])), "r+") as file:
        file.descriptions = ("m1119", "m1219")
    assert days(xlisa.open_panel(tmp_path / "bands.tif", time_format="%m%y").time) == expected
    xr.DataArray([MAP, MAP], {"time": [1911, 1912]}, ("time", "y", "x")).to_netcdf(tmp_path / "axis.nc")
    assert days(xlisa.open_panel(tmp_path / "axis.nc", time_format="%y%m").time) == expected
    with pytest.raises(XlisaError, match="gives no date"):
        xlisa.open_panel(tmp_path / "bands.tif", time_format="%Y-%j")


@pytest.mark.parametrize(
    ("tags", "band_tags"),
    [
        ({}, [{"DATE_TIME": "2001-06-01"}, {"DATE_TIME": "2005-06-01"}]),
        ({}, [{"GRIB_VALID_TIME": "991353600 sec UTC"}, {"GRIB_VALID_TIME": "1117584000"}]),
        ({}, [{"system:time_start": 991353600000}, {"system:time_start": 1117584000000}]),
        ({"time#units": "days since 2001-06-01"}, [{"NETCDF_DIM_time": 0}, {"NETCDF_DIM_time": 1461}]),
        ({"T#units": "months since 2001-01-01"}, [{"NETCDF_DIM_T": 5.5}, {"NETCDF_DIM_T": 53.5}]),
    ],
)
def test_bands_and_files_are_dated_by_their_tags(tmp_path, tags, band_tags):
    path = raster(tmp_path / "both.tif", np.stack([MAP, MAP]), tags=tags, band_tags=band_tags)
    assert days(xlisa.open_panel(path).time) == ["2001-06-01", "2005-06-01"]
    files = [
        raster(tmp_path / f"{n}.tif", tags=tags, band_tags=[t]) for n, t in zip("ba", band_tags, strict=True)
    ]
    panel = xlisa.open_panel(files[::-1])
    assert days(panel.time) == ["2001-06-01", "2005-06-01"] and not any("xlisa" in key for key in panel.attrs)


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (["2001-6-1", "2005-12-31"], ["2001-06-01", "2005-12-31"]),
        (["2001-6-00", "2005-12-00"], ["2001-06-01", "2005-12-01"]),
        (["2001-00-00", "2005-00-00"], ["2001", "2005"]),
    ],
)
def test_terras_sidecar_dates_the_bands_and_is_no_step(tmp_path, times, expected):
    raster(tmp_path / "a.tif", np.stack([MAP, MAP]))
    (tmp_path / "a.tif.aux.json").write_text(json.dumps({"time": times}))
    assert days(xlisa.open_panel(f"{tmp_path}/a*").time) == expected


@pytest.mark.parametrize(
    ("units", "calendar", "values", "expected"),
    [
        ("months since 1960-01-01", "360", [0.5, 13.5], ["1960-01-01", "1961-02-01"]),
        ("months since 1960-1-31 00:00:00", "standard", [0, 1], ["1960-01-31", "1960-02-29"]),
        ("years since 1850-07-01", "noleap", [0, 150], ["1850-07-01", "2000-07-01"]),
        ("weeks since 2020-01-06", "standard", [0, 2], ["2020-01-06", "2020-01-20"]),
        ("day as %Y%m%d.%f", "standard", [20200131.5, 20200229], ["2020-01-31", "2020-02-29"]),
        ("days since 0000-01-01", "standard", [730485, 730516], ["2000-01-01", "2000-02-01"]),
        ("hours after 2000-1-1", "standard", [0, 48], ["2000-01-01", "2000-01-03"]),
        ("yyyymm", "standard", [202012, 202101], ["2020-12-01", "2021-01-01"]),
    ],
)
def test_units_that_xarray_leaves_become_dates(tmp_path, units, calendar, values, expected):
    time = xr.Variable("time", values, {"units": units, "calendar": calendar, "bounds": "ends"})
    variables = {"v": (("time", "y", "x"), [MAP, MAP]), "ends": (("time", "two"), np.c_[values, values])}
    xr.Dataset(variables, {"time": time}).to_netcdf(tmp_path / "a.nc")
    assert days(xlisa.open_panel(tmp_path / "a.nc").time) == expected


@pytest.mark.parametrize("model", ["roms", "wrf"])
def test_a_models_own_time_joins_its_files(tmp_path, model):
    times = pd.date_range("2020", periods=4, freq="6h")
    for number, part in enumerate((times[2:], times[:2])):
        if model == "roms":
            variables = {"v": (("ocean_time", "eta_rho", "xi_rho"), [MAP, MAP]), "ocean_time": part}
        else:
            stamps = np.array(part.strftime("%Y-%m-%d_%H:%M:%S"), "S19")
            variables = {"v": (("Time", "south_north", "west_east"), [MAP, MAP]), "Times": ("Time", stamps)}
        xr.Dataset(variables).to_netcdf(tmp_path / f"out_{number}.nc")
    panel = xlisa.open_panel(tmp_path)
    assert panel.get_index("time").equals(times) and xlisa.moran(panel, seed=0).shape == (4, 3, 4)


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["2010-11", "2011-12", "2012-13"], {}, ["2010", "2011", "2012"]),
        (["2001/2002", "2002/2003", "2003/2004"], {}, ["2001", "2002", "2003"]),
        (["2001-02", "2001-03", "2002-03"], {}, ["2001-02-01", "2001-03-01", "2002-03-01"]),
        (["2020-W01", "2020-W02", "2020W53"], {}, ["2019-12-30", "2020-01-06", "2020-12-28"]),
        (["202052", "202053", "202101"], {"time_format": "%G%V"}, ["2020-12-21", "2020-12-28", "2021-01-04"]),
    ],
)
def test_split_years_and_weeks_in_a_table(cells, options, expected):
    table = pd.DataFrame({"place": "a", "time": cells, "v": 1.0})
    assert days(xlisa.from_table(table, **options).time) == expected


@pytest.mark.parametrize(
    "cells",
    [
        [202051, 202052, 202101],
        [20203, 20204, 20211],
        [2020.11, 2020.12, 2021.01],
        [2019364, 2019365, 2020001],
    ],
)
def test_a_year_and_its_part_in_one_number_is_refused(cells):
    with pytest.raises(XlisaError, match=r"jump from.*time_format"):
        xlisa.from_table(pd.DataFrame({"place": "a", "time": cells, "v": 1.0}))


def test_summers_with_two_digit_years_are_doubted():
    with pytest.warns(XlisaWarning, match="all end in 01 to 12"):
        dates_in_names([f"r_{year}{month:02}" for year in (19, 20) for month in (6, 7, 8)])


@pytest.mark.parametrize("months", [[12, 1], ["Dec", "January"]])
def test_the_columns_year_and_month_make_one_date(months, tmp_path):
    table = pd.DataFrame({"place": "a", "Year": [2019, 2020], "Month": months, "v": [1.0, 2]})
    assert days(xlisa.from_table(table).time) == ["2019-12-01", "2020-01-01"]
    table.assign(day=[31, 1], x=1.5, y=2.5).to_csv(tmp_path / "t.csv", index=False)
    assert days(xlisa.from_points(tmp_path / "t.csv", cell_size=1, step="1 day").time) == [
        "2019-12-31",
        "2020-01-01",
    ]
