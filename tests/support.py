"""Panels and guards that many tests share."""

import warnings

import dask
import numpy as np
import rasterio
import xarray as xr
from rasterio.transform import from_origin

import xlisa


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


def waves(x, y, length=3.0, steps=2):
    """Bumps and dips that are `length` times pi across, with noise."""
    field = np.sin(x / length) * np.sin(y / length)
    return 5 + field + np.random.default_rng(0).normal(0, 0.3, (steps, *field.shape))


def wavy_grid(length=3.0, side=40):
    return grid(waves(*np.indices((side, side)), length))


def tif(path, values, names=(), west=0.0, crs=32633, **profile):
    """Write (band, y, x) values, or a small map of one number, with rasterio."""
    values = np.asarray(values)
    values = np.full((1, 3, 4), values, "f4") if values.ndim == 0 else values
    count, height, width = values.shape
    path.parent.mkdir(exist_ok=True)
    transform = from_origin(west, 100, 10, 10)
    with rasterio.open(
        path, "w", "GTiff", width, height, count, f"EPSG:{crs}", transform, values.dtype, **profile
    ) as file:
        file.write(values)
        for band, name in enumerate(names, 1):
            file.set_band_description(band, name)
    return path


def red_noise(rng, rho, *shape):
    """AR(1) series of unit variance along the first axis."""
    values = rng.normal(size=shape)
    for step in range(1, len(values)):
        values[step] = rho * values[step - 1] + np.sqrt(1 - rho**2) * values[step]
    return values


def no_compute():
    """A context in which computing a Dask array fails the test."""

    def refuse(*args, **kwargs):
        raise AssertionError("a lazy call computed")

    return dask.config.set(scheduler=refuse)


QUEEN = np.ones((3, 3))
STATISTICS = ("moran", "geary", "gi", "gi_star")


def run(name, panel, **options):
    """A local statistic by the names of `STATISTICS`."""
    if name.startswith("gi"):
        return panel.stlisa.getis_ord(star=name == "gi_star", **options)
    return getattr(panel.stlisa, name)(**options)


def quietly():
    """A context without the package's own warnings, for tests of something else."""
    return warnings.catch_warnings(action="ignore", category=xlisa.XlisaWarning)


def small_blocks(bins, band_bytes=2**29, scratch_bytes=2**32):
    """A context in which tiny arrays are still cut into many blocks."""
    return dask.config.set(
        {"xlisa.block-bins": bins, "xlisa.band-bytes": band_bytes, "xlisa.scratch-bytes": scratch_bytes}
    )


def assert_same_layers(a, b, names=("observed", "lag", "statistic", "z_score", "p_value", "category")):
    """The classes and the layers are equal to the last bit."""
    a, b = a.compute(), b.compute()
    np.testing.assert_array_equal(a.values, b.values)
    for name in names:
        np.testing.assert_array_equal(a[name].values, b[name].values, err_msg=name)
