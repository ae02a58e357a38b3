"""Noise gives no findings, or a warning whose advice can be followed."""

import re
import warnings
from ast import literal_eval

import numpy as np
import pytest

import xlisa
from tests.support import grid, noise, quietly

RNG = np.random.default_rng


def with_warnings(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return call(), " ".join(str(each.message) for each in caught)


NOISE = {
    "gamma": lambda size: RNG(0).gamma(3, size=size),
    "laplace": lambda size: RNG(0).laplace(size=size),
    "student": lambda size: RNG(0).standard_t(8, size),
    "poisson": lambda size: RNG(0).poisson(1.0, size),
}


@pytest.mark.parametrize("kind", NOISE)
@pytest.mark.parametrize("correction", ["fdr", "bonferroni"])
@pytest.mark.parametrize("method", [xlisa.moran, xlisa.getis_ord])
def test_the_normal_approximation_is_judged_at_the_critical_p(kind, correction, method):
    panel = grid(NOISE[kind]((1000, 1000)))
    cube, said = with_warnings(lambda: method(panel, permutations=0, correction=correction))
    assert (cube > 0).sum() > 2 and "normal approximation misleads" in said
    uncorrected = method(panel, permutations=0)
    with pytest.warns(xlisa.XlisaWarning, match="times too often"):
        uncorrected.stlisa.reclassify(correction=correction)


def test_the_stated_excess_is_about_the_measured_one():
    panel = grid(NOISE["gamma"]((1000, 1000)))
    cube, said = with_warnings(lambda: panel.stlisa.moran(permutations=0, alpha=1e-4))
    assert float(re.search(r"about ([\d.]+) times", said)[1]) == pytest.approx(
        float((cube > 0).mean()) / 1e-4, rel=0.2
    )


def test_normal_values_get_no_warning_under_a_correction():
    panel = noise(1000, 1000)
    panel[:9, :9] += 3
    for correction in ("fdr", "bonferroni"):
        assert (panel.stlisa.moran(permutations=0, correction=correction) > 0).any()


def test_losh_warns_in_the_far_tail():
    with pytest.warns(xlisa.XlisaWarning, match="chi-square"):
        noise(100, 100).stlisa.losh(correction="bonferroni")


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize("permutations", [0, 99])
def test_advised_permutations_are_within_the_limit(order, permutations):
    panel = grid(NOISE["gamma"]((700, 700)) ** 2)
    options = {"weights": xlisa.queen(order), "correction": "fdr", "permutations": permutations}
    _, said = with_warnings(lambda: panel.stlisa.moran(**options))
    advised = [literal_eval(each) for each in re.findall(r'permutations=(\d+|"all")', said)]
    assert advised
    for number in advised:
        panel.chunk().stlisa.moran(**options | {"permutations": number})


@pytest.mark.parametrize("scheme", ["contemporaneous", "lagged", "full"])
@pytest.mark.parametrize(("reach", "lag"), [(1, 1), (2, 1), (2, 2)])
def test_a_bin_is_never_its_own_neighbour_across_time(scheme, reach, lag):
    panel = noise(10, 60, 60)
    options = {"weights": xlisa.rook().across_time(reach, scheme=scheme), "benchmark": "pooled", "seed": 0}
    lagged = panel.stlisa.bivariate_moran(lag, **options)
    with pytest.warns(xlisa.XlisaWarning, match="in space alone"):
        changes = panel.stlisa.differential_moran(lag, **options)
    with quietly():
        walk = panel.cumsum("time").stlisa.differential_moran(lag, **options)
        np.testing.assert_array_equal(changes.stlisa.anchor("pooled").statistic, changes.statistic)
    for cube in (lagged, changes, walk):
        assert abs(cube.statistic.mean()) < 0.015
    assert (lagged > 0).sum() / (lagged >= 0).sum() == pytest.approx(0.05, abs=0.01)


def test_a_single_map_is_not_summed_across_time():
    with pytest.raises(xlisa.XlisaError, match="in space alone"):
        noise(4, 9, 9).stlisa.bivariate_moran(noise(9, 9), weights=xlisa.queen().across_time())
