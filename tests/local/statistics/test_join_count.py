import esda
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import false_discovery_control, hypergeom

import xlisa
from tests.local.statistics import cases
from tests.support import grid, quietly


def burnt(shape, seed=0, share=0.3):
    return (np.random.default_rng(seed).random(shape) < share).astype(float)


@given(cases.SEEDS, cases.BENCHMARKS, st.booleans(), st.integers(0, 1))
def test_both_tails_are_hypergeometric(seed, benchmark, wrap, steps):
    values = cases.with_holes(burnt((3, 6, 7), seed), seed)
    weights, matrix = cases.weights_and_matrix(values.shape, wrap=wrap, steps=steps)
    with quietly():
        greater, less = (
            xlisa.join_count(grid(values), weights=weights, benchmark=benchmark, alternative=tail)
            for tail in ("greater", "less")
        )
    flat = values.ravel()
    for index, pool in cases.valid_bins(values, benchmark):
        around, others = flat[(matrix[index] > 0) & np.isfinite(flat)], flat[pool[pool != index]]
        found = [layer.values.flat[index] for layer in (greater.statistic, greater.p_value, less.p_value)]
        if flat[index] == 0:
            np.testing.assert_array_equal([greater.values.flat[index], *found], [0, 0, np.nan, np.nan])
        elif 0 < len(around) <= len(others) and np.ptp(flat[pool]):
            null, joins = hypergeom(len(others), int(others.sum()), len(around)), around.sum()
            np.testing.assert_allclose(
                found, [joins, null.sf(joins - 1), null.cdf(joins)], rtol=1e-9, atol=1e-300
            )


@cases.PEER_WARNINGS
def test_it_equals_esda():
    values = burnt((12, 12))
    theirs = esda.Join_Counts_Local(cases.queen_of(12, 12)).fit(values.ravel().astype(int), permutations=0)
    np.testing.assert_array_equal(xlisa.join_count(grid(values)).statistic.values.ravel(), theirs.LJC)


def test_zeros_do_not_count_in_a_correction():
    values = burnt((2, 30, 30), share=0.05)
    values[:, :4, :4] = 1
    cube = xlisa.join_count(grid(values), correction="fdr")
    assert (cube.n_tests == values.sum()).all()
    passing = false_discovery_control(cube.p_value.values[values == 1]) <= 0.05
    assert passing.any()
    np.testing.assert_array_equal(cube.values[values == 1], passing)
    assert cube.stlisa.reclassify(correction="bonferroni").critical_p[0] == pytest.approx(0.05 / values.sum())


def test_a_step_without_ones_is_not_significant():
    with pytest.warns(xlisa.XlisaWarning, match="constant"):
        assert (xlisa.join_count(grid(np.zeros((5, 5), bool))) == 0).all()


@pytest.mark.parametrize("share", [0.02, 0.2, 0.5])
@pytest.mark.parametrize("alternative", ["greater", "two-sided"])
def test_noise_is_flagged_at_most_at_the_level(share, alternative):
    values = cases.with_holes(burnt((30, 60, 60), share=share), 0)
    cases.assert_level(xlisa.join_count(grid(values), alternative=alternative))


@pytest.mark.parametrize("benchmark", ["own", "pooled"])
def test_lazy_input_gives_the_same_bits(benchmark):
    panel = grid(cases.with_holes(burnt((4, 9, 11)), 0))
    cases.assert_lazy_is_the_same(lambda p: xlisa.join_count(p, benchmark=benchmark, correction="fdr"), panel)


def test_other_values_and_unequal_weights_are_refused():
    panel = grid(burnt((2, 6, 6)))
    with pytest.raises(xlisa.XlisaError, match="holds 2"):
        xlisa.join_count(panel * 2)
    with pytest.raises(xlisa.XlisaError, match="its benchmark holds others"):
        xlisa.join_count(panel, benchmark=panel.where(panel.x > 0, 0.5))
    with pytest.raises(xlisa.XlisaError, match="unequal"):
        xlisa.join_count(panel, weights=xlisa.stencil(cases.UNEVEN))


def test_a_wide_neighbourhood_needs_no_table_of_every_count():
    values = burnt((150, 150))
    cube = xlisa.join_count(grid(values), weights=xlisa.queen(130))
    for y, x in np.argwhere(values)[::1500]:
        around = values[max(y - 130, 0) : y + 131, max(x - 130, 0) : x + 131]
        null = hypergeom(values.size - 1, int(values.sum()) - 1, around.size - 1)
        assert float(cube.p_value[y, x]) == pytest.approx(null.sf(around.sum() - 2), rel=1e-7)


def test_a_mask_of_bytes_with_nodata_is_read_and_left_unchanged():
    values = cases.with_holes(burnt((2, 9, 9)), 0)
    mask = grid(np.nan_to_num(values, nan=255).astype("u1")).assign_attrs(_FillValue=255)
    before, found, expected = mask.copy(), xlisa.join_count(mask), xlisa.join_count(grid(values))
    np.testing.assert_allclose(found.p_value, expected.p_value, rtol=1e-6)
    np.testing.assert_array_equal(found, expected)
    assert mask.identical(before)
