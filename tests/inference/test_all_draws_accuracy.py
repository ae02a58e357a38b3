"""All permutations against the exact convolution of whole numbers, and against many draws."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import xlisa
from tests import published
from tests.exact_sums import BOUNDS, WHOLE_NUMBERS, exact_tails, found_tails, whole_numbers, worst_ratios
from tests.support import grid, noise, quietly

RNG = np.random.default_rng


def assert_within_bounds(values, weights, **options):
    ratios = worst_ratios(values, weights, most=3000, **options)
    assert all(ratios[least] <= bound for least, bound in BOUNDS.items()), ratios


@pytest.mark.parametrize("neighbours", [3, 8, 26])
@pytest.mark.parametrize("kind", WHOLE_NUMBERS)
def test_both_tails_are_close_to_the_exact_ones(kind, neighbours):
    assert_within_bounds(whole_numbers(kind, 50_000, 60), [1] * neighbours)


@pytest.mark.parametrize("neighbours", [3, 8, pytest.param(26, marks=pytest.mark.slow)])
def test_both_tails_are_close_on_rwanda(reference_data, neighbours):
    people = published.rwanda(reference_data).sel(time=2004).values
    assert_within_bounds((people[np.isfinite(people)].astype(float) / 8).round(), [1] * neighbours)


def test_more_distinct_values_than_the_histogram_has_buckets():
    values = whole_numbers("normal", 200_000, 2500)
    assert len(np.unique(values)) > 2**13
    assert_within_bounds(values, [1] * 3)


@pytest.mark.parametrize("neighbours", [97, 301])
@pytest.mark.parametrize("kind", WHOLE_NUMBERS)
def test_sizes_between_the_convolved_ones(kind, neighbours):
    assert_within_bounds(whole_numbers(kind, 5000, 12), [1] * neighbours)


@pytest.mark.parametrize("kind", WHOLE_NUMBERS)
def test_unequal_weights(kind):
    assert_within_bounds(whole_numbers(kind, 20_000, 40), [1, 1, 1, 1, 2, 2, 3, 5])


@pytest.mark.parametrize(
    "change", [lambda x: x + 1e9, lambda x: x * 1e-14, lambda x: x * 0.1 - 7], ids=["1e9", "1e-14", "tenths"]
)
@pytest.mark.parametrize("kind", WHOLE_NUMBERS)
def test_an_offset_or_a_scale_does_no_harm(kind, change):
    assert_within_bounds(whole_numbers(kind, 20_000, 60), [1] * 8, change=change)


@pytest.mark.parametrize("change", [lambda x: x + 1e9, lambda x: x * 1e-14], ids=["1e9", "1e-14"])
def test_nor_on_continuous_values(change):
    panel = noise(150, 150)
    plain, changed = (xlisa.getis_ord(each, permutations="all").p_value for each in (panel, change(panel)))
    np.testing.assert_allclose(changed, plain, rtol=0.01)


@pytest.mark.parametrize("kind", WHOLE_NUMBERS)
def test_one_enormous_value_only_adds_its_own_chance(kind):
    values = whole_numbers(kind, 50_000, 60)
    sums, lower, upper = exact_tails(values, [1] * 8)
    without = (len(values) / (len(values) + 1)) ** 8
    exact = np.minimum(lower * without, upper * without + (1 - without))
    errors = np.abs(np.log(found_tails(np.append(values, 1e12), [1] * 8, sums) / exact))
    assert all(errors[exact >= least].max() <= np.log(bound) for least, bound in BOUNDS.items())


@pytest.mark.parametrize("neighbours", [3, 8, 26, 300])
@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_sparse_counts_are_exact(neighbours, dtype):
    counts = RNG(0).poisson(0.03, 100_000).astype(float)
    ratios = worst_ratios(counts, [1] * neighbours, change=lambda x: x.astype(dtype))
    assert max(ratios.values()) == pytest.approx(1, abs=1e-6 if dtype == "f4" else 1e-10)


@settings(max_examples=25)
@given(
    values=st.lists(st.integers(-9, 9), min_size=12, max_size=30).filter(lambda each: len(set(each)) > 1),
    weights=st.lists(st.integers(1, 3), max_size=6),
)
def test_few_distinct_values_are_exact_under_any_weights(values, weights):
    ratios = worst_ratios(np.array(values, float), [1, *weights])
    assert max(ratios.values()) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("null", ["conditional", "total"])
def test_every_bin_of_a_masked_cube_has_the_null_of_its_own_weights(null):
    values = np.where(RNG(0).random((3, 6, 7)) < 0.2, np.nan, RNG(1).poisson(1.5, (3, 6, 7)))
    stencil = np.array([[1, 2, 1], [2, 3, 2], [1, 2, 1]])
    weights = xlisa.stencil(stencil).across_time(scheme="lagged", direction="past")
    options = {"weights": weights, "benchmark": "pooled", "alternative": "directed", "null": null}
    found = xlisa.getis_ord(grid(values), permutations="all", **options).p_value.values
    padded, expected = np.pad(values, 1, constant_values=np.nan), np.full(values.shape, np.nan)
    for t, y, x in np.argwhere(np.isfinite(values)):
        around = padded[t, y : y + 3, x : x + 3].ravel(), np.where(stencil == 3, 1, stencil).ravel()
        terms = [(value, weight) for value, weight in zip(*around, strict=True) if np.isfinite(value)]
        if terms:
            drawn, by = np.transpose(terms + [(values[t, y, x], 3)] * (null == "total"))
            sums, *tails = exact_tails(values[np.isfinite(values)], by.astype(int))
            expected[t, y, x] = np.minimum(*tails)[sums == drawn @ by][0]
    np.testing.assert_allclose(found, expected, rtol=1e-10)


def of_rates(panel, **options):
    people = panel.copy(data=RNG(1).integers(50, 5000, panel.shape))
    return xlisa.rate_moran(panel.copy(data=RNG(2).poisson(people / 20)), people, **options)


CALLS = {
    "moran": xlisa.moran,
    "greater": lambda panel, **options: xlisa.moran(
        panel, alternative="greater", benchmark="first", **options
    ),
    "less": lambda panel, **options: xlisa.moran(panel, alternative="less", benchmark="previous", **options),
    "gi": lambda panel, **options: xlisa.getis_ord(panel, star=False, benchmark=panel[1] * 1.1, **options),
    "total": lambda panel, **options: xlisa.getis_ord(panel, null="total", benchmark="pooled", **options),
    "decay": lambda panel, **options: xlisa.getis_ord(panel, weights=xlisa.inverse_distance(1.5), **options),
    "window": lambda panel, **options: xlisa.moran(
        panel, weights=xlisa.rook().across_time(scheme="full"), benchmark="window", **options
    ),
    "bivariate": lambda panel, **options: xlisa.bivariate_moran(panel, np.sqrt(panel[::-1, ::-1]), **options),
    "differential": xlisa.differential_moran,
    "rate": of_rates,
}


@pytest.mark.parametrize("name", CALLS)
def test_it_is_the_limit_of_the_draws(name):
    panel, draws = grid(RNG(0).gamma(2, size=(2, 105, 105))).where(lambda x: x < 9), 99_999
    found, drawn = (CALLS[name](panel, permutations=count, seed=0) for count in ("all", draws))
    np.testing.assert_array_equal(found.statistic, drawn.statistic)
    np.testing.assert_array_equal(found.p_value.isnull(), drawn.p_value.isnull())
    # A two-sided p is twice a share of the draws, which count the bin itself as one more.
    error = np.sqrt(found.p_value * (2 - found.p_value) / draws) + 2 / draws
    assert (abs(found.p_value - drawn.p_value) / error).max() < 5


@pytest.mark.parametrize("kind", WHOLE_NUMBERS)
def test_small_maps_flag_no_more_than_alpha(kind):
    values = WHOLE_NUMBERS[kind](RNG(0), (250, 4, 4), 8).round()
    with quietly():
        cube = xlisa.moran(grid(values), permutations="all")
    assert (cube > 0).sum() / (cube >= 0).sum() <= 0.05
