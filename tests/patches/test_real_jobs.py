"""Whole jobs on real data, each as a user would write it."""

import geopandas
import iris_sample_data
import numpy as np
import pyproj
import pytest

import xlisa


def test_the_el_nino_of_2009_is_one_episode_of_twelve_million_km2():
    sst = xlisa.open_panel(f"{iris_sample_data.path}/ostia_monthly.nc", chunks=None)
    cube = sst.stlisa.anomalies().stlisa.getis_ord(benchmark="pooled", correction="fdr", seed=0)
    episodes = cube.stlisa.patches(classes="hot").stlisa.to_table("episodes")

    nino = episodes[(episodes.start < "2009-12") & (episodes.end > "2009-12") & episodes.x.between(160, 280)]
    (nino,) = nino[nino.peak_area_km2 > 1e6].itertuples()
    assert nino.peak_area_km2 == pytest.approx(12e6, rel=0.05)
    assert (nino.start.year, nino.end.year) == (2009, 2010) and 13 <= nino.n_steps <= 17


def test_rwandas_area_and_people_in_each_pattern_and_its_hot_spots_as_polygons(reference_data, tmp_path):
    people = xlisa.open_panel(reference_data / "rwanda" / "rwa_pop_*.tif", chunks=None)
    emerging = people.stlisa.emerging_hotspots(permutations="all")
    area = emerging.stlisa.summary(measure="area").iloc[0]
    living = emerging.stlisa.summary(measure=people[-1]).iloc[0]
    emerging.stlisa.patches(classes="hot").stlisa.save(tmp_path / "hot.gpkg")

    is_hot, hot = emerging.pattern.values > 0, area.filter(like="hot spot").index
    assert living[hot].sum() == pytest.approx(np.nansum(people[-1].values[is_hot], dtype=float))
    assert area.drop("no data").sum() == pytest.approx(24_668, rel=0.02)  # Rwanda's land, without its lakes
    polygons = geopandas.read_file(tmp_path / "hot.gpkg", layer="hot").to_crs(4326)
    geod = pyproj.Geod(ellps="WGS84")
    ground = sum(geod.geometry_area_perimeter(shape)[0] for shape in polygons.geometry) / 1e6
    assert polygons.is_valid.all() and ground == pytest.approx(area[hot].sum(), rel=1e-3)
