"""Inputs that the tests of the single statistics share."""

import itertools

import numpy as np
import pytest
from hypothesis import strategies as st
from libpysal.weights import lat2W

import xlisa
from tests import literal
from tests.support import QUEEN, assert_same_layers, no_compute, quietly, small_blocks
from xlisa.kernels.draws import draw

UNEVEN = np.array([[0.5, 1, 0], [2, 0, 1], [0.5, 1, 0.25]])
NOISES = pytest.mark.parametrize("kind", ["normal", "skewed", "sparse", "masked"])
BENCHMARKS = st.sampled_from(["own", "first", "previous", "pooled"])
PEER_WARNINGS = pytest.mark.filterwarnings("ignore:The alternative hypothesis", "ignore:The inplace keyword")
SEEDS = st.integers(0, 2**16)


def noise_of(kind, shape, seed):
    rng = np.random.default_rng(seed)
    if kind == "masked":
        return np.where(rng.random(shape) < 0.3, np.nan, rng.normal(size=shape))
    return {"normal": rng.normal, "skewed": rng.lognormal, "sparse": lambda size: rng.poisson(0.05, size)}[
        kind
    ](size=shape)


def assert_level(cube):
    """At most 5% of the tests are significant, within three standard errors over the steps."""
    shares = ((cube.p_value <= 0.05).sum(["y", "x"]) / cube.p_value.count(["y", "x"])).values
    assert shares.mean() <= 0.05 + 3 * shares.std(ddof=1) / len(shares) ** 0.5


def with_holes(values, seed):
    return np.where(np.random.default_rng(seed + 1).random(values.shape) < 0.15, np.nan, values)


def queen_of(rows, columns):
    return lat2W(rows, columns, rook=False)


def weights_and_matrix(shape, stencil=QUEEN, wrap=False, steps=0):
    matrix = literal.stencil_matrix(stencil, *shape[1:], wrap)
    weights = xlisa.stencil(stencil, wrap=wrap)
    weights = weights.across_time(steps, scheme="full") if steps else weights
    return weights, literal.space_time(matrix, shape[0], steps, "full")


def valid_bins(values, benchmark):
    """Each valid bin's flat index, and the flat indexes of its benchmark."""
    flat, size = np.isfinite(values).ravel(), values[0].size
    for index in np.flatnonzero(flat):
        steps = literal.reference(benchmark, index // size, len(values))
        yield index, np.flatnonzero(flat & np.isin(np.arange(flat.size) // size, steps))


def table_of_draws(seed, size, permutations, columns):
    draws = draw(seed, size, permutations, min(columns, size))
    table = np.empty((permutations, min(columns, size)), int)
    table[draws.row, draws.column] = draws.rank
    return table


def assert_lazy_is_the_same(function, *panels):
    """`function(*panels)` gives the same bits in memory and in chunks, and a lazy call computes nothing."""
    with quietly():
        expected = function(*panels)
        for chunks, bins in (({"time": 1}, 2**22), ({"time": 2, "y": 4, "x": 5}, 40)):
            for which in set(itertools.product([True], [True, False])):
                with small_blocks(bins), no_compute():
                    lazy = function(*(p.chunk(chunks) if which[i > 0] else p for i, p in enumerate(panels)))
                assert_same_layers(lazy.compute(scheduler="synchronous"), expected)
