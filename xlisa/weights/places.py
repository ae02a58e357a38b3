"""The shapes of a panel's places, and which of them touch."""

from __future__ import annotations

from types import ModuleType

import numpy as np
from scipy import sparse

from xlisa.errors import XlisaError, function_name, require
from xlisa.panel.labels import listed
from xlisa.panel.layout import Layout
from xlisa.weights.limits import MAX_LINKS, check_link_count
from xlisa.weights.links import GraphLinks, to_links
from xlisa.weights.sources import graph_entries
from xlisa.weights.stencils import Wrap


def vector_library(name: str) -> ModuleType:
    return require(name, extra="vector", purpose="Finding the neighbours of places")


def every_shape(layout: Layout, what: object) -> np.ndarray:
    """Each place's shape; none is missing or empty."""
    dim, shapes = layout.space_dims[0], layout.geometry
    if shapes is None or len(shapes) != layout.shape[2]:
        raise XlisaError(
            f"{what} needs a grid or the places' shapes, and {dim!r} has no geometry coordinate. Build the "
            f"panel with {function_name('from_table(..., geometry=...)')}, or give "
            f"{function_name('weights=xlisa.graph(source)')}."
        )
    shapely = vector_library("shapely")
    shapes = np.where(shapely.is_geometry(shapes), shapes, np.array(None))
    absent = ~np.isfinite(shapely.bounds(shapes)).all(axis=1)
    if absent.any():
        raise XlisaError(
            f"{what} needs every place's shape, and there is none for "
            f"{listed(layout.source.get_index(dim)[absent])}. Drop those places, or give them shapes."
        )
    return shapes


def _over_the_seam(layout: Layout, shapes: np.ndarray, wrap: Wrap, what: object) -> np.ndarray:
    """The places on the west edge of a map that goes right round, if its edges are to be joined."""
    west, _, east, _ = vector_library("shapely").bounds(shapes).T
    if wrap and layout.is_geographic and abs(east.max() - west.min() - 360) < 1e-9:
        return np.flatnonzero(west == west.min())
    if wrap is True:
        raise XlisaError(
            f"{what} has no edges to join, since these places do not span 360 degrees of longitude. "
            "Leave wrap out."
        )
    return np.zeros(0, np.int64)


def touching(layout: Layout, what: object, *, rook: bool, order: int, wrap: Wrap) -> GraphLinks:
    """Polygons that share a vertex, or under `rook` an edge, up to `order` moves away."""
    shapes, shapely = every_shape(layout, what), vector_library("shapely")
    kinds = shapely.get_type_id(shapes)
    other = ~np.isin(kinds, [shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON])
    if other.any():
        raise XlisaError(
            f"{what} links polygons that touch, and the places include a {shapes[other][0].geom_type}. "
            f"Use {function_name('weights=xlisa.knn(k)')} or {function_name('xlisa.distance_band(radius)')}."
        )
    copied, size = _over_the_seam(layout, shapes, wrap, what), len(shapes)
    everything = np.concatenate(
        [shapes, shapely.transform(shapes[copied], lambda xy: xy + np.array([360, 0]))]
    )
    series = vector_library("geopandas").GeoSeries(everything)
    ids, i, j, weight = graph_entries(
        vector_library("libpysal.graph").Graph.build_contiguity(series, rook=rook)
    )
    place = np.r_[np.arange(size), copied][ids.to_numpy()]
    i, j = place[i[weight > 0]], place[j[weight > 0]]
    reached = move = sparse.csr_array((np.ones(len(i), bool), (i, j)), shape=(size, size))
    move = move + sparse.eye_array(size, dtype=bool)
    for _ in range(order - 1):
        parts, links = [], 0
        # In bands of rows, so that too high an order is refused before it fills the memory.
        for band in np.array_split(np.arange(size), min(size, 1 + 64 * reached.nnz // MAX_LINKS)):
            parts.append(reached[band] @ move)
            check_link_count(links := links + parts[-1].nnz, what)
        if links == reached.nnz:
            break
        reached = sparse.vstack(parts, format="csr")
    i, j = reached.nonzero()
    return to_links(i[i != j], j[i != j], np.ones(np.count_nonzero(i != j)), size)
