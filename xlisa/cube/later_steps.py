"""How a cube's later steps can be computed alone, and with another seed. This is known only in memory."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from typing import TypeAlias

import xarray as xr

LaterSteps: TypeAlias = Callable[[int, int], dict[str, xr.Variable]]
"""From the first step and the seed to the classes and the layers of the steps from there on."""

# By the classes' own array, so that a cube which was cut, masked or reclassified has none.
_KNOWN: dict[int, LaterSteps] = {}


def remember_later_steps(cube: xr.DataArray, later_steps: LaterSteps) -> None:
    _KNOWN[id(cube.data)] = later_steps
    weakref.finalize(cube.data, _KNOWN.pop, id(cube.data), None)


def later_steps_of(cube: xr.DataArray) -> LaterSteps | None:
    return _KNOWN.get(id(cube.data))
