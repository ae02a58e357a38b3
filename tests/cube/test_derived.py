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
    "summary": lambda data: data.stlisa.summary(),
    "trend": lambda data: data.stlisa.mann_kendall().compute(),
    "outliers": lambda data: data.stlisa.local_outliers().compute(),
    "types": lambda data: data.stlisa.sequence_types().compute(),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("derive", DERIVED)
def test_numbers_derived_from_classes_are_not_read_as_classes(cube, derive, use):
    if (derive, use) == ("mask", "summary"):
        np.testing.assert_array_equal(USES[use](cube == 2)["true"], cube.stlisa.summary()["low-low"])
        return
    with pytest.raises(XlisaError, match="drop_attrs"):
        USES[use](DERIVED[derive](cube))


NUMBERS = {
    **{name: DERIVED[name] for name in ("mask", "tally", "share", "product")},
    "mean": lambda cube: (cube == 1).mean("time"),
    "always or never": lambda cube: (cube[:1] == 2).mean("time"),
    "share of confident": lambda cube: (cube.observed.stlisa.getis_ord().stlisa.confidence_bins() > 0).mean(
        "time"
    ),
}


@pytest.mark.parametrize("derive", NUMBERS)
def test_derived_numbers_are_saved_as_plain_values(cube, derive, tmp_path):
    with quietly():
        numbers = NUMBERS[derive](cube.rio.write_crs(32735))
    for ending in ("zarr", "tif") if derive == "mean" else ("zarr",):
        numbers.stlisa.save(tmp_path / f"n.{ending}")
        panel = xlisa.open_panel(tmp_path / f"n.{ending}")
        np.testing.assert_array_equal(panel.squeeze(), numbers)
        assert "flag_values" not in panel.attrs and "p_value" not in panel.coords and panel.rio.crs == 32735


def test_derived_numbers_in_a_dataset_lose_their_flags(cube, tmp_path):
    both = xr.Dataset({"share": (cube == 1).coarsen(time=3).mean().reset_coords(drop=True)})
    both.stlisa.save(tmp_path / "both.nc")
    assert "flag_values" not in xlisa.open_cube(tmp_path / "both.nc").share.attrs
    assert "flag_values" in both.share.attrs


@pytest.mark.parametrize("derive", ["difference", "sentinel"])
def test_bytes_that_are_no_codes_are_not_saved(cube, derive, tmp_path):
    with pytest.raises(XlisaError, match="drop_attrs"):
        DERIVED[derive](cube).stlisa.save(tmp_path / "derived.zarr")


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_masked_classes_are_still_saved_as_a_cube(cube, dtype, tmp_path):
    cube.where(cube.x > 2).astype(dtype).stlisa.save(tmp_path / "cube.zarr")
    np.testing.assert_array_equal(xlisa.open_cube(tmp_path / "cube.zarr"), cube.where(cube.x > 2, -1))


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
