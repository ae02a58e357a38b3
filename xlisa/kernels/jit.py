"""The one compilation policy of all kernels."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
    # Serial, because numba's parallel mode aborts under Dask's threads on its workqueue layer.
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile on first use, with strict floating-point arithmetic, and cache the code."""
    return _compile(function)


def inline(function: F) -> F:
    """A small helper of kernels. Keep it in their file: the cache watches only that file."""
    return _compile(function, forceinline=True)
