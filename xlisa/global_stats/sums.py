"""The sums of a block, by convolution, over the links whose two ends both have a value."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xlisa.execution.blocks import Block, Halo, Window
from xlisa.execution.neighbours import NeighbourSums, halo_of
from xlisa.global_stats.statistic import Sums
from xlisa.kernels.totals import DIGITS, add_digits
from xlisa.panel.layout import Layout
from xlisa.weights.base import Weights, is_symmetric, space_links
from xlisa.weights.links import TimeLinks
from xlisa.weights.neighbourhood import Neighbourhood, join_links
from xlisa.weights.reverse import reverse_and_mutual

_PIECE_BINS = 2**18


class Network(NamedTuple):
    """A panel's weights a_ij, divided by the largest."""

    forward: Neighbourhood
    reverse: Neighbourhood  # a_ji
    mutual: Neighbourhood  # a_ij a_ji
    row_standardize: bool
    unit: float  # the weight that 1 stands for
    shape: tuple[int, int, int]

    @classmethod
    def of(cls, weights: Weights, layout: Layout, row_standardize: bool) -> Network:
        links = space_links(weights, layout)
        largest = float(links.weight.max(initial=0)) or 1.0
        links = replace(links, weight=links.weight / largest)
        reverse, mutual = reverse_and_mutual(links, layout.shape[2], symmetric=is_symmetric(weights))
        forward = join_links(links, TimeLinks(), 1)
        backward = forward if reverse is links else join_links(reverse, TimeLinks(), 1)
        unit = 1.0 if row_standardize else largest
        return cls(forward, backward, join_links(mutual, TimeLinks(), 1), row_standardize, unit, layout.shape)

    def around(self, block: Block, hops: int) -> Block:
        """The block with the bins that lie up to `hops` links from it."""
        halo, (_, rows, columns) = halo_of(self.forward), self.shape
        west, east = block.columns.start - hops * halo.columns, block.columns.stop + hops * halo.columns
        if not (halo.wrap and block.shape[2] < columns):
            west, east = max(west, 0), min(east, columns)
        north, south = block.rows.start - hops * halo.rows, block.rows.stop + hops * halo.rows
        return Block(block.steps, slice(max(north, 0), min(south, rows)), slice(west, east))


class Margins(NamedTuple):
    """Each bin's terms that depend on the mask; w_ij is `factor` times a_ij. All are 0 at a missing bin."""

    factor: np.ndarray
    outward: np.ndarray  # sum of w_ij
    total: np.ndarray  # sum of w_ij + w_ji
    pairs: np.ndarray  # sum of w_ij (w_ij + w_ji)


def reach(networks: Sequence[Network]) -> Halo:
    """The halo is two links wide, since w_ji depends on which of j's own neighbours have a value."""
    halos = [halo_of(network.forward) for network in networks]
    rows, columns = max(halo.rows for halo in halos), max(halo.columns for halo in halos)
    return Halo(0, 0, 2 * rows, 2 * columns, any(halo.wrap for halo in halos))


def _window(values: np.ndarray, block: Block) -> Window:
    return Window(values, (block.steps.start, block.rows.start, block.columns.start))


def _collect(
    window: Window, block: Block, links: Neighbourhood, read: Callable[[NeighbourSums], Sequence[np.ndarray]]
) -> list[np.ndarray]:
    neighbours, found = NeighbourSums(window, block, links), list[np.ndarray]()
    for tile in neighbours.tiles():
        parts = read(neighbours)
        found = found or [np.empty(block.shape) for _ in parts]
        for whole, part in zip(found, parts, strict=True):
            _window(whole, block).cut(tile)[...] = part.reshape(tile.shape)
    return found


def neighbour_sums(window: Window, block: Block, links: Neighbourhood) -> np.ndarray:
    return _collect(window, block, links, lambda neighbours: neighbours.totals()[:1])[0]


def standardise(window: Window, block: Block, mean: np.ndarray, std: np.ndarray) -> Window:
    """A block's z, given each step's moments. Missing bins, and all those of a constant step, are NaN."""
    z = np.subtract(window.cut(block), mean[block.steps, None, None], dtype=np.float64)
    z /= np.where(std > 0, std, np.nan)[block.steps, None, None]
    z[np.isinf(z)] = np.nan
    return _window(z, block)


def margins(z: Window, block: Block, network: Network) -> Margins:
    wider = network.around(block, 1)
    weight, squares = _collect(z, wider, network.forward, lambda neighbours: neighbours.weights()[1:])
    linked = ~np.isnan(z.cut(wider)) & (weight > 0)
    scale = np.divide(
        1.0, weight if network.row_standardize else 1.0, out=np.zeros(wider.shape), where=linked
    )
    factors = _window(scale, wider)
    factor, weight, squares = (_window(part, wider).cut(block) for part in (scale, weight, squares))
    outward = factor * weight
    total = np.where(np.isnan(z.cut(block)), 0.0, outward + neighbour_sums(factors, block, network.reverse))
    pairs = factor * (factor * squares + neighbour_sums(factors, block, network.mutual))
    return Margins(factor, outward, total, pairs)


def _pieces(block: Block, least_rows: int) -> list[Block]:
    """Parts whose dozen working arrays stay small."""
    _, rows, columns = block.shape
    height, length = max(_PIECE_BINS // columns, least_rows, 1), max(_PIECE_BINS // (rows * columns), 1)
    return [
        Block(
            slice(t, min(t + length, block.steps.stop)),
            slice(y, min(y + height, block.rows.stop)),
            block.columns,
        )
        for t in range(block.steps.start, block.steps.stop, length)
        for y in range(block.rows.start, block.rows.stop, height)
    ]


def block_digits(
    window: Window, block: Block, network: Network, mean: np.ndarray, std: np.ndarray
) -> np.ndarray:
    """A block's share of each of the `Sums` of its steps, as digits that add exactly across blocks."""
    digits = np.zeros((len(Sums._fields), block.shape[0], DIGITS))
    for piece in _pieces(block, 8 * halo_of(network.forward).rows):
        around = standardise(window, network.around(piece, 2), mean, std)
        z, (factor, outward, total, pairs) = around.cut(piece), margins(around, piece, network)
        cross = factor * z * neighbour_sums(around, piece, network.forward)
        terms = Sums(outward, pairs, total**2, cross, total * z, total * z**2, z)
        steps = slice(piece.steps.start - block.steps.start, piece.steps.stop - block.steps.start)
        for term, into in zip(terms, digits, strict=True):
            add_digits(np.ascontiguousarray(term).reshape(len(term), -1), into[steps])
    return digits
