"""The warnings where a classic call misleads on a seasonal cube."""

import numpy as np
import pandas as pd
import pytest

import xlisa
from tests.anomalies.plain import dated, months
from tests.support import grid, no_compute
from xlisa import XlisaWarning

DRAWS = {"permutations": 99, "seed": 0}
COMPARING = {
    "trend": xlisa.mann_kendall,
    "change": xlisa.change_points,
    "emerging": xlisa.emerging_hotspots,
    "first": lambda panel: xlisa.moran(panel, benchmark="first", **DRAWS),
    "pooled": lambda panel: xlisa.getis_ord(panel, benchmark="pooled", **DRAWS),
    "differential": lambda panel: xlisa.differential_moran(panel, **DRAWS),
}


@pytest.mark.parametrize("name", COMPARING)
def test_comparing_steps_warns_of_seasons_until_they_are_removed(name):
    panel = months(5, 6, 6)
    with pytest.warns(XlisaWarning, match=r"The seasons make about 9\d%.*anomalies\(\)"):
        COMPARING[name](panel)
    assert COMPARING[name](panel.stlisa.anomalies()).attrs["baseline"] == "1991-01-01..1995-12-01"


def test_the_share_is_that_of_the_variance():
    time, rng = pd.date_range("2001", periods=96, freq="MS"), np.random.default_rng(0)
    wave = np.sqrt(8) * np.sin(np.arange(96) * np.pi / 6)[:, None, None]
    with pytest.warns(XlisaWarning, match="seasons"):
        found = xlisa.mann_kendall(grid(wave + rng.normal(size=(96, 20, 20)), time))
    assert found.seasonal_share.item() == pytest.approx(4 / 5, abs=0.01)
    assert xlisa.mann_kendall(grid(rng.normal(size=(96, 20, 20)), time)).seasonal_share < 0.01


def test_methods_that_allow_for_seasons_do_not_warn():
    panel = months(5, 6, 6)
    assert xlisa.moran(panel, **DRAWS).seasonal_share.isnull().all()
    assert xlisa.mann_kendall(panel, method="ar1", period="1 year").seasonal_share.isnull()


def test_a_lazy_cube_warns_when_it_is_summed_up():
    panel = dated(pd.date_range("2001", "2003-12-31", freq="W"), 5, 5).chunk(time=40)
    with no_compute():
        cube = xlisa.getis_ord(panel, benchmark="pooled", **DRAWS)
    with pytest.warns(XlisaWarning, match="The seasons make"):
        cube.stlisa.summary()


@pytest.mark.parametrize("average", [lambda p: p.mean("time"), lambda p: p.groupby("time.month").mean()])
def test_a_climatology_as_the_benchmark_names_anomalies(average):
    panel = months(3, 6, 6).stlisa.anomalies() + np.arange(6)
    with pytest.warns(XlisaWarning, match=r"pools all its places.*anomalies\(baseline="):
        xlisa.moran(panel, benchmark=average(panel), **DRAWS)
    xlisa.moran(panel, benchmark=panel[0], **DRAWS)
