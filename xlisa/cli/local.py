"""`xlisa local`."""

from itertools import zip_longest
from typing import Annotated, Any

from typer import Option

import xlisa
from xlisa.cli.analysis import Inference, WeightsOptions, accepted
from xlisa.cli.appending import carried_on, new_steps_of
from xlisa.cli.cluster import Cluster
from xlisa.cli.files import Input, Output
from xlisa.cli.groups import given
from xlisa.cli.terminal import show_table
from xlisa.errors import XlisaError, check_choice
from xlisa.local.statistics import NAMES


def heading(cube: Any) -> str:
    from xlisa.local.table import null_model_of

    attrs = cube.attrs
    subject = attrs["long_name"].removeprefix("class of ") + (
        f" of {attrs['variable']}" if "variable" in attrs else ""
    )
    if "baseline" in attrs:
        subject += f", as anomalies from {attrs['baseline']}"
    source = null_model_of(attrs).described(attrs)
    return f"Bins in each class: {subject}, benchmark {attrs['benchmark']}, p from {source}"


def _further(source: Input, files: list[str], variables: list[str], statistic: str, argument: str) -> Any:
    """The further variables. One file, by default the source, can serve several of its variables."""
    if not files and not variables:
        raise XlisaError(f"{statistic} needs --other or --other-variable, for its {argument}. Give it.")
    files = files if len(files) > 1 else (files or source.source[:1]) * max(len(variables), 1)
    if len(variables) not in (0, len(files)):
        raise XlisaError(
            f"There are {len(files)} --other and {len(variables)} --other-variable. Give one for each."
        )
    if argument != "other" and any(map(str.isdecimal, files)):
        raise XlisaError(f"{statistic} cannot look back a number of steps. Give --other a file.")
    default = source.variable if argument == "other" else None
    try:
        found = [
            int(file) if file.isdecimal() else source.further(file, name or default)
            for file, name in zip_longest(files, variables)
        ]
    except XlisaError as error:
        if "variable" not in error.names:
            raise
        raise XlisaError(f"{error.marked} For --other, that flag is --other-variable.") from None
    if argument == "others":
        return found
    if len(found) > 1:
        raise XlisaError(f"{statistic} takes one further variable, and got {len(found)}. Give --other once.")
    return found[0]


def local(
    source: Input,
    neighbours: WeightsOptions,
    inference: Inference,
    output: Output,
    cluster: Cluster,
    statistic: Annotated[str | None, Option(help=f"{', '.join(NAMES)}. Default: moran.")] = None,
    star: Annotated[bool | None, Option(help="Of getis_ord: Gi*, the default, or Gi.")] = None,
    other: Annotated[
        list[str] | None,
        Option(
            help="A further variable's file, such as the population; or a number of steps back. Repeatable."
        ),
    ] = None,
    other_variable: Annotated[list[str] | None, Option(help="The variable of each --other.")] = None,
    steps: Annotated[int | None, Option(help="Of differential_moran: the steps that a change spans.")] = None,
    row_standardize: Annotated[bool | None, Option(help="Scale each bin's weights to add up to one.")] = None,
    ddof: Annotated[int | None, Option(help="1 gives GeoDa's and esda's Moran.")] = None,
) -> None:
    """Find clusters and outliers at each step, and print the size of each class."""
    from xlisa.local.table import STATISTICS

    stored = output.appended_to(source)
    if statistic is None:
        statistic = (
            stored.attrs["statistic"]
            if stored is not None and stored.attrs["statistic"] in NAMES
            else "moran"
        )
    function = getattr(xlisa, name := check_choice("statistic", statistic.replace("-", "_"), NAMES))
    weights, options = neighbours.for_panel(source), inference.options(source)
    options |= given(star=star, steps=steps, row_standardize=row_standardize, ddof=ddof)
    if stored is not None and name == "bivariate_moran" and stored.attrs.get("steps"):
        other = other or [str(stored.attrs["steps"])]
    if second := STATISTICS[name].second_input:
        options[second] = _further(source, other or [], other_variable or [], name, second)
    elif other or other_variable:
        raise XlisaError(f"--other does not apply to {name}. Leave it out.")
    options = accepted(function, output.stored_seed(source) | options)
    output.check(source)
    with cluster.running():
        panel = source.panel()
        cube = carried_on(stored, function, panel, weights(panel) | options | source.dims())
        table = new_steps_of(output.deliver(cube, source), stored).stlisa.summary()
    show_table(table, heading(cube))
