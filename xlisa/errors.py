"""The package's errors and warnings, and the checks of options that raise them.

A message names an option or a function through `option` and its siblings. They return marked text, which
errors and warnings split into parts, so that the command line can print its own flags in those places.
Marked text that goes anywhere else must pass through `unmarked`.
"""

from __future__ import annotations

import importlib
import numbers
import re
import sys
import warnings
from collections.abc import Collection
from pathlib import Path
from types import FrameType, ModuleType
from typing import NamedTuple

import numpy as np

_PACKAGE = str(Path(__file__).parent)
_MARK = re.compile(r"(\0<\w+\0=.*?\0:.*?\0>)", re.DOTALL)


class Mention(NamedTuple):
    """An option or a function that a message names."""

    name: str
    text: str  # as Python users read it
    value: str


def mention(name: str, text: str | None = None, value: str = "") -> str:
    """Mark `text`, by default the bare name, as standing for an option or a function."""
    return f"\0<{name}\0={text or name}\0:{value}\0>"


def option(name: str, *value: object, most: int | None = None) -> str:
    """An option, with its value if one is given, cut to `most` characters."""
    shown = repr(value[0])[:most] if value else ""
    return mention(name, f"{name}={shown}", shown)


def example(name: str, value: str) -> str:
    """An option with a value to try, in double quotes as in the manual."""
    return mention(name, f'{name}="{value}"', f'"{value}"')


def switch(name: str) -> str:
    """An option to turn on, with its flag."""
    return mention(name, f"{name}=True (--{name})")


def function_name(call: str) -> str:
    """One of the package's functions, as in "xlisa.from_points" or "panel.stlisa.moran()"."""
    return mention(call.partition("(")[0].rpartition(".")[2], call)


def _parts(marked: str) -> list[str | Mention]:
    return [
        Mention(*re.split("\0[=:]", part[2:-2], maxsplit=2)) if position % 2 else part
        for position, part in enumerate(_MARK.split(marked))
    ]


def unmarked(marked: str) -> str:
    """The text as Python users read it."""
    return "".join(part if isinstance(part, str) else part.text for part in _parts(marked))


class _Message(Exception):
    """`args` holds plain text. `marked` is an attribute, so it is pickled too."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(unmarked(each) if isinstance(each, str) else each for each in args))
        self.marked = " ".join(map(str, args))

    def __reduce__(self) -> tuple[object, ...]:
        # Without it tblib, which distributed installs, cannot unpickle those that are also an OSError.
        return type(self), self.args, self.__dict__

    @property
    def parts(self) -> list[str | Mention]:
        return _parts(self.marked)

    @property
    def names(self) -> list[str]:
        """The options and functions that the message names."""
        return list(dict.fromkeys(part.name for part in self.parts if isinstance(part, Mention)))


class XlisaError(_Message, ValueError):
    """Input that cannot be analysed. The message names the cause and the remedy."""


class MissingExtraError(XlisaError, ImportError):
    """A feature needs an optional dependency that is not installed."""


class XlisaWarning(_Message, UserWarning):
    """A result that was computed as asked, but may mislead."""


def warn(message: str) -> None:
    """Give an `XlisaWarning` that points at the caller's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(XlisaWarning(message), stacklevel=level)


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
    raise XlisaError(f"{option(name, value)} is not known. Choose from {', '.join(map(repr, choices))}.")


def check_integer(name: str, value: object, *, low: int, high: int | None = None) -> int:
    """Return `value` as an int if it is a whole number from `low` to `high`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= low and (high is None or number <= high):
            return number
    span = f"of at least {low:,}" if high is None else f"from {low:,} to {high:,}"
    raise XlisaError(f"{option(name, value)} cannot be used. Give a whole number {span}.")


def check_probability(name: str, value: object) -> float:
    """Return `value` as a float if it lies strictly between 0 and 1."""
    if isinstance(value, numbers.Real) and 0 < float(value) < 1:
        return float(value)
    raise XlisaError(f"{option(name, value)} cannot be used. Give a number between 0 and 1, such as 0.05.")


def check_flag(name: str, value: object) -> bool:
    """Return `value` as a bool; text such as "no" would otherwise count as true."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise XlisaError(f"{option(name, value)} cannot be used. Give True or False.")
