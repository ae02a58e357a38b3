"""`xlisa sequences`."""

from typing import Annotated

from typer import Option

import xlisa
from xlisa.cli.analysis import Inference, WeightsOptions
from xlisa.cli.cluster import Cluster
from xlisa.cli.files import Input, Output
from xlisa.cli.groups import given
from xlisa.cli.terminal import say, show_table
from xlisa.errors import XlisaError


def sequences(
    source: Input,
    neighbours: WeightsOptions,
    inference: Inference,
    output: Output,
    cluster: Cluster,
    n_clusters: Annotated[int | None, Option(help="How many clusters. Default: the elbow.")] = None,
    min_size: Annotated[
        float | None, Option(help="The smallest cluster: places, or a share such as 0.01.")
    ] = None,
    max_missing: Annotated[float | None, Option(help="The share of steps that a place may lack.")] = None,
    method: Annotated[str | None, Option(help="auto, exact or two-stage.")] = None,
) -> None:
    """Cluster the places of a saved cube by their sequences of classes. A panel gets local Moran first."""
    import pandas as pd

    from xlisa.cube.classes import is_cube
    from xlisa.inference.null_models.base import needs_seed
    from xlisa.local.notices import computed_with_notices

    weights, test = neighbours.for_panel(source), inference.options(source)
    size = int(min_size) if min_size is not None and min_size.is_integer() else min_size
    output.check(source)
    with cluster.running():
        cube = source.panel_or_cube()
        test |= weights(cube)
        if not is_cube(cube):
            if output.resume and "seed" not in test and needs_seed(test.get("permutations", True)):
                raise XlisaError("Resuming from a panel needs the same draws. Give the first run's --seed.")
            cube = xlisa.moran(cube, **test, **source.dims())
        elif test or source.dims():
            raise XlisaError(
                "A saved cube is analysed already. Leave out the options of weights, test and axes, or give "
                "the panel."
            )
        found = xlisa.cluster_sequences(
            cube, n_clusters, **given(min_size=size, max_missing=max_missing, method=method)
        )
        found.attrs |= {
            name: cube.attrs[name]
            for name in ("weights", "benchmark", "permutations", "seed")
            if name in cube.attrs
        }
        computed_with_notices(None, cube, cube.attrs)
        output.deliver(found, source)
    patterns = [", ".join(filter(None, names)) for names in found["top_pattern"].values[:, :, 0]]
    table = pd.DataFrame(
        {
            "places": found["size"].values,
            "course": found["description"].values,
            "commonest patterns": patterns,
        },
        found["cluster_id"].values,
    )
    drawn = f", seed {cube.attrs['seed']}" if needs_seed(cube.attrs.get("permutations")) else ""
    show_table(table.rename_axis("cluster"), f"Sequence clusters ({found.attrs['method']}){drawn}")
    say("HH high-high, LL low-low, LH low-high, HL high-low, NS not significant")
