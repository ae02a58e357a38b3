"""Panels of places share the grids' engine."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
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


@settings(max_examples=100, derandomize=True)
@given(
    st.integers(0, 2**32),
    st.sampled_from(STATISTICS),
    st.sampled_from(["own", "first", "previous", "pooled", "window"]),
    st.sampled_from(["contemporaneous", "lagged", "full"]),
    st.sampled_from(["both", "past"]),
)
def test_random_graphs_equal_the_literal_formulas(seed, name, benchmark, scheme, direction):
    rng = np.random.default_rng(seed)
    length, size = int(rng.integers(1, 5)), int(rng.integers(2, 13))
    values = rng.lognormal(size=(length, size)) - rng.choice([0, 1])
    values[rng.random(values.shape) < rng.choice([0, 0.1, 0.4])] = np.nan
    matrix = rng.integers(1, 4, (size, size)) / 2 if rng.random() < 0.5 else rng.random((size, size))
    matrix *= rng.random((size, size)) < rng.choice([0.15, 0.5])
    matrix[rng.random(size) < 0.2] = 0
    steps = int(rng.integers(min(length, 3)))
    time = {"scheme": scheme if steps else "full", "direction": direction}
    weights = xlisa.graph(sparse.csr_array(matrix)).across_time(steps, **time)
    standardize = bool(rng.integers(2))
    options = {"weights": weights, "benchmark": benchmark, "row_standardize": standardize}
    options |= {"permutations": 19, "seed": 0}
    panel = xr.DataArray(values, dims=("time", "location"))
    with quietly():
        cube = run(name, panel, **options)
        with small_blocks(size):
            assert_same_layers(run(name, panel.chunk(time=int(rng.integers(1, 3))), **options), cube)

    space = matrix * (1 - np.eye(size))
    whole = literal.space_time(space, length, steps, **time)
    layers = np.stack([cube[layer].values for layer in ("statistic", "z_score", "lag")], axis=-1)
    for index, (step, place) in enumerate(np.ndindex(values.shape)):
        own = matrix[place, place] or max(space[place].max(), steps > 0)
        one = literal.Bin(
            values, whole, index, literal.reference(benchmark, step, length, steps, direction), own
        )
        if np.isnan(one.x) or not one.is_defined(name):
            assert cube.values[step, place] == (-1 if np.isnan(one.x) else -2)
            continue
        statistic = (one.ratio if name.startswith("gi") else one.statistic)(name, row_standardize=standardize)
        expected = [statistic, one.z_score(name), np.average(one.neighbours, weights=one.w)]
        assert layers[step, place] == pytest.approx(expected, abs=1e-9, nan_ok=True)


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
