import geopandas as gpd
import numpy as np
import pytest
import shapely

import xlisa
from tests.support import grid, noise, quietly, waves, wavy_grid


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "make"),
    [
        (["local", "--permutations", 0], xlisa.distance_band),
        (["local", "--permutations", 0, "--weights", "kernel"], xlisa.kernel),
        (["sequences", "--permutations", 0, "--n-clusters", 2], xlisa.distance_band),
        (["anomalies"], xlisa.distance_band),
        (["emerging"], lambda r: xlisa.distance_band(r).across_time(scheme="full", direction="past")),
    ],
)
def test_the_chosen_radius_is_printed_and_recorded(command, arguments, make):
    panel = grid(waves(*np.indices((20, 20)), 2, steps=10))
    panel.to_netcdf("panel.nc")
    code, out, err = command(*arguments, "panel.nc", "--radius", "auto", "-o", "out.nc")
    radius = panel.stlisa.choose_radius()
    assert code == 0 and f"Radius: {radius}\n" in out and "falls back" not in err
    assert xlisa.Weights.from_json(xlisa.open_cube("out.nc").attrs["weights"]) == make(radius)


def test_the_report_states_the_chosen_radius(command, tmp_path):
    (panel := wavy_grid(2, 20)).rename(x="a", y="b").to_netcdf("panel.nc")
    axes = "--x-dim", "a", "--y-dim", "b"
    assert command("report", "panel.nc", "--radius", "auto", "--permutations", 0, *axes)[0] == 0
    assert f"distance_band({panel.stlisa.choose_radius()})" in (tmp_path / "report.html").read_text()


def test_the_fallback_is_stated(command):
    noise(4, 12, 12).to_netcdf("panel.nc")
    code, out, err = command("local", "panel.nc", "--radius", "auto", "--permutations", 0)
    assert code == 0 and "Radius: 1.5\n" in out and "no peak" in err and "falls back to 1.5" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["local", "absent.nc", "--weights", "queen"], "--radius does not apply"),
        (["local", "cube.nc"], "cube"),
        (["report", "cube.nc"], "cube"),
        (["emerging", "cube.nc"], "analysed already"),
        (["sequences", "cube.nc"], "analysed already"),
    ],
)
def test_auto_is_refused_where_a_radius_is(command, arguments, message):
    noise(10, 6, 6).stlisa.getis_ord(permutations=0).stlisa.save("cube.nc")
    code, out, err = command(*arguments, "--radius", "auto")
    assert code == 1 and message in err and "Radius" not in out


def test_san_francisco_goes_from_the_csv_to_emerging_hot_spots(command, reference_data):
    csv = reference_data / "sf_crime/sf_crime_points.csv.gz"
    with quietly():
        counts = xlisa.from_points(csv, cell_size="300 m", shape="hexagon", step="1 month", drop_partial=True)
        band = xlisa.distance_band(counts.stlisa.choose_radius())
        hot = counts.stlisa.emerging_hotspots(weights=band)
        hot.stlisa.save("python.gpkg")

    assert band == xlisa.distance_band("2550 m") and counts.attrs["rows_read"] == 74_760
    ours = gpd.read_file("python.gpkg")
    # ArcGIS's run has other hexagons and a radius of 830 m, so its hot spots should lie within ours.
    theirs = gpd.read_file(reference_data / "sf_crime/arcgis_emerging.gpkg").to_crs(ours.crs)
    cores = theirs[theirs.PERC_HOT >= 90].centroid
    assert len(cores) > 100 and cores.within(shapely.union_all(ours[ours.pattern > 0].geometry)).mean() > 0.9
    assert (ours.pattern > 0).mean() < 1 / 3

    options = "--cell-size", "300 m", "--shape", "hexagon", "--step", "1 month", "--drop-partial"
    assert command("bin", csv, *options, "-o", "counts.zarr")[0] == 0
    code, out, _ = command("emerging", "counts.zarr", "--radius", "auto", "-o", "command.gpkg")
    assert code == 0 and "Radius: 2550 m" in out
    assert gpd.read_file("command.gpkg").equals(ours)
