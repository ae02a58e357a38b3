"""GeoDa's own code, on a grid of squares. Its p is the smaller tail of its draws."""

import numpy as np
import pytest
import shapely

import xlisa
from benchmarks.local import pygeoda_weights
from tests.support import grid

pygeoda = pytest.importorskip("pygeoda")
SHAPE, DRAWS = (9, 10), {"permutations": 19_999}
OURS = {"ddof": 1, "alternative": "directed", "seed": 0, **DRAWS}


@pytest.fixture(scope="module")
def queen():
    y, x = np.indices(SHAPE).reshape(2, -1)
    return pygeoda_weights(shapely.box(x, y, x + 1, y + 1))


def assert_same(ours, theirs, where=...):
    np.testing.assert_allclose(ours.statistic.values.ravel(), theirs.lisa_values(), rtol=1e-9)
    # For multivariate Geary it takes the tail on the side of the null's mean, which can be the larger.
    p = np.array(theirs.lisa_pvalues())[where]
    # Five standard errors of the difference of two estimates.
    np.testing.assert_allclose(ours.p_value.values.ravel()[where], np.minimum(p, 1 - p), atol=0.025)


def test_the_join_count_equals_geodas(queen):
    ones = (np.random.default_rng(0).random(SHAPE) < 0.4).astype(float)
    ours = xlisa.join_count(grid(ones))
    upper = (ours.p_value < 0.4).values.ravel()
    assert upper.sum() > 5
    assert_same(ours, pygeoda.local_joincount(queen, ones.ravel().tolist(), **DRAWS), upper)


def test_rate_moran_equals_geodas(queen):
    rng = np.random.default_rng(0)
    people = rng.lognormal(6, 1, SHAPE).round() + 1
    events = rng.poisson(people * 0.05 * rng.lognormal(0, 0.5, SHAPE)).astype(float)
    theirs = pygeoda.sa.moran.local_moran_eb(queen, events.ravel().tolist(), people.ravel().tolist(), **DRAWS)
    assert_same(xlisa.rate_moran(grid(events), grid(people), **OURS), theirs)


def test_multivariate_geary_equals_geodas(queen):
    values = np.random.default_rng(0).normal(size=(3, *SHAPE))
    first, *others = map(grid, values)
    theirs = pygeoda.local_multigeary(queen, values.reshape(3, -1).tolist(), **DRAWS)
    assert_same(xlisa.multivariate_geary(first, others, **OURS), theirs)
