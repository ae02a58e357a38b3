import numpy as np
import pytest

import xlisa
from tests.anomalies.plain import months


@pytest.fixture
def panel(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel = months(7, 6, 6).rename("ndvi")
    panel.to_netcdf("ndvi.nc")
    return panel


def test_the_command_gives_the_functions_hot_spots(command, panel):
    code, out, _ = command(
        "anomalies", "ndvi.nc", "--baseline", "1991..1996", "--cycle", 12, "-o", "hot.zarr"
    )
    expected = panel.stlisa.anomaly_hotspots(baseline=slice("1991", "1996"))
    assert code == 0 and "baseline 1991-01-01..1996-12-01" in " ".join(out.split())
    np.testing.assert_array_equal(xlisa.open_cube("hot.zarr").p_value, expected.p_value)


def test_a_file_is_a_control_run(command, panel):
    (control := months(6, 6, 6, seed=1).rename("ndvi")).to_netcdf("control.nc")
    assert command("anomalies", "ndvi.nc", "--baseline", "control.nc", "-o", "hot.nc")[0] == 0
    expected = panel.stlisa.anomaly_hotspots(baseline=control)
    np.testing.assert_array_equal(xlisa.open_cube("hot.nc").p_value, expected.p_value)


@pytest.mark.parametrize(
    ("name", "method"), [("trend", xlisa.mann_kendall), ("emerging", xlisa.emerging_hotspots)]
)
def test_other_commands_warn_of_seasons_or_take_anomalies_first(command, panel, name, method):
    assert "--anomalies" in command(name, "ndvi.nc")[2]
    code, _, err = command(name, "ndvi.nc", "--anomalies", "--standardize", "-o", "found.zarr")
    found, expected = xlisa.open_cube("found.zarr"), method(panel.stlisa.anomalies(standardize=True))
    assert code == 0 and "seasons" not in err and found.attrs["standardize"] == 1
    np.testing.assert_array_equal(found.p_value, expected.p_value)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["anomalies", "--baseline", "1950..1960"], "outside the record"),
        (["anomalies", "--baseline", "1991..1992"], "too short"),
        (["anomalies", "--anomalies"], "by itself"),
        (["local", "--cycle", "year"], "Add --anomalies"),
        (["local", "--anomalies", "--benchmark", "ndvi.nc"], "give it as --baseline"),
    ],
)
def test_what_cannot_work_is_refused(command, panel, arguments, message):
    code, _, err = command(arguments[0], "ndvi.nc", *arguments[1:])
    assert code == 1 and message in " ".join(err.split())
