import esda
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import xlisa
from tests.local.statistics import cases
from tests.support import QUEEN, grid, noise


@settings(max_examples=20)
@given(cases.SEEDS, cases.BENCHMARKS, st.sampled_from([QUEEN, cases.UNEVEN]))
def test_the_counts_equal_those_of_whole_bins_drawn_one_by_one(seed, benchmark, stencil):
    values = np.random.default_rng(seed).integers(0, 4, (3, 2, 5, 6)) * np.reshape([0.1, 7, 1], (3, 1, 1, 1))
    values[1] = cases.with_holes(values[1], seed)
    weights, matrix = cases.weights_and_matrix(values.shape[1:], stencil)
    first, *others = map(grid, values)
    options = {"weights": weights, "benchmark": benchmark, "permutations": 99, "seed": seed}
    greater, less = (
        xlisa.multivariate_geary(first, others, alternative=a, **options) for a in ("greater", "less")
    )
    assert ((greater == -1) == np.isnan(values[1])).all()
    flat = values.reshape(3, -1)
    for index, pool in cases.valid_bins(values[1], benchmark):
        linked = np.flatnonzero((matrix[index] > 0) & np.isfinite(flat[1]))
        linked = linked[np.argsort(-matrix[index, linked], kind="stable")]
        if not len(linked):
            continue
        w, apart = (
            matrix[index, linked],
            ((flat - flat[:, [index]]) / flat[:, pool].std(axis=1)[:, None]) ** 2,
        )
        drawn = pool[cases.table_of_draws(seed, len(pool), 99, greater.attrs["most_neighbours"] + 1)]
        drawn = np.where(drawn == index, drawn[:, -1:], drawn)[:, : len(w)]
        observed, null = (apart.mean(axis=0)[bins] @ w / w.sum() for bins in (linked, drawn))
        found = [layer.values.flat[index] for layer in (greater.statistic, greater.p_value, less.p_value)]
        tails = [(1 + (null >= observed - 1e-9).sum()) / 100, (1 + (null <= observed + 1e-9).sum()) / 100]
        np.testing.assert_allclose(found, [observed, *tails], rtol=1e-9, atol=1e-12)


@cases.PEER_WARNINGS
def test_it_equals_esda():
    panels = [noise(8, 8, seed=seed) for seed in range(3)]
    np.random.seed(0)  # noqa: NPY002  (esda draws from the global state)
    theirs = esda.Geary_Local_MV(cases.queen_of(8, 8), permutations=1999).fit(
        [p.values.ravel() for p in panels]
    )
    ours = xlisa.multivariate_geary(panels[0], panels[1:], alternative="directed", seed=0)
    np.testing.assert_allclose(ours.statistic.values.ravel(), theirs.localG, rtol=1e-9)
    np.testing.assert_allclose(ours.p_value.values.ravel(), theirs.p_sim, atol=0.05)


def test_a_variable_and_its_rescaled_copy_give_plain_geary():
    panel = noise(2, 40, 40)
    ours, plain = xlisa.multivariate_geary(panel, [5 - 3 * panel], seed=0), xlisa.geary(panel, seed=0)
    np.testing.assert_array_equal(ours.p_value, plain.p_value)
    np.testing.assert_allclose(ours.z_score, plain.z_score, rtol=0.05, atol=0.05)


@cases.NOISES
def test_correlated_noise_is_flagged_at_most_at_the_level(kind):
    a, b, c = (grid(cases.noise_of(kind, (30, 30, 30), seed)) for seed in range(3))
    cases.assert_level(xlisa.multivariate_geary(a, [a + b, a - c], permutations=1999, seed=0))


@pytest.mark.parametrize("benchmark", ["own", "pooled"])
def test_lazy_input_gives_the_same_bits(benchmark):
    cases.assert_lazy_is_the_same(
        lambda a, *others: xlisa.multivariate_geary(a, others, benchmark=benchmark, permutations=19, seed=0),
        *(grid(cases.with_holes(noise(4, 9, 11, seed=seed).values, seed)) for seed in range(3)),
    )


def test_bad_input_names_the_remedy():
    panel = noise(6, 6)
    with pytest.raises(xlisa.XlisaError, match="or use geary"):
        xlisa.multivariate_geary(panel, [])
    with pytest.raises(xlisa.XlisaError, match=r"others\[1\] and the panel have different 'x'"):
        xlisa.multivariate_geary(panel, [panel, panel[:, 1:]])
    with pytest.raises(xlisa.XlisaError, match="needs permutations"):
        xlisa.multivariate_geary(panel, [panel], permutations=0)


def test_offsets_and_scales_change_no_test():
    a, b = noise(2, 9, 9), noise(2, 9, 9, seed=1)
    found, expected = (
        xlisa.multivariate_geary(x, [y], permutations=199, seed=0) for x, y in ((a + 1e9, b * 1e-9), (a, b))
    )
    np.testing.assert_array_equal(found.p_value, expected.p_value)
