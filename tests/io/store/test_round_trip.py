"""Results survive each format."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr

import xlisa
from tests.cases.methods import spatial_markov
from tests.support import noise, quietly, small_blocks


def make_panel():
    panel = noise(10, 9, 12).astype("f4")
    panel[:, 2:6, 2:6] += 2
    panel[:, 6:, 8:11], panel[:, 7, 9] = np.nan, 1
    times = xr.date_range("2000-02-30", periods=10, freq="360D", calendar="360_day", use_cftime=True)
    return panel.assign_coords(time=times, x=panel.x * 30 + 5e5, y=panel.y * 30).rio.write_crs(32735)


@pytest.fixture(scope="module")
def panel():
    return make_panel()


@pytest.fixture(scope="module")
def cube(panel):
    return panel.stlisa.moran(permutations=999, alternative="directed", seed=0)


@pytest.fixture(scope="module")
def places():
    shapes = [shapely.box(x, y, x + 1, y + 1) for y in range(4) for x in range(5)]
    names = ["=SUM(A1)", "007", "<script>", "Zürich", *map(str, range(16))]
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 10)), columns=map(str, range(2000, 2010)))
    return xlisa.from_table(
        gpd.GeoDataFrame(table.assign(name=names), geometry=shapes, crs=32735), location="name"
    )


def test_a_lost_chunk_reads_as_no_data(cube, tmp_path):
    cube.stlisa.save(tmp_path / "cube.zarr")
    for name in ("lisa", "category", "p_value"):
        (tmp_path / "cube.zarr" / name / "c/0/0/0").unlink()
    back = xlisa.open_cube(tmp_path / "cube.zarr")
    assert (back == -1).all() and (back.category == -1).all() and back.p_value.isnull().all()


@pytest.mark.parametrize("ending", ["zarr", "nc"])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_cube_comes_back_identical(panel, cube, tmp_path, ending, lazy):
    with small_blocks(50):
        source = (
            panel.chunk(time=3, y=4).stlisa.moran(permutations=999, alternative="directed", seed=0)
            if lazy
            else cube
        )
        source.stlisa.save(tmp_path / f"cube.{ending}")
    back = xlisa.open_cube(tmp_path / f"cube.{ending}")
    assert back.chunks and back.dtype == back.category.dtype == np.int8
    xr.testing.assert_identical(back.compute(), cube)
    assert {-2, -1, 0, 1} <= set(np.unique(back)) and back.p_value.min() == np.float32(0.001)
    assert (back.rio.crs, back.rio.transform()) == (cube.rio.crs, cube.rio.transform())
    xr.testing.assert_identical(back.stlisa.anchor("first").compute(), cube.stlisa.anchor("first"))
    assert [path.name for path in tmp_path.iterdir()] == [f"cube.{ending}"]


def test_plain_xarray_reads_the_store(cube, tmp_path):
    cube.stlisa.save(tmp_path / "cube.zarr")
    plain = xr.open_zarr(tmp_path / "cube.zarr")["lisa"]
    assert plain.rio.crs == 32735 and plain.isnull().any() and plain.encoding["compressors"]
    pd.testing.assert_frame_equal(plain.stlisa.summary(), cube.stlisa.summary())


def test_a_cube_saved_by_plain_xarray_opens(cube, tmp_path):
    cube.to_netcdf(tmp_path / "cube.nc")
    cube.to_zarr(tmp_path / "cube.zarr", zarr_format=2)
    for name in ("cube.nc", "cube.zarr"):
        xr.testing.assert_identical(xlisa.open_cube(tmp_path / name, chunks=None), cube)


@pytest.mark.parametrize("ending", ["zarr", "nc"])
def test_the_sources_encoding_and_attributes_do_not_get_in_the_way(panel, tmp_path, ending):
    encoding = {"value": {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -32768, "chunks": (3, 4, 5)}}
    panel.assign_attrs(history={"a": [1]}).to_zarr(tmp_path / "source.zarr", zarr_format=2, encoding=encoding)
    source = xr.open_zarr(tmp_path / "source.zarr")["value"][1:, 1:, 2:]
    source.x.attrs |= {"notes": {"a": None}, "flag": True, "id": 2**100, "size": np.array(3)}
    with small_blocks(40):
        cube = source.stlisa.moran(permutations=999, alternative="directed", seed=0)
        cube.stlisa.save(tmp_path / f"cube.{ending}")
    back = xlisa.open_cube(tmp_path / f"cube.{ending}")
    np.testing.assert_array_equal(back.p_value, cube.p_value)
    assert back.p_value.min() == 0.001


@pytest.mark.parametrize(
    "turn", [lambda c: c, lambda c: c[0], lambda c: c[:, ::-1].transpose("x", "time", "y")]
)
def test_a_geotiff_keeps_codes_colours_dates_and_position(cube, tmp_path, turn):
    source = turn(cube)
    source.stlisa.save(tmp_path / "cube.tif")
    with rasterio.open(tmp_path / "cube.tif") as file:
        np.testing.assert_array_equal(file.read(), cube[: file.count])
        assert (file.crs, file.transform, file.nodata) == (cube.rio.crs, cube.rio.transform(), -1)
        assert file.colormap(1)[1] == (202, 0, 32, 255)
        assert file.descriptions[0] == ("2000-02-30" if source.ndim == 3 else "lisa")
    back = xlisa.open_cube(tmp_path / "cube.tif")
    xr.testing.assert_identical(back.compute(), source.drop_vars(xlisa.cube.layers.BIN_LAYERS))


@pytest.mark.parametrize("ending", ["zarr", "nc", "tif"])
def test_only_the_layers_asked_for_are_kept(cube, tmp_path, ending):
    cube.stlisa.save(tmp_path / f"cube.{ending}", layers=["p_value"])
    back = xlisa.open_cube(tmp_path / f"cube.{ending}")
    np.testing.assert_array_equal(back, cube)
    np.testing.assert_array_equal(back.p_value, cube.p_value)
    with pytest.raises(xlisa.XlisaError, match="needs the layer 'z_score'"):
        back.stlisa.mann_kendall()
    with pytest.raises(xlisa.XlisaError, match="p_value"):
        cube.stlisa.save(tmp_path / "other.zarr", layers=["p"])


@pytest.mark.parametrize("ending", ["nc", "tif"])
def test_a_large_lazy_result_goes_through_a_scratch_store(panel, cube, tmp_path, ending, monkeypatch):
    monkeypatch.setattr("xlisa.io.store.files.FITS_IN_MEMORY", 10)
    with small_blocks(50):
        panel.chunk(time=1).stlisa.moran(permutations=999, alternative="directed", seed=0).stlisa.save(
            tmp_path / f"c.{ending}"
        )
    np.testing.assert_array_equal(xlisa.open_cube(tmp_path / f"c.{ending}"), cube)


RESULTS = {
    "trend": lambda panel: panel.stlisa.mann_kendall(correction="fdr"),
    "change": lambda panel: panel.stlisa.change_points(),
    "emerging": lambda panel: panel.stlisa.emerging_hotspots(),
    "confidence": lambda panel: panel.stlisa.getis_ord(seed=0).stlisa.confidence_bins(),
    "compared": lambda panel: panel.stlisa.compare_benchmarks(seed=0),
    "transitions": lambda panel: panel.stlisa.moran(seed=0).stlisa.transitions(),
    "markov": spatial_markov,
    "markov of a cube": lambda panel: spatial_markov(panel.stlisa.moran(seed=0)),
    "global": lambda panel: panel.stlisa.global_moran(seed=0),
}


@pytest.mark.parametrize("ending", ["zarr", "nc"])
@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.parametrize("on_places", [False, True])
def test_other_results_come_back_identical(panel, places, tmp_path, name, ending, on_places):
    result = RESULTS[name](places if on_places else panel.chunk(time=1))
    with quietly():
        result.stlisa.save(tmp_path / f"result.{ending}")
    back = xlisa.open_cube(tmp_path / f"result.{ending}", chunks=None)
    xr.testing.assert_identical(back, result.compute())
    assert list(getattr(back, "data_vars", [])) == list(getattr(result, "data_vars", []))


@pytest.mark.parametrize("name", RESULTS)
def test_each_results_table_is_known_again_and_can_be_replaced(panel, tmp_path, name):
    result, target = RESULTS[name](panel), tmp_path / "result.csv"
    result.stlisa.save(target)
    table = target.read_bytes()
    target.write_bytes(table + b"stale\n")
    result.stlisa.save(target, overwrite=True)
    assert target.read_bytes() == table


def test_maps_without_time_go_to_geotiff(panel, tmp_path):
    trend, emerging = panel.stlisa.mann_kendall(), panel.stlisa.emerging_hotspots()
    trend.stlisa.save(tmp_path / "trend.tif")
    emerging.stlisa.save(tmp_path / "emerging.tif")
    xr.testing.assert_identical(xlisa.open_cube(tmp_path / "trend.tif", chunks=None), trend)
    with rasterio.open(tmp_path / "emerging.tif") as file:
        np.testing.assert_array_equal(file.read(1), emerging.pattern)
        assert (file.crs, file.nodata) == (32735, -128)


def test_tables_hold_each_bin_and_keep_text_as_text(places, tmp_path):
    cube = places.stlisa.moran(seed=0)
    cube.stlisa.save(tmp_path / "cube.csv")
    cube.stlisa.save(tmp_path / "cube.gpkg")
    table, shapes = (
        pd.read_csv(tmp_path / "cube.csv", dtype={"location": str}),
        gpd.read_file(tmp_path / "cube.gpkg"),
    )
    assert table.location[:4].tolist() == ["'=SUM(A1)", "007", "<script>", "Zürich"]
    assert (
        shapes.location[0] == "=SUM(A1)"
        and shapes.crs == 32735
        and shapes.geometry[21].equals(shapely.box(1, 0, 2, 1))
    )
    for frame in (table, shapes):
        np.testing.assert_array_equal(frame.lisa, cube.values.ravel())
        np.testing.assert_allclose(frame.statistic, cube.statistic.values.ravel())
        assert set(frame.lisa_name[frame.lisa == 0]) == {"not significant"}


def test_a_grids_cells_become_polygons(panel, tmp_path):
    result = panel.stlisa.emerging_hotspots()
    result.stlisa.save(tmp_path / "cells.gpkg")
    cells = gpd.read_file(tmp_path / "cells.gpkg")
    assert len(cells) == (result.pattern != -128).sum() and (cells.area == 900).all()
    at = result.pattern.sel(x=cells.centroid.x.to_xarray(), y=cells.centroid.y.to_xarray())
    np.testing.assert_array_equal(cells.pattern, at)


def test_a_graph_travels_with_its_cube(places, tmp_path):
    from scipy import sparse

    ring = sparse.csr_array(np.roll(np.eye(20), 1, axis=1) + 2 * np.roll(np.eye(20), 3, axis=1))
    places.stlisa.geary(weights=xlisa.graph(ring), seed=0).stlisa.save(tmp_path / "cube.nc")
    expected = places.stlisa.geary(weights=xlisa.graph(ring), benchmark="first", seed=0)
    np.testing.assert_array_equal(
        xlisa.open_cube(tmp_path / "cube.nc").stlisa.anchor("first").p_value, expected.p_value
    )


FORMAT_1 = Path(__file__).parent / "format_1"


@pytest.mark.parametrize("name", ["cube.zarr", "cube.nc", "cube.tif", "places.zarr"])
def test_stores_of_format_1_open_whole(name):
    expected = json.loads((FORMAT_1 / "expected.json").read_text())[name.partition(".")[0]]
    result = xlisa.open_cube(FORMAT_1 / name)
    cube = result["lisa"] if name.startswith("places") else result
    assert cube.values.tolist() == expected["lisa"]
    assert list(map(str, cube.time.values)) == expected["time"]
    assert repr(xlisa.Weights.from_json(cube.attrs["weights"])) == expected["weights"]
    if name.startswith("places"):
        assert result.pattern.values.tolist() == expected["pattern"]
        assert [shape.wkt for shape in result.geometry.values] == expected["geometry"]
    else:
        assert cube.rio.crs == 32735
    if name != "cube.tif":
        for layer in ("observed", "lag", "statistic", "z_score", "p_value", "category", "critical_p"):
            np.testing.assert_array_equal(cube[layer], np.array(expected[layer], cube[layer].dtype))
        np.testing.assert_array_equal(cube.stlisa.reclassify(), cube)


def test_a_newer_format_and_a_foreign_file_are_refused(panel, cube, tmp_path):
    cube.to_dataset().assign_attrs(xlisa_format=2).to_netcdf(tmp_path / "newer.nc")
    panel.to_netcdf(tmp_path / "panel.nc")
    (tmp_path / "junk.tif").write_text("junk")
    messages = {
        "newer.nc": "format 2.*Upgrade",
        "panel.nc": "open_panel",
        "junk.tif": "not recognized as a TIFF",
        "none.zarr": "not exist",
    }
    for name, message in messages.items():
        with pytest.raises(xlisa.XlisaError, match=message):
            xlisa.open_cube(tmp_path / name)


def test_a_netcdf_file_with_text_can_be_opened_again_and_again(places, tmp_path):
    places.stlisa.moran(seed=0).stlisa.save(tmp_path / "cube.nc")
    held = []
    for _ in range(3):
        held += [
            xlisa.open_cube(tmp_path / "cube.nc"),
            xlisa.open_panel(tmp_path / "cube.nc", variable="observed"),
        ]
        np.testing.assert_array_equal(held[-2].observed, held[-1])
        xlisa.open_cube(tmp_path / "cube.nc", chunks=None)


def test_layers_that_another_program_packed_are_unpacked(cube, tmp_path):
    encoding = {
        "p_value": {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -1},
        "z_score": {"_FillValue": -9999.0},
    }
    cube.to_netcdf(tmp_path / "cube.nc", encoding=encoding)
    back = xlisa.open_cube(tmp_path / "cube.nc")
    np.testing.assert_array_equal(back.p_value.astype("f4"), cube.p_value)
    np.testing.assert_array_equal(back.z_score, cube.z_score)


DAYS = pd.date_range("2000-01-01", periods=3)
LABELS = {
    "periods": (DAYS.to_period(), DAYS),
    "dates": (DAYS.date, DAYS),
    "zoned": (DAYS.tz_localize("Etc/GMT-2"), DAYS - pd.Timedelta(hours=2)),
    "categories": (pd.CategoricalIndex(["wet", "dry", "cold"]), ["wet", "dry", "cold"]),
    "durations": (DAYS - DAYS[0], DAYS - DAYS[0]),
    "no dates": (xr.Variable("time", [0, 1, 2], {"units": "years since 1850"}), [0, 1, 2]),
}


@pytest.mark.parametrize("name", LABELS)
def test_every_kind_of_time_label_is_saved(tmp_path, name):
    given, expected = LABELS[name]
    cube = noise(3, 4, 5).assign_coords(time=given).stlisa.moran(seed=0)
    for ending in ("zarr", "nc", "tif"):
        cube.stlisa.save(tmp_path / f"cube.{ending}")
        assert list(xlisa.open_cube(tmp_path / f"cube.{ending}").get_index("time")) == list(expected)
    cube.stlisa.save(tmp_path / "cube.gpkg")
    assert gpd.read_file(tmp_path / "cube.gpkg").time.nunique() == 3


@pytest.mark.parametrize("ending", ["zarr", "nc", "tif"])
def test_a_plain_panel_of_any_type_comes_back(tmp_path, ending):
    values = noise(3, 4, 5)
    layer = values.stlisa.moran(seed=0).z_score
    for number, panel in enumerate([values > 0, values.astype("f2"), values.astype(">f4").rename(1), layer]):
        panel.stlisa.save(tmp_path / f"panel{number}.{ending}")
        np.testing.assert_array_equal(xlisa.open_panel(tmp_path / f"panel{number}.{ending}"), panel)


def test_what_a_store_cannot_hold_is_refused(tmp_path):
    for result, message in ((noise(3, 4).rename("mm/day"), "slash"), (xr.Dataset(), "nothing to save")):
        with pytest.raises(xlisa.XlisaError, match=message):
            result.stlisa.save(tmp_path / "a.zarr")
    assert not list(tmp_path.iterdir())


def test_transitions_make_a_table(cube, tmp_path):
    result = cube.stlisa.transitions()
    result.stlisa.save(tmp_path / "moves.csv")
    np.testing.assert_array_equal(pd.read_csv(tmp_path / "moves.csv").counts, result.counts.values.ravel())


@pytest.mark.parametrize("ending", ["zarr", "nc", "tif"])
def test_chunks_apply_to_every_format(ending):
    assert set(xlisa.open_cube(FORMAT_1 / f"cube.{ending}", chunks={"x": 1}).chunksizes["x"]) == {1}
    for chunks in ({"z": 1}, "large"):
        with pytest.raises(xlisa.XlisaError, match=r"chunks=.* cannot be used"):
            xlisa.open_cube(FORMAT_1 / f"cube.{ending}", chunks=chunks)
