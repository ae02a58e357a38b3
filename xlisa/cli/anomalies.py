"""`xlisa anomalies`."""

from typing import Annotated

from typer import Option

import xlisa
from xlisa.cli.analysis import WeightsOptions
from xlisa.cli.appending import carried_on, new_steps_of
from xlisa.cli.cluster import Cluster
from xlisa.cli.files import Input, Output
from xlisa.cli.groups import given
from xlisa.cli.terminal import show_table
from xlisa.errors import XlisaError


def anomalies(
    source: Input,
    neighbours: WeightsOptions,
    output: Output,
    cluster: Cluster,
    alternative: Annotated[str | None, Option(help="two-sided, directed, greater or less.")] = None,
    alpha: Annotated[float | None, Option(help="The level of significance.")] = None,
    correction: Annotated[str | None, Option(help="none, bonferroni, sidak or fdr.")] = None,
    correction_scope: Annotated[str | None, Option(help="cube or step.")] = None,
) -> None:
    """Find the neighbourhoods that are unusual for their place and season, and count them at each step."""
    if source.anomalies or source.standardize:
        raise XlisaError(
            "This command takes anomalies and standardises them by itself. Leave out --anomalies and "
            "--standardize."
        )
    weights, options = neighbours.for_panel(source), source.baseline_options()
    options |= given(
        alternative=alternative, alpha=alpha, correction=correction, correction_scope=correction_scope
    )
    output.check(source)
    with cluster.running():
        panel, stored = source.values(), output.appended_to(source)
        cube = carried_on(stored, xlisa.anomaly_hotspots, panel, weights(panel) | options | source.dims())
        table = new_steps_of(output.deliver(cube, source), stored).stlisa.summary()
    subject = f" of {cube.attrs['variable']}" if "variable" in cube.attrs else ""
    show_table(table, f"Bins in each class: anomaly hot spots{subject}, baseline {cube.attrs['baseline']}")
