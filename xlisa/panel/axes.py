"""Finding which dimensions of an array are space and which is time."""

from __future__ import annotations

from collections.abc import Container, Hashable, Iterable

import xarray as xr

from xlisa.errors import XlisaError, mention, option

_NAMES = {
    "x": {"x", "lon", "long", "longitude", "easting", "rlon", "grid_longitude", "col", "column"}
    | {"xi_rho", "west_east", "nlon", "ni"},
    "y": {"y", "lat", "latitude", "northing", "rlat", "grid_latitude", "row"}
    | {"eta_rho", "south_north", "nlat", "nj"},
    "time": {"time", "t", "date", "year", "years", "month", "week", "day", "step", "valid_time"},
    "location": {"location", "geometry", "place", "station", "region"},
}
_STANDARD_NAMES = {
    "x": {"longitude", "grid_longitude", "projection_x_coordinate"},
    "y": {"latitude", "grid_latitude", "projection_y_coordinate"},
    "time": {"time"},
}
_AXES = {"x": "X", "y": "Y", "time": "T"}
_DEGREES = {
    "x": {"degrees_east", "degree_east", "degrees_e", "degree_e", "degreese", "degreee"},
    "y": {"degrees_north", "degree_north", "degrees_n", "degree_n", "degreesn", "degreen"},
}


def is_longitude(name: Hashable, coordinate: xr.Variable) -> bool:
    """Whether a coordinate's name or CF attributes say that it holds longitudes."""
    return (
        str(name).lower() in {"lon", "long", "longitude", "rlon", "grid_longitude"}
        or str(coordinate.attrs.get("standard_name")) in {"longitude", "grid_longitude"}
        or str(coordinate.attrs.get("units")).lower() in _DEGREES["x"]
    )


def holds_dates(coordinate: xr.Variable) -> bool:
    """Whether a coordinate holds dates, of any calendar."""
    if coordinate.dtype.kind == "O" and coordinate.size:
        return hasattr(coordinate.values.flat[0], "year")
    return coordinate.dtype.kind == "M"


def geometry_name(array: xr.DataArray | xr.Dataset) -> Hashable | None:
    """The name of the coordinate that holds the places' shapes, if there is one."""
    for name, coordinate in array.coords.variables.items():
        if coordinate.ndim != 1 or coordinate.dtype.kind != "O":
            continue
        if coordinate.chunks:
            # `.chunk()` makes the shapes lazy too, and they can then be told only by their labels.
            if name == "geometry" or "crs" in coordinate.attrs:
                return name
            continue
        if hasattr(next((shape for shape in coordinate.values if shape is not None), None), "geom_type"):
            return name
    return None


def _described_as(role: str, coordinate: xr.Variable) -> bool:
    attrs = coordinate.attrs
    return (
        str(attrs.get("axis")).upper() == _AXES[role]
        or str(attrs.get("standard_name")) in _STANDARD_NAMES[role]
        or str(attrs.get("units")).lower() in _DEGREES.get(role, ())
        or (role == "time" and holds_dates(coordinate))
    )


def _find(array: xr.DataArray, role: str, given: Hashable | None, free: list[Hashable]) -> Hashable | None:
    """Take the dimension that plays `role` out of `free`: as given, recorded, named or described."""
    name = f"{role}_dim"
    if given is not None:
        if given not in array.dims:
            raise XlisaError(f"{option(name, given)} is not a dimension. Choose from {list(array.dims)}.")
        return given
    coordinates = array.coords.variables
    for found in (
        [dim for dim in free if dim == str(array.attrs.get(name))],
        [dim for dim in free if str(dim).lower() == role],
        [
            dim
            for dim in free
            if str(dim).lower() in _NAMES[role]
            or (role in _AXES and dim in coordinates and _described_as(role, coordinates[dim]))
        ],
    ):
        found = [dim for dim in found if array.sizes[dim] > 1] or found[:1]
        if len(found) > 1:
            remedy = f"Say which with {option(name)}." if role in _AXES else "Select one value of the others."
            raise XlisaError(f"Any of the dimensions {found} could be {role}. {remedy}")
        if found:
            free.remove(found[0])
            return found[0]
    return None


def find_axes(
    array: xr.DataArray, time_dim: Hashable | None, x_dim: Hashable | None, y_dim: Hashable | None
) -> tuple[Hashable | None, tuple[Hashable, ...]]:
    """The time dimension, and the spatial ones: (y, x), (location,), or none for a lone series."""
    given = [dim for dim in (time_dim, x_dim, y_dim) if dim is not None]
    if len(set(given)) < len(given):
        names = f"{mention('time_dim')}, {mention('x_dim')} and {mention('y_dim')}"
        raise XlisaError(f"{names} must be different dimensions, not {given}.")
    # compare_benchmarks adds a dimension that is never the sequence.
    free = [dim for dim in array.dims if dim not in given and dim != "benchmark"]
    x, y = _find(array, "x", x_dim, free), _find(array, "y", y_dim, free)
    time = _find(array, "time", time_dim, free)
    space: tuple[Hashable, ...] = tuple(dim for dim in (y, x) if dim is not None)
    if not space:
        shapes = geometry_name(array)
        place = array.coords.variables[shapes].dims[0] if shapes else _find(array, "location", None, free)
        if place is None and len(free) == 1:
            place = free[0]
        space = () if place is None else (place,)
    rest = [dim for dim in free if dim not in space and array.sizes[dim] > 1]
    if rest and (not space or (len(space) == 1 and (x, y) != (None, None))):
        raise XlisaError(
            f"The dimensions {list(array.dims)} do not say which are space. "
            f"Name them with {option('x_dim')} and {option('y_dim')}, or rename a dimension of places to "
            "'location'."
        )
    if time is not None:
        return time, space
    # A result that was cut to one step, or summed up over time, keeps its record of which axis was time.
    if "xlisa_format" in array.attrs and (recorded := array.attrs.get("time_dim")) is not None:
        if rest and "xlisa_result" not in array.attrs and recorded not in array.coords:
            raise XlisaError(
                f"This cube's steps ran along {recorded!r}, which is gone, and {rest[0]!r} may or may not be "
                f"those steps. If it is, call .assign_attrs(time_dim={rest[0]!r}); if not, "
                f".expand_dims({recorded!r})."
            )
        return None, space
    if len(rest) > 1:
        raise XlisaError(
            f"Any of the dimensions {rest} could be the sequence. Say which with {option('time_dim')}."
        )
    return (rest[0] if rest else None), space


def check_free(dims: Iterable[Hashable | None], reserved: Container[Hashable]) -> None:
    """Refuse a dimension whose name a result needs for a variable of its own."""
    if taken := [dim for dim in dims if dim and dim in reserved]:
        raise XlisaError(f"The dimension {taken[0]!r} has a name that the result needs. Rename it.")
