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
    hotspots: Annotated[
        str,
        Option(
            help="anomaly, against each place's own history; getis_ord, against all bins; arcgis, at "
            "ArcGIS's settings; or auto, which is anomaly for a record of 20 years or with --baseline."
        ),
    ] = "auto",
    n_clusters: Annotated[int | None, Option(help="Sequence clusters. Default: the elbow.")] = None,
) -> None:
    """Analyse a panel, and write its findings and maps as one page. --benchmark defaults to first."""
    weights, options = neighbours.for_panel(source), inference.options(source)
    options |= {
        "title": title,
        "hotspots": hotspots,
        "n_clusters": n_clusters,
        "overwrite": overwrite,
        "storage_options": source.storage(output),
    }
    with cluster.running():
        if source.anomalies or source.standardize:
            panel = source.panel()
        else:
            panel, options = source.values(), options | source.baseline_options()
        xlisa.write_report(panel, output, **weights(panel), **options, **source.dims())
    say(f"Wrote {output}")
