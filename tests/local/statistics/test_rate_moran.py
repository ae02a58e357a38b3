import esda
import numpy as np
import pytest
from hypothesis import given

import xlisa
from tests import literal
from tests.local.statistics import cases
from tests.support import assert_same_layers, grid


def deaths(shape, seed=0, spread=0.3, risk=0.01):
    rng = np.random.default_rng(seed)
    people = rng.lognormal(6, 1, shape).round() + 1
    return rng.poisson(people * risk * rng.lognormal(0, spread, shape)).astype(float), people


def standardised(events, people, of_events, of_people):
    known = np.isfinite(of_events + of_people)
    e, p = of_events[known], of_people[known]
    mean = e.sum() / p.sum()
    variance = (p * (e / p - mean) ** 2).sum() / p.sum() - mean / p.mean() + mean / people
    return (events / people - mean) / np.sqrt(np.where(variance > 0, variance, mean / people))


@given(cases.SEEDS, cases.BENCHMARKS)
def test_it_is_moran_of_the_standardised_rates(seed, benchmark):
    events, people = deaths((3, 6, 7), seed, spread=0.3 * (seed % 2))
    events, people = cases.with_holes(events, seed), cases.with_holes(people, seed + 1)
    cube = xlisa.rate_moran(grid(events), grid(people), benchmark=benchmark, permutations=99, seed=1)
    for step in range(3):
        prior = literal.reference("pooled" if benchmark == "previous" else benchmark, step, 3)
        expected = standardised(events[step], people[step], events[prior], people[prior])
        np.testing.assert_allclose(cube.observed[step], expected, rtol=1e-7, atol=1e-9)
    assert_same_layers(
        cube, xlisa.moran(grid(cube.observed.values), benchmark=benchmark, permutations=99, seed=1)
    )


@cases.PEER_WARNINGS
@pytest.mark.parametrize("spread", [0, 0.5])
def test_it_equals_esda(spread):
    events, people = deaths((10, 10), spread=spread)
    theirs = esda.Moran_Local_Rate(
        events.ravel(), people.ravel(), cases.queen_of(10, 10), permutations=9999, seed=0
    )
    ours = xlisa.rate_moran(grid(events), grid(people), ddof=1, alternative="directed", seed=0)
    np.testing.assert_allclose(ours.statistic.values.ravel(), theirs.Is, rtol=1e-8)
    np.testing.assert_allclose(ours.p_value.values.ravel(), theirs.p_sim, atol=0.03)


def test_a_control_sets_the_scale_and_one_map_of_people_serves_all_steps():
    events, people = (grid(each) for each in deaths((3, 8, 8)))
    people = people.isel(time=0, drop=True)
    controlled = xlisa.rate_moran(events, people, benchmark=(events[0], people), seed=0)
    np.testing.assert_allclose(
        controlled.observed, xlisa.rate_moran(events, people, benchmark="first", seed=0).observed
    )
    with pytest.raises(xlisa.XlisaError, match=r"\(events, population\)"):
        xlisa.rate_moran(events, people, benchmark=events[0])


@pytest.mark.parametrize(
    ("spread", "risk", "holes"), [(0, 0.1, 0), (1, 0.01, 0), (0, 1e-4, 0), (0.3, 0.01, 1)]
)
def test_noise_is_flagged_at_most_at_the_level(spread, risk, holes):
    events, people = deaths((30, 40, 40), spread=spread, risk=risk)
    cases.assert_level(
        xlisa.rate_moran(grid(cases.with_holes(events, 0) if holes else events), grid(people), seed=0)
    )


@pytest.mark.parametrize("benchmark", ["own", "first", "previous"])
def test_lazy_input_gives_the_same_bits(benchmark):
    events, people = deaths((4, 9, 11))
    cases.assert_lazy_is_the_same(
        lambda *pair: xlisa.rate_moran(*pair, benchmark=benchmark, permutations=99, seed=0),
        grid(cases.with_holes(events, 0)),
        grid(people),
    )


def test_no_people_is_no_data_and_negative_values_are_refused():
    events, people = deaths((6, 6))
    people[0, 0] = 0
    assert xlisa.rate_moran(grid(events), grid(people), seed=0)[0, 0] == -1
    people[0, 0] = -9999
    with pytest.raises(xlisa.XlisaError, match="down to -9999"):
        xlisa.rate_moran(grid(events), grid(people))


def test_a_sentinel_in_the_population_is_counted_though_standardising_hides_it():
    events, people = deaths((2, 6, 6))
    people[1, 0, :2] = 65535
    with pytest.warns(xlisa.XlisaWarning, match="2 values look like a nodata sentinel"):
        xlisa.rate_moran(grid(events), grid(people), seed=0)
    assert xlisa.rate_moran(grid(events), grid(people).chunk(x=1), seed=0).n_sentinel.values.tolist() == [
        0,
        2,
    ]


@pytest.mark.parametrize("rate", [0, 0.013])
def test_one_rate_everywhere_has_no_test(rate):
    people = grid(deaths((9, 9))[1])
    with pytest.warns(xlisa.XlisaWarning, match="constant"):
        assert (xlisa.rate_moran(rate * people, people, seed=0) == -2).all()
