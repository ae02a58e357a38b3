import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from esda import Moran
from hypothesis import given
from hypothesis import strategies as st
from libpysal.weights import DistanceBand
from scipy.signal import find_peaks

import xlisa
from tests.support import grid, no_compute, noise, quietly, waves, wavy_grid
from xlisa import XlisaError, XlisaWarning
from xlisa.global_stats.peak import first_peak


def places(x, y, values, crs=None):
    shapes = xr.Variable("location", shapely.points(x, y), {"crs": crs} if crs else {})
    return xr.DataArray(values, {"time": range(len(values)), "geometry": shapes}, ("time", "location"))


def wavy_places(count=400, move=lambda x, y: (x, y), crs=None):
    x, y = np.random.default_rng(1).uniform(0, 40, (2, count))
    return places(*move(x, y), waves(x, y), crs)


@given(st.lists(st.sampled_from([-4.0, 0.0, 2.5, 2.6, 3.0, 5.0, 8.0]), min_size=1, max_size=12))
def test_the_peak_is_the_first_that_scipy_finds(z):
    expected = find_peaks(z, height=2.58, plateau_size=1)[1]["left_edges"][:1].tolist()
    steps = np.array([np.add(z, 0), np.full(len(z), np.nan), np.add(z, 0)])
    assert np.flatnonzero(first_peak(steps, "moran")).tolist() == expected
    assert np.flatnonzero(first_peak(-steps, "geary")).tolist() == expected


def test_the_radius_is_where_the_z_of_esda_peaks():
    panel = wavy_places(250)[:1]
    curve = panel.stlisa.correlogram()
    points = shapely.get_coordinates(panel.geometry.values)
    bands = (DistanceBand(points, radius, silence_warnings=True) for radius in curve.radius.values)
    z = [Moran(panel.values[0], band, transformation="b", permutations=0).z_rand for band in bands]
    np.testing.assert_allclose(curve.z_score[0], z, rtol=1e-9)
    expected = curve.radius.values[find_peaks(z)[0][0]]
    assert curve.radius[curve.peak].item() == curve.stlisa.choose_radius() == expected
    assert panel.stlisa.choose_radius() == expected


@pytest.mark.parametrize("statistic", ["moran", "geary", "getis_ord"])
def test_chosen_radii_give_what_the_same_radii_give_by_hand(statistic):
    with quietly():
        curve = wavy_grid().stlisa.correlogram(statistic=statistic)
    options = {"statistic": statistic, "permutations": 0, "row_standardize": False}
    by_hand = wavy_grid().stlisa.correlogram(curve.radius, **options)
    xr.testing.assert_equal(curve.drop_vars("peak"), by_hand)
    assert "fallback_radius" not in by_hand.attrs
    z = by_hand.z_score.mean("time") * (-1 if statistic == "geary" else 1)
    np.testing.assert_array_equal(np.flatnonzero(curve.peak), find_peaks(z, height=2.58)[0][:1])


def test_the_radius_grows_with_the_scale_of_the_pattern():
    radii = [xlisa.choose_radius(wavy_grid(length, 70)) for length in (2, 4, 8)]
    assert radii[0] < radii[1] < radii[2]
    np.testing.assert_allclose(np.divide(radii, [2, 4, 8]), 1.5, atol=0.4)


def scaled(panel, size, east=0, north=0):
    return panel.assign_coords(x=east + panel.x * size, y=north + panel.y * size)


@pytest.mark.parametrize(
    ("change", "first"),
    [
        (lambda p: p.drop_vars(["x", "y"]), "1.5 cells"),
        (lambda p: scaled(p, 20), 30),
        (lambda p: p.assign_coords(x=p.x**1.5), "1.5 cells"),
        (lambda p: scaled(p, 100, 5e5, 9e6).rio.write_crs(32735), "150 m"),
        (lambda p: scaled(p, 1000, 5e5, 9e6).rio.write_crs(32735), "1.5 km"),
        (lambda p: scaled(p, 0.01).rename(x="lon", y="lat"), "1.67 km"),
        (lambda p: scaled(p, 2e5).rio.write_crs("ESRI:54009"), "1.5 cells"),
    ],
)
def test_a_grid_gets_the_same_bands_in_whichever_unit_it_has(change, first):
    curve, plain = change(wavy_grid()).stlisa.correlogram(), wavy_grid().stlisa.correlogram()
    assert curve.radius.values[0] == curve.attrs["fallback_radius"] == first
    np.testing.assert_allclose(curve.z_score[:, :5], plain.z_score[:, :5])
    assert curve.peak.argmax("radius") == plain.peak.argmax("radius")


def test_the_first_band_of_oblong_cells_reaches_the_next_row():
    panel = wavy_grid()
    with quietly():
        assert panel.assign_coords(y=panel.y * 4).stlisa.correlogram().radius[0] == 6


@pytest.mark.parametrize(
    ("move", "crs"),
    [
        (lambda x, y: (5e5 + 1000 * x, 1000 * y), "EPSG:32631"),
        (lambda x, y: ((179.8 + x / 111.195 + 180) % 360 - 180, y / 111.195), "EPSG:4326"),
    ],
)
def test_places_with_a_crs_get_their_radii_on_the_ground(move, crs):
    curve, plain = wavy_places(move=move, crs=crs).stlisa.correlogram(), wavy_places().stlisa.correlogram()
    np.testing.assert_allclose(curve.distance, 1000 * plain.distance)
    assert curve.stlisa.choose_radius() == f"{plain.stlisa.choose_radius():g} km"


def test_a_few_remote_places_and_repeated_points_do_not_move_the_peak():
    x, y = np.random.default_rng(1).uniform(0, 40, (2, 400))
    more = np.r_[x, x[:5], -3, -9, 5000], np.r_[y, y[:5], -3, 20, 0]
    assert xlisa.choose_radius(places(*more, waves(*more))) == pytest.approx(
        xlisa.choose_radius(wavy_places()), rel=0.15
    )


def test_hexagons_over_a_pole_get_radii_in_map_units():
    rng = np.random.default_rng(0)
    events = pd.DataFrame({"lon": rng.uniform(-180, 180, 900), "lat": rng.uniform(-90, 90, 900)})
    panel = xlisa.from_points(events.assign(time="2020"), cell_size="3000 km", shape="hexagon", step="year")
    with quietly():
        curve = panel.stlisa.correlogram()
    assert curve.radius[0] == 4.5e6 and curve.attrs["fallback_radius"] == 7.5e6


@pytest.mark.parametrize(
    ("panel", "reason"),
    [
        (noise(4, 20, 20), "none shows significant clustering"),
        (grid(np.indices((20, 20))[0] + 0.0), "strongest at 6.5"),
        (noise(2, 2), "none shows"),
    ],
)
def test_no_peak_is_said_and_the_radius_falls_back(panel, reason):
    with pytest.warns(XlisaWarning, match=f"no peak between the radii 1.5 and .*{reason}"):
        curve = panel.stlisa.correlogram()
    assert not curve.peak.any()
    for data in (panel, curve, panel.chunk()):
        with pytest.warns(XlisaWarning, match=f"{reason}.*falls back to 1.5, "):
            assert data.stlisa.choose_radius() == 1.5


def test_noise_seldom_has_a_peak():
    with quietly():
        z = noise(400, 24, 24).stlisa.correlogram().z_score.values
    assert np.mean([first_peak(step, "moran").any() for step in z]) < 0.05


@pytest.mark.parametrize("ending", ["zarr", "nc"])
def test_a_lazy_panel_gives_a_lazy_peak_that_is_saved(tmp_path, ending):
    panel = scaled(wavy_grid(), 100, 5e5, 9e6).rio.write_crs(32735)
    with no_compute():
        lazy = panel.chunk(time=1, x=25).stlisa.correlogram()
    eager = panel.stlisa.correlogram()
    xr.testing.assert_identical(lazy.compute(), eager)
    lazy.stlisa.save(tmp_path / f"curve.{ending}")
    opened = xlisa.open_cube(tmp_path / f"curve.{ending}").compute()
    assert opened.radius[opened.peak].item() == opened.stlisa.choose_radius() == eager.stlisa.choose_radius()


def test_some_steps_or_given_radii_have_a_peak_of_their_own():
    panel = xr.concat([wavy_grid(2)[:1], wavy_grid(5)[1:]], "time")
    curve = panel.stlisa.correlogram()
    for step in (0, 1):
        assert xlisa.choose_radius(curve.isel(time=step)) == xlisa.choose_radius(panel[step])
    assert xlisa.choose_radius(panel[0].stlisa.correlogram([9, 1, 3], permutations=0)) == 3
    with pytest.raises(XlisaError, match=r"no peak.*other radii"):
        xlisa.choose_radius(panel.stlisa.correlogram([1, 2], permutations=0))


def test_options_override_the_test_of_chosen_radii():
    attrs = wavy_grid(2, 20).stlisa.correlogram(permutations=9, row_standardize=True).attrs
    assert (attrs["inference"], attrs["row_standardize"]) == ("permutation", 1)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (noise(3, 1, 3), "four or more"),
        (places(np.zeros(5), np.zeros(5), np.eye(5)), "at one point"),
        (wavy_places().drop_vars("geometry"), "no geometry"),
        (noise(5, 5).to_dataset(), r"pick that from \['value'\]"),
        (np.ones((5, 5)), "DataArray"),
    ],
)
def test_what_has_no_radius_is_refused(data, message):
    with pytest.raises(XlisaError, match=message):
        xlisa.choose_radius(data)
