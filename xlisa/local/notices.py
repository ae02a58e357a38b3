"""The warnings of a cube that was lazy or stored, once its per-step layers are computed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import xarray as xr

from xlisa.cube.notices import give_notices, global_notices, step_layers
from xlisa.execution.runner import computed
from xlisa.local.table import null_model_of


def give_cube_notices(steps: Mapping[str, Any], attrs: Mapping[Any, Any]) -> None:
    give_notices(steps, (*global_notices(steps, attrs), *null_model_of(attrs).notices(steps, attrs)))


def computed_with_notices(values: Any, cube: xr.DataArray | xr.Dataset, attrs: Mapping[Any, Any]) -> Any:
    """Compute lazy values along with a cube's per-step layers, and warn of what those show."""
    values, steps = computed(values, step_layers(cube))
    give_cube_notices(steps, attrs)
    return values
