"""The published analyses, run on the reference data. The tests and the validation page share them."""

import geopandas as gpd
import pandas as pd

import xlisa

AS_PUBLISHED = {"alternative": "directed", "seed": 0}
RWANDA_YEARS = [2004, 2007, 2010, 2013]
# High-high and low-low cells in those years, from plain NumPy with 199,999 draws.
RWANDA_COUNTS = {
    ("own", "conditional"): ([3209, 2840, 2480, 2181], [7269, 7141, 6975, 6786]),
    ("first", "conditional"): ([3185, 3573, 4233, 4880], [7297, 6624, 5967, 5415]),
    ("previous", "conditional"): ([3247, 3629, 3376, 2875], [7268, 6627, 6411, 6189]),
    ("first", "total"): ([3680, 4140, 4862, 5647], [6344, 5714, 5292, 4708]),
}


def rwanda(folder):
    return xlisa.open_panel(folder / "rwanda" / "rwa_pop_*.tif", chunks=None).sel(time=RWANDA_YEARS)


def rwanda_moran(folder, benchmark, null):
    cube = rwanda(folder).stlisa.moran(benchmark=benchmark, null=null, permutations=199_999, **AS_PUBLISHED)
    return cube.stlisa.summary()


def rwanda_gi_star(folder):
    """Our cube at the authors' cells, and their table."""
    authors = pd.read_csv(folder / "rwanda" / "authors_gistar_2004.csv.gz")
    cube = rwanda(folder).sel(time=2004).stlisa.getis_ord(**AS_PUBLISHED)
    return cube.sel(x=authors.x.to_xarray(), y=authors.y.to_xarray(), method="nearest"), authors


def guerry(folder):
    literacy = xlisa.from_table(folder / "guerry" / "Guerry.shp", value="Litercy")
    options = {"permutations": 99_999, **AS_PUBLISHED}
    cubes = {
        "moran": literacy.stlisa.moran(**options),
        "geary": literacy.stlisa.geary(**options),
        "gi": literacy.stlisa.getis_ord(star=False, **options),
        "gi_star": literacy.stlisa.getis_ord(**options),
    }
    return {name: cube.stlisa.summary().iloc[0] for name, cube in cubes.items()}


def unemployment(folder):
    rates = xlisa.from_table(folder / "us_unemployment" / "us49_unemployment_2003_2017.gpkg", location="NAME")
    weights = xlisa.queen().across_time()
    options = {"benchmark": "pooled", "correction": "fdr", "alpha": 0.01, "permutations": 99_999}
    return rates.stlisa.getis_ord(weights=weights, **options, **AS_PUBLISHED)


def goats(folder, columns="Goat"):
    """Tao and Chen's account fits the head counts. A few tiny districts swamp the densities, `Den_Goat`."""
    years = {f"{columns}{year % 100:02}": year for year in (1992, 1999, 2002, 2006)}
    herds = xlisa.from_table(folder / "mongolia" / "Mongolia_district_attribute.shp", value=years)
    return herds.stlisa.compare_benchmarks(**AS_PUBLISHED).stlisa.summary()


def san_francisco(folder):
    """Our emerging hot spots from the raw points, and ArcGIS's."""
    arcgis = gpd.read_file(folder / "sf_crime" / "arcgis_emerging.gpkg")
    counts = xlisa.from_points(
        folder / "sf_crime" / "sf_crime_points.csv.gz",
        like=arcgis,
        x="x_3395",
        y="y_3395",
        crs=3395,
        step="1 month",
        origin="2013-12-28",
        closed="right",
    )
    return counts.stlisa.emerging_hotspots(weights=xlisa.distance_band(1050)), arcgis


def gistemp(folder):
    """For four years, the percentages of the area that are hot and cold, among cells with a whole record."""
    panel = xlisa.open_panel(folder / "gistemp" / "gistemp_annual.nc", chunks=None)
    cube = panel.where(panel.notnull().all("time")).stlisa.anomaly_hotspots(baseline=slice(1951, 1980))
    areas = cube.stlisa.summary(measure="area").drop(columns="no data").loc[[1975, 1992, 1998, 2016]]
    return 100 * areas[["hot", "cold"]].div(areas.sum(axis=1), axis=0)


def vegetation(folder):
    """Two seasonal records of NDVI, and one of yearly means."""
    grids = folder / "grids"
    return {
        "MODIS, Mato Grosso": xlisa.open_panel(
            grids / "lucc_MT_ndvi.tif", times=grids / "lucc_MT_timeline.txt", chunks=None
        ),
        "MODIS, Somalia": xlisa.open_panel(grids / "modisraster.tif", chunks=None),
        "Global, yearly": xlisa.open_panel(folder / "ndvi_global" / "*.tif", chunks=None),
    }
