"""Events binned into a panel."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Hashable, Iterator, Mapping
from contextlib import ExitStack
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.errors import XlisaError, check_choice, check_flag, example, option, warn
from xlisa.execution.threads import ahead
from xlisa.io.finding import options_for
from xlisa.io.points.coverage import Coverage
from xlisa.io.points.events import Events, read_events
from xlisa.io.points.hexagons import new_hexagons
from xlisa.io.points.new_grid import new_grid, parse_cell_size
from xlisa.io.points.placeholders import warn_of_coarse_times, without_origin
from xlisa.io.points.steps import Step, parse_origin, parse_step, span
from xlisa.io.points.targets import Target, existing_target, open_like, valid_places
from xlisa.io.tables.table import Spelling, open_table
from xlisa.io.tables.values import MAX_BINS

STATISTICS = ("count", "sum", "mean", "median")
SHAPES = ("square", "hexagon")
STUDY_AREAS = ("occupied", "all", "like")
_REASONS = {
    "no_coordinates": "with no coordinates",
    "at_origin": "at 0, 0, far from all others",
    "no_time": "with no time",
    "no_value": "with no value",
    "outside": f"outside {option('like')}",
    "partial_step": "in a part-filled step",
}


def from_points(
    table: pd.DataFrame | str | os.PathLike[str],
    *,
    cell_size: float | str | None = None,
    shape: str = "square",
    step: str | timedelta | np.timedelta64,
    x: Hashable | None = None,
    y: Hashable | None = None,
    time: Hashable | None = None,
    value: Hashable | None = None,
    statistic: str = "count",
    crs: Any = None,
    like: Any = None,
    origin: Any = None,
    closed: str = "left",
    study_area: str = "occupied",
    drop_partial: bool = False,
    location: Hashable | None = None,
    time_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    layer: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.DataArray:
    """Bin events into a panel, on new squares or hexagons, an existing grid or polygons.

    Each step is labelled by its start. Rows that cannot be binned give a warning, and are counted in
    the attributes ``rows_read``, ``rows_binned``, ``rows_dropped`` and ``rows_dropped_<reason>``.

    Parameters
    ----------
    table : DataFrame or path
        A DataFrame, a GeoDataFrame of points, or a file's path or URL. CSV and Parquet are read in pieces.
    cell_size : float or str, optional
        The side of a new grid's cells: a number in the coordinates' units, or a distance on the ground such
        as ``"500 m"``, for which the events are moved to an equal-area projection if need be.
    shape : {"square", "hexagon"}
        ``"square"`` gives a grid. ``"hexagon"`` gives a panel of places with their polygons: only those of
        the study area, each `cell_size` across the flats, which is also the distance between centres.
    step : str or timedelta
        The length of a step, such as ``"1 month"``, ``"2 weeks"`` or a timedelta.
    x, y, time : hashable, optional
        The columns. By default those with the usual names, or the table's own points.
    value : hashable, optional
        The column that `statistic` sums up. A count needs none.
    statistic : {"count", "sum", "mean", "median"}
        What a bin holds. An empty bin has no mean or median.
    crs : CRS, str or int, optional
        The CRS of x and y. Columns named longitude and latitude are in WGS 84 by default.
    like : DataArray, GeoDataFrame or path, optional
        In place of `cell_size`: a panel, a raster file, or polygons, whose places are used.
    origin : date or str, optional
        A date on which a step starts. By default steps start with the calendar's own units.
    closed : {"left", "right"}
        ``"left"`` for steps [start, end), ``"right"`` for (start, end].
    study_area : {"occupied", "all", "like"}
        The places whose empty bins count zero; all others are NaN. ``"occupied"`` is those that ever hold an
        event, ``"all"`` is every place, and ``"like"`` is those where the panel `like` has values.
    drop_partial : bool
        Leave out a first or last step that the events cover only in part. Otherwise it gets a warning, since
        its low counts would pass for a fall.
    location : hashable, optional
        The column that labels the polygons of `like`. By default their index.
    time_format, decimal, encoding, layer, storage_options
        As for `from_table`.

    Returns
    -------
    DataArray
        A panel in memory: over (time, y, x) for a grid, and over (time, location) for hexagons or polygons.

    Examples
    --------
    >>> import pandas as pd, xlisa
    >>> events = pd.DataFrame({"x": [1, 2, 3], "y": 1, "date": ["2020-01-05", "2020-01-09", "2020-03-01"]})
    >>> xlisa.from_points(events, cell_size=10, step="1 month").values.ravel()
    array([2., 0., 1.])
    >>> xlisa.from_points(events, cell_size=3, shape="hexagon", step="1 year")[0].to_series().to_dict()
    {'c1r1': 2.0, 'c0r0': 1.0}
    """
    _check_options(cell_size, like, value, statistic, closed, study_area, location)
    hexagons = check_choice("shape", shape, SHAPES) == "hexagon"
    if hexagons and like is not None:
        raise XlisaError(
            f"{option('shape', shape)} makes new places, and {option('like')} has its own. Give "
            f"{option('cell_size')} in its place, or leave {option('shape')} out."
        )
    check_flag("drop_partial", drop_partial)
    length, anchor = parse_step(step), parse_origin(origin)
    cell = None if cell_size is None else parse_cell_size(cell_size)
    layout = None if like is None else open_like(like, location, options_for(like, storage_options, table))
    spelling = Spelling(encoding, decimal, time_format, layer)
    opened = open_table(table, spelling, options_for(table, storage_options, like))
    with ExitStack() as files:
        scratch, without, projected = (files.enter_context(tempfile.TemporaryFile()) for _ in range(3))
        events = read_events(opened, scratch, x=x, y=y, time=time, value=value, crs=crs)
        events, area = without_origin(events, without), None
        if layout is not None:
            target = existing_target(layout, events.crs)
            area = valid_places(layout) if study_area == "like" else None
            events = _inside(events, target, area, projected)
        elif cell is not None and hexagons:
            target, events = new_hexagons(events, cell, projected, fill=study_area == "all")
        elif cell is not None:
            target, events = new_grid(events, cell, projected)
        edges = _edges(events, target, length, anchor, closed)
        warn_of_coarse_times(events, edges)
        sizes = (len(edges) - 1, target.template.size)
        coverage = Coverage(edges)
        pieces = _bins(events, target if layout is None else None, coverage, closed, sizes[1])
        data, filled = _reduce(pieces, statistic, sizes)
    partial = coverage.missing_shares()
    if partial and drop_partial:
        kept = slice(int(0 in partial), sizes[0] - (sizes[0] - 1 in partial))
        if kept.start == kept.stop:
            raise XlisaError(
                f"Both steps are part-filled, so {option('drop_partial', True)} leaves none. Use a shorter "
                f"{option('step')}."
            )
        data, filled, edges = data[kept], filled[kept], edges[kept.start : kept.stop + 1]
        events.dropped["partial_step"] = int(coverage.count[list(partial)].sum())
    elif partial:
        _warn_of_partial_steps(partial, edges)
    template = target.template
    if study_area != "all":
        area = np.asarray(filled.any(axis=0) if area is None else area)
        if not hexagons:
            data[:, ~area] = np.nan
        elif not area.all():
            data, template = data.compress(area, axis=1), template[area]
    _warn_of_a_gap(filled, edges)

    name = "count" if value is None else opened.column(value, "value")
    attrs = {"long_name": "number of events" if value is None else f"{statistic} of {name}"}
    attrs |= {"step": str(step), "closed": closed, **_row_counts(events)}
    panel = xr.DataArray(
        data.reshape(-1, *template.shape), template.coords, ("time", *template.dims), name, attrs
    )
    panel.encoding = dict(template.encoding)
    return panel.assign_coords(time=edges[:-1])


def _check_options(
    cell_size: Any, like: Any, value: Any, statistic: str, closed: str, study_area: str, location: Any
) -> None:
    check_choice("statistic", statistic, STATISTICS)
    check_choice("closed", closed, ("left", "right"))
    check_choice("study_area", study_area, STUDY_AREAS)
    if (cell_size is None) == (like is None):
        raise XlisaError(
            f"Give either {option('cell_size')}, for a new grid, or {option('like')}, for an existing grid "
            "or polygons."
        )
    if statistic == "count" and value is not None:
        raise XlisaError(
            f'{option("value", value)} has no part in a count. Add {example("statistic", "sum")}, "mean" or '
            '"median".'
        )
    if statistic != "count" and value is None:
        raise XlisaError(
            f"{option('statistic', statistic)} needs a column of numbers. Name it with {option('value')}."
        )
    if like is None and (study_area == "like" or location is not None):
        raise XlisaError(
            f"{option('location')} and {example('study_area', 'like')} describe {option('like')}, which is "
            "not given. Leave them out."
        )


def _inside(events: Events, target: Target, area: np.ndarray | None, scratch: Any) -> Events:
    """The events that fall in the target, with x replaced by their place. They set the span of time."""
    inside = Events(scratch, None, events.width, dropped=events.dropped)
    for x, y, *rest in events:
        places = target.locate(x, y)
        keep = (places >= 0) if area is None else (places >= 0) & area[places]
        inside.dropped["outside"] += int(np.count_nonzero(~keep))
        inside.add([each[keep] for each in (places.astype(np.float64), y, *rest)])
    if not inside.sizes:
        raise XlisaError(
            f"None of the {sum(events.sizes):,} events falls inside {option('like')}. Check {option('x')}, "
            f"{option('y')}, and that {option('crs')} and the CRS of {option('like')} are both declared and "
            "right."
        )
    return inside


def _edges(
    events: Events, target: Target, step: Step, origin: np.datetime64 | None, closed: str
) -> np.ndarray:
    # In whole microseconds, t lies in (start, end] just when t - 1 lies in [start, end).
    first, last = (np.datetime64(int(t) - (closed == "right"), "us") for t in events.extent(2))
    edges = step.edges(first, last, origin)
    if (len(edges) - 1) * target.template.size > MAX_BINS:
        places = " x ".join(f"{size:,}" for size in target.template.shape)
        raise XlisaError(
            f"{len(edges) - 1:,} steps from {span(first, last)} on {places} places make more than "
            f"{MAX_BINS:,} bins. {target.extent and target.extent + '. '}Look for a stray date or place, "
            f"or give a longer {option('step')} or larger cells."
        )
    return edges


def _bins(
    events: Events, target: Target | None, coverage: Coverage, closed: str, n_places: int
) -> Iterator[list[np.ndarray]]:
    """Each piece's flat bins, and its values if any. With no target, x is the place already."""
    # Steps are whole numbers of one unit, such as the day, so a table replaces a search for each event.
    lengths = np.diff(coverage.edges)
    unit = np.gcd.reduce(lengths)
    step_of = np.repeat(np.arange(len(lengths)), lengths // unit)
    start = coverage.edges[0] + (closed == "right")

    def bins_of(piece: list[np.ndarray]) -> list[np.ndarray]:
        x, y, times, *values = piece
        steps = step_of[(times - start) // unit]
        coverage.add(steps, times)
        return [steps * n_places + (x.astype(np.int64) if target is None else target.locate(x, y)), *values]

    return ahead(bins_of, events)


def _reduce(
    pieces: Iterator[list[np.ndarray]], statistic: str, shape: tuple[int, int]
) -> tuple[np.ndarray, np.ndarray]:
    """The statistic of each bin, and whether the bin holds an event."""
    data, counts = np.zeros(shape[0] * shape[1]), None
    filled = np.zeros(len(data), bool)
    if statistic == "median":
        bins, values = map(np.concatenate, zip(*pieces, strict=True))
        medians = pd.Series(values, copy=False).groupby(bins, sort=False).median()
        data[medians.index], filled[medians.index] = medians, True
    else:
        counts = np.zeros(len(data)) if statistic == "mean" else None
        for bins, *weights in pieces:
            filled[bins] = True
            np.add.at(data, bins, weights[0] if weights else 1.0)
            if counts is not None:
                np.add.at(counts, bins, 1.0)
    if counts is not None:
        np.divide(data, counts, out=data, where=filled)
    if statistic in ("mean", "median"):
        data[~filled] = np.nan
    return data.reshape(shape), filled.reshape(shape)


def _warn_of_a_gap(filled: np.ndarray, edges: np.ndarray) -> None:
    steps = np.flatnonzero(filled.any(axis=1))
    gaps = np.diff(steps, append=steps[-1] + 1) - 1
    if gaps.max() > max(10, len(filled) / 2):
        start = steps[gaps.argmax()] + 1
        warn(
            f"{gaps.max():,} of the {len(filled):,} steps hold no event at all, from "
            f"{span(edges[start], edges[start + gaps.max()])}. Empty steps bias trends, so if a stray date "
            "has stretched the panel, drop its row."
        )


def _warn_of_partial_steps(missing: Mapping[int, float], edges: np.ndarray) -> None:
    for step, share in missing.items():
        warn(
            f"The {'last' if step else 'first'} step, {span(edges[step], edges[step + 1])}, is part-filled: "
            f"the events miss {share:.0%} of it, so it will look like a cold spot. Leave it out with "
            f"{option('drop_partial', True)}, or move the steps with {option('origin')}."
        )


def _row_counts(events: Events) -> dict[str, Any]:
    """The counts of rows, with a warning if any were dropped."""
    # The user asked for the part-filled steps to go, and their rows were binned first.
    asked = events.dropped["partial_step"]
    binned, dropped = sum(events.sizes) - asked, events.dropped.total()
    if dropped > asked:
        parts = [f"{events.dropped[key]:,} {words}" for key, words in _REASONS.items() if events.dropped[key]]
        warn(f"{dropped:,} of {binned + dropped:,} rows were dropped: {', '.join(parts)}.")
    counts = {"rows_read": binned + dropped, "rows_binned": binned, "rows_dropped": dropped}
    return counts | {f"rows_dropped_{key}": events.dropped[key] for key in _REASONS}
