"""What a map says about itself: counts, significance and stretching, with nothing cut off."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
import xarray as xr

from tests.plot.looking import assert_legible, classes, colours_at, colours_within, entries, written
from tests.support import grid, noise
from xlisa import XlisaError
from xlisa.cube.classes import flag_attrs
from xlisa.legend import COLOURS
from xlisa.plot import grid_geometry
from xlisa.trends.emerging import PATTERNS


@pytest.fixture(scope="module")
def patterns():
    codes = np.zeros((40, 60), np.int8)
    codes[:20], codes[20:30], codes[-1, :3], codes[-1, -1] = 3, -4, -128, 1
    attrs = {"long_name": "emerging hot spot pattern", **flag_attrs(PATTERNS, nodata=-128)}
    return grid(codes).assign_attrs(attrs).rename("pattern")


def test_an_emerging_legend_counts_every_cell_also_of_a_thinned_lazy_map(patterns):
    expected = ["new hot spot (1)", "intensifying hot spot (1,200)", "persistent cold spot (600)"]
    for drawn in (
        patterns.stlisa.plot.map(absent=False),
        patterns.chunk(x=25).stlisa.plot.map(absent=False, max_cells=50),
    ):
        assert list(entries(drawn)) == [*expected, "no pattern (596)", "no data"]
    assert "sporadic hot spot (0)" in entries(patterns.stlisa.plot.map())
    assert "new hot spot" in entries(patterns.stlisa.plot.map(counts=False))


def test_counts_of_several_maps_say_that_they_are_sums():
    drawn = classes([[[1, 2]], [[1, 0]]]).stlisa.plot.map(col="time", counts=True)
    assert "high-high (2)" in entries(drawn) and "all the maps" in drawn.legend.get_title().get_text()


@pytest.fixture(scope="module")
def rising():
    """At x=0 a rise that no test doubts, at x=1 a zigzag, and at x=2 no data."""
    steps = np.arange(20.0)
    return grid(np.stack([steps, steps % 2, steps * np.nan], axis=1)[:, None].repeat(2, 1))


@pytest.mark.parametrize(
    ("kind", "method", "variable"), [("grid", "change_points", "time"), ("polygons", "mann_kendall", "slope")]
)
def test_what_is_not_significant_is_hatched_hidden_or_shown(rising, kind, method, variable):
    if kind == "polygons":
        cells = ("location", shapely.box(np.arange(3) - 0.5, 0.5, np.arange(3) + 0.5, 2.5))
        rising = xr.DataArray(rising.values[:, 0], dims=("time", "location")).assign_coords(geometry=cells)
    result, seen = getattr(rising.stlisa, method)(alpha=0.01), {}
    for how in (None, "hide", "show"):
        drawn = result.stlisa.plot.map(variable=variable, not_significant=how, figsize=(4, 3))
        seen[how] = [colours_within(drawn, (x - 0.4, 0.6), (x + 0.4, 2.4)) for x in range(3)]
        assert (drawn.legend is None) == (how == "show")
    assert len(seen[None][1]) > 2 and len(seen["show"][1]) == 1
    assert seen["hide"][1] == {COLOURS["not significant"]}
    assert seen[None][0] == seen["show"][0] and seen[None][2] == seen["hide"][2] == {"#ffffff"}


def test_the_marks_follow_the_results_correction_and_the_key_names_it(rising):
    result = rising.stlisa.mann_kendall(alpha=0.001, correction="fdr")
    assert list(entries(result.stlisa.plot.map(variable="slope"))) == ["not significant (FDR at 0.001)"]
    bar = result.stlisa.plot.map(variable="slope", ax=plt.subplots()[1]).colorbar
    assert "hatched: not significant" in bar.ax.get_ylabel()
    with pytest.raises(XlisaError, match="whole result"):
        result.slope.stlisa.plot.map(not_significant="hide")
    with pytest.raises(XlisaError, match="for classes"):
        result.stlisa.plot.map(variable="slope", counts=True)


def test_noise_too_fine_to_hatch_by_cell_is_still_hatched_and_a_real_trend_is_not(monkeypatch):
    monkeypatch.setattr(grid_geometry, "_MOST_RUNS", 60)
    panel = noise(12, 41, 61)
    panel[:, :, 30:] = np.arange(12.0)[:, None, None]
    result = panel.stlisa.mann_kendall()
    (hatching,) = result.stlisa.plot.map(variable="slope").ax.patches
    assert len(hatching.get_path().to_polygons()) <= 60
    assert hatching.get_path().get_extents().bounds == (-0.5, 0.5, 30, 41)
    area = sum(shapely.Polygon(each).area for each in hatching.get_path().to_polygons())
    assert area >= (result.trend == 0).sum()


@pytest.fixture(scope="module")
def strip():
    codes = np.zeros((3, 5, 180), np.int8)
    codes[:, :, 40:140] = 1
    return (
        classes(codes).assign_coords(x=np.arange(1.0, 360, 2), y=np.arange(4.0, -5, -2)).rio.write_crs(4326)
    )


def test_a_long_thin_grid_fills_its_figure_and_says_how(strip, monkeypatch):
    for drawn in (strip[0].stlisa.plot.map(), strip.stlisa.patches().stlisa.plot.episode()):
        words = [text for text, _ in written(drawn, monkeypatch)]
        assert drawn.ax.bbox.height > 0.55 * drawn.figure.bbox.height
        assert f"drawn {drawn.ax.get_aspect():g} times too tall" in words
    true = strip[0].stlisa.plot.map(stretch=1, coasts=False)
    assert true.ax.get_aspect() == 1 and not true.ax.get_xlabel()
    assert colours_at(true, [(180, 0)]) == [COLOURS["high-high"]]


def test_a_tall_thin_grid_is_widened():
    ax = classes(np.zeros((100, 4))).stlisa.plot.map().ax
    assert (ax.get_aspect(), ax.get_xlabel()) == (0.1, "drawn 10 times too wide")


def in_a_grid_of_axes(array):
    for ax in plt.subplots(2, 2, figsize=(11, 7), layout="constrained")[1].flat:
        drawn = array.stlisa.plot.map(ax=ax)
    return drawn


@pytest.mark.parametrize(
    "draw",
    [
        lambda patterns, strip: patterns.stlisa.plot.map(),
        lambda patterns, strip: patterns[:4].stlisa.plot.map(),
        lambda patterns, strip: patterns.stlisa.plot.map(figsize=(8, 3)),
        lambda patterns, strip: strip.stlisa.plot.map(col="time"),
        lambda patterns, strip: strip[0].drop_attrs(deep=False).stlisa.plot.map(stretch=1),
        lambda patterns, strip: in_a_grid_of_axes(patterns[:, :40]),
        lambda patterns, strip: classes(np.ones((9, 9))).stlisa.plot.map(
            ax=plt.subplots(layout="constrained")[1]
        ),
    ],
)
def test_nothing_is_cut_off(patterns, strip, draw, monkeypatch):
    far = patterns.assign_coords(x=patterns.x * 300 - 13_630_000, y=patterns.y * 300 + 4_500_000)
    assert_legible(draw(far.rio.write_crs(3857), strip), monkeypatch)
