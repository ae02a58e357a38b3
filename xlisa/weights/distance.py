"""Weights by distance: bands, inverse distance, kernels and nearest neighbours."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from xlisa.errors import XlisaError, option, warn
from xlisa.panel.labels import listed
from xlisa.panel.layout import Layout
from xlisa.weights.grid_metric import grid_metric
from xlisa.weights.limits import check_weights
from xlisa.weights.links import GraphLinks, GridLinks, to_links
from xlisa.weights.radius import Radius
from xlisa.weights.rule import WeightsRule, call_text
from xlisa.weights.spacing import SLACK
from xlisa.weights.stencils import Stencil

KERNELS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "gaussian": lambda z: np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi),
    "triangular": lambda z: 1 - z,
    "parabolic": lambda z: 3 / 4 * (1 - z**2),
    "bisquare": lambda z: 15 / 16 * (1 - z**2) ** 2,
    "cosine": lambda z: math.pi / 4 * np.sin(math.pi / 2 * (1 - z)),  # The sine is exactly 0 at the radius.
    "exponential": lambda z: np.exp(-z),
    "boxcar": np.ones_like,
}
_MAX_POWER = 10
MAX_NEAREST = 100_000


@dataclass(frozen=True, repr=False)
class WithinRadius(WeightsRule):
    """Neighbours within a radius: weighted by a `power`, by a kernel `function`, or equally."""

    radius: Radius
    power: float | None = None
    function: str | None = None
    symmetric: ClassVar[bool] = True

    def describe(self) -> dict[str, Any]:
        if self.power is not None:
            return {"kind": "inverse_distance", "radius": self.radius.given, "power": self.power}
        if self.function is not None:
            return {"kind": "kernel", "radius": self.radius.given, "function": self.function}
        return {"kind": "distance_band", "radius": self.radius.given}

    def on_grid(self, layout: Layout) -> GridLinks:
        metric, length = grid_metric(layout, self.radius, self), self.radius.length

        def stencil(row: int) -> Stencil:
            dy, dx, distance = metric.within(row, length)
            weight = self._weigh(distance, metric.slack, lambda _: "The cells of a row at the pole")
            return Stencil(dy[weight > 0], dx[weight > 0], weight[weight > 0])

        metric.check_size(length)
        links = metric.links(stencil, self._own)
        alone = np.flatnonzero(np.diff(links.starts)[links.stencil_of_row] == 0)
        if len(alone) and metric.rows * metric.columns > 1:
            spacing = max(metric.nearest(row, 1)[2].min() for row in (alone if metric.by_row else alone[:1]))
            remedy = f'Give a radius {self._enough(spacing)}, or one in cells, such as "2 cells".'
            if len(alone) == metric.rows:
                raise XlisaError(f"{self} is under one cell, so no cell has a neighbour. {remedy}")
            warn(
                f"{self} leaves {len(alone):,} of {metric.rows:,} rows of cells without neighbours. {remedy}"
            )
        return links

    def on_places(self, layout: Layout) -> GraphLinks:
        from xlisa.weights.centroids import centroids

        points = centroids(layout, self.radius, self)
        labels = layout.source.get_index(layout.space_dims[0])
        i, j, distance = points.pairs_within(self.radius.length, self)
        weight = self._weigh(distance, SLACK, lambda k: f"The places {listed(labels[[i[k], j[k]]])}")
        links = to_links(np.r_[i, j], np.r_[j, i], np.r_[weight, weight], len(labels), own=self._own)
        alone = np.flatnonzero(np.diff(links.starts) == 0)
        if len(alone) and len(labels) > 1:
            warn(
                f"{self} leaves {len(alone):,} of {len(labels):,} places without neighbours "
                f"({listed(labels[alone])}), so their local statistics are undefined unless the weights "
                f"reach across time. Every place has one at a radius "
                f"{self._enough(points.kth_distance(1).max())}."
            )
        return links

    @property
    def _own(self) -> float:
        return 0.0 if self.function is None else float(KERNELS[self.function](np.zeros(1))[0])

    def _weigh(self, distance: np.ndarray, slack: float, name: Callable[[int], str]) -> np.ndarray:
        if self.function is not None:
            z = distance / self.radius.length
            # Otherwise rounding would decide whether a neighbour on the rim has a tiny weight or none.
            return KERNELS[self.function](np.where(z > 1 - slack, 1.0, z))
        if self.power is None:
            return np.ones(len(distance))
        if not distance.all():
            raise XlisaError(
                f"{name(int(distance.argmin()))} lie at one point, so {self} would give them an infinite "
                "weight. Merge or drop them, or use kernel(radius)."
            )
        with np.errstate(over="ignore"):
            return check_weights(distance**-self.power, repr(self))

    def _enough(self, distance: float) -> str:
        """The least radius that reaches `distance`, rounded up to six digits."""
        step = 10.0 ** (math.floor(math.log10(distance)) - 5)
        number = f"{math.ceil(distance / step - 1e-6) * step:.12g}"
        text = {"ground": f'"{number} m"', "cells": f'"{number} cells"'}.get(self.radius.unit, number)
        fades = self.function is not None and not KERNELS[self.function](np.ones(1))[0]
        return f"above {text}" if fades else f"of at least {text}"

    def __repr__(self) -> str:
        kind, radius = self.describe()["kind"], self.radius.given
        return call_text(
            kind, radius, power=(self.power or 1, 1), function=(self.function or "gaussian", "gaussian")
        )


@dataclass(frozen=True, repr=False)
class Nearest(WeightsRule):
    k: int

    def describe(self) -> dict[str, Any]:
        return {"kind": "knn", "k": self.k}

    def on_grid(self, layout: Layout) -> GridLinks:
        self._check_enough(layout, "cells")
        metric = grid_metric(layout, None, self)

        def stencil(row: int) -> Stencil:
            dy, dx, _ = metric.nearest(row, self.k)
            return Stencil(dy, dx, np.ones(len(dy)))

        metric.check_links(self.k)
        return metric.links(stencil, 0.0)

    def on_places(self, layout: Layout) -> GraphLinks:
        from xlisa.weights.centroids import centroids

        self._check_enough(layout, "places")
        i, j = centroids(layout, None, self).nearest(self.k, self)
        return to_links(i, j, np.ones(len(i)), layout.shape[2])

    def _check_enough(self, layout: Layout, noun: str) -> None:
        if self.k >= (size := math.prod(layout.shape[1:])):
            raise XlisaError(
                f"{self} needs more than {self.k:,} {noun}, and the panel has {size:,}. Give a smaller k."
            )

    def __repr__(self) -> str:
        return call_text("knn", self.k)


def check_power(power: object) -> float:
    number: Any = power
    if isinstance(power, bool) or not isinstance(power, numbers.Real) or not 0 < number <= _MAX_POWER:
        raise XlisaError(
            f"{option('power', power, most=80)} cannot be used. Give a number above 0 and up to "
            f"{_MAX_POWER}; the weight is 1 / distance^power."
        )
    return int(number) if number % 1 == 0 else float(number)
