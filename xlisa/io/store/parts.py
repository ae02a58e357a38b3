"""Writing a Zarr store's large arrays part by part, with a mark for each part that is done."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
import zarr

from xlisa.execution.blocks import Part
from xlisa.execution.runner import is_lazy
from xlisa.execution.threads import in_threads
from xlisa.io.location import Location
from xlisa.io.store.claims import Claim
from xlisa.io.store.zarr_access import zarr_store

_CHUNK_BINS = 2**22
_SMALL = 2**16


def _chunk_shape(variables: list[xr.Variable]) -> tuple[int, ...]:
    """Regular chunks, as near as can be to those in which the values are computed."""
    first = next((variable for variable in variables if variable.chunks), variables[0])
    if first.size <= _SMALL and first.ndim < 2:
        return first.shape
    shape = [max(sizes) for sizes in first.chunks] if first.chunks else list(first.shape)
    limit = 2 * _CHUNK_BINS if first.chunks else _CHUNK_BINS // 2
    for axis in range(len(shape)):
        pieces = math.ceil(math.prod(shape) / limit)
        shape[axis] = math.ceil(shape[axis] / pieces)
    return tuple(shape)


def plan(dataset: xr.Dataset) -> tuple[dict[str, tuple[int, ...]], list[Part]]:
    """The chunk shape of each variable that is written in parts, and the parts."""
    groups: dict[Any, list[str]] = {}
    for name, variable in sorted(dataset.variables.items(), key=lambda item: str(item[0])):
        numeric = variable.dtype.kind in "iuf" and name not in dataset.xindexes
        if numeric and variable.size and (variable.chunks is not None or variable.ndim > 1):
            groups.setdefault(variable.dims, []).append(str(name))
    shapes: dict[str, tuple[int, ...]] = {}
    parts = []
    for number, names in enumerate(groups.values()):
        whole, shape = (
            dataset.variables[names[0]].shape,
            _chunk_shape([dataset.variables[name] for name in names]),
        )
        shapes |= dict.fromkeys(names, shape)
        for index in itertools.product(*(range(math.ceil(w / s)) for w, s in zip(whole, shape, strict=True))):
            region = tuple(
                slice(i * s, min(i * s + s, w)) for i, s, w in zip(index, shape, whole, strict=True)
            )
            parts.append(Part(".".join(map(str, (number, *index))), tuple(names), index, region))
    return shapes, parts


@dataclass(frozen=True)
class Writer:
    store: Location
    marks: Location
    claim: Claim

    def __call__(self, part: Part, ready: object, *pieces: np.ndarray) -> None:
        store = zarr_store(self.store)
        for name, piece in zip(part.variables, pieces, strict=True):
            self.claim.check()
            zarr.open_array(store, path=name, mode="r+", zarr_format=3)[part.region] = piece
        self.claim.check()
        (self.marks / part.name).write(b"")


def write_parts(
    dataset: xr.Dataset,
    shapes: Mapping[str, tuple[int, ...]],
    parts: list[Part],
    done: set[str],
    writer: Writer,
    check_input: Callable[[int], None],
) -> None:
    """Write the parts that are not `done`, in one computation. `check_input` first sees the digest."""
    from xlisa.execution.dask.digest import digest_of
    from xlisa.execution.dask.writing import write_chunks

    arrays = {name: dataset.variables[name].data for name in shapes}
    at_hand = sum(digest_of(array, name) for name, array in arrays.items()) % 2**64
    waiting = [part for part in parts if part.name not in done]
    if any(map(is_lazy, arrays.values())):
        check_sum = partial(_check_sum, check_input, at_hand)
        write_chunks(arrays, shapes, waiting, writer, check_sum, check_first=bool(done))
        return
    check_input(at_hand)
    in_threads(
        lambda part: writer(part, None, *(arrays[name][part.region] for name in part.variables)), waiting
    )


def _check_sum(check_input: Callable[[int], None], at_hand: int, digest: int) -> None:
    check_input((at_hand + digest) % 2**64)
