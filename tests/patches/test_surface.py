import numpy as np
import pyproj
import pytest
import shapely

from tests.patches.plain import classes, located, on_globe, on_places
from xlisa import XlisaError

GEOD, GLOBE = pyproj.Geod(ellps="WGS84"), 510.0656e6


def geod_area(shape, crs):
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    dense = shapely.orient_polygons(shapely.segmentize(shape, shape.length / 4000))
    return GEOD.geometry_area_perimeter(shapely.transform(dense, to_degrees, interleaved=False))[0] / 1e6


def areas(array):
    return array.stlisa.patches().stlisa.to_table().area_km2.to_numpy()


GRIDS = {
    "degrees": (4326, 170, 75, 0.2),
    "mercator": (3395, 1e6, 1.2e7, 2e4),
    "web mercator": (3857, 1e6, 6e6, 100),
    "cylindrical equal-area": (6933, 0, 7e6, 2e4),
    "lambert equal-area": (3035, 3e6, 5e6, 1e4),
    "mollweide": ("ESRI:54009", 1e6, 7e6, 2e4),
    "utm": (32633, 1e5, 7e6, 4e3),
    "polar stereographic": (3413, -2e5, 2e5, 2e4),
    "feet": (2227, 6e6, 2.1e6, 500),
}


@pytest.mark.parametrize("size", [20, 300])
@pytest.mark.parametrize("name", GRIDS)
def test_areas_equal_geods(name, size):
    crs, west, north, cell = GRIDS[name]
    codes = np.zeros((1, size, size))
    boxes = [(0, 1, 0, 1), (3, 14, 2, 15), (size - 3, size, size - 2, size)]
    for top, bottom, left, right in boxes:
        codes[0, top:bottom, left:right] = 1
    centres = (np.arange(size) + 0.5) * cell
    expected = [
        geod_area(
            shapely.box(west + left * cell, north - bottom * cell, west + right * cell, north - top * cell),
            crs,
        )
        for top, bottom, left, right in boxes
    ]
    np.testing.assert_allclose(
        areas(located(classes(codes), west + centres, north - centres, crs)), expected, 1e-4
    )


def test_a_global_grid_adds_up_to_the_globe():
    whole = classes(np.ones((1, 73, 144)))
    x = np.arange(144, dtype="f4") * 2.5
    gaussian = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(73)[0]))
    for grid in (
        on_globe(whole),
        located(whole, x, np.linspace(90, -90, 73), 4326),
        whole.assign_coords(x=x, y=gaussian).rename(x="lon", y="lat"),
    ):
        np.testing.assert_allclose(areas(grid), [GLOBE], 1e-6)


@pytest.mark.parametrize("crs", ["ESRI:54012", "ESRI:54008"])
def test_cells_off_the_globe_have_no_area(crs):
    x, y = (np.arange(420) - 209.5) * 1e5, (np.arange(210) - 104.5) * 1e5
    np.testing.assert_allclose(areas(located(classes(np.ones((1, 210, 420))), x, y, crs)), [GLOBE], 1e-3)


def test_coordinates_in_km_and_uneven_ones_are_followed():
    codes = classes(np.ones((1, 2, 3)))
    grid = located(codes, [4000.0, 4001, 4002], [3001.0, 3000], 3035)
    grid.x.attrs["units"] = "km"
    np.testing.assert_allclose(areas(grid), [6], 1e-6)
    uneven = located(codes, [10, 11, 12.25], [51, 50], 4326)
    np.testing.assert_allclose(areas(uneven), [geod_area(shapely.box(9.5, 49.5, 12.875, 51.5), 4326)], 1e-6)


def test_without_a_crs_the_area_is_in_the_coordinates_units():
    grid = classes(np.ones((1, 2, 3))).assign_coords(x=[0, 10, 20], y=[30, 0])
    assert grid.stlisa.patches().stlisa.to_table().area.tolist() == [1800]
    assert grid.drop_vars(["x", "y"]).stlisa.patches().stlisa.to_table().area.tolist() == [6]


@pytest.mark.parametrize(("crs", "unit"), [("EPSG:4326", 1), ("EPSG:3395", 1e5)])
def test_the_areas_of_polygons_equal_geods(crs, unit):
    holed = shapely.box(0, 40, 30, 60) - shapely.box(5, 45, 10, 50)
    shapes = [holed, shapely.box(40, 0, 41, 1) | shapely.box(50, 70, 51, 71)]
    shapes = shapely.transform(shapes, lambda xy: xy * unit)
    expected = [geod_area(shape, crs) for shape in shapes]
    np.testing.assert_allclose(areas(on_places(classes([[[1, 1]]]), shapes, crs)), expected, 1e-5)


def test_a_polygon_across_the_antimeridian_is_small():
    across = shapely.Polygon([(179, 0), (-178, 0), (-178, 1), (179, 1)])
    table = on_places(classes([[[1]]]), [across], "EPSG:4326").stlisa.patches().stlisa.to_table()
    np.testing.assert_allclose(
        table[["area_km2", "x"]], [[geod_area(shapely.box(0, 0, 3, 1), 4326), -179.5]], 1e-5
    )


def test_a_wrong_crs_is_refused():
    codes = classes(np.ones((1, 2, 2)))
    with pytest.raises(XlisaError, match="past a pole"):
        areas(located(codes, [0, 1], [5000, 4000], 4326))
    with pytest.raises(XlisaError, match="off the globe"):
        areas(located(codes, [9e7, 9.1e7], [9e7, 8e7], 3035))
