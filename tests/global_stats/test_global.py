import itertools
import warnings
from fractions import Fraction

import dask
import dask.array as da
import esda
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from hypothesis import given
from hypothesis import strategies as st
from libpysal.weights import WSP
from scipy import sparse, stats

import xlisa
from tests.support import grid, no_compute, noise
from tests.weights.matrices import dense, globe, places
from xlisa.errors import XlisaError, XlisaWarning

FUNCTIONS = [xlisa.global_moran, xlisa.global_geary, xlisa.global_g]
NAMES = ["statistic", "expected", "variance", "z_score"]
LOPSIDED = xlisa.stencil([[0, 3, 0, 0, 1], [1, 9, 0, 2, 0], [0, 0, 0.5, 0, 0]])
WORLD = globe(np.arange(75, -90, -30), np.arange(0, 360, 45))
ON_WORLD = [xlisa.queen(), xlisa.rook(2, wrap=False), LOPSIDED, xlisa.knn(5), xlisa.kernel("6000 km")]


def amounts(like, steps, seed=0, holes=0.2):
    rng = np.random.default_rng(seed)
    panel = like.expand_dims(time=steps)
    return panel.copy(data=np.where(rng.random(panel.shape) < holes, np.nan, rng.gamma(2, size=panel.shape)))


def by_esda(function, values, matrix, standardize, normality=False):
    valid = np.isfinite(values)
    x, matrix = values[valid], matrix[np.ix_(valid, valid)]
    if standardize:
        matrix = matrix / np.where(matrix.any(axis=1), matrix.sum(axis=1), 1)[:, None]
    with warnings.catch_warnings(action="ignore"):
        w = WSP(sparse.csr_matrix(matrix)).to_W(silence_warnings=True)
        if function is xlisa.global_moran:
            r = esda.Moran(x, w, transformation="O", permutations=0)
            return (r.I, r.EI, r.VI_norm, r.z_norm) if normality else (r.I, r.EI, r.VI_rand, r.z_rand)
        if function is xlisa.global_geary:
            r = esda.Geary(x, w, transformation="O", permutations=0)
            return (r.C, r.EC, r.VC_norm, r.z_norm) if normality else (r.C, r.EC, r.VC_rand, r.z_rand)
        r = esda.G(x, w, permutations=0)
        return r.G, r.EG, r.VG, r.z_norm


def literal(function, x, w):
    """The statistic of each row of x."""
    n, z = x.shape[1], x - x.mean(axis=1, keepdims=True)
    if function is xlisa.global_moran:
        return n / w.sum() * ((z @ w) * z).sum(1) / (z**2).sum(1)
    if function is xlisa.global_geary:
        return (n - 1) * (w * (x[:, None] - x[..., None]) ** 2).sum((1, 2)) / (2 * w.sum() * (z**2).sum(1))
    return ((x @ w) * x).sum(1) / (x.sum(1) ** 2 - (x**2).sum(1))


def row(result):
    return [result[name].item() for name in NAMES]


@pytest.mark.parametrize("weights", ON_WORLD, ids=lambda weights: repr(weights)[:7])
@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("inference", ["normality", "randomisation"])
@pytest.mark.parametrize("function", FUNCTIONS[:2])
@pytest.mark.filterwarnings("ignore:The values are skewed")
def test_moran_and_geary_equal_esda_under_a_changing_mask(function, inference, standardize, weights):
    panel, matrix = amounts(WORLD, 2), dense(weights, WORLD)
    result = function(panel, weights=weights, inference=inference, row_standardize=standardize)
    for step in range(2):
        expected = by_esda(
            function, panel.values[step].ravel(), matrix, standardize, inference == "normality"
        )
        np.testing.assert_allclose(row(result.isel(time=step)), expected, rtol=1e-9)
    np.testing.assert_allclose(result.p_value, 2 * stats.norm.sf(abs(result.z_score)))


@pytest.mark.parametrize("weights", [xlisa.queen(), xlisa.knn(5)], ids=repr)
def test_g_equals_esda(weights):
    panel = amounts(WORLD, 1)
    expected = by_esda(xlisa.global_g, panel.values.ravel(), dense(weights, WORLD), False)
    np.testing.assert_allclose(
        row(xlisa.global_g(panel, weights=weights, permutations=0)), expected, rtol=1e-9
    )


@pytest.mark.parametrize("function", FUNCTIONS[:2])
def test_a_directed_graph_with_islands_equals_esda(function):
    matrix = sparse.random_array((40, 40), density=0.06, random_state=0).toarray() * (1 - np.eye(40))
    panel = amounts(places(labels=range(40)), 1)
    result = function(panel.chunk(location=7), weights=sparse.csr_array(matrix), permutations=0).compute()
    np.testing.assert_allclose(row(result), by_esda(function, panel.values[0], matrix, True), rtol=1e-9)


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("weights", [xlisa.rook(), LOPSIDED], ids=["rook", "lopsided"])
def test_moments_and_both_tails_equal_full_enumeration(function, standardize, weights):
    values = np.array([0, 0, 0.1, np.nan, 0.1, 0, 0.2, 0.4])
    panel, valid = grid(values.reshape(2, 4)), ~np.isnan(values)
    w = dense(weights, panel)[np.ix_(valid, valid)]
    w = w / np.where(w.any(axis=1), w.sum(axis=1), 1)[:, None] if standardize else w
    null = literal(function, np.array(list(itertools.permutations(values[valid]))), w)
    tails = {"greater": np.mean(null >= null[0] - 1e-12), "less": np.mean(null <= null[0] + 1e-12)}
    for alternative, p in tails.items():
        result = function(
            panel,
            weights=weights,
            row_standardize=standardize,
            alternative=alternative,
            permutations=20_000,
            seed=0,
        )
        np.testing.assert_allclose(row(result)[:3], [null[0], null.mean(), null.var()], rtol=1e-9)
        assert abs(result.p_value - p) <= 4 * np.sqrt(p * (1 - p) / 20_000) + 1 / 20_000


@pytest.mark.parametrize("function", FUNCTIONS)
def test_ties_survive_a_change_of_units(function):
    counts = grid(np.random.default_rng(0).poisson(0.4, (6, 5, 5)))
    expected = function(counts, seed=0).p_value
    for scaled in (counts / 10, (counts / 10).astype("float32")):
        np.testing.assert_array_equal(function(scaled, seed=0).p_value, expected)


@pytest.mark.filterwarnings("ignore:The values are skewed")
@given(
    st.sampled_from(FUNCTIONS),
    st.sampled_from(ON_WORLD),
    st.tuples(st.integers(1, 3), st.integers(1, 6), st.integers(1, 8)),
    st.sampled_from([5, 20, 1000]),
    st.sampled_from([0, 0, 19]),
)
def test_one_seed_gives_one_answer_for_any_chunking_and_order(function, weights, chunks, bins, permutations):
    panel, options = amounts(WORLD, 3), {"weights": weights, "permutations": permutations, "seed": 1}
    expected = function(panel, **options)
    turned = panel.isel(lat=slice(None, None, -1)).chunk(dict(zip(panel.dims, chunks, strict=True))).T
    with dask.config.set({"xlisa.block-bins": bins}):
        with no_compute():
            lazy = function(turned, **options)
        xr.testing.assert_identical(lazy.compute(), expected)


def test_a_large_step_is_summed_in_pieces_and_tested_analytically():
    panel = noise(700, 500)
    result = xlisa.global_moran(panel, weights="rook", row_standardize=False)
    z = panel.values - panel.values.mean()
    cross, pairs = (z[1:] * z[:-1]).sum() + (z[:, 1:] * z[:, :-1]).sum(), 699 * 500 + 700 * 499
    assert result.statistic == pytest.approx(cross / pairs / z.var(), rel=1e-9)
    assert result.attrs["inference"] == "randomisation" and "large panel" in result.attrs["inference_note"]
    xr.testing.assert_identical(
        xlisa.global_moran(panel.chunk(300), weights="rook", row_standardize=False).compute(), result
    )


def test_few_chunks_of_one_huge_step_are_held_at_once():
    values = da.random.default_rng(0).random((160, 160), chunks=10)
    panel, held = xr.DataArray(values, dims=("y", "x")), []

    def count_chunks(key, result, graph, state, worker):
        held.append(sum(getattr(value, "shape", ())[-2:] == (10, 10) for value in state["cache"].values()))

    with dask.config.set({"xlisa.block-bins": 100}), Callback(posttask=count_chunks):
        xlisa.global_moran(panel).compute(scheduler="synchronous")
    assert 0 < max(held) <= 256 / 8


def test_g_keeps_its_precision_where_the_textbook_variance_cancels():
    x, weights = [10**7 + value for value in (0, 3, 1, 7, 2, 2)], xlisa.rook(wrap=True)
    null = [sum(2 * a * b for a, b in zip(p, p[1:] + p[:1], strict=True)) for p in itertools.permutations(x)]
    mean = Fraction(sum(null), len(null))
    z = float(null[0] - mean) / float(sum((value - mean) ** 2 for value in null) / len(null)) ** 0.5
    assert xlisa.global_g(grid([x]), weights=weights).z_score == pytest.approx(z, rel=1e-6)


@pytest.mark.parametrize("function", FUNCTIONS[:2])
def test_an_offset_changes_nothing(function):
    panel = noise(20, 20)
    np.testing.assert_allclose(
        row(function(panel + 1e9, permutations=0)), row(function(panel, permutations=0)), atol=1e-5
    )


def test_g_refuses_negative_values_also_when_lazy():
    with pytest.raises(XlisaError, match="negative"):
        xlisa.global_g(noise(5, 5))
    lazy = xlisa.global_g(noise(5, 5).chunk(2))
    with pytest.raises(XlisaError, match="negative"):
        lazy.statistic.compute()


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("permutations", [0, 99])
def test_bad_steps_are_nan_and_harm_no_other(function, permutations):
    panel = amounts(noise(5, 5), 5, holes=0)
    panel[0], panel[1], panel[2, 1:], panel[2, 0, 3:], panel[3, 0, 0] = 4, np.nan, np.nan, np.nan, np.inf
    with pytest.warns(XlisaWarning, match="1 infinite"), pytest.warns(XlisaWarning, match="2 of 5 tests"):
        result = function(panel, permutations=permutations, seed=0)
    assert result.p_value[:3].isnull().all() and result.n_bins.values.tolist() == [25, 0, 3, 24, 25]
    clean = function(panel[3:].where(np.isfinite), permutations=permutations, seed=0)
    np.testing.assert_array_equal(result.to_dataarray()[:, 3:], clean.to_dataarray())
    xr.testing.assert_identical(function(panel.chunk(2), permutations=permutations, seed=0).compute(), result)


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("permutations", [0, 99])
def test_where_all_bins_are_neighbours_p_is_one(function, permutations):
    result = function(amounts(noise(3, 3), 4, holes=0), weights=xlisa.queen(2), permutations=permutations)
    assert (result.p_value == 1).all() and (result.variance == 0).all()


def test_declared_nodata_is_missing():
    panel = amounts(noise(6, 6), 2)
    coded = panel.fillna(-9999).assign_attrs(_FillValue=-9999)
    xr.testing.assert_identical(xlisa.global_g(coded, seed=0), xlisa.global_g(panel, seed=0))


def test_further_axes_are_analysed_one_by_one():
    members = [noise(3, 5, 5, seed=seed) for seed in range(2)]
    result = xr.concat(members, "member").isel(time=[2, 0, 1]).stlisa.global_geary(seed=0)
    assert result.statistic.dims == ("member", "time")
    for number, member in enumerate(members):
        xr.testing.assert_equal(result.isel(member=number).sortby("time"), member.stlisa.global_geary(seed=0))


def test_the_attributes_repeat_the_analysis():
    panel = noise(4, 6, 6)
    result = xlisa.global_moran(panel, weights=xlisa.rook(2), alternative="directed")
    attrs = result.attrs
    assert (attrs["xlisa_result"], attrs["inference"], attrs["permutations"]) == (
        "global_moran",
        "permutation",
        999,
    )
    assert {type(value) for value in attrs.values()} == {str, int}
    options = {name: attrs[name] for name in ("inference", "permutations", "seed", "alternative")}
    options["weights"] = xlisa.Weights.from_json(attrs["weights"])
    xr.testing.assert_identical(xlisa.global_moran(panel, **options), result)
    assert not xlisa.global_moran(panel, **options | {"seed": attrs["seed"] + 1}).p_value.equals(
        result.p_value
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"inference": "exact"}, "'randomisation'"),
        ({"inference": "normality"}, "no meaning"),
        ({"inference": "randomization", "permutations": 99}, "contradict"),
        ({"inference": "permutation", "permutations": 0}, "contradict"),
        ({"alternative": "both"}, "'two-sided'"),
        ({"weights": xlisa.queen().across_time()}, "across time"),
        ({"row_standardize": "no"}, "True or False"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(XlisaError, match=cause):
        xlisa.global_g(abs(noise(4, 4)), **options)


def test_a_step_too_large_to_shuffle_is_refused():
    with pytest.raises(XlisaError, match="limit"):
        xlisa.global_moran(grid(np.broadcast_to(0.0, (5000, 5000))), permutations=9)


@pytest.mark.parametrize(
    ("statistic", "function"), list(zip(["moran", "geary", "getis_ord"], FUNCTIONS, strict=True))
)
@pytest.mark.parametrize("permutations", [0, 49])
def test_a_correlogram_is_the_statistic_at_each_radius(statistic, function, permutations):
    panel, radii, options = (
        amounts(WORLD, 2),
        ["8000 km", "4000 km"],
        {"permutations": permutations, "seed": 0},
    )
    with dask.config.set({"xlisa.block-bins": 12}), no_compute():
        lazy = panel.chunk(lon=3).stlisa.correlogram(radii, statistic=statistic, **options)
    result = lazy.compute()
    assert result.attrs["xlisa_result"] == "correlogram" and result.distance.values.tolist() == [8e6, 4e6]
    for radius in radii:
        expected = function(panel, weights=xlisa.distance_band(radius), **options)
        np.testing.assert_array_equal(result.sel(radius=radius).to_dataarray(), expected.to_dataarray())


@pytest.mark.parametrize("radii", ["2 cells", 2, [], [1, "2 cells"], [2, 2.0], itertools.count(1)])
def test_bad_radii_are_refused(radii):
    with pytest.raises(XlisaError, match="radii"):
        xlisa.correlogram(noise(5, 5), radii)


@pytest.mark.parametrize("function", [xlisa.global_moran, xlisa.global_geary, xlisa.global_g])
def test_the_normal_approximation_warns_on_a_sparse_step(function, tmp_path):
    panel = 10 + noise(2, 30, 30)
    panel[1] = 0
    panel[1, 5, 5:7] = panel[1, 20, 20] = 1
    with pytest.warns(xlisa.XlisaWarning, match="misleads in 1 of"):
        result = function(panel, permutations=0)
    assert result.n_doubtful.values.tolist() == [0, 1]
    with pytest.warns(xlisa.XlisaWarning, match="misleads in 1 of"):
        function(panel.chunk(y=9), permutations=0).stlisa.save(tmp_path / "result.zarr")
    assert not function(panel, permutations=19).n_doubtful.any()


def test_normality_warns_where_its_variance_is_too_small():
    heavy = grid(np.random.default_rng(0).laplace(size=(20, 20)) ** 2 * np.resize([1, -1], (20, 20)))
    exact = xlisa.global_geary(heavy, inference="randomisation")
    with pytest.warns(xlisa.XlisaWarning, match="misleads"):
        assert xlisa.global_geary(heavy, inference="normality").variance < exact.variance / 1.2
