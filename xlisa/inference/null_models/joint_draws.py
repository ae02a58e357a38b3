"""p of squared differences over several variables, from permutations that move whole bins."""

from __future__ import annotations

import numpy as np

from xlisa.inference.null_models.base import BlockInput, TailWriter
from xlisa.inference.null_models.draws import DrawnValues, RandomDraws
from xlisa.inference.tile import TestConfig, TileArrays
from xlisa.kernels import joint_counting, nulls


class JointDraws(RandomDraws):
    """The formula writes the bounds, on standardised values. z takes its moments from the draws."""

    def prepare(self, tile: TileArrays, config: TestConfig) -> None:
        return

    def start(self, block: BlockInput) -> TailWriter:
        return _JointCounter(block).count


class _JointCounter:
    def __init__(self, block: BlockInput) -> None:
        # The variables are valid in the same bins, so one rank draws one bin of each.
        self._drawn = [DrawnValues(block, variable, nulls.SQUARES) for variable in block.variables]

    def count(self, tile: TileArrays) -> None:
        loaded = [each.load(tile.span) for each in self._drawn]
        if any(loaded):
            found = [
                (each.null, moments.std) for each, moments in zip(self._drawn, tile.benchmarks, strict=True)
            ]
            squares = sum(null.prefix_squares / std**2 for null, std in found)
            self._sums = np.array([*(null.prefix / std for null, std in found), squares])
            self._spare = np.array([null.spare / std for null, std in found])
        own = np.array([(x.own - b.mean) / b.std for x, b in zip(tile.lagged, tile.benchmarks, strict=True)])
        number, tails = tile.weights.pattern, tile.tails
        arrays = (number, own, tails.low, tails.high, tails.upper, tails.lower)
        tested = np.flatnonzero(tails.status == 0)
        order = tested[np.argsort(number[tested], kind="stable")]
        joint_counting.count(self._sums, tile.patterns, order, *arrays, tile.out.z_score)
        if tile.inside:
            draws, (entry, place) = self._drawn[0].draws, self._drawn[0].own_draws(tile)
            entry, place = entry[kept := tails.status[place] == 0], place[kept]
            own_draws = (draws.row[entry], draws.column[entry], place)
            joint_counting.replace_own_draws(self._sums, self._spare, tile.patterns, *own_draws, *arrays)
