"""Lazy arrays whose failures name the file that they read."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xlisa.execution.dask.arrays import from_reader
from xlisa.io.sources import Source, reading
from xlisa.panel.layout import Array

_Read = Callable[[tuple[slice, ...]], np.ndarray]


@dataclass(frozen=True, eq=False)
class _Windows:
    read: _Read
    shape: tuple[int, ...]
    dtype: np.dtype
    source: Source
    watched: Source | None

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        """Dask may fuse a later selection into the key. The box around it is read, and cut afterwards."""
        box, within = [], list[Any]()
        for part, size in zip((*key, *[slice(None)] * self.ndim), self.shape, strict=False):
            chosen = np.arange(size)[part]
            first, last = (int(chosen.min()), int(chosen.max())) if chosen.size else (0, -1)
            box.append(slice(first, last + 1))
            within.append(slice(None, None, part.step) if isinstance(part, slice) else chosen - first)
        if any(part.stop == 0 for part in box):
            return np.empty([part.stop - part.start for part in box], self.dtype)[tuple(within)]
        with reading(self.source):
            self.check_unchanged()
            values = self.read(tuple(box))
            self.check_unchanged()
        return values.astype(self.dtype, copy=False).view(self.dtype)[tuple(within)]

    def check_unchanged(self) -> None:
        if self.watched is not None:
            self.watched.check_unchanged()


def lazily(
    read: _Read, shape: tuple[int, ...], dtype: np.dtype, chunks: Any, source: Source, watched: Source | None
) -> Array:
    """The array whose boxes `read` gives. Reading stops if `watched` is not as its `info` has it."""
    # netCDF4 warns of a type that spells out its byte order, as Zarr's do.
    return from_reader(_Windows(read, shape, dtype.newbyteorder("="), source, watched), chunks)


def _read_variable(variable: xr.Variable, convert: Callable[..., np.ndarray], key: Any) -> np.ndarray:
    return convert(variable[key].values)


def lazy_variable(
    variable: xr.Variable,
    chunks: Any,
    source: Source,
    watched: Source | None,
    convert: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> Array:
    """`lazily` for a variable that xarray has yet to read. A dimension that `chunks` lacks stays whole."""
    if isinstance(chunks, dict):
        chunks = tuple(chunks.get(dim, -1) for dim in variable.dims)
    dtype = convert(np.empty(0, variable.dtype)).dtype
    return lazily(partial(_read_variable, variable, convert), variable.shape, dtype, chunks, source, watched)
