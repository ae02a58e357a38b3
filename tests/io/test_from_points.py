import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr

from xlisa import XlisaError, XlisaWarning, from_points


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch, request):
    if "reference_data" not in request.fixturenames:
        monkeypatch.setattr("xlisa.io.tables.table.PIECE_ROWS", 70)
        monkeypatch.setattr("xlisa.io.tables.rows.PIECE_LENGTH", 3000)


@pytest.fixture
def events():
    rng = np.random.default_rng(0)
    time = np.datetime64("2020-01-01") + rng.integers(0, 120 * 86_400, 300).astype("m8[s]")
    return pd.DataFrame(
        {
            "x": rng.uniform(-20, 30, 300),
            "y": rng.uniform(0, 30, 300),
            "time": time,
            "v": rng.normal(size=300),
        }
    )


def at(times, x=0.5, y=0.5):
    return pd.DataFrame({"x": x, "y": y, "time": times})


@pytest.mark.parametrize("statistic", ["count", "sum", "mean", "median"])
@pytest.mark.parametrize("form", ["frame", "points", "csv", "european", "parquet"])
def test_bins_equal_a_groupby(tmp_path, events, statistic, form):
    source = tmp_path / ("a.parquet" if form == "parquet" else "a.csv")
    if form == "parquet":
        events.to_parquet(source)
    elif form == "european":
        events.to_csv(source, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    else:
        events.to_csv(source)
    points = gpd.GeoDataFrame(events[["time", "v"]], geometry=gpd.points_from_xy(events.x, events.y))
    source = {"frame": events, "points": points}.get(form, source)
    panel = from_points(
        source, cell_size=10, step="1 month", statistic=statistic, value=None if statistic == "count" else "v"
    )
    keys = [events.time.dt.to_period("M").dt.start_time, events.y // 10 * 10 + 5, events.x // 10 * 10 + 5]
    expected = events.v.groupby(keys).agg(statistic).to_xarray().sortby("y", ascending=False)
    expected = expected.fillna(0) if statistic in ("count", "sum") else expected
    xr.testing.assert_allclose(panel, expected, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "starts", "counts"),
    [
        ({"step": "month"}, ["01-01", "02-01", "03-01"], [1, 1, 1]),
        ({"step": "month", "closed": "right"}, ["01-01", "02-01"], [1, 2]),
        ({"step": "month", "origin": "2021-03-31"}, ["01-31", "02-29"], [1, 2]),
        ({"step": "quarter"}, ["01-01"], [3]),
        ({"step": "4 weeks"}, ["01-27", "02-24"], [1, 2]),
        ({"step": pd.Timedelta(days=15)}, ["01-31", "02-15", "03-01"], [1, 1, 1]),
    ],
)
def test_calendar_steps(options, starts, counts):
    panel = from_points(at(["2020-01-31", "2020-02-29", "2020-03-01"]), cell_size=1, **options)
    assert list(panel.indexes["time"].strftime("%m-%d")) == starts and panel.values.ravel().tolist() == counts


def test_a_later_piece_settles_the_order_of_day_and_month(tmp_path):
    at(["01/02/2020"] * 400 + ["13/02/2020"]).to_csv(tmp_path / "a.csv")
    panel = from_points(tmp_path / "a.csv", cell_size=1, step="month")
    assert panel.sel(time="2020-02-01").item() == 401


def test_the_study_area():
    table = at(["2020-01-01", "2020-02-01"], x=[0.1, 0.3])
    np.testing.assert_array_equal(
        from_points(table, cell_size=0.1, step="month")[:, 0], [[1, np.nan, 0], [0, np.nan, 1]]
    )
    assert from_points(table, cell_size=0.1, step="month", study_area="all")[0, 0].values.tolist() == [
        1,
        0,
        0,
    ]
    like = xr.DataArray([[1, 1, np.nan]] * 2, {"y": [0.5, 1], "x": [0.1, 0.2, 0.3]}, ("y", "x"))
    with pytest.warns(XlisaWarning, match="1 outside"):
        panel = from_points(table, like=like, step="month", study_area="like")
    np.testing.assert_array_equal(panel, [[[1, 0, np.nan], [0, 0, np.nan]]])


def test_dropped_rows_are_counted():
    table = at(["2020-01-01", None, "2020-01-01", "2020-01-01"], x=[1, 1, np.nan, 1]).assign(
        v=[1, 1, 1, None]
    )
    with pytest.warns(
        XlisaWarning, match="3 of 4 rows .* 1 with no coordinates, 1 with no time, 1 with no value"
    ):
        panel = from_points(table, cell_size=1, step="day", value="v", statistic="sum")
    assert (panel.rows_read, panel.rows_dropped, panel.item()) == (4, 3, 1)


def test_a_grid_its_flips_and_its_polygons_agree(events):
    panel = from_points(events, cell_size=10, step="month", crs=4326)
    flipped = panel[:, ::-1, ::-1]
    xr.testing.assert_equal(from_points(events, like=flipped, step="month"), flipped)
    turned = panel.assign_coords(x=panel.x % 360)
    xr.testing.assert_equal(from_points(events, like=turned, step="month"), turned)
    boxes = gpd.GeoSeries(
        [shapely.box(x - 5, y - 5, x + 5, y + 5) for y in panel.y.values for x in panel.x.values], crs=4326
    )
    places = from_points(events, like=boxes.to_crs(3857), step="month", crs=4326)
    np.testing.assert_array_equal(places, panel.values.reshape(len(panel), -1))


def test_a_border_counts_once_and_an_overlap_is_refused():
    table = at(["2020-01-01"], x=1)
    boxes = gpd.GeoDataFrame({"id": ["a", "b"]}, geometry=[shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1)])
    panel = from_points(table, like=boxes, location="id", step="day", study_area="all")
    assert panel[0].to_series().to_dict() == {"a": 1, "b": 0}
    with pytest.raises(XlisaError, match="overlap"):
        from_points(table, like=boxes.buffer(0.1), step="day")


@pytest.mark.parametrize("crs", [4326, 3857, 32660])
def test_cells_in_metres_are_true_on_the_ground_across_the_antimeridian(crs):
    lon, lat = [179.8, -179.9], [60, 60]
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    panel = from_points(at(["2020-01-01"] * 2, x, y), cell_size="100 m", step="day", crs=crs)
    distance = pyproj.Geod(ellps="WGS84").line_length(lon, lat)
    assert abs(100 * np.hypot(panel.sizes["x"] - 1, panel.sizes["y"] - 1) - distance) < 150
    assert (panel.rio.crs == f"EPSG:{crs}") == (crs == 32660)


def test_cells_in_degrees_stay_together_across_the_antimeridian():
    panel = from_points(at(["2020-01-01"] * 2, [179.5, -179.5]), cell_size=1, step="day", crs=4326)
    assert panel.x.values.tolist() == [179.5, 180.5]


@pytest.mark.parametrize(
    ("stray", "options", "message"),
    [
        ({"x": 1e12}, {}, "stray coordinate"),
        ({"time": np.datetime64("1700-01-01")}, {}, "1700-01-01.*stray date"),
        ({"time": np.datetime64("1900-01-01")}, {"cell_size": 0.1}, "1900-01-01.*stray date"),
        ({"y": 95}, {"crs": 4326}, "latitude 95"),
        ({}, {"crs": 4326, "cell_size": 500}, '"500 m"'),
        ({}, {"cell_size": "500 m"}, "crs="),
        ({}, {"cell_size": 0}, "cell_size=0"),
        ({}, {"step": "1M"}, "step='1M'"),
        ({}, {"value": "v"}, "statistic="),
        ({}, {"statistic": "sum"}, "value="),
        ({}, {"origin": "soon"}, "origin="),
    ],
)
def test_strays_and_bad_options_are_refused(events, stray, options, message):
    for column, cell in stray.items():
        events.loc[0, column] = cell
    with pytest.raises(XlisaError, match=message):
        from_points(events, **{"cell_size": 1, "step": "day", **options})


def test_a_stray_year_within_the_limits_gives_a_warning():
    with pytest.warns(XlisaWarning, match="stray date"):
        from_points(at(["1970-01-01", "2020-01-01"]), cell_size=1, step="year")


def test_san_francisco_gives_the_sums_of_arcgis(reference_data):
    hexagons = gpd.read_file(reference_data / "sf_crime/arcgis_emerging.gpkg")
    options = {"step": "1 month", "origin": "2013-12-28", "closed": "right"}
    with pytest.warns(XlisaWarning, match="first step"):
        panel = from_points(reference_data / "sf_crime/sf_crime_points.csv.gz", like=hexagons, **options)
    assert panel.sizes["time"] == 12
    for field in ("sum", "min", "max"):
        np.testing.assert_array_equal(getattr(panel, field)("time"), hexagons[f"{field.upper()}_VALUE"])


@pytest.mark.parametrize("cell_size", [5, "500 km"])
def test_no_earthquake_is_lost(reference_data, cell_size):
    path = reference_data / "earthquakes/earthquakes-23k.csv"
    years = pd.read_csv(path)["Date"].str.extract(r"(\d{4})")[0].value_counts().sort_index()
    np.testing.assert_array_equal(from_points(path, cell_size=cell_size, step="year").sum(["y", "x"]), years)


def events_on(days, each=20):
    rng = np.random.default_rng(0)
    return pd.DataFrame({"date": days.repeat(each), "x": rng.uniform(0, 30, each * len(days)), "y": 5.0})


def test_a_part_filled_step_is_warned_of_or_dropped_at_either_end():
    events = events_on(pd.date_range("2014-01-10", "2014-12-17"))
    with pytest.warns(XlisaWarning) as caught:
        whole = from_points(events, cell_size=10, step="1 month")
    first, last = (str(each.message) for each in caught)
    assert "first step" in first and f"{9 / 31:.0%}" in first
    assert "last step" in last and f"{14 / 31:.0%}" in last and "drop_partial=True" in last
    kept = from_points(events, cell_size=10, step="1 month", drop_partial=True)
    xr.testing.assert_equal(kept, whole[1:-1])
    assert kept.rows_dropped_partial_step == kept.rows_dropped == 20 * (22 + 17)
    assert (kept.rows_binned, kept.rows_read) == (kept.sum(), len(events))


@pytest.mark.parametrize(
    ("days", "each", "step"),
    [
        (pd.date_range("2014-01-01", "2014-12-31"), 20, "1 month"),
        (pd.date_range("2014-02-01", "2014-12-01", freq="MS"), 500, "1 month"),
        (pd.date_range("2014-01-01", "2015-12-01", freq="MS"), 500, "3 months"),
        (pd.bdate_range("2014-01-06", "2014-03-28"), 50, "1 week"),
        (pd.date_range("2014-01-12", "2014-12-05", freq="13D"), 1, "1 month"),
    ],
    ids=["days", "months", "quarters of months", "weekdays", "sparse"],
)
def test_whole_steps_are_not_taken_for_part_filled(days, each, step):
    panel = from_points(events_on(days, each), cell_size=10, step=step, drop_partial=True)
    assert panel.rows_dropped == 0
