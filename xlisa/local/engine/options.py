"""The options that the local statistics share, checked once."""

from __future__ import annotations

import dataclasses
import secrets
from collections.abc import Iterable
from typing import Any

import xarray as xr

from xlisa.benchmark import Benchmark, describe
from xlisa.cube.classes import is_cube
from xlisa.errors import XlisaError, check_choice, check_flag, check_integer
from xlisa.inference.corrections import SignificanceRule
from xlisa.inference.null_models.base import Permutations, check_permutations, needs_seed
from xlisa.kernels.inference import ALTERNATIVES
from xlisa.panel.dims import Dims
from xlisa.panel.layout import Layout
from xlisa.weights.base import Weights, as_weights


def resolve_seed(seed: object, permutations: Permutations = 1) -> int:
    """The seed as given, or a new one where there is something to draw."""
    if seed is None:
        return secrets.randbelow(2**31) if needs_seed(permutations) else 0
    return check_integer("seed", seed, low=0, high=2**63 - 1)


def recorded(cube: xr.DataArray, names: Iterable[str]) -> dict[str, Any]:
    """The options that a cube was made with. A default in place of a lost one would be another analysis."""
    options = {name: cube.attrs.get(name) for name in names}
    if lost := [name for name, value in options.items() if value is None]:
        raise XlisaError(
            f"This cube has lost the attributes that hold its options {lost}. Analyse the panel again."
        )
    return options


@dataclasses.dataclass
class Options:
    """See `xlisa.moran` for their meaning."""

    weights: Any
    benchmark: Benchmark
    alternative: str
    rule: SignificanceRule
    dims: Dims
    permutations: Permutations = 0
    seed: Any = None
    null: str = "conditional"
    row_standardize: bool = True
    ddof: int = 0

    @classmethod
    def of_cube(cls, cube: xr.DataArray, benchmark: Benchmark) -> Options:
        """The options that a cube was made with, but for the benchmark."""
        rule = SignificanceRule(*recorded(cube, ["alpha", "correction", "correction_scope"]).values())
        dims = Dims._make(dim if dim in cube.dims else None for dim in map(cube.attrs.get, Dims._fields))
        kept = recorded(
            cube, ["weights", "alternative", "permutations", "seed", "null", "row_standardize", "ddof"]
        )
        kept["row_standardize"] = bool(
            check_integer("row_standardize", kept["row_standardize"], low=0, high=1)
        )
        return cls(Weights.from_json(kept.pop("weights")), benchmark, rule=rule, dims=dims, **kept)

    def __post_init__(self) -> None:
        self.weights = as_weights(self.weights)
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("null", self.null, ("conditional", "total"))
        self.permutations = check_permutations(self.permutations)
        self.row_standardize = check_flag("row_standardize", self.row_standardize)
        self.ddof = check_integer("ddof", self.ddof, low=0, high=1)
        self.seed = resolve_seed(self.seed, self.permutations)

    def layout(self, panel: xr.DataArray, *, strict: bool = True) -> Layout:
        """The axes of a panel. Unless `strict`, a named dimension that it lacks is passed over."""
        if is_cube(panel):
            raise XlisaError(
                "This is a LISA cube of classes, not a panel of values. Analyse its layer `observed`, "
                "or call cube.stlisa.anchor(benchmark)."
            )
        held = self.dims if strict else getattr(panel, "dims", ())
        return Dims._make(dim if dim in held else None for dim in self.dims).layout(panel)

    def attrs(self) -> dict[str, Any]:
        """The options as plain strings and numbers, but for the weights and the dimensions."""
        return {
            "benchmark": describe(self.benchmark),
            "permutations": self.permutations,
            "alternative": self.alternative,
            "alpha": self.rule.alpha,
            "correction": self.rule.correction,
            "correction_scope": self.rule.scope,
            "null": self.null,
            "row_standardize": int(self.row_standardize),
            "ddof": self.ddof,
            "seed": self.seed,
        }
