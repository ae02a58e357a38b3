"""The space-time cubes that ArcGIS Pro writes, of squares and of hexagons."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from xlisa.errors import XlisaError, option, require
from xlisa.guesses import guessed
from xlisa.io.rasters.datasets import choose_variable, read_variable
from xlisa.io.sources import Source, reading
from xlisa.io.tables.places import HEXAGON, place_coordinates

_SQUARES, _HEXAGONS = "FISHNET_GRID", "HEXAGON_GRID"
_MASK = "PROCESSING_BINARY_MASK"
_ADDED = re.compile("^(time_step_ID|location_ID|EMERGING_|OUTLIER_)")  # by ArcGIS, beside the data


def is_arcgis_cube(raw: xr.Dataset) -> bool:
    return "agg_shape_type" in raw.attrs or "Space-Time Pattern Mining" in str(raw.attrs.get("description"))


def _check_kind(raw: xr.Dataset, source: Source) -> None:
    shape = raw.attrs.get("agg_shape_type", "unstated")
    if str(raw.attrs.get("is_forecast")).upper() == "TRUE" or any("FORECAST_" in str(name) for name in raw):
        kind = "a forecast cube"
    elif shape not in (_SQUARES, _HEXAGONS) or not {"time", "y", "x"} <= set(raw.indexes):
        kind = f"a cube of defined locations or another kind (its shape is {shape!r})"
    else:
        return
    raise XlisaError(
        f"{source} is an ArcGIS space-time cube, but {kind}, and only cubes of points that were aggregated "
        "into squares or hexagons are read. Export it from ArcGIS as a table, and read that."
    )


def _crs(raw: xr.Dataset) -> pyproj.CRS:
    code = int(raw.attrs.get("projection_authority_code", 0))
    if code > 0:
        return pyproj.CRS.from_authority("ESRI" if code > 32767 else "EPSG", code)
    return pyproj.CRS.from_wkt(raw.attrs["esri_pe_string"].partition(";")[0].replace("'", '"'))


def _hexagons(
    raw: xr.Dataset, crs: pyproj.CRS, rows: np.ndarray, columns: np.ndarray, source: Source
) -> np.ndarray:
    """The coordinate y is that of every other column. Those between lie half a hexagon off it."""
    shapely = require("shapely", extra="vector", purpose="Reading a cube of hexagons")
    side = float(raw.attrs["cell_size"])
    units, origin = (
        np.array([side / 2, side * np.sqrt(0.75)]),
        np.array([raw["x"].values[0], raw["y"].values[0]]),
    )
    to_map = pyproj.Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True)
    centres = (
        np.transpose(to_map.transform(*(raw[k].values[rows, columns] for k in ("lon", "lat")))) - origin
    ) / units
    whole = np.rint(centres)
    if np.abs(centres - whole).max() > 0.05 or (whole[:, 0] != 3 * columns).any():
        raise XlisaError(
            f"The centres in {source} do not lie as ArcGIS's hexagons of side {side:g} do. If the cube was "
            "cut or edited by another program, open the original."
        )
    # Each corner is one product of a whole number, so neighbours share theirs to the last bit.
    return np.asarray(shapely.polygons(origin + (whole[:, None] + HEXAGON) * units))


def read_arcgis_cube(
    raw: xr.Dataset, variable: str | None, source: Source, *, decode_times: bool
) -> xr.DataArray:
    """Squares as a grid and hexagons as places, with no value outside the study area."""
    _check_kind(raw, source)
    if variable is None:
        own = [str(name) for name, v in raw.data_vars.items() if v.ndim == 3 and not _ADDED.search(str(name))]
        if len(own) != 1:
            raise XlisaError(f"{source} holds the variables {own}. Choose one with {option('variable')}.")
        variable = own[0]
    raw, name = choose_variable([("", raw)], variable, source)
    array = read_variable(raw, name, source, decode_times=decode_times).reset_coords(drop=True)
    array.attrs, array.encoding = {"long_name": name}, {}
    with reading(source):
        crs, mask = _crs(raw), raw[name].attrs.get("mask", _MASK)
        inside = raw.variables[mask].transpose("y", "x").values == 1
        guessed(
            f"This is an ArcGIS cube. Its study area is where {mask} is 1, and times are each step's start."
        )
        if raw.attrs["agg_shape_type"] == _SQUARES:
            array = array.where(xr.DataArray(inside, dims=("y", "x")))
            array = array.assign_coords(x=array["x"].values, y=array["y"].values)
            return array.rio.write_crs(crs).rio.write_coordinate_system()
        rows, columns = np.nonzero(inside)
        # ArcGIS's own location_ID counts the cells row by row.
        labels = pd.Index(np.flatnonzero(inside))
        coords = place_coordinates(labels, _hexagons(raw, crs, rows, columns, source), crs)
    array = array.transpose(..., "y", "x")
    values = array.chunk(y=-1, x=-1).data.reshape(*array.shape[:-2], -1)[..., labels.to_numpy()]
    steps = {dim: array[dim].variable for dim in array.dims[:-2]}
    return xr.DataArray(values, steps | coords, (*steps, "location"), name, array.attrs)
