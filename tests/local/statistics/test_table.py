"""What every statistic in the table must work with: files, maps, benchmarks, corrections and commands."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from scipy.stats import false_discovery_control

import xlisa
from tests.cases.methods import LOCAL, make_panel
from tests.support import assert_same_layers, quietly
from xlisa.cli.main import main
from xlisa.local.table import STATISTICS

EACH = pytest.mark.parametrize("name", STATISTICS)


@pytest.fixture(autouse=True)
def without_warnings():
    with quietly():
        yield


def analysed(name, panel=None, **options):
    return LOCAL["permuted_losh" if name == "losh" else name](
        make_panel() if panel is None else panel, **options
    )


@EACH
@pytest.mark.parametrize(("ending", "chunks"), [("zarr", {"time": 5}), ("nc", None), ("tif", None)])
def test_a_saved_cube_comes_back(name, ending, chunks, tmp_path):
    cube, path = analysed(name), tmp_path / f"cube.{ending}"
    (analysed(name, make_panel().chunk(chunks)) if chunks else cube).stlisa.save(path)
    back = xlisa.open_cube(path).compute()
    assert back.stlisa.summary().equals(cube.stlisa.summary())
    if ending != "tif":
        assert_same_layers(back, cube)
        np.testing.assert_array_equal(back.stlisa.reclassify(alpha=0.2), analysed(name, alpha=0.2))


@EACH
def test_a_map_names_the_classes(name):
    drawn = analysed(name).isel(time=-1).stlisa.plot.map()
    assert set(STATISTICS[name].classes) < {text.get_text() for text in drawn.legend.get_texts()}
    plt.close(drawn.figure)


@EACH
def test_fdr_runs_over_the_bins_that_have_a_test(name):
    cube = analysed(name, correction="fdr", alpha=0.7)
    tested = cube.p_value.notnull().values
    # A p that equals its bound passes, whichever way scipy rounds it.
    passing = false_discovery_control(cube.p_value.values[tested]) <= 0.7 + 1e-14
    assert passing.any() and not (cube.values[~tested] > 0).any()
    np.testing.assert_array_equal(cube.values[tested] > 0, passing)


def test_benchmarks_of_several_variables_are_compared_and_given_as_arrays():
    panel, other, options = make_panel(), make_panel(1), {"permutations": 99, "seed": 0}
    for name, argument, value in (
        ("rate_moran", "population", other),
        ("multivariate_geary", "others", [other]),
    ):
        both = xlisa.compare_benchmarks(panel, name, ("own", "first"), **{argument: value}, **options)
        controlled = getattr(xlisa, name)(panel, value, benchmark=(panel[0], other[0]), **options)
        # In the first step a bin is left out of its own benchmark, and not out of a control.
        assert_same_layers(both.sel(benchmark="first")[1:], controlled[1:])
        with pytest.raises(xlisa.XlisaError, match=f"Call {name} again"):
            controlled.stlisa.anchor("own")


@pytest.mark.parametrize("name", ["join_count", "losh"])
def test_a_cube_is_anchored_anew(name):
    assert_same_layers(analysed(name).stlisa.anchor("first"), analysed(name, benchmark="first"))


@pytest.fixture
def local(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = xr.Dataset({name: make_panel(seed) for seed, name in enumerate("abc")})
    data.assign(burnt=1.0 * (data.a > 120)).to_netcdf("all.nc")
    data.b.to_netcdf("b.nc")
    data.c.to_netcdf("c.nc")

    def call(words):
        with pytest.raises(SystemExit) as stopped:
            main(f"local all.nc -o cube.zarr --statistic {words}".split())
        return stopped.value.code, " ".join(" ".join(capsys.readouterr()).split())

    return call


A, B, C = map(make_panel, range(3))


@pytest.mark.parametrize(
    ("words", "source", "expected"),
    [
        ("join-count --variable burnt", "hypergeometric", lambda: xlisa.join_count(1.0 * (A > 120))),
        ("rate_moran --other b.nc", "9,999 permutations", lambda: xlisa.rate_moran(A, B, seed=1)),
        ("rate_moran --other-variable c", "9,999 permutations", lambda: xlisa.rate_moran(A, C, seed=1)),
        (
            "multivariate_geary --other b.nc --other c.nc",
            "9,999",
            lambda: xlisa.multivariate_geary(A, [B, C], seed=1),
        ),
        (
            "multivariate_geary --other-variable b --other-variable c",
            "9,999",
            lambda: xlisa.multivariate_geary(A, [B, C], seed=1),
        ),
        ("losh --permutations 99", "99 permutations", lambda: xlisa.losh(A, permutations=99, seed=1)),
        ("bivariate_moran --other 2", "9,999", lambda: xlisa.bivariate_moran(A, 2, seed=1)),
    ],
)
def test_the_command_gives_the_functions_cube(local, words, source, expected):
    code, text = local(words if "burnt" in words else f"{words} --variable a --seed 1")
    assert code == 0 and source in text.partition("p from")[2]
    assert_same_layers(xlisa.open_cube("cube.zarr"), expected())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("rate_moran", "needs --other or --other-variable, for its population"),
        ("rate_moran --other b.nc --other c.nc", "Give --other once"),
        ("rate_moran --other all.nc", "that flag is --other-variable"),
        ("rate_moran --other 1", "a file"),
        ("multivariate_geary --other 1", "a file"),
        ("multivariate_geary --other b.nc --other c.nc --other-variable a", "Give one for each"),
        ("moran --other b.nc", "does not apply"),
        ("join_count --permutations 99", "--permutations does not apply"),
        ("join_count --weights inverse_distance --radius 2", '--weights "queen"'),
        ("differential_moran --across-time 1", "leave out --across-time"),
    ],
)
def test_the_command_names_the_flag_to_change(local, words, message):
    assert message in local(f"{words} --variable a")[1]
