"""Names for tasks that follow from what the tasks do, so that equal calls share their work on a cluster."""

from __future__ import annotations

import hashlib
from types import SimpleNamespace
from typing import Any

import cloudpickle
from dask.task_spec import Task


class _Describer(cloudpickle.Pickler):
    """Its output is only ever hashed, so it leaves out what differs between processes."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Task):
            return tuple, (value.func, value.args, value.kwargs)
        if hasattr(type(value), "py_func") or hasattr(value, "nopython_signatures"):
            return tuple, (value.py_func.__module__, value.py_func.__qualname__)
        return super().reducer_override(value)


class Names:
    """Each name holds a digest of its content, and of all that was named before it."""

    def __init__(self) -> None:
        self._digest = hashlib.sha256()

    def of(self, label: str, *content: Any) -> str:
        sink: Any = SimpleNamespace(write=self._digest.update)
        _Describer(sink, protocol=5).dump((label, content))
        return f"{label.replace('-_', '-').replace('_', '-')}-{self._digest.hexdigest()[:32]}"
