"""The one compilation policy of all kernels."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])


class _Notice(event.Listener):
    """Says once that the wait is for the compiler. A kernel that is loaded from the cache sends no event."""

    is_given = False

    def on_start(self, started: event.Event) -> None:
        if not self.is_given and started.data["dispatcher"].py_func.__module__.startswith("xlisa."):
            self.is_given = True
            logging.getLogger("xlisa").warning(
                "xlisa is compiling its kernels. That takes a few seconds for each method, on its first use."
            )

    def on_end(self, ended: event.Event) -> None:
        return


event.register("numba:compile", _Notice())


@cache
def _sources_digest() -> bytes:
    """A digest of this folder's files, and of every other file of the package that holds a kernel."""
    folder, digest = Path(__file__).parent, hashlib.sha256()
    for path in sorted(folder.parent.rglob("*.py")):
        source = path.read_bytes()
        if path.parent == folder or b"xlisa.kernels.jit" in source:
            digest.update(source)
    return digest.digest()


def _compile(function: F, **options: Any) -> F:
    # numba freezes constants and helpers from other files into a kernel, and watches only the kernel's own
    # file. It names the cached code after the function, so a digest in that name retires stale code.
    constants = {
        name: value for name, value in function.__globals__.items() if isinstance(value, int | float)
    }
    digest = hashlib.sha256(_sources_digest() + repr(constants).encode())
    function.__qualname__ += f"_{digest.hexdigest()[:12]}"
    # Serial, because numba's parallel mode aborts under Dask's threads on its workqueue layer.
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile on first use, with strict floating-point arithmetic, and cache the code."""
    return _compile(function)


def brief(function: F) -> F:
    """A kernel that keeps the interpreter's lock, since handing that over takes longer than its work."""
    return _compile(function, nogil=False)


def inline(function: F) -> F:
    """A small helper of kernels, compiled into each that calls it. Python must not call it."""
    return _compile(function, forceinline=True, no_cpython_wrapper=True)
