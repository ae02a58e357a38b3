"""What files and figures need of Dask."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Collection, Sequence
from typing import Any

import dask
import dask.array as da
import numpy as np

from xlisa.execution.dask.graphs import key_name, original_key
from xlisa.execution.dask.windows import READ


def from_reader(reader: Any, chunks: Any) -> da.Array:
    """The lazy array of an object that has a shape and a dtype, and reads whatever it is indexed with."""
    # A store's chunks can change with no trace in its metadata, so no two openings share a name.
    name, meta = f"{READ}{uuid.uuid4().hex}", np.empty((0,) * reader.ndim, reader.dtype)
    return da.from_array(reader, chunks=chunks, name=name, meta=meta)


def as_lazy(array: Any, step_axis: int) -> da.Array:
    """A NumPy array in chunks of one step, without the hashing of all its values that a name would take."""
    if isinstance(array, da.Array):
        return array
    return da.from_array(array, [1 if axis == step_axis else -1 for axis in range(array.ndim)], name=False)


def placeholder(shape: tuple[int, ...], dtype: np.dtype) -> da.Array:
    return da.empty(shape, dtype=dtype, chunks=-1)


def in_this_process(scheduler: str = "threads") -> dask.config.set:
    """A context in which nothing is sent to a cluster."""
    return dask.config.set(scheduler=scheduler)


def reads_from(array: da.Array, names: Collection[str]) -> bool:
    """Whether the array is made from any of the arrays of these names, or from copies of their tasks."""
    held = {key_name(key) for key in array.__dask_graph__()}
    return any(original_key(name) in names for name in held)


def each_chunk(function: Callable[[np.ndarray], Any], arrays: Sequence[Any]) -> tuple[Any, ...]:
    """Compute the function of each chunk of the arrays, which it gets stacked along a new first axis."""
    chunks = da.stack([da.asarray(array) for array in arrays]).rechunk({0: -1}).to_delayed().ravel()
    return dask.compute(*map(dask.delayed(function), chunks))
