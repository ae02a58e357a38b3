"""Adding new steps to a stored cube."""

from __future__ import annotations

from collections.abc import Iterable

import xarray as xr

from xlisa.cube.classes import is_cube
from xlisa.cube.layers import BIN_LAYERS
from xlisa.cube.notices import step_layers
from xlisa.errors import XlisaError, option, switch
from xlisa.io.location import Location, reported
from xlisa.io.open_cube import read_result
from xlisa.io.sources import Source
from xlisa.io.store import appending, zarr_format
from xlisa.io.store.claims import claimed
from xlisa.io.store.encoding import to_stored
from xlisa.local.notices import give_cube_notices
from xlisa.monitoring.new_steps import new_steps
from xlisa.monitoring.options import check_past_stays

_GROWING = ("extent", "most_neighbours", "weight_patterns", "xlisa_version")


def check_appendable(target: Location, *, overwrite: bool, resume: bool) -> None:
    if target.suffix != ".zarr":
        raise XlisaError(f"Only a .zarr store can grow, so {target} cannot be appended to. Save to a .zarr.")
    if overwrite or resume:
        raise XlisaError(
            f"{switch('append')} keeps what is stored, and an append that was cut short is simply run again. "
            f"Leave out {switch('overwrite' if overwrite else 'resume')}."
        )


def is_absent(target: Location) -> bool:
    with reported(f"Reaching {target}", "Check the path and the storage options."):
        return not target.exists() or (target.is_folder() and not target.names())


def stored_cube(target: Location) -> xr.DataArray:
    stored = read_result(Source(target.fs, target.path))
    check_past_stays(stored.attrs if is_cube(stored) else {})
    return stored


def append(given: xr.DataArray, target: Location, layers: Iterable[str] | str | None) -> None:
    """Add the steps of a panel or a cube that the store lacks."""
    remedy = "The stored steps are unharmed. Remove the cause and append again."
    with reported(f"Appending to {target}", remedy), claimed(target) as claim:
        stored = stored_cube(target)
        held = [name for name in BIN_LAYERS if name in stored.coords]
        if layers is not None and set([layers] if isinstance(layers, str) else layers) - {"lisa"} != set(
            held
        ):
            raise XlisaError(
                f"{target} holds the layers {held}, and keeps those. Leave out {option('layers')}."
            )
        if (found := new_steps(stored, given)) is None:
            return
        time, whole = stored.attrs["time_dim"], to_stored(found.cube)
        along = ["lisa", *(str(name) for name, each in stored.coords.variables.items() if time in each.dims)]
        if lacking := [name for name in along if name not in whole.variables]:
            raise XlisaError(f"{target} holds {lacking} for each step, and the new steps do not. Add them.")
        grown = {name: found.layers[name] for name in along if name in found.layers}
        rewritten = {*along, "seasonal_share"} - set(grown)
        labels = xr.Dataset({name: each for name, each in whole.variables.items() if name in rewritten})
        attrs = {name: whole["lisa"].attrs[name] for name in _GROWING if name in whole["lisa"].attrs}
        appending.extend(claim, grown, labels.compute(), attrs, time, found.first)
        added = zarr_format.read(target).isel({time: slice(found.first + 1, None)})
        give_cube_notices(step_layers(added), stored.attrs)
