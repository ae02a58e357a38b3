"""One place's path through the Moran scatterplot."""

from __future__ import annotations

import numbers
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xlisa.cube.build import LONG_NAMES, build_dataset
from xlisa.cube.classes import as_codes
from xlisa.cube.layers import layer
from xlisa.errors import XlisaError
from xlisa.panel.axes import geometry_name
from xlisa.panel.layout import Layout
from xlisa.sequences.reading import Sequences, class_flags


def _cell(layout: Layout, dim: Hashable, centres: np.ndarray, value: float) -> int:
    """The position of the cell that holds a coordinate."""
    offsets = centres.astype(np.float64) - value
    widths = np.abs(np.diff(offsets))
    if layout.is_geographic and dim == layout.space_dims[1]:
        offsets, widths = (offsets + 180) % 360 - 180, np.minimum(widths, np.abs(360 - widths))
    # A point on an edge goes to the greater coordinate, whichever way the axis runs.
    position = int(np.lexsort((-offsets, np.abs(offsets)))[0])
    reach = widths[max(position - 1, 0) : position + 1].max(initial=0) / 2
    if not abs(offsets[position]) <= reach + 1e-7 * abs(value):
        raise XlisaError(
            f"{dim}={value!r} is outside the grid, whose centres run from {centres.min():g} to "
            f"{centres.max():g}. Give a point in the grid's own coordinates."
        )
    return position


def position_of(layout: Layout, name: str, value: Any) -> tuple[Hashable, int]:
    cube, axes = layout.source, (*layout.space_dims, *layout.extra_dims)
    along = {key: v.dims[0] for key, v in cube.coords.variables.items() if v.ndim == 1 and v.dims[0] in axes}
    along |= {dim: dim for dim in axes}
    if name not in along:
        raise XlisaError(f"{name}= does not name a place of this cube. Choose from {list(along)}.")
    dim, labels = along[name], cube[name].values
    if isinstance(value, xr.DataArray | np.ndarray) and value.ndim == 0:
        value = np.asarray(value)[()]
    if np.ndim(value) or isinstance(value, slice):
        raise XlisaError(f"{name}={value!r} is not one label. Give one.")
    on_grid = layout.is_grid and name in layout.space_dims
    if on_grid and labels.dtype.kind in "iuf" and isinstance(value, numbers.Real):
        return dim, _cell(layout, dim, labels, float(value))
    found = [position for position, label in enumerate(labels) if label == value]
    if len(found) != 1:
        raise XlisaError(
            f"{name}={value!r} matches {len(found)} labels. "
            f"Give a label that occurs once; the first are {labels[:3].tolist()}."
        )
    return dim, found[0]


def _standardised(cube: xr.DataArray, values: xr.Variable, prefix: str) -> xr.Variable:
    if not {f"{prefix}_mean", f"{prefix}_std"} <= set(cube.coords):
        raise XlisaError(f"trajectory needs {prefix}_mean and {prefix}_std. Use a cube that kept its layers.")
    mean, std = (cube.coords.variables[f"{prefix}_{moment}"] for moment in ("mean", "std"))
    return (values.astype(np.float64) - mean) / std.where(std > 0)


def trajectory(cube: xr.DataArray, /, **place: Any) -> xr.Dataset:
    """One place's points in the Moran scatterplot, in order of time. Only that place is computed.

    Parameters
    ----------
    cube : DataArray
        A Moran cube that kept its layers.
    **place
        On a grid, a point in its coordinates, such as `x=30.1, y=-1.9`: the cell that holds it is taken.
        Otherwise a label, such as `location="Ohio"`. Further axes can be selected too, or else are kept.

    Returns
    -------
    Dataset
        Along time: `lisa`, the class; `z_value` and `z_lag`, the scatterplot's x and y, which are the value
        and its lag less the benchmark's mean and over its standard deviation, or NaN with no data; and the
        cube's `observed`, `lag` and `p_value`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.arange(200.0).reshape(2, 10, 10), dims=("time", "y", "x"))
    >>> panel = panel.assign_coords(y=range(10), x=range(10))
    >>> xlisa.moran(panel, benchmark="first", seed=0).stlisa.trajectory(x=1, y=1).lisa.values.tolist()
    [2, 1]

    References
    ----------
    Yu, Zhang, Wang, Wang and Lu (2025), Sequence analysis of local indicators of spatio-temporal association
    for evolutionary pattern discovery. GIScience & Remote Sensing.
    """
    sequences = Sequences.of(cube, "trajectory", reserved=("lisa", "z_value", "z_lag"))
    layout = sequences.layout
    positions = dict(position_of(layout, name, value) for name, value in place.items())
    if len(positions) < len(place):
        raise XlisaError(f"{list(place)} select along one dimension twice. Give one label for each.")
    if unchosen := [dim for dim in layout.space_dims if dim not in positions and cube.sizes[dim] > 1]:
        raise XlisaError(
            f"A trajectory is of one place, and nothing was chosen along {unchosen}. "
            f"Call trajectory({', '.join(f'{dim}=...' for dim in layout.space_dims)})."
        )
    order = cube.get_index(layout.time_dim).get_indexer(layout.times)
    chosen = layout.source.isel(dict.fromkeys(layout.space_dims, 0) | positions)
    # A lone shape cannot be saved.
    chosen = chosen.drop_vars([geometry_name(cube)], errors="ignore").compute().isel({layout.time_dim: order})
    layers = {name: layer(chosen, name, purpose="trajectory") for name in ("observed", "lag")}
    if "p_value" in chosen.coords:
        layers["p_value"] = layer(chosen, "p_value", purpose="trajectory")
    variables = {
        "lisa": as_codes(chosen.variable),
        "z_value": _standardised(chosen, layers["observed"], "benchmark"),
        "z_lag": _standardised(
            chosen, layers["lag"], "other" if "other_mean" in cube.coords else "benchmark"
        ),
        **layers,
    }
    titles = LONG_NAMES | {"lisa": "class", "z_value": "standardised value", "z_lag": "standardised lag"}
    for name, variable in variables.items():
        variable.attrs = {"long_name": titles[name]}
    variables["lisa"].attrs |= class_flags(sequences.family)
    options = {"family": sequences.family, "statistic": cube.attrs["statistic"]}
    return build_dataset(Layout(chosen, layout.time_dim, ()), "trajectory", variables, options, "steps")
