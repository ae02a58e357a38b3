"""Reading the options of `patches`."""

from __future__ import annotations

import json
import numbers
import re
import warnings

import numpy as np
import xarray as xr

from xlisa.errors import XlisaError, XlisaWarning, option
from xlisa.panel.layout import Layout
from xlisa.panel.values import decode
from xlisa.patches.class_maps import ClassMap, Result
from xlisa.patches.companions import aligned
from xlisa.patches.labelling import Labeller, LeastSize
from xlisa.patches.runs import Numbering
from xlisa.patches.surface import Surface
from xlisa.weights.base import Weights, as_weights, space_links, time_links
from xlisa.weights.links import GraphLinks, owners
from xlisa.weights.radius import METRES
from xlisa.weights.stencils import wraps

_KM2 = {f"{name}2": (metres / 1000) ** 2 for name, metres in METRES.items()} | {"ha": 0.01}
_COUNTS = ("cell", "cells", "place", "places")
_AREA = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-z]+2?)?")


def least_size(given: object, surface: Surface) -> LeastSize:
    """`min_area` in cells, or in the unit of the surface's areas."""
    if given is None:
        return LeastSize(0, True)
    found = _AREA.fullmatch(str(given)[:64].strip().lower().replace("²", "2").replace("^2", "2"))
    if not found or found[2] not in (None, *_COUNTS, *_KM2) or not np.isfinite(float(found[1])):
        raise XlisaError(
            f'{option("min_area", given)} cannot be used. Give an area ("50 km2"; m2, ha, km2 or mi2) or a '
            'number of cells ("9 cells").'
        )
    size, unit = float(found[1]), found[2]
    if unit in _COUNTS or not size:
        return LeastSize(size, True)
    if surface.column == ("area" if unit is None else "area_km2"):
        return LeastSize(size * _KM2.get(unit, 1), False)
    cause, remedy = {
        "area_km2": ("has no unit", f'Write "{size:g} km2" or "{size:g} cells"'),
        "area": ("needs a CRS, and the map has none", f'Declare one, or write "{size:g} cells"'),
        None: ("needs polygons, and these places have no area", f'Write "{size:g} places"'),
    }[surface.column]
    raise XlisaError(f"{option('min_area', given)} {cause}. {remedy}.")


def check_overlap(value: object) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and 0 <= float(value) <= 1:
        return float(value)
    raise XlisaError(f"{option('min_overlap', value)} cannot be used. Give a share from 0 to 1, such as 0.5.")


def labeller_of(source: ClassMap, chosen: np.ndarray, connectivity: Weights | str) -> Labeller:
    layout = source.layout
    weights = as_weights(connectivity) if connectivity in ("queen", "rook") else connectivity
    numbering = Numbering(*layout.shape[1:])
    if isinstance(weights, Weights) and time_links(weights) is None:
        if not layout.is_grid:
            # A place without neighbours has no local statistic, but it makes a patch as well as any.
            with warnings.catch_warnings(action="ignore", category=XlisaWarning):
                graph = space_links(weights, layout)
            assert isinstance(graph, GraphLinks)
            pairs = np.unique(np.sort([owners(graph.starts), graph.neighbour], axis=0), axis=1)
            return Labeller(source.classes, chosen, numbering, links=(pairs[0], pairs[1]))
        rule = json.loads(weights.to_json())
        if rule["kind"] in ("queen", "rook") and rule["order"] == 1:
            return Labeller(
                source.classes, chosen, numbering, rule["kind"] == "queen", wraps(rule["wrap"], layout)
            )
    raise XlisaError(
        f"{option('connectivity', connectivity)} cannot be used. Give 'queen' or 'rook'; on places, any "
        "weights that do not reach across time will do."
    )


def values_of(result: Result, values: xr.DataArray | str | None, layout: Layout) -> xr.Variable | None:
    """The values to sum up, over the layout's bins. By default a cube's observed ones."""
    array = values
    if values is None or isinstance(values, str):
        variables = result.variables if isinstance(result, xr.Dataset) else result.coords.variables
        dims = set(layout.source.dims)
        held = [name for name, v in variables.items() if set(layout.space_dims) <= set(v.dims) <= dims]
        held = [name for name in held if variables[name].dtype.kind in "iuf" and name not in result.dims]
        name = values or next((name for name in ("observed", "value") if name in held), None)
        if name is None:
            return None
        if name not in held:
            raise XlisaError(
                f"{option('values', values)} is not in this result. Give a DataArray, or one of {held}."
            )
        array = xr.DataArray(variables[name], name=name)
    elif isinstance(values, xr.DataArray):
        array = aligned(values, layout, option("values"))
    if not isinstance(array, xr.DataArray):
        raise XlisaError(
            f"{option('values')} takes a DataArray or a layer's name, not a {type(values).__name__}."
        )
    variable = decode(array)
    variable.attrs = {key: array.attrs[key] for key in ("long_name", "units") if key in array.attrs}
    return variable
