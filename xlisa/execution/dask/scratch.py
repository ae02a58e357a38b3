"""Chunks that wait on this machine's disk, so that a source is read once and still need not fit in memory.

The files have no name. Their space is freed when the last chunk in them is dropped, or the process is killed.
"""

from __future__ import annotations

import os
import shutil
import tempfile
import threading
import weakref
from typing import Any

import dask
import numpy as np

from xlisa.errors import XlisaError

_FILE_BYTES = 2**28


def _folder() -> str:
    return str(dask.config.get("temporary-directory", None) or tempfile.gettempdir())


def scratch_room() -> int:
    """The bytes that one array may take: a quarter of the free space, rounded down to keep it steady."""
    if (given := dask.config.get("xlisa.scratch-bytes", None)) is not None:
        return int(given)
    try:
        free = shutil.disk_usage(folder := _folder()).free
    except OSError:
        return 0
    return 2 ** free.bit_length() // 8 if os.access(folder, os.W_OK) else 0


class _File:
    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile(prefix="xlisa-", dir=_folder())  # noqa: SIM115
        self.lock, self.size = threading.Lock(), 0
        weakref.finalize(self, self.file.raw.close if os.name == "posix" else self.file.close)


# By process, since a forked one would share the position in its parent's file.
_OPEN: weakref.WeakValueDictionary[int, _File] = weakref.WeakValueDictionary()


class Spilled:
    """A (steps, rows, columns) chunk on disk. Slices of it are read as they are asked for."""

    def __init__(self, chunk: Any) -> None:
        values = np.ascontiguousarray(chunk)
        self.shape, self.dtype = values.shape, values.dtype
        try:
            if (held := _OPEN.get(os.getpid())) is None or held.size >= _FILE_BYTES:
                held = _OPEN[os.getpid()] = _File()
            with held.lock:
                self._held, self._start = held, held.file.seek(held.size)
                held.size += held.file.write(values.reshape(-1).view(np.uint8).data)
                held.file.flush()
        except OSError as error:
            raise XlisaError(
                f"Writing a scratch file in {_folder()} failed: {error}. Point TMPDIR at a folder with more "
                'room, or do without scratch files: dask.config.set({"xlisa.scratch-bytes": 0}).'
            ) from error

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: object = None) -> np.ndarray:
        return np.asarray(self._read(0, np.empty(self.shape, self.dtype)), dtype)

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        steps, rows, columns = (range(size)[part] for size, part in zip(self.shape, index, strict=True))
        _, height, width = self.shape
        # Part of one row lies in one stretch. Parts of several are read with what lies between them.
        read = columns if len(rows) == 1 else range(width)
        values = np.empty((len(steps), len(rows), len(read)), self.dtype)
        if values.shape[1:] == (height, width):
            self._read(steps.start * height * width, values)
        else:
            for step, out in zip(steps, values, strict=True):
                self._read((step * height + rows.start) * width + read.start, out)
        return values if read == columns else values[..., index[2]].copy()

    def __reduce__(self) -> tuple[Any, ...]:
        # A graph that was built for threads may still be computed by other processes.
        return Spilled, (np.asarray(self),)

    def _read(self, position: int, out: np.ndarray) -> np.ndarray:
        with self._held.lock:
            self._held.file.seek(self._start + position * self.dtype.itemsize)
            self._held.file.readinto(out.reshape(-1).view(np.uint8).data)
        return out
