import subprocess
import sys
import tracemalloc

import dask
import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from matplotlib.colors import LogNorm

from tests.plot.looking import assert_legible, classes, colours_at, entries, places, written
from tests.support import grid, noise
from xlisa import XlisaError
from xlisa.legend import COLOURS

HH, LL, LH, HL, NS, UNDEFINED, BLANK = (
    COLOURS[name]
    for name in ("high-high", "low-low", "low-high", "high-low", "not significant", "undefined", "no data")
)
CODES = [[1, 0, 3, -2], [4, -1, 0, 2]]
CELLS = [(x, y) for y in (2, 1) for x in range(4)]
PICTURE = [HH, NS, LH, UNDEFINED, HL, BLANK, NS, LL]
BACK = slice(None, None, -1)


@pytest.mark.parametrize(
    "turn", [lambda c: c, lambda c: c.isel(y=BACK), lambda c: c.isel(x=BACK).T], ids=["as is", "y", "x"]
)
def test_each_class_lies_at_its_coordinates_with_north_up(turn):
    drawn = turn(classes(CODES)).stlisa.plot.map()
    assert colours_at(drawn, CELLS) == PICTURE
    assert drawn.ax.get_ylim() == (0.5, 2.5) and drawn.ax.get_xlim() == (-0.5, 3.5)


def test_uneven_cells_keep_their_places():
    drawn = classes(CODES).assign_coords(x=[0.0, 1, 2, 20]).stlisa.plot.map()
    assert colours_at(drawn, [(0, 2), (10, 2), (12, 2)]) == [HH, LH, UNDEFINED]


def test_a_grid_without_axes_is_turned_by_its_latitudes():
    cube = classes(CODES).drop_vars(["x", "y"])
    rising = cube.assign_coords(lat=(("y", "x"), [[10] * 4, [20] * 4]))
    assert colours_at(cube.stlisa.plot.map(), [(0, 1)]) == [HH]
    assert colours_at(rising.stlisa.plot.map(), [(0, 1)]) == [HL]


def test_a_grid_across_the_antimeridian_is_in_one_piece():
    cube = classes(CODES).assign_coords(x=[178.5, 179.5, -179.5, -178.5]).rio.write_crs(4326)
    drawn = cube.stlisa.plot.map()
    assert colours_at(drawn, [(178.5, 2), (181.5, 1)]) == [HH, LL]
    assert drawn.ax.xaxis.get_major_formatter()(181) == "179°W"


def test_degrees_of_longitude_shrink_with_latitude():
    cube = classes(CODES).assign_coords(y=[60.5, 59.5])
    assert cube.stlisa.plot.map().ax.get_aspect() == 1
    assert cube.rio.write_crs(4326).stlisa.plot.map().ax.get_aspect() == pytest.approx(2)


def test_the_legend_is_whole_whatever_occurs():
    full, bare = (entries(classes(codes).stlisa.plot.map()) for codes in (CODES, [[0, 0], [0, 0]]))
    assert full == bare
    assert list(full.values()) == [HH, LL, LH, HL, NS, UNDEFINED, BLANK]


def test_colours_change_by_name_or_code_for_one_figure_only():
    drawn = classes(CODES).stlisa.plot.map(colors={"high-high": "lime", -1: "cyan"})
    assert colours_at(drawn, [(0, 2), (1, 1), (3, 1)]) == ["#00ff00", "#00ffff", LL]
    assert entries(drawn)["high-high"] == "#00ff00"
    assert entries(classes(CODES).stlisa.plot.map())["high-high"] == HH


@pytest.mark.parametrize("variable", [None, "observed", "category"])
def test_what_was_cut_away_is_no_data(cube, variable):
    step = cube.isel(time=0).rio.write_crs(3857)
    for cut in (step.where(step.x > 5), step.rio.clip([shapely.box(5.5, 0, 20, 20)], drop=False)):
        outside, inside = colours_at(cut.stlisa.plot.map(variable=variable), [(1, 9), (12, 2)])
        assert outside == BLANK != inside


def test_facets_run_forward_in_time_and_fold():
    cube = classes([np.full((2, 2), code) for code in (1, 2, 3)]).isel(time=[2, 0, 1])
    drawn = cube.stlisa.plot.map(col="time", col_wrap=2)
    assert drawn.axes.shape == (2, 2) and drawn.axes[1, 1] is None
    found = {ax.get_title(): colours_at(drawn, [(0, 1)], ax)[0] for ax in drawn.axes.flat[:3]}
    assert list(found.items()) == [("2000", HH), ("2001", LL), ("2002", LH)]


def test_rows_and_columns_hold_their_own_maps():
    cubes = [classes([np.full((2, 2), code) for code in codes]) for codes in ((1, 2), (3, 4))]
    drawn = xr.concat(cubes, pd.Index(["a", "b"], name="run")).stlisa.plot.map(row="run", col="time")
    assert [colours_at(drawn, [(0, 1)], ax)[0] for ax in drawn.axes.flat] == [HH, LL, LH, HL]
    assert [ax.get_ylabel() for ax in drawn.axes[:, 0]] == ["a", "b"]


def test_polygons_keep_their_holes_and_parts():
    ring = shapely.Polygon(shapely.box(0, 0, 3, 3).exterior, [shapely.box(1, 1, 2, 2).exterior])
    islands = shapely.MultiPolygon([shapely.box(4, 0, 5, 1), shapely.box(4, 2, 5, 3)])
    line = shapely.LineString([(7, 0), (7, 3)])
    drawn = places([None, ring, shapely.Point(6, 1), islands, line], [3, 1, 4, 2, 1]).stlisa.plot.map()
    points = [(0.5, 0.5), (1.5, 1.5), (4.5, 0.5), (4.5, 2.5), (6, 1), (7, 2)]
    assert colours_at(drawn, points) == [HH, BLANK, LL, LL, HL, HH]


def test_places_round_the_antimeridian_are_side_by_side():
    drawn = places(shapely.points([(178, -17), (-178, -19)]), [1, 2], crs="EPSG:4326").stlisa.plot.map()
    assert colours_at(drawn, [(178, -17), (182, -19)]) == [HH, LL]


def test_values_share_one_scale_and_skip_declared_nodata():
    panel = grid([[[0, 1], [2, -9999]], [[2, 5], [7, 9]]]).assign_attrs(_FillValue=-9999, units="mm")
    drawn = panel.stlisa.plot.map(col="time")
    two, missing = colours_at(drawn, [(0, 1), (1, 1)])
    assert [two] == colours_at(drawn, [(0, 2)], drawn.axes.flat[1]) and missing == BLANK
    assert (drawn.colorbar.vmin, drawn.colorbar.vmax) == (0, 9)
    assert drawn.colorbar.ax.get_ylabel() == "value (mm)"


def test_a_bar_that_values_pass_is_pointed():
    panel = np.exp(noise(30, 30))
    robust, whole = panel.stlisa.plot.map(vmin=0).colorbar, panel.stlisa.plot.map(robust=False).colorbar
    assert (robust.extend, whole.extend) == ("max", "neither")
    assert robust.vmax < whole.vmax == pytest.approx(panel.max().item())


def test_zero_on_a_log_scale_is_not_missing():
    norm = LogNorm()
    drawn = grid([[0, 1], [10, np.nan]]).stlisa.plot.map(norm=norm)
    zero, missing = colours_at(drawn, [(0, 2), (1, 1)])
    assert missing == BLANK != zero and norm.vmin is None


def test_a_count_of_classes_is_drawn_as_values(cube):
    assert (cube == 2).sum("time").stlisa.plot.map().legend is None
    assert list(entries((cube.isel(time=0) == 2).stlisa.plot.map())) == ["true", "false", "no data"]


def test_trends_are_classes_and_slopes_diverge():
    result = grid(np.arange(12.0)[:, None, None] * [[3, -1], [0, np.nan]]).stlisa.mann_kendall()
    cells = [(0, 2), (1, 2), (0, 1), (1, 1)]
    assert colours_at(result.stlisa.plot.map(variable="trend"), cells) == [HH, LL, NS, BLANK]
    slope = result.stlisa.plot.map(variable="slope")
    assert (slope.colorbar.vmin, slope.colorbar.vmax) == (-3, 3)
    assert colours_at(slope, cells)[2] != BLANK


def test_dates_of_change_label_the_bar(monkeypatch):
    steps = np.arange(12)[:, None, None] >= np.array([[4, 8], [4, 8]])
    result = grid(steps * 1.0, pd.date_range("2020-01-01", periods=12, freq="MS")).stlisa.change_points()
    words = [text for text, _ in written(result.stlisa.plot.map(variable="time"), monkeypatch)]
    assert {"2020-05-01", "2020-09-01"} <= set(words)


def test_significance_follows_the_classes_and_the_levels(cube):
    step = cube.isel(time=0, y=[0], x=slice(4)).copy(data=np.int8([[1, 2, 1, 0]]))
    step = step.assign_coords(p_value=(("y", "x"), np.float32([[0.04, 0.01, 0.001, 0.03]])))
    drawn = step.stlisa.plot.significance()
    key = entries(drawn)
    assert list(key)[:4] == ["p ≤ 0.05", "p ≤ 0.01", "p ≤ 0.001", "not significant"]
    assert colours_at(drawn, [(x, 10) for x in range(4)]) == list(key.values())[:4]


def test_benchmarks_pick_steps_after_the_analysis(panel):
    drawn = panel.stlisa.plot.benchmarks(times=[2005, 2002], seed=0)
    compared = panel.stlisa.compare_benchmarks(seed=0).sel(time=2005)
    assert drawn.axes.shape == (4, 2) and [ax.get_title() for ax in drawn.axes[0]] == ["2002", "2005"]
    assert drawn.colorbar.vmax == pytest.approx(panel.sel(time=[2002, 2005]).max().item())
    cells, key = [(x, y) for y in panel.y.values for x in panel.x.values], {1: HH, 2: LL, 3: LH, 4: HL}
    for (first, ax), name in zip(drawn.axes[1:], ("own", "first", "previous"), strict=True):
        codes = compared.sel(benchmark=name).values.ravel()
        assert name in first.get_ylabel()
        assert colours_at(drawn, cells, ax) == [(key | {0: NS, -1: BLANK})[code] for code in codes]


def test_the_stack_rises_in_time_with_north_at_the_back():
    drawn = classes([[[1, 1], [2, 2]], [[3, 3], [4, 4]]]).isel(time=BACK, y=BACK).stlisa.plot.space_time()
    assert [label.get_text() for label in drawn.ax.get_yticklabels()] == ["2000", "2001"]
    points = [(0.6, level + offset) for level in drawn.ax.get_yticks() for offset in (-0.1, 0.1)]
    assert colours_at(drawn, points) == [LL, HH, HL, LH]


@pytest.mark.parametrize("backward", [False, True])
def test_thinning_keeps_the_picture_and_says_so(backward):
    codes = np.zeros((101, 203))
    codes[:50, :100], codes[50:, 100:] = 1, 2
    cube = classes(codes).isel(dict.fromkeys("xy", BACK) if backward else {})
    drawn = cube.stlisa.plot.map(max_cells=900)
    assert drawn.artists[0].get_array().shape == (21, 41)
    assert colours_at(drawn, [(94, 57), (106, 57), (94, 46), (106, 46)]) == [HH, NS, NS, LL]
    assert drawn.ax.get_xlim() == (-0.5, 202.5) and "1 in 5" in drawn.legend.get_title().get_text()


def test_a_narrow_grid_keeps_to_max_cells():
    drawn = classes(np.zeros((1, 10_000))).stlisa.plot.map(max_cells=100)
    assert drawn.artists[0].get_array().shape == (1, 100)


def test_a_lazy_cube_is_never_held_and_other_steps_are_not_read():
    steps = set()

    def block(block_id=None):
        steps.add(block_id[0])
        return np.ones((1, 1000, 1000), np.int8)

    data = da.map_blocks(block, chunks=((1,) * 50, (1000,) * 10, (1000,) * 10), meta=np.int8([[[]]]))
    cube = xr.DataArray(data, dims=("time", "y", "x"), attrs=classes(CODES).attrs)
    plt.figure()
    tracemalloc.start()
    with dask.config.set(num_workers=2):
        drawn = cube.isel(time=7).stlisa.plot.map(max_cells=40_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert steps == {7} and peak < 40e6
    assert colours_at(drawn, [(5000, 5000)]) == [HH]


def test_names_with_dollars_stay_text(panel, monkeypatch):
    name = r"$\nosuch{$ and $5"
    named = panel.isel(time=[0, 1]).rename(name).assign_coords(time=[name, "b"])
    words = [text for text, _ in written(named.stlisa.plot.map(col="time", title=name), monkeypatch)]
    assert [text.replace(r"\$", "$") for text in words].count(name) == 3


@pytest.mark.parametrize(
    "draw",
    [
        lambda cube: cube.stlisa.plot.map(col="time", col_wrap=4),
        lambda cube: cube.stlisa.plot.map(col="time", figsize=(4, 4)),
        lambda cube: cube.isel(time=0).stlisa.plot.map(ax=plt.subplots()[1]),
        lambda cube: cube.isel(y=[0]).stlisa.plot.map(col="time", variable="z_score"),
        lambda cube: cube.isel(x=[0, 1]).stlisa.plot.map(col="time"),
        lambda cube: cube.stlisa.plot.benchmarks(),
        lambda cube: cube.stlisa.plot.space_time(),
    ],
)
def test_labels_do_not_collide(cube, draw, monkeypatch):
    far = cube.assign_coords(x=cube.x * 10 - 13_630_000, time=pd.date_range("2001-03-05", periods=6))
    assert_legible(draw(far.assign_coords(y=cube.y * 10 + 4_500_000)), monkeypatch)


def test_the_callers_axes_are_used_and_the_cube_is_unchanged(cube):
    step, ax = cube.isel(time=0), plt.subplots()[1]
    before = step.copy(deep=True)
    drawn = step.stlisa.plot.map(ax=ax, legend=False)
    assert drawn.ax is ax and drawn.artists == list(ax.images) and ax.get_legend() is None
    assert ax.get_title() == "2000" and len(plt.get_fignums()) == 1
    xr.testing.assert_identical(step, before)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.stlisa.plot.map(), "col='time'"),
        (lambda c: c.stlisa.plot.map(col="year"), "not a dimension"),
        (lambda c: c.stlisa.plot.map(col="x"), "space"),
        (lambda c: c[0].stlisa.plot.map(col="x"), "space"),
        (lambda c: c.stlisa.plot.map(col="time", col_wrap=0), "at least 1"),
        (lambda c: c.stlisa.plot.map(col="time", ax=plt.gca()), "one map"),
        (lambda c: c[0].stlisa.plot.map(ax=plt.subplot(projection="polar")), "wrong place"),
        (lambda c: c[0].stlisa.plot.map(colors={"hot": "red"}), "not a class"),
        (lambda c: c[0].stlisa.plot.map(colors={1: "rouge"}), "not a colour"),
        (lambda c: c[0].stlisa.plot.map(cmap="magma"), "colors="),
        (lambda c: c[0].stlisa.plot.map(variable="lag", colors={}), "cmap="),
        (lambda c: c[0].stlisa.plot.map(variable="lag", vmin=2, vmax=1), "rising"),
        (lambda c: c[0].stlisa.plot.map(variable="p"), "p_value"),
        (lambda c: c[0].copy(data=c[0].values + 9).stlisa.plot.map(), "cannot be averaged"),
        (lambda c: c.stlisa.plot.significance(levels=[0.1]), "reclassify"),
        (lambda c: c.stlisa.plot.benchmarks(times=[1999]), "'2000' to '2005'"),
        (lambda c: c.stlisa.plot.benchmarks(seed=1), "already analysed"),
        (lambda c: noise(200, 2, 2).stlisa.plot.map(col="time"), "limit"),
        (lambda c: xr.DataArray([1.0, 2], dims="location").stlisa.plot.map(), "no shapes"),
    ],
)
def test_bad_input_names_the_remedy(cube, call, message):
    with pytest.raises(XlisaError, match=message):
        call(cube)


def test_without_matplotlib_the_error_names_the_extra():
    code = "import sys; sys.modules['matplotlib'] = None; import xlisa.plot; xlisa.plot.map"
    assert (
        "xlisa[plot]" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )


def test_counts_over_periods_are_drawn_as_values():
    with xr.set_options(keep_attrs=True):
        counts = (noise(6, 9, 9).cumsum("x").stlisa.moran(seed=0) == 1).coarsen(time=3).sum()
    assert counts.stlisa.plot.map(col="time").legend is None


def test_significance_of_joined_cubes():
    cube = noise(9, 9).cumsum("x").stlisa.moran(seed=0)
    parts, options = [cube, cube.stlisa.reclassify(alpha=0.01)], {"coords": "different", "compat": "equals"}
    assert xr.concat(parts, "run", **options).stlisa.plot.significance(col="run").axes.size == 2
    with pytest.raises(XlisaError, match="alpha"):
        xr.concat(parts, "run", combine_attrs="drop_conflicts", **options).stlisa.plot.significance(col="run")
