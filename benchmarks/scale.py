"""A billion bins from Zarr to Zarr, each run in a process of its own. Needs 30 GB of scratch space."""

import shutil
import tempfile
import time
import warnings
from collections import Counter

import dask.array as da
import numpy as np
import xarray as xr
from dask.callbacks import Callback

import xlisa
from benchmarks.harness import Row, best_time, isolated
from benchmarks.local import noise
from xlisa.cube.layers import LAYERS

MORAN = {"benchmark": "pooled", "correction": "fdr", "seed": 0}


def write_store(path, shape, chunks):
    values = da.random.default_rng(0).standard_normal(tuple(shape), chunks=tuple(chunks), dtype=np.float32)
    xr.DataArray(values, dims=("time", "y", "x"), name="value").to_zarr(path, consolidated=False)


def zarr_to_zarr(path, method="moran", permutations=9999):
    """Seconds for the whole job, once the kernels are loaded."""
    options = MORAN | {"permutations": permutations} if method == "moran" else {}
    with warnings.catch_warnings(action="ignore"):
        getattr(noise(10, 300, 300).stlisa, method)(**options)
        start = time.perf_counter()
        getattr(xlisa.open_panel(path).stlisa, method)(**options).stlisa.save(f"{path}.out.zarr")
        seconds = time.perf_counter() - start
    shutil.rmtree(f"{path}.out.zarr")
    return seconds


def history(path, method):
    """Seconds, tasks, and reads of each of the source's chunks."""
    counts = Counter()

    def counted(chunk):
        counts["reads"] += chunk.size > 0
        return chunk

    def analysed(panel):
        if method == "sequence_types":
            return panel.stlisa.getis_ord(permutations=0).stlisa.sequence_types()
        found = getattr(panel.stlisa, method)()
        return found.drop_vars(["lisa", *LAYERS], errors="ignore") if method == "emerging_hotspots" else found

    with warnings.catch_warnings(action="ignore"):
        analysed(noise(10, 300, 300))
        start, panel = time.perf_counter(), xlisa.open_panel(path)
        panel.data = panel.data.map_blocks(counted, meta=panel.data._meta)
        with Callback(posttask=lambda *_: counts.update(["tasks"])):
            analysed(panel).stlisa.save(f"{path}.out.zarr")
        seconds = time.perf_counter() - start
    shutil.rmtree(f"{path}.out.zarr")
    return seconds, counts["tasks"], counts["reads"] / panel.data.npartitions


def histories(folder):
    """Ten times the places, since the work of a place grows faster than its steps."""
    small, large = f"{folder}/few.zarr", f"{folder}/steps.zarr"
    measure("write_store", small, (40, 1581, 1581), (1, 1581, 1581))
    for method in ("mann_kendall", "emerging_hotspots", "sequence_types"):
        (few, _), (many, peak) = (measure("history", path, method) for path in (small, large))
        work = f"`{method}`, 40 x 5000 x 5000 chunked by step"
        yield Row(
            work,
            peak,
            "GB",
            f"{many[0]:.0f} s; reads of each chunk: {many[2]:g}, against {few[2]:g}",
            at_most=3,
        )
        yield Row(
            "From 10^8 to 10^9 bins: time",
            many[0] / few[0],
            "x",
            f"{many[0]:.0f} s against {few[0]:.1f} s",
            at_most=12,
        )
        yield Row(
            "From 10^8 to 10^9 bins: tasks",
            many[1] / few[1],
            "x",
            f"{many[1]:,} against {few[1]:,}",
            at_most=12,
        )


def in_memory():
    panel = noise(25, 2000, 2000)
    lazy = panel.chunk(time=1)
    return [
        best_time(lambda source=source: source.stlisa.moran(seed=0).compute(), 2) for source in (panel, lazy)
    ]


def measure(function, *arguments):
    return isolated("benchmarks.scale", function, *arguments)


def run():
    (numpy_path, dask_path), _ = measure("in_memory")
    detail = f"{dask_path:.2f} s against {numpy_path:.2f} s"
    yield Row(
        "Dask in memory, 10^8 bins, all layers gathered",
        dask_path / numpy_path,
        "x NumPy",
        detail,
        at_most=1.5,
    )
    with tempfile.TemporaryDirectory() as folder:
        small, steps, single = (f"{folder}/{name}.zarr" for name in ("small", "steps", "single"))
        measure("write_store", small, (4, 5000, 5000), (1, 5000, 5000))
        few, few_peak = measure("zarr_to_zarr", small)
        measure("write_store", steps, (40, 5000, 5000), (1, 5000, 5000))
        many, peak = measure("zarr_to_zarr", steps)
        work = "Pooled Moran with FDR, Zarr to Zarr"
        yield Row(f"{work}, 40 x 5000 x 5000", peak, "GB", f"{many:.0f} s", at_most=2)
        yield Row(
            "From 10^8 to 10^9 bins: time", many / few, "x", f"{many:.0f} s against {few:.1f} s", at_most=12
        )
        yield Row(
            "From 10^8 to 10^9 bins: memory",
            peak / few_peak,
            "x",
            f"{peak:.2f} GB against {few_peak:.2f}",
            at_most=1.3,
        )
        yield from histories(folder)
        shutil.rmtree(steps)
        measure("write_store", single, (1, 31_623, 31_623), (1, 2000, 2000))
        seconds, peak = measure("zarr_to_zarr", single)
        yield Row(f"{work}, one step of 31,623 x 31,623", peak, "GB", f"{seconds:.0f} s", at_most=2)
