"""A global statistic at a series of radii."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr

from xlisa.errors import XlisaError, XlisaWarning, check_choice, warn
from xlisa.global_stats.analysis import GlobalOptions, analyse
from xlisa.global_stats.geary import GEARY
from xlisa.global_stats.getis_ord import G
from xlisa.global_stats.moran import MORAN
from xlisa.global_stats.peak import first_peak, peak_coordinate, why_no_peak, z_by_radius
from xlisa.panel.axes import check_free
from xlisa.panel.dims import Dims
from xlisa.weights.base import distance_band
from xlisa.weights.radius import Radius, parse_radius
from xlisa.weights.radius_series import ENOUGH_NEIGHBOURS, radius_series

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
    radii: Iterable[str | float] | None = None,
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
    panel : DataArray
        Values on a grid or on places. Lazy input gives a lazy result.
    radii : iterable of str or float, optional
        All on the ground ("5 km"), all in cells ("3 cells"), or all numbers in the coordinates' units. By
        default up to twelve are chosen, from the nearest neighbours outwards, and the first peak of z is
        marked. `inference="auto"` then draws no permutations, on which z does not depend.
    statistic : {"moran", "geary", "getis_ord"}
        That of `global_moran`, `global_geary` or `global_g`.
    inference, permutations, alternative, seed
        As for `global_moran`.
    row_standardize : bool, optional
        Whether each bin's weights are scaled to add up to one. By default as in that statistic's own
        function, and false with no `radii`.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where their names and CF attributes do not tell.

    Returns
    -------
    Dataset
        The Dataset of `global_moran` with a further dimension, `radius`, labelled as given. The coordinate
        `distance` holds the radii as numbers: in metres, in cells, or in the coordinates' units.

        With no `radii`, the coordinate `peak` is true at the first radius where z, averaged over the steps,
        is at least 2.58 and higher than at the radii on both sides (for Geary's C, lower). If there is none,
        it is false throughout, and a panel in memory gives a warning. `choose_radius` reads the radius off.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> wave = np.sin(np.arange(60) / 3)
    >>> curve = xlisa.correlogram(xr.DataArray(np.outer(wave, wave), dims=("y", "x")))
    >>> curve.radius[curve.peak].item()
    '3.5 cells'

    References
    ----------
    Cliff and Ord (1981), Spatial Processes: Models and Applications, Pion.
    """
    dims = Dims(time_dim, x_dim, y_dim)
    chosen = _STATISTICS[check_choice("statistic", statistic, _STATISTICS)]
    # Standardised rows let a few remote places swell the variance, and their dent in z would pass for a peak.
    by_default = chosen.row_standardize and radii is not None
    standardize = by_default if row_standardize is None else row_standardize
    options = GlobalOptions(inference, permutations, alternative, standardize, seed)
    if radii is not None:
        return _at_radii(panel, _parse(radii), statistic, options, dims)
    layout = dims.layout(panel)
    check_free((layout.time_dim, *layout.extra_dims), ("peak",))
    series = radius_series(layout)
    if inference == "auto" and permutations is None:
        options = options._replace(inference="randomisation")
    with warnings.catch_warnings():
        # The least radii are meant to leave remote places out, and the caller did not choose them.
        warnings.filterwarnings("ignore", ".* without neighbours", XlisaWarning)
        result = _at_radii(panel, _parse(series.radii), statistic, options, dims)
    result = result.assign_coords(peak=peak_coordinate(result)).assign_attrs(fallback_radius=series.fallback)
    if not result["peak"].chunks and not result["peak"].any():
        warn(f"{why_no_peak(result)} Give other radii, or choose one from what you know of the process.")
    return result


def _at_radii(
    panel: xr.DataArray, parsed: list[Radius], statistic: str, options: GlobalOptions, dims: Dims
) -> xr.Dataset:
    given = [radius.given for radius in parsed]
    bands = [distance_band(radius) for radius in given]
    result = analyse(panel, _STATISTICS[statistic], bands, options, dims, "radius")
    units = {"ground": {"units": "m"}, "cells": {"units": "cells"}}.get(parsed[0].unit, {})
    distance = xr.Variable("radius", [radius.length for radius in parsed], {"long_name": "radius", **units})
    labels = np.array(given, object if units else None)
    result = result.assign_coords(radius=labels, distance=distance)
    return result.assign_attrs(
        xlisa_result="correlogram", statistic=statistic, radii=", ".join(map(str, given))
    )


def choose_radius(
    data: xr.DataArray | xr.Dataset,
    *,
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> str | float:
    """The radius at the first peak of a correlogram's z, for `distance_band` and its kin.

    Where z has no peak, there is a warning, and the radius is the least of those that `correlogram` chose
    which gives eight neighbours on average. A lazy panel or correlogram is computed.

    Parameters
    ----------
    data : DataArray or Dataset
        A panel, which gets Moran's `correlogram()`, or a correlogram, or some steps of one.
    time_dim, x_dim, y_dim : hashable, optional
        A panel's dimensions, where they cannot be told from their names or attributes.

    Returns
    -------
    str or float
        Such as "750 m" or "4.5 cells", or a number in the coordinates' units.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> wave = np.sin(np.arange(60) / 3)
    >>> xlisa.distance_band(xlisa.choose_radius(xr.DataArray(np.outer(wave, wave), dims=("y", "x"))))
    distance_band('3.5 cells')

    References
    ----------
    Cliff and Ord (1981), Spatial Processes: Models and Applications, Pion.
    """
    if not isinstance(data, xr.Dataset):
        # What there is to say of the values is said by the analysis that the radius is for.
        with warnings.catch_warnings(action="ignore", category=XlisaWarning):
            data = correlogram(data, time_dim=time_dim, x_dim=x_dim, y_dim=y_dim)
    if (
        data.attrs.get("xlisa_result") != "correlogram"
        or "z_score" not in data
        or not data.sizes.get("radius")
    ):
        raise XlisaError(
            "A radius is chosen from a panel, or from a correlogram's z_score along its radii, and this "
            f"Dataset is neither. If it holds a panel, pick that from {list(data.data_vars)}."
        )
    curve = data.sortby("distance")
    curve["z_score"] = curve["z_score"].variable.compute()
    peak = first_peak(z_by_radius(curve), curve.attrs["statistic"])
    if peak.any():
        return parse_radius(curve["radius"].values[peak.argmax()]).given
    if "fallback_radius" not in curve.attrs:
        raise XlisaError(f"{why_no_peak(curve)} Try other radii, or let correlogram() choose them.")
    fallback = parse_radius(curve.attrs["fallback_radius"]).given
    warn(
        f"{why_no_peak(curve)} The radius falls back to {fallback}, the least of them that gives "
        f"{ENOUGH_NEIGHBOURS} neighbours on average, or as near as any does. If you know the scale of the "
        "process, give that as the radius."
    )
    return fallback
