import numpy as np
import pyproj
import pytest
import shapely

from xlisa import XlisaError
from xlisa.geography import outlines

ROTATED = pyproj.CRS.from_cf(
    {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 39.25,
        "grid_north_pole_longitude": -162.0,
    }
)
# Longitudes and latitudes from a gazetteer.
AGULHAS, SEIXAS, ROCA, DEZHNEV = (20.0, -34.83), (-34.79, -7.15), (-9.5, 38.78), (-169.65, 66.08)
FAREWELL, ADARE, FOUR_BORDERS = (-43.92, 59.77), (170.23, -71.28), (25.26, -17.79)


def distance(lines, x, y):
    return shapely.MultiLineString(lines).distance(shapely.Point(x, y))


@pytest.mark.parametrize(
    ("crs", "bounds", "cape", "within"),
    [
        (4326, (-180, -90, 180, 90), AGULHAS, 0.3),
        (4326, (18, -36, 22, -33), AGULHAS, 0.02),
        (ROTATED, (-28, -23, 18, 22), ROCA, 0.06),
        (ROTATED, (-180, -90, 180, 90), AGULHAS, 0.3),
        (3413, (-4e6, -4e6, 4e6, 4e6), FAREWELL, 20e3),
        (3031, (-3e6, -3e6, 3e6, 3e6), ADARE, 20e3),
        (32629, (4e5, 4.2e6, 6e5, 4.4e6), ROCA, 1500),
        ("+proj=robin +lon_0=150", (-17.1e6, -8.7e6, 17.1e6, 8.7e6), AGULHAS, 30e3),
        ("+proj=ortho +lat_0=-30", (-7e6, -7e6, 7e6, 7e6), AGULHAS, 30e3),
    ],
)
def test_coasts_pass_known_capes_and_never_cross_the_map(crs, bounds, cape, within):
    lines = outlines(crs, bounds, "coasts")
    assert distance(lines, *pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*cape)) < within
    points = np.concatenate(lines)
    assert (points >= bounds[:2]).all() and (points <= bounds[2:]).all()
    longest = max(np.hypot(*np.diff(line, axis=0).T).max() for line in lines)
    assert longest < (bounds[2] - bounds[0]) / 5


def test_longitudes_past_the_seam_have_their_coasts():
    assert distance(outlines(4326, (0, -90, 360, 90), "coasts"), SEIXAS[0] + 360, SEIXAS[1]) < 0.3
    bering = outlines(4326, (170, 60, 200, 72), "coasts")
    assert distance(bering, DEZHNEV[0] + 360, DEZHNEV[1]) < 0.1
    assert distance(bering, 180, 67) > 0.5


def test_the_south_pole_is_on_no_coast():
    assert distance(outlines(3031, (-3e6, -3e6, 3e6, 3e6), "coasts"), 0, 0) > 400e3


def test_borders_meet_where_four_countries_do():
    assert distance(outlines(4326, (23, -20, 28, -16), "borders"), *FOUR_BORDERS) < 0.05


@pytest.mark.parametrize(
    ("crs", "bounds"),
    [(None, (0, 0, 90, 60)), (4326, (-122.52, 37.7, -122.35, 37.83)), ("IAU_2015:49900", (0, 0, 90, 60))],
    ids=["no CRS", "a city", "Mars"],
)
def test_there_are_no_lines_where_they_would_be_wrong(crs, bounds):
    assert outlines(crs, bounds, "coasts") == []


def test_an_unknown_kind_is_refused():
    with pytest.raises(XlisaError, match="'coasts', 'borders'"):
        outlines(4326, (0, 0, 90, 60), "rivers")
