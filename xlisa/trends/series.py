"""What the trend methods share: reading each place's series, and testing over the map."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xlisa.chunked.classify import Rule, critical_over_map
from xlisa.cube.classes import is_cube
from xlisa.cube.layers import BIN_LAYERS, layer
from xlisa.errors import XlisaError, check_choice
from xlisa.panel.dates import dated_bands
from xlisa.panel.layout import Array, Layout, find_layout
from xlisa.panel.values import decode

NO_DATA = -128


def require_steps(layout: Layout, fewest: int, purpose: str) -> None:
    if layout.shape[0] < fewest:
        raise XlisaError(
            f"{purpose} needs at least {fewest} steps, and there are {layout.shape[0]}. Give a longer panel, "
            "or name the dimension of the steps with time_dim=."
        )


def read_series(
    data: xr.DataArray, name: str, purpose: str, dims: Mapping[str, Hashable | None]
) -> tuple[Layout, list[Array], dict[str, Any]]:
    """The axes, the values of a panel or of a cube's layer, and attributes that say which they are."""
    if isinstance(data, xr.DataArray) and not dims["time_dim"]:
        data = dated_bands(data)
    layout = find_layout(data, **dims)
    require_steps(layout, 2, purpose)
    if is_cube(data):
        check_choice("layer", name, [each for each in BIN_LAYERS if each != "category"])
        title = data.coords.variables[name].attrs.get("long_name", name) if name in data.coords else name
        return layout, layout.split(layer(data, name, purpose=purpose)), {"layer": name, "series": title}
    if name != "z_score":
        raise XlisaError(
            f"layer={name!r} picks a layer of a LISA cube, and this is a plain panel. Leave it out."
        )
    return layout, layout.split(decode(data)), {"series": "values" if data.name is None else str(data.name)}


def significant(p: Array, sign: Array, rule: Rule) -> tuple[Array, Array]:
    """A map's `sign` where p passes the rule, 0 where not and no data where p is NaN; and the critical p."""
    critical = critical_over_map(p, rule)
    return np.where(np.isnan(p), NO_DATA, np.where(p <= critical, sign, 0)).astype(np.int8), critical


def join_maps(
    layout: Layout, members: Sequence[Mapping[str, Array]], attrs: Mapping[str, Any]
) -> dict[str, xr.Variable]:
    """A variable for each name in `attrs`, which gives its attributes or just its long name."""
    return {
        name: layout.join(
            [member[name] for member in members],
            "places" if members[0][name].ndim else "members",
            {"long_name": described} if isinstance(described, str) else dict(described),
        )
        for name, described in attrs.items()
    }
