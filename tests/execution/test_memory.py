"""What Dask holds at once, and how many tasks there are, do not outgrow the data."""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from dask.sizeof import sizeof

from tests.support import quietly, small_blocks


def lazy_noise(shape, chunks):
    return xr.DataArray(da.random.default_rng(0).normal(size=shape, chunks=chunks), dims=("time", "y", "x"))


def held_bytes(value):
    if isinstance(value, dict | list | tuple):
        return sum(map(held_bytes, value.values() if isinstance(value, dict) else value))
    return sizeof(value) if isinstance(value, np.ndarray) else 0


def peak_and_tasks(result, target, whole=False):
    """The most bytes that the scheduler holds while it saves the result, and the tasks that it runs."""
    peak, tasks, sizes = 0, 0, {}

    def note(key, value, graph, state, worker):
        nonlocal peak, tasks
        sizes[key] = held_bytes(value)
        peak, tasks = max(peak, sum(sizes.get(held, 0) for held in state["cache"])), tasks + 1

    with Callback(posttask=note), dask.config.set(scheduler="threads", num_workers=2), quietly():
        layer = "pattern" if result.attrs.get("xlisa_result") == "emerging_hotspots" else "p_value"
        result.stlisa.save(target, layers=None if whole else layer)
    return peak, tasks


SHAPES = {
    "many steps": lambda n: ((8 * n, 200, 200), (1, 100, 200)),
    "one huge step": lambda n: ((1, 1600 * n, 200), (1, 100, 200)),
    "small steps": lambda n: ((80 * n, 50, 80), (1, 50, 80)),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "options",
    [
        {"benchmark": "previous"},
        {"benchmark": "pooled", "correction": "fdr"},
        {"benchmark": "first", "correction": "fdr", "correction_scope": "step", "permutations": 0},
    ],
    ids=["previous", "pooled fdr", "first normal"],
)
def test_local_statistics_hold_a_few_blocks(shape, options, tmp_path):
    with small_blocks(20_000):
        panels = [lazy_noise(*SHAPES[shape](n)) for n in (1, 4)]
        (_, few), (peak, many) = (
            peak_and_tasks(
                panel.stlisa.moran(**{"permutations": 19, **options}), tmp_path / f"{panel.size}.zarr"
            )
            for panel in panels
        )
    assert peak < panels[1].nbytes / 2
    assert many < 4.5 * few


@pytest.mark.parametrize("scratch_bytes", [0, 2**32])
@pytest.mark.parametrize("method", ["mann_kendall", "emerging_hotspots"])
def test_histories_of_a_store_chunked_by_step_hold_a_few_bands(method, scratch_bytes, tmp_path):
    panel = lazy_noise((40, 200, 200), (1, 200, 200))
    with small_blocks(10_000 if method == "emerging_hotspots" else 100_000, panel.nbytes // 8, scratch_bytes):
        peak, _ = peak_and_tasks(getattr(panel.stlisa, method)(), tmp_path / "result.zarr")
    assert peak < panel.nbytes / 2


@pytest.mark.parametrize("method", ["mann_kendall", "emerging_hotspots"])
def test_the_tasks_of_histories_grow_as_the_bins_do(method, tmp_path):
    with small_blocks(4000, band_bytes=16_000):
        few, many = (
            peak_and_tasks(
                getattr(lazy_noise((n, 100, 80), (1, 100, 80)).stlisa, method)(), tmp_path / f"{n}.zarr"
            )[1]
            for n in (10, 40)
        )
    assert many < 4.5 * few


@pytest.mark.parametrize("prepare", [lambda panel: panel, lambda panel: panel.stlisa.anomalies()])
def test_a_trend_holds_neither_the_steps_nor_its_maps(prepare, tmp_path):
    panel = lazy_noise((20, 300, 100), (1, 300, 100))
    with small_blocks(6000, 10_000):
        peak, _ = peak_and_tasks(prepare(panel).stlisa.mann_kendall(), tmp_path / "trend.zarr", whole=True)
    assert peak < panel.nbytes / 3
