"""The options that the local statistics share, checked once."""

from __future__ import annotations

import dataclasses
import secrets
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import xarray as xr

from xlisa.benchmark import Benchmark, describe
from xlisa.cube.classes import is_cube
from xlisa.cube.notices import MOST_PERMUTATIONS
from xlisa.errors import XlisaError, check_choice, check_flag, check_integer
from xlisa.inference.corrections import SignificanceRule
from xlisa.kernels.inference import ALTERNATIVES
from xlisa.panel.dates import dated_bands
from xlisa.panel.layout import Layout, find_layout
from xlisa.weights.base import Weights, as_weights


def resolve_seed(seed: object, permutations: int = 1) -> int:
    """The seed as given, or a new one where there is something to draw."""
    if seed is None:
        return secrets.randbelow(2**31) if permutations else 0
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

    weights: Weights
    benchmark: Benchmark
    alternative: str
    alpha: float
    correction: str
    correction_scope: str
    permutations: int = 0
    null: str = "conditional"
    row_standardize: bool = True
    ddof: int = 0
    seed: Any = None
    time_dim: Hashable | None = None
    x_dim: Hashable | None = None
    y_dim: Hashable | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Options:
        """The options among a public function's arguments."""
        return cls(**{name: arguments[name] for name in cls.__dataclass_fields__ if name in arguments})

    def __post_init__(self) -> None:
        self.weights = as_weights(self.weights)
        self.rule = SignificanceRule(self.alpha, self.correction, self.correction_scope)
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("null", self.null, ("conditional", "total"))
        self.permutations = check_integer("permutations", self.permutations, low=0, high=MOST_PERMUTATIONS)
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
        dims = {"time_dim": self.time_dim, "x_dim": self.x_dim, "y_dim": self.y_dim}
        if isinstance(panel, xr.DataArray):
            dims = {name: dim for name, dim in dims.items() if strict or dim in panel.dims}
            panel = panel if self.time_dim else dated_bands(panel)
        return find_layout(panel, **dims)

    def attrs(self) -> dict[str, Any]:
        """The options as plain strings and numbers, but for the weights and the dimensions."""
        return {
            "benchmark": describe(self.benchmark),
            "permutations": self.permutations,
            "alternative": self.alternative,
            "alpha": self.rule.alpha,
            "correction": self.correction,
            "correction_scope": self.correction_scope,
            "null": self.null,
            "row_standardize": int(self.row_standardize),
            "ddof": self.ddof,
            "seed": self.seed,
        }
