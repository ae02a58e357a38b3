"""Anomalies and their hot spots, against xarray with flox and against Gi*. Needs 30 GB of scratch space."""

import shutil
import tempfile
import time
from functools import partial

import xarray as xr

import xlisa
from benchmarks.harness import Row, best_time, in_turns, isolated
from benchmarks.local import noise, ratio, timed


def monthly(panel):
    return panel.assign_coords(time=xr.date_range("2001", periods=len(panel), freq="MS"))


def with_flox(panel):
    def work():
        months = panel.groupby("time.month")
        return (months - months.mean()).compute()

    with xr.set_options(use_flox=True):
        return best_time(work, 3) / panel.size


def zarr_to_zarr(path, method):
    """Seconds for the whole job, once the kernels are loaded."""
    getattr(monthly(noise(60, 40, 40)).stlisa, method)()
    start = time.perf_counter()
    getattr(monthly(xlisa.open_panel(path)).stlisa, method)().stlisa.save(f"{path}.out.zarr")
    seconds = time.perf_counter() - start
    shutil.rmtree(f"{path}.out.zarr")
    return seconds


def at_scale(folder):
    """Ten years of months, on two sizes of map."""
    for side in (913, 2887):
        isolated(
            "benchmarks.scale", "write_store", f"{folder}/{side}.zarr", (120, side, side), (1, side, side)
        )
    for method in ("anomalies", "anomaly_hotspots"):
        (few, _), (many, peak) = (
            isolated("benchmarks.anomalies", "zarr_to_zarr", f"{folder}/{side}.zarr", method)
            for side in (913, 2887)
        )
        work = f"`{method}`, Zarr to Zarr, 120 x 2887 x 2887 chunked by step"
        yield Row(work, peak, "GB", f"{many:.0f} s", at_most=2)
        yield Row(
            "From 10^8 to 10^9 bins: time", many / few, "x", f"{many:.0f} s against {few:.1f} s", at_most=12
        )


def in_memory():
    import flox  # noqa: F401  (xarray would go on without it)

    panel = monthly(noise(120, 500, 500))
    times = in_turns(*(partial(timed, method, panel, 2) for method in ("anomaly_hotspots", "getis_ord")))
    yield ratio("`anomaly_hotspots`, 120 months of 500 x 500", *times, "`getis_ord`", at_most=3)
    for name, data in {"in memory": panel, "on Dask, chunked by step": panel.chunk(time=1)}.items():
        times = in_turns(
            lambda data=data: best_time(lambda: data.stlisa.anomalies().compute(), 3) / data.size,
            partial(with_flox, data),
        )
        yield ratio(
            f"`anomalies`, the same cube {name}", *times, "faster than `groupby` with flox", at_least=1
        )


def run():
    yield from in_memory()
    with tempfile.TemporaryDirectory() as folder:
        yield from at_scale(folder)
