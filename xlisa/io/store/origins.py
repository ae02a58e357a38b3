"""Which files the lazy arrays of this process read from, so that saving never replaces one of them."""

from __future__ import annotations

from collections.abc import Iterable

import xarray as xr

from xlisa.io.location import Location, OutputExistsError

_READ_FROM: dict[str, set[str]] = {}
"""For each file's URL, the names of the Dask arrays."""


def _lazy_arrays(labelled: xr.DataArray | xr.Dataset) -> list:
    dataset = labelled.to_dataset(name=object()) if isinstance(labelled, xr.DataArray) else labelled
    return [variable.data for variable in dataset.variables.values() if variable.chunks]


def remember(labelled: xr.DataArray | xr.Dataset, sources: Iterable[Location]) -> None:
    """Note that the lazy arrays of `labelled` read from `sources`."""
    names = {array.name for array in _lazy_arrays(labelled)}
    for source in sources:
        _READ_FROM.setdefault(source.resolved().url, set()).update(names)


def refuse_own_input(dataset: xr.Dataset, target: Location) -> None:
    if not (names := _READ_FROM.get(target.url)):
        return
    from xlisa.execution.dask.arrays import reads_from

    if any(reads_from(array, names) for array in _lazy_arrays(dataset)):
        raise OutputExistsError(
            f"{target} is the input of this result, and is not replaced. Save to another path."
        )
