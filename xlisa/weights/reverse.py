"""Transposed links, which the variances of global statistics need."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from xlisa.weights.links import GraphLinks, GridLinks, Links, owners, starts_of


def _matches(forward: np.ndarray, backward: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The links whose opposite exists, and those opposites, from a key for each link and its opposite."""
    _, link, opposite = np.intersect1d(forward, backward, assume_unique=True, return_indices=True)
    return link[link.argsort()], opposite[link.argsort()]


def _of_graph(links: GraphLinks) -> tuple[Links, Links]:
    size, i, j, weight = len(links.own), owners(links.starts), links.neighbour, links.weight
    order, (link, opposite) = np.argsort(j, kind="stable"), _matches(i * size + j, j * size + i)
    return (
        GraphLinks(starts_of(j, size), i[order], weight[order], links.own),
        GraphLinks(starts_of(i[link], size), j[link], weight[link] * weight[opposite], links.own),
    )


def _of_grid(links: GridLinks, columns: int) -> tuple[Links, Links]:
    rows, of_row = len(links.stencil_of_row), links.stencil_of_row
    if len(links.own) == 1:
        entry = np.arange(len(links.dy))
        row = far = np.zeros_like(entry)
    else:
        counts = np.diff(links.starts)[of_row]
        row = np.repeat(np.arange(rows), counts)
        entry = np.arange(len(row)) + np.repeat(links.starts[of_row] - counts.cumsum() + counts, counts)
        far, of_row = row + links.dy[entry], np.arange(rows)
        inside = (far >= 0) & (far < rows)
        entry, row, far = entry[inside], row[inside], far[inside]
    dy, dx, weight = links.dy[entry], links.dx[entry], links.weight[entry]

    def key(row: np.ndarray, dy: np.ndarray, dx: np.ndarray) -> np.ndarray:
        return (row * 2 * rows + dy + rows) * 2 * columns + (dx % columns if links.wrap else dx + columns)

    def gathered(row: np.ndarray, dy: np.ndarray, dx: np.ndarray, weight: np.ndarray) -> GridLinks:
        size = int(of_row.max()) + 1
        return GridLinks(of_row, starts_of(row, size), dy, dx, weight, np.zeros(size), links.wrap)

    order, (link, opposite) = np.lexsort((-dx, -dy, far)), _matches(key(row, dy, dx), key(far, -dy, -dx))
    return (
        gathered(far[order], -dy[order], -dx[order], weight[order]),
        gathered(row[link], dy[link], dx[link], weight[link] * weight[opposite]),
    )


def reverse_and_mutual(links: Links, columns: int, *, symmetric: bool) -> tuple[Links, Links]:
    """For links with the weights w_ij, the links with w_ji and those with w_ij w_ji."""
    if symmetric:
        return links, replace(links, weight=links.weight**2)
    return _of_grid(links, columns) if isinstance(links, GridLinks) else _of_graph(links)
