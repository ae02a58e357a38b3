"""The first peak of a correlogram's z-scores."""

from __future__ import annotations

import numpy as np
import xarray as xr

LEAST_Z = 2.58
"""One tail of 0.5% at each of up to ten inner radii, so noise gives a peak at most once in twenty times."""


def mean_z(z: np.ndarray) -> np.ndarray:
    """The mean over all the axes but the last, which is the radius. Steps with no z are left out."""
    z = z.reshape(-1, z.shape[-1])
    count = np.isfinite(z).sum(axis=0)
    return np.nansum(z, axis=0) / np.where(count, count, np.nan)


def _clustering(z: np.ndarray, statistic: str) -> np.ndarray:
    """Geary's C falls where neighbours are alike, and the others rise."""
    return -mean_z(z) if statistic == "geary" else mean_z(z)


def first_peak(z: np.ndarray, statistic: str) -> np.ndarray:
    """For ascending radii: true at the first whose mean z is significant, and above those on both sides."""
    score = _clustering(z, statistic)
    # Radii that hold the same neighbours count as one, the least of them.
    distinct = np.flatnonzero(np.diff(score, prepend=np.nan) != 0)
    before, here, after = (score[distinct[part]] for part in (np.s_[:-2], np.s_[1:-1], np.s_[2:]))
    peaks = distinct[1:-1][(here > before) & (here > after) & (here >= LEAST_Z)]
    return np.isin(np.arange(len(score)), peaks[:1])


def peak_coordinate(result: xr.Dataset) -> xr.Variable:
    """`first_peak` along the radius, lazy if the result is."""
    z = result["z_score"].variable.transpose(..., "radius")
    peak = xr.apply_ufunc(
        first_peak,
        z.chunk(-1) if z.chunks else z,
        kwargs={"statistic": result.attrs["statistic"]},
        input_core_dims=[z.dims],
        output_core_dims=[["radius"]],
        dask="parallelized",
        output_dtypes=[bool],
    )
    return xr.Variable("radius", peak.data, {"long_name": "first peak of the mean z-score"})


def z_by_radius(result: xr.Dataset) -> np.ndarray:
    return result["z_score"].variable.transpose(..., "radius").values


def why_no_peak(result: xr.Dataset) -> str:
    """A sentence on a computed correlogram, in order of radius, that has no peak."""
    score, radii = _clustering(z_by_radius(result), result.attrs["statistic"]), result["radius"].values
    if not (score >= LEAST_Z).any():
        reason = "none shows significant clustering"
    else:
        reason = f"clustering is strongest at {radii[np.nanargmax(score)]}"
    return f"z has no peak between the radii {radii[0]} and {radii[-1]}: {reason}."
