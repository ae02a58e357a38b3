"""Weights as dense matrices, and the small panels that they are checked on."""

import numpy as np
import pyproj
import xarray as xr

from xlisa.panel.layout import find_layout
from xlisa.weights.base import space_links
from xlisa.weights.links import GraphLinks

EARTH = 6_371_008.8


def links_of(weights, panel):
    return space_links(weights, find_layout(panel))


def dense(weights, panel):
    """The matrix over cells in reading order, or over places, after checking the links' contract."""
    links, (_, rows, columns) = links_of(weights, panel), find_layout(panel).shape
    matrix = np.zeros((rows * columns, rows * columns))
    assert (links.weight > 0).all()
    if isinstance(links, GraphLinks):
        place = np.repeat(np.arange(columns), np.diff(links.starts))
        assert (np.diff(place * columns + links.neighbour) > 0).all()
        matrix[place, links.neighbour] = links.weight
    else:
        for row, stencil in enumerate(links.stencil_of_row):
            part = slice(*links.starts[stencil : stencil + 2])
            dy, dx, weight = links.dy[part], links.dx[part], links.weight[part]
            assert (np.abs(dy) < rows).all() and (np.abs(dx) < columns).all()
            assert (np.diff(dy * 2 * columns + dx) > 0).all()
            for column in range(columns):
                y, x = row + dy, (column + dx) % columns if links.wrap else column + dx
                inside = (y >= 0) & (y < rows) & (x >= 0) & (x < columns)
                np.add.at(matrix[row * columns + column], (y * columns + x)[inside], weight[inside])
    assert not matrix.diagonal().any()
    return matrix


def raster(y, x, crs=None, dims=("y", "x")):
    panel = xr.DataArray(np.zeros((len(y), len(x))), dict(zip(dims, (y, x), strict=True)), dims)
    if crs is None:
        return panel
    return panel.assign_coords(spatial_ref=xr.Variable((), 0, {"crs_wkt": pyproj.CRS(crs).to_wkt()}))


def globe(lat, lon):
    return raster(lat, lon, dims=("lat", "lon"))


def places(shapes=None, labels=None, crs=None, values=None):
    size = len(labels if shapes is None else shapes)
    coords = {"location": np.arange(size) if labels is None else labels}
    if shapes is not None:
        coords["geometry"] = ("location", np.array(list(shapes), object), {"crs": crs} if crs else {})
    return xr.DataArray(np.zeros(size) if values is None else values, coords, "location")


def great_circles(lon, lat):
    """Metres between all pairs, by PROJ's geodesics on a sphere."""
    lon, lat = (np.tile(np.ravel(angle), (np.size(angle), 1)).astype(float) for angle in (lon, lat))
    return pyproj.Geod(a=EARTH, b=EARTH).inv(lon, lat, lon.T.copy(), lat.T.copy())[2]


def band(distance, radius):
    return (distance <= radius) & ~np.eye(len(distance), dtype=bool)


def nearest(distance, k):
    return band(distance, np.sort(distance, axis=1)[:, [k]] * (1 + 1e-9) + 1e-6)
