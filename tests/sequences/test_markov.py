import doctest
import importlib
import itertools
from fractions import Fraction

import dask
import giddy
import libpysal
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dask.callbacks import Callback
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse, stats

import xlisa
from tests.execution.test_memory import held_bytes, lazy_noise
from tests.sequences.plain import CLASSES, places, raster, rows_of
from tests.support import QUEEN, grid, noise, quietly, small_blocks
from xlisa import XlisaError, XlisaWarning
from xlisa.sequences import quantiles
from xlisa.sequences.chains import describe_chains

pytestmark = pytest.mark.filterwarnings("ignore:A test of homogeneity rejects")
UNEVEN = np.array([[0, 1, 0], [2, 0, 3], [1, 1, 0]])


def links_of(stencil, rows, columns):
    """A stencil as whole weights between the cells of a grid."""
    links = np.zeros((rows, columns, rows, columns), int)
    for y, x, (dy, dx) in itertools.product(range(rows), range(columns), np.argwhere(stencil) - 1):
        if (dy or dx) and 0 <= y + dy < rows and 0 <= x + dx < columns:
            links[y, x, y + dy, x + dx] = stencil[dy + 1, dx + 1]
    return links.reshape(rows * columns, -1)


def literal_modes(codes, links):
    modes = np.full(codes.shape, -1)
    for (place, step), own in np.ndenumerate(codes):
        if around := [(c, int(w)) for c, w in zip(codes[:, step], links[place], strict=True) if w and c >= 0]:
            votes = [sum(w for c, w in around if c == code) for code in range(5)]
            if votes.count(max(votes)) > 1 and own >= 0:
                votes[own] += Fraction(sum(votes), len(around))
            modes[place, step] = votes.index(max(votes))
    return modes


def literal_classes(values, k):
    cutoffs = np.quantile(values[np.isfinite(values)], np.arange(1, k) / k)
    return np.where(np.isfinite(values), (values[..., None] > cutoffs).sum(axis=-1), -1), cutoffs


def assert_counts(result, own, around):
    pooled, conditional = np.zeros(result.counts.shape), np.zeros(result.conditional_counts.shape)
    for (place, step), start in np.ndenumerate(own[:, :-1]):
        if min(start, end := own[place, step + 1]) >= 0:
            pooled[start, end] += 1
            if around[place, step] >= 0:
                conditional[around[place, step], start, end] += 1
    np.testing.assert_array_equal(result.counts, pooled)
    np.testing.assert_array_equal(result.conditional_counts, conditional)


@settings(max_examples=12, deadline=None)
@given(CLASSES, st.sampled_from([QUEEN, UNEVEN]))
def test_a_cube_is_counted_by_the_literal_modal_class(classes, stencil):
    cube, weights = raster(classes), xlisa.stencil(stencil / 10)
    with quietly(), small_blocks(20):
        found = cube.stlisa.spatial_markov(weights=weights)
        xr.testing.assert_identical(cube.chunk(2).stlisa.spatial_markov(weights=weights), found)
    codes = rows_of(classes)
    assert_counts(found, codes, literal_modes(codes, links_of(stencil, *classes.shape[1:])))
    np.testing.assert_array_equal(found.steady_state, cube.stlisa.transitions().steady_state)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("on_places", [False, True])
def test_a_panel_is_counted_by_the_literal_class_of_its_lag(whole, on_places, monkeypatch):
    random = np.random.default_rng(0)
    values = random.integers(-3, 4, (8, 7, 9)).astype(float) if whole else random.normal(size=(8, 7, 9))
    values[random.random(values.shape) < 0.25] = np.nan
    links, flat = links_of(UNEVEN, 7, 9), rows_of(values)
    panel, weights = grid(values), xlisa.stencil(UNEVEN / 10)
    if on_places:
        links[5] = 0
        panel, weights = (
            xr.DataArray(flat, dims=("location", "time")),
            xlisa.graph(sparse.csr_array(links / 10)),
        )
    with np.errstate(invalid="ignore"):
        lags = np.where(np.isnan(flat), np.nan, links @ np.nan_to_num(flat) / (links @ np.isfinite(flat)))
    (own, cutoffs), (around, lag_cutoffs) = literal_classes(flat, 3), literal_classes(lags, 4)
    found = panel.stlisa.spatial_markov(weights=weights, k=3, m=4)
    assert_counts(found, own, around)
    assert found.counts.sum() > found.conditional_counts.sum()
    np.testing.assert_allclose(found.cutoffs, cutoffs, atol=1e-14)
    np.testing.assert_allclose(found.lag_cutoffs, lag_cutoffs, atol=1e-14)
    monkeypatch.setattr(quantiles, "_FEW", 1)
    with small_blocks(40):
        for data in (panel, panel.chunk(4)):
            xr.testing.assert_identical(data.stlisa.spatial_markov(weights=weights, k=3, m=4), found)


@settings(max_examples=60, deadline=None)
@given(
    arrays(float, st.integers(1, 60), elements=st.floats(-1e300, 1e300) | st.floats(1, 1 + 1e-12)),
    st.integers(2, 20),
    st.sampled_from([0, 4, 100]),
)
def test_quantiles_found_in_passes_cut_the_values_at_the_exact_ranks(values, k, few):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(quantiles, "_FEW", few)
        search = quantiles.QuantileSearch(k, len(values))
        while not search.is_done:
            parts = [search.key_counts(part) for part in np.array_split(values, 3)]
            search = search.narrowed(quantiles.merge_key_counts(parts))
    below = np.sort(values)[(len(values) - 1) * np.arange(1, k) // k]
    np.testing.assert_array_equal(values[:, None] <= search.cutoffs(), values[:, None] <= below)
    expected = np.quantile(values, np.arange(1, k) / k)
    np.testing.assert_allclose(search.cutoffs(), expected, atol=1e-13 * np.abs(values).max() + 1e-300)


def assert_as_giddy(found, theirs):
    pairs = {
        "counts": theirs.transitions,
        "probability": theirs.p,
        "conditional_counts": theirs.T,
        "likelihood_ratio": theirs.LR,
        "likelihood_ratio_p": theirs.LR_p_value,
        "q": theirs.Q,
        "q_p": theirs.Q_p_value,
        "dof": theirs.dof_hom,
        "steady_state": theirs.s,
    }
    for name, expected in pairs.items():
        np.testing.assert_allclose(found[name], expected, rtol=1e-10, atol=1e-14, err_msg=name)
    np.testing.assert_allclose(found.conditional_probability.fillna(0), theirs.P)


@pytest.mark.parametrize(
    "options", [{"k": 5, "m": 5}, {"k": 4, "m": 3}, {"cutoffs": [0.8, 1, 1.2], "lag_cutoffs": [0.9, 1.1]}]
)
def test_the_incomes_of_the_us_states_give_giddys_results(options):
    income = pd.read_csv(libpysal.examples.get_path("usjoin.csv")).loc[:, "1929":"2009"].to_numpy(float)
    income /= income.mean(axis=0)
    file = libpysal.io.open(libpysal.examples.get_path("states48.gal"))
    w = file.read()
    file.close()
    w.transform = "r"
    with quietly():
        found = xlisa.spatial_markov(
            xr.DataArray(income, dims=("location", "time")), weights=w.sparse, **options
        )
    theirs = giddy.markov.Spatial_Markov(income, w, **options)
    assert_as_giddy(found, theirs)
    np.testing.assert_allclose(found.cutoffs, theirs.cutoffs)
    np.testing.assert_allclose(found.lag_cutoffs, theirs.lag_cutoffs)
    np.testing.assert_allclose(found.sojourn_time, giddy.markov.sojourn_time(theirs.p))
    if "k" in options:
        np.testing.assert_allclose(found.conditional_steady_state, theirs.S.astype(float), atol=1e-12)


def test_classes_give_giddys_results_where_no_votes_tie():
    random = np.random.default_rng(0)
    codes, links = random.integers(0, 5, (42, 60)), links_of(QUEEN, 6, 7) * random.uniform(1, 2, (42, 42))
    w = libpysal.weights.WSP(sparse.csr_matrix(links)).to_W()
    found = places(codes).stlisa.spatial_markov(weights=sparse.csr_array(links))
    assert_as_giddy(found, giddy.markov.Spatial_Markov(codes, w, discrete=True))
    ours, theirs = places(codes).stlisa.transitions(), giddy.markov.Markov(codes, summary=False)
    np.testing.assert_allclose(ours.steady_state, theirs.steady_state)
    np.testing.assert_allclose(ours.sojourn_time, theirs.sojourn_time)


def test_the_tests_add_up_the_tables_of_the_classes_that_occur():
    with quietly():
        found = raster(np.random.default_rng(0).choice([0, 1, 4], (9, 9, 9))).stlisa.spatial_markov()
    tables = found.conditional_counts.values[np.ix_(*[[0, 1, 4]] * 3)].transpose(1, 0, 2)
    for name, power in (("q", 1), ("likelihood_ratio", 0)):
        total = sum(stats.chi2_contingency(table, lambda_=power).statistic for table in tables)
        assert (found[name], found[f"{name}_p"]) == pytest.approx((total, stats.chi2.sf(total, 12)))
    assert found.dof == 12


NAN, INF = np.nan, np.inf
CHAINS = {
    "mixing": ([[3, 1, 0], [1, 1, 0], [0, 0, 0]], [2 / 3, 1 / 3, 0], 1, [4, 2, NAN]),
    "periodic": ([[0, 1, 0], [0, 0, 1], [1, 0, 0]], [1 / 3] * 3, 1, [1, 1, 1]),
    "absorbed": ([[1, 1, 0], [0, 1, 1], [0, 0, 5]], [0, 0, 1], 1, [2, 2, INF]),
    "two ends": ([[1, 1, 1], [0, 4, 0], [0, 0, 5]], [NAN] * 3, 2, [1.5, INF, INF]),
    "entered last": ([[1, 1, 0], [1, 1, 1], [0, 0, 0]], [NAN] * 3, 0, [2, 1.5, NAN]),
    "empty": ([[0] * 3] * 3, [NAN] * 3, 0, [NAN] * 3),
}


@pytest.mark.parametrize("name", CHAINS)
def test_a_steady_state_is_given_only_where_there_is_one(name):
    counts, steady, number, sojourn = CHAINS[name]
    found = describe_chains(np.array(counts))
    np.testing.assert_allclose(found["steady_state"], steady)
    np.testing.assert_allclose(found["sojourn_time"], sojourn)
    assert found["n_steady_states"] == number


@pytest.mark.parametrize("radius", [1, 5])
def test_blocks_that_meet_across_the_seam_of_a_global_grid_change_nothing(radius):
    world = noise(4, 12, 18).rename(x="lon", y="lat").assign_coords(lon=np.arange(0.0, 360, 20))
    weights = xlisa.stencil(np.ones((3, 2 * radius + 1)))
    with quietly():
        for data in (world, world.stlisa.moran(permutations=0, alpha=0.9)):
            expected = data.stlisa.spatial_markov(weights=weights)
            with small_blocks(40):
                rolled = data.roll(lon=5).chunk(time=1, lat=5, lon=7).stlisa.spatial_markov(weights=weights)
            xr.testing.assert_equal(rolled.conditional_counts, expected.conditional_counts)


def test_a_lazy_panel_is_never_held_whole():
    panel, sizes, held = lazy_noise((96, 100, 200), (1, 100, 200)), {}, []

    def note(key, value, graph, state, worker):
        sizes[key] = held_bytes(value)
        held.append(sum(sizes.get(each, 0) for each in state["cache"]))

    with Callback(posttask=note), dask.config.set(num_workers=2), small_blocks(20_000):
        assert xlisa.spatial_markov(panel).counts.sum() == 95 * 100 * 200
    assert 0 < max(held) < panel.nbytes / 2


def test_a_cube_brings_its_own_weights():
    with quietly():
        cube = noise(6, 12, 12).stlisa.getis_ord(weights="rook", permutations=0, alpha=0.5)
        own, rook, queen = (cube.stlisa.spatial_markov(weights=each) for each in (None, "rook", "queen"))
    assert own.identical(rook) and not own.equals(queen)
    assert own.neighbour_class.values.tolist() == ["NS", "HH", "LL"]


def test_a_cutoff_belongs_to_its_class_in_single_precision_too():
    panel = grid(np.random.default_rng(0).choice([0.1, 0.2], (9, 9, 9)))
    single, double = (xlisa.spatial_markov(panel.astype(t), cutoffs=[0.1]).counts for t in ("f4", "f8"))
    assert single.equals(double) and single.all()


def test_rounding_does_not_move_a_lag_across_a_cutoff():
    panel = grid(np.random.default_rng(0).integers(0, 3, (9, 20, 20)))
    whole, tenths = (
        xlisa.spatial_markov(panel, weights=xlisa.stencil(each), cutoffs=[0, 1], lag_cutoffs=[0.75, 1])
        for each in (UNEVEN, UNEVEN / 10)
    )
    xr.testing.assert_equal(tenths, whole)


def test_neighbours_that_drive_the_moves_are_found():
    values = noise(12, 20, 20).values
    for step in range(1, 12):
        values[step] += 0.4 * np.roll(values[step - 1], 1, axis=0)
    with pytest.warns(XlisaWarning, match="change together"):
        assert xlisa.spatial_markov(grid(values)).q_p < 1e-6


def test_a_rejection_on_a_cube_of_noise_is_warned_of():
    cube = noise(20, 30, 30).cumsum("time").stlisa.getis_ord(permutations=0)
    with pytest.warns(XlisaWarning) as caught:
        assert cube.stlisa.spatial_markov().q_p < 0.05
    assert any("neighbourhoods overlap" in str(each.message) for each in caught)


@pytest.mark.slow
def test_the_tests_hold_their_level_on_a_panel_of_independent_places():
    results = [xlisa.spatial_markov(noise(10, 15, 15, seed=seed), k=3) for seed in range(300)]
    for name in ("q_p", "likelihood_ratio_p"):
        assert stats.kstest([result[name].item() for result in results], "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    ("panel", "message"),
    [
        (noise(3, 5, 5), "expect fewer than 5"),
        (noise(9, 9, 9).clip(min=0.5), "classes of the values hold no"),
        (noise(9, 9, 9).clip(max=0.5), "classes of the values hold no"),
        (noise(3, 5, 5) * 0, "undefined"),
        (noise(3, 5, 5) * np.nan, "undefined"),
        (noise(9, 12, 12).drop_sel(time=2004), "2004 is absent"),
    ],
)
def test_what_may_mislead_is_warned_of(panel, message):
    with pytest.warns(XlisaWarning) as caught:
        found = xlisa.spatial_markov(panel)
    assert any(message in str(each.message) for each in caught)
    assert found.counts.shape == (4, 4) and found.q_p.isnull() == (message == "undefined")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 1}, "from 2 to 20"),
        ({"m": 2.5}, "from 2 to 20"),
        ({"k": 3, "cutoffs": [0]}, "Give one"),
        *(({"lag_cutoffs": bad}, "rising order") for bad in ([], [1, 1], [np.nan], "low", [[1, 2]])),
        ({"weights": xlisa.queen().across_time()}, "across_time"),
    ],
)
def test_bad_options_name_the_remedy(options, message):
    with pytest.raises(XlisaError, match=message):
        xlisa.spatial_markov(noise(3, 5, 5), **options)


def test_other_cubes_and_options_for_values_are_refused():
    with pytest.raises(XlisaError, match="a cube has its own"):
        raster(np.zeros((2, 3, 3))).stlisa.spatial_markov(k=3)
    with pytest.raises(XlisaError, match="geary cube"):
        noise(3, 5, 5).stlisa.geary(permutations=99, seed=0).stlisa.spatial_markov()
    with pytest.raises(XlisaError, match="Rename"):
        xlisa.spatial_markov(noise(3, 5, 5).expand_dims("q"))


@pytest.mark.parametrize("name", ["plot.matrices", "plot.cluster_shares"])
def test_the_figures_examples_run(name):
    failed, tried = doctest.testmod(importlib.import_module(f"xlisa.{name}"))
    plt.close("all")
    assert tried and not failed
