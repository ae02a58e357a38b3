"""The flags that choose a report's analysis."""

import pytest

from tests.support import noise


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "against 2000 to 2019 (anomaly hot spots)"),
        (["--baseline", "2002..2025"], "against 2002 to 2025 (anomaly hot spots)"),
        (["--anomalies", "--baseline", "2002..2025"], "against 2002 to 2025 (anomaly hot spots)"),
        (["--hotspots", "arcgis"], "the normal approximation"),
    ],
)
def test_flags_choose_the_hot_spots(command, tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(tmp_path)
    noise(30, 6, 6).to_netcdf("panel.nc")
    assert command("report", "panel.nc", *flags)[0] == 0
    assert words in (tmp_path / "report.html").read_text(encoding="utf-8")
