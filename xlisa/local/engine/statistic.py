"""The definition of a local statistic."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from xlisa.errors import XlisaError, option
from xlisa.inference.null_models.base import ALL_OPTION, NullModel, Permutations, many_draws
from xlisa.inference.tile import TestConfig, TileArrays
from xlisa.weights.neighbourhood import Neighbourhood


class NullModels(NamedTuple):
    """The ways to a p-value under one null: with some permutations, with none, and with all."""

    drawn: NullModel | None
    analytic: NullModel | None
    all_drawn: NullModel | None = None


@dataclass(frozen=True)
class LocalStatistic:
    name: str
    title: str
    z_meaning: str
    classes: Mapping[str, str]  # the colour of each significant class, in the order of their codes
    formula: Callable[[TileArrays, TestConfig], None]
    nulls: Mapping[str, NullModels]  # by the option `null`
    second_input: str | None = None  # the argument that takes further variables, which a cube does not keep
    screen: Callable[[TileArrays], None] | None = None  # checks the values, and marks bins `NOT_TESTED`
    counts_itself: bool = False  # whether a bin is its own neighbour
    needs_squares: bool = False
    upper_class: int | None = None  # the class in the upper tail, where the tail decides it
    attrs: Mapping[str, Any] = field(default_factory=dict)

    def null_model(
        self, permutations: Permutations, null: str, links: Neighbourhood | None = None
    ) -> NullModel:
        if null not in self.nulls:
            remedy = option("null", next(iter(self.nulls)))
            raise XlisaError(f"{option('null', null)} has no meaning for {self.title}. Use {remedy}.")
        drawn, analytic, all_drawn = self.nulls[null]
        if permutations == "all":
            if all_drawn is None:
                columns = drawn.columns(links) if drawn and links else 1
                raise XlisaError(
                    f"{ALL_OPTION} needs a null that is a weighted sum of values, and the {null} null of "
                    f"{self.title} is not one. Use {many_draws(columns)}."
                )
            return all_drawn
        model = drawn if permutations else analytic
        if model is None:
            raise XlisaError(
                f"Under the {null} null, {self.title} needs permutations. Use {option('permutations', 9999)}."
            )
        return replace(model, permutations=permutations, offers_all=all_drawn is not None)
