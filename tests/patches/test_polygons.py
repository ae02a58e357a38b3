"""Polygons against the union of their cells' boxes, and their areas against pyproj's."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xlisa
from tests.support import grid, noise, small_blocks
from xlisa import XlisaError
from xlisa.patches import polygons, tracing
from xlisa.patches.longitudes import in_wgs84

FLAGS = {"flag_values": np.arange(3, dtype="i1"), "flag_meanings": "not_significant hot cold"}


def classes(seed, *shape, shares=(0.25, 0.55, 0.2)):
    return grid(np.random.default_rng(seed).choice(3, shape, p=shares).astype("i1")).assign_attrs(FLAGS)


def on_earth(array, x, y, crs=4326):
    return array.assign_coords(x=x, y=y).rio.write_crs(crs)


def boxes(mask, size=1.0):
    x, y = (axis[mask.values] for axis in np.meshgrid(mask.x, mask.y))
    return shapely.union_all(shapely.box(x - size / 2, y - size / 2, x + size / 2, y + size / 2))


def geod_km2(shapes):
    """Geod takes a ring's smaller side, so each shape is measured in strips of longitude."""
    strips = [shapely.box(west, -90, west + 90, 90) for west in range(-180, 180, 90)]
    area = pyproj.Geod(ellps="WGS84").geometry_area_perimeter
    pieces = shapely.orient_polygons(shapely.intersection(np.asarray(shapes)[:, None], strips))
    parts = ([part for part in shapely.get_parts(row) if part.area] for row in pieces)
    return [sum(area(part)[0] for part in row) / 1e6 for row in parts]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 11), st.integers(1, 11), st.sampled_from([None, 3, 7]))
def test_polygons_are_valid_and_equal_the_union_of_their_cells(seed, rows, columns, chunk):
    codes = classes(seed, 2, rows, columns)
    found = codes.stlisa.patches()
    with small_blocks(20):
        lazy = [each if chunk is None else each.chunk(chunk) for each in (codes, found)]
        by_class, by_patch = (each.stlisa.to_geodataframe() for each in lazy)
    assert by_class.is_valid.all() and by_patch.is_valid.all()
    assert by_class.n_bins.sum() == codes.size and (by_class["area"] == by_class.area).all()
    for time, name, shape in zip(by_class.time, by_class["class"], by_class.geometry, strict=True):
        assert shape.equals(boxes(codes.sel(time=time) == ["not significant", "hot", "cold"].index(name)))
    pd.testing.assert_frame_equal(pd.DataFrame(by_patch.iloc[:, :-1]), found.stlisa.to_table())
    for patch in by_patch.itertuples():
        assert patch.geometry.equals(boxes(found.patch.sel(time=patch.time) == patch.Index))


def test_the_order_of_the_axes_moves_no_polygon():
    codes = classes(0, 2, 7, 9)
    turned = codes[::-1, ::-1, ::-1].transpose("x", "time", "y")
    assert turned.stlisa.to_geodataframe().equals(codes.stlisa.to_geodataframe())


LONGITUDES = {
    "from 0, centred on the antimeridian": np.arange(0, 360, 15.0),
    "from 0, with an edge there": np.arange(7.5, 360, 15),
    "from -180": np.arange(-180, 180, 15.0),
    "float32": (np.arange(21) * 360 / 21 + 0.1).astype("f4"),
    "the Pacific": np.arange(150.3, 215, 3.1),
    "a jump": (np.arange(170.5, 190) + 180) % 360 - 180,
    "the western half": np.arange(200.0, 300, 5),
}


@pytest.mark.parametrize("name", LONGITUDES)
def test_longitudes_are_cut_at_the_antimeridian_and_areas_are_the_tables(name):
    x = LONGITUDES[name]
    codes = on_earth(classes(1, 12, len(x)), x, np.arange(82.5, -90, -15))
    for frame in (codes.stlisa.to_geodataframe(), codes.stlisa.patches().stlisa.to_geodataframe()):
        west, south, east, north = frame.total_bounds
        assert frame.is_valid.all() and west >= -180 and east <= 180 and (south, north) == (-90, 90)
        np.testing.assert_allclose(geod_km2(frame.geometry), frame.area_km2, rtol=1e-3)
    lon, lat = np.meshgrid((x + 0.01 + 180) % 360 - 180, codes.y)
    hot = frame[frame["class"] == "hot"].union_all()
    np.testing.assert_array_equal(shapely.contains_xy(hot, lon, lat), codes == 1)


def test_the_seam_of_a_global_grid_leaves_no_line():
    x = np.arange(432) * (360 / 432)
    mask = on_earth(grid(np.tile((x < 10) | (x > 350), (2, 1))), x, [1, 0])
    assert len(mask.stlisa.patches().stlisa.to_geodataframe().explode()) == 1


PROJECTED = {
    "Mercator across 180": (3832, 3.3e6, 6e6, 2e5),
    "UTM across 180": (32760, 8e5, 8.1e6, 1e4),
    "equal-area": (6933, 0, 5e6, 1e5),
    "a corner on the north pole": (3413, 0, 0, 1e5),
    "a cell on the south pole": (3031, 5e4, 5e4, 1e5),
    "the pole off centre": (3031, 2e4, -1e4, 1e5),
}


@pytest.mark.parametrize("name", PROJECTED)
@pytest.mark.parametrize("seed", range(3))
def test_projected_polygons_keep_their_areas_and_places_in_degrees(name, seed):
    crs, x, y, size = PROJECTED[name]
    offsets = (np.arange(10) - 4.5) * size
    codes = on_earth(classes(seed, 10, 10), x + offsets, y - offsets, crs)
    frame = codes.stlisa.to_geodataframe()
    assert frame.crs == crs and (frame.area == frame.n_bins * size**2).all()
    shapes = in_wgs84(np.asarray(frame.geometry.array), frame.crs)
    assert shapely.is_valid(shapes).all() and np.abs(shapely.get_coordinates(shapes)).max() <= 180
    np.testing.assert_allclose(geod_km2(shapes), frame.area_km2, rtol=1e-3)
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    lon, lat = to_degrees(*np.meshgrid(codes.x + size / 7, codes.y + size / 9))
    np.testing.assert_array_equal(shapely.contains_xy(shapes[1], lon, lat), codes == 1)


def test_coordinates_in_km_become_the_crss_metres():
    mask = on_earth(grid(np.ones((2, 2), bool)), [500.0, 501], [1.0, 0], 32633)
    mask.x.attrs["units"] = mask.y.attrs["units"] = "km"
    assert mask.stlisa.to_geodataframe().total_bounds.tolist() == [499500, -500, 501500, 1500]


def test_places_are_dissolved_repaired_and_cut():
    bow = shapely.Polygon([(10, 0), (11, 1), (11, 0), (10, 1)])
    across = shapely.Polygon([(179, 0), (-179, 0), (-179, 1), (179, 1)])
    shapes = [shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1), bow, across, None]
    codes = xr.DataArray(np.int8([1, 1, 0, 2, 1]), dims="location", attrs=FLAGS)
    codes = codes.assign_coords(geometry=("location", shapes, {"crs": "EPSG:4326"}))
    frame = codes.stlisa.to_geodataframe()
    assert frame.is_valid.all() and frame.n_bins.tolist() == [1, 3, 1]
    assert frame.geometry[1].equals(shapely.box(0, 0, 2, 1))
    assert frame.geometry[2].equals(shapely.box(179, 0, 180, 1) | shapely.box(-180, 0, -179, 1))
    np.testing.assert_allclose(geod_km2(frame.geometry), frame.area_km2, rtol=1e-3)


def test_classes_are_chosen_and_further_axes_are_columns():
    cube = noise(2, 9, 9).cumsum("x").stlisa.compare_benchmarks(benchmarks=["own", "first"], seed=0)
    frame = cube.stlisa.to_geodataframe(classes="high-high").set_index(["benchmark", "time"])
    assert frame.n_bins.to_dict() == cube.stlisa.summary()["high-high"].loc[lambda n: n > 0].to_dict()
    found = cube.stlisa.patches()
    low = found.stlisa.to_geodataframe(classes="low-low")
    assert low.index.equals(found.stlisa.to_table().query("`class` == 'low-low'").index)


def test_a_map_without_patches_has_no_polygon():
    frame = grid(np.zeros((2, 3, 3), bool)).stlisa.patches().stlisa.to_geodataframe()
    assert frame.empty and frame.geometry.name == "geometry"


def test_a_grid_without_coordinates_is_refused():
    with pytest.raises(XlisaError, match="coordinates"):
        xr.DataArray(np.ones((2, 2), bool), dims=("y", "x")).stlisa.to_geodataframe()


def test_millions_of_polygons_are_refused_before_any_is_made(monkeypatch):
    specks = np.zeros((2, 1500, 1500), bool)
    specks[:, ::2, ::2] = True
    monkeypatch.delattr(polygons, "trace")
    with pytest.raises(XlisaError, match=r"limit of 1,000,000.*min_area"):
        grid(specks).stlisa.patches().stlisa.to_geodataframe()


@pytest.mark.parametrize("chunk", [3, 100])
def test_the_limit_does_not_depend_on_the_chunks(chunk, monkeypatch):
    codes = classes(0, 20, 20)
    count = len(codes.stlisa.to_geodataframe().explode())
    with small_blocks(chunk**2):
        monkeypatch.setattr(tracing, "MOST_POLYGONS", count)
        xlisa.to_geodataframe(codes.chunk(chunk))
        monkeypatch.setattr(tracing, "MOST_POLYGONS", count - 1)
        with pytest.raises(XlisaError, match="min_area"):
            xlisa.to_geodataframe(codes.chunk(chunk))
