"""All permutations in use: what it finds, keeps and refuses."""

import re

import numpy as np
import pytest
import xarray as xr
from scipy import sparse, stats

import xlisa
from tests.support import assert_same_layers, grid, no_compute, noise, quietly, small_blocks
from xlisa import XlisaError, XlisaWarning

RNG = np.random.default_rng
ALL = {"permutations": "all"}


@pytest.fixture(scope="module")
def planted():
    """A million cells with a raised block of 6 x 6."""
    panel = noise(1000, 1000).astype("f4")
    panel[500:506, 500:506] += 3
    return panel


@pytest.fixture(scope="module")
def extreme():
    """A cube with p-values down to the least of float32."""
    panel = noise(2, 100, 100).astype("f4").rio.write_crs(32633)
    panel[1, :40, :40] += np.linspace(0, 9, 40, dtype="f4")
    return xlisa.getis_ord(panel, weights=xlisa.queen(2), benchmark="first", correction="fdr", **ALL)


@pytest.mark.parametrize("correction", ["fdr", "bonferroni", "sidak"])
def test_a_small_block_is_found_in_a_million_cells(planted, correction):
    cube = xlisa.moran(planted, correction=correction, **ALL)
    assert (cube[501:505, 501:505] == 1).all()
    assert (cube > 0).sum() - (cube[499:507, 499:507] > 0).sum() <= 6


@pytest.mark.parametrize("benchmark", ["own", "pooled"])
@pytest.mark.parametrize("kind", ["continuous", "rain", "filled"])
def test_the_bits_do_not_depend_on_seed_chunks_threads_or_axes(kind, benchmark, monkeypatch):
    panel = noise(2, 100, 110).where(lambda x: x > -2.5)
    panel = {"continuous": panel, "rain": panel.clip(0) ** 2, "filled": panel.where(panel < 1, 0.123)}[kind]
    options = {"benchmark": benchmark, "correction": "fdr", "alpha": 0.9, "weights": "rook", **ALL}
    expected = xlisa.moran(panel, **options)
    monkeypatch.setenv("XLISA_NUM_THREADS", "3")
    turned = panel.transpose("x", "time", "y")[::-1, :, ::-1]
    with small_blocks(4000):
        with no_compute():
            lazy = xlisa.moran(panel.chunk(time=1, y=63, x=55), seed=1, **options)
        assert_same_layers(lazy, expected)
        assert_same_layers(
            xlisa.moran(turned, seed=2, **options)[::-1, :, ::-1].transpose(*panel.dims), expected
        )


def test_places_agree_with_their_grid():
    panel, line = noise(2, 9, 9), sparse.diags([1.0, 1.0], [-1, 1], (9, 9))
    places = xr.DataArray(panel.values.reshape(2, -1), {"time": panel.time, "location": np.arange(81)})
    found = xlisa.moran(places.chunk(time=1), weights=xlisa.graph(sparse.kronsum(line, line)), **ALL)
    expected = xlisa.moran(panel, weights="rook", **ALL)
    np.testing.assert_allclose(found.p_value.values.ravel(), expected.p_value.values.ravel(), rtol=1e-9)


@pytest.mark.parametrize("scale", [1e-300, 1e150, 1e307])
def test_values_at_the_ends_of_the_floats_give_no_impossible_p(scale):
    with quietly():
        p = xlisa.getis_ord(noise(20, 20) * scale, **ALL).p_value
    assert not ((p <= 0) | (p > 1)).any()


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_fdr_over_tiny_p_values_is_exact_in_chunks(extreme, dtype):
    panel = xr.DataArray(extreme.observed.values.astype(dtype), dims=extreme.dims).chunk(y=50)
    with small_blocks(5000):
        cube = xlisa.getis_ord(panel, weights=xlisa.queen(2), benchmark="first", correction="fdr", **ALL)
        cube = cube.compute()
        strict = cube.chunk(y=50).stlisa.reclassify(alpha=1e-25).compute()
    assert 0 < cube.p_value.min() < {"f4": 2e-38, "f8": 1e-90}[dtype]
    adjusted = stats.false_discovery_control(cube.p_value.values.ravel().astype(float))
    for found, alpha in ((cube, 0.05), (strict, 1e-25)):
        assert (found > 0).any()
        np.testing.assert_array_equal(found.values.ravel() > 0, adjusted <= alpha)


@pytest.mark.parametrize("ending", ["zarr", "nc", "tif"])
def test_a_saved_cube_keeps_its_tiny_p_values_and_its_test(extreme, tmp_path, ending):
    extreme.stlisa.save(tmp_path / f"cube.{ending}")
    opened = xlisa.open_cube(tmp_path / f"cube.{ending}")
    assert opened.attrs["permutations"] == "all"
    if ending != "tif":
        assert_same_layers(opened, extreme)
        assert_same_layers(*(cube.stlisa.reclassify(alpha=1e-20) for cube in (opened, extreme)))
        assert_same_layers(opened.stlisa.anchor("first"), extreme)


def test_the_significance_map_tells_tiny_p_values_apart(extreme):
    import matplotlib.pyplot as plt

    figure = extreme[1].stlisa.reclassify(correction="none").stlisa.plot.significance().figure
    labels = [
        text.get_text() for legend in figure.findobj(plt.matplotlib.legend.Legend) for text in legend.texts
    ]
    plt.close(figure)
    assert labels[:5] == ["p ≤ 0.05", "p ≤ 0.001", "p ≤ 1e-6", "p ≤ 1e-9", "p ≤ 1e-12"]


@pytest.mark.parametrize("method", [xlisa.emerging_hotspots, xlisa.local_outliers])
def test_histories_rest_on_the_same_test(method):
    panel = noise(10, 12, 12)
    panel[:, :4, :4] += 3
    found = method(panel, benchmark="pooled", correction="fdr", alpha=0.05, **ALL)
    statistic = xlisa.getis_ord if method is xlisa.emerging_hotspots else xlisa.moran
    weights = xlisa.queen().across_time(scheme="full", direction="past")
    assert_same_layers(
        found["lisa"], statistic(panel, weights=weights, benchmark="pooled", correction="fdr", **ALL)
    )
    assert found.attrs["permutations"] == "all" and (found["lisa"][:, 1, 1] == 1).all()


WIDE = {"weights": xlisa.queen(18)}
REFUSED = {
    "geary": xlisa.geary,
    "wide geary": lambda panel, **options: xlisa.geary(panel, **WIDE, **options),
    "wide losh": lambda panel, **options: xlisa.losh(panel, **WIDE, **options),
    "multivariate": lambda panel, **options: xlisa.multivariate_geary(panel, [panel**2], **options),
    "total moran": lambda panel, **options: xlisa.moran(panel, null="total", **options),
    "kernel": lambda panel, **options: xlisa.moran(panel, weights=xlisa.kernel(12), **options),
    "global": xlisa.global_moran,
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_comes_at_once_with_draws_that_are_accepted(name):
    panel = noise(100, 100).chunk()
    with no_compute():
        with pytest.raises(XlisaError, match='permutations="all"') as refusal:
            REFUSED[name](panel, **ALL)
        REFUSED[name](panel, permutations=int(re.search(r"permutations=(\d+)", str(refusal.value))[1]))


def test_holes_can_give_unequal_weights_too_many_patterns():
    panel = noise(60, 60).where(RNG(1).random((60, 60)) < 0.6)
    with pytest.raises(XlisaError, match=r"Missing bins.*permutations=99999"):
        xlisa.moran(panel, weights=xlisa.kernel(3), **ALL)


@pytest.mark.parametrize("value", ["All", "exact", "999", ""])
def test_other_words_are_refused(value):
    with pytest.raises(XlisaError, match='or "all"'):
        xlisa.moran(noise(5, 5), permutations=value)


@pytest.mark.parametrize("permutations", [0, 9])
@pytest.mark.parametrize(
    ("method", "options", "works"),
    [
        (xlisa.moran, {}, True),
        (xlisa.getis_ord, {"null": "total"}, True),
        (xlisa.getis_ord, {"weights": xlisa.inverse_distance(1.5)}, True),
        (xlisa.getis_ord, {"weights": xlisa.kernel(12)}, False),
        (xlisa.moran, {"null": "total"}, False),
        (xlisa.geary, {}, False),
    ],
)
def test_warnings_name_all_exactly_where_it_works(method, options, works, permutations):
    panel = grid(RNG(0).lognormal(0, 3, (30, 30)))
    with pytest.warns(XlisaWarning) as caught:
        cube = method(panel, permutations=permutations, correction="bonferroni", seed=0, **options)
        cube.stlisa.reclassify(alpha=0.01)
    assert ['permutations="all"' in str(each.message) for each in caught] == [works] * 2
    if works:
        method(panel, correction="bonferroni", **ALL, **options)
    else:
        with pytest.raises(XlisaError):
            method(panel, **ALL, **options)


def test_all_is_the_one_remedy_past_the_limit_of_draws(planted):
    with pytest.warns(XlisaWarning, match=r'over the limit. Use permutations="all", which has no floor\.$'):
        xlisa.moran(planted, correction="bonferroni", seed=0)


def test_heavy_tails_against_another_map_are_warned_of():
    panel = grid(RNG(0).lognormal(size=(2, 200, 200)))
    panel[1, 9, 9] = 2 * panel[0].max()
    options = {"correction": "fdr", **ALL}
    with pytest.warns(XlisaWarning, match="beyond the benchmark's largest"):
        assert (xlisa.getis_ord(panel, benchmark="first", **options)[1, 8, 8] == 1).all()
    assert (xlisa.getis_ord(panel, benchmark="pooled", **options)[1, 8, 8] == 0).all()
