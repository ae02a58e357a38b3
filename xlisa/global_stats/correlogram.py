"""A global statistic at a series of radii."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr

from xlisa.errors import XlisaError, check_choice
from xlisa.global_stats.analysis import GlobalOptions, analyse
from xlisa.global_stats.geary import GEARY
from xlisa.global_stats.getis_ord import G
from xlisa.global_stats.moran import MORAN
from xlisa.panel.dims import Dims
from xlisa.weights.base import distance_band
from xlisa.weights.radius import Radius, parse_radius

_STATISTICS = {"moran": MORAN, "geary": GEARY, "getis_ord": G}
_MOST_RADII = 200


def _parse(radii: Iterable[str | float]) -> list[Radius]:
    if isinstance(radii, xr.DataArray):
        radii = radii.values
    if isinstance(radii, str) or not np.iterable(radii):
        raise XlisaError(
            f'radii={radii!r} is not a list. Give several radii, as in ["1 km", "2 km", "5 km"].'
        )
    parsed = [parse_radius(radius) for radius, _ in zip(radii, range(_MOST_RADII + 1), strict=False)]
    if not 0 < len(parsed) <= _MOST_RADII:
        raise XlisaError(f"radii is empty or too long. Give from 1 to {_MOST_RADII} radii.")
    given = [radius.given for radius in parsed]
    if len({radius.unit for radius in parsed}) > 1:
        raise XlisaError(
            f"radii={given} mixes kinds of units, so they lie on no one axis. "
            "Give all on the ground, all in cells, or all as plain numbers."
        )
    if len({radius.length for radius in parsed}) < len(parsed):
        raise XlisaError(f"radii={given} holds a radius twice. Give each once.")
    return parsed


def correlogram(
    panel: xr.DataArray,
    radii: Iterable[str | float],
    *,
    statistic: str = "moran",
    inference: str = "auto",
    permutations: int | None = None,
    alternative: str = "two-sided",
    row_standardize: bool | None = None,
    seed: int | None = None,
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> xr.Dataset:
    """A global statistic of each step under `distance_band(radius)`, for each of the radii.

    Each band holds all the neighbours up to its radius, so the radius at which `z_score` peaks is one to
    try in a local analysis.

    Parameters
    ----------
    radii
        All on the ground ("5 km"), all in cells ("3 cells"), or all numbers in the coordinates' units.
    statistic
        "moran", "geary" or "getis_ord".
    row_standardize
        By default as in that statistic's own function. The other options are those of `global_moran`.

    Returns
    -------
    The Dataset of `global_moran` with a further dimension, `radius`, labelled as given. The coordinate
    `distance` holds the radii as numbers: in metres, in cells, or in the coordinates' units.
    """
    chosen, parsed = _STATISTICS[check_choice("statistic", statistic, _STATISTICS)], _parse(radii)
    given = [radius.given for radius in parsed]
    standardize = chosen.row_standardize if row_standardize is None else row_standardize
    options = GlobalOptions(inference, permutations, alternative, standardize, seed)
    bands = [distance_band(radius) for radius in given]
    result = analyse(panel, chosen, bands, options, Dims(time_dim, x_dim, y_dim), "radius")
    units = {"ground": {"units": "m"}, "cells": {"units": "cells"}}.get(parsed[0].unit, {})
    distance = xr.Variable("radius", [radius.length for radius in parsed], {"long_name": "radius", **units})
    labels = np.array(given, object if units else None)
    result = result.assign_coords(radius=labels, distance=distance)
    return result.assign_attrs(
        xlisa_result="correlogram", statistic=statistic, radii=", ".join(map(str, given))
    )
