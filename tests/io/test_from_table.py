from contextlib import suppress

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
import xvec  # noqa: F401
from hypothesis import given
from hypothesis import strategies as st

from tests.support import quietly
from xlisa import XlisaError, XlisaWarning, from_points, from_table, open_panel
from xlisa.panel.layout import find_layout

SQUARES = [shapely.box(i, 0, i + 1, 1) for i in range(3)]
VALUES = [[1.0, 2.0, 3.0], [4.0, np.nan, 6.0]]


@pytest.fixture
def wide():
    return gpd.GeoDataFrame(
        {"code": ["01", "02", "10"], "p2001": VALUES[1], "p2000": VALUES[0]}, geometry=SQUARES, crs=32633
    )


@pytest.mark.parametrize("suffix", [None, ".gpkg", ".shp", ".parquet"])
def test_wide_tables_with_shapes(tmp_path, wide, suffix):
    source, before = wide if suffix is None else tmp_path / f"a{suffix}", wide.copy()
    if suffix:
        (wide.to_parquet if suffix == ".parquet" else wide.to_file)(source)
    panel = from_table(source, location="code")
    np.testing.assert_array_equal(panel, VALUES)
    assert panel.dims == ("time", "location") and panel.sel(location="10", time=2001) == 6
    assert find_layout(panel).crs.to_epsg() == 32633 and shapely.equals(panel.geometry.values, SQUARES).all()
    assert wide.equals(before)


@pytest.mark.parametrize("suffix", [None, ".csv", ".parquet"])
def test_long_rows_in_any_order_join_their_shapes(tmp_path, wide, suffix):
    long = pd.DataFrame(
        {"code": [10, 1, 2, 1, 10], "year": [2001, 2001, 2000, 2000, 2000], "v": [6, 4, 2, 1, 3]}
    )
    source = long if suffix is None else tmp_path / f"a{suffix}"
    if suffix:
        (long.to_csv if suffix == ".csv" else long.to_parquet)(source, index=False)
    panel = from_table(source, geometry=wide).sel(location=[1, 2, 10])
    np.testing.assert_array_equal(panel, VALUES)
    assert list(panel.geometry.values) == SQUARES


def test_the_forms_of_value(wide):
    np.testing.assert_array_equal(from_table(wide, value={"p2000": 9, "p2001": 5}), VALUES[::-1])
    np.testing.assert_array_equal(from_table(wide, value=["p2001", "p2000"]), VALUES)
    assert from_table(wide, value="P2000").dims == ("location",)


def test_xarray_and_xvec_work_with_the_shapes(wide):
    panel = from_table(wide, location="code")
    joined = xr.concat(
        [(panel + panel).where(panel > 1).isel(time=i) for i in (0, 1)],
        "time",
        coords="different",
        compat="equals",
    )
    assert list(joined.isel(location=[2]).geometry.values) == SQUARES[2:]
    assert find_layout(joined).crs.to_epsg() == 32633
    assert panel.xvec.to_geodataframe(geometry="geometry").crs == wide.crs
    indexed = panel.swap_dims(location="geometry").xvec.set_geom_indexes("geometry", crs=panel.geometry.crs)
    assert indexed.xvec.query("geometry", shapely.Point(2.5, 0.5)).location.values.tolist() == ["10"]


def test_faults_of_rows_and_places_are_named(wide):
    long = pd.DataFrame({"code": ["01", "01", "77"], "year": 2000, "v": 1})
    with pytest.raises(XlisaError, match="'01' at 2000"):
        from_table(long, time="year")
    with pytest.raises(XlisaError, match=r"missing from geometry=.*'77'"):
        from_table(long[1:], time="year", geometry=wide)
    with pytest.warns(XlisaWarning, match="no rows for '02', '10'"):
        from_table(long[:1], time="year", geometry=wide)
    with pytest.raises(XlisaError, match="declares"):
        from_table(wide, crs=4326)
    with pytest.raises(XlisaError, match="change shape"):
        from_table(wide.assign(code="a"), location="code", time="p2000", value="p2000")


CLEAN = "name,date,rate\nKöln,2020-01-13,1234.5\nNA,2020-02-01,2\n"


@pytest.mark.parametrize(
    ("text", "encoding", "options"),
    [
        (CLEAN, "utf-8-sig", {}),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16", {}),
        (CLEAN, "cp1252", {"encoding": "cp1252"}),
        ("Rates, by town\n\nNAME;Date;Rate\nKöln;13.01.2020;1.234,5\n;;\nNA;01.02.2020;2\n", "utf-8", {}),
        ('name, date, rate\n Köln , "Jan 13, 2020", "1,234.5"\n\nNA, 2/2020, 2\n', "utf-8", {}),
        (
            "sep=|\nname|date|rate|\nKöln|13/1/20|1234.5|\nNA|1/2/20|2|\n",
            "utf-8",
            {"time_format": "%d/%m/%y"},
        ),
    ],
)
def test_files_as_people_save_them(tmp_path, text, encoding, options):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    panel = from_table(tmp_path / "a.csv", location="name", time="date", value="rate", **options)
    np.testing.assert_array_equal(panel, [[1234.5, np.nan], [np.nan, 2]])
    assert panel.location.values.tolist() == ["Köln", "NA"]
    assert list(panel.indexes["time"].strftime("%F")) == ["2020-01-13", "2020-02-01"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"name,v\nK\xf6ln,1\n", "encoding="),
        (b'name,v\na,"1,234"\n', "decimal="),
        (b"name;v\na;1.234\n", "decimal="),
        (b"name;v\na;1,5\nb;1.5\n", "decimal mark"),
        (b"name,v\na,1\nb,1,5\nc,2\n", "more cells"),
        (b"name,v\na,1\nb,1,5,6\nc,2\n", "more cells"),
        (b"name,v,v\na,1,2\n", "several columns"),
        (b"name,v\na,1\nb,#DIV/0!\n", "DIV"),
        (b"name,v\n", "no table"),
    ],
)
def test_doubtful_files_are_refused(tmp_path, text, message):
    (tmp_path / "a.csv").write_bytes(text)
    with pytest.raises(XlisaError, match=message):
        from_table(tmp_path / "a.csv", location="name", value="v")


def test_decimal_settles_the_doubt_and_codes_keep_their_zeros(tmp_path):
    (tmp_path / "a.csv").write_text("code;v\n007;1.234\n")
    read = [from_table(tmp_path / "a.csv", decimal=mark).sel(location="007") for mark in ".,"]
    assert read == [1.234, 1234]


@pytest.mark.parametrize(("row", "message"), [("Total,1,2", "summary"), ("Source: census", "note")])
def test_a_footer_gives_a_warning(tmp_path, row, message):
    (tmp_path / "a.csv").write_text(f"name,2000,2001\na,1,2\n{row}\n")
    with pytest.warns(XlisaWarning, match=message):
        from_table(tmp_path / "a.csv")


CELLS = st.sampled_from(
    ["", "a", "1", "2", "1,5", "2.5", "2000", "2020-01-02", '"', "x", "#", "inf", "1e308"]
)
HEADERS = st.sampled_from(["x,y,time", "name;2000;2001", "name,year,v", "lon\tlat\tdate", ""])
ROWS = st.lists(st.lists(CELLS | st.text(max_size=2), min_size=1, max_size=4), max_size=4)


@pytest.mark.parametrize(
    "read", [from_table, open_panel, lambda path: from_points(path, cell_size=1, step="year")]
)
@given(HEADERS, ROWS, st.sampled_from(",;\t "), st.binary(max_size=2))
def test_any_text_gives_a_panel_or_our_error(tmp_path, read, header, rows, separator, tail):
    (tmp_path / "a.csv").write_bytes("\n".join([header, *map(separator.join, rows)]).encode() + tail)
    with suppress(XlisaError), quietly():
        assert read(tmp_path / "a.csv").size > 0


def test_mongolia_joins_its_csv_to_its_shapefile(reference_data):
    shapes = reference_data / "mongolia/Mongolia_district_attribute.shp"
    options = {"value": {"Goat92": 1992, "Goat06": 2006}, "location": "ADM2_CODE"}
    panel = from_table(reference_data / "mongolia/livestock1992_2006.csv", geometry=shapes, **options)
    expected = gpd.read_file(shapes).set_index("ADM2_CODE").loc[panel.location]
    np.testing.assert_allclose(panel.sel(time=2006).fillna(0), expected["Goat06"].fillna(0))
    assert list(panel.geometry.values) == list(expected.geometry)


def test_unemployment_is_the_same_in_both_files(reference_data):
    table = open_panel(reference_data / "us_unemployment/emp-unemployment.csv")
    states = from_table(reference_data / "us_unemployment/us49_unemployment_2003_2017.gpkg", location="NAME")
    np.testing.assert_array_equal(table.sel(time=states.time, location=states.location), states)
