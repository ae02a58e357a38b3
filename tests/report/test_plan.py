"""Which analysis a panel gets, what its options mean, and how often it is read."""

import json
import re

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import ndimage

import xlisa
from tests.report.reading import Report, heat_wave
from tests.support import grid, noise, quietly, red_noise

PANEL = heat_wave()
SHORT = PANEL[28:]
GI = {"benchmark": "pooled", "permutations": "all", "correction": "fdr"}


@pytest.fixture
def write(tmp_path):
    return lambda panel, **options: Report(panel, tmp_path / "report.html", **options)


def monthly(years, swing=5):
    values = noise(12 * years, 6, 6).values + swing * np.sin(np.arange(12 * years) * np.pi / 6)[:, None, None]
    values[-3:, :3, :3] += 6
    return grid(values, pd.date_range("1990", periods=12 * years, freq="MS"))


def has_scores(report, name, cube):
    scores = np.allclose(report.array(f"{name}Z") / 100, cube.z_score.values.ravel(), rtol=0, atol=0.00501)
    return scores and report.holds(name, cube)


@pytest.mark.parametrize(("steps", "last"), [(20, 2020), (29, 2020), (30, 2010), (40, 2010)])
def test_a_long_record_is_tested_against_its_own_history(write, steps, last):
    report, first = write(panel := PANEL[-steps:]), 2021 - steps
    assert has_scores(
        report, "hot", panel.stlisa.anomaly_hotspots(baseline=slice(first, last), correction="fdr")
    )
    assert f"against {first} to {last} (anomaly hot spots). The record has {steps} " in report.text(
        "approach"
    )


def test_axes_need_no_coordinates_and_may_come_in_any_order(write):
    bare = xr.DataArray(PANEL.values, dims=("a", "b", "c")).expand_dims(member=["one"]).transpose()
    report = write(bare, time_dim="a", y_dim="b", x_dim="c")
    assert report.holds("hot", PANEL.stlisa.anomaly_hotspots(baseline=slice(1981, 2010), correction="fdr"))
    assert re.match(r"A hot episode from 33 to 35 covered \d+ cells", report.findings["Largest episode"])


def test_a_short_record_gets_gi_star_and_all_permutations(write):
    report = write(panel := PANEL[-19:], seed=0)
    assert has_scores(report, "hot", panel.stlisa.getis_ord(**GI))
    assert report.holds("anchored", panel.stlisa.moran(benchmark="first", seed=0))
    assert "own history needs 20" in report.text("approach") and "all permutations" in report.text("methods")


def test_seasons_are_removed_first(write):
    report = write(panel := monthly(4), seed=0)
    anomalies = panel.stlisa.anomalies()
    trend = panel.stlisa.mann_kendall(method="ar1", period="1 year", correction="fdr")
    assert has_scores(report, "hot", anomalies.stlisa.getis_ord(**GI)) and report.holds("value", panel)
    assert has_scores(report, "anchored", anomalies.stlisa.moran(benchmark="first", seed=0))
    assert report.holds("trendP", trend.p_value.astype("f4")) and report.holds(
        "slope", trend.slope.astype("f4")
    )
    assert "Anomalies were taken first" in report.text("approach") and "seasons" not in report.text(
        "warnings"
    )


def test_months_without_seasons_keep_their_values(write):
    assert has_scores(write(panel := monthly(4, swing=0)), "hot", panel.stlisa.getis_ord(**GI))


def test_a_seasonal_baseline_holds_whole_years(write):
    assert "against 1990-01 to 2009-12 " in write(monthly(30)[:, :4, :4]).text("approach")


def test_a_given_baseline_and_cycle_are_used(write):
    options = {"baseline": slice(1981, 2004), "cycle": 2}
    report = write(PANEL, **options)
    assert has_scores(report, "hot", PANEL.stlisa.anomaly_hotspots(**options, correction="fdr"))
    assert "The baseline has 12 cycles" in report.text("warnings")


def test_anomalies_keep_their_own_baseline(write):
    assert "against 1986 to 2007 " in write(PANEL.stlisa.anomalies(baseline=slice(1986, 2007))).text(
        "approach"
    )


def test_arcgis_settings_are_a_choice(write):
    report = write(panel := monthly(2), hotspots="arcgis", alpha=0.01)
    with quietly():
        expected = panel.stlisa.emerging_hotspots()
    assert has_scores(report, "hot", expected.lisa) and report.holds("pattern", expected.pattern)
    assert "The seasons make about" in report.text("warnings")


@pytest.mark.parametrize(
    "options",
    [
        {"seed": 3},
        {"permutations": 99, "seed": 0, "alternative": "directed", "null": "total"},
        {"permutations": 0, "alpha": 0.2, "correction": "bonferroni", "correction_scope": "step"},
    ],
)
def test_explicit_options_are_those_of_moran(write, options):
    report = write(SHORT, benchmark=2010, **options)
    rule = {name: options[name] for name in ("alpha", "correction", "correction_scope") if name in options}
    with quietly():
        assert report.holds("relative", SHORT.stlisa.moran(**options))
        assert report.holds("anchored", SHORT.stlisa.moran(benchmark=2010, **options))
        assert report.holds("hot", SHORT.stlisa.getis_ord(**GI | rule))


def test_a_control_run_is_compared_with_values_even_where_there_are_seasons(write):
    control = (panel := monthly(3))[:12]
    expected = panel.stlisa.moran
    report = write(panel, benchmark=control, seed=0)
    with quietly():
        assert report.holds("anchored", expected(benchmark=control, seed=0))


def test_draws_stand_in_where_all_permutations_cannot_be_had(write):
    panel = noise(2, 60, 60).where(noise(2, 60, 60, seed=1) > -0.5)
    weights = xlisa.kernel("4 cells")
    with quietly(), pytest.raises(xlisa.XlisaError, match="permutations"):
        panel.stlisa.getis_ord(weights=weights, **GI)
    methods = write(panel, weights=weights, permutations=0).text("methods")
    assert "9,999 permutations under the conditional null (seed " in methods


def test_weights_across_time_get_gi_star(write):
    report = write(PANEL, weights=(weights := xlisa.queen().across_time()), benchmark="pooled")
    assert has_scores(report, "hot", PANEL.stlisa.getis_ord(weights=weights, **GI))
    assert "reach across time" in report.text("approach")


@pytest.mark.parametrize(
    ("panel", "words"),
    [
        (grid(ndimage.gaussian_filter(noise(5, 20, 20).values, (0, 2, 2))), "even in smooth noise"),
        (grid(red_noise(np.random.default_rng(0), 0.8, 40, 8, 8)), "flagged too often"),
        (monthly(1), "under two cycles"),
        (grid(PANEL.values[:6], pd.to_datetime([0, 3, 40, 47, 160, 165], unit="D")), "unevenly spaced"),
        (SHORT.where(SHORT < 9, np.inf), "infinite values"),
    ],
)
def test_warnings_come_before_the_findings(write, panel, words):
    report = write(panel)
    assert report.text("warnings").count(words) == 1 and '<section id="warnings" >' in report.page
    assert report.page.index(words) < report.page.index('id="findings"')


@pytest.mark.parametrize(
    ("panel", "options", "message"),
    [
        (PANEL, {"hotspots": "emerging"}, "Choose from 'auto'"),
        (PANEL, {"hotspots": "arcgis", "cycle": 4}, "Leave those out"),
        (PANEL, {"baseline": slice(1981, 1982)}, "Give a longer one"),
        (PANEL, {"cycle": "monthly"}, "Give 'auto'"),
        (PANEL[:, 0, 0].reset_coords(drop=True), {}, "needs places"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(write, panel, options, message):
    with pytest.raises(xlisa.XlisaError, match=message):
        write(panel, **options)


def counting(panel, reads):
    def read(block):
        reads.append(block.size)
        return block

    lazy = da.from_array(panel.values, chunks=(len(panel) // 2, -1, -1))
    return panel.copy(data=lazy.map_blocks(read, meta=np.empty((0, 0, 0))))


def test_a_lazy_panel_that_fits_is_read_once(write):
    write(counting(PANEL, reads := []))
    assert sum(reads) == PANEL.size


@pytest.mark.parametrize(("panel", "held"), [(PANEL, PANEL.size), (monthly(2), 0)])
def test_a_panel_that_does_not_fit_gives_the_same_report(write, monkeypatch, panel, held):
    """With room for the classes, and with room for nothing."""
    expected = write(panel, seed=0)
    monkeypatch.setattr("xlisa.report.sampling._MOST_HELD_BYTES", held)
    report = write(counting(panel, reads := []), seed=0)
    assert sum(reads) > panel.size
    assert (report.findings, report.text("warnings")) == (expected.findings, expected.text("warnings"))
    np.testing.assert_allclose(report.data["overall"], expected.data["overall"], rtol=1e-9)
    for name in ("hot", "episode", "pattern", "trend", "slope", "anchored", "cluster"):
        assert report.holds(name, expected.array(name)), name


def test_a_thinned_map_keeps_true_areas_and_says_what_is_of_the_places_shown(write, monkeypatch):
    panel = PANEL.assign_coords(x=2e5 * PANEL.x, y=1e5 * PANEL.y - 6e6).rio.write_crs(3413)
    whole = write(panel)
    monkeypatch.setattr("xlisa.report.display._MOST_PIXELS", 50)
    assert write(panel).findings == whole.findings
    monkeypatch.setattr("xlisa.report.analyst._MOST_CLUSTERED", 100)
    monkeypatch.setattr("xlisa.report.analyst._MOST_SLOPED", 100)
    report, trend = write(panel, seed=0), panel.stlisa.mann_kendall(method="ar1", correction="fdr")
    steps = json.loads(report.array("tables").tobytes())["steps"]
    cube = panel.stlisa.anomaly_hotspots(baseline=slice(1981, 2010), correction="fdr")
    np.testing.assert_allclose(
        [row[2] for row in steps[1:]], cube.stlisa.summary(measure="area").hot, rtol=1e-9
    )
    assert report.findings["Largest episode"] == whole.findings["Largest episode"]
    slope = trend.slope.where(trend.trend == 1)[::2, ::2].median()
    assert f"slope of {slope:.3g} K per year among the places shown." in report.findings["Trend"]
    shown = panel.stlisa.moran(benchmark="first", seed=0)[:, ::2, ::2]
    assert report.holds("cluster", shown.stlisa.cluster_sequences(min_size=0.01, method="two-stage").cluster)
    assert "at the places that the maps show" in report.text("methods")


@pytest.mark.parametrize("hotspots", ["getis_ord", "arcgis"])
def test_lasting_spots_get_the_patterns_of_emerging_hotspots(write, hotspots):
    panel = noise(30, 15, 15)
    for left, (first, last) in zip((0, 5, 10), ((5, 9), (7, 7), (9, 5)), strict=True):
        panel[:, :3, left : left + 4] += np.linspace(first, last, 30)[:, None, None]
        panel[:, -3:, left : left + 4] -= np.linspace(first, last, 30)[:, None, None]
    if hotspots == "arcgis":
        expected = panel.stlisa.emerging_hotspots()
    else:
        expected = panel.stlisa.getis_ord(**GI).stlisa.emerging_hotspots(trend_method="ar1", trend_alpha=0.05)
    report, lasts = write(panel, hotspots=hotspots), abs(expected.pattern.astype(int)).isin([3, 4, 5])
    assert {3, 4, 5, -3, -4, -5} <= set(np.unique(expected.pattern)) and report.holds(
        "pattern", expected.pattern
    )
    np.testing.assert_allclose(
        report.array("patternTrendP"), expected.trend_p.where(lasts).values.ravel(), rtol=1e-6
    )
    assert report.holds("coldSteps", (expected.lisa == 2).sum("time"))


def test_a_lazy_panel_gets_the_same_warnings(tmp_path, monkeypatch):
    sparse, found = (SHORT > 3).astype(float).chunk(time=6), []
    for held in (sparse.nbytes, sparse.nbytes - 1):
        monkeypatch.setattr("xlisa.report.sampling._MOST_HELD_BYTES", held)
        with pytest.warns(xlisa.XlisaWarning) as caught:
            sparse.stlisa.write_report(tmp_path / f"{held}.html", hotspots="arcgis")
        found.append([str(each.message) for each in caught if "skewed or sparse" in str(each.message)])
    assert found[0] == found[1] and len(found[0]) == 1 and 'hotspots="getis_ord"' in found[0][0]


def test_only_an_earlier_report_is_replaced(write, tmp_path):
    (tmp_path / "mine.html").write_text("<p>mine</p>")
    with pytest.raises(FileExistsError, match="overwrite"):
        PANEL.stlisa.write_report(write(PANEL[0]).path)
    with pytest.raises(FileExistsError, match="not a report"):
        PANEL.stlisa.write_report(tmp_path / "mine.html", overwrite=True)
