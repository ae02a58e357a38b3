import numpy as np
import pytest

import xlisa
from tests.io.test_formats import SHAPES
from tests.io.test_product_dates import MAP, raster


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lines(out):
    return [" ".join(line.split()) for line in out.splitlines()]


def test_info_describes_a_folder_of_grids(command):
    for name in ("r_1912.tif", "r_2001.tif"):
        raster(name, MAP, nodata=0, tags={"units": "mm"})
    code, out, _ = command("info", "r_*", "--time-format", "%y%m")
    assert code == 0 and lines(out)[1:9] == [
        "Units mm",
        "Steps 2 along 'time', from 2019-12-01 to 2020-01-01; apart by 31 days",
        "Grid 3 rows by 4 columns",
        "y 875 to 895, in cells of 10",
        "x 505 to 535, in cells of 10",
        "CRS EPSG:32633 (WGS 84 / UTM zone 33N)",
        "Missing 8.3% of the bins",
        "Values 1 to 11",
    ]
    assert "Guess The time of 'r_1912' is its '1912'." in lines(command("info", "r_*")[1])


def test_info_shows_each_guess_about_a_table_as_plain_text(command, tmp_path):
    (tmp_path / "t.csv").write_text("[b]na\x1bme,year,v\na,2001,1 p\nb,2001,-9999\na,2002,3\nb,2002,4\n")
    code, out, err = command("info", "t.csv")
    assert code == 0 and "sentinel" in err and "\x1b" not in out
    guesses = " ".join(line for line in lines(out) if line.startswith("Guess"))
    assert all(word in guesses for word in ("[b]na", "'year'", "'v'", "flags"))


def test_info_describes_a_saved_result(command):
    xlisa.open_panel(raster("a.tif", np.stack([MAP] * 4))).stlisa.mann_kendall().stlisa.save("trend.zarr")
    code, out, _ = command("info", "trend.zarr")
    assert code == 0 and "Grid 3 rows by 4 columns" in lines(out)


def test_no_repeated_flag_is_dropped(command):
    columns = {f"{stem}{year}": [year, 2, 7] for stem in "AB" for year in (2001, 2002, 2003)}
    SHAPES.assign(**columns).to_file("t.gpkg")
    assert (
        "from 2001 to 2003; apart by 2"
        in command("info", "t.gpkg", "--value", "A2001", "--value", "A2003")[1]
    )
    assert "given 2 times" in command("info", raster("a.tif"), "--variable", "1", "--variable", "2")[2]
    assert "--alpha is given 2 times" in command("local", "a.tif", "--alpha", 0.1, "--alpha=0.2")[2]


def test_a_guess_that_each_file_repeats_is_printed_once(command):
    for year in (2001, 2002, 2003):
        raster(f"r{year}.tif", np.stack([MAP, MAP]).astype("i2"), tags={"scale_factor": year / 4000})
    assert command("info", "r*", "--variable", 1)[1].count("as the file's tags say") == 1
