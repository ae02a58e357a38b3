"""Panels and guards that many tests share."""

import dask
import numpy as np
import xarray as xr


def grid(values, times=None):
    """A north-up panel of unit cells from a (y, x) or (time, y, x) array."""
    values = np.asarray(values)
    rows, columns = values.shape[-2:]
    coords = {"y": np.arange(rows, 0.0, -1), "x": np.arange(float(columns))}
    if values.ndim == 3:
        coords["time"] = np.arange(2000, 2000 + len(values)) if times is None else times
    return xr.DataArray(values, dims=("time", "y", "x")[-values.ndim :], coords=coords, name="value")


def noise(*shape, seed=0):
    return grid(np.random.default_rng(seed).normal(size=shape))


def no_compute():
    """A context in which computing a Dask array fails the test."""

    def refuse(*args, **kwargs):
        raise AssertionError("a lazy call computed")

    return dask.config.set(scheduler=refuse)
