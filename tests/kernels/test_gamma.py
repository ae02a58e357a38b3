"""The gamma tails by way of nodes, against SciPy's at the points themselves."""

import numpy as np
import pytest
from scipy import special

from xlisa.inference.null_models.chi_square import _gamma_tails


def tails(shape, x):
    found = np.empty((2, len(x)))
    with np.errstate(all="ignore"):
        _gamma_tails(np.broadcast_to(shape, x.shape).astype(float), x, *found)
    return found


@pytest.mark.parametrize("shape", [0.003, 0.4, 1, 3.9, 41.5, 160, 1000, 3999, 1e5])
def test_both_tails_keep_their_relative_accuracy(shape):
    rng = np.random.default_rng(0)
    x = np.concatenate(
        [rng.gamma(shape, size=3000), shape * 10 ** rng.uniform(-6, 2, 3000), [0, 5e-324, 1e308, np.inf]]
    )
    expected = special.gammaincc(shape, x), special.gammainc(shape, x)
    np.testing.assert_allclose(tails(shape, x), expected, rtol=1e-11, atol=1e-300)


def test_a_tail_does_not_depend_on_the_other_points():
    rng = np.random.default_rng(0)
    shape, x = rng.choice([2.5, 4.0, 4.1], 5000), rng.gamma(4, size=5000)
    np.testing.assert_array_equal(tails(shape, x)[:, 100:103], tails(shape[100:103], x[100:103]))
