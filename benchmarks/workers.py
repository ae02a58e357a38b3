"""Pooled Moran with FDR, Zarr to Zarr, on one worker process and on two."""

import logging
import os
import tempfile
import warnings
from pathlib import Path

from benchmarks.harness import Row, in_turns, isolated
from benchmarks.local import noise
from benchmarks.scale import MORAN, write_store, zarr_to_zarr


def on_workers(path, workers):
    """Each worker is held to one core, or one worker's codec threads would use both."""
    import distributed

    def prepare(core):
        for thread in Path("/proc/self/task").iterdir():
            os.sched_setaffinity(int(thread.name), {core})
        with warnings.catch_warnings(action="ignore"):
            import zarr  # noqa: F401

            noise(2, 300, 300).stlisa.moran(**MORAN)

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.ERROR}
    with (
        distributed.LocalCluster(n_workers=workers, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        for worker, core in zip(client.nthreads(), sorted(os.sched_getaffinity(0)), strict=False):
            client.run(prepare, core, workers=[worker])
        return zarr_to_zarr(path)


def run():
    with tempfile.TemporaryDirectory() as folder:
        store = f"{folder}/panel.zarr"
        write_store(store, (30, 2000, 2000), (1, 2000, 2000))
        one, two = in_turns(
            *(lambda n=n: isolated("benchmarks.workers", "on_workers", store, n)[0] for n in (1, 2)), rounds=2
        )
    detail = f"{two:.1f} s against {one:.1f} s"
    yield Row("Two worker processes, 30 x 2000 x 2000", one / two, "x faster than one", detail, at_least=1.7)
