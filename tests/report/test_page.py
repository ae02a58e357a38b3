"""The report, in a headless Chromium."""

import os
import re
import shutil

import geopandas as gpd
import iris_sample_data
import numpy as np
import pandas as pd
import pytest
import shapely
from playwright.sync_api import expect, sync_playwright

import xlisa
from tests.report.reading import Report, heat_wave
from tests.support import noise
from xlisa.cli.main import main
from xlisa.legend import COLOURS

pytestmark = pytest.mark.slow
MARKUP = "</script><img src=x onerror=alert(1)>{{data}}"
FORMULA = '=HYPERLINK("a","b")'
PANEL = heat_wave()


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("XLISA_CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    if not path:
        if os.environ.get("CI"):
            pytest.fail("Chromium is not installed")
        pytest.skip("no Chromium on PATH or in XLISA_CHROMIUM")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def visit(browser):
    """Opens a report, and fails the test on any error, dialog or request."""
    troubles, pages = [], []

    def open_page(path, width=1280, **options):
        page = browser.new_page(viewport={"width": width, "height": 900}, **options)
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        page.on("pageerror", lambda error: troubles.append(str(error)))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url != path.as_uri() and troubles.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not troubles


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    # South at the top of the array: the page must still be north-up.
    return Report(PANEL[:, ::-1], tmp_path_factory.mktemp("report") / "report.html", seed=7).path


@pytest.fixture(scope="module")
def cube():
    return PANEL.stlisa.anomaly_hotspots(baseline=slice(1981, 2010), correction="fdr")


def point(page, name, across, down):
    """Where a point of a map lies on the screen."""
    canvas = page.locator(f"[data-map={name}] canvas")
    box = canvas.evaluate("c => (c.scrollIntoView({block: 'center'}), c.getBoundingClientRect().toJSON())")
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def click(page, *where):
    page.mouse.click(*point(page, *where))
    return page.inner_text("#name").removeprefix("Place: ")


def numbers(page):
    script = "rows => rows.slice(1).map(row => [...row.cells].map(cell => cell.textContent))"
    return np.array(page.eval_on_selector_all("#numbers tr", script))


def colours(page, name, shape=(12, 16)):
    """The commonest colour of each cell on the screen, which no coast or marker changes."""
    point(page, name, 0, 0)
    script = """(c, [rows, columns]) => {
        const { data } = c.getContext('2d').getImageData(0, 0, c.width, c.height);
        const counts = Array.from({ length: rows * columns }, () => ({}));
        for (let y = 0; y < c.height; y += 2) for (let x = 0; x < c.width; x += 2) {
            const at = 4 * (y * c.width + x), colour = (data[at] << 16) + (data[at + 1] << 8) + data[at + 2];
            const row = Math.floor(y * rows / c.height), column = Math.floor(x * columns / c.width);
            const cell = counts[row * columns + column];
            cell[colour] = (cell[colour] ?? 0) + 1;
        }
        return counts.map(cell => +Object.keys(cell).reduce((a, b) => (cell[a] > cell[b] ? a : b)));
    }"""
    found = page.eval_on_selector(f"[data-map={name}] canvas", script, shape)
    return np.reshape([f"#{colour:06x}" for colour in found], shape)


def downloaded(page, name, **options):
    with page.expect_download() as started:
        page.click(f"button:text-is('{name}.csv')")
    return pd.read_csv(started.value.path(), **options)


def test_the_slider_and_play_draw_each_steps_classes(visit, report, cube):
    page = visit(report)
    assert page.inner_text("#when") == "2016"
    for step in (31, 34):
        page.fill("#step", str(step))
        assert page.inner_text("#when") == str(1981 + step)
        for code, kind in ((1, "hot"), (2, "cold")):
            np.testing.assert_array_equal(colours(page, "hot") == COLOURS[kind], cube[step] == code)
    for name, benchmark in (("relative", "own"), ("anchored", "first")):
        high = PANEL.stlisa.moran(benchmark=benchmark, seed=7)[34] == 1
        np.testing.assert_array_equal(colours(page, name) == COLOURS["high-high"], high)
    page.fill("#step", "37")
    page.click("#play")
    expect(page.locator("#when")).to_have_text("2020")
    assert page.inner_text("#play") == "Play"
    np.testing.assert_array_equal(colours(page, "hot") == COLOURS["hot"], cube[-1] == 1)


def test_a_place_shows_its_true_numbers_and_says_why(visit, report, cube):
    page, place = visit(report), cube.sel(x=-10.5, y=45.5)
    assert click(page, "anchored", 1.5 / 16, 0.5 / 12) == "45.5°N, 10.5°W"
    table = numbers(page)
    np.testing.assert_allclose(table[:, 1].astype(float), place.observed, rtol=1e-11)
    np.testing.assert_allclose(table[:, 3].astype(float), place.z_score, atol=0.005)
    assert table[:, 2].tolist() == [("not significant", "hot", "cold")[code] for code in place.values]
    assert np.flatnonzero(place).tolist() == [39] and "It is a new hot spot: " in page.inner_text("#why")
    assert all(fact in page.inner_text("#methods") for fact in ("seed 7", "0.05", "9,999", "queen()"))

    trend = PANEL.stlisa.mann_kendall(method="ar1", correction="fdr")
    np.testing.assert_array_equal(colours(page, "trend") != COLOURS["no trend"], trend.trend != 0)
    page.mouse.move(*point(page, "trend", 0.5 / 16, 11.5 / 12))
    assert (
        page.inner_text("#tip") == f"34.5°N, 11.5°W\nincreasing: {trend.slope.values[11, 0]:.3g} K per year"
    )
    page.click("#definitions summary")
    assert page.locator("#definitions dd").count() == 17
    assert "new hot spot\nHot at the last step, and never hot or cold before." in page.inner_text(
        "#definitions"
    )


def test_zoom_and_pan_move_all_maps(visit, report, cube):
    page = visit(report)
    page.mouse.move(*point(page, "value", 0.3, 0.3))
    top = page.evaluate("scrollY")
    page.mouse.wheel(0, -100)
    page.wait_for_function("top => scrollY === top - 100", arg=top)
    assert click(page, "hot", 0.01, 0.01) == "45.5°N, 11.5°W"
    page.click("#closer")
    np.testing.assert_array_equal(colours(page, "hot", (6, 8)) == COLOURS["hot"], cube[35, 3:9, 4:12] == 1)
    assert click(page, "cluster", 0.01, 0.01) == "42.5°N, 7.5°W"
    page.mouse.move(*point(page, "trend", 0.75, 0.25))
    page.mouse.down()
    page.mouse.move(*point(page, "trend", 0.5, 0.75), steps=2)
    page.mouse.up()
    assert page.inner_text("#name") == "Place: 42.5°N, 7.5°W"
    assert click(page, "hot", 0.01, 0.01) == "45.5°N, 5.5°W"
    page.click("#whole")
    page.mouse.move(*point(page, "value", 0.99, 0.99))
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.keyboard.up("Control")
    page.wait_for_selector("body.zoomed")
    assert click(page, "hot", 0.01, 0.01) == "42.5°N, 6.5°W"


def test_an_episode_lights_up_from_its_row(visit, report, cube):
    page, found = visit(report), cube.stlisa.patches()
    second = found.stlisa.to_table("episodes").area_km2.nlargest(2).index[1]
    page.fill("#step", "31")
    plain = {name: colours(page, name) for name in ("hot", "trend")}
    page.fill("#step", "0")
    page.locator("#episodes tr").nth(2).click()
    assert page.inner_text("#when") == "2012" and page.inner_text("[aria-pressed=true]") == "2 cold"
    for name, before in plain.items():
        np.testing.assert_array_equal(colours(page, name) == before, found.episode[31] == second)
    page.locator("#episodes tr").nth(2).click()
    np.testing.assert_array_equal(colours(page, "hot"), plain["hot"])


def test_the_downloads_are_the_librarys_tables(visit, report, cube):
    page = visit(report)
    expected = cube.stlisa.patches().stlisa.to_table("episodes").drop(columns=["mean", "peak", "total"])
    episodes = downloaded(page, "episodes", index_col="episode").sort_index()[expected.columns]
    assert episodes.pop("class").tolist() == expected.pop("class").tolist()
    np.testing.assert_allclose(episodes, expected, rtol=1e-9, atol=1e-12)
    areas = cube.stlisa.summary(measure="area")
    np.testing.assert_allclose(downloaded(page, "steps").hot_area_km2, areas["hot"], rtol=1e-9)
    trend = PANEL.stlisa.mann_kendall(method="ar1", correction="fdr")
    rising = downloaded(page, "trends", index_col="class").area_km2["increasing"]
    assert rising == pytest.approx(trend.stlisa.summary(measure="area")["increasing"].item(), rel=1e-9)
    places = downloaded(page, "places")
    np.testing.assert_allclose(places.slope, trend.slope.values.ravel(), rtol=1e-6)
    np.testing.assert_array_equal(places.latitude, np.repeat(PANEL.y, 16))
    click(page, "hot", 0.01, 0.01)
    np.testing.assert_allclose(downloaded(page, "history").value, PANEL[:, 0, 0], rtol=1e-12)


def test_coasts_lie_where_they_belong(visit, report):
    script = """(c, [lon, lat]) => {
        const x = (lon + 12) / 16 * c.width, y = (46 - lat) / 12 * c.height;
        return Math.min(...c.getContext('2d').getImageData(x - 4, y - 4, 8, 8).data);
    }"""
    page = visit(report)
    page.fill("#step", "0")
    point(page, "hot", 0, 0)
    # Cape St Vincent, Finisterre, and the middle of the Bay of Biscay.
    capes = [(-9, 37.02), (-9.27, 42.88), (-6, 45)]
    darkest = [page.eval_on_selector("[data-map=hot] canvas", script, each) for each in capes]
    assert [each < 150 for each in darkest] == [True, True, False]


def test_it_works_on_a_phone_and_from_the_keyboard(visit, report):
    page = visit(report, width=390, has_touch=True)
    page.eval_on_selector_all("details", "all => all.forEach(each => each.open = true)")
    page.touchscreen.tap(*point(page, "pattern", 0.99, 0.99))
    assert page.inner_text("#name") == "Place: 34.5°N, 3.5°E" and page.is_visible("#tip")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    (x, y), touch = point(page, "hot", 0.5, 0.5), page.context.new_cdp_session(page)
    for kind, gaps in (("touchStart", (-40, 40)), ("touchMove", (-80, 80)), ("touchEnd", ())):
        fingers = [{"x": x + gap, "y": y} for gap in gaps]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    assert click(page, "value", 0.03, 0.03) == "42.5°N, 7.5°W"
    for key in ("ArrowUp", "ArrowUp", "ArrowLeft", "0", "ArrowDown"):
        page.keyboard.press(key)
    assert page.inner_text("#name") == "Place: 43.5°N, 8.5°W"


def test_polygons_move_by_geography_and_their_names_stay_text(visit, tmp_path):
    cells = np.random.default_rng(0).permutation([(x, y) for y in range(6) for x in range(6)])
    special = {(0, 0): MARKUP, (1, 1): FORMULA}
    names = [special.get((x, y), f"{x} east {y} north") for x, y in cells]
    values = np.random.default_rng(0).normal(size=(36, 5)) + 9 * (cells < 2).all(axis=1, keepdims=True)
    table = pd.DataFrame(values, columns=map(str, range(2000, 2005))).assign(name=names)
    frame = gpd.GeoDataFrame(table, geometry=shapely.box(*cells.T, *(cells.T + 1)))
    panel = xlisa.from_table(frame, location="name").rename(MARKUP).assign_attrs(units=MARKUP)
    page = visit(Report(panel, tmp_path / "places.html", title=MARKUP).path)
    assert page.inner_text("h1") == page.title() == click(page, "value", 0.1, 0.9) == MARKUP
    assert all(MARKUP in page.inner_text(part) for part in ("#methods", "#findings", "#episodes", "#tip"))
    assert page.locator("img").count() == 0
    for key in ("Right", "Right", "Right", "Up", "Up", "Left", "Down", "Down", "Down"):
        page.keyboard.press(f"Arrow{key}")
    assert page.inner_text("#name") == "Place: 2 east 0 north"
    page.select_option("#places", "7")
    np.testing.assert_allclose(numbers(page)[:, 1].astype(float), panel[:, 7], rtol=1e-11)
    assert set(downloaded(page, "places").place) == {*names, f"'{FORMULA}"} - {FORMULA}


@pytest.mark.parametrize(("steps", "absent"), [(33, 4), (slice(2), 3), (slice(3), 2)])
def test_a_short_panel_leaves_parts_out_with_a_word(visit, tmp_path, steps, absent):
    words = visit(Report(PANEL[steps], tmp_path / "short.html").path).locator(".absent").all_inner_texts()
    assert len(words) == absent and all("or more steps" in each for each in words)


def test_a_large_cube_is_analysed_whole_and_thinned_for_display(visit, tmp_path, monkeypatch):
    panel = noise(4, 700, 700)
    monkeypatch.setattr("xlisa.report.sampling._MOST_HELD_BYTES", panel.nbytes - 1)
    report = Report(panel.chunk(time=1), tmp_path / "large.html", permutations=99, seed=0)
    page = visit(report.path)
    assert report.path.stat().st_size < 20e6 and "thinned for display only" in page.inner_text("#notes")
    expected = panel.stlisa.moran(permutations=99, seed=0).stlisa.summary()["high-high"].tolist()
    assert report.data["counts"]["relative"]["high-high"] == expected
    x, y = (float(part.split()[-1]) for part in click(page, "value", 0.5, 0.25).split(","))
    np.testing.assert_allclose(numbers(page)[:, 1].astype(float), panel.sel(x=x, y=y), rtol=1e-11)


def test_a_grid_without_axes_is_turned_by_its_latitudes(visit, tmp_path):
    bare = PANEL[0, ::-1].drop_vars(["x", "y", "spatial_ref"])
    page = visit(
        Report(bare.assign_coords(lat=(("y", "x"), np.indices((12, 16))[0])), tmp_path / "r.html").path
    )
    click(page, "value", 0.01, 0.01)
    assert float(numbers(page)[0, 1]) == pytest.approx(PANEL.values[0, 0, 0], rel=1e-11)


def test_places_round_the_antimeridian_are_side_by_side(visit, tmp_path):
    shapes = [shapely.box(x, y, x + 1, y + 1) for y in range(3) for x in (178, 179, -180, -179)]
    frame = gpd.GeoDataFrame({"v": np.arange(12.0)}, geometry=shapes, crs=4326)
    page = visit(Report(xlisa.from_table(frame), tmp_path / "seam.html").path)
    for column, longitude in enumerate(("178.5°E", "179.5°E", "179.5°W", "178.5°W")):
        assert click(page, "value", (column + 0.5) / 4, 0.5) == f"{4 + column} (1.5°N, {longitude})"


def test_charts_show_true_times_and_enough_digits(visit, tmp_path):
    panel = (PANEL[:4] + 1e9).assign_coords(time=[2000, 2001, 2005, 2010])
    page = visit(Report(panel, tmp_path / "p.html").path)
    line = page.locator("#history svg").first.locator("path").last.get_attribute("d")
    x = np.array(re.findall(r"[ML]([\d.]+)", line), float)
    np.testing.assert_allclose((x - x[0]) / np.ptp(x), [0, 0.1, 0.5, 1])
    ends = [float(end.replace(",", "")) for end in re.findall(r"[\d,.]+", page.inner_text(".ramp"))]
    np.testing.assert_allclose(np.subtract(ends, 1e9), np.quantile(PANEL[:4], [0.02, 0.98]), atol=0.01)


def test_the_demo_finds_when_warming_leaves_the_past(visit, tmp_path, capsys):
    with pytest.raises(SystemExit) as stopped:
        main(["demo", "-o", str(tmp_path)])
    out = capsys.readouterr().out
    assert stopped.value.code == 0 and (tmp_path / "maps.png").read_bytes().startswith(b"\x89PNG")
    air = xlisa.open_panel(f"{iris_sample_data.path}/A1B_north_america.nc", chunks=None) - 273.15
    hot = air.stlisa.anomaly_hotspots(baseline=slice("1860", "1959"), correction="fdr").values == 1
    year, warming = (
        2100 - hot[::-1].cumprod(axis=0).sum(axis=0),
        air[-30:].mean("time") - air[:100].mean("time"),
    )
    areas = np.cos(np.radians(air.latitude.values))[:, None] + 0 * year
    half = next(each for each in range(1860, 2100) if areas[year <= each].sum() >= areas.sum() / 2)
    assert f"By {half}, half of the area" in out
    first, most = year.argmin(), warming.values.argmax()
    for at in (first, most):
        assert f"leaves in {year.flat[at]} and has warmed by {warming.values.flat[at]:.1f} °C" in out
    # The figure's title says so.
    assert year[warming > warming.quantile(0.9)].min() > np.quantile(year, 0.05)
    page = visit(tmp_path / "report.html")
    assert 0.45 < np.average(hot[int(page.inner_text("#when")) - 1860], weights=areas) < 0.95
    assert (
        "against 1860 to 1959" in page.inner_text("#approach") and page.evaluate("arrays.coasts.length") > 0
    )
