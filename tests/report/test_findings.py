"""Each sentence of the findings, against the library's tables or a literal computation."""

import re

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr
from scipy import ndimage, stats

import xlisa
from tests.report.reading import Report, heat_wave
from tests.support import grid, noise, quietly
from xlisa.report.wording import percent, rounded

PANEL = heat_wave()


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return Report(PANEL, tmp_path_factory.mktemp("findings") / "report.html")


@pytest.fixture(scope="module")
def cube():
    return PANEL.stlisa.anomaly_hotspots(baseline=slice(1981, 2010), correction="fdr")


def km2(mask):
    """The area of a map's cells, by pyproj."""
    geod = pyproj.Geod(ellps="WGS84")
    cells = (shapely.box(0, y - 0.5, 1, y + 0.5).segmentize(0.01) for y in PANEL.y.values)
    return np.sum(np.asarray(mask) * np.c_[[geod.geometry_area_perimeter(cell)[0] / 1e6 for cell in cells]])


def size(mask):
    return f"{float(f'{km2(mask):.3g}'):,.0f} km²"


def share(mask):
    value = km2(mask) / km2(np.ones((12, 16)))
    return f"{value:.1%}" if value < 0.1 else f"{value:.0%}"


@pytest.mark.parametrize(("kind", "code", "year"), [("Hot", 1, 2016), ("Cold", 2, 2012)])
def test_the_widest_step_is_stated_with_its_area(report, cube, kind, code, year):
    assert 1981 + np.argmax([km2(each) for each in cube.values == code]) == year
    mask, last = cube.sel(time=year) == code, cube[-1] == code
    then = f"They covered {share(last)}" if last.any() else "There were none"
    assert report.findings[f"{kind} spots"] == (
        f"They reached their widest in {year}: {share(mask)} of the area tested ({size(mask)}). "
        f"{then} in 2020, the last step."
    )


def test_the_largest_episodes_have_their_dates_areas_and_centres(report, cube):
    found = cube.stlisa.patches()
    table = found.stlisa.to_table("episodes").nlargest(2, "area_km2")
    first, second = (found.episode == number for number in table.index)
    x, y = table.iloc[0][["x", "y"]]
    assert (x, y) == pytest.approx((-0.5, 41.5), abs=0.3)
    assert report.findings["Largest episode"] == (
        f"A hot episode from 2014 to 2016 covered {size(first.any('time'))} in all. It was largest in 2016, "
        f"at {size(first.sel(time=2016))}, centred on {y:.1f}°N, {-x:.1f}°W."
    )
    assert (
        f"A cold episode in 2012 covered {size(second.any('time'))}, "
        in report.findings["Second largest episode"]
    )


def test_the_patterns_have_their_areas(report, cube):
    pattern = cube.stlisa.emerging_hotspots(trend_method="ar1", trend_alpha=0.05).pattern
    names = dict(zip(pattern.flag_values, pattern.flag_meanings.split(), strict=True))
    text, codes = report.findings["Patterns"], set(np.unique(pattern)) - {0}
    assert codes and text.startswith(f"Of the area tested, {share(pattern != 0)} has a pattern.")
    for code in codes:
        assert f"{names[code].replace('_', ' ')}s {share(pattern == code)} ({size(pattern == code)})" in text


def test_the_trend_has_its_area_and_its_median_slope(report):
    trend = PANEL.stlisa.mann_kendall(method="ar1", correction="fdr").trend
    rising = (trend == 1).values
    slope = np.median([stats.theilslopes(series).slope for series in PANEL.values[:, rising].T])
    assert rising[9:, :3].all() and not (trend == -1).any()
    assert report.findings["Trend"] == (
        f"There is a significant rise in {share(rising)} of the area tested ({size(rising)}), with a median "
        f"slope of {slope:.3g} K per year. No place has a significant fall."
    )


def test_morans_i_is_the_global_statistic(tmp_path):
    panel = PANEL[32:36].where(np.random.default_rng(1).random((4, 12, 16)) > 0.6)
    expected = panel.stlisa.global_moran(permutations=9, seed=0).statistic
    np.testing.assert_allclose(Report(panel, tmp_path / "r.html").data["overall"], expected, rtol=1e-9)


def test_a_lasting_departure_is_dated(tmp_path):
    panel = noise(40, 8, 8)
    panel[[32, 35, 36, 37, 38, 39]] += 9
    findings = Report(panel, tmp_path / "r.html").findings
    assert findings["Hot spots"] == (
        "They first reached their widest in 2032: 100% of the area tested (64 square units). At every step "
        "from 2035 on, over half was hot."
    )


def test_the_largest_hot_episode_is_told_beside_larger_cold_ones(tmp_path):
    panel = noise(30, 30) / 10
    for left in (0, 10, 20):
        panel[:7, left : left + 6] -= 5
    panel[20:23, 10:13] += 9
    findings = Report(panel, tmp_path / "r.html").findings
    hot = int((panel.stlisa.getis_ord(permutations="all", correction="fdr") == 1).sum())
    assert findings["Largest hot patch"].startswith(f"A hot patch covers {hot} square units, centred on x 11")
    assert "cold" in findings["Largest patch"] and "Third largest patch" not in findings


@pytest.mark.parametrize(("steps", "smoothing"), [(40, 0), (40, 2), (12, 0)])
def test_in_pure_noise_nothing_is_found(tmp_path, steps, smoothing):
    values = ndimage.gaussian_filter(noise(steps, 20, 20).values, (0, smoothing, smoothing))
    report = Report(grid(values), tmp_path / "r.html")
    assert list(report.findings) == ["Nothing was found"] and report.data["episodes"] == []


def test_a_constant_panel_is_not_said_to_hold_nothing(tmp_path):
    report = Report(grid(np.ones((6, 5, 5))), tmp_path / "r.html")
    assert report.findings["Hot and cold spots"] == "No bin could be tested."
    assert "could not be tested in 100% of the data" in report.text("warnings")


def test_places_go_by_name_and_points_by_count(tmp_path):
    names = [f"{row}{column}" for row in "ABCDEFGH" for column in range(8)]
    points = shapely.points([(x, 50 - y) for y in range(8) for x in range(8)])
    values = noise(8, 8).values
    values[:3, :3] += 8
    frame = gpd.GeoDataFrame({"name": names, "v": values.ravel()}, geometry=points, crs=4326)
    panel, weights = xlisa.from_table(frame, location="name"), xlisa.knn(4)
    with quietly():
        hot = panel.stlisa.getis_ord(weights=weights, permutations="all", correction="fdr").squeeze() == 1
    findings = Report(panel, tmp_path / "r.html", weights=weights).findings
    assert findings["Cold spots"] == "No place is cold."
    assert f"of the places tested ({int(hot.sum())} places)" in findings["Hot spots"]
    assert findings["Largest patch"].endswith(f" and {int(hot.sum()) - 3} more.")
    named = re.findall(r"[A-H]\d", findings["Largest patch"])
    assert len(named) == 3 and hot.sel(location=named).all()


@pytest.mark.parametrize("kind", ["projected", "curvilinear"])
def test_other_grids_are_located_in_degrees(tmp_path, kind):
    panel = noise(21, 21) / 10
    panel[3:8, 13:18] += 5
    panel = panel.assign_coords(x=4e5 + 1e4 * panel.x, y=5e6 + 1e4 * panel.y).rio.write_crs(32633)
    lon, lat = pyproj.Proj(32633)(*np.meshgrid(panel.x, panel.y), inverse=True)
    if kind == "curvilinear":
        panel = xr.DataArray(panel.values, {"lon": (("y", "x"), lon), "lat": (("y", "x"), lat)}, ("y", "x"))
    report = Report(panel, tmp_path / "r.html")
    stated = re.search(r"centred on (.*)°N, (.*)°E", report.findings["Largest patch"]).groups()
    assert tuple(map(float, stated)) == pytest.approx((lat[5, 15], lon[5, 15]), abs=0.06)
    np.testing.assert_allclose(
        [report.array("lon"), report.array("lat")], [lon.ravel(), lat.ravel()], rtol=1e-6
    )


def test_a_share_is_never_rounded_to_none_or_all():
    shares = (0, 1e-5, 0.0123, 0.5, 0.996, 0.99999, 1)
    assert [*map(percent, shares)] == ["0%", "under 0.1%", "1.2%", "50%", "99.6%", "over 99.9%", "100%"]
    assert [*map(rounded, (0.012345, 99.99, 12345, -1234))] == ["0.0123", "100", "12,300", "-1,230"]
