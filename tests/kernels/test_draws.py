import numpy as np
import pytest

from xlisa.kernels.draws import draw


@pytest.mark.parametrize("size", [9, 1000, 2**40, 2**52], ids=["all", "small", "large", "too large to pack"])
def test_each_row_draws_distinct_bins_evenly(size):
    draws = draw(1, size, 4999, 9)
    table = np.full((4999, 9), -1)
    table[draws.row, draws.column] = draws.rank
    assert (np.diff(draws.rank) >= 0).all() and table.min() >= 0 and table.max() < size
    assert (np.diff(np.sort(table), axis=1) > 0).all()
    # A column's mean has the standard error size / sqrt(12 x 4999), which is 0.004 of the size.
    np.testing.assert_allclose((table.mean(axis=0) + 0.5) / size, 0.5, atol=0.02)
