"""A stored result comes from one run: two writers, and a resume of something else, are refused."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest
import xarray as xr

import xlisa
from tests.support import assert_same_layers, noise, small_blocks
from xlisa.io.store import claims
from xlisa.io.store.parts import Writer

A, B = noise(6, 8, 10), noise(6, 8, 10, seed=1)
FEW = {"permutations": 99, "seed": 0}


@pytest.fixture(autouse=True)
def _many_parts():
    with small_blocks(80), dask.config.set(scheduler="synchronous"):
        yield


def stalled(panel, reached, go):
    """The panel, lazy, whose last step is read only after `go`."""

    def wait(block, block_id=None):
        if block_id[0] == 5:
            reached.set()
            assert go.wait(60)
        return block

    lazy = panel.chunk(time=1)
    return lazy.copy(data=lazy.data.map_blocks(wait, meta=lazy.data._meta, name="stalled"))


@pytest.mark.parametrize("ending", ["zarr", "nc", "tif", "csv"])
def test_a_second_writer_is_refused(tmp_path, ending):
    target, reached, go = tmp_path / f"c.{ending}", threading.Event(), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(stalled(A, reached, go).stlisa.moran(**FEW).stlisa.save, target)
        try:
            assert reached.wait(60)
            for how in ("overwrite", "resume")[: 1 + (ending == "zarr")]:
                with pytest.raises(FileExistsError, match="being written by another run"):
                    B.stlisa.moran(**FEW).stlisa.save(target, **{how: True})
        finally:
            go.set()
        first.result()
    if ending != "csv":
        np.testing.assert_array_equal(xlisa.open_cube(target), A.stlisa.moran(**FEW))
    assert not list(tmp_path.glob("*writers"))


def holding(program):
    """A process that has run the program, and now waits."""
    program += "; print(flush=True); input()"
    process = subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert process.stdout.readline()
    return process


@pytest.mark.slow
def test_another_process_holds_the_target_only_while_it_lives(tmp_path, monkeypatch):
    target, cube = tmp_path / "c.zarr", A.stlisa.moran(**FEW)
    with holding(
        "from xlisa.io.store.claims import claimed, Location; "
        f"held = claimed(Location.of({str(target)!r})); held.__enter__()"
    ) as process:
        with pytest.raises(FileExistsError, match="another run"):
            cube.stlisa.save(target)
        process.kill()
    monkeypatch.setattr(claims.time, "sleep", lambda seconds: pytest.fail("it waited for a heartbeat"))
    cube.stlisa.save(target)
    assert list(tmp_path.iterdir()) == [target]


def test_another_machines_writer_is_known_by_its_heartbeat(tmp_path, monkeypatch):
    target, cube = tmp_path / "c.zarr", A.stlisa.moran(**FEW)
    monkeypatch.setattr(claims, "_HEARTBEAT", 0.1)
    with monkeypatch.context() as patch:
        patch.setattr(claims, "_machine", lambda: "elsewhere")
        with claims.claimed(claims.Location.of(target)) as claim:
            patch.undo()
            with pytest.raises(FileExistsError, match="another run"):
                cube.stlisa.save(target)
    claim.file.write(b"its last beat")
    cube.stlisa.save(target)
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize("ending", ["zarr", "nc"])
def test_a_writer_that_was_given_up_for_dead_writes_no_more(tmp_path, ending, monkeypatch):
    target, reached, go = tmp_path / f"c.{ending}", threading.Event(), threading.Event()
    monkeypatch.setattr(claims, "_is_alive", lambda file: False)
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(stalled(A, reached, go).stlisa.moran(**FEW).stlisa.save, target)
        try:
            assert reached.wait(60)
            B.stlisa.moran(**FEW).stlisa.save(target, overwrite=True)
        finally:
            go.set()
        with pytest.raises(xlisa.XlisaError, match="taken over"):
            first.result()
    assert_same_layers(xlisa.open_cube(target), B.stlisa.moran(**FEW))


def members(*panels):
    return xr.concat(panels, "member").stlisa.moran(**FEW, time_dim="time")


def masked(cube, below):
    return cube.copy(data=cube.where(cube.p_value < below, 0).data)


CHANGES = {
    "swapped variables": lambda a, b, other: (b if other else a).stlisa.bivariate_moran(
        a if other else b, **FEW
    ),
    "swapped members": lambda a, b, other: members(b, a) if other else members(a, b),
    "another member": lambda a, b, other: members(a, b).isel(member=int(other)),
    "swapped control": lambda a, b, other: (b if other else a).stlisa.moran(
        benchmark=a if other else b, **FEW
    ),
    "other arithmetic before": lambda a, b, other: (b - a if other else a - b).stlisa.moran(**FEW),
    "another threshold after": lambda a, b, other: masked(a.stlisa.moran(**FEW), 0.01 if other else 0.04),
    "another layer after": lambda a, b, other: (
        a.stlisa.moran(**FEW)["lag" if other else "z_score"].reset_coords(drop=True).rename("v").drop_attrs()
    ),
}


@pytest.mark.parametrize("name", CHANGES)
def test_only_the_same_run_can_be_resumed(tmp_path, name, monkeypatch):
    def result(other):
        return CHANGES[name](A.chunk(time=1), B.chunk(time=1), other)

    target, write, room = tmp_path / "c.zarr", Writer.__call__, iter(range(3))

    def until_full(self, part, *rest):
        if next(room, None) is None:
            raise OSError("No space left")
        write(self, part, *rest)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(Writer, "__call__", until_full)
        result(False).stlisa.save(target)
    with pytest.raises(xlisa.XlisaError, match="cannot be resumed"):
        result(True).stlisa.save(target, resume=True)
    result(False).stlisa.save(target, resume=True)
    stored = (xlisa.open_panel if "layer" in name else xlisa.open_cube)(target)
    xr.testing.assert_equal(stored.compute(), result(False).compute())


@pytest.mark.slow
def test_a_netcdf_file_that_another_program_is_writing_is_not_replaced(tmp_path):
    path = tmp_path / "model.nc"
    with holding(f"import netCDF4; file = netCDF4.Dataset({str(path)!r}, 'w'); file.sync()") as process:
        before = path.read_bytes()
        with pytest.raises(xlisa.XlisaError, match=r"model\.nc is locked"):
            A.stlisa.moran(**FEW).stlisa.save(path, overwrite=True)
        with pytest.raises(xlisa.XlisaError, match=r"model\.nc is locked"):
            xlisa.open_panel(path)
        assert path.read_bytes() == before
        process.kill()


def test_a_classic_netcdf_file_that_is_cut_short_is_not_replaced(tmp_path):
    A.to_netcdf(path := tmp_path / "input.nc", format="NETCDF3_64BIT")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(FileExistsError, match="may be an input"):
        A.stlisa.moran(**FEW).stlisa.save(path, overwrite=True)


USES = {
    "a part": lambda panel: panel[1:, ::2] * 2,
    "pooled": lambda panel: panel.stlisa.moran(benchmark="pooled", correction="fdr"),
    "as the control": lambda panel: A.chunk().stlisa.moran(benchmark=panel),
    "trend": lambda panel: panel.stlisa.mann_kendall(),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("ending", ["zarr", "nc", "tif"])
def test_no_lazy_use_of_a_file_replaces_it(tmp_path, ending, use):
    target, link = tmp_path / f"c.{ending}", tmp_path / f"link.{ending}"
    if use == "a part":
        A.stlisa.save(target)
    else:
        A.stlisa.moran(**FEW).stlisa.save(target, layers="observed")
    link.symlink_to(target)
    panel = xlisa.open_panel(link, variable=None if use == "a part" else "observed", chunks={"y": 4})
    with pytest.raises(FileExistsError, match="is the input"):
        USES[use](panel).stlisa.save(target, overwrite=True)
