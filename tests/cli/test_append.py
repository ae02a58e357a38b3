"""`--append` carries a stored cube on with its own options."""

import numpy as np
import pytest
import xarray as xr

import xlisa
from tests.support import tif

VALUES = np.random.default_rng(0).normal(size=(9, 1, 8, 8)).astype("f4")


@pytest.fixture
def years(tmp_path):
    def write(stop):
        for step in range(stop):
            tif(tmp_path / "in" / f"heat_{2000 + step}.tif", VALUES[step])
        return tmp_path / "in"

    return write


@pytest.mark.parametrize(
    "made",
    [
        "local --statistic getis_ord --benchmark 2000..2002 --permutations 99 --weights rook --alpha 0.2",
        "local --statistic differential_moran --steps 2 --permutations 99",
        "anomalies --baseline 2000..2005 --alternative greater",
    ],
)
def test_the_flags_need_not_be_given_again(made, command, years, tmp_path):
    name, *flags = made.split()
    target, whole = tmp_path / "cube.zarr", tmp_path / "whole.zarr"
    assert command(name, years(6), *flags, "-o", target, "--append")[0] == 0
    code, printed, _ = command(name, years(8), "-o", target, "--append")
    assert code == 0 and "2007" in printed and "2004" not in printed
    assert command(name, years(9), *flags, "-o", target, "--append")[0] == 0
    cube = xlisa.open_cube(target).compute()
    seed = ["--seed", cube.attrs["seed"]] if name == "local" else []
    assert command(name, years(9), *flags, *seed, "-o", whole)[0] == 0
    xr.testing.assert_identical(cube, xlisa.open_cube(whole).compute())


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--seed 2", "has the seed 1"),
        ("--statistic moran", "--statistic"),
        ("--benchmark own", "--benchmark"),
        ("--resume", "Leave out --resume"),
    ],
)
def test_flags_that_contradict_the_store_are_refused(flags, reason, command, years, tmp_path):
    target = tmp_path / "cube.zarr"
    command("local", years(3), "--statistic", "geary", "--benchmark", "first", "--seed", 1, "-o", target)
    code, _, said = command("local", years(4), *flags.split(), "-o", target, "--append")
    assert code == 1 and reason in said
    assert xlisa.open_cube(target).shape[0] == 3


def test_the_new_steps_files_alone_will_do(command, years, tmp_path):
    target = tmp_path / "cube.zarr"
    command("local", years(3), "--benchmark", "2001", "--seed", 1, "-o", target)
    assert (
        "label it with --times" in command("local", years(5) / "heat_2003.tif", "-o", target, "--append")[2]
    )
    assert command("local", years(5) / "heat_200[34].tif", "-o", target, "--append")[0] == 0
    whole = xlisa.open_panel(years(5)).stlisa.moran(benchmark="2001", seed=1)
    np.testing.assert_array_equal(xlisa.open_cube(target).p_value, whole.p_value)
