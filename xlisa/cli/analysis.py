"""The options of weights and of local tests."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

import xlisa
from xlisa.cli.files import Input, whole_number_or_text
from xlisa.cli.groups import flag, given
from xlisa.cli.terminal import say
from xlisa.errors import XlisaError, check_choice, check_integer
from xlisa.weights.limits import MAX_STEPS

KINDS = ("queen", "rook", "distance_band", "inverse_distance", "kernel", "knn")


def _weights(help: str) -> Any:
    return Option(help=help, rich_help_panel="Weights")


def _test(help: str) -> Any:
    return Option(help=help, rich_help_panel="Test")


def number_or_text(text: str | None) -> Any:
    try:
        return text and float(text)
    except ValueError:
        return text


def accepted(function: Callable[..., Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, once it is sure that the function takes them all and lacks none."""
    parameters = inspect.signature(function).parameters
    if unknown := [flag(name) for name in options if name not in parameters]:
        raise XlisaError(f"{', '.join(unknown)} does not apply to {function.__name__}. Leave it out.")
    for name in ("radius", "k", "other"):
        if name in parameters and name not in options:
            raise XlisaError(f"{function.__name__} needs {flag(name)}. Give it.")
    return dict(options)


@dataclass
class WeightsOptions:
    weights: Annotated[
        str | None, _weights(f"{', '.join(KINDS)}, or a .gal or .gwt file. Default: queen.")
    ] = None
    order: Annotated[int | None, _weights("Rings of queen or rook neighbours.")] = None
    wrap: Annotated[bool | None, _weights("Join the east and west edges. Default: on a global grid.")] = None
    radius: Annotated[
        str | None,
        _weights(
            "Such as '5 km', '3 cells', or a number in the map's units. 'auto' takes the first peak of the "
            "correlogram's z, or with no peak the least radius tried that gives 8 neighbours."
        ),
    ] = None
    power: Annotated[float | None, _weights("Of inverse_distance.")] = None
    function: Annotated[str | None, _weights("Of kernel, such as gaussian or triangular.")] = None
    k: Annotated[int | None, _weights("Of knn.")] = None
    across_time: Annotated[int | None, _weights("Steps that the weights reach across time.")] = None
    scheme: Annotated[str | None, _weights("contemporaneous, lagged or full.")] = None
    direction: Annotated[str | None, _weights("both or past.")] = None

    def options(self, **in_time: str) -> dict[str, Any]:
        """`weights=`, if any was asked for. `in_time` holds the command's own scheme and direction."""
        space = given(**dataclasses.asdict(self) | {"radius": number_or_text(self.radius)})
        time: dict[str, Any] = {name: space.pop(name) for name in ("scheme", "direction") if name in space}
        if "across_time" in space:
            time["steps"] = check_integer("across_time", space.pop("across_time"), low=0, high=MAX_STEPS)
        if not space and not time:
            return {}
        kind = space.pop(
            "weights", "distance_band" if "radius" in space else "knn" if "k" in space else "queen"
        )
        if kind.lower().endswith((".gal", ".gwt")):
            kind, space["source"] = "graph", kind
        else:
            kind = check_choice("weights", kind.replace("-", "_"), KINDS)
        make = getattr(xlisa, kind)
        weights = make(**accepted(make, space))
        return {"weights": weights.across_time(**in_time | time) if time else weights}

    def for_panel(self, source: Input, **in_time: str) -> Callable[[Any], dict[str, Any]]:
        """As `options`, checked now, and given once the panel is there for `--radius auto` to look at."""
        is_auto = (self.radius or "").strip().lower() == "auto"
        checked = dataclasses.replace(self, radius="1" if is_auto else self.radius).options(**in_time)

        def options(panel: Any) -> dict[str, Any]:
            from xlisa.cube.classes import is_cube

            # A cube takes no weights, and the analysis says so.
            if not is_auto or is_cube(panel):
                return checked
            radius = xlisa.choose_radius(panel, **source.dims())
            say(f"Radius: {radius}")
            return dataclasses.replace(self, radius=str(radius)).options(**in_time)

        return options


@dataclass
class Inference:
    benchmark: Annotated[
        str | None, _test("own, first, previous, pooled, window, a step, a period FIRST..LAST, or a file.")
    ] = None
    permutations: Annotated[
        str | None, _test("Draws; all, for p with no floor; 0 for the normal approximation.")
    ] = None
    alternative: Annotated[str | None, _test("two-sided, directed, greater or less.")] = None
    alpha: Annotated[float | None, _test("The level of significance.")] = None
    correction: Annotated[str | None, _test("none, bonferroni, sidak or fdr.")] = None
    correction_scope: Annotated[str | None, _test("cube or step.")] = None
    null: Annotated[str | None, _test("conditional or total.")] = None
    seed: Annotated[int | None, _test("Makes the draws repeatable.")] = None

    def options(self, source: Input) -> dict[str, Any]:
        options = given(**dataclasses.asdict(self))
        options |= given(permutations=whole_number_or_text(self.permutations))
        if self.benchmark:
            options["benchmark"] = source.reference(self.benchmark)
        if source.anomalies and hasattr(options.get("benchmark"), "dims"):
            raise XlisaError(
                "The file of --benchmark holds values, and the panel would hold anomalies. To measure "
                "against that file's normals, give it as --baseline."
            )
        return options
