"""Where and when values cluster in a datacube, and how those clusters evolve.

The public interface is the names in `__all__`, the `.stlisa` accessor and the command line. The
modules beneath are private, and are loaded on first use so that importing stays quick.
"""

from __future__ import annotations

import importlib
from typing import Any

import rioxarray  # noqa: F401  (results are clipped and reprojected through its accessor)

from xlisa import accessor  # noqa: F401
from xlisa._public import HOMES
from xlisa._version import __version__
from xlisa.errors import MissingExtraError, XlisaError, XlisaWarning

__all__ = ["MissingExtraError", "XlisaError", "XlisaWarning", "__version__", "plot", *HOMES]  # noqa: PLE0604


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module("xlisa.plot")
    if name not in HOMES:
        raise AttributeError(f"module 'xlisa' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"xlisa.{HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
