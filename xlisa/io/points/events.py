"""Events, read once in pieces and kept on disk, since their bins depend on their whole extent."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
import pyproj

from xlisa.errors import XlisaError, option
from xlisa.io.tables.places import read_crs
from xlisa.io.tables.roles import with_joined_date
from xlisa.io.tables.table import TIME_NAMES, X_NAMES, Y_NAMES, Table
from xlisa.io.tables.totals import without_footer

WGS84 = pyproj.CRS.from_epsg(4326)


@dataclass
class Events:
    """Pieces of x, y, time and (if any) value, in a scratch file."""

    file: IO[bytes]
    crs: pyproj.CRS | None
    width: int
    sizes: list[int] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    extremes: list[list[np.ndarray]] = field(default_factory=list)
    at_origin: int = 0  # of the table's own coordinates

    def add(self, arrays: Sequence[np.ndarray]) -> None:
        if len(arrays[0]):
            self.sizes.append(len(arrays[0]))
            self.extremes.append([np.array([each.min(), each.max()]) for each in arrays[:3]])
            for each in arrays:
                self.file.write(np.ascontiguousarray(each).view(np.uint8).data)

    def __iter__(self) -> Iterator[list[np.ndarray]]:
        self.file.seek(0)
        for size in self.sizes:
            yield [np.frombuffer(self.file.read(8 * size), t) for t in ("f8", "f8", "i8", "f8")[: self.width]]

    def extent(self, axis: int) -> tuple[Any, Any]:
        """The least and the greatest x (0), y (1) or time (2)."""
        values = np.concatenate([piece[axis] for piece in self.extremes])
        return values.min(), values.max()

    @property
    def box(self) -> np.ndarray:
        """The extents of x and of y, as two rows."""
        return np.array([self.extent(0), self.extent(1)])


def _column(table: Table, given: Hashable | None, name: str, names: Sequence[str]) -> str:
    if given is not None:
        return table.column(given, name)
    if len(found := table.named(names)) != 1:
        raise XlisaError(f"Say which column is {name} with {option(name)}. {table.name} has {table.listing}.")
    return found[0]


def _check_degrees(events: Events, owner: str) -> None:
    for axis, name, limit in ((1, "latitude", 90), (0, "longitude", 360)):
        if abs(worst := max(events.extent(axis), key=abs)) > limit:
            raise XlisaError(
                f"{owner} has the {name} {worst:g}, which is not on the globe. Correct that row; or, if "
                f"x and y are swapped or are not degrees, correct {option('x')}, {option('y')} or "
                f"{option('crs')}."
            )


def _point_coordinates(table: Table) -> np.ndarray:
    shapes = table.shapes
    if others := set(shapes.geom_type[~shapes.is_empty].dropna()) - {"Point"}:
        raise XlisaError(
            f"Events are points, and {table.name} holds a {others.pop()}. Convert it with .explode() or "
            f".representative_point(), or name columns with {option('x')} and {option('y')}."
        )
    return np.stack([shapes.x, shapes.y])


def read_events(
    table: Table,
    scratch: IO[bytes],
    *,
    x: Hashable | None,
    y: Hashable | None,
    time: Hashable | None,
    value: Hashable | None,
    crs: Any,
) -> Events:
    """Read the rows that have a place, a time and a value, and count those that do not."""
    table = with_joined_date(table) if time is None else table
    points, numeric = None, []
    if table.shapes is not None and x is None and y is None:
        points, crs = _point_coordinates(table), read_crs(crs, table.shapes.crs, table.name)
    else:
        numeric = [_column(table, x, "x", X_NAMES), _column(table, y, "y", Y_NAMES)]
        names = [name.casefold() for name in numeric]
        if names[0] == names[1] or names[0] in Y_NAMES[1:3] or names[1] in X_NAMES[1:5]:
            raise XlisaError(
                f"{option('x', numeric[0])} and {option('y', numeric[1])} cannot be right: x runs east, y "
                "north."
            )
        degrees = names[0] in X_NAMES[1:5] and names[1] in Y_NAMES[1:3]
        crs = WGS84 if crs is None and degrees else read_crs(crs, None, table.name)
    time = _column(table, time, "time", TIME_NAMES)
    numeric += [] if value is None else [table.column(value, "value")]
    numbers, stamps = table.numbers(list(dict.fromkeys(numeric))), table.stamps(time)
    events = Events(scratch, crs, 3 + (value is not None))
    if time in numeric:
        raise XlisaError(
            f"The column {time!r} cannot be both the time and a number. Check {option('x')}, {option('y')} "
            f"and {option('value')}."
        )
    hints = {**dict.fromkeys(numeric, "number"), time: "time"}
    start = 0
    for piece in map(without_footer, table.pieces(list(hints), hints)):
        arrays = [
            numbers.read(piece[name], table.describe(name)).astype(float, copy=False) for name in numeric
        ]
        if points is not None:
            arrays = [*points[:, start : start + len(piece)], *arrays]
        dates = stamps.dates(piece[time])
        keep = np.ones(len(piece), bool)
        for reason, present in (
            ("no_coordinates", np.isfinite(arrays[0]) & np.isfinite(arrays[1])),
            ("no_time", ~np.isnat(dates)),
            *(("no_value", np.isfinite(each)) for each in arrays[2:]),
        ):
            events.dropped[reason] += int(np.count_nonzero(keep & ~present))
            keep &= present
        events.at_origin += int(np.count_nonzero(keep & (arrays[0] == 0) & (arrays[1] == 0)))
        arrays.insert(2, dates.view(np.int64))
        events.add(arrays if keep.all() else [each[keep] for each in arrays])
        start += len(piece)
    if not events.sizes:
        raise XlisaError(
            f"No row of {table.name} has all of {[*numeric, time]}. Check the choice of columns."
        )
    if crs is not None and crs.is_geographic:
        _check_degrees(events, table.name)
    return events
