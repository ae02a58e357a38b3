"""Permutation inference: a step's values are shuffled among its valid bins."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from xlisa.execution.blocks import Block, Window
from xlisa.global_stats.statistic import Sums
from xlisa.global_stats.sums import Network, margins, neighbour_sums

_BATCH_BINS = 2**17


def shuffled_sums(
    z: Window, block: Block, network: Network, observed: Sums, permutations: int, seed: int
) -> Iterator[Sums]:
    """The `Sums` of shuffled copies of one whole step, a batch at a time.

    Every step starts from the seed, so its p-value does not depend on which other steps the panel has.
    """
    values = z.cut(block).ravel()
    valid = np.flatnonzero(~np.isnan(values))
    factor, _, total, _ = (part.ravel()[valid] for part in margins(z, block, network))
    generator, batch = np.random.default_rng(seed), max(_BATCH_BINS // len(values), 1)
    where = slice(None) if len(valid) == len(values) else valid
    for done in range(0, permutations, batch):
        count = min(batch, permutations - done)
        drawn = generator.permuted(np.broadcast_to(values[where], (count, len(valid))), axis=1)
        maps, copies = np.zeros((count, len(values))), block._replace(steps=slice(0, count))
        maps[:, where] = drawn
        lag = neighbour_sums(Window(maps.reshape(copies.shape), (0, 0, 0)), copies, network.forward)
        yield observed._replace(
            cross=np.einsum("pi,pi,i->p", drawn, lag.reshape(count, -1)[:, where], factor),
            linear=np.einsum("pi,i->p", drawn, total),
            square=np.einsum("pi,pi,i->p", drawn, drawn, total),
        )
