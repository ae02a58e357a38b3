"""Panels of places share the grids' engine."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import sparse

import xlisa
from tests import literal
from tests.support import STATISTICS, assert_same_layers, grid, noise, quietly, run, small_blocks


def as_polygons(panel):
    x, y = (each.ravel() for each in np.meshgrid(panel.x, panel.y))
    table = pd.DataFrame(panel.values.reshape(len(panel), -1).T, columns=map(str, panel.time.values))
    return xlisa.from_table(gpd.GeoDataFrame(table, geometry=shapely.box(x - 0.5, y - 0.5, x + 0.5, y + 0.5)))


@pytest.mark.parametrize("name", [*STATISTICS, "losh", "differential_moran"])
@pytest.mark.parametrize(
    "weights",
    [
        xlisa.queen(),
        xlisa.rook(2),
        xlisa.distance_band(2).across_time(scheme="lagged", direction="past"),
        xlisa.inverse_distance(2.5),
        xlisa.kernel(2).across_time(scheme="full"),
    ],
    ids=repr,
)
def test_a_grid_and_its_cells_as_polygons_agree(name, weights):
    panel = abs(noise(3, 7, 8)).where(lambda x: x < 2)
    options = {"weights": weights, "benchmark": "pooled"} | ({} if name == "losh" else {"seed": 0})
    with quietly(), small_blocks(60):
        cells, places = run(name, panel, **options), run(name, as_polygons(panel), **options)
        assert_same_layers(run(name, as_polygons(panel).chunk(time=1, location=9), **options), places)
    for layer in ("statistic", "z_score", "lag", "p_value"):
        np.testing.assert_allclose(places[layer].values.ravel(), cells[layer].values.ravel(), atol=1e-9)


@pytest.mark.parametrize("name", STATISTICS)
@pytest.mark.parametrize("scheme", ["contemporaneous", "lagged", "full"])
@pytest.mark.parametrize("direction", ["both", "past"])
def test_a_graph_across_time_equals_the_kronecker_products(name, scheme, direction):
    rng = np.random.default_rng(0)
    matrix = rng.random((12, 12)) * (rng.random((12, 12)) < 0.3) * (1 - np.eye(12))
    values = rng.lognormal(size=(4, 1, 12))
    weights = xlisa.graph(sparse.csr_array(matrix)).across_time(2, scheme=scheme, direction=direction)
    cube = run(name, as_polygons(grid(values)), weights=weights, benchmark="pooled", permutations=9)
    whole = literal.space_time(matrix, 4, 2, scheme, direction)
    for index in range(48):
        one = literal.Bin(values, whole, index, range(4))
        expected = one.z_score(name) if one.is_defined(name) else np.nan
        assert cube.z_score.values.flat[index] == pytest.approx(expected, abs=1e-9, nan_ok=True)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("tos_O1_2001-2002.nc", {}),
        ("oisst_reduced.nc", {"variable": "sst"}),
        ("bcsd_obs_1999.nc", {"variable": "tas"}),
        ("modisraster.tif", {}),
        ("lucc_MT_ndvi.tif", {"times": "lucc_MT_timeline.txt"}),
    ],
)
def test_real_grids_are_analysed_and_saved(reference_data, tmp_path, monkeypatch, name, options):
    monkeypatch.chdir(reference_data / "grids")
    panel = xlisa.open_panel(name, **options)
    cube = panel.stlisa.moran(permutations=99, seed=0)
    expected = panel.compute().stlisa.moran(permutations=99, seed=0)
    np.testing.assert_array_equal(expected == -1, panel.isnull())
    for ending in ("zarr", "nc", "tif"):
        cube.stlisa.save(tmp_path / f"cube.{ending}")
        back = xlisa.open_cube(tmp_path / f"cube.{ending}")
        np.testing.assert_array_equal(back, expected)
        np.testing.assert_array_equal(back.time, panel.time)
