import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import xlisa
from tests.local.statistics import cases
from tests.support import QUEEN, grid, quietly


def weighted_squares(maps, matrix):
    """Each bin's weighted sum of its neighbours' squared residuals, for rows of valid values."""
    residuals = maps - maps @ (matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1e-300)).T
    return (residuals**2 * matrix.any(axis=1)) @ matrix.T


@settings(max_examples=12)
@given(cases.SEEDS, st.sampled_from([QUEEN, cases.UNEVEN]), st.booleans(), st.integers(0, 1), st.booleans())
def test_p_equals_that_of_shuffling_the_whole_panel(seed, stencil, wrap, steps, is_sparse):
    rng = np.random.default_rng(seed)
    values = cases.with_holes(
        0.1 * rng.poisson(0.2, (2, 6, 7)) if is_sparse else rng.gamma(2, size=(2, 6, 7)), seed
    )
    weights, matrix = cases.weights_and_matrix(values.shape, stencil, wrap, steps)
    valid = np.isfinite(values).ravel()
    flat, matrix = values.ravel()[valid], matrix[np.ix_(valid, valid)]
    observed = weighted_squares(flat[None], matrix)
    null = weighted_squares(rng.permuted(np.tile(flat, (20_000, 1)), axis=1), matrix)
    for tail, expected in (("greater", null >= observed - 1e-12), ("less", null <= observed + 1e-12)):
        options = {"benchmark": "pooled", "permutations": 19_999, "alternative": tail, "seed": 0}
        p = xlisa.losh(grid(values), weights=weights, **options).p_value.values.ravel()[valid]
        tested = np.isfinite(p)
        assert tested.mean() > 0.9
        # Five standard errors of the difference of two estimates.
        np.testing.assert_allclose(p[tested], expected.mean(axis=0)[tested], atol=0.025)


def test_places_give_the_p_of_the_same_grid():
    values = np.random.default_rng(0).gamma(2, size=(7, 7))
    places = (
        grid(values)
        .stack(location=["y", "x"])
        .drop_vars(["location", "y", "x"])
        .assign_coords(location=range(49))
    )
    on_graph = xlisa.losh(
        places, weights=xlisa.graph(cases.queen_of(7, 7)), permutations=19_999, seed=0, alternative="less"
    )
    on_grid = xlisa.losh(grid(values), permutations=19_999, seed=1, alternative="less")
    np.testing.assert_allclose(on_graph.p_value, on_grid.p_value.values.ravel(), atol=0.025)


@cases.NOISES
def test_noise_is_flagged_at_most_at_the_level(kind):
    cases.assert_level(xlisa.losh(grid(cases.noise_of(kind, (30, 30, 30), 0)), permutations=1999, seed=0))


@pytest.mark.parametrize("benchmark", ["own", "first"])
@pytest.mark.parametrize("weights", [xlisa.queen(wrap=True), xlisa.rook().across_time(1)])
def test_lazy_input_gives_the_same_bits(benchmark, weights):
    cases.assert_lazy_is_the_same(
        lambda panel: xlisa.losh(panel, weights=weights, benchmark=benchmark, permutations=99, seed=0),
        grid(cases.noise_of("masked", (4, 9, 11), 0)),
    )


def test_permutations_leave_the_statistic_as_it_is():
    panel = grid(cases.noise_of("skewed", (2, 9, 9), 0))
    with quietly():
        np.testing.assert_array_equal(
            xlisa.losh(panel, permutations=99).statistic, xlisa.losh(panel).statistic
        )
