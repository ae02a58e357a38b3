"""`xlisa bin`."""

from typing import Annotated

from typer import Option

import xlisa
from xlisa.cli.analysis import number_or_text
from xlisa.cli.files import Files, Output
from xlisa.cli.groups import given
from xlisa.cli.terminal import crs_name, say, show_table
from xlisa.errors import XlisaError


def bin_events(
    files: Files,
    output: Output,
    step: Annotated[str, Option(help="The length of a step, such as '1 month'.")],
    cell_size: Annotated[str | None, Option(help="Such as '500 m', or a number in the map's units.")] = None,
    shape: Annotated[
        str | None, Option(help="square, or hexagon, whose --cell-size is across the flats.")
    ] = None,
    like: Annotated[
        str | None, Option(help="A raster or polygons to bin into, in place of a new grid.")
    ] = None,
    x: Annotated[str | None, Option(help="The column of x or longitude.")] = None,
    y: Annotated[str | None, Option(help="The column of y or latitude.")] = None,
    time: Annotated[str | None, Option(help="The column of dates.")] = None,
    value: Annotated[str | None, Option(help="The column to sum or average.")] = None,
    statistic: Annotated[str | None, Option(help="count, sum, mean or median.")] = None,
    origin: Annotated[str | None, Option(help="A date on which a step starts.")] = None,
    closed: Annotated[str | None, Option(help="The side that a step includes: left or right.")] = None,
    study_area: Annotated[
        str | None, Option(help="Where empty bins count zero: occupied, all or like.")
    ] = None,
    drop_partial: Annotated[
        bool, Option("--drop-partial", help="Leave out a first or last step that is part-filled.")
    ] = False,
    location: Annotated[str | None, Option(help="The column that labels the polygons of --like.")] = None,
) -> None:
    """Bin a table of events into a panel."""
    from xlisa.panel.layout import find_layout

    if len(files.source) > 1:
        raise XlisaError(
            f"{len(files.source)} files were given, and one table of events is read. Join them first."
        )
    files.read += [like] if like else []
    output.check(files, "panel")
    options = given(cell_size=number_or_text(cell_size), like=like, x=x, y=y, time=time, value=value)
    options |= given(
        statistic=statistic, origin=origin, closed=closed, study_area=study_area, location=location
    )
    options |= given(shape=shape, drop_partial=drop_partial)
    table = files.source[0]
    panel = xlisa.from_points(
        table, step=step, storage_options=files.storage(table, like), **options, **files.table_options()
    )
    output.deliver(panel, files)
    space = [dim for dim in panel.dims if dim != "time"]
    totals = (
        panel.count(space)
        .to_series()
        .to_frame("places")
        .assign(total=panel.sum(space).to_series().map("{:,.10g}".format))
    )
    show_table(totals, "Binned into " + " x ".join(f"{size:,} {dim}" for dim, size in panel.sizes.items()))
    say(f"CRS: {crs_name(find_layout(panel))}")
    say(
        f"Rows: {panel.attrs['rows_read']:,} read, {panel.attrs['rows_binned']:,} binned, "
        f"{panel.attrs['rows_dropped']:,} dropped"
    )
