"""`xlisa patches`."""

from dataclasses import replace
from typing import Annotated, Any

from typer import Argument, Option

import xlisa
from xlisa.cli.cluster import Cluster
from xlisa.cli.files import Files, Output
from xlisa.cli.groups import given
from xlisa.cli.terminal import say, show_table
from xlisa.errors import XlisaError, check_integer


def _saved_classes(files: Files) -> Any:
    from xlisa.io.store.encoding import NotAResultError

    try:
        return xlisa.open_cube(files.source[0], storage_options=files.storage(files.source[0]))
    except NotAResultError as error:
        raise XlisaError(
            f"{files.source[0]} is not a saved result, and patches are found in its classes. "
            "Make one with `xlisa local` or `xlisa emerging`."
        ) from error


def _table_target(path: str, output: Output, files: Files) -> Any:
    from xlisa.io.location import Location

    target = Location.of(path, files.storage(path))
    if target.suffix != ".csv" or path == output.output:
        raise XlisaError(f"--episodes writes a table, so {path} will not do. Give it a .csv of its own.")
    Output(path, output.overwrite).check(files)
    return target


def _show_largest(episodes: Any, top: int) -> None:
    from xlisa.panel.labels import labels_of

    if episodes.empty:
        say("No patch was found.")
        return
    areas = episodes.filter(like="area").dropna(axis=1).columns
    largest = episodes.nlargest(top, areas[0] if len(areas) else "n_bins").loc[:, :"n_bins"].dropna(axis=1)
    for name in {"start", "end", "peak_time"} & set(largest):
        largest[name] = labels_of(largest[name])
    for name in areas:
        largest[name] = [f"{area:,.0f}" if area >= 1000 else f"{area:.4g}" for area in largest[name]]
    show_table(largest, f"The largest {len(largest):,} of {len(episodes):,} episodes")


def patches(
    source: Annotated[
        str, Argument(help="A saved cube, or another result with classes.", show_default=False)
    ],
    output: Output,
    cluster: Cluster,
    classes: Annotated[
        str | None, Option(help="Names or codes, separated by commas. Default: the significant ones.")
    ] = None,
    connectivity: Annotated[str | None, Option(help="queen or rook.")] = None,
    min_area: Annotated[str | None, Option(help="Drop smaller patches: '50 km2' or '9 cells'.")] = None,
    min_steps: Annotated[int | None, Option(help="Drop shorter episodes.")] = None,
    min_overlap: Annotated[
        float | None, Option(help="The share of the smaller patch that two must have in common.")
    ] = None,
    max_gap: Annotated[int | None, Option(help="The steps that an episode may skip.")] = None,
    values: Annotated[str | None, Option(help="The layer that mean, peak and total describe.")] = None,
    variable: Annotated[str | None, Option(help="The classes of a result that holds several.")] = None,
    episodes: Annotated[str | None, Option(help="A .csv to write the table of episodes to.")] = None,
    top: Annotated[int, Option(help="How many episodes to print.")] = 10,
    storage_option: Annotated[list[str] | None, Option(help="KEY=VALUE for URLs.")] = None,
) -> None:
    """Find the patches of a saved result and their episodes, and print the largest."""
    files, top = Files([source], storage_option), check_integer("top", top, low=1)
    options = given(
        connectivity=connectivity, min_area=min_area, min_steps=min_steps, min_overlap=min_overlap
    )
    options |= given(max_gap=max_gap, values=values, variable=variable)
    if classes is not None:
        words = map(str.strip, classes.split(","))
        options["classes"] = [int(word) if word.removeprefix("-").isdecimal() else word for word in words]
    table_target = None if episodes is None else _table_target(episodes, output, files)
    # --overwrite may be meant for the table alone.
    (replace(output, overwrite=False) if episodes and not output.output else output).check(files)
    with cluster.running():
        found = xlisa.patches(_saved_classes(files), **options)
        saved = output.deliver(found, files)
        # A GeoTIFF, or a store of some layers, holds too little for the table.
        is_whole = set(found.data_vars) <= set(saved.data_vars) and not str(output.output).endswith(
            ("tif", "tiff")
        )
        table = xlisa.to_table(saved if is_whole else found, "episodes")
    if table_target is not None:
        from xlisa.io.save import save_table

        save_table(table, table_target, overwrite=output.overwrite)
        say(f"Wrote {episodes}")
    _show_largest(table, top)
