"""What the trend methods share: reading each place's series, and testing over the map."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xlisa.cube.build import LONG_NAMES, build_dataset
from xlisa.cube.classes import is_cube
from xlisa.cube.layers import BIN_LAYERS, layer
from xlisa.cube.notices import give_notices, step_layers
from xlisa.errors import XlisaError, check_choice, option
from xlisa.execution.runner import is_lazy
from xlisa.inference.benchmark_stats import count_suspect
from xlisa.inference.corrections import SignificanceRule, critical_over_map
from xlisa.inference.seasonality import seasonal_share
from xlisa.kernels.trend import gather
from xlisa.panel.axes import check_free
from xlisa.panel.dims import Dims
from xlisa.panel.layout import Array, Layout
from xlisa.panel.values import decode

NO_DATA = -128
_BATCH_BINS = 2**14


def checked_layout(data: xr.DataArray, dims: Dims, fewest: int, purpose: str) -> Layout:
    """The axes of a panel or a cube that has at least `fewest` steps."""
    layout = dims.layout(data)
    if layout.shape[0] < fewest:
        raise XlisaError(
            f"{purpose} needs at least {fewest} steps, and there are {layout.shape[0]}. Give a longer panel, "
            f"or name the dimension of the steps with {option('time_dim')}."
        )
    return layout


def tied(z: Array) -> Array:
    """A cube's z-scores as float32, so that equal sums tie whatever order they were added in."""
    return z.astype(np.float32, copy=False)


@dataclass(frozen=True, eq=False)
class Series:
    """The values of a panel, or of a cube's `layer`, for each member of the further axes."""

    layout: Layout
    members: list[Array]
    title: str
    layer: str | None = None

    @classmethod
    def of(cls, data: xr.DataArray, name: str, purpose: str, dims: Dims) -> Series:
        layout = checked_layout(data, dims, 2, purpose)
        data = layout.source
        if is_cube(data):
            check_choice("layer", name, [each for each in BIN_LAYERS if each != "category"])
            members = layout.split(layer(data, name, purpose=purpose))
            title = data.coords.variables[name].attrs.get("long_name", name)
            return cls(layout, [*map(tied, members)] if name == "z_score" else members, title, name)
        if name != "z_score":
            raise XlisaError(
                f"{option('layer', name)} picks a layer of a LISA cube, and this is a plain panel. Leave it "
                "out."
            )
        return cls(layout, layout.split(decode(data)), "values" if data.name is None else str(data.name))

    def result(
        self,
        name: str,
        found: Sequence[Mapping[str, Array]],
        described: Mapping[str, Any],
        options: Mapping[str, Any],
    ) -> xr.Dataset:
        """The Dataset of the maps. A panel's also counts its suspect values, as a cube has done already."""
        attrs = {**({"layer": self.layer} if self.layer else {}), "series": self.title, **options}
        result = build_dataset(self.layout, name, join_maps(self.layout, found, described), attrs)
        checks = []
        for values in self.members:
            suspect = {} if self.layer else count_suspect(values)
            shares = seasonal_share(values, self.layout, is_wanted="period" not in options)
            checks.append(
                {key: count.sum() for key, count in suspect.items()}
                | {key: share[0, ...] for key, share in shares.items()}
            )
        result = result.assign_coords(
            join_maps(self.layout, checks, {key: LONG_NAMES[key] for key in checks[0]})
        )
        if not is_lazy(self.members[0]):
            give_notices(step_layers(result))
        return result


def batches(
    values: np.ndarray, times: np.ndarray, season: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
    """The series of a (steps, places) array as the kernels take them, few enough at once to stay in cache."""
    order, bounds = np.argsort(season, kind="stable"), np.concatenate([[0], np.bincount(season).cumsum()])
    width = max(_BATCH_BINS // len(values), 16)
    for start in range(0, values.shape[1], width):
        yield gather(values[:, start : start + width].astype(np.float64, order="C"), times, order, bounds)


def significant(p: Array, sign: Array, rule: SignificanceRule) -> tuple[Array, Array]:
    """A map's `sign` where p passes the rule, 0 where not and no data where p is NaN; and the critical p."""
    critical = critical_over_map(p, rule)
    return np.where(np.isnan(p), NO_DATA, np.where(p <= critical, sign, 0)).astype(np.int8), critical


def join_maps(
    layout: Layout, members: Sequence[Mapping[str, Array]], attrs: Mapping[str, Any]
) -> dict[str, xr.Variable]:
    """A variable for each name in `attrs`, which gives its attributes or just its long name."""
    check_free((*layout.extra_dims, *layout.space_dims), attrs)
    return {
        name: layout.join(
            [member[name] for member in members],
            "places" if members[0][name].ndim else "members",
            {"long_name": described} if isinstance(described, str) else dict(described),
        )
        for name, described in attrs.items()
    }
