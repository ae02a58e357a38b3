"""Sen's slope of long series, against the median of all pairs' slopes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from xlisa.kernels import slopes, trend
from xlisa.trends.series import batches

KINDS = {
    "noise": lambda rng, t: rng.normal(size=len(t)),
    "kelvin": lambda rng, t: (280 + 10 * np.sin(t / 58) + t / 900 + rng.normal(size=len(t))).astype("f4"),
    "steep": lambda rng, t: -3 * t + rng.normal(size=len(t)),
    "heavy": lambda rng, t: rng.standard_cauchy(len(t)),
    "counts": lambda rng, t: rng.poisson(20 + t / 100),
    "walk": lambda rng, t: rng.normal(size=len(t)).cumsum(),
    "rain": lambda rng, t: np.maximum(rng.normal(t / 2000), 0) ** 2,
}
TIED = {
    "line": lambda rng, t: 0.1 * t,
    "stairs": lambda rng, t: t // 10 + rng.integers(0, 2, len(t)),
    "sentinel": lambda rng, t: np.where(rng.random(len(t)) < 0.01, 1e20, rng.normal(size=len(t))),
}


def found_and_expected(x, t, season):
    ((values, times, _, starts),) = batches(x[:, None].astype(float), t, season)
    found = slopes.sens_slopes(values, times, starts, trend.count_pairs(values, starts)[0], np.ones(1))[0]
    i, j = np.triu_indices(len(t), 1)
    pairs = ((x[j].astype(float) - x[i]) / (t[j] - t[i]))[season[i] == season[j]]
    return found, np.nanmedian(pairs)


@settings(max_examples=100)
@given(
    seed=st.integers(0, 2**32),
    kind=st.sampled_from(sorted(KINDS | TIED)),
    steps=st.integers(250, 1100),
    seasons=st.sampled_from([1, 1, 3]),
    gaps=st.sampled_from([0, 0.2]),
    is_even=st.booleans(),
)
def test_the_slope_is_the_median_of_all_pairs_to_the_last_bit(seed, kind, steps, seasons, gaps, is_even):
    rng = np.random.default_rng(seed)
    t = np.arange(float(steps)) if is_even else rng.uniform(0.1, 2, steps).cumsum()
    x = np.where(rng.random(steps) < gaps, np.nan, (KINDS | TIED)[kind](rng, t))
    found, expected = found_and_expected(x, t, np.arange(steps) % seasons)
    assert found == expected


@pytest.mark.parametrize("kind", KINDS)
def test_a_long_series_is_settled_by_sorting(kind, monkeypatch):
    rng, t = np.random.default_rng(0), np.arange(2000.0)
    x = np.stack([KINDS[kind](rng, t) for _ in range(16)], axis=1).astype(float)
    ((values, times, _, starts),) = batches(x, t, np.zeros(2000, int))
    monkeypatch.setattr(slopes, "_of_all_pairs", lambda *arguments: None)
    found = slopes.sens_slopes(values, times, starts, trend.count_pairs(values, starts)[0], np.ones(16))
    assert np.isfinite(found).all()
