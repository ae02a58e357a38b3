"""Patches, episodes and their tables, against labelling alone. Needs 10 GB of scratch space."""

import shutil
import tempfile
import time
import warnings

import dask
import dask.array as da
import numpy as np
import xarray as xr
from scipy import ndimage

import xlisa
from benchmarks.harness import Row, best_time, in_turns, isolated

SHAPE = (20, 2000, 2000)
EPISODES = np.zeros((3, 3, 3), bool)
EPISODES[1], EPISODES[:, 1, 1] = True, True


def field(step, side, smooth):
    """Unit normal values, smooth over some cells, whose correlation with the step before is 2/3."""
    white = sum(np.random.default_rng(step + k).standard_normal((side, side), np.float32) for k in range(3))
    values = ndimage.gaussian_filter(white, smooth)
    return (values / values.std())[None]


def hot_and_cold(steps, side, smooth=5):
    """A lazy cube in degrees, with its values, in which a tenth of the bins is hot or cold."""
    parts = [
        da.from_delayed(dask.delayed(field)(t, side, smooth), (1, side, side), "f4") for t in range(steps)
    ]
    values, dims, degrees = da.concatenate(parts), ("time", "lat", "lon"), np.linspace(0, 50, side)
    codes = (values > 1.645).astype("i1") + (values < -1.645).astype("i1") * np.int8(2)
    coords = {"time": np.arange(steps), "lat": degrees[::-1], "lon": degrees, "observed": (dims, values)}
    flags = {"flag_values": np.arange(3, dtype="i1"), "flag_meanings": "not_significant hot cold"}
    return xr.DataArray(codes, coords, dims, "classes", flags)


def both_tables(found):
    return found.stlisa.to_table("patches"), found.stlisa.to_table("episodes")


def timed(work):
    return lambda: best_time(work, 1, warm=False)


def against_scipy(cube, name, **target):
    codes = cube.values
    ours, theirs = in_turns(
        timed(lambda: both_tables(cube.stlisa.patches())),
        timed(lambda: [ndimage.label(codes == code, EPISODES) for code in (1, 2)]),
    )
    detail = f"{ours:.2f} s against {theirs:.2f} s; {int(cube.stlisa.patches().patch.max()):,} patches"
    return Row(
        f"`patches` and both tables, 20 x 2000 x 2000, {name}",
        ours / theirs,
        "x scipy's label",
        detail,
        **target,
    )


def against_dask_image(path):
    from dask_image.ndmeasure import label

    cube = xr.open_zarr(path, consolidated=False)["classes"][:2]
    ours, theirs = in_turns(
        timed(lambda: both_tables(cube.stlisa.patches().compute())),
        timed(lambda: dask.compute([label(cube.data == code, EPISODES)[0] for code in (1, 2)])),
        rounds=2,
    )
    detail = f"{ours:.2f} s against {theirs:.1f} s"
    return Row(
        "Two steps of the smooth cube, from Zarr", theirs / ours, "x dask-image's label", detail, at_least=5
    )


def against_ocetrac():
    import ocetrac

    hot = (hot_and_cold(20, 500) == 1).compute().drop_attrs().reset_coords(drop=True)
    options = {"radius": 1, "min_size_quartile": 0, "min_area_cells": 1, "xdim": "lon", "ydim": "lat"}
    tracker = ocetrac.SurfTracker(hot.astype(float).chunk(time=1), xr.ones_like(hot[0], int), **options)
    with warnings.catch_warnings(action="ignore"):
        theirs = best_time(lambda: tracker.run().compute(), 1, warm=False)
    ours = best_time(lambda: both_tables(hot.stlisa.patches()), 3)
    return Row(
        "One class, 20 x 500 x 500", theirs / ours, "x ocetrac", f"{ours:.2f} s against {theirs:.1f} s"
    )


def write_store(path, steps, side):
    hot_and_cold(steps, side).to_zarr(path, consolidated=False)


def zarr_to_tables(path):
    """Seconds to save the patches and to make both tables from that store, and the number of patches."""
    start = time.perf_counter()
    xr.open_zarr(path, consolidated=False)["classes"].stlisa.patches().stlisa.save(f"{path}.out.zarr")
    patches, _ = both_tables(xlisa.open_cube(f"{path}.out.zarr"))
    seconds = time.perf_counter() - start
    shutil.rmtree(f"{path}.out.zarr")
    return seconds, len(patches)


def at_scale(folder):
    measured = []
    for steps in (4, 40):
        isolated("benchmarks.patches", "write_store", f"{folder}/{steps}.zarr", steps, 5000)
        measured.append(isolated("benchmarks.patches", "zarr_to_tables", f"{folder}/{steps}.zarr"))
    ((few, _), _), ((many, count), peak) = measured
    work = "`patches` from Zarr to Zarr and both tables, 40 x 5000 x 5000"
    yield Row(work, peak, "GB", f"{many:.0f} s; {count:,} patches", at_most=2)
    yield Row(
        "From 10^8 to 10^9 bins: time", many / few, "x", f"{many:.0f} s against {few:.1f} s", at_most=12
    )


def run():
    yield against_scipy(hot_and_cold(*SHAPE[:2]).compute(), "smooth", at_most=3)
    yield against_scipy(hot_and_cold(*SHAPE[:2], smooth=0).compute(), "white noise")
    with tempfile.TemporaryDirectory() as folder:
        write_store(f"{folder}/classes.zarr", *SHAPE[:2])
        yield against_dask_image(f"{folder}/classes.zarr")
        yield against_ocetrac()
        yield from at_scale(folder)
