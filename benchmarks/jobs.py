"""Whole jobs as users run them: the command line on a folder of GeoTIFFs, appending, and a global graph."""

import json
import shutil
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio

import xlisa
from benchmarks.harness import Row, best_time, in_turns, released
from benchmarks.local import noise
from benchmarks.startup import python

WORK = "24 GeoTIFFs of 2000 x 2000"
GRAPH = """
import json, time, dask.array, xarray, xlisa
values = dask.array.zeros((25, 21600, 43200), dtype="f4", chunks=(1, 100, -1))
panel = xarray.DataArray(values, dims=("time", "y", "x"))
xlisa.moran(panel[:2, :200], benchmark="pooled", correction="fdr", seed=0)
start = time.perf_counter()
cube = xlisa.moran(panel, benchmark="pooled", correction="fdr", seed=0)
print(json.dumps([time.perf_counter() - start, len(cube.data.dask)]))
"""


def write_tiffs(folder):
    rng, transform = np.random.default_rng(0), rasterio.Affine(100, 0, 0, 0, -100, 5e6)
    for year in range(2000, 2024):
        with rasterio.open(
            folder / f"value_{year}.tif", "w", "GTiff", 2000, 2000, 1, "EPSG:32633", transform, "float32"
        ) as file:
            file.write(10 + rng.standard_normal((1, 2000, 2000), "f4"))


def once(work, target=None):
    seconds = best_time(work, 1, warm=False)
    if target:
        shutil.rmtree(target) if target.is_dir() else target.unlink()
    return seconds


def compared(work, ours, theirs, unit, at_most):
    return Row(work, ours / theirs, f"x {unit}", f"{ours:.3g} s against {theirs:.3g}", at_most=at_most)


def commands(folder):
    source, store, page, image = (folder / name for name in ("in", "cube.zarr", "report.html", "found.tif"))
    source.mkdir()
    write_tiffs(source)

    def command(name, target, *flags):
        return partial(once, partial(python, "-m", "xlisa", name, source, "-o", target, *flags), target)

    def call():
        xlisa.open_panel(source).stlisa.moran(seed=0).stlisa.save(store)

    def lazily():
        xlisa.open_panel(source).stlisa.emerging_hotspots().stlisa.save(image)

    importing = (
        "import xlisa.cli.main, xlisa as x; x.open_panel, x.save, x.summary, x.moran, x.emerging_hotspots"
    )
    imports, in_python, local, report, in_memory, lazy, emerging = in_turns(
        partial(once, partial(python, "-c", importing)),
        partial(once, call, store),
        command("local", store, "--seed", "0"),
        command("report", page),
        partial(once, lambda: xlisa.open_panel(source).compute().stlisa.emerging_hotspots()),
        partial(once, lazily, image),
        command("emerging", image),
    )
    yield Row("Importing what the commands need", imports, "s", "left out of the commands' rows")
    yield compared(f"`xlisa local`, {WORK} to Zarr", local - imports, in_python, "the call in Python", 1.15)
    yield compared("`xlisa report` on them", report - imports, in_python, "that call", 3)
    unit = "reading them and the call in memory"
    yield compared("Emerging hot spots from them to a GeoTIFF, lazily", lazy, in_memory, unit, 1.3)
    yield compared("`xlisa emerging` from them to a GeoTIFF", emerging - imports, in_memory, unit, 1.3)


def appending(folder):
    panel = noise(101, 1000, 1000).assign_coords(time=pd.date_range("1921", periods=101, freq="YS"))
    panel.rename("value").chunk(time=1).to_zarr(folder / "panel.zarr", consolidated=False)
    panel, period = xlisa.open_panel(folder / "panel.zarr"), slice("1921", "1950")
    reading = best_time(panel.sel(time=period).compute, 3)
    for work, analysis, baseline in (
        ("Moran", partial(xlisa.moran, seed=0), 0),
        ("Moran against 30 steps", partial(xlisa.moran, benchmark=period, seed=0), reading),
        ("`anomaly_hotspots` against 30 steps", partial(xlisa.anomaly_hotspots, baseline=period), reading),
    ):
        old, grown = folder / "old.zarr", folder / "grown.zarr"
        analysis(panel[:100]).stlisa.save(old, overwrite=True)

        def append(analysis=analysis, old=old, grown=grown):
            shutil.copytree(old, grown)
            return once(lambda: analysis(panel).stlisa.save(grown, append=True), grown)

        added, whole = in_turns(
            append, partial(once, lambda a=analysis, g=grown: a(panel).stlisa.save(g), grown), rounds=2
        )
        detail = (
            f"{added:.2f} s against {whole:.1f}"
            + f", less {baseline:.2f} s to read the baseline" * bool(baseline)
        )
        yield Row(
            f"Appending a step of 1000 x 1000 to 100, {work}",
            (added - baseline) / whole,
            "x the whole run",
            detail,
            at_most=0.1,
        )


def graph():
    with released() as before:
        (seconds, tasks), (old_seconds, old_tasks) = (
            min(json.loads(python("-c", GRAPH, cwd=folder)) for _ in range(2)) for folder in (None, before)
        )
    work = "Building the graph of pooled Moran with FDR, 25 x 21,600 x 43,200"
    yield compared(work, seconds, old_seconds, "the first release", 1 / 3)
    yield Row(
        "Its tasks",
        tasks / old_tasks,
        "x the first release",
        f"{tasks:,} against {old_tasks:,}",
        at_most=1 / 3,
    )


def run():
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        yield from commands(Path(folder))
        yield from appending(Path(folder))
    yield from graph()
