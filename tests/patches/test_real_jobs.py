"""Whole jobs on real data, each as a user would write it."""

import iris_sample_data
import pytest

import xlisa


def test_the_el_nino_of_2009_is_one_episode_of_twelve_million_km2():
    sst = xlisa.open_panel(f"{iris_sample_data.path}/ostia_monthly.nc", chunks=None)
    anomalies = sst.groupby("time.month") - sst.groupby("time.month").mean()
    cube = anomalies.stlisa.getis_ord(benchmark="pooled", correction="fdr", seed=0)
    episodes = cube.stlisa.patches(classes="hot").stlisa.to_table("episodes")

    nino = episodes[(episodes.start < "2009-12") & (episodes.end > "2009-12") & episodes.x.between(160, 280)]
    (nino,) = nino[nino.peak_area_km2 > 1e6].itertuples()
    assert nino.peak_area_km2 == pytest.approx(12e6, rel=0.05)
    assert (nino.start.year, nino.end.year) == (2009, 2010) and 13 <= nino.n_steps <= 17
