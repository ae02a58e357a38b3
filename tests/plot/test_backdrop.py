import io
import sys

import cartopy.crs as ccrs
import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr
from matplotlib.colors import to_rgb
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from werkzeug import Request, Response
from xyzservices import TileProvider

import xlisa
from tests.plot.looking import assert_legible, colours_at, colours_within, places, written
from tests.services import LEFT_OPEN, serving
from xlisa import XlisaError, XlisaWarning, geography
from xlisa.legend import COLOURS

HH, LL, NS, BLANK = (COLOURS[name] for name in ("high-high", "low-low", "not significant", "no data"))
ROCA = (-9.5, 38.78)


def quarters(x, y, crs=4326, dims=("y", "x")):
    """High-high in the north-west, low-low in the south-east, and no data in the south-west."""
    codes = np.kron([[-1, 2], [1, 0]], np.ones((10, 10))).astype(np.int8)
    centres = [np.linspace(*ends, 41)[1::2] for ends in (y, x)]
    cube = xlisa.as_cube(xr.DataArray(codes, dict(zip(dims, centres, strict=True))))
    return cube if crs is None else cube.rio.write_crs(crs)


def lines_of(ax, kind):
    return [line.get_xydata() for line in ax.lines if line.get_gid() == kind]


def nearest(ax, kind, point):
    return np.nanmin(np.hypot(*(np.concatenate(lines_of(ax, kind)) - point).T))


def bars(drawn):
    return drawn.figure.findobj(AnchoredSizeBar)


def projected(crs, lon, lat):
    return np.array(pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat))


def test_each_map_has_coasts_and_borders_unless_they_are_turned_off():
    iberia = quarters((348, 362), (35, 45), None, ("lat", "lon")).expand_dims(time=[1, 2])
    for ax in iberia.stlisa.plot.map(col="time").axes.flat:
        assert nearest(ax, "coasts", (ROCA[0] + 360, ROCA[1])) < 0.03
        assert nearest(ax, "borders", (360 - 7.42, 37.2)) < 0.1
    assert not iberia[0].stlisa.plot.map(coasts=False, borders=False).ax.lines
    world = quarters((-180, 180), (-90, 90)).stlisa.plot.map().ax
    assert lines_of(world, "coasts") and not lines_of(world, "borders")


def test_a_grid_in_km_on_a_projection_in_metres_has_its_coasts_in_km():
    cube = quarters((400, 600), (4200, 4400), 32629)
    cube.x.attrs["units"] = cube.y.attrs["units"] = "km"
    ax = cube.stlisa.plot.map().ax
    assert nearest(ax, "coasts", projected(32629, *ROCA) / 1000) < 2
    assert ax.xaxis.get_major_formatter()(500) == "500 km"


@pytest.mark.parametrize(
    "cube",
    [
        quarters((-12, 2), (35, 45), None),
        quarters((-12, 2), (35, 45), None, ("rlat", "rlon")),
        quarters((0, 20), (0, 20)).assign_coords(nav_lat=(("y", "x"), np.ones((20, 20)))),
    ],
    ids=["no CRS", "rotated about an unknown pole", "curvilinear"],
)
def test_no_coast_is_guessed(cube):
    assert not cube.stlisa.plot.map().ax.lines
    with pytest.raises(XlisaError, match="write_crs"):
        cube.stlisa.plot.map(coasts=True)


def test_coasts_that_cannot_be_drawn_are_explained(monkeypatch):
    with pytest.warns(XlisaWarning, match="100 km"):
        quarters((-9.6, -9.4), (38.7, 38.9)).stlisa.plot.map(coasts=True)
    monkeypatch.setitem(sys.modules, "mpl_toolkits.basemap_data", None)
    geography._read.cache_clear()
    with pytest.warns(XlisaWarning, match=r"xlisa\[plot\]"):
        assert quarters((-12, 2), (35, 45)).stlisa.plot.map().artists


def test_an_overlay_is_reprojected_from_a_frame_or_a_file(tmp_path):
    shapes = [shapely.box(-9.4, 38.2, -9, 39).buffer(0), shapely.MultiPoint([ROCA]), None]
    frame = gpd.GeoDataFrame(geometry=shapes, crs=4326)
    frame.to_file(tmp_path / "shapes.gpkg")
    for overlay in (frame, tmp_path / "shapes.gpkg"):
        ax = quarters((4e5, 6e5), (4.2e6, 4.4e6), 32629).stlisa.plot.map(overlay=overlay).ax
        ring, point = lines_of(ax, "overlay")
        np.testing.assert_allclose([ring[0], point[0]], [ring[-2], projected(32629, *ROCA)])
        assert nearest(ax, "overlay", projected(32629, -9, 39)) < 0.01


def test_an_overlay_follows_the_maps_longitudes_and_breaks_at_a_projections_seam():
    line = gpd.GeoSeries([shapely.LineString([(-40, 10), (-20, 10)])], crs=4326)
    ax = quarters((0, 360), (-90, 90)).stlisa.plot.map(overlay=line.iloc[0]).ax
    assert nearest(ax, "overlay", (320, 10)) == 0
    ax = quarters((-17e6, 17e6), (-8e6, 8e6), "+proj=robin +lon_0=150").stlisa.plot.map(overlay=line).ax
    x = lines_of(ax, "overlay")[0][:, 0]
    assert np.nanmax(np.abs(np.diff(x))) < 1e5 and np.nanmin(x) < -16e6 and np.nanmax(x) > 16e6


def test_the_scale_bar_measures_the_ground_and_not_mercators_metres(monkeypatch):
    x, y = projected(3857, 10, 60)
    drawn = quarters((x - 2e4, x + 2e4), (y - 2e4, y + 2e4), 3857).stlisa.plot.map()
    (bar,) = bars(drawn)
    assert bar.txt_label.get_text() == "5 km"
    assert bar.size_bar.get_children()[0].get_width() == pytest.approx(5000 / np.cos(np.pi / 3), rel=0.005)
    assert_legible(drawn, monkeypatch)


def test_a_map_without_one_scale_has_a_bar_only_on_request():
    world = quarters((-2e7, 2e7), (-1e7, 1e7), 3857)
    assert not bars(world.stlisa.plot.map()) and not bars(quarters((0, 1), (0, 1)).stlisa.plot.map())
    assert "middle" in bars(world.stlisa.plot.map(scale_bar=True))[0].txt_label.get_text()


def on(projection):
    return plt.subplots(subplot_kw={"projection": projection}, layout="constrained")[1]


@pytest.mark.parametrize("projection", [ccrs.Robinson(150), ccrs.PlateCarree(), ccrs.Orthographic(180, 10)])
def test_a_grid_lands_where_cartopy_puts_its_coordinates(projection, monkeypatch):
    drawn = quarters((0, 360), (-90, 90)).stlisa.plot.map(ax=on(projection))
    spots = [(170, 25), (-170, 35), (-150, -35), (160, -35), (153.64, -28.64)]
    *points, byron = (projection.transform_point(*spot, ccrs.PlateCarree()) for spot in spots)
    assert colours_at(drawn, points) == [HH, NS, LL, BLANK]
    assert nearest(drawn.ax, "coasts", byron) < np.ptp(projection.x_limits) / 200
    assert_legible(drawn, monkeypatch)


def test_projected_places_land_on_cartopys_axes_and_its_extent_is_kept():
    shapes = [shapely.Point(projected(32629, -9, 40)).buffer(4e4), shapely.Point(projected(32629, -7, 38))]
    ax = on(ccrs.PlateCarree())
    ax.set_extent((-12, -4, 36, 42))
    drawn = places(shapes, [1, 2], crs="EPSG:32629").stlisa.plot.map(ax=ax, coasts=False, borders=False)
    assert colours_at(drawn, [(-9, 40), (-7, 38), (-7, 40)]) == [HH, LL, BLANK]
    assert ax.get_xlim() == pytest.approx((-12, -4))


@pytest.fixture
def tiles():
    """A server whose tiles are green in the eastern hemisphere and blue in the western."""
    asked = []

    @Request.application
    def answer(request):
        if not request.path.startswith("/tiles/"):
            return Response(status=404)
        zoom, column, _ = map(int, request.path.split("/")[2:])
        asked.append(request.path)
        image = io.BytesIO()
        plt.imsave(image, np.full((32, 32, 3), to_rgb("lime" if column >= 2**zoom / 2 else "blue")))
        return Response(image.getvalue(), mimetype="image/png")

    with serving(answer) as url:
        yield f"{url}/tiles/{{z}}/{{x}}/{{y}}", asked


@LEFT_OPEN
def test_tiles_show_through_the_data_with_their_credit(tiles, monkeypatch):
    url, asked = tiles
    provider = TileProvider(url=url, name="ours", attribution="$5 or $6")
    x, y = projected(32631, 0, 45)
    cube = quarters((x - 3e3, x + 1e3), (y - 2e3, y + 2e3), 32631).expand_dims(time=[1, 2])
    drawn = cube.stlisa.plot.map(col="time", basemap=provider)
    for ax in drawn.axes.flat:
        empty, west, east = colours_at(
            drawn, [(x - 2e3, y - 1e3), (x - 500, y + 1e3), (x + 500, y + 1e3)], ax
        )
        assert empty == "#0000ff" and ax.get_xlim() == pytest.approx((x - 3e3, x + 1e3))
        for seen, tile in ((west, "blue"), (east, "lime")):
            assert to_rgb(seen) == pytest.approx(np.dot([0.65, 0.35], [to_rgb(NS), to_rgb(tile)]), abs=0.01)
    assert len(asked) == len(set(asked))
    assert r"\$5 or \$6" in [text for text, _ in written(drawn, monkeypatch)]


@LEFT_OPEN
def test_tiles_cross_the_antimeridian_and_a_failure_keeps_the_key_private(tiles):
    cube = quarters((178, 186), (-20, -16))
    assert colours_at(cube.stlisa.plot.map(basemap=tiles[0]), [(179, -19), (181, -19)]) == [
        "#00ff00",
        "#0000ff",
    ]
    with pytest.raises(XlisaError, match="could not be fetched") as raised:
        cube.stlisa.plot.map(basemap=tiles[0].replace("tiles", "secret"))
    assert "secret" not in str(raised.value)


def test_many_places_are_not_a_mesh():
    x, y = (each.ravel() for each in np.mgrid[:20, :10])
    drawn = places(shapely.box(x, y, x + 1, y + 1), np.where(x < 10, -1, 0)).stlisa.plot.map()
    assert colours_within(drawn, (0.5, 0.5), (9.5, 9.5)) == {BLANK}
    seams = colours_within(drawn, (10.5, 0.5), (19.5, 9.5))
    assert np.abs(np.array([to_rgb(each) for each in seams]) - to_rgb(NS)).max() < 0.02
    few = places(shapely.box(x, y, x + 1, y + 1)[:20], [-1] * 20).stlisa.plot.map()
    assert colours_within(few, (0.5, 0.5), (1.5, 9.5)) > {BLANK}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda: {"coasts": "yes"}, "True or False"),
        (lambda: {"overlay": 3}, "GeoDataFrame"),
        (lambda: {"overlay": "absent.gpkg"}, "cannot be read"),
        (lambda: {"basemap": "streets"}, "no source of tiles"),
        (lambda: {"stretch": 0}, "true shape"),
        (lambda: {"stretch": 2, "ax": on(ccrs.Robinson())}, "distort"),
        (lambda: {"ax": on(ccrs.Orthographic(180, -40))}, "Centre it"),
        (lambda: {"overlay": shapely.Point(100, 0)}, "lies on the map"),
    ],
)
def test_bad_input_names_the_remedy(options, message):
    with pytest.raises((XlisaError, XlisaWarning), match=message):
        quarters((-12, 2), (35, 45)).stlisa.plot.map(**options())
