"""No write harms what is already there, and one that was cut short can go on."""

import errno
import shutil
from collections import Counter

import dask
import numpy as np
import pytest
import xarray as xr
import zarr

import xlisa
from tests.support import noise, small_blocks
from xlisa.io.store import zarr_format
from xlisa.io.store.parts import Writer

ENDINGS = ["zarr", "nc", "tif", "gpkg", "csv", "geojson", "parquet"]


@pytest.fixture(autouse=True)
def many_parts():
    with small_blocks(60):
        yield


@pytest.fixture
def panel():
    return noise(6, 12, 10).rio.write_crs(32735)


def analyse(panel, **options):
    return panel.chunk(time=1).stlisa.moran(**{"permutations": 99, "seed": 0, **options})


def contents(path):
    files = [path] if path.is_file() else sorted(each for each in path.rglob("*") if each.is_file())
    return {str(file.relative_to(path)): file.read_bytes() for file in files}


def fail_after(monkeypatch, parts):
    """Let so many parts be written, then find the disk full. Gives the list of those written."""
    write, written = Writer.__call__, []

    def until_full(self, part, *arguments):
        if len(written) >= parts:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(self, part, *arguments)
        written.append(part.name)

    monkeypatch.setattr(Writer, "__call__", until_full)
    return written


def cut_short(cube, target, **options):
    with pytest.MonkeyPatch.context() as patch, dask.config.set(scheduler="synchronous"):
        written = fail_after(patch, 4)
        with pytest.raises(OSError, match=r"No space left.*resume=True") as caught:
            cube.stlisa.save(target, **options)
    assert isinstance(caught.value, xlisa.XlisaError)
    return written


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_result_is_replaced_only_when_asked(panel, tmp_path, ending):
    target = tmp_path / f"cube[1].{ending}"
    analyse(panel).stlisa.save(target)
    before = contents(target)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        analyse(-panel).stlisa.save(target)
    assert contents(target) == before
    analyse(-panel).stlisa.save(target, overwrite=True)
    assert contents(target) != before
    assert {path.name.removesuffix(".aux.xml") for path in tmp_path.iterdir()} == {target.name}


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_failed_computation_leaves_the_old_result(panel, tmp_path, ending):
    target = tmp_path / f"cube.{ending}"
    analyse(panel).stlisa.save(target)
    before = contents(target)
    broken = panel.chunk(time=1)
    broken.data = broken.data.map_blocks(lambda block: block + 1 // 0, meta=broken.data._meta)
    with pytest.raises(ZeroDivisionError):
        analyse(broken).stlisa.save(target, overwrite=True)
    assert contents(target) == before


def test_what_is_not_a_result_is_never_replaced(panel, tmp_path):
    cube = analyse(panel)
    panel.to_zarr(tmp_path / "input.zarr", consolidated=False)
    panel.to_netcdf(tmp_path / "input.nc")
    panel.rio.to_raster(tmp_path / "input.tif")
    panel.to_dataframe().to_csv(tmp_path / "input.csv")
    panel.rename("cluster").to_dataframe().to_csv(tmp_path / "survey.csv")
    panel.stlisa.save(tmp_path / "binned.zarr")
    cube.stlisa.save(tmp_path / "mixed.zarr")
    for folder in ("mixed.zarr", "thesis.zarr", "folder.nc", "new.zarr.partial"):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    for path in list(tmp_path.iterdir()):
        with pytest.raises(FileExistsError):
            cube.stlisa.save(str(path).removesuffix(".partial"), overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("ending", ["zarr", "nc"])
def test_a_result_does_not_replace_the_store_that_it_reads(panel, tmp_path, ending):
    target = tmp_path / f"cube.{ending}"
    analyse(panel).stlisa.save(target)
    for result in (
        xlisa.open_cube(target).stlisa.mann_kendall(),
        xlisa.open_panel(target, variable="lag").stlisa.moran(),
    ):
        with pytest.raises(FileExistsError, match="input"):
            result.stlisa.save(target, overwrite=True)


def test_a_panel_does_not_replace_the_store_that_it_reads(panel, tmp_path):
    panel.stlisa.save(tmp_path / "panel.zarr")
    with pytest.raises(FileExistsError, match="is the input"):
        (2 * xlisa.open_panel(tmp_path / "panel.zarr")).stlisa.save(tmp_path / "panel.zarr", overwrite=True)


@pytest.mark.parametrize("options", [{}, {"benchmark": "pooled", "correction": "fdr", "alpha": 0.9}])
def test_resuming_writes_only_the_missing_parts(panel, tmp_path, options, monkeypatch):
    target = tmp_path / "cube.zarr"
    done = cut_short(analyse(panel, permutations=999, **options), target)
    with pytest.raises(xlisa.XlisaError, match="unfinished"):
        xlisa.open_cube(target)
    with pytest.raises(FileNotFoundError):
        zarr.open_group(target, mode="r")
    with pytest.raises(FileExistsError, match="resume=True"):
        analyse(panel).stlisa.save(target)
    rest = fail_after(monkeypatch, 10**6)
    analyse(panel, permutations=999, **options).stlisa.save(target, resume=True)
    assert rest and not set(rest) & set(done)
    analyse(panel, permutations=999, **options).stlisa.save(tmp_path / "unbroken.zarr")
    assert contents(target) == contents(tmp_path / "unbroken.zarr")


METHODS = {
    "own": analyse,
    "first": lambda panel: analyse(panel, benchmark="first"),
    "trend": lambda panel: panel.chunk(time=1).stlisa.mann_kendall(),
    "in memory": lambda panel: panel.stlisa.moran(seed=0),
}


@pytest.mark.parametrize("name", METHODS)
def test_resuming_refuses_other_values(panel, tmp_path, name, monkeypatch):
    monkeypatch.setattr("xlisa.io.store.parts._CHUNK_BINS", 120)
    target, changed = tmp_path / "cube.zarr", panel.copy()
    changed[-1, -1, -1] += 1e-9
    with small_blocks(60, band_bytes=2000):
        cut_short(METHODS[name](panel), target)
        with pytest.raises(xlisa.XlisaError, match="values have changed"):
            METHODS[name](changed).stlisa.save(target, resume=True)
        METHODS[name](panel).stlisa.save(target, resume=True)
    xr.testing.assert_identical(xlisa.open_cube(target).compute(), METHODS[name](panel).compute())


def test_resuming_refuses_other_options(panel, tmp_path):
    target = tmp_path / "cube.zarr"
    cut_short(analyse(panel), target)
    with pytest.raises(xlisa.XlisaError, match="seed was 0, and is now 1"):
        analyse(panel, seed=1).stlisa.save(target, resume=True)
    with pytest.raises(xlisa.XlisaError, match="layers"):
        analyse(panel).stlisa.save(target, resume=True, layers=["lag"])
    analyse(panel, seed=1).stlisa.save(target, overwrite=True)
    xr.testing.assert_identical(xlisa.open_cube(target).compute(), analyse(panel, seed=1).compute())


def test_the_old_result_stays_readable_until_the_new_one_is_whole(panel, tmp_path):
    target = tmp_path / "cube.zarr"
    analyse(panel).stlisa.save(target)
    cut_short(analyse(-panel), target, overwrite=True)
    np.testing.assert_array_equal(xlisa.open_cube(target).observed, panel)
    analyse(-panel).stlisa.save(target, resume=True)
    np.testing.assert_array_equal(xlisa.open_cube(target).observed, -panel)
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize("how", ["resume", "overwrite"])
def test_a_crash_between_the_two_renames_loses_nothing(panel, tmp_path, monkeypatch, how):
    target = tmp_path / "cube.zarr"
    analyse(panel).stlisa.save(target)
    with monkeypatch.context() as patch:
        patch.setattr(
            zarr_format, "_take_place", lambda new, old: shutil.move(old.url, f"{old.url}.replaced")
        )
        analyse(-panel).compute().stlisa.save(target, overwrite=True)
    with pytest.raises(xlisa.XlisaError, match="unfinished"):
        xlisa.open_cube(target)
    analyse(-panel).compute().stlisa.save(target, **{how: True})
    np.testing.assert_array_equal(xlisa.open_cube(target).observed, -panel)
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize(
    ("options", "passes"),
    [({}, 2), ({"benchmark": "pooled"}, 3), ({"benchmark": "pooled", "correction": "fdr", "alpha": 0.9}, 4)],
)
def test_without_scratch_space_saving_reads_the_input_once_for_each_pass(panel, tmp_path, options, passes):
    reads = Counter()

    def counted(block, block_id=None):
        reads[block_id] += 1
        return block

    lazy = panel.chunk(time=1)
    lazy.data = lazy.data.map_blocks(counted, meta=lazy.data._meta)
    with small_blocks(120, scratch_bytes=0), dask.config.set(scheduler="synchronous"):
        lazy.stlisa.moran(seed=0, **options).stlisa.save(tmp_path / "cube.zarr")
    assert set(reads.values()) == {passes}


@pytest.mark.parametrize("ending", ENDINGS)
def test_saving_reports_what_a_lazy_call_could_not(panel, tmp_path, ending):
    panel[2, 3, 3] = np.inf
    with pytest.warns(xlisa.XlisaWarning, match="1 infinite"):
        analyse(panel).stlisa.save(tmp_path / f"cube.{ending}")
