"""Cubes after ordinary xarray work, which keeps their attributes whether or not they still hold."""

import numpy as np
import pytest
import xarray as xr

import xlisa
from tests.support import assert_same_layers, no_compute, noise, quietly
from xlisa import XlisaError

JOIN = {"coords": "different", "compat": "equals"}


@pytest.fixture(autouse=True)
def _keep_attrs():
    with xr.set_options(keep_attrs=True):
        yield


@pytest.fixture(params=["numpy", "dask"])
def cube(request):
    panel = noise(12, 9, 9).cumsum("x")
    cube = panel.stlisa.moran(seed=0)
    return cube.chunk(time=6) if request.param == "dask" else cube


DERIVED = {
    "mask": lambda cube: cube == 2,
    "tally": lambda cube: (cube == 1).coarsen(time=3).sum(),
    "share": lambda cube: (cube == 1).coarsen(time=3).mean(),
    "product": lambda cube: (cube == 1) * cube.observed.variable,
    "difference": lambda cube: cube.diff("time"),
    "sentinel": lambda cube: cube.where(cube.x > 1, -99),
}
USES = {
    "summary": lambda data, path: data.stlisa.summary(),
    "trend": lambda data, path: data.stlisa.mann_kendall().compute(),
    "outliers": lambda data, path: data.stlisa.local_outliers().compute(),
    "types": lambda data, path: data.stlisa.sequence_types().compute(),
    "save": lambda data, path: data.stlisa.save(path / "derived.zarr"),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("derive", DERIVED)
def test_numbers_derived_from_classes_are_not_read_as_classes(cube, derive, use, tmp_path):
    with pytest.raises(XlisaError, match="drop_attrs"):
        USES[use](DERIVED[derive](cube), tmp_path)


def test_a_share_without_attributes_is_saved_as_it_is(cube, tmp_path):
    share = (cube == 1).mean("time").drop_attrs(deep=False)
    share.stlisa.save(tmp_path / "share.zarr")
    np.testing.assert_array_equal(xlisa.open_panel(tmp_path / "share.zarr"), share)


def test_averaged_layers_are_not_reclassified(cube):
    with pytest.raises(XlisaError, match="cannot be averaged"):
        cube.coarsen(x=3, y=3).max().stlisa.reclassify(alpha=0.1).compute()


def test_moran_classes_do_not_go_uncounted_behind_hot_spots(cube):
    hot = cube.observed.stlisa.getis_ord(seed=0)
    with pytest.raises(XlisaError, match="-2 to 2"):
        xr.concat([hot, cube], "run", **JOIN).stlisa.summary()


def test_checking_the_codes_computes_nothing(cube):
    with no_compute():
        assert cube.chunk().astype(float).stlisa.reclassify(alpha=0.1).chunks


@pytest.mark.parametrize("count", [1, 2])
def test_layers_that_joined_cubes_share_serve_each(cube, count):
    parts = [cube, cube.stlisa.reclassify(alpha=0.01)][:count]
    joined = xr.concat(parts, "run", **JOIN)
    assert "run" not in joined.p_value.dims
    for method in (
        lambda each: each.stlisa.reclassify(alpha=0.1, correction="fdr"),
        lambda each: each.stlisa.anchor("first"),
    ):
        assert_same_layers(method(joined).isel(run=-1), method(cube))
    np.testing.assert_array_equal(joined.stlisa.mann_kendall().s[-1], cube.stlisa.mann_kendall().s)
    np.testing.assert_array_equal(joined.stlisa.to_dataset().p_value[-1], cube.p_value)


def test_layers_of_the_first_cube_alone_are_refused(cube):
    parts = [cube, cube.stlisa.anchor("first")]
    with pytest.raises(XlisaError, match='coords="all"'):
        xr.concat(parts, "run", coords="minimal", compat="override").stlisa.reclassify(alpha=0.1)
    found = xr.concat(parts, "run", coords="all").stlisa.reclassify(alpha=0.1)
    assert_same_layers(found.isel(run=1), parts[1].stlisa.reclassify(alpha=0.1))


def test_cubes_at_different_levels_are_counted(cube):
    parts = [cube.stlisa.reclassify(alpha=alpha, correction="fdr") for alpha in (0.05, 0.1)]
    joined = xr.concat(parts, "run", combine_attrs="drop_conflicts", **JOIN)
    with quietly():
        np.testing.assert_array_equal(joined.stlisa.summary().loc[1], parts[1].stlisa.summary())


def test_a_trajectory_needs_the_benchmark(cube):
    with pytest.raises(XlisaError, match="benchmark_std"):
        cube.drop_vars("benchmark_std").stlisa.trajectory(x=1, y=1)


def test_a_renamed_time_axis_is_not_taken_for_members(cube):
    renamed = cube.rename(time="period")
    with pytest.raises(XlisaError, match="time_dim='period'"):
        renamed.stlisa.reclassify(correction="fdr")
    with quietly():
        found = renamed.assign_attrs(time_dim="period").stlisa.reclassify(correction="fdr")
        np.testing.assert_array_equal(found, cube.stlisa.reclassify(correction="fdr"))
