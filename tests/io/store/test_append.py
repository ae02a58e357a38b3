"""A store that is appended to equals that of a run on the whole record."""

import contextlib
import json
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

import xlisa
from tests.support import assert_same_layers, grid, quietly, small_blocks
from xlisa.io.location import Location

pytestmark = pytest.mark.filterwarnings("ignore::xlisa.XlisaWarning")

PAST = xlisa.queen().across_time(2, scheme="full", direction="past")
DRAWS = {"permutations": 99}


def record(steps=9, freq="YS", seed=0, shape=(7, 8)):
    rng = np.random.default_rng(seed)
    values = (
        rng.gamma(2, size=(steps, *shape)).astype("f4")
        + np.sin(np.arange(steps) * np.pi / 6)[:, None, None].astype("f4")
        + 1
    )
    values[rng.random(values.shape) < 0.1] = np.nan
    return grid(values, pd.date_range("2000", periods=steps, freq=freq)).rio.write_crs(32633)


ANALYSES = {
    "own": partial(xlisa.moran, **DRAWS),
    "first": partial(xlisa.geary, benchmark="first", **DRAWS),
    "previous": partial(xlisa.getis_ord, benchmark="previous", star=False, **DRAWS),
    "period": partial(xlisa.moran, benchmark=slice("2001", "2004"), weights=PAST, **DRAWS),
    "window": partial(xlisa.getis_ord, benchmark="window", weights=PAST, null="total", **DRAWS),
    "fdr by step": partial(xlisa.getis_ord, permutations=0, correction="fdr", correction_scope="step"),
    "all": partial(xlisa.moran, permutations="all", benchmark="2002"),
    "losh": partial(xlisa.losh, benchmark="first", weights=PAST),
    "permuted losh": partial(xlisa.losh, benchmark="window", weights=PAST, permutations=19),
    "differential": partial(xlisa.differential_moran, steps=2, benchmark="first", **DRAWS),
    "lagged": partial(xlisa.bivariate_moran, other=1, **DRAWS),
    "anomalies": partial(xlisa.anomaly_hotspots, baseline=slice("2000", "2004")),
}
WITH_FURTHER_INPUT = {
    "control": lambda p, **o: xlisa.moran(p, benchmark=record(2, seed=5), **DRAWS, **o),
    "bivariate": lambda p, **o: xlisa.bivariate_moran(p, p**2, benchmark="first", **DRAWS, **o),
    "rate": lambda p, **o: xlisa.rate_moran(p, p * 0 + 50 + p.x, benchmark="first", **DRAWS, **o),
    "multivariate": lambda p, **o: xlisa.multivariate_geary(p, [p**2], **DRAWS, **o),
    "join count": lambda p, **o: xlisa.join_count(p > 3, benchmark="first"),
}


def assert_is_whole_run(target, analysis, panel, layers=None):
    appended = xlisa.open_cube(target).compute()
    seed = {"seed": appended.attrs["seed"]} if "seed" in appended.attrs else {}
    analysis(panel, **seed).stlisa.save(f"{target}.whole.zarr", layers=layers, overwrite=True)
    xr.testing.assert_identical(appended, xlisa.open_cube(f"{target}.whole.zarr").compute())
    plain = [xr.open_zarr(path, consolidated=False, chunks=None) for path in (target, f"{target}.whole.zarr")]
    xr.testing.assert_identical(*plain)


def contents(store):
    return {path: path.read_bytes() for path in store.rglob("*") if path.is_file()}


@pytest.mark.parametrize("how", ["lazy cube", "cube", "panel"])
@pytest.mark.parametrize("name", ANALYSES)
def test_each_analysis_goes_on_with_the_stored_seed(name, how, tmp_path):
    panel, analysis, target = record(), ANALYSES[name], tmp_path / "cube.zarr"
    analysis(panel[:6]).stlisa.save(target)
    for stop in (7, 9):
        longer = panel[:stop].chunk(time=2, y=4) if how == "lazy cube" else panel[:stop]
        (longer if how == "panel" else analysis(longer)).stlisa.save(target, append=True)
    assert_is_whole_run(target, analysis, panel)


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("name", WITH_FURTHER_INPUT)
def test_a_cube_of_further_input_goes_on_with_the_stored_seed(name, is_lazy, tmp_path):
    panel, analysis, target = record(), WITH_FURTHER_INPUT[name], tmp_path / "cube.zarr"
    analysis(panel[:6]).stlisa.save(target)
    analysis(panel.chunk(time=1) if is_lazy else panel).stlisa.save(target, append=True)
    assert_is_whole_run(target, analysis, panel)


@pytest.mark.parametrize("name", ["own", "first", "period", "losh", "anomalies"])
def test_the_new_steps_alone_will_do(name, tmp_path):
    panel, target = record(), tmp_path / "cube.zarr"
    ANALYSES[name](panel[:6]).stlisa.save(target)
    panel[6].stlisa.save(target, append=True)
    panel[5:].stlisa.save(target, append=True)
    assert_is_whole_run(target, ANALYSES[name], panel)


def test_a_cube_of_the_new_steps_alone_gets_the_records_benchmark(tmp_path):
    panel, target = record(), tmp_path / "cube.zarr"
    for part in (panel[:6], panel[6:]):
        ANALYSES["first"](part).stlisa.save(target, append=True)
    assert_is_whole_run(target, ANALYSES["first"], panel)


@settings(max_examples=8)
@given(
    stops=st.lists(st.integers(1, 11), max_size=3),
    chunks=st.tuples(st.integers(1, 5), st.integers(3, 7)),
    bins=st.sampled_from([30, 200, 10**6]),
)
def test_any_stops_and_chunks(tmp_path_factory, stops, chunks, bins):
    panel, target = record(12), tmp_path_factory.mktemp("append") / "cube.zarr"
    with small_blocks(bins), quietly():
        for stop in (*stops, 12):
            lazy = panel[:stop].chunk(time=chunks[0], y=chunks[1])
            ANALYSES["previous"](lazy).stlisa.save(target, append=True)
        assert_is_whole_run(target, ANALYSES["previous"], panel)


@pytest.mark.parametrize(("old", "new"), [(1, 30), (30, 31), (97, 99)])
def test_the_seasonal_share_is_that_of_the_whole_record(old, new, tmp_path):
    panel, target = record(new, "MS"), tmp_path / "cube.zarr"
    ANALYSES["first"](panel[:old]).stlisa.save(target, layers="p_value")
    panel.stlisa.save(target, append=True)
    assert_is_whole_run(target, ANALYSES["first"], panel, "p_value")


def test_daily_anomalies_members_and_another_order_of_axes(tmp_path):
    members = xr.concat([record(365 * 5 + 9, "D", seed, (2, 3)) for seed in (0, 1)], "member")
    panel, target = members.transpose("x", "time", "member", "y"), tmp_path / "cube.zarr"
    analysis = partial(xlisa.anomaly_hotspots, baseline=slice("2000", "2004"))
    analysis(panel.isel(time=slice(-4))).stlisa.save(target)
    analysis(members.chunk(time=400)).stlisa.save(target, append=True)
    assert_is_whole_run(target, analysis, panel)


@pytest.mark.parametrize(
    "times",
    [
        pd.to_datetime(["2000-01-01 00:00", "2000-01-02 00:00", "2000-01-02 06:30"]),
        xr.date_range("2000", periods=3, freq="YS", calendar="360_day"),
        ["a", "b", "a longer one"],
        [0, 1, 2.5],
        None,
    ],
    ids=["finer", "cftime", "text", "numbers", "none"],
)
def test_labels_of_any_kind_grow(times, tmp_path):
    panel, target = record(3).drop_vars("time"), tmp_path / "cube.zarr"
    panel = panel if times is None else panel.assign_coords(time=times, run=("time", [3, 2, 1]))
    ANALYSES["own"](panel[:2]).stlisa.save(target)
    panel.stlisa.save(target, append=True)
    assert_is_whole_run(target, ANALYSES["own"], panel)


def test_places_with_shapes(tmp_path):
    import geopandas
    import shapely

    cells = [shapely.box(x, y, x + 1, y + 1) for y in range(5) for x in range(5)]
    years = {str(year): np.random.default_rng(year).normal(size=25) for year in range(2000, 2004)}
    panel = xlisa.from_table(geopandas.GeoDataFrame(years, geometry=cells, crs=32633), value=list(years))
    ANALYSES["first"](panel.isel(time=slice(2))).stlisa.save(target := tmp_path / "cube.zarr")
    panel.isel(time=slice(2, None)).stlisa.save(target, append=True)
    assert_is_whole_run(target, ANALYSES["first"], panel)


@pytest.mark.parametrize(
    ("name", "needed"),
    [("own", {18, 19}), ("period", {1, 2, 3, 4, *range(14, 20)}), ("anomalies", {*range(5), 18, 19})],
)
def test_only_the_steps_that_are_needed_are_read_and_no_old_chunk_is_written(name, needed, tmp_path):
    read, panel, target = set(), record(20).chunk(time=1), tmp_path / "cube.zarr"

    def noted(block, block_id=None):
        read.add(block_id[0])
        return block

    with small_blocks(56):
        ANALYSES[name](panel[:19]).stlisa.save(target)
        stamps = {path: path.stat().st_mtime_ns for path in target.glob("p_value/c/*/*/*")}
        panel.data = panel.data.map_blocks(noted, meta=panel.data._meta)
        ANALYSES[name](panel).stlisa.save(target, append=True)
    assert read == needed
    assert len(stamps) == 19 and stamps == {path: path.stat().st_mtime_ns for path in stamps}


@pytest.mark.parametrize(
    ("analysis", "reason"),
    [
        (partial(xlisa.moran, benchmark="pooled"), "would take in the new steps"),
        (partial(xlisa.moran, benchmark=slice("2002", None)), "would take in the new steps"),
        (partial(xlisa.moran, correction="fdr"), "over the whole cube"),
        (partial(xlisa.moran, weights=xlisa.queen().across_time(), benchmark="window"), "reach forward"),
        (xlisa.anomaly_hotspots, "baseline has no end"),
        (lambda panel: panel.stlisa.anomalies().stlisa.moran(), "baseline has no end"),
        (partial(xlisa.moran, benchmark=slice("2003", "2007")), "does not come out as it is stored"),
        (xlisa.mann_kendall, "Only the cubes of"),
    ],
)
def test_a_past_that_would_change_is_refused(analysis, reason, tmp_path):
    panel, target = record(), tmp_path / "cube.zarr"
    analysis(panel[:6]).stlisa.save(target)
    before = xlisa.open_cube(target).compute()
    for longer in (analysis(panel.chunk(time=1)), panel):
        with pytest.raises(xlisa.XlisaError, match=reason):
            longer.stlisa.save(target, append=True)
    xr.testing.assert_identical(xlisa.open_cube(target).compute(), before)


FIRST = ANALYSES["first"]


@pytest.mark.parametrize(
    ("longer", "options", "reason"),
    [
        (lambda p: FIRST(p, alpha=0.01), {}, r"alpha=0\.05, and the new steps have alpha=0\.01"),
        (lambda p: FIRST(p, weights="rook"), {}, "weights=queen"),
        (lambda p: ANALYSES["own"](p), {}, "statistic='geary'"),
        (lambda p: p.rename("rain"), {}, "variable='value'"),
        (lambda p: p.astype("f8"), {}, "precision='float32'"),
        (lambda p: p[:, 1:], {}, "same places"),
        (lambda p: p.assign_coords(x=p.x + 1), {}, "different 'x' coordinates"),
        (lambda p: p.rio.write_crs(32634), {}, "different CRSs"),
        (lambda p: p[::-1], {}, "not in order"),
        (lambda p: p.drop_isel(time=3), {}, "do not carry them on"),
        (lambda p: p.assign_coords(time=range(9)), {}, "do not carry them on"),
        (lambda p: p + (p.time == p.time[0]), {}, "does not come out as it is stored"),
        (lambda p: FIRST(p + (p.time == p.time[2])), {}, "values of 2002-01-01 are not those"),
        (lambda p: p, {"layers": "p_value"}, "keeps those"),
        (lambda p: p, {"overwrite": True}, "Leave out overwrite"),
    ],
)
def test_steps_that_do_not_carry_the_store_on_are_refused(longer, options, reason, tmp_path):
    panel, target = record(), tmp_path / "cube.zarr"
    FIRST(panel[:6]).stlisa.save(target)
    before = xlisa.open_cube(target).compute()
    with pytest.raises(xlisa.XlisaError, match=reason):
        longer(panel).stlisa.save(target, append=True, **options)
    xr.testing.assert_identical(xlisa.open_cube(target).compute(), before)


def test_with_nothing_new_nothing_is_written(tmp_path):
    panel, target = record(), tmp_path / "cube.zarr"
    FIRST(panel).stlisa.save(target)
    before = contents(target)
    for again in (panel, panel[:4], FIRST(panel)):
        again.stlisa.save(target, append=True)
    assert contents(target) == before


def test_only_a_zarr_cube_can_grow(tmp_path):
    with pytest.raises(xlisa.XlisaError, match=r"Only a \.zarr store can grow"):
        FIRST(record()).stlisa.save(tmp_path / "cube.nc", append=True)
    with pytest.raises(xlisa.XlisaError, match="Only the cubes of"):
        record().stlisa.save(tmp_path / "absent.zarr", append=True)


def test_a_stop_at_any_write_leaves_the_old_steps_and_can_be_run_again(tmp_path, monkeypatch):
    panel, target, write = record(), tmp_path / "cube.zarr", Location.write
    FIRST(panel[:6]).stlisa.save(target)
    before, allowed, left = xlisa.open_cube(target).compute(), 0, [0]

    def stopping(self, content, **options):
        if "cube.zarr/" in self.path and (left.append(left.pop() - 1) or left[0] < 0):
            raise KeyboardInterrupt
        write(self, content, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Location, "write", stopping)
        while json.loads((target / "zarr.json").read_text())["consolidated_metadata"]["metadata"]["time"][
            "shape"
        ] == [6]:
            xr.testing.assert_identical(xlisa.open_cube(target).compute(), before)
            left[0], allowed = allowed, allowed + 1
            with contextlib.suppress(KeyboardInterrupt):
                panel.stlisa.save(target, append=True)
    assert allowed > 10
    assert_is_whole_run(target, FIRST, panel)


KILLED = """
import os, signal, sys, xlisa
from xlisa.io.store.appending import Appender
write, parts = Appender.__call__, []
def dying(self, part, *rest):
    write(self, part, *rest)
    if "lisa" in part.variables and part.region[0].start:
        os.kill(os.getpid(), signal.SIGKILL)
Appender.__call__ = dying
xlisa.open_panel(sys.argv[1]).stlisa.save(sys.argv[2], append=True)
"""


@pytest.mark.slow
def test_a_kill_leaves_the_old_steps(tmp_path):
    record().stlisa.save(source := tmp_path / "panel.zarr")
    panel, target = xlisa.open_panel(source), tmp_path / "cube.zarr"
    FIRST(panel[:6]).stlisa.save(target)
    before = xlisa.open_cube(target).compute()
    assert (
        subprocess.run([sys.executable, "-c", KILLED, source, target], capture_output=True).returncode == -9
    )
    xr.testing.assert_identical(xlisa.open_cube(target).compute(), before)
    assert zarr.open_array(target / "lisa").shape == before.shape
    panel.stlisa.save(target, append=True)
    assert_is_whole_run(target, FIRST, panel)


def test_a_store_of_format_1_can_be_appended_to(tmp_path):
    target = shutil.copytree(Path(__file__).parent / "format_1" / "cube.zarr", tmp_path / "cube.zarr")
    old = xlisa.open_cube(target).compute()
    earlier = xr.DataArray(
        old.observed.values, {dim: old[dim] for dim in old.dims}, name="value"
    ).rio.write_crs(old.rio.crs)
    later = (earlier * 2).assign_coords(time=old.time.values + 2 * (old.time.values[1] - old.time.values[0]))
    later.stlisa.save(target, append=True)
    weights = xlisa.distance_band("45 m")
    whole = xlisa.moran(
        xr.concat([earlier, later], "time"), weights=weights, permutations=99, alpha=0.3, seed=0
    )
    assert_same_layers(xlisa.open_cube(target), whole)
    assert_same_layers(xlisa.open_cube(target)[:2], old)
