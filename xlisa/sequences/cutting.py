"""Cutting a tree into clusters, and choosing how many."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xlisa.errors import XlisaError, check_integer, mention, option
from xlisa.kernels.linkage import lay_out
from xlisa.sequences.tree import Tree

_MOST_CLUSTERS = 127
_ELBOW_SPAN = 30
_BATCH_VALUES = 2**21


@dataclass(frozen=True)
class Request:
    """The checked options of a cut."""

    n_clusters: int | None
    min_size: int | float

    @classmethod
    def of(cls, n_clusters: object, min_size: object) -> Request:
        count = (
            None
            if n_clusters is None
            else check_integer("n_clusters", n_clusters, low=1, high=_MOST_CLUSTERS)
        )
        if isinstance(min_size, numbers.Integral) and not isinstance(min_size, bool) and int(min_size) >= 1:
            return cls(count, int(min_size))
        if isinstance(min_size, numbers.Real) and 0 < float(min_size) < 1:
            return cls(count, float(min_size))
        raise XlisaError(
            f"{option('min_size', min_size)} cannot be used. Give a whole number of places, such as 50, "
            "or a share of them between 0 and 1, such as 0.01."
        )

    def least(self, places: int) -> int:
        """The fewest places that a cluster may have."""
        if self.min_size > places:
            given = mention("min_size", f"min_size={self.min_size:,}", str(self.min_size))
            raise XlisaError(f"{given} is more than all {places:,} places. Lower it.")
        return self.min_size if isinstance(self.min_size, int) else math.ceil(self.min_size * places - 1e-9)

    def check_leaves(self, leaves: int) -> None:
        if self.n_clusters is not None and self.n_clusters > leaves:
            raise XlisaError(
                f"{option('n_clusters', self.n_clusters)} is more than the number of distinct sequences, "
                f"{leaves}. Equal ones cannot be split: ask for at most {leaves}, or leave "
                f"{mention('n_clusters')} out."
            )


class Cut(NamedTuple):
    groups: np.ndarray  # each leaf's cluster, from 0 for the largest
    sizes: np.ndarray
    means: np.ndarray  # each cluster's mean features
    spreads: np.ndarray  # the mean distance within each cluster
    height: float
    positions: np.ndarray  # each leaf's place in the dendrogram
    curve: np.ndarray  # the mean distance within clusters, for 1, 2, ... of them
    elbow: int


def likeness(features: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The dot products of integer rows with a few means, without a float copy of all the rows."""
    batches = np.array_split(features, max(features.size // _BATCH_VALUES, 1))
    # einsum gives equal rows equal sums wherever they lie, which a threaded BLAS does not promise.
    return np.concatenate([np.einsum("ij,kj->ik", batch.astype(np.float64), means) for batch in batches])


class _Branches:
    """The splits that leave enough places on both sides, from the highest down."""

    def __init__(self, tree: Tree, least: int) -> None:
        places, self._starts, self._stops = lay_out(tree.linkage, tree.sizes)
        self._children = tree.linkage[:, :2].astype(np.int64)
        self.splits = np.flatnonzero(places[self._children].min(axis=1) >= least)[::-1]
        self.positions = self._starts[: len(tree.sizes)]
        self._order = np.argsort(self.positions)
        self._features, self._sizes = tree.features()[self._order], tree.sizes[self._order]

    def cut(self, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each leaf's cluster, and the clusters' sizes and mean features."""
        cores, strays = self._nodes(count)
        groups = np.empty(len(self._sizes), np.int32)
        sizes, sums = self._totals(cores)
        homes = np.arange(count)
        if strays:
            stray_sizes, stray_sums = self._totals(strays)
            nearest = likeness(stray_sums, sums / sizes[:, None]).argmax(axis=1)
            np.add.at(sizes, nearest, stray_sizes)
            np.add.at(sums, nearest, stray_sums)
            homes = np.concatenate([homes, nearest])
        for node, home in zip([*cores, *strays], homes, strict=True):
            groups[self._span(node)] = home
        return groups[self.positions], sizes, sums / sizes[:, None]

    def _nodes(self, count: int) -> tuple[list[int], list[int]]:
        """The nodes that the splits leave, and the small ones that branch off above those splits."""
        leaves = len(self._sizes)
        cores, strays = [2 * leaves - 2], []
        for split in self.splits[: count - 1]:
            start, target = self._starts[leaves + split], leaves + split
            node = next(core for core in cores if self._starts[core] <= start < self._stops[core])
            cores.remove(node)
            while node != target:
                left, right = self._children[node - leaves]
                node, stray = (left, right) if start < self._stops[left] else (right, left)
                strays.append(stray)
            cores += self._children[split].tolist()
        return cores, strays

    def _span(self, node: int) -> slice:
        return slice(self._starts[node], self._stops[node])

    def _totals(self, nodes: list[int]) -> tuple[np.ndarray, np.ndarray]:
        spans = [self._span(node) for node in nodes]
        sizes = np.array([self._sizes[span].sum() for span in spans])
        return sizes, np.array([self._features[span].sum(axis=0, dtype=np.int32) for span in spans])


def _spreads(means: np.ndarray) -> np.ndarray:
    steps = means.shape[1] // 4
    return np.maximum(steps - (means**2).sum(axis=1), 0) / steps


def _elbow(curve: np.ndarray, places: int) -> int:
    """The number of clusters whose point lies furthest below the curve's chord."""
    span = min(_ELBOW_SPAN, places)
    # A curve that runs out of splits is flat from there on, so its last point can be the elbow.
    points = np.pad(curve[:span], (0, max(span - len(curve), 0)), mode="edge")
    return int(np.argmax(np.linspace(points[0], points[-1], span) - points)) + 1


def cut(tree: Tree, request: Request) -> Cut:
    """Cut the tree as asked, or at its elbow."""
    places = int(tree.sizes.sum())
    request.check_leaves(len(tree.sizes))
    least = request.least(places)
    branches = _Branches(tree, least)
    most = len(branches.splits) + 1
    if request.n_clusters is not None and request.n_clusters > most:
        raise XlisaError(
            f"{option('n_clusters', request.n_clusters)} cannot be had with "
            f"{option('min_size', request.min_size)}: the tree has only {most} branches of at least "
            f"{least:,} places. Lower one of them."
        )
    cuts = map(branches.cut, range(1, min(max(_ELBOW_SPAN, request.n_clusters or 0), most) + 1))
    curve = np.array([np.sum(sizes * _spreads(means)) / places for _, sizes, means in cuts])
    elbow = _elbow(curve, places)
    count = request.n_clusters or elbow
    groups, sizes, means = branches.cut(count)
    order = np.lexsort((np.unique(groups, return_index=True)[1], -sizes))
    heights = [tree.linkage[:, 2].max(initial=0), *tree.linkage[branches.splits[:count], 2], 0]
    height = float(heights[count - 1] + heights[count]) / 2
    groups, means = np.argsort(order).astype(np.int32)[groups], means[order]
    return Cut(groups, sizes[order], means, _spreads(means), height, branches.positions, curve, elbow)
