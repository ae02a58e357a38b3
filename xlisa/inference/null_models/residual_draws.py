"""p of a sum of squared residuals, from permutations of the values that the residuals come from."""

from __future__ import annotations

import math

import numpy as np

from xlisa.inference.null_models.base import BlockInput, TailWriter
from xlisa.inference.null_models.draws import DrawnValues, RandomDraws
from xlisa.inference.tile import TestConfig, TileArrays
from xlisa.kernels import nulls
from xlisa.kernels.residuals import Plans, Reach, count
from xlisa.weights.neighbourhood import Neighbourhood


class ResidualDraws(RandomDraws):
    """The lagged variable holds the squared residuals, and the focal one the values."""

    uses_patterns, draws_focal = False, True

    def columns(self, links: Neighbourhood) -> int:
        """At most how many bins lie within two links of one."""
        before, after, rows, columns = links.reach
        box = (2 * (before + after) + 1) * (4 * rows + 1) * (4 * columns + 1) if links.is_grid else math.inf
        return int(min(links.most * (links.most + 1), box))

    def prepare(self, tile: TileArrays, config: TestConfig) -> None:
        tile.tails.side[:] = 1

    def start(self, block: BlockInput) -> TailWriter:
        links, config, focal = block.links, block.config, block.variables[-1]
        drawn, origin = DrawnValues(block, focal, nulls.SUM), focal.window.origin
        values = np.require(focal.window.values, requirements=["C", "W"])
        of_row = links.starts[:0] if links.stencil_of_row is None else links.stencil_of_row
        entries = (
            np.require(each, np.int64, ["C", "W"])
            for each in (of_row, links.starts, links.dt, links.dy, links.dx)
        )
        reach = Reach._make([*entries, links.weight, origin[1], block.width * links.wrap])
        terms, held = links.most * (links.most + 1), min(max(2**23 // self.permutations, 2), 256)
        plans = Plans(
            slot_of=np.zeros(values.size, np.int32),
            position=np.empty(terms, np.int64),
            slot=np.empty(terms, np.int64),
            factor=np.empty(terms),
            ends=np.zeros(links.most + 1, np.int64),
            weight=np.empty(links.most),
            keys=np.full(held, -1),
            nulls=np.empty((held, self.permutations)),
        )
        draws: list[np.ndarray] = []

        def write_tails(tile: TileArrays) -> None:
            benchmark, tails = tile.focal_benchmark, tile.tails
            if drawn.load(tile.span):
                draws[:], plans.keys[:] = [drawn.table()], -1
            corner = (
                tile.step - origin[0],
                tile.rows.start - origin[1],
                block.block.columns.start - origin[2],
            )
            rounding = (
                config.epsilon + 2 * config.slack,
                4 * config.slack * (abs(benchmark.mean) + benchmark.std),
            )
            sums = (tile.lagged[0].total, tile.weights.total, tails.status)
            count(
                values,
                reach,
                plans,
                draws[0],
                corner,
                block.block.shape[2],
                rounding,
                *sums,
                tails.upper,
                tails.lower,
            )

        return write_tails
