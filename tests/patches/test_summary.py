import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import xlisa
from tests.patches.plain import drawn, located, on_globe, on_places, random_classes
from tests.support import noise, quietly, small_blocks
from xlisa import XlisaError

NAMES = {0: "not significant", 1: "hot", 2: "cold", -2: "undefined", -1: "no data"}
X, Y = 5e5 + 1000 * np.arange(11), 6e6 - 1000 * np.arange(9)


@pytest.fixture(params=["numpy", "dask"])
def codes(request):
    codes = located(random_classes((3, 9, 11)), X, Y, 32633)
    with small_blocks(30):
        yield codes.chunk(time=1, y=5, x=6) if request.param == "dask" else codes


def by_xarray(codes, measure):
    sums = {name: ((codes == code) * measure).sum(("y", "x")).to_series() for code, name in NAMES.items()}
    return pd.DataFrame(sums)


def assert_equal(found, expected):
    pd.testing.assert_frame_equal(found, expected, check_like=True, check_dtype=False)


def test_a_value_is_added_up_whatever_the_order_of_its_axes(codes):
    people = (
        located(noise(5, 9, 11), X, Y, 32633).where(lambda v: v < 1).assign_coords(time=range(1999, 2004))
    )
    turned = people[::-1, ::-1].rename(time="year", y="northing", x="easting").transpose("easting", ...)
    assert_equal(codes.stlisa.summary(measure=turned), by_xarray(codes, people))
    one = people.isel(time=0, drop=True)
    assert_equal(codes.stlisa.summary(measure=one.fillna(-9).rio.write_nodata(-9)), by_xarray(codes, one))
    assert_equal(codes[1].stlisa.summary(measure=people.chunk()), by_xarray(codes[[1]], people))
    timeless = codes.isel(time=1, drop=True)
    assert_equal(timeless.stlisa.summary(measure=people), by_xarray(timeless, people))


def test_areas_are_those_of_the_patches_and_cover_the_globe(codes):
    patches = codes.stlisa.patches().stlisa.to_table().groupby(["time", "class"]).area_km2.sum().unstack()
    np.testing.assert_array_equal(codes.stlisa.summary(measure="area")[["hot", "cold"]], patches)
    np.testing.assert_allclose(on_globe(codes).stlisa.summary(measure="area").sum(axis=1), 510.0656e6, 1e-7)


def test_a_cell_belongs_to_the_polygon_that_holds_its_centre(codes):
    disc = shapely.Point(X[4] + 130, Y[4] + 70).buffer(2900)
    shapes = [
        disc,
        shapely.box(X[2] + 400, Y[7] - 300, X[-1] + 9000, Y[0] + 9000) - disc,
        shapely.box(0, 0, 1, 1),
    ]
    zones = geopandas.GeoDataFrame({"name": ["disc", "rest", "far"]}, geometry=shapes, crs=32633).set_index(
        "name"
    )
    found = codes.stlisa.summary(zones=zones.to_crs(4326))
    assert found.index.names == ["name", "time"] and found.loc["disc"].values.sum() > 60
    for name, shape in zones.geometry.items():
        inside = xr.DataArray(shapely.contains_xy(shape, *np.meshgrid(X, Y)), dims=("y", "x"))
        assert_equal(found.loc[name], by_xarray(codes, inside))


def test_zones_from_minus_180_serve_a_grid_from_zero():
    halves = [shapely.box(-180, -90, 0, 90), shapely.box(0, 0, 180, 90), shapely.box(0, -90, 180, 0)]
    zones = geopandas.GeoSeries(halves, ["west", "east", "east"], crs=4326)
    found = on_globe(drawn("#... #o.#")).isel(time=0, drop=True).stlisa.summary(zones=zones)
    assert found[["hot", "cold"]].T.to_dict("list") == {"west": [1, 0], "east": [2, 1]}


def test_a_map_of_labels_gives_zones(codes):
    labels = located(random_classes((3, 9, 11), seed=5), X, Y, 32633).rename("cover").rio.write_nodata(-1)
    found = codes.stlisa.summary(zones=labels.chunk())
    assert found.index.unique("cover").tolist() == ["undefined", "not significant", "hot", "cold"]
    assert_equal(found.loc["hot"], by_xarray(codes, labels == 1))
    words = xr.where(labels.isel(time=0, drop=True) > 0, "some", "none")
    assert_equal(codes.stlisa.summary(zones=words).loc["some"], by_xarray(codes, words == "some"))


def test_places_go_by_their_labels_and_their_centres():
    hook = shapely.box(2, 0, 9, 9) - shapely.box(3, 1, 9, 8)
    places = on_places(drawn("#o#"), [shapely.box(0, 0, 1, 1), shapely.box(4, 4, 6, 6), hook])
    people = xr.DataArray([7, 300, 20, 1], {"location": [9, 2, 1, 0]})
    zones = geopandas.GeoSeries([shapely.box(3, 1, 9, 8), shapely.box(0, 0, 3, 9)])
    found = places.stlisa.summary(measure=people, zones=zones)
    assert found[["hot", "cold"]].values.tolist() == [[0, 20], [301, 0]]
    assert places.stlisa.summary(measure="area")[["hot", "cold"]].values.tolist() == [[22, 4]]


@pytest.mark.parametrize(
    ("method", "variable"),
    [
        (lambda cube: cube.stlisa.emerging_hotspots(), "pattern"),
        (lambda cube: cube.stlisa.mann_kendall(), "trend"),
        (lambda cube: cube.stlisa.change_points(alpha=0.2), "change"),
        (lambda cube: cube.observed.stlisa.local_outliers(seed=0), "outlier_type"),
        (lambda cube: cube.stlisa.sequence_types(), "dominant"),
        (lambda cube: cube.stlisa.cluster_sequences(3), "cluster"),
        (lambda cube: cube.stlisa.confidence_bins().to_dataset(), "confidence"),
        (lambda cube: cube.stlisa.patches(min_area="3 cells"), "patch_class"),
    ],
)
def test_every_result_with_classes_has_a_summary_and_patches(method, variable):
    with quietly():
        result = method(noise(10, 8, 8).cumsum("x").cumsum("time").stlisa.getis_ord(seed=0))
        found, codes = result.stlisa.summary().sum(), result[variable]
    for code, name in zip(codes.flag_values, codes.flag_meanings.split(), strict=True):
        assert found[name.replace("_", " ")] == (codes == code).sum()
    patches = result.stlisa.patches().stlisa.to_table().groupby("class").n_bins.sum()
    assert len(patches) and patches.to_dict() == found[patches.index].to_dict()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": "people"}, "'bins', 'area'"),
        ({"measure": noise(3, 4)}, "sizes"),
        ({"zones": "districts.gpkg"}, "read_file"),
        ({"zones": noise(3, 3)}, "fractions"),
        ({"zones": geopandas.GeoSeries([shapely.Point(1, 1)])}, "polygons"),
        ({"zones": geopandas.GeoSeries([shapely.box(0, 0, 2, 2), shapely.box(1, 1, 3, 3)])}, "0, 1 overlap"),
        ({"zones": geopandas.GeoSeries([shapely.box(50, 50, 60, 60)])}, "Check the CRS"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(XlisaError, match=message):
        random_classes((2, 3, 3)).stlisa.summary(**options)


def test_a_result_without_classes_or_areas_says_so():
    with pytest.raises(XlisaError, match="holds classes"):
        xlisa.summary(noise(2, 5, 5).stlisa.global_moran(inference="normality"))
    with pytest.raises(XlisaError, match="no area"):
        on_places(drawn("##"), shapely.points([0, 1], 0)).stlisa.summary(measure="area")
