"""The package's errors and warnings, and the checks of options that raise them."""

from __future__ import annotations

import importlib
import numbers
import sys
import warnings
from collections.abc import Collection
from pathlib import Path
from types import FrameType, ModuleType

import numpy as np

_PACKAGE = str(Path(__file__).parent)


def option(name: str, *value: object) -> str:
    """An option as a message names it, with its value if one is given."""
    return f"{name}={value[0]!r}" if value else f"{name}="


class XlisaError(ValueError):
    """Input that cannot be analysed. The message names the cause and the remedy."""


class MissingExtraError(XlisaError, ImportError):
    """A feature needs an optional dependency that is not installed."""


class XlisaWarning(UserWarning):
    """A result that was computed as asked, but may mislead."""


def warn(message: str) -> None:
    """Give an `XlisaWarning` that points at the caller's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, XlisaWarning, stacklevel=level)


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed. "
            f'Install the extra: pip install "xlisa[{extra}]".'
        ) from error


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if isinstance(value, str) and value in choices:
        return value
    raise XlisaError(f"{name}={value!r} is not known. Choose from {', '.join(map(repr, choices))}.")


def check_integer(name: str, value: object, *, low: int, high: int | None = None) -> int:
    """Return `value` as an int if it is a whole number from `low` to `high`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= low and (high is None or number <= high):
            return number
    span = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
    raise XlisaError(f"{name}={value!r} cannot be used. Give a whole number {span}.")


def check_probability(name: str, value: object) -> float:
    """Return `value` as a float if it lies strictly between 0 and 1."""
    if isinstance(value, numbers.Real) and 0 < float(value) < 1:
        return float(value)
    raise XlisaError(f"{name}={value!r} cannot be used. Give a number between 0 and 1, such as 0.05.")


def check_flag(name: str, value: object) -> bool:
    """Return `value` as a bool; text such as "no" would otherwise count as true."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise XlisaError(f"{name}={value!r} cannot be used. Give True or False.")
