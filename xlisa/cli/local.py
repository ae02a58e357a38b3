"""`xlisa local`."""

from typing import Annotated, Any

from typer import Option

import xlisa
from xlisa.cli.analysis import Inference, WeightsOptions, accepted
from xlisa.cli.cluster import Cluster
from xlisa.cli.files import Input, Output
from xlisa.cli.groups import given
from xlisa.cli.terminal import show_table
from xlisa.errors import check_choice
from xlisa.local.statistics import NAMES


def heading(cube: Any) -> str:
    from xlisa.local.table import null_model_of

    attrs = cube.attrs
    subject = attrs["long_name"].removeprefix("class of ") + (
        f" of {attrs['variable']}" if "variable" in attrs else ""
    )
    source = null_model_of(attrs).described(attrs)
    return f"Bins in each class: {subject}, benchmark {attrs['benchmark']}, p from {source}"


def local(
    source: Input,
    neighbours: WeightsOptions,
    inference: Inference,
    output: Output,
    cluster: Cluster,
    statistic: Annotated[str, Option(help=f"{', '.join(NAMES)}.")] = "moran",
    star: Annotated[bool | None, Option(help="Of getis_ord: Gi*, the default, or Gi.")] = None,
    other: Annotated[
        str | None, Option(help="Of bivariate_moran: a file, or a number of steps back.")
    ] = None,
    other_variable: Annotated[str | None, Option(help="The variable of --other.")] = None,
    steps: Annotated[int | None, Option(help="Of differential_moran: the steps that a change spans.")] = None,
    row_standardize: Annotated[bool | None, Option(help="Scale each bin's weights to add up to one.")] = None,
    ddof: Annotated[int | None, Option(help="1 gives GeoDa's and esda's Moran.")] = None,
) -> None:
    """Find clusters and outliers at each step, and print the size of each class."""
    function = getattr(xlisa, check_choice("statistic", statistic.replace("-", "_"), NAMES))
    options = neighbours.options() | inference.options(source)
    options |= given(star=star, steps=steps, row_standardize=row_standardize, ddof=ddof)
    if other or other_variable:
        options["other"] = (
            int(other)
            if other and other.isdecimal()
            else source.another(other or source.source[0], other_variable)
        )
    options = accepted(function, output.stored_seed(source) | options)
    output.check(source)
    with cluster.running():
        cube = function(source.panel(), **options, **source.dims())
        table = output.deliver(cube, source).stlisa.summary()
    show_table(table, heading(cube))
