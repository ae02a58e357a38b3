import subprocess
import sys

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from libpysal import kernels
from libpysal.weights import lat2W
from scipy.spatial.distance import cdist

import xlisa
from tests.support import no_compute, noise
from tests.weights.matrices import band, dense, globe, great_circles, links_of, nearest, raster
from xlisa.errors import XlisaError, XlisaWarning


def plane_distances(panel):
    points = np.c_[tuple(axis.ravel() for axis in np.meshgrid(panel.x, panel.y))]
    return cdist(points, points)


def east_reach(weights, panel):
    links = links_of(weights, panel)
    return links.dx[links.dy == 0].max()


@pytest.mark.parametrize("rook", [False, True])
def test_first_order_contiguity_equals_libpysal(rook):
    weights = xlisa.rook() if rook else xlisa.queen()
    np.testing.assert_array_equal(dense(weights, noise(4, 5)), lat2W(4, 5, rook=rook).sparse.toarray())


@given(st.integers(1, 5), st.integers(1, 6), st.integers(1, 7), st.booleans(), st.booleans())
def test_contiguity_counts_moves_and_each_cell_once(rows, columns, order, wrap, rook):
    y, x = np.divmod(np.arange(rows * columns), columns)
    dy, dx = np.abs(y[:, None] - y), np.abs(x[:, None] - x)
    dx = np.minimum(dx, columns - dx) if wrap else dx
    weights = (xlisa.rook if rook else xlisa.queen)(order, wrap=wrap)
    expected = band(dy + dx if rook else np.maximum(dy, dx), order)
    np.testing.assert_array_equal(dense(weights, noise(rows, columns)), expected)


def test_only_a_whole_turn_wraps_by_itself():
    assert links_of(xlisa.queen(), globe([10, 0], np.arange(0, 360, 30))).wrap
    assert not links_of(xlisa.queen(wrap=False), globe([10, 0], np.arange(0, 360, 30))).wrap
    assert not links_of(xlisa.queen(), globe([10, 0], np.arange(0, 330, 30))).wrap
    assert not links_of(xlisa.queen(), raster([10, 0], np.arange(0, 360, 30))).wrap
    x = (np.arange(12) - 5.5) * 2 * np.pi * 6378137 / 12
    assert links_of(xlisa.queen(), raster([1e6, 0], x, 3857)).wrap


@pytest.mark.parametrize("weights", [xlisa.queen(), xlisa.rook(wrap=True), xlisa.distance_band("5000 km")])
def test_a_repeated_seam_is_refused(weights):
    with pytest.raises(XlisaError, match=r"seam twice.*isel\(lon="):
        links_of(weights, globe([10, 0], np.arange(-180, 181, 30)))


def test_a_stencil_is_north_up_and_keeps_its_centre_apart():
    array = np.array([[0, 2, 0], [0, 5, 3], [0, 0, 0.0]])
    weights = xlisa.stencil(array)
    array[:] = 1
    links = links_of(weights, noise(4, 4))
    assert list(zip(links.dy, links.dx, links.weight, strict=True)) == [(-1, 0, 2), (0, 1, 3)]
    assert links.own.tolist() == [5]


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.ones((2, 3)), "even side"),
        (np.zeros((3, 3)), "all zero"),
        ([[0, 1, 0]], "all zero"),
        ([[1, 0, -1]], "negative"),
        ([[1, 0, np.nan]], "NaN"),
        ([[1e300, 0, 1]], "extreme"),
        (np.broadcast_to(1.0, (100_001, 100_001)), "limit"),
        ([[1, 0, 1], [1]], "differ in length"),
        ([1, 0, 1], "two-dimensional"),
    ],
)
def test_a_bad_stencil_names_its_fault(array, cause):
    with pytest.raises(XlisaError, match=cause):
        xlisa.stencil(array)


def test_a_stencil_may_not_overlap_itself_round_the_seam():
    with pytest.raises(XlisaError, match="overlap"):
        links_of(xlisa.stencil(np.ones((1, 5)), wrap=True), noise(3, 4))


# Whole and half radii either equal a distance or are clear of the rounding that radii allow for.
@given(st.integers(62, 400).map(lambda halves: halves / 2), st.booleans())
def test_oblong_cells_and_uneven_rows_equal_brute_force(radius, even):
    panel = raster(np.arange(6, 0, -1) * 30.0 if even else [200, 170, 160, 100, 95, 0], np.arange(9) * 10.0)
    expected = band(plane_distances(panel), radius)
    np.testing.assert_array_equal(dense(xlisa.distance_band(radius), panel), expected)


@pytest.mark.parametrize(
    "function", ["gaussian", "triangular", "parabolic", "bisquare", "cosine", "exponential", "boxcar"]
)
def test_kernels_equal_libpysal(function):
    panel, weights = noise(6, 7), xlisa.kernel(2.5, function=function)
    expected = kernels.kernel(plane_distances(panel), 2.5, kernel=function).astype(float)
    np.testing.assert_allclose(links_of(weights, panel).own, expected[0, 0])
    np.fill_diagonal(expected, 0)
    np.testing.assert_allclose(dense(weights, panel), expected, atol=1e-14)


def test_inverse_distance_is_in_metres_however_the_radius_is_written():
    panel = raster(4e6 - 100 * np.arange(4), 5e5 + 100 * np.arange(5), 32633)
    distance = plane_distances(panel)
    expected = band(distance, 250) / np.maximum(distance, 1) ** 2
    for radius in ("0.25 km", "250 m", 250):
        np.testing.assert_allclose(dense(xlisa.inverse_distance(radius, power=2), panel), expected)


GLOBES = {
    "centres": (np.arange(82.5, -90, -15), np.arange(0, 360, 20)),
    "poles": (np.arange(90, -91, -30), np.arange(-180, 180, 24)),
    "uneven": (np.array([88, 80, 61, 30, 5, -40, -85]), np.arange(0, 360, 30)),
    "nearly round": (np.arange(85, 40, -10), np.arange(0, 330, 25)),
    "a step that does not divide": (np.arange(85, 40, -10), np.arange(0, 360, 22)),
}


@pytest.mark.parametrize("name", GLOBES)
@pytest.mark.parametrize("km", [3412, 7001, 15003, 30000])
def test_ground_radii_equal_great_circles_over_seam_and_poles(name, km):
    lat, lon = GLOBES[name]
    distance = great_circles(*np.meshgrid(lon, lat))
    found = dense(xlisa.kernel(f"{km} km", function="exponential"), globe(lat, lon))
    np.testing.assert_allclose(found, band(distance, km * 1e3) * np.exp(-distance / km / 1e3), rtol=1e-7)


@pytest.mark.parametrize("name", ["centres", "poles", "uneven"])
@pytest.mark.parametrize("k", [1, 5, 30])
def test_knn_on_a_globe_equals_brute_force_with_ties(name, k):
    lat, lon = GLOBES[name]
    expected = nearest(great_circles(*np.meshgrid(lon, lat)), k)
    np.testing.assert_array_equal(dense(xlisa.knn(k), globe(lat, lon)), expected)


@pytest.mark.parametrize(("k", "kept"), [(1, 4), (4, 4), (5, 8), (9, 12), (13, 20)])
def test_knn_on_square_cells_keeps_whole_rings(k, kept):
    assert len(links_of(xlisa.knn(k), noise(9, 9)).weight) == kept


@pytest.mark.parametrize("stored", [np.float64, np.float32, lambda x: x.round(4)])
def test_radii_are_inclusive_despite_rounded_coordinates(stored):
    panel = globe(stored(50 - np.arange(20) / 120), stored(170 + np.arange(23) / 120))
    np.testing.assert_array_equal(
        dense(xlisa.distance_band(5 / 120), panel), dense(xlisa.distance_band("5 cells"), noise(20, 23))
    )
    assert east_reach(xlisa.kernel(5 / 120, function="triangular"), panel) == 4


def test_utm_metres_are_ground_metres():
    y, x = 4e6 - 100 * np.arange(30), 5e5 + 100 * np.arange(30)
    assert east_reach(xlisa.distance_band("1000 m"), raster(y, x, 32633)) == 10
    in_km = raster(y / 1000, x / 1000, 32633)
    in_km.x.attrs["units"] = "km"
    assert east_reach(xlisa.distance_band("1000 m"), in_km) == 10
    feet = raster(2e5 - 100 * np.arange(40), 1e6 + 100 * np.arange(40), 2263)
    assert east_reach(xlisa.distance_band("1000 m"), feet) == 32


@pytest.mark.parametrize(("crs", "lon", "lat"), [(3857, -122, 38), (6933, 20, 60), ("ESRI:54008", -56, -12)])
def test_distorted_projections_are_measured_on_the_ground(crs, lon, lat):
    project = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    x, y = project.transform(lon, lat)
    panel = raster(y - 100 * np.arange(15), x + 100 * np.arange(15), crs)
    distance = great_circles(*project.transform(*np.meshgrid(panel.x, panel.y), direction="INVERSE"))
    found = dense(xlisa.distance_band("1000 m"), panel) > 0
    assert found[band(distance, 990)].all() and not found[distance > 1010].any()
    assert (found != dense(xlisa.distance_band(1000), panel)).any()


def test_distortion_that_no_stencil_follows_is_told():
    def lambert(half):
        return raster(3.21e6 + np.linspace(half, -half, 41), 4.321e6 + np.linspace(-half, half, 41), 3035)

    with pytest.warns(XlisaWarning, match="off by up to"):
        links_of(xlisa.distance_band("300 km"), lambert(2e6))
    with pytest.raises(XlisaError, match="off by up to"):
        links_of(xlisa.distance_band("300 km"), lambert(4e6))


@pytest.mark.parametrize(
    ("weights", "panel", "cause"),
    [
        (xlisa.distance_band(5000), globe([2, 1, 0], [0, 1, 2]), 'radius="5000 m"'),
        (xlisa.distance_band(0.5), noise(4, 4), "under one cell.*at least 1,"),
        (xlisa.kernel("1 cell", function="bisquare"), noise(4, 4), 'above "1 cells"'),
        (xlisa.distance_band("1 km"), noise(4, 4), "no CRS"),
        (xlisa.distance_band(2), noise(4, 4).drop_vars("x"), "coordinates"),
        (xlisa.distance_band(2), raster([1, 0], [0, 1, 2.5]), "evenly spaced"),
        (xlisa.distance_band("9 km"), globe([120, 119], [0, 1]), "past a pole"),
        (xlisa.inverse_distance("900 km"), globe([90, 85], [0, 5]), "pole.*infinite"),
        (xlisa.knn(16), noise(4, 4), "smaller k"),
        (xlisa.distance_band("900 cells"), noise(1100, 1100), "limit"),
        (xlisa.distance_band("900 km"), globe(np.arange(60, -60, -0.05), np.arange(0, 20, 0.05)), "limit"),
    ],
)
def test_weights_that_do_not_suit_the_grid_are_refused(weights, panel, cause):
    with pytest.raises(XlisaError, match=cause):
        links_of(weights, panel)


def test_rows_left_without_neighbours_are_told():
    with pytest.warns(XlisaWarning, match="2 of 3 rows"):
        links_of(xlisa.distance_band("60 km"), globe([80, 40, 0], [0, 1, 2]))


def test_a_lazy_panel_is_not_computed():
    with no_compute():
        assert len(links_of(xlisa.distance_band(1), noise(5, 5).chunk(2)).weight) == 4


def test_the_constructors_import_no_heavy_library():
    # rioxarray brings scipy.sparse through Dask, so the package's own __init__ is left out.
    code = f"""
import sys, types
sys.modules["xlisa"] = package = types.ModuleType("xlisa")
package.__path__ = {list(xlisa.__path__)!r}
import xlisa.weights.base
print(*{{"numba", "scipy", "libpysal", "shapely"}} & set(sys.modules))
"""
    assert not subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip()


@pytest.mark.parametrize(
    "weights",
    [xlisa.queen(), xlisa.rook(wrap=False), xlisa.stencil(np.ones((3, 3))), xlisa.kernel("2 cells")],
)
@pytest.mark.parametrize(
    ("panel", "cause"),
    [
        (globe([20, 10, 0], np.r_[0:30:10, 300:330:10]), "'lon' jumps from 20 to 300"),
        (globe([20, 10, 0], np.r_[0:30:5, 330:360:5]), "'lon' jumps from 25 to 330"),
        (noise(6, 4).drop_isel(y=2), "'y' jumps from 5 to 3"),
    ],
)
def test_cells_are_not_counted_across_a_gap(weights, panel, cause):
    with pytest.raises(XlisaError, match=cause):
        links_of(weights, panel)


def test_uneven_and_strided_axes_are_not_gaps():
    gaussian = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(6)[0]))
    for lat in (gaussian, [-89, -86, -82, -78, -74, -70], np.arange(12)[::2]):
        found = dense(xlisa.queen(), globe(lat, np.float32([0.1, 0.4, 0.7])))
        np.testing.assert_array_equal(found, dense(xlisa.queen(), noise(6, 3)))


def curvilinear(lat, lon):
    lon, lat = np.meshgrid(lon, lat)
    bare = noise(*lon.shape).drop_vars(["y", "x"])
    return bare.assign_coords(lat=(bare.dims, lat), lon=(bare.dims, lon))


@pytest.mark.parametrize("lat", [[0, 10, 20], [20, 10, 0]])
def test_a_stencil_finds_north_from_two_dimensional_latitudes(lat):
    panel = curvilinear(lat, [0, 10])
    matrix = dense(xlisa.stencil([[1], [0], [0]]), panel)
    assert panel.lat.values.ravel()[matrix[2] > 0].tolist() == [20]


def test_two_dimensional_longitudes_wrap_where_they_go_right_round():
    lon = (np.arange(70, 430, 30) + 180) % 360 - 180
    with no_compute():
        assert links_of(xlisa.queen(), curvilinear([0, 10, 20], lon).chunk(2)).wrap
    assert links_of(xlisa.queen(), curvilinear([0, 10, 20], lon[::-1])).wrap
    assert not links_of(xlisa.queen(), curvilinear([0, 10, 20], lon[:-1])).wrap
    assert not links_of(xlisa.queen(), curvilinear([0, 10, 20], np.r_[lon[:-1], np.nan])).wrap
    with pytest.raises(XlisaError, match="seam twice"):
        links_of(xlisa.queen(), curvilinear([0, 10, 20], np.r_[lon, lon[:2]]))


def test_angles_are_not_taken_for_a_projections_metres():
    stale = raster(50 + np.arange(9) / 10, np.arange(9) / 10, 32633, ("lat", "lon"))
    scan = raster(np.arange(9) * 56e-6, np.arange(9) * 56e-6, "+proj=geos +h=35786023 +sweep=x")
    scan.x.attrs["units"] = "rad"
    for panel in (stale, scan):
        with pytest.raises(XlisaError, match="holds angles"):
            links_of(xlisa.distance_band("15 km"), panel)
    misnamed = raster(4e6 - 100 * np.arange(9), 5e5 + 100 * np.arange(9), 32633, ("lat", "lon"))
    assert east_reach(xlisa.distance_band("300 m"), misnamed) == 3
