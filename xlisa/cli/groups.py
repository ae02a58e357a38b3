"""Options that several commands share, as dataclasses whose fields are added to a command's signature."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any


def unfolded(command: Callable[..., None]) -> Callable[..., None]:
    """The command with each parameter that is a dataclass replaced by that class's fields."""
    parameters = inspect.signature(command).parameters
    groups = {name: p.annotation for name, p in parameters.items() if dataclasses.is_dataclass(p.annotation)}
    flat = [
        inner.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, outer in parameters.items()
        for inner in (inspect.signature(outer.annotation).parameters.values() if name in groups else [outer])
    ]

    @functools.wraps(command)
    def call(**values: Any) -> None:
        folded = {
            name: group(**{field: values.pop(field) for field in inspect.signature(group).parameters})  # type: ignore[operator,arg-type]
            for name, group in groups.items()
        }
        command(**folded, **values)

    call.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return call


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set. The rest keep the library's defaults."""
    return {name: value for name, value in options.items() if value is not None}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
