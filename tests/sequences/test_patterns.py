import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import xlisa
from tests.sequences.plain import CLASSES, patterns, places, planted, raster, rows_of
from tests.support import grid, small_blocks
from xlisa import XlisaError, XlisaWarning


def support(table):
    return dict(zip(table.pattern, table.support, strict=True))


def test_the_papers_patterns():
    cube = xlisa.as_cube(xr.DataArray("HH NS HL HH HH NS HL LH HH LL".split(), dims="time"))  # noqa: SIM905
    table = cube.stlisa.frequent_patterns()
    assert support(table) == {"NS": 2, "HH": 4, "HL": 2, "NS-HL": 2, "HH-NS": 2, "HH-NS-HL": 2}
    assert table.iloc[0].to_dict() == {"pattern": "HH", "length": 1, "support": 4}
    assert support(cube.stlisa.frequent_patterns(min_support=1, primary=False))["HH-HH"] == 1
    assert cube.stlisa.frequent_patterns(min_support=5).empty


@given(CLASSES, st.integers(1, 3), st.integers(1, 8), st.booleans())
def test_support_is_the_literal_count(classes, least, longest, primary):
    table = raster(classes).stlisa.frequent_patterns(min_support=least, max_length=longest, primary=primary)
    expected = patterns(rows_of(classes), longest, primary)
    assert support(table) == {name: count for name, count in expected.items() if count >= least}
    assert table.support.is_monotonic_decreasing


@settings(max_examples=10)
@given(CLASSES, st.integers(1, 4))
def test_groups_are_matched_by_coordinate_in_any_chunks(classes, chunk):
    groups = grid(np.random.default_rng(chunk).integers(-1, 3, classes.shape[1:]))
    by = groups[::-1].roll(x=1, roll_coords=True).T.chunk(2)
    with small_blocks(12):
        table = raster(classes)[::-1].chunk(chunk).stlisa.frequent_patterns(by=by, min_support=1)
    assert -1 not in set(table.group)
    for group in range(3):
        assert support(table[table.group == group]) == patterns(
            rows_of(classes)[groups.values.ravel() == group]
        )


@pytest.mark.parametrize(
    ("values", "attrs", "groups"),
    [
        (["farm", "", None, "town"], {}, ["farm", "town"]),
        ([1.0, np.nan, -1, 2], {}, [1, 2]),
        ([1, 255, -1, 0], {"_FillValue": 255}, [-1, 0, 1]),
        (np.float32([1, -3.4e38, 1, 1]), {"nodata": -3.4e38}, [1]),
        ([1, -2, -1, 1], {"flag_values": [-2, -1, 1], "flag_meanings": "undefined falling rising"}, [-1, 1]),
    ],
)
def test_places_with_no_category_are_left_out(values, attrs, groups):
    by = xr.DataArray(np.array(values), dims="location", attrs=attrs)
    assert places([[1, 1]] * 4).stlisa.frequent_patterns(by=by).group.tolist() == groups


def test_bad_maps_and_options_are_refused():
    cube, by = raster(np.ones((2, 3, 4))).rio.write_crs(32735), grid(np.ones((3, 4)))
    for options, message in [
        ({"by": by.assign_coords(x=by.x + 0.5)}, "does not hold x=0"),
        ({"by": by / 2}, "whole numbers"),
        ({"by": by.rio.write_crs(32736)}, "zone 36S"),
        ({"by": by.values}, "DataArray"),
        ({"by": cube}, "Select one map"),
        ({"max_length": 9}, "from 1 to 8"),
        ({"min_support": 0}, "min_support"),
        ({"primary": "no"}, "primary"),
    ]:
        with pytest.raises(XlisaError, match=message):
            cube.stlisa.frequent_patterns(**options)
    assert len(cube.stlisa.frequent_patterns(by=by.assign_coords(x=by.x + 1e-9).expand_dims("band"))) == 1


def test_the_chi_square_test_is_scipys():
    sequences, truth = planted(600)
    use = np.where(np.random.default_rng(0).random(600) < 0.3, truth % 3, np.arange(600) % 3).reshape(20, 30)
    use[0], classes = -1, sequences.T.reshape(40, 20, 30)
    classes[:, :, 0] = -1
    clusters = raster(classes).stlisa.cluster_sequences(6)
    flags = {"flag_values": [0, 1, 2, 7], "flag_meanings": "farm town wood ice"}
    with small_blocks(50):
        result = clusters.stlisa.crosstab(grid(use).assign_attrs(flags)[::-1].T.chunk(7))
    table = stats.contingency.crosstab(clusters.cluster.values[1:, 1:].ravel(), use[1:, 1:].ravel()).count
    expected, found = stats.chi2_contingency(table), result.sel(category=[0, 1, 2])
    np.testing.assert_array_equal(found.counts, table)
    np.testing.assert_allclose(found.expected, expected.expected_freq)
    np.testing.assert_allclose([found.chi_square, found.p_value, found.dof], expected[:3])
    np.testing.assert_allclose(found.cramers_v, stats.contingency.association(table))
    np.testing.assert_array_equal(np.sign(found.residual), np.sign(table - expected.expected_freq))
    # A cell's adjusted residual, squared, is the chi-square of that cell against all the rest.
    corner = np.add.reduceat(np.add.reduceat(table, [0, 1]), [0, 1], axis=1)
    np.testing.assert_allclose(found.adjusted_residual[0, 0] ** 2, stats.chi2_contingency(corner, False)[0])
    assert not result.counts.sel(category=7).any() and result.residual.sel(category=7).isnull().all()


def test_a_thin_table_is_warned_of_and_a_flat_one_refused():
    clusters = places([[1, 1], [1, 1], [2, 2]]).stlisa.cluster_sequences(2)
    with pytest.warns(XlisaWarning, match="fewer than 5"):
        clusters.cluster.stlisa.crosstab(xr.DataArray(["a", "b", "b"], dims="location"))
    with pytest.raises(XlisaError, match="two of each"):
        clusters.stlisa.crosstab(xr.DataArray([1, 1, 1], dims="location"))
