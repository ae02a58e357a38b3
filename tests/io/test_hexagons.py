import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xlisa
from tests.cases import methods
from tests.support import quietly
from xlisa import XlisaError, XlisaWarning, from_points
from xlisa.panel.layout import find_layout
from xlisa.weights.base import space_links


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr("xlisa.io.tables.table.PIECE_ROWS", 170)
    monkeypatch.setattr("xlisa.io.tables.rows.PIECE_LENGTH", 8000)


def scattered(count=600, x=(-20, 30), y=(-10, 30), days=120, seed=0):
    rng = np.random.default_rng(seed)
    time = np.datetime64("2020-01-01") + rng.integers(0, days * 86_400, count).astype("m8[s]")
    columns = {"x": rng.uniform(*x, count), "y": rng.uniform(*y, count), "v": rng.normal(size=count)}
    return pd.DataFrame({**columns, "time": time})


def hexagons(table, cell_size=4, step="1 month", **options):
    return from_points(table, cell_size=cell_size, shape="hexagon", step=step, **options)


def holders(panel, x, y):
    """The one hexagon that contains each point, by shapely."""
    inside = shapely.contains_xy(panel.geometry.values[:, None], np.asarray(x), np.asarray(y))
    assert (inside.sum(axis=0) == 1).all()
    return panel.location.values[inside.argmax(axis=0)]


@pytest.mark.parametrize("statistic", ["count", "sum", "mean", "median"])
@pytest.mark.parametrize("study_area", ["occupied", "all"])
def test_bins_equal_point_in_polygon(tmp_path, statistic, study_area):
    events = scattered()
    events.to_csv(tmp_path / "events.csv")
    value = None if statistic == "count" else "v"
    panel = hexagons(tmp_path / "events.csv", 3, statistic=statistic, value=value, study_area=study_area)
    groups = events.groupby([events.time.dt.month, holders(panel, events.x, events.y)]).v
    expected = groups.agg(statistic).unstack()
    assert (set(expected.columns) == set(panel.location.values)) == (study_area == "occupied")
    expected = expected.reindex(columns=panel.location.values)
    np.testing.assert_allclose(panel, expected.fillna(0) if statistic in ("count", "sum") else expected)


@given(st.floats(1e-3, 1e4), st.floats(-1e5, 1e5), st.floats(-1e5, 1e5), st.integers(0, 99))
def test_any_size_anywhere_gives_regular_hexagons_that_hold_their_events(size, east, north, seed):
    box = (np.array([[east, east + 6], [north, north + 5]]) * size).tolist()
    events = scattered(60, *box, days=1, seed=seed)
    panel = hexagons(events, size)
    assert panel[0].to_series().to_dict() == dict(
        pd.Series(holders(panel, events.x, events.y)).value_counts()
    )
    shapes = panel.geometry.values
    _, south, _, top = shapely.bounds(shapes).T
    np.testing.assert_allclose(top - south, size, rtol=1e-9)
    np.testing.assert_allclose(shapely.area(shapes), np.sqrt(3) / 2 * size**2, rtol=1e-9)
    np.testing.assert_allclose(shapely.length(shapes), np.sqrt(12) * size, rtol=1e-9)


@pytest.mark.parametrize(("size", "east", "north"), [(1, 0, 0), (0.1, -3, 7), (300, 551_234, -4_180_000)])
def test_an_event_on_an_edge_or_a_corner_counts_once_to_its_east_or_north(size, east, north):
    box = (east - 2 * size, east + 2 * size), (north - 2 * size, north + 2 * size)
    rings = shapely.get_coordinates(hexagons(scattered(200, *box), size).geometry.values).reshape(-1, 7, 2)
    x, y = (
        np.concatenate([rings[:, :-1] + share * np.diff(rings, axis=1) for share in (0, 0.3, 0.5)])
        .reshape(-1, 2)
        .T
    )
    # A step for each event shows where each went.
    events = pd.DataFrame({"x": x, "y": y, "time": pd.date_range("2020", periods=len(x))})
    panel = hexagons(events, size, "1 day")
    assert (panel.sum("location") == 1).all()
    found = panel.idxmax("location").values
    assert (
        shapely.distance(panel.geometry.sel(location=found).values, shapely.points(x, y)).max() < 1e-9 * size
    )
    np.testing.assert_array_equal(found, holders(panel, x + 1e-4 * size, y + 1e-4 * size))


@pytest.mark.parametrize("weights", [xlisa.queen(), xlisa.rook(), "band"])
@pytest.mark.parametrize(("size", "east"), [(0.1, 0), (1 / 3, -77.7), (250, 13_629_464.53)])
def test_the_neighbours_are_exactly_the_six_that_touch(weights, size, east):
    events = scattered(50, (east - 4 * size, east + 4 * size), (east / 3, east / 3 + 8 * size))
    panel = hexagons(events, size, study_area="all")
    links = space_links(xlisa.distance_band(size) if weights == "band" else weights, find_layout(panel))
    centres = shapely.centroid(panel.geometry.values)
    touch = np.isclose(shapely.distance(centres[:, None], centres), size)
    found = [sorted(row) for row in np.split(links.neighbour, links.starts[1:-1])]
    assert found == [np.flatnonzero(row).tolist() for row in touch] and max(map(len, found)) == 6


@given(st.floats(-9, 9), st.floats(-9, 9), st.floats(0.01, 9), st.floats(0.01, 9))
def test_all_is_the_hexagons_over_the_bounding_box(west, south, width, height):
    corners = pd.DataFrame({"x": [west, west + width], "y": [south, south + height], "time": "2020-01-01"})
    shapes = hexagons(corners, 2, study_area="all").geometry.values
    box = shapely.box(west, south, west + width, south + height)
    assert shapely.dwithin(shapes, box, 1e-8).all()
    assert shapely.area(shapely.intersection(shapes, box)).sum() == pytest.approx(box.area)


@pytest.mark.parametrize("centre", [(-122.4, 37.8), (180, -17), (20, 78)])
def test_longitudes_and_latitudes_give_hexagons_of_their_size_on_the_ground(centre):
    events = scattered(300, *(np.array(centre)[:, None] + [-0.05, 0.05])).rename(
        columns={"x": "lon", "y": "lat"}
    )
    events["lon"] = (events.lon + 180) % 360 - 180
    panel = hexagons(events, "1 km")
    crs = find_layout(panel).crs
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(events.lon, events.lat)
    assert panel.sum("time").to_series().to_dict() == dict(pd.Series(holders(panel, x, y)).value_counts())
    for shape in gpd.GeoSeries(panel.geometry.values[::9], crs=crs).to_crs(4326):
        area, perimeter = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shape)
        assert (area, perimeter) == pytest.approx((np.sqrt(3) / 2 * 1e6, np.sqrt(12) * 1e3), rel=1e-4)
    in_degrees = hexagons(events, 0.02)
    found = holders(in_degrees, events.lon % 360 if centre[0] == 180 else events.lon, events.lat)
    assert in_degrees.sum("time").to_series().to_dict() == dict(pd.Series(found).value_counts())
    assert in_degrees.geometry.attrs["crs"] == "EPSG:4326"


def test_a_ground_size_is_converted_to_the_unit_of_a_true_projection():
    panel = hexagons(scattered(50, (6e6, 6.01e6), (2.1e6, 2.11e6)), "1 km", crs=2227)
    _, south, _, north = panel.geometry.values[0].bounds
    assert panel.geometry.attrs["crs"] == "EPSG:2227" and north - south == pytest.approx(3280.833)


def test_panels_of_different_events_line_up_by_label():
    events = scattered()
    west, east = events[events.x < 3], events[events.x >= 3]
    whole, *parts = xr.align(
        *(hexagons(each).drop_vars("geometry") for each in (events, west, east)), join="outer"
    )
    xr.testing.assert_equal(whole, sum(part.fillna(0) for part in parts))
    again = from_points(events, like=hexagons(events), step="1 month")
    xr.testing.assert_equal(again, hexagons(events))


def test_a_hexagon_with_events_only_in_a_dropped_step_is_left_out():
    events = scattered(days=95)
    events.loc[events.time >= "2020-04-01", "x"] += 500
    panel = hexagons(events, drop_partial=True)
    xr.testing.assert_equal(panel, hexagons(events[events.time < "2020-04-01"]))


def test_a_stray_event_costs_one_hexagon():
    events = scattered()
    events.loc[0, ["x", "y"]] = 1e8
    assert hexagons(events).sizes["location"] == hexagons(events[1:]).sizes["location"] + 1
    with pytest.raises(XlisaError, match=r"1e\+08.*2,000,000 hexagons"):
        hexagons(events, study_area="all")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cell_size": 1, "shape": "hex"}, "'square', 'hexagon'"),
        ({"like": xr.DataArray([[1]], dims=("y", "x"))}, "like= has its own"),
        ({"cell_size": 1, "study_area": "like"}, "not given"),
        ({"cell_size": "5 m"}, "needs the CRS"),
        ({"cell_size": 1e-9}, "too far from the origin"),
        ({"cell_size": 0.1}, "more than 500 hexagons"),
    ],
)
def test_what_cannot_work_is_refused(monkeypatch, options, message):
    monkeypatch.setattr("xlisa.io.points.hexagons.MAX_HEXAGONS", 500)
    with pytest.raises(XlisaError, match=message):
        from_points(scattered(), step="1 month", **{"shape": "hexagon", **options})


def test_rows_that_cannot_be_binned_are_counted():
    events = scattered()
    events.loc[:2, "x"] = np.nan
    with pytest.warns(XlisaWarning, match="3 of 600 rows"):
        assert hexagons(events).sum() == 597


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(0)
    events = scattered(6000, (0, 1), (0, 1), days=366)
    events = events.assign(lon=2 + rng.beta(2, 3, 6000) / 20, lat=48 + rng.beta(2, 3, 6000) / 30)
    return hexagons(events.drop(columns=["x", "y"]), "500 m")


@pytest.mark.parametrize("ending", ["zarr", "nc"])
def test_a_saved_panel_keeps_its_corners_and_its_crs(tmp_path, counts, ending):
    counts.stlisa.save(tmp_path / f"counts.{ending}")
    opened = xlisa.open_panel(tmp_path / f"counts.{ending}").compute()
    xr.testing.assert_equal(opened, counts)
    assert shapely.equals_exact(opened.geometry.values, counts.geometry.values, 0).all()
    assert find_layout(opened).crs == find_layout(counts).crs


@methods.each(methods.OF_PANELS, but=["correlogram"])
def test_each_method_gives_what_it_gives_on_the_same_polygons_from_a_table(counts, name):
    atlas = gpd.GeoDataFrame(
        {"location": counts.location}, geometry=counts.geometry.values, crs=counts.geometry.crs
    )
    table = counts.drop_vars("geometry").to_dataframe().reset_index()
    other = xlisa.from_table(table, location="location", geometry=atlas).sel(location=counts.location.values)
    with quietly():
        methods.assert_same(methods.run(name, counts), methods.run(name, other), but=["geometry"])


def test_the_map_and_the_report_take_hexagons(tmp_path, counts):
    with quietly():
        drawn = counts.stlisa.emerging_hotspots().stlisa.plot.map()
        counts.stlisa.write_report(tmp_path / "page.html", permutations=99, seed=0)
    assert sum(len(each.get_paths()) for each in drawn.ax.collections) == counts.sizes["location"]
    assert counts.location.values[0] in (tmp_path / "page.html").read_text()
    pytest.importorskip("matplotlib.pyplot").close(drawn.figure)
