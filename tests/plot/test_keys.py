"""What a map says about itself: counts, significance and stretching, with nothing cut off."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
import xarray as xr
from matplotlib.colors import to_hex

from tests.plot.looking import assert_legible, classes, colours_at, colours_within, entries, written
from tests.support import grid
from xlisa import XlisaError
from xlisa.cube.classes import flag_attrs
from xlisa.legend import COLOURS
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
    assert list(entries(patterns.stlisa.plot.map(counts=False)))[0] == "new hot spot"


def test_counts_of_several_maps_say_that_they_are_sums():
    drawn = classes([[[1, 2]], [[1, 0]]]).stlisa.plot.map(col="time", counts=True)
    assert "high-high (2)" in entries(drawn) and "all the maps" in drawn.legend.get_title().get_text()


@pytest.fixture(scope="module")
def rising():
    """At x=0 a rise that no test doubts, at x=1 a zigzag, and at x=2 no data."""
    steps = np.arange(20.0)
    return grid(np.stack([steps, 9 * (steps % 2) + steps / 99, steps * np.nan], axis=1)[:, None].repeat(2, 1))


@pytest.mark.parametrize("kind", ["grid", "polygons"])
@pytest.mark.parametrize(("method", "variable"), [("mann_kendall", "slope"), ("change_points", "time")])
def test_what_is_not_significant_is_hatched_hidden_or_shown(rising, kind, method, variable):
    if kind == "polygons":
        cells = ("location", shapely.box(np.arange(3) - 0.5, 0.5, np.arange(3) + 0.5, 2.5))
        rising = xr.DataArray(rising.values[:, 0], dims=("time", "location")).assign_coords(geometry=cells)
    result = getattr(rising.stlisa, method)(alpha=0.001)
    if method == "change_points":
        result = rising.stlisa.change_points()
    seen = {}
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


def test_a_significant_cell_among_many_small_ones_is_not_covered():
    values = np.zeros((12, 400, 400), np.float32)
    values[:, 200, 201] = np.arange(12)
    panel = grid(values)
    drawn = panel.stlisa.mann_kendall().stlisa.plot.map(variable="slope")
    x, y = panel.x[201].item(), panel.y[200].item()
    drawn.ax.set(xlim=(x - 4, x + 4), ylim=(y - 4, y + 4))
    assert colours_within(drawn, (x - 0.4, y - 0.4), (x + 0.4, y + 0.4)) == {to_hex(drawn.colorbar.cmap(1.0))}
    assert len(colours_within(drawn, (x + 2, y + 2), (x + 3.5, y + 3.5))) > 2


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
    ],
)
def test_nothing_is_cut_off(patterns, strip, draw, monkeypatch):
    far = patterns.assign_coords(x=patterns.x * 300 - 13_630_000, y=patterns.y * 300 + 4_500_000)
    assert_legible(draw(far.rio.write_crs(3857), strip), monkeypatch)
