"""Which files the lazy arrays of this process read from, so that saving never replaces one of them."""

from __future__ import annotations

import xarray as xr

from xlisa.io.store.location import Location, OutputExistsError

_READ_FROM: dict[str, str] = {}


def _lazy_arrays(labelled: xr.DataArray | xr.Dataset) -> list:
    dataset = labelled.to_dataset(name=object()) if isinstance(labelled, xr.DataArray) else labelled
    return [variable.data for variable in dataset.variables.values() if variable.chunks]


def remember(labelled: xr.DataArray | xr.Dataset, source: Location) -> None:
    """Note that the lazy arrays of `labelled` read from `source`."""
    _READ_FROM.update(dict.fromkeys((array.name for array in _lazy_arrays(labelled)), source.url))


def refuse_own_input(dataset: xr.Dataset, target: Location) -> None:
    names = {name for name, url in _READ_FROM.items() if url == target.url}
    if names and any(
        isinstance(key, tuple) and key[0] in names
        for array in _lazy_arrays(dataset)
        for key in array.__dask_graph__()
    ):
        raise OutputExistsError(
            f"{target} is the input of this result, and is not replaced. Save to another path."
        )
