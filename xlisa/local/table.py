"""The table of local statistics, which `anchor`, the legends, the command line and the tests read."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from typing import Any

from xlisa.inference.null_models.base import NullModel, check_permutations
from xlisa.local.engine.statistic import LocalStatistic
from xlisa.local.statistics import NAMES

MODULES = {name: importlib.import_module(f"xlisa.local.statistics.{name}") for name in NAMES}
STATISTICS: dict[str, LocalStatistic] = {name: module.STATISTIC for name, module in MODULES.items()}


def null_model_of(attrs: Mapping[Any, Any]) -> NullModel:
    """The null model that a cube's attributes record."""
    statistic = STATISTICS.get(str(attrs.get("statistic")))
    if statistic is None or "permutations" not in attrs:
        return NullModel()
    return statistic.null_model(
        check_permutations(attrs["permutations"]), str(attrs.get("null", "conditional"))
    )
