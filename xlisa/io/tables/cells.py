"""A table with a row for each grid cell (XYZ) as a gridded panel."""

from __future__ import annotations

import numpy as np
import xarray as xr

from xlisa.errors import XlisaError, function_name
from xlisa.io.tables.roles import with_joined_date
from xlisa.io.tables.table import TIME_NAMES, X_NAMES, Y_NAMES, Table
from xlisa.io.tables.totals import without_footer
from xlisa.io.tables.values import MAX_BINS, choose_values, read_stamps, read_values, require_cells, spread

_NOT_A_GRID = (
    f"For events use {function_name('xlisa.from_points')}, "
    f"and for stations {function_name('xlisa.from_table')}."
)
_EMPTIEST = 1000
"""Scattered points with rounded coordinates also lie on a grid, but leave nearly all of it empty."""


def holds_cells(table: Table) -> bool:
    return table.shapes is None and len(table.named(X_NAMES)) == len(table.named(Y_NAMES)) == 1


def _axis(positions: np.ndarray, what: str) -> tuple[np.ndarray, float, float]:
    """Each position's cell along an evenly spaced axis, the first cell's centre, and the spacing.

    The cells are floats, since a stray position can put them past any integer.
    """
    distinct, inverse = np.unique(positions, return_inverse=True)
    gaps = np.diff(distinct)
    # Centres that were computed row by row differ in their last digits.
    real = gaps[gaps > 1e-9 * np.median(np.abs(positions))]
    if not real.size:
        return np.zeros(len(positions)), distinct[0], 1.0
    cells = np.append(0, np.cumsum(np.rint(gaps / real[real < 1.5 * real.min()].mean())))
    spacing = (distinct[-1] - distinct[0]) / cells[-1]
    if np.abs(distinct[0] + cells * spacing - distinct).max() > 0.05 * spacing:
        raise XlisaError(
            f"{what} is not evenly spaced, so the rows are not the cells of a grid. {_NOT_A_GRID}"
        )
    return cells[inverse], distinct[0], spacing


def panel_of_cells(table: Table, variable: str | None) -> xr.DataArray:
    """A north-up grid, in which the cells that have no row are NaN."""
    table = with_joined_date(table)
    x, y = table.named(X_NAMES)[0], table.named(Y_NAMES)[0]
    if len(named := table.named(TIME_NAMES)) > 1:
        raise XlisaError(f"Any of the columns {named} of {table.name} could be time. Keep one of them.")
    time = named[0] if named else None
    values = choose_values(table, variable, [x, y, time], long=time is not None)
    frame = without_footer(table.whole([x, y, *named, *values.columns]))
    reader = table.numbers([x, y, *values.columns])
    xs, ys = (reader.read(frame[name], table.describe(name)).astype(np.float64) for name in (x, y))
    numbers = read_values(table, frame, values, reader)
    keep = np.isfinite(xs) & np.isfinite(ys)
    require_cells(~keep, numbers, f"{x!r} or {y!r} of {table.name}")
    stamps = None
    if time is not None:
        stamps, keep = read_stamps(table, frame[time], numbers, keep)
    if not keep.any():
        raise XlisaError(f"{table.name} has no row with both coordinates. Check the export that made it.")
    with np.errstate(over="ignore", invalid="ignore"):
        columns, west, width = _axis(xs[keep], table.describe(x))
        rows, top, height = _axis(-ys[keep], table.describe(y))
    tall, wide = float(rows.max()) + 1, float(columns.max()) + 1
    if not tall * wide <= min(MAX_BINS, _EMPTIEST * len(rows)):
        raise XlisaError(
            f"The {len(rows):,} rows of {table.name} would need a grid of {tall:,.9g} x {wide:,.9g} cells, "
            f"with {x} from {xs[keep].min():g} to {xs[keep].max():g} and {y} from {ys[keep].min():g} to "
            f"{ys[keep].max():g}. Look for a stray coordinate. {_NOT_A_GRID}"
        )
    n_rows, n_columns = int(tall), int(wide)
    dims = ("lat", "lon") if x.casefold().startswith("l") else ("y", "x")
    centres = -(top + height * np.arange(n_rows)), west + width * np.arange(n_columns)

    def describe(cell: int) -> str:
        return f"the cell at {x}={centres[1][cell % n_columns]:g}, {y}={centres[0][cell // n_columns]:g}"

    cells = (rows * n_columns + columns).astype(np.int64)
    data, times = spread(numbers[:, keep], values.times, stamps, cells, n_rows * n_columns, describe)
    coords = dict(zip(dims, centres, strict=True))
    panel = xr.DataArray(data.reshape(-1, n_rows, n_columns), coords, ("time", *dims), values.name)
    return panel.isel(time=0) if times is None else panel.assign_coords(time=np.asarray(times))
