"""`xlisa report`."""

from typing import Annotated

from typer import Option

import xlisa
from xlisa.cli.analysis import Inference, WeightsOptions
from xlisa.cli.cluster import Cluster
from xlisa.cli.files import Input
from xlisa.cli.terminal import say


def report(
    source: Input,
    neighbours: WeightsOptions,
    inference: Inference,
    cluster: Cluster,
    output: Annotated[str, Option("--output", "-o", help="The page to write.")] = "report.html",
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an earlier report.")] = False,
    title: Annotated[str | None, Option(help="The page's heading.")] = None,
    n_clusters: Annotated[int | None, Option(help="Sequence clusters. Default: the elbow.")] = None,
) -> None:
    """Analyse a panel and write one interactive page. The anchored map's --benchmark defaults to first."""
    weights, options = neighbours.for_panel(source), inference.options(source)
    options |= {
        "title": title,
        "n_clusters": n_clusters,
        "overwrite": overwrite,
        "storage_options": source.storage(output),
    }
    with cluster.running():
        panel = source.panel()
        xlisa.write_report(panel, output, **weights(panel), **options, **source.dims())
    say(f"Wrote {output}")
