import re

import geopandas as gpd
import pandas as pd
import pytest

import xlisa
from tests.support import noise
from xlisa.cli.main import main


@pytest.fixture
def cube(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel = noise(6, 14, 14)
    panel[1:5, 3:8, 3:8] += 4
    panel = panel.assign_coords(x=panel.x * 1000 + 4e6, y=panel.y * 1000 + 3e6).rio.write_crs(3035)
    panel.to_netcdf("panel.nc")
    cube = panel.stlisa.getis_ord(seed=0)
    cube.stlisa.save("cube.zarr")
    return cube


def command(capsys, line):
    with pytest.raises(SystemExit) as stopped:
        main(line.split())
    return stopped.value.code, *capsys.readouterr()


@pytest.mark.parametrize("ending", ["zarr", "tif"])
def test_patches_prints_the_largest_episodes_and_writes_them(cube, capsys, ending):
    flags = "--classes hot,2 --min-area 2km2 --connectivity rook --max-gap 1 --top 2"
    code, out, _ = command(capsys, f"patches cube.zarr {flags} -o found.{ending}")
    found = cube.stlisa.patches(min_area="2 cells", connectivity="rook", max_gap=1)
    episodes = found.stlisa.to_table("episodes").nlargest(2, "peak_area_km2")
    rows = [line.split() for line in out.splitlines() if re.match(r" *\d+ +(hot|cold)", line)]
    assert code == 0 and [int(row[0]) for row in rows] == episodes.index.tolist()
    assert float(rows[0][6]) == pytest.approx(episodes.peak_area_km2.iloc[0])
    assert (xlisa.open_cube(f"found.{ending}").episode.values == found.episode.values).all()


def test_patches_says_when_there_are_none_and_what_is_wrong(cube, capsys):
    assert "No patch" in command(capsys, "patches cube.zarr --min-steps 9")[1]
    assert "xlisa local" in command(capsys, "patches panel.nc")[2]
    assert "--min-area '5' has no unit" in command(capsys, "patches cube.zarr --min-area 5")[2]


def test_patches_writes_polygons_and_the_table_of_episodes(cube, capsys):
    found = cube.stlisa.patches()
    assert command(capsys, "patches cube.zarr -o found.gpkg --episodes episodes.csv")[0] == 0
    assert (
        gpd.read_file("found.gpkg", layer="found").n_bins.tolist() == found.stlisa.to_table().n_bins.tolist()
    )
    assert "--overwrite" in command(capsys, "patches cube.zarr --episodes episodes.csv")[2]
    assert command(capsys, "patches cube.zarr --episodes episodes.csv --overwrite")[0] == 0
    assert pd.read_csv("episodes.csv").n_steps.tolist() == found.stlisa.to_table("episodes").n_steps.tolist()
    assert ".csv of its own" in command(capsys, "patches cube.zarr --episodes episodes.zarr")[2]


def test_any_result_can_be_dissolved(cube, capsys):
    assert command(capsys, "local panel.nc --seed 0 -o cube.geojson --dissolve")[0] == 0
    assert gpd.read_file("cube.geojson").n_bins.sum() == cube.size
    assert "--dissolve" in command(capsys, "local panel.nc -o cube.tif --dissolve")[2]
