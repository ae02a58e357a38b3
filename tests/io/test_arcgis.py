"""ArcGIS's own cubes, against the results that it stored in them."""

import numpy as np
import pytest
import shapely
import xarray as xr

import xlisa


@pytest.fixture
def cubes(reference_data):
    return reference_data / "arcgis_cubes"


def test_emerging_hot_spots_from_the_command_line_equal_arcgiss(cubes, tmp_path):
    from xlisa.cli.main import main

    with pytest.raises(SystemExit, match="0"):
        main(
            [
                "emerging",
                f"{cubes}/Cube.nc",
                "--variable",
                "COUNT",
                "--radius",
                "1050",
                "-o",
                f"{tmp_path}/e.nc",
            ]
        )
    found = xlisa.open_cube(tmp_path / "e.nc").pattern
    with xr.open_dataset(cubes / "Cube.nc") as theirs:
        assert found.size == 1996
        np.testing.assert_array_equal(theirs.location_ID[0].values.ravel()[found.location], found.location)
        np.testing.assert_array_equal(found, theirs.EMERGING_COUNT_CATEGORY.values.ravel()[found.location])


@pytest.mark.parametrize(("name", "places"), [("Cube", 1996), ("SpaceTimeCube", 1753)])
def test_the_trend_of_the_counts_equals_arcgiss(cubes, name, places):
    panel = xlisa.open_panel(cubes / f"{name}.nc")
    assert panel.sum() == 74_760 and str(panel.time.values[1])[:10] == "2014-01-28"
    z = panel.stlisa.mann_kendall().z_score.values
    with xr.open_dataset(cubes / f"{name}.nc") as theirs:
        expected = theirs.COUNT_TREND_ZSCORE.values[theirs.PROCESSING_BINARY_MASK.values == 1]
    assert len(expected) == places
    np.testing.assert_allclose(z[np.isfinite(z)], expected, atol=1e-9)


def test_hexagons_tile_their_ground_and_squares_keep_their_crs(cubes):
    hexagons = xlisa.open_panel(cubes / "Cube.nc").geometry.compute()
    assert hexagons.attrs["crs"] == "EPSG:3395"
    assert shapely.union_all(hexagons.values).area == pytest.approx(1996 * 300**2 * np.sqrt(0.75))
    assert np.bincount(shapely.STRtree(hexagons.values).query(hexagons.values, "touches")[0]).max() == 6
    squares = xlisa.open_panel(cubes / "SpaceTimeCube.nc")
    assert squares.rio.crs.to_epsg() == 3395 and squares.rio.resolution() == pytest.approx((300, -300))


@pytest.mark.parametrize(
    ("attrs", "kind"),
    [
        ({"agg_shape_type": "POLYGON"}, "defined locations.*POLYGON"),
        ({"is_forecast": "TRUE"}, "a forecast cube"),
    ],
)
def test_other_kinds_of_cube_are_refused_by_name(tmp_path, attrs, kind):
    attrs = {"description": "Space-Time Pattern Mining Cube", **attrs}
    xr.Dataset({"COUNT": (("time", "locations"), np.ones((3, 4)))}, attrs=attrs).to_netcdf(tmp_path / "c.nc")
    with pytest.raises(xlisa.XlisaError, match=f"ArcGIS space-time cube, but.*{kind}"):
        xlisa.open_panel(tmp_path / "c.nc")
