"""A series of radii that suits a panel's cells or places, from their coordinates alone."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from xlisa.errors import XlisaError, XlisaWarning, option
from xlisa.panel.layout import Layout
from xlisa.weights.centroids import centroids
from xlisa.weights.grid_metric import grid_metric
from xlisa.weights.radius import Radius, parse_radius

_WHAT = "Choosing radii"
_MOST_RADII = 12
_LEAST_RATIO = 1.2  # Closer radii differ by a few links, whose chance effect on z would pass for a peak.
_MOST_NEIGHBOURS = 1000
_MOST_LINKS = 5_000_000  # of the widest band; all the bands are held at once
ENOUGH_NEIGHBOURS = 8


class RadiusSeries(NamedTuple):
    radii: list[str | float]
    fallback: str | float
    """The least of them that gives `ENOUGH_NEIGHBOURS`, or else the greatest."""


def _series(
    unit: Radius, first: float, spacing: float | None, neighbours: Callable[[float], float], most: float
) -> RadiusSeries:
    """Radii in equal ratios, from `first` to where there are `most` neighbours. A lattice has a `spacing`."""
    last = 2.1 * first
    while neighbours(1.1 * last) <= most:
        last *= 1.1
    lengths = np.geomspace(first, last, min(1 + int(math.log(last / first, _LEAST_RATIO)), _MOST_RADII))
    if spacing is not None:
        # Halfway between two rings, so that rounding does not decide who is a neighbour.
        lengths = (np.floor(lengths / spacing) + 0.5) * spacing
    rounded = sorted({float(f"{length:.{2 if spacing is None else 3}g}") for length in lengths})
    name, scale = {"ground": ("m", 1), "cells": ("cells", 1)}.get(unit.unit, ("", 1))
    if name == "m" and rounded[0] >= 1000:
        name, scale = "km", 1000
    radii = [parse_radius(f"{length / scale:.3g} {name}") for length in rounded]
    enough = next((radius for radius in radii if neighbours(radius.length) >= ENOUGH_NEIGHBOURS), radii[-1])
    return RadiusSeries([radius.given for radius in radii], enough.given)


def _most_neighbours(places: int, stencils: int) -> float:
    return min(places / 3, _MOST_NEIGHBOURS, _MOST_LINKS / stencils)


def _on_grid(layout: Layout, unit: Radius) -> RadiusSeries:
    metric = grid_metric(layout, unit, _WHAT)
    row = (metric.rows - 1) // 2
    side = metric.longer_side(row)
    most = _most_neighbours(metric.rows * metric.columns, metric.rows if metric.by_row else 1)
    series = _series(unit, 1.5 * side, side, lambda radius: len(metric.within(row, radius)[2]), most)
    metric.check_size(parse_radius(series.radii[-1]).length)
    return series


def _on_places(layout: Layout, unit: Radius) -> RadiusSeries:
    points, size = centroids(layout, unit, _WHAT), layout.shape[2]
    gaps = points.gaps()
    if not len(gaps):
        raise XlisaError(
            "All the places lie at one point, so no radius tells them apart. Check their shapes."
        )
    low, middle, high = np.quantile(gaps, [0.1, 0.5, 0.9])
    most = _most_neighbours(size, size)
    # Where some places are far denser than the rest, reaching the sparse ones would link too many.
    first = max(1.5 * middle, high if points.mean_neighbours(high) <= most / 4 else 0)
    return _series(unit, first, middle if middle < 1.02 * low else None, points.mean_neighbours, most)


def radius_series(layout: Layout) -> RadiusSeries:
    """Radii on the ground if the panel has a CRS, else in the coordinates' units, else in cells."""
    if (size := math.prod(layout.shape[1:])) < 4:
        raise XlisaError(
            f"{_WHAT} needs four or more cells or places, and the panel has {size}. Check the selection, and "
            f"name unusual axes with {option('x_dim')} and {option('y_dim')}."
        )
    on_globe = layout.crs is not None or layout.is_geographic
    in_units, on_ground, in_cells = (parse_radius(unit) for unit in (1, "1 m", "1 cell"))
    lay_out, last_resort = (_on_grid, in_cells) if layout.is_grid else (_on_places, in_units)
    # The ground cannot be measured on a much distorted map, or only with a warning.
    with suppress(XlisaError, XlisaWarning), warnings.catch_warnings(action="error", category=XlisaWarning):
        return lay_out(layout, on_ground if on_globe else in_units)
    return lay_out(layout, last_resort)
