"""Exact p of the number of ones around a one, under equal weights."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from xlisa.inference.null_models.base import BlockInput, NullModel, TailWriter
from xlisa.inference.tile import TileArrays
from xlisa.kernels.hypergeometric import look_up


class Hypergeometric(NullModel):
    is_discrete = True

    def described(self, attrs: Mapping[Any, Any]) -> str:
        return "the hypergeometric distribution"

    def start(self, block: BlockInput) -> TailWriter:
        most, weight = block.links.most, block.links.equal_weight or 1.0

        def write_tails(tile: TileArrays) -> None:
            benchmark, tails = tile.benchmarks[0], tile.tails
            others = (
                benchmark.size - tile.inside,
                float(round(benchmark.size * benchmark.mean) - tile.inside),
            )
            counted = (tile.lagged[0].total, weight, tile.weights.neighbours, tails.status)
            look_up(*counted, *others, most, tails.upper, tails.lower)

        return write_tails
