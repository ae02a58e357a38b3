import numpy as np
import pytest
import shapely
import xarray as xr

import xlisa
from tests.sequences.plain import places, planted, raster
from tests.support import noise
from xlisa import XlisaError, XlisaWarning
from xlisa.sequences import leaves


@pytest.fixture(scope="module")
def cube():
    classes = planted(240, steps=12)[0].T.reshape(12, 12, 20)
    classes[:, 0], classes[4, 3] = -1, -1
    return raster(classes).rio.write_crs("EPSG:32735")


@pytest.mark.parametrize("method", ["exact", "two-stage"])
@pytest.mark.parametrize("ending", [".zarr", ".nc"])
def test_a_reopened_result_is_cut_as_a_new_clustering_would_be(cube, method, ending, tmp_path, monkeypatch):
    monkeypatch.setattr(leaves, "_MOST_GROUPS", 30)
    first = cube.stlisa.cluster_sequences(3, min_size=0.02, method=method)
    expected, before = cube.stlisa.cluster_sequences(7, min_size=0.02, method=method), first.copy(deep=True)
    xr.testing.assert_identical(first.stlisa.recut(7), expected)
    xr.testing.assert_identical(first, before)
    first.stlisa.save(tmp_path / f"clusters{ending}")
    opened = xlisa.open_cube(tmp_path / f"clusters{ending}")
    xr.testing.assert_equal(opened.compute(), first)
    again = opened.stlisa.recut(7)
    xr.testing.assert_equal(again.compute(), expected)
    assert next(iter(again.data_vars)) == "cluster" and again.cluster.rio.crs == cube.rio.crs
    assert again.attrs == expected.attrs and again.cluster.flag_values.tolist() == [-1, *range(1, 8)]
    again.stlisa.save(tmp_path / f"again{ending}")
    xr.testing.assert_equal(xlisa.open_cube(tmp_path / f"again{ending}").compute(), expected)


def test_a_store_that_xarray_opened_with_masking_can_be_cut(cube, tmp_path):
    result = cube.stlisa.cluster_sequences(3)
    result.stlisa.save(tmp_path / "clusters.nc")
    again = xr.load_dataset(tmp_path / "clusters.nc").stlisa.recut(5)
    np.testing.assert_array_equal(again.cluster, result.stlisa.recut(5).cluster)


def test_min_size_can_be_changed_and_no_number_means_the_elbow(cube):
    again = cube.stlisa.cluster_sequences(2).stlisa.recut(min_size=30)
    xr.testing.assert_identical(again, cube.stlisa.cluster_sequences(min_size=30))
    assert again["size"].min() >= 30


def test_a_broken_tree_is_refused_and_a_cropped_map_is_warned_of(cube):
    result = cube.stlisa.cluster_sequences(3)
    for broken in (
        result.isel(time=slice(5)),
        result.isel(time=slice(None, None, -1)),
        result.where(result.x > 3),
        result.drop_vars("linkage"),
        result.assign(linkage=result.linkage + 10**9),
        result.assign(linkage=result.linkage[::-1]),
        result.assign(linkage=result.linkage.where(result.linkage != 1)),
        result.assign(tree_leaf=result.tree_leaf + 1),
        cube.stlisa.sequence_types(),
    ):
        with pytest.raises(XlisaError, match="tree"):
            xlisa.recut(broken, 4)
    with pytest.warns(XlisaWarning, match="part of the map"):
        part = result.isel(x=slice(5)).stlisa.recut(4)
    xr.testing.assert_identical(part, result.stlisa.recut(4).isel(x=slice(5)))


@pytest.mark.parametrize("ending", [".zarr", ".nc"])
def test_the_other_results_survive_saving(cube, ending, tmp_path):
    clusters = cube.stlisa.cluster_sequences(2, min_size=30)
    results = [
        cube.stlisa.sequence_types(),
        cube.stlisa.transitions(),
        clusters.stlisa.crosstab(xr.where(clusters.x < 9, "west", "east").broadcast_like(clusters.cluster)),
        noise(3, 5, 5).stlisa.moran(permutations=99, seed=0).stlisa.trajectory(x=1, y=2),
        places([[1, 1], [1, 1]]).stlisa.cluster_sequences(),
    ]
    for number, result in enumerate(results):
        result.stlisa.save(tmp_path / f"{number}{ending}")
        opened = xlisa.open_cube(tmp_path / f"{number}{ending}")
        xr.testing.assert_equal(opened.compute(), result)
        assert opened.attrs == result.attrs and next(iter(opened)) == next(iter(result))


def test_a_trajectory_of_a_polygon_can_be_saved(tmp_path):
    shapes = [shapely.box(x, 0, x + 1, 1) for x in range(6)]
    values = np.random.default_rng(0).normal(size=(3, 6))
    panel = xr.DataArray(
        values, {"location": list("abcdef"), "geometry": ("location", shapes)}, ("time", "location")
    )
    panel.stlisa.moran(permutations=99, seed=0).stlisa.trajectory(location="c").stlisa.save(tmp_path / "c.nc")
    np.testing.assert_array_equal(xlisa.open_cube(tmp_path / "c.nc").observed, values[:, 2])
