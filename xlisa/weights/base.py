"""The `Weights` value, and the functions through which the package reads it."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from xlisa.errors import XlisaError, check_choice, check_integer, option
from xlisa.weights.limits import MAX_STEPS, check_link_count
from xlisa.weights.links import GraphLinks, GridLinks, Links, TimeLinks

if TYPE_CHECKING:
    from xlisa.panel.layout import Layout

JSON_FORMAT = 1
SCHEMES = ("contemporaneous", "lagged", "full")
DIRECTIONS = ("both", "past")


class Rule(ABC):
    """How one kind of weights finds neighbours in space. Its repr is the call that made it."""

    symmetric: ClassVar[bool] = False

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """The constructor's name under "kind", and its arguments as plain JSON values."""

    @abstractmethod
    def on_grid(self, layout: Layout) -> GridLinks: ...

    @abstractmethod
    def on_places(self, layout: Layout) -> GraphLinks: ...

    def pinned(self, layout: Layout) -> Rule:
        return self


@dataclass(frozen=True, eq=False, repr=False)
class Weights:
    """Which bins are a bin's neighbours: an immutable value that can be compared, hashed and saved.

    Make one with `queen`, `rook`, `distance_band`, `inverse_distance`, `kernel`, `knn`, `stencil` or `graph`.

    >>> import xlisa
    >>> xlisa.rook(2).across_time(1, direction="past")
    rook(2).across_time(1, direction='past')
    """

    _rule: Rule
    _time: TimeLinks | None = None

    def __post_init__(self) -> None:
        if not isinstance(self._rule, Rule):
            raise XlisaError(
                "Weights are made by a constructor, such as xlisa.queen() or xlisa.graph(source)."
            )

    def across_time(
        self, steps: int = 1, *, scheme: str = "contemporaneous", direction: str = "both"
    ) -> Weights:
        """The same weights, reaching also to other steps. This replaces any earlier reach in time.

        Parameters
        ----------
        steps
            Every step from 1 to `steps` away is linked. 0 states that there are no neighbours in time.
        scheme
            "contemporaneous": a bin's neighbours now, and its own place at the other steps.
            "lagged": its neighbours and its own place at the other steps only. "full": all of those.
        direction
            "both" links earlier and later steps, "past" only earlier ones.
        """
        time = TimeLinks(
            check_integer("steps", steps, low=0, high=MAX_STEPS),
            check_choice("scheme", scheme, SCHEMES),
            check_choice("direction", direction, DIRECTIONS),
        )
        if time.steps == 0 and time.scheme == "lagged":
            raise XlisaError(
                'across_time(0, scheme="lagged") leaves no neighbours, since lagged ones lie only at other '
                "steps. Give at least one step, or another scheme."
            )
        return Weights(self._rule, time)

    def to_json(self) -> str:
        """Text from which `Weights.from_json` makes an equal value."""
        return self._json

    @staticmethod
    def from_json(text: str) -> Weights:
        """Read the text of `to_json`. It is checked as data, and nothing in it is run."""
        from xlisa.weights.reading import read_json

        return read_json(text)

    @cached_property
    def _json(self) -> str:
        time = {} if self._time is None else {"time": asdict(self._time)}
        return json.dumps({"format": JSON_FORMAT, **self._rule.describe(), **time}, separators=(",", ":"))

    def __eq__(self, other: object) -> bool:
        return self._json == other._json if isinstance(other, Weights) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._json)

    def __reduce__(self) -> tuple[Any, tuple[str]]:
        return Weights.from_json, (self._json,)

    def __repr__(self) -> str:
        if self._time is None:
            return repr(self._rule)
        steps, scheme, direction = self._time.steps, self._time.scheme, self._time.direction
        time = call_text("across_time", steps, scheme=(scheme, SCHEMES[0]), direction=(direction, "both"))
        return f"{self._rule!r}.{time}"


def call_text(name: str, *arguments: object, **options: tuple[object, object]) -> str:
    """A call as it would be typed. Each option is (value, default), and is left out at its default."""
    changed = [f"{key}={value!r}" for key, (value, default) in options.items() if value != default]
    return f"{name}({', '.join([*map(repr, arguments), *changed])})"


def as_weights(value: object) -> Weights:
    """What a `weights=` option was given, as `Weights`."""
    if isinstance(value, Weights):
        return value
    if isinstance(value, str) and value in ("queen", "rook"):
        from xlisa.weights import contiguity

        return contiguity.queen() if value == "queen" else contiguity.rook()
    if any(kind.__module__.startswith(("libpysal.", "scipy.sparse")) for kind in type(value).__mro__):
        from xlisa.weights.custom import graph

        return graph(value)
    given = repr(value[:80]) if isinstance(value, str) else f"<{type(value).__name__}>"
    raise XlisaError(
        f"weights={given} is not known. Choose from 'queen', 'rook', or the result of a constructor such as "
        'xlisa.distance_band("5 km"), xlisa.knn(6), xlisa.stencil(array) or xlisa.graph(source).'
    )


def time_links(weights: Weights) -> TimeLinks | None:
    """The reach in time, or None where `across_time` was never called."""
    return weights._time


def space_links(weights: Weights, layout: Layout) -> Links:
    """The links in space on one panel, if they can also be joined across time. Only coordinates are read."""
    if not layout.space_dims:
        raise XlisaError(
            f"The panel's dimensions {list(layout.source.dims)} hold no space, so its bins have no "
            f"neighbours. Give a grid or a panel of places, and name unusual axes with {option('x_dim')} and "
            f"{option('y_dim')}."
        )
    links = weights._rule.on_grid(layout) if layout.is_grid else weights._rule.on_places(layout)
    if (time := weights._time) is not None:
        others = sum(min(reach, layout.shape[0] - 1) for reach in (time.before, time.after))
        copies = {"contemporaneous": 1, "lagged": others, "full": others + 1}[time.scheme]
        check_link_count(copies * len(links.weight) + others * len(links.own), weights)
    return links


def pinned(weights: Weights, layout: Layout) -> Weights:
    """Weights that stay right on a subset: a graph that goes by position takes the panel's labels."""
    rule = weights._rule.pinned(layout)
    return weights if rule is weights._rule else Weights(rule, weights._time)


def is_symmetric(weights: Weights) -> bool:
    """Whether weights of this kind link i to j as they link j to i, on every panel."""
    return weights._rule.symmetric
