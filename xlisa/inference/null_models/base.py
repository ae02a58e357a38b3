"""What the rest of the package may ask of a way to a p-value."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np

from xlisa.errors import XlisaError, check_integer, example, option
from xlisa.execution.blocks import Block
from xlisa.inference.benchmark_stats import Sampling
from xlisa.inference.tile import BlockVariable, TestConfig, TileArrays
from xlisa.weights.neighbourhood import Neighbourhood

MOST_PERMUTATIONS, MOST_DRAWS = 9_999_999, 10**8
ALL_OPTION = example("permutations", "all")
_SMALL_CLUSTER = 9

Permutations: TypeAlias = int | Literal["all"]
StepLayers: TypeAlias = Mapping[str, np.ndarray]
TailWriter: TypeAlias = Callable[[TileArrays], None]


@dataclass(frozen=True)
class BlockInput:
    """A block with its variables: the lagged ones, and last the focal one if that is another."""

    block: Block
    column: int  # the block's place among those across the grid
    width: int  # the grid's
    variables: Sequence[BlockVariable]
    links: Neighbourhood
    config: TestConfig


@dataclass(frozen=True)
class NullModel:
    """The defaults: a continuous p with no floor, as for a cube whose test is not known."""

    permutations: int = 0  # those that are drawn
    offers_all: bool = False  # whether the same test can be run with all permutations

    is_discrete: ClassVar[bool] = False  # whether p takes few values
    reads_shape: ClassVar[bool] = False  # whether its warnings need the null's skewness and kurtosis
    p_from_z: ClassVar[bool] = False
    uses_patterns: ClassVar[bool] = False
    draws_focal: ClassVar[bool] = False  # whether it draws the focal variable, within two links of a bin
    levels: ClassVar[tuple[float, ...]] = (0.05, 0.01, 0.001, 0.0001)  # the p-values that a map tells apart

    def smallest_p(self, alternative: object) -> float:
        return 0.0

    def described(self, attrs: Mapping[Any, Any]) -> str:
        """Where p comes from, for a sentence about the cube with these attributes."""
        return "an exact distribution"

    def columns(self, links: Neighbourhood) -> int:
        """The bins that one permutation draws: a bin's neighbours, and a spare."""
        return links.most + 1

    def sampling(self, links: Neighbourhood, size: int, seed: int) -> Sampling:
        """What to draw from benchmarks of at most `size` bins."""
        return Sampling()

    def prepare(self, tile: TileArrays, config: TestConfig) -> None:
        """Write what a formula may go on to change."""

    def start(self, block: BlockInput) -> TailWriter:
        """A function that writes the tails of the block's tiles, out of `permutations` + 1."""
        raise NotImplementedError

    def notices(self, steps: StepLayers, attrs: Mapping[Any, Any]) -> Iterator[str]:
        """Warnings about the test, from a cube's computed per-step layers."""
        yield from ()

    def all_as_remedy(self, attrs: Mapping[Any, Any], merit: str) -> str:
        """All permutations and their `merit`, for a warning; or nothing, where they would be refused."""
        patterns = str(attrs.get("weight_patterns"))
        if not self.offers_all or patterns == "many":
            return ""
        proviso = (
            "" if patterns == "equal" else " (unless missing bins give unequal weights too many patterns)"
        )
        return f"{ALL_OPTION}{proviso}, which {merit}"


def check_permutations(value: object) -> Permutations:
    if not isinstance(value, str):
        return check_integer("permutations", value, low=0, high=MOST_PERMUTATIONS)
    if value == "all":
        return "all"
    raise XlisaError(
        f"{option('permutations', value)} cannot be used. Give a whole number from 0 to "
        f'{MOST_PERMUTATIONS:,}, or "all".'
    )


def needs_seed(permutations: object) -> bool:
    """Whether anything is drawn at random."""
    return not isinstance(permutations, str) and bool(permutations)


def many_draws(columns: int) -> str:
    """The option to use where all permutations cannot be had."""
    return option("permutations", min(99_999, MOST_DRAWS // columns))


def tail_count(alternative: object) -> int:
    return 2 if alternative == "two-sided" else 1


def needed_p(steps: StepLayers, attrs: Mapping[Any, Any]) -> np.ndarray:
    """The p at which a small cluster is found."""
    if attrs.get("correction") == "fdr" and "n_tests" in steps:
        return attrs["alpha"] * _SMALL_CLUSTER / np.maximum(steps["n_tests"], 1)
    return steps["critical_p"]


def permutations_for(p: float, attrs: Mapping[Any, Any]) -> tuple[int, int]:
    """The permutations that reach p, and the most that the cube's weights allow."""
    most = min(MOST_PERMUTATIONS, MOST_DRAWS // (int(attrs.get("most_neighbours", 0)) + 1))
    return math.ceil(tail_count(attrs.get("alternative")) / p * (1 - 1e-7)) - 1, most
