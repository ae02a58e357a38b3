import itertools

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from scipy import sparse

import xlisa
from tests.sequences.plain import CLASSES, LABELS, cost, places, raster, rows_of
from tests.support import grid, no_compute, noise, small_blocks
from xlisa import XlisaError

METHODS = ["sequence_types", "transitions", "frequent_patterns", "cluster_sequences", "trajectory"]
QUICK = {"permutations": 99, "seed": 0, "alpha": 0.3}


def test_the_papers_distances():
    first = ["HH", "HL", "LL", "LH", "NS"]
    for other, improved in (("HL HH NS LL LH", 1.0), ("LL-LH-NS-HL-HH", 1.6), ([2, 3, 0, 4, 1], 1.6)):
        assert xlisa.sequence_distance(first, other) == improved
        assert xlisa.sequence_distance(first, other, metric="hamming") == 1.0


def test_every_pair_of_classes_has_the_papers_cost():
    for a, b in itertools.product(range(5), repeat=2):
        assert xlisa.sequence_distance([a], [LABELS[b]]) == cost(a, b)
    assert xlisa.sequence_distance(["hot", "cold"], ["LL", "LL"]) == 1


def test_a_gap_costs_one_and_a_shared_gap_is_left_out():
    for gap, code in itertools.product((-1, -2, np.nan, None), range(5)):
        assert xlisa.sequence_distance([1, gap], [1, code]) == 0.5
        assert xlisa.sequence_distance([1, gap], [2, -1]) == 2
    assert np.isnan(xlisa.sequence_distance([1, -1], [-1, 1]))


def test_places_of_a_cube_are_compared_by_step():
    place = raster(np.arange(4).reshape(4, 1, 1))[:, 0, 0]
    assert xlisa.sequence_distance(place, place[::-1]) == 0


@pytest.mark.parametrize(
    "other", [[1], [1, 5], [1, 1.5], [1, np.inf], ["HH", "XX"], [True, False], [], [[1, 1]]]
)
def test_a_bad_sequence_is_refused(other):
    with pytest.raises(XlisaError):
        xlisa.sequence_distance([1, 1], other)


def test_as_cube_reads_codes_labels_and_nodata():
    codes = grid(np.uint8([[[0, 1, 255], [2, 3, 4]]] * 2)).assign_attrs(_FillValue=255)
    labels = grid(np.array([[["NS", "high-high", None], ["ll", "LH", "HL"]]] * 2))
    with no_compute():
        lazy = xlisa.as_cube(codes.chunk(1))
    for cube in (xlisa.as_cube(codes), xlisa.as_cube(labels), lazy.compute()):
        assert cube.dtype == np.int8 and cube[0].values.tolist() == [[0, 1, -1], [2, 3, 4]]
        assert cube.stlisa.summary()["no data"].tolist() == [1, 1]
    assert codes.attrs == {"_FillValue": 255}
    with pytest.raises(XlisaError, match="hold 257"):
        places([[1, 257]])


def test_types_of_sequences():
    rows = [
        [1, 1, 1, 0],
        [1, 1, 0, 0],
        [1, 2, 2, 2],
        [0, 0, 0, 0],
        [4, -1, -2, -1],
        [-1] * 4,
        [-2, -1, -1, -1],
    ]
    result = places(rows).stlisa.sequence_types()
    assert result.dominant.values.tolist() == [1, 5, 2, 0, 4, -1, -2]
    assert result.sequence_type.values.tolist() == [1, 1, 2, 1, 1, -1, -2]
    assert result.n_valid.values.tolist() == [4, 4, 4, 4, 1, 0, 0]
    np.testing.assert_array_equal(result.hh_share, [0.75, 0.5, 0.25, 0, 0, np.nan, np.nan])
    np.testing.assert_array_equal(result.hl_share, [0, 0, 0, 0, 1, np.nan, np.nan])


def test_by_the_papers_rule_only_a_significant_class_is_dominant():
    cube = places([[0, 0, 0, 1], [0, 0, 0, 0], [1, 1, 1, 2], [1, 1, 2, 0], [3, 3, 0, -1], [-1] * 4, [-2] * 4])
    usual, papers = cube.stlisa.sequence_types(), cube.chunk(2).stlisa.sequence_types(significant_only=True)
    assert usual.dominant.values.tolist() == [0, 0, 1, 5, 3, -1, -2]
    assert papers.dominant.values.tolist() == [5, 5, 1, 5, 3, -1, -2]
    xr.testing.assert_equal(papers.drop_vars("dominant"), usual.drop_vars("dominant"))
    with pytest.raises(XlisaError, match="True or False"):
        cube.stlisa.sequence_types(significant_only="no")


@settings(max_examples=4)
@given(CLASSES)
def test_types_stay_lazy_and_keep_further_axes(classes):
    cubes = [raster(classes), raster(np.roll(classes, 1))]
    with no_compute(), small_blocks(30):
        result = xr.concat(cubes, "member").T.chunk(3).stlisa.sequence_types()
    for member, cube in enumerate(cubes):
        xr.testing.assert_equal(result.isel(member=member).transpose("y", "x"), cube.stlisa.sequence_types())


@settings(max_examples=15)
@given(CLASSES)
def test_transitions_are_the_literal_counts_in_order_of_time(classes):
    expected = np.zeros((len(classes) - 1, 5, 5), int)
    for sequence in rows_of(classes):
        for step, (a, b) in enumerate(itertools.pairwise(sequence)):
            expected[step, a, b] += min(a, b) >= 0
    cube = raster(classes)
    with small_blocks(10):
        result = cube.where(cube != -1).roll(time=1, roll_coords=True).chunk(2).stlisa.transitions()
    np.testing.assert_array_equal(result.time, cube.time[1:])
    for prefix, counts in (("step_", expected), ("", expected.sum(axis=0))):
        np.testing.assert_array_equal(result[f"{prefix}counts"], counts)
        with np.errstate(invalid="ignore"):
            np.testing.assert_allclose(result[f"{prefix}probability"], counts / counts.sum(-1, keepdims=True))


def test_a_trajectory_is_the_places_points_in_the_scatterplot():
    panel = noise(5, 6, 7)
    cube = panel.stlisa.moran(benchmark="pooled", **QUICK)
    z = ((panel - panel.mean()) / panel.std()).values
    for source in (cube, cube[::-1, ::-1].chunk(2)):
        path = source.stlisa.trajectory(x=3.2, y=3.9)
        np.testing.assert_allclose(path.z_value, z[:, 2, 3])
        np.testing.assert_allclose(path.z_lag, (z[:, 1:4, 2:5].sum(axis=(1, 2)) - z[:, 2, 3]) / 8)
        np.testing.assert_array_equal(path.lisa, cube[:, 2, 3])
    for place, message in [
        ({"x": 6.6, "y": 1}, "outside"),
        ({"x": 1}, "nothing was chosen"),
        ({"z": 1}, "Choose"),
    ]:
        with pytest.raises(XlisaError, match=message):
            cube.stlisa.trajectory(**place)


def test_a_bivariate_trajectory_standardises_the_lag_as_the_other_variable():
    cube = noise(3, 6, 7).stlisa.bivariate_moran(100 + 9 * noise(3, 6, 7, seed=1), **QUICK)
    path = cube.stlisa.trajectory(x=3, y=3)
    np.testing.assert_allclose(path.z_value * path.z_lag, cube.sel(x=3, y=3)["statistic"])


def test_places_along_depth():
    names = list("abcdefgh")
    values = np.random.default_rng(0).normal(size=(5, 8))
    panel = xr.DataArray(values, {"depth": [50, 40, 30, 20, 10], "station": names})
    cube = panel.stlisa.moran(weights=xlisa.graph(sparse.eye(8, k=1) + sparse.eye(8, k=-1)), **QUICK)
    np.testing.assert_array_equal(cube.stlisa.trajectory(station="c").observed, values[::-1, 2])
    clusters = cube.stlisa.cluster_sequences(2)
    assert clusters.profile.depth.values.tolist() == [10, 20, 30, 40, 50]
    assert clusters.cluster.station.values.tolist() == names
    assert cube.stlisa.frequent_patterns(by=clusters.isel(station=slice(None, None, -1))).equals(
        cube.stlisa.frequent_patterns(by=clusters)
    )
    with pytest.raises(XlisaError, match="matches 0 labels"):
        cube.stlisa.trajectory(station="z")


def test_hot_and_cold_are_high_high_and_low_low():
    cube = noise(6, 8, 8).stlisa.getis_ord(**QUICK)
    clusters = cube.stlisa.cluster_sequences(3)
    np.testing.assert_array_equal(clusters.cluster, raster(cube.values).stlisa.cluster_sequences(3).cluster)
    assert (
        clusters.lisa_class.values.tolist()
        == cube.stlisa.transitions().to_class.values.tolist()
        == LABELS[:3]
    )
    assert "hot" in cube.stlisa.sequence_types().dominant.flag_meanings


def test_geary_losh_panels_and_single_maps_are_refused():
    panel = noise(3, 5, 5)
    geary, losh = panel.stlisa.geary(**QUICK), panel.chunk().stlisa.losh()
    single = raster(np.ones((3, 3)))
    for name, (cube, message) in itertools.product(
        METHODS, [(geary, "geary cube"), (losh, "losh cube"), (panel, "not a LISA cube"), (single, "single")]
    ):
        with pytest.raises(XlisaError, match=message):
            getattr(xlisa, name)(cube)
    for refused in (lambda: xlisa.as_cube(geary), lambda: xlisa.sequence_distance(geary[:, 0, 0], [0, 0, 0])):
        with pytest.raises(XlisaError, match="geary cube"):
            refused()


@pytest.mark.parametrize("name", METHODS[1:4])
def test_further_axes_are_refused_unless_of_length_one(name):
    cube = raster(np.arange(24).reshape(2, 3, 4) % 5)
    with pytest.raises(XlisaError, match=r"isel\(member=0\)"):
        getattr(xlisa, name)(cube.expand_dims(member=2))
    lone, plain = getattr(xlisa, name)(cube.expand_dims("member")), getattr(xlisa, name)(cube)
    assert lone.squeeze().equals(plain.squeeze())
