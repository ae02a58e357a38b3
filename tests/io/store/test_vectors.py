"""Polygons for other programs."""

import json
from xml.etree import ElementTree

import fsspec
import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
import xarray as xr

from tests.support import grid, noise, quietly
from xlisa import XlisaError

ENDINGS = ["gpkg", "geojson", "parquet", "shp"]


@pytest.fixture(scope="module")
def cube():
    """Across the antimeridian, in longitudes from 0."""
    panel = noise(3, 12, 12).cumsum("x").cumsum("y")
    panel = panel.assign_coords(x=np.arange(175.0, 187), time=pd.date_range("2020-01-01", periods=3))
    return panel.rio.write_crs(4326).stlisa.getis_ord(seed=0)


def read(path):
    if path.suffix == ".parquet":
        return gpd.read_parquet(path)
    return gpd.read_file(path, layer=0)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("patches", [False, True])
def test_a_file_holds_the_polygons_and_their_table(cube, ending, patches, tmp_path):
    result = cube.chunk(time=1).stlisa.patches() if patches else cube
    result.stlisa.save(path := tmp_path / f"a.{ending}", dissolve=None if patches else True)
    found, wanted = read(path), result.stlisa.to_geodataframe().reset_index()
    assert found.crs.equals(4326, ignore_axis_order=True) and found.is_valid.all()
    assert found.geom_equals(wanted.geometry.set_crs(found.crs, allow_override=True)).all()
    assert found.total_bounds[[0, 2]].tolist() == [-180, 180] and ("patch" in found) == patches
    assert found["class"].tolist() == wanted["class"].tolist() and {"hot", "cold"} <= set(found["class"])
    assert pd.to_datetime(found.time).tolist() == wanted.time.tolist()
    np.testing.assert_allclose(found.area_km2, wanted.area_km2, rtol=1e-12)


@pytest.mark.parametrize("ending", ENDINGS)
def test_without_dissolving_each_bin_has_a_row(cube, ending, tmp_path):
    cube[:, ::-1, ::-1].stlisa.save(path := tmp_path / f"a.{ending}")
    found = read(path)
    assert len(found) == cube.size and set(found.lisa_name) == {"hot", "cold", "not significant"}
    np.testing.assert_allclose(found.z_score, cube.z_score.values[:, ::-1, ::-1].ravel(), atol=1e-14)
    assert found.total_bounds[2] == (186.5 if ending == "gpkg" else 180)
    x = found.x if ending == "gpkg" else (found.x + 180.1) % 360 - 180
    assert shapely.contains_xy(found.geometry.array, x, found.y).all()
    assert (shapely.area(found.geometry.array) == 1).all()


def test_a_geopackage_carries_a_style_in_our_colours(cube, tmp_path):
    cube.stlisa.patches().stlisa.save(tmp_path / "a & b.gpkg")
    (style,) = pyogrio.read_dataframe(tmp_path / "a & b.gpkg", layer="layer_styles").itertuples()
    info = pyogrio.read_info(tmp_path / "a & b.gpkg", layer=0)
    assert (style.f_table_name, style.f_geometry_column) == (info["layer_name"], info["geometry_name"])
    renderer = ElementTree.fromstring(style.styleQML).find("renderer-v2")
    colours = {
        each.get("value"): renderer.find(f".//symbol[@name='{each.get('symbol')}']//*[@name='color']").get(
            "value"
        )
        for each in renderer.iter("category")
    }
    assert style.useAsDefault and renderer.get("attr") == "class"
    assert colours == {"hot": "#ca0020", "cold": "#0558a0"}


def test_geojson_is_in_degrees_and_needs_a_crs(tmp_path):
    mask = grid(np.ones((2, 2), bool))
    with pytest.raises(XlisaError, match="write_crs"):
        mask.stlisa.patches().stlisa.save(tmp_path / "a.geojson")
    assert not list(tmp_path.iterdir())
    mask = mask.assign_coords(x=[499_500, 500_500], y=[1500, 500]).rio.write_crs(32633)
    mask.stlisa.patches().stlisa.save(tmp_path / "a.geojson")
    (feature,) = json.loads((tmp_path / "a.geojson").read_text(), parse_constant=pytest.fail)["features"]
    (square,) = shapely.get_parts(shapely.geometry.shape(feature["geometry"]))
    assert (
        square.exterior.is_ccw
        and square.centroid.x == pytest.approx(15)
        and feature["properties"]["mean"] is None
    )


@pytest.mark.parametrize("ending", [*ENDINGS, "csv"])
def test_other_calendars_further_axes_and_no_patches_are_saved(ending, tmp_path):
    times = xr.date_range("2001-02-30", periods=2, calendar="360_day", use_cftime=True)
    mask = grid(np.ones((2, 2, 2), bool), times).expand_dims(ensemble_member=["a", "é"]).rio.write_crs(4326)
    mask.stlisa.patches().stlisa.save(path := tmp_path / f"a.{ending}")
    found = pd.read_csv(path) if ending == "csv" else read(path)
    assert found.iloc[:, 0].tolist() == ["a", "a", "é", "é"] and found.patch.tolist() == [1, 2, 1, 2]
    assert found.time[0] == ("2001.02.30" if ending == "geojson" else "2001-02-30")
    (~mask).stlisa.patches().stlisa.save(path, overwrite=True)
    assert (pd.read_csv(path) if ending == "csv" else read(path)).empty


@pytest.mark.parametrize("ending", ENDINGS)
def test_only_our_own_file_is_replaced_and_only_when_asked(cube, ending, tmp_path):
    cube.stlisa.save(path := tmp_path / f"a.{ending}", dissolve=True)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        cube.stlisa.save(path, dissolve=True)
    cube[:1].stlisa.save(path, dissolve=True, overwrite=True)
    assert read(path).time.nunique() == 1

    theirs = gpd.GeoDataFrame({"name": ["mine"]}, geometry=[shapely.box(0, 0, 1, 1)], crs=4326)
    path.unlink()
    theirs.to_parquet(path) if ending == "parquet" else theirs.to_file(path)
    before = contents(tmp_path)
    with pytest.raises(FileExistsError, match="may be an input"):
        cube.stlisa.save(path, dissolve=True, overwrite=True)
    assert contents(tmp_path) == before


def test_a_shapefile_spares_a_table_of_its_name_and_leaves_nothing_stale(cube, tmp_path):
    (tmp_path / "census.dbf").write_text("mine")
    with pytest.raises(FileExistsError, match="companion"):
        cube.stlisa.save(tmp_path / "census.shp")
    cube.stlisa.save(tmp_path / "a.shp")
    (tmp_path / "a.qix").write_text("an index of the old shapes")
    with quietly():
        noise(5, 5).stlisa.moran(seed=0).stlisa.save(tmp_path / "a.shp", overwrite=True)
    assert set(contents(tmp_path)) == {"census.dbf", "a.shp", "a.shx", "a.dbf", "a.cpg", "a.xlisa.json"}


def test_a_shapefile_goes_to_a_url_with_its_companions(cube, tmp_path):
    for overwrite in (False, True):
        cube.stlisa.patches().stlisa.save(f"memory://{tmp_path.name}/a.shp", overwrite=overwrite)
    fsspec.filesystem("memory").get(f"/{tmp_path.name}/", str(tmp_path), recursive=True)
    assert len(read(tmp_path / "a.shp")) == cube.stlisa.patches().patch.max()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.tif", {}, "cannot hold"),
        ("a.gpkg", {"layers": "lag"}, "no effect"),
        ("a.gpkg", {"dissolve": "no"}, "True"),
    ],
)
def test_a_bad_option_is_named(cube, name, options, message, tmp_path):
    with pytest.raises(XlisaError, match=message):
        cube.stlisa.save(tmp_path / name, **{"dissolve": True} | options)
