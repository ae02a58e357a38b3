"""What a reader concluded from evidence rather than was told. `xlisa info` prints these."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

_LISTENERS: list[list[str]] = []


def guessed(sentence: str) -> None:
    """Each file of a series makes the same guess with other numbers, and only the first is kept."""
    for heard in _LISTENERS:
        if re.sub(r"\d", "", sentence) not in (re.sub(r"\d", "", each) for each in heard):
            heard.append(sentence)


@contextmanager
def collected_guesses() -> Iterator[list[str]]:
    """A list that takes the guesses of all threads, for as long as the context lasts."""
    _LISTENERS.append(heard := list[str]())
    try:
        yield heard
    finally:
        _LISTENERS.pop()
