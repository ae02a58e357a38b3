"""Variables within the groups of a netCDF file or a Zarr store."""

import numpy as np
import pytest
import xarray as xr

from tests.support import noise
from xlisa import XlisaError, open_panel

PANEL = noise(3, 4, 5).rio.write_crs(32735)


@pytest.fixture(params=["a.nc", "a.zarr"])
def stored(request, tmp_path):
    def store(groups):
        path, tree = tmp_path / request.param, xr.DataTree.from_dict(groups)
        tree.to_netcdf(path) if path.suffix == ".nc" else tree.to_zarr(path, consolidated=False)
        return path

    return store


def test_the_only_grid_is_found_in_any_group(stored):
    path = stored({"meta": xr.Dataset({"orbit": ("n", [1, 2])}), "a/b": PANEL.to_dataset()})
    for variable in (None, "value", "a/b/value", "/a/b/value"):
        xr.testing.assert_equal(open_panel(path, variable=variable), PANEL)


def test_a_group_takes_its_coordinates_and_crs_from_above(stored):
    inner = xr.Dataset({"value": (PANEL.dims, PANEL.values, {"grid_mapping": "spatial_ref"})})
    panel = open_panel(stored({"/": xr.Dataset(coords=PANEL.coords), "a/b": inner}))
    xr.testing.assert_equal(panel, PANEL)
    assert panel.rio.crs == 32735


def test_several_grids_are_listed_by_their_paths(stored):
    path = stored({"day": PANEL.to_dataset(), "night": (-PANEL).to_dataset()})
    for variable in (None, "value", "dusk/value"):
        with pytest.raises(XlisaError, match=r"\['day/value', 'night/value'\]"):
            open_panel(path, variable=variable)
    np.testing.assert_array_equal(open_panel(path, variable="night/value"), -PANEL)


def test_the_roots_own_grid_comes_first(stored):
    path = stored({"/": PANEL.to_dataset(), "errors": (-PANEL).to_dataset()})
    np.testing.assert_array_equal(open_panel(path), PANEL)
    np.testing.assert_array_equal(open_panel(path, variable="errors/value"), -PANEL)
