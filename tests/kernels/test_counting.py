"""The sorted tables, the cells and the grouping of bins, against a plain count of the draws."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from xlisa.kernels import counting, nulls
from xlisa.kernels.draws import draw
from xlisa.kernels.patterns import equal_patterns

MOST = 6


@settings(max_examples=120)
@given(
    seed=st.integers(0, 2**32),
    shape=st.sampled_from([nulls.SUM, nulls.SQUARES]),
    permutations=st.sampled_from([1, 31, 199, 2500]),
    run=st.sampled_from([1, 7, 60, 1500]),
    expected=st.sampled_from([1, 3000, 10**6]),
    spread=st.sampled_from([1, 3, 1000, "heavy"]),
)
def test_counts_equal_a_plain_count(seed, shape, permutations, run, expected, spread):
    rng, size = np.random.default_rng(seed), 3000
    # Whole numbers add up exactly, so the two counts must agree on every tie.
    heavy = np.rint(np.clip(rng.standard_cauchy(size) * 10, -1e6, 1e6))
    values = heavy if spread == "heavy" else rng.integers(0, spread + 1, size).astype(float)
    neighbours = np.repeat(rng.integers(1, MOST + 1, size), run)[:size]
    status = -(rng.random(size) < rng.choice([0, 0.2])).astype(np.int8)
    draws = draw(seed, size, permutations, MOST + 1)
    table = np.empty((permutations, MOST + 1))
    table[draws.row, draws.column] = values[draws.rank]

    def drawn(i):
        rows = table[:, : neighbours[i]]
        return rows.sum(axis=1) if shape == nulls.SUM else (rows**2 - 2 * values[i] * rows).sum(axis=1)

    checked = rng.choice(np.flatnonzero(status == 0), 150)
    low = np.zeros(size)
    low[checked] = [rng.choice(drawn(i)) + rng.choice([-1e7, -0.5, 0, 0, 1e7]) for i in checked]
    high = low + rng.choice([0, 0, 2], size)

    null = nulls.new_null(shape, permutations, MOST + 1)
    nulls.load(null, values, *draws, MOST + 1)
    upper, lower = np.empty((2, size))
    counter = counting.DrawCounter(null, expected, (values.min(), values.max()))
    bins = (neighbours.astype(float), status, np.empty(size, np.int32), values, low, high, upper, lower)
    counter.count(equal_patterns(MOST, 1.0, 1.0), *bins)
    assert upper[checked].tolist() == [1 + (drawn(i) >= low[i]).sum() for i in checked]
    assert lower[checked].tolist() == [1 + (drawn(i) <= high[i]).sum() for i in checked]
