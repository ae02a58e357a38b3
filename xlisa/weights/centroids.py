"""Distances between the centroids of places, on a plane or on a sphere."""

from __future__ import annotations

import itertools
import math

import numpy as np
from scipy.spatial import KDTree

from xlisa.errors import XlisaError
from xlisa.panel.layout import Layout
from xlisa.weights import projection
from xlisa.weights.limits import check_link_count
from xlisa.weights.places import every_shape, vector_library
from xlisa.weights.radius import Radius, check_degrees
from xlisa.weights.spacing import SLACK

_SAMPLE = 500


class Centroids:
    """Points on a plane, or on a sphere of radius `globe`, where the tree measures chords."""

    def __init__(self, points: np.ndarray, globe: float | None = None) -> None:
        self._points, self._globe, self._tree = points, globe, KDTree(points)

    def pairs_within(self, radius: float, what: object) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each pair once, and its distance."""
        reach = self._reach(radius)
        self._check_size(np.full(len(self._points), reach), what)
        i, j = self._tree.query_pairs(reach, output_type="ndarray").T
        return i, j, self._along_ground(np.linalg.norm(self._points[i] - self._points[j], axis=1))

    def kth_distance(self, k: int) -> np.ndarray:
        return self._along_ground(self._kth_chord(k))

    def gaps(self) -> np.ndarray:
        """The distance from each distinct point to the nearest other; none if there is but one."""
        distinct = np.unique(self._points, axis=0)
        return Centroids(distinct, self._globe).kth_distance(1) if len(distinct) > 1 else np.zeros(0)

    def mean_neighbours(self, radius: float) -> float:
        return self._mean_within(np.full(len(self._points), self._reach(radius)))

    def nearest(self, k: int, what: object) -> tuple[np.ndarray, np.ndarray]:
        """The links from each place to its k nearest, and to those that tie with the k-th."""
        check_link_count(k * len(self._points), what)
        reach = self._kth_chord(k) * (1 + SLACK)
        self._check_size(reach, what)
        found = self._tree.query_ball_point(self._points, reach)
        i = np.repeat(np.arange(len(found)), np.fromiter(map(len, found), np.int64))
        j = np.fromiter(itertools.chain.from_iterable(found), np.int64)
        return i[i != j], j[i != j]

    def _reach(self, radius: float) -> float:
        reach = radius * (1 + SLACK)
        if self._globe is None:
            return reach
        return 2 * self._globe * math.sin(min(reach / self._globe, math.pi) / 2) * (1 + 1e-12)

    def _kth_chord(self, k: int) -> np.ndarray:
        return self._tree.query(self._points, [k + 1])[0][:, 0]

    def _along_ground(self, chord: np.ndarray) -> np.ndarray:
        if self._globe is None:
            return chord
        return 2 * self._globe * np.arcsin(np.minimum(chord / (2 * self._globe), 1))

    def _check_size(self, reach: np.ndarray, what: object) -> None:
        check_link_count(self._mean_within(reach) * len(reach), what)

    def _mean_within(self, reach: np.ndarray) -> float:
        """The mean number of neighbours, from a sample of the places."""
        some = slice(None, None, max(len(reach) // _SAMPLE, 1))
        counts = self._tree.query_ball_point(self._points[some], reach[some], return_length=True)
        return float(counts.mean() - 1)


def _centres(shapes: np.ndarray, geographic: bool) -> np.ndarray:
    shapely = vector_library("shapely")
    if geographic:
        # A shape that lies across the map's seam would have its centroid half a world away.
        west, _, east, _ = shapely.bounds(shapes).T
        wide = np.flatnonzero(east - west > 180)
        xy, shape = shapely.get_coordinates(shapes[wide], return_index=True)
        xy[:, 0] += 360 * (xy[:, 0] < (west + east)[wide][shape] / 2)
        joined = shapely.set_coordinates(shapes[wide], xy)
        west, _, east, _ = shapely.bounds(joined).T
        # A shape in one piece may truly be wide, unless it is far narrower the other way round.
        across = (west < east) & (east - west < np.where(shapely.get_num_geometries(joined) > 1, 180, 90))
        shapes = shapes.copy()
        shapes[wide[across]] = joined[across]
    return shapely.get_coordinates(shapely.centroid(shapes))


def _on_sphere(longitudes: np.ndarray, latitudes: np.ndarray, globe: float) -> Centroids:
    lon, lat = np.radians(longitudes % 360), projection.check_latitudes(latitudes)
    ring = np.sin(np.radians(90 - np.abs(lat)))
    return Centroids(globe * np.c_[ring * np.cos(lon), ring * np.sin(lon), np.sin(np.radians(lat))], globe)


def centroids(layout: Layout, radius: Radius | None, what: object) -> Centroids:
    """The places in a radius's unit. With no radius: on the sphere if geographic, else on the map."""
    if radius is not None and radius.unit == "cells":
        raise XlisaError(
            f"{what} counts cells, and this panel has places, not a grid. Give a length such as "
            '"5 km", or use queen(order) for neighbours of neighbours.'
        )
    points = _centres(every_shape(layout, what), layout.is_geographic)
    globe = projection.globe_radius(layout.crs)
    if radius is not None and radius.unit == "coordinates":
        if layout.is_geographic and len(points) > 1:
            check_degrees(radius, math.hypot(*np.ptp(points, axis=0)), "panel")
        return Centroids(points)
    if layout.is_geographic:
        longitudes, latitudes = points.T * projection.degrees_per_unit(layout.crs)
        return _on_sphere(longitudes, latitudes, globe)
    if radius is None:
        return Centroids(points)
    unit = projection.ground_unit(layout, what)
    some = np.r_[
        points[:: max(len(points) // _SAMPLE, 1)], points[points.argmin(0)], points[points.argmax(0)]
    ]
    metrics = projection.local_metrics(layout, *some.T)
    if projection.scale_error(metrics, np.eye(2) * unit**2) <= projection.TRUE_SCALE:
        return Centroids(points * unit)
    longitudes, latitudes = projection.to_degrees(layout, *points.T)
    if np.isnan(longitudes).any():
        raise XlisaError(
            f"{what} is measured on the ground, and {np.isnan(longitudes).sum():,} places lie off the globe "
            "in the panel's CRS. Check the CRS, or give the radius as a number in map units."
        )
    return _on_sphere(longitudes, latitudes, globe)
