import pickle

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from sklearn.metrics import adjusted_rand_score

import xlisa
from tests.sequences.plain import LABELS, distances, patterns, places, planted, raster, rows_of
from tests.support import no_compute, small_blocks
from xlisa import XlisaError, XlisaWarning
from xlisa.sequences import clustering, leaves

METHODS = ["exact", "two-stage"]


@pytest.fixture
def few_groups(monkeypatch):
    """Two stages that really sample and gather, on a few hundred places."""
    monkeypatch.setattr(leaves, "_MOST_GROUPS", 25)
    monkeypatch.setitem(clustering._KEPT_SEQUENCES, "two-stage", 120)


def gappy(count, seed=0):
    sequences = planted(count, seed, steps=18)[0]
    sequences[::7, 3], sequences[::11, 9], sequences[:, 5] = -1, -2, -1
    return sequences


def assert_merges_are_closest(result, sequences):
    members = np.eye(result.sizes["leaf_id"])[result.leaf.values].T
    sums, sizes = members @ distances(sequences) @ members.T, members.sum(axis=1)
    np.testing.assert_array_equal(result.leaf_size, sizes)
    rows = {leaf: leaf for leaf in range(len(sizes))}
    for node, (left, right, height, _) in enumerate(result.linkage.values, start=len(sizes)):
        live = list(rows.values())
        means = (sums / np.outer(sizes, sizes) + np.diag(np.full(len(sizes), np.inf)))[np.ix_(live, live)]
        a, b = rows.pop(left), rows.pop(right)
        assert abs(sums[a, b] / (sizes[a] * sizes[b]) - means.min()) < 1e-12
        assert abs(height - means.min()) < 1e-12
        sums[a] += sums[b]
        sums[:, a] += sums[:, b]
        sizes[a] += sizes[b]
        rows[node] = a


@given(st.integers(0, 999), st.integers(2, 120), st.sampled_from([1, 3, 16, 17, 70]), st.floats(0, 0.9))
def test_every_merge_joins_a_closest_pair(seed, count, steps, quiet):
    random = np.random.default_rng(seed)
    sequences = random.integers(-2, 5, (count, steps)) * (random.random((count, steps)) > quiet)
    sequences[:, 0] = random.integers(5, size=count)
    sequences = sequences[random.integers(count, size=2 * count)]
    result = places(sequences).stlisa.cluster_sequences(1, max_missing=0.99)
    assert result.sizes["leaf_id"] == len(np.unique(np.maximum(sequences, -1), axis=0))
    assert_merges_are_closest(result, sequences)


def test_two_stage_merges_are_closest_among_the_groups(few_groups):
    sequences = gappy(300)
    result = places(sequences).stlisa.cluster_sequences(method="two-stage")
    assert result.sizes["leaf_id"] == 25
    assert_merges_are_closest(result, sequences)


def test_the_cut_is_scipys_cut_of_the_tree():
    result = places(planted(400)[0]).stlisa.cluster_sequences(6)
    linkage = result.linkage.values
    assert hierarchy.is_valid_linkage(linkage, throw=True) and hierarchy.is_monotonic(linkage)
    flat = hierarchy.fcluster(linkage, result.attrs["cut_height"], "distance")
    assert adjusted_rand_score(flat, result.leaf_cluster) == 1
    assert hierarchy.to_tree(linkage).count == result.sizes["leaf_id"]


@pytest.mark.parametrize(("count", "method"), [(3_000, "exact"), (60_000, "two-stage")])
def test_six_planted_regimes_are_recovered_at_the_elbow(count, method):
    sequences, truth = planted(count)
    result = places(sequences).stlisa.cluster_sequences()
    assert (result.attrs["method"], result.attrs["n_clusters"]) == (method, 6)
    assert adjusted_rand_score(truth, result.cluster) > 0.95


@pytest.mark.parametrize("method", METHODS)
def test_the_description_is_of_the_places_in_the_map(method, few_groups):
    sequences = gappy(300)
    result = places(sequences).stlisa.cluster_sequences(5, method=method)
    matrix, within = distances(sequences), 0
    assert (np.diff(result["size"]) <= 0).all()
    for number in range(1, 6):
        one, inside = result.sel(cluster_id=number), result.cluster.values == number
        members, among = np.maximum(sequences[inside], -1), matrix[np.ix_(inside, inside)]
        assert one["size"] == len(members)
        np.testing.assert_allclose(one.coverage, (members >= 0).mean(axis=0), atol=1e-15)
        np.testing.assert_allclose(one.mean_distance, among.mean())
        for code, label in enumerate(LABELS):
            shares = xr.DataArray(members == code).where(members >= 0).mean("dim_0")
            np.testing.assert_allclose(one.profile.sel(lisa_class=label), shares)
        assert all(row in members.tolist() for row in one["sample"].values.tolist())
        central = among.mean(axis=1)[members.tolist().index(one.representative.values.tolist())]
        assert method != "exact" or central == pytest.approx(among.mean(axis=1).min())
        support = patterns(members)
        for dashes, (names, counts) in enumerate(
            zip(one.top_pattern.values, one.top_support.values, strict=True)
        ):
            best = sorted((n for name, n in support.items() if name.count("-") == dashes), reverse=True)
            assert [support[name] for name in names] == counts.tolist() == [*best, 0, 0, 0][:3]
        within += among.mean() * len(members) / len(sequences)
    assert result.elbow.sel(n_clusters=5) == pytest.approx(within)


def test_the_histogram_counts_every_pair_of_places():
    sequences = gappy(200)
    result = places(sequences).stlisa.cluster_sequences()
    pairs = distances(sequences)[np.triu_indices(200, 1)]
    np.testing.assert_allclose(
        result.distance_share, np.isclose(pairs[:, None], result.distance).mean(axis=0)
    )


def test_a_common_sequence_is_not_lost_among_rare_ones(few_groups):
    sequences = np.random.default_rng(0).integers(5, size=(10_000, 20))
    sequences[:3_000] = 1
    result = places(sequences).stlisa.cluster_sequences(2, method="two-stage")
    assert (result.representative.sel(cluster_id=result.cluster[0]) == 1).all()
    # The sample of 120 has a relative error of about a tenth, which the share of pairs doubles.
    assert result.distance_share[0] == pytest.approx(0.3**2, rel=0.5)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=3)
@given(chunks=st.tuples(st.integers(4, 18), st.integers(4, 12), st.integers(6, 20)))
def test_chunks_axes_and_schedulers_change_nothing(method, few_groups, monkeypatch, chunks):
    monkeypatch.setattr(leaves, "_HELD_BYTES", 0)
    cube = raster(gappy(240).T.reshape(18, 12, 20))
    expected = cube.stlisa.cluster_sequences(min_size=5, method=method)
    back = slice(None, None, -1)
    turned = cube.chunk(chunks=dict(zip(cube.dims, chunks, strict=True))).isel(time=back, y=back).T
    with small_blocks(250), dask.config.set(scheduler="threads" if chunks[0] % 2 else "synchronous"):
        result = turned.stlisa.cluster_sequences(min_size=5, method=method)
        assert result.cluster.chunks and result.cluster.dims == ("x", "y")
        result = result.compute()
    xr.testing.assert_identical(result.isel(y=back).transpose(..., "y", "x"), expected)


@pytest.mark.parametrize("method", METHODS)
def test_the_order_of_places_changes_nothing(method, few_groups):
    cube, order = places(gappy(300)), np.random.default_rng(0).permutation(300)
    expected = cube.stlisa.cluster_sequences(7, method=method).isel(location=order)
    xr.testing.assert_identical(cube[order].stlisa.cluster_sequences(7, method=method), expected)


def test_every_task_can_be_sent_to_another_process(monkeypatch):
    def shipping(graph, keys, **options):
        tasks = graph if isinstance(graph, dict) else dict(graph.__dask_graph__())
        return dask.get(pickle.loads(pickle.dumps(tasks)), keys)

    monkeypatch.setattr(leaves, "_HELD_BYTES", 0)
    cube = places(np.repeat(gappy(20), 10, axis=0))
    lazy = cube.chunk(location=70)
    with dask.config.set(scheduler=shipping):
        for method in METHODS:
            result = lazy.stlisa.cluster_sequences(3, method=method)
            xr.testing.assert_identical(result.compute(), cube.stlisa.cluster_sequences(3, method=method))
        assert lazy.stlisa.frequent_patterns(by=result).equals(cube.stlisa.frequent_patterns(by=result))
        assert result.stlisa.crosstab(result.cluster).cramers_v == pytest.approx(1)
        xr.testing.assert_identical(lazy.stlisa.transitions(), cube.stlisa.transitions())
        xr.testing.assert_identical(lazy.stlisa.sequence_types().compute(), cube.stlisa.sequence_types())


def test_min_size_gives_outliers_to_the_nearest_cluster():
    sequences = np.array([[0] * 10] * 50 + [[0] * 7 + [1] * 3] * 40 + [[2] * 7 + [1] * 3])
    cube = places(sequences)
    assert cube.stlisa.cluster_sequences(2)["size"].values.tolist() == [90, 1]
    for least in (2, 40, 0.1):
        result = cube.stlisa.cluster_sequences(2, min_size=least)
        assert result.cluster.values.tolist() == [1] * 50 + [2] * 41
    with pytest.raises(XlisaError, match="only 1 branches of at least 41 places"):
        cube.stlisa.cluster_sequences(2, min_size=41)


def test_places_with_many_gaps_are_left_out_with_a_warning():
    cube = places([[1, 1, 1, 1], [1, 1, 1, -2], [2, 2, 2, 2], [2, 2, -1, -1], [-1] * 4, [-2] * 4])
    with pytest.warns(XlisaWarning, match="1 of 4 places"):
        assert cube.stlisa.cluster_sequences(2).cluster.values.tolist() == [1, 1, 2, -1, -1, -1]
    with pytest.warns(XlisaWarning, match="2 of 4 places"):
        assert cube.stlisa.cluster_sequences(2, max_missing=0).attrs["n_left_out"] == 2
    assert cube.stlisa.cluster_sequences(2, max_missing=0.5)["size"].values.tolist() == [2, 2]


def test_a_masked_cube_is_clustered_as_its_inside():
    cube = raster(planted(120)[0].T.reshape(40, 10, 12))
    result = cube.where(cube.x < 7).stlisa.cluster_sequences(4)
    assert (result.cluster[:, 7:] == -1).all()
    inside = places(rows_of(cube[..., :7])).stlisa.cluster_sequences(4)
    np.testing.assert_array_equal(result.cluster[:, :7].values.ravel(), inside.cluster)


def test_fewer_distinct_sequences_than_clusters():
    cube = places([[1, 1], [1, 1], [0, 2]] * 20)
    with pytest.raises(XlisaError, match="distinct sequences, 2"):
        cube.stlisa.cluster_sequences(3)
    assert cube.stlisa.cluster_sequences().attrs["n_clusters"] == 2
    assert cube[:2].stlisa.cluster_sequences().cluster.values.tolist() == [1, 1]


def test_exact_is_refused_past_its_limit(monkeypatch):
    monkeypatch.setitem(clustering._KEPT_SEQUENCES, "exact", 4)
    cube = places(np.arange(5)[:, None] * [1, 1])
    assert cube[:4].stlisa.cluster_sequences(method="exact").attrs["method"] == "exact"
    with pytest.raises(XlisaError, match="up to 4 distinct"):
        cube.stlisa.cluster_sequences(method="exact")


@pytest.mark.parametrize(
    "option",
    [
        {"n_clusters": 0},
        {"n_clusters": 128},
        {"min_size": 1.5},
        {"min_size": True},
        {"max_missing": 1},
        {"method": "fast"},
    ],
)
def test_bad_options_are_refused_before_any_work(option):
    with no_compute(), pytest.raises(XlisaError, match=next(iter(option))):
        places(gappy(9)).chunk().stlisa.cluster_sequences(**option)


def test_cubes_that_cannot_be_clustered_are_refused():
    with no_compute(), pytest.raises(XlisaError, match="2,001 steps"):
        places(np.zeros((2, 2001))).chunk().stlisa.cluster_sequences()
    with pytest.raises(XlisaError, match="Every bin"):
        places([[-1, -2], [-1, -1]]).stlisa.cluster_sequences()
    with pytest.raises(XlisaError, match="leaves no place"):
        places([[-1, 1], [1, -1]]).stlisa.cluster_sequences()
    with pytest.raises(XlisaError, match="Rename it"):
        xlisa.cluster_sequences(places(gappy(9)).rename(location="sample"))
