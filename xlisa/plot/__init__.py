"""Figures of panels and results.

Each function is also a method of `.stlisa.plot`, and returns a `Drawing`. They are loaded on first
use, so that this package imports without matplotlib.
"""

from __future__ import annotations

from typing import Any

import lazy_loader

from xlisa.errors import require

_load, _, _NAMES = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _NAMES if name != "Drawing"]


def __getattr__(name: str) -> Any:
    if name not in _NAMES:
        raise AttributeError(f"There is no plot {name!r}. Choose from {__all__}.")
    require("matplotlib", extra="plot", purpose="Plotting")
    return _load(name)


def __dir__() -> list[str]:
    return sorted(__all__)
