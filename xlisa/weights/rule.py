"""The interface that each kind of weights implements."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from xlisa.panel.layout import Layout
from xlisa.weights.links import GraphLinks, GridLinks


class WeightsRule(ABC):
    """How one kind of weights finds neighbours in space. Its repr is the call that made it."""

    symmetric: ClassVar[bool] = False

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """The constructor's name under "kind", and its arguments as plain JSON values."""

    @abstractmethod
    def on_grid(self, layout: Layout) -> GridLinks: ...

    @abstractmethod
    def on_places(self, layout: Layout) -> GraphLinks: ...

    def pinned(self, layout: Layout) -> WeightsRule:
        return self


def call_text(name: str, *arguments: object, **options: tuple[object, object]) -> str:
    """A call as it would be typed. Each option is (value, default), and is left out at its default."""
    changed = [f"{key}={value!r}" for key, (value, default) in options.items() if value != default]
    return f"{name}({', '.join([*map(repr, arguments), *changed])})"
