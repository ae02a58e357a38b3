import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex

from tests.plot.looking import assert_legible, classes, colours_at
from tests.support import noise, wavy_grid
from xlisa import XlisaError
from xlisa.legend import COLOURS


def test_the_scatterplots_slope_is_global_morans_i(panel, cube):
    x, y = cube.isel(time=0).stlisa.plot.scatter().artists[1].get_data()
    moran = panel.isel(time=0).stlisa.global_moran(permutations=0)["statistic"].item()
    assert (y[1] - y[0]) / (x[1] - x[0]) == pytest.approx(moran)


def test_points_lie_in_the_quadrant_of_their_class(panel):
    cube = panel.stlisa.bivariate_moran(1000 - 50 * panel, seed=0)
    points = cube.stlisa.plot.scatter().artists[0]
    faces = np.array([to_hex(face) for face in points.get_facecolors()])
    for name, code, signs in (("low-high", 3, [-1, 1]), ("high-low", 4, [1, -1])):
        found = points.get_offsets()[faces == COLOURS[name]]
        assert len(found) == (cube == code).sum() > 0
        assert (np.sign(found) == signs).all() and np.abs(found).max() < 4


def test_a_density_counts_every_bin_in_its_quadrant_whatever_the_chunks():
    cube = noise(2, 80, 80).stlisa.moran(permutations=0)
    cube = cube.where(cube.x > 0)
    mesh, lazy = (one.stlisa.plot.scatter().artists[0] for one in (cube, cube.chunk(x=30, time=1)))
    counts, corners = mesh.get_array().filled(0), mesh.get_coordinates()[:-1, :-1]
    np.testing.assert_array_equal(counts, lazy.get_array().filled(0))
    assert counts.sum() == 2 * 80 * 79
    high_low = (corners[..., 0] >= 0) & (corners[..., 1] < 0)
    assert counts[high_low].sum() == (cube.category.values[..., 1:] == 4).sum()


@pytest.mark.parametrize("density", [False, True])
def test_a_limit_says_what_it_hides(cube, density):
    ax = cube.stlisa.plot.scatter(limit=1, density=density).ax
    assert "beyond the limit" in ax.get_title() and ax.get_xlim()[1] < 1.5


def test_shares_are_of_the_bins_with_a_value_at_their_true_times():
    cube = classes([[[1, 2], [0, 0]], [[1, -1], [-1, -1]], [[-1, -1], [-1, -1]]])
    cube = cube.assign_coords(time=[2010, 2000, 2001])
    found = colours_at(
        cube.stlisa.plot.shares(), [(2010, 0.2), (2010, 0.3), (2010, 0.6), (2000, 0.9), (2001, 0.5)]
    )
    assert found == [COLOURS[n] for n in ("high-high", "low-low", "not significant", "high-high", "no data")]
    line = cube.stlisa.plot.shares(stacked=False).artists[0]
    np.testing.assert_array_equal(line.get_xydata(), [[2000, 1], [2001, np.nan], [2010, 0.25]])


def test_shares_have_a_chart_for_each_benchmark(panel):
    cube = panel.stlisa.compare_benchmarks(seed=0)
    ax = cube.stlisa.plot.shares(stacked=False).axes[0, 1]
    assert ax.get_title() == "benchmark: first"
    np.testing.assert_allclose(ax.lines[0].get_ydata(), (cube.values[1] == 1).sum(axis=(1, 2)) / 139)


def test_a_series_runs_forward_and_fills_what_is_significant(panel):
    mixed = panel.where(panel.time != 2002, noise(6, 10, 14)).isel(time=[3, 0, 5, 1, 2, 4])
    result = mixed.stlisa.global_moran(permutations=0)
    line, filled, hollow, expected = result.stlisa.plot.series(alpha=0.001).artists
    np.testing.assert_array_equal(line.get_ydata(), result["statistic"].sortby("time"))
    assert list(hollow.get_xdata()) == [2002] and len(filled.get_xdata()) == 5
    assert expected.get_ydata()[0] == pytest.approx(-1 / 138)


def test_a_correlogram_has_a_line_for_each_step_in_order_of_radius(panel):
    result = panel.isel(time=[1, 0]).stlisa.correlogram(["4 cells", "1 cells", "2 cells"], permutations=0)
    drawn = result.stlisa.plot.correlogram(variable="z_score")
    line = drawn.artists[0]
    assert line.get_label() == "2000" and list(line.get_xdata()) == [1, 2, 4]
    np.testing.assert_array_equal(line.get_ydata(), result["z_score"].sel(time=2000).values[[1, 2, 0]])
    assert drawn.ax.get_xlabel() == "radius (cells)"
    assert not any("peak" in line.get_label() for line in drawn.ax.lines)


def test_a_correlogram_with_chosen_radii_marks_its_peak_or_says_that_it_has_none():
    curve = wavy_grid().stlisa.correlogram()
    drawn, radius = curve.stlisa.plot.correlogram(variable="z_score"), curve.radius[curve.peak].item()
    mean, mark = drawn.artists[-2:]
    np.testing.assert_allclose(mean.get_ydata(), curve["z_score"].mean("time"))
    assert list(mark.get_xdata()) == [radius] * 2
    assert drawn.legend.get_texts()[-1].get_text() == f"first peak of z: {radius}"
    rising = curve.isel(radius=slice(3)).stlisa.plot.correlogram()
    assert rising.legend.get_texts()[-1].get_text() == "z has no peak"


@pytest.mark.parametrize(
    "draw",
    [
        lambda panel: panel.stlisa.moran(permutations=0).stlisa.plot.scatter(),
        lambda panel: panel.stlisa.compare_benchmarks(permutations=0).stlisa.plot.shares(),
        lambda panel: panel.stlisa.global_geary(permutations=0).stlisa.plot.series(figsize=(4.5, 3)),
        lambda panel: panel.stlisa.correlogram([1, 2], permutations=0).stlisa.plot.correlogram(),
    ],
)
def test_labels_do_not_collide_on_a_360_day_calendar(draw, monkeypatch):
    times = xr.date_range("2001-01-01", periods=70, freq="MS", calendar="360_day", use_cftime=True)
    assert_legible(draw(noise(70, 9, 9).assign_coords(time=times)), monkeypatch)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p, c: p.stlisa.plot.scatter(), "not a LISA cube"),
        (lambda p, c: p.stlisa.losh(permutations=99).stlisa.plot.scatter(), "quadrants"),
        (lambda p, c: c.where(c.x < 0).stlisa.plot.scatter(), "No bin"),
        (lambda p, c: c.stlisa.plot.scatter(limit=-1), "standard deviations"),
        (lambda p, c: c.expand_dims(benchmark=2).stlisa.plot.scatter(), "isel"),
        (lambda p, c: c.stlisa.plot.series(), "global_moran"),
        (lambda p, c: p.stlisa.global_moran(permutations=0).stlisa.plot.correlogram(), "no radii"),
        (lambda p, c: p.stlisa.global_moran(permutations=0).stlisa.plot.map(), "series"),
    ],
)
def test_bad_input_names_the_remedy(panel, cube, call, message):
    with pytest.raises(XlisaError, match=message):
        call(panel, cube)
