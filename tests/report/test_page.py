"""The report, in a headless Chromium."""

import os
import re
import shutil

import dask
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from playwright.sync_api import sync_playwright

import xlisa
from tests.support import noise, quietly
from xlisa.cli.main import main

MARKUP = "</script><img src=x onerror=alert(1)>{{data}}"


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

    def open_page(path, width=1280):
        page = browser.new_page(viewport={"width": width, "height": 900})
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
def panel():
    panel = noise(10, 12, 16)
    panel[:, 2:6, 9:14] += 1 + np.arange(10)[:, None, None] / 2
    # South at the top of the array: the page must still be north-up.
    return panel[:, ::-1]


@pytest.fixture(scope="module")
def report(panel, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    with quietly():
        panel.stlisa.write_report(path, seed=7, alpha=0.04)
    return path


def click(page, name, across, down):
    canvas = page.locator(f"[data-map={name}] canvas")
    box = canvas.bounding_box()
    canvas.click(position={"x": across * box["width"], "y": down * box["height"]})


def numbers(page):
    return np.array(
        page.evaluate(
            "[...document.querySelectorAll('#numbers tr')].slice(1).map(r => [...r.cells].map(c => "
            "c.textContent))"
        )
    )


def pixels(page, name):
    script = "c => [...c.getContext('2d').getImageData(0, 0, c.width, c.height).data]"
    return np.reshape(page.eval_on_selector(f"[data-map={name}] canvas", script), (12, 16, 4))


@pytest.mark.slow
def test_the_slider_draws_each_steps_classes(visit, report, panel):
    page = visit(report)
    for step in (2, 7):
        before = pixels(page, "value")
        page.fill("#step", str(step))
        assert page.inner_text("#when") == str(2000 + step) and (pixels(page, "value") != before).any()
        for name, benchmark in (("relative", "own"), ("anchored", "first")):
            high = panel.stlisa.moran(benchmark=benchmark, seed=7, alpha=0.04)[step, ::-1] == 1
            assert high.any()
            np.testing.assert_array_equal((pixels(page, name) == (202, 0, 32, 255)).all(axis=2), high)


@pytest.mark.slow
def test_a_click_shows_that_places_true_numbers_and_says_why(visit, report, panel):
    page = visit(report)
    click(page, "anchored", 11.5 / 16, 3.5 / 12)
    place = panel.stlisa.moran(benchmark="first", seed=7, alpha=0.04).sel(x=11, y=9)
    table = numbers(page)
    assert page.inner_text("#name") == "Place: x 11, y 9"
    np.testing.assert_allclose(table[:, 1].astype(float), panel.sel(x=11, y=9), rtol=1e-11)
    np.testing.assert_allclose(table[:, 5].astype(float), place.z_score, atol=0.005)
    assert table[:, 4].tolist() == [
        place.flag_meanings.split()[code + 2].replace("_", " ") for code in place.values
    ]
    with quietly():
        emerging = panel.stlisa.emerging_hotspots().sel(x=11, y=9)
    name = dict(zip(emerging.pattern.flag_values, emerging.pattern.flag_meanings.split(), strict=True))[
        emerging.pattern.item()
    ]
    assert (
        f"{name.replace('_', ' ')}: it was hot in {int((emerging.lisa == 1).sum())} of 10 steps"
        in page.inner_text("#why")
    )
    assert all(fact in page.inner_text("#methods") for fact in ("seed 7", "0.04", "9,999", "queen()"))


@pytest.mark.slow
def test_it_works_from_the_keyboard(visit, report):
    page = visit(report)
    for key in ("Tab", "ArrowLeft", "Tab", *["ArrowUp"] * 12, *["ArrowLeft"] * 16, "ArrowRight", "ArrowDown"):
        page.keyboard.press(key)
    assert (page.inner_text("#when"), page.inner_text("#name")) == ("2008", "Place: x 1, y 11")


@pytest.mark.slow
def test_it_fits_a_phone(visit, report):
    page = visit(report, width=360)
    page.click("summary")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    click(page, "pattern", 0.99, 0.99)
    assert page.inner_text("#name") == "Place: x 15, y 1"


@pytest.mark.slow
def test_polygons_and_names_that_hold_markup(visit, tmp_path):
    shapes = [shapely.box(x, y, x + 1, y + 1) for y in range(4) for x in range(5)]
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 5)), columns=map(str, range(2000, 2005)))
    frame = gpd.GeoDataFrame(table.assign(name=[MARKUP, *map(str, range(19))]), geometry=shapes)
    panel = xlisa.from_table(frame, location="name").rename(MARKUP)
    with quietly():
        panel.stlisa.write_report(tmp_path / "places.html", title=MARKUP)
    page = visit(tmp_path / "places.html")
    click(page, "value", 0.1, 0.9)
    assert page.inner_text("h1") == page.title() == MARKUP and page.inner_text("#name") == f"Place: {MARKUP}"
    assert MARKUP in page.inner_text("#methods") and page.locator("img").count() == 0
    page.select_option("#places", "7")
    np.testing.assert_allclose(numbers(page)[:, 1].astype(float), panel[:, 7], rtol=1e-11)


@pytest.mark.parametrize(("steps", "absent"), [(0, 3), (slice(2), 2), (slice(3), 1)])
@pytest.mark.slow
def test_a_short_panel_leaves_parts_out_with_a_word(visit, panel, tmp_path, steps, absent):
    with quietly():
        panel[steps].stlisa.write_report(tmp_path / "short.html")
    words = visit(tmp_path / "short.html").locator(".absent").all_inner_texts()
    assert len(words) == absent and all("or more steps" in each for each in words)


@pytest.mark.slow
def test_a_large_cube_is_analysed_whole_and_thinned_for_display(visit, tmp_path, monkeypatch):
    monkeypatch.setattr("xlisa.report.page._HELD_BINS", 0)
    panel = noise(4, 700, 700)
    with quietly():
        panel.chunk(time=1).stlisa.write_report(tmp_path / "large.html", permutations=99, seed=0)
    page = visit(tmp_path / "large.html")
    assert (tmp_path / "large.html").stat().st_size < 20e6 and "thinned for display only" in page.inner_text(
        "#notes"
    )
    expected = panel.stlisa.moran(permutations=99, seed=0).stlisa.summary()["high-high"].tolist()
    assert page.evaluate("data.counts.relative['high-high']") == expected
    click(page, "value", 0.5, 0.25)
    x, y = (float(part.split()[-1]) for part in page.inner_text("#name").split(","))
    np.testing.assert_allclose(numbers(page)[:, 1].astype(float), panel.sel(x=x, y=y), rtol=1e-11)


def test_a_lazy_cube_is_computed_once_for_its_maps_and_counts(panel, tmp_path, monkeypatch):
    monkeypatch.setattr("xlisa.report.page._HELD_BINS", 0)
    runs = []

    def scheduler(graph, keys, **options):
        runs.append(keys)
        return dask.get(graph, keys)

    with quietly(), dask.config.set(scheduler=scheduler):
        panel[:2].chunk(time=1).stlisa.write_report(tmp_path / "lazy.html", seed=0)
    # The relative cube, the anchored cube and global Moran's I.
    assert len(runs) == 3


def test_a_lazy_panel_gets_the_same_warnings(panel, tmp_path, monkeypatch):
    sparse, found = (panel > 3).astype(float).chunk(time=1), []
    for held in (sparse.size, 0):
        monkeypatch.setattr("xlisa.report.page._HELD_BINS", held)
        with pytest.warns(xlisa.XlisaWarning) as caught:
            sparse.stlisa.write_report(tmp_path / f"{held}.html", seed=0)
        found.append([str(each.message) for each in caught if "skewed or sparse" in str(each.message)])
    assert found[0] == found[1] and len(found[0]) == 1
    assert "takes a separate analysis" in found[0][0]


@pytest.mark.slow
def test_a_grid_without_axes_is_turned_by_its_latitudes(visit, report, panel, tmp_path):
    curvilinear = panel.drop_vars(["x", "y"]).assign_coords(lat=(("y", "x"), np.indices((12, 16))[0]))
    with quietly():
        curvilinear.stlisa.write_report(tmp_path / "turned.html")
    np.testing.assert_array_equal(
        pixels(visit(tmp_path / "turned.html"), "value"), pixels(visit(report), "value")
    )


@pytest.mark.slow
def test_places_round_the_antimeridian_are_side_by_side(visit, tmp_path):
    shapes = [shapely.box(x, y, x + 1, y + 1) for y in range(3) for x in (178, 179, -180, -179)]
    frame = gpd.GeoDataFrame({"v": np.arange(12.0)}, geometry=shapes, crs=4326)
    xlisa.from_table(frame).stlisa.write_report(tmp_path / "seam.html")
    page = visit(tmp_path / "seam.html")
    for column in range(4):
        click(page, "value", (column + 0.5) / 4, 0.5)
        assert page.inner_text("#name") == f"Place: {4 + column}"


@pytest.mark.slow
def test_charts_show_true_times_and_enough_digits(visit, panel, tmp_path):
    with quietly():
        (panel[:4] + 1e9).assign_coords(time=[2000, 2001, 2005, 2010]).stlisa.write_report(
            tmp_path / "p.html"
        )
    page = visit(tmp_path / "p.html")
    line = page.locator("#history svg").first.locator("path").last.get_attribute("d")
    x = np.array(re.findall(r"[ML]([\d.]+)", line), float)
    np.testing.assert_allclose((x - x[0]) / np.ptp(x), [0, 0.1, 0.5, 1])
    ends = [float(end.replace(",", "")) for end in re.findall(r"[\d,.]+", page.inner_text(".ramp"))]
    np.testing.assert_allclose(np.subtract(ends, 1e9), np.quantile(panel[:4], [0.02, 0.98]), atol=0.01)


def test_only_an_earlier_report_is_replaced(panel, report, tmp_path):
    (tmp_path / "mine.html").write_text("<p>mine</p>")
    with pytest.raises(FileExistsError, match="overwrite"):
        panel.stlisa.write_report(report)
    with pytest.raises(FileExistsError, match="not a report"):
        panel.stlisa.write_report(tmp_path / "mine.html", overwrite=True)


@pytest.mark.slow
def test_the_demo_ends_with_the_report(visit, tmp_path, capsys):
    with pytest.raises(SystemExit) as stopped:
        main(["demo", "-o", str(tmp_path)])
    assert stopped.value.code == 0 and "high-high" in capsys.readouterr().out
    assert (tmp_path / "maps.png").read_bytes().startswith(b"\x89PNG")
    assert visit(tmp_path / "report.html").inner_text("#when") == "2099"
