import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xlisa
from tests.support import assert_same_layers, noise


@pytest.fixture
def panel(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel = noise(10, 12, 14)
    panel[:, 3:8, 3:8] += np.arange(10)[:, None, None] / 3
    panel = panel.assign_coords(x=panel.x * 100 + 5e5, y=panel.y * 100 + 9e6).rio.write_crs(32735)
    for step in panel:
        step.rio.to_raster(f"pop_{int(step.time)}.tif")
    panel.to_netcdf("panel.nc")
    return panel


@pytest.mark.parametrize("ending", ["zarr", "nc", "tif"])
def test_local_writes_the_cube_and_prints_each_step(command, panel, ending):
    code, out, err = command(
        "local", "pop_*.tif", "--benchmark", "first", "--seed", 1, "-o", f"cube.{ending}"
    )
    expected = panel.stlisa.moran(benchmark="first", seed=1)
    assert (code, err.strip()) == (0, "")
    np.testing.assert_array_equal(xlisa.open_cube(f"cube.{ending}"), expected)
    rows = [list(map(int, line.split())) for line in out.splitlines() if re.match(r" *20\d\d ", line)]
    assert rows == expected.stlisa.summary().reset_index().values.tolist()


@pytest.mark.parametrize(
    ("flags", "analyse"),
    [
        (
            "--statistic getis-ord --no-star --radius 250m --benchmark 2001..2003 --alternative greater",
            lambda p: p.stlisa.getis_ord(
                star=False,
                weights=xlisa.distance_band("250 m"),
                benchmark=slice(2001, 2003),
                alternative="greater",
                seed=0,
            ),
        ),
        (
            "--statistic geary --weights rook --order 2 --across-time 1 --scheme full --benchmark window "
            "--ddof 1",
            lambda p: p.stlisa.geary(
                weights=xlisa.rook(2).across_time(scheme="full"), benchmark="window", ddof=1, seed=0
            ),
        ),
        (
            "--benchmark panel.nc --correction fdr --correction-scope step --alpha 0.1 --null total",
            lambda p: p.stlisa.moran(
                benchmark=p, correction="fdr", correction_scope="step", alpha=0.1, null="total", seed=0
            ),
        ),
        ("--statistic bivariate_moran --other 2", lambda p: p.stlisa.bivariate_moran(2, seed=0)),
    ],
)
def test_local_takes_the_librarys_options(command, panel, flags, analyse):
    assert command("local", "panel.nc", *flags.split(), "--seed", 0, "-o", "cube.zarr")[0] == 0
    assert_same_layers(xlisa.open_cube("cube.zarr"), analyse(panel))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("local none*.tif", "none"),
        ("local panel.nc --benchmark frist", "'first'"),
        ("local panel.nc --statistic join_count --seed 1", "--seed does not apply"),
        ("local panel.nc --weights knn", "--k"),
        ("local panel.nc -o panel.nc --overwrite", "input"),
        ("local pop_*.tif -o pop_2003.tif --overwrite", "not a result"),
        ("local panel.nc -o out.xlsx", ".zarr"),
        ("local panel.nc -o panel.nc/out.zarr", "failed"),
        ("local panel.nc --resume", "--output"),
        ("local panel.nc --memory-limit 1GB", "--workers"),
        ("emerging pop_2000.tif", "at least 4 steps"),
        ("trend panel.nc --method seasonal", "Give --period '1 year'"),
        ("trend panel.nc --method ar1 --period yearly", "--period 'yearly' is not known"),
        ("local panel.nc --across-time 20000", "--across-time 20000 cannot"),
        ("local panel.nc --permutations 10000000", "--permutations 10000000 cannot"),
        ("trend panel.nc --max-lag 2", "--max-lag"),
        ("local panel.nc --benchmark 1900..1901", "--benchmark 1900..1901 matches no step"),
        ("local radius=2.nc", "radius=2.nc"),
        ("local panel.nc --variable seed=1", "--variable 'seed=1' is not"),
        ("trend panel.nc --layer lag", "--layer 'lag' picks"),
    ],
)
def test_bad_input_is_one_message_and_harms_nothing(command, panel, tmp_path, arguments, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    code, _, err = command(*arguments.split())
    assert code == 1 and message in err and len(err.strip().splitlines()) == 1 and "DEBUG" not in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_tables_flags_are_named_as_in_python(command, panel):
    import geopandas

    table = panel[:3].to_dataframe().reset_index().drop(columns="spatial_ref").rename(columns={"time": "t"})
    table["place"] = table.groupby("t").cumcount()
    frame = geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(table.x, table.y), crs=32735)
    frame.to_file("table.gpkg", layer="all")
    frame[:5].to_file("table.gpkg", layer="some")
    assert "--vector-layer" in command("trend", "table.gpkg")[2]
    flags = "--vector-layer all --value value --time t --location place --k 4 --seed 0 -o cube.zarr"
    assert command("local", "table.gpkg", *flags.split())[0] == 0
    places = xlisa.from_table(frame, value="value", time="t", location="place")
    np.testing.assert_array_equal(
        xlisa.open_cube("cube.zarr").p_value, places.stlisa.moran(weights=xlisa.knn(4), seed=0).p_value
    )


def test_names_stay_text_and_lazy_warnings_are_given_once(command, panel):
    panel[0, 0, 0] = np.inf
    panel.rename("[bold]x\x1b[2J").to_zarr("odd.zarr", consolidated=False)
    code, out, err = command("local", "odd.zarr", "-o", "cube.zarr")
    assert code == 0 and "[bold]x\\x1b[2J" in out and err.count("1 infinite") == 1


@pytest.mark.parametrize("ending", ["zarr", "nc", "tif", "gpkg"])
def test_trend_and_emerging_write_each_format(command, panel, ending):
    import geopandas

    for name, variable, expected in (
        ("trend", "trend", panel.stlisa.mann_kendall()),
        ("emerging", "pattern", panel.stlisa.emerging_hotspots()),
    ):
        code, out, _ = command(name, "panel.nc", "-o", f"{name}.{ending}")
        found = (geopandas.read_file if ending == "gpkg" else xlisa.open_cube)(f"{name}.{ending}")
        np.testing.assert_array_equal(np.ravel(found[variable]), expected[variable].values.ravel())
        assert code == 0 and re.search(rf"no (trend|pattern) +{int((expected[variable] == 0).sum())} ", out)


@pytest.mark.parametrize("period", ["1 year", 4])
def test_ar1_takes_a_year_or_a_number_of_steps(command, panel, period):
    panel = panel.assign_coords(time=pd.date_range("2001", periods=10, freq="QS"))
    panel.to_netcdf("dated.nc")
    assert command("trend", "dated.nc", "--method", "ar1", "--period", period, "-o", "t.zarr")[0] == 0
    assert command("emerging", "dated.nc", "--trend-method", "ar1", "--period", period, "-o", "e.nc")[0] == 0
    trend, emerging = xlisa.open_cube("t.zarr"), xlisa.open_cube("e.nc")
    assert trend.period == emerging.period == period
    np.testing.assert_allclose(trend.p_value, panel.stlisa.mann_kendall(method="ar1", period=4).p_value, 1e-6)
    expected = panel.stlisa.emerging_hotspots(trend_method="ar1", period=4)
    np.testing.assert_allclose(emerging.trend_p, expected.trend_p, 1e-6)


@pytest.mark.parametrize("output", [[], ["-o", "e.gpkg"], ["-o", "e.zarr"]])
def test_emerging_warns_of_the_approximation_on_sparse_values(command, panel, output):
    (panel > 3).astype(float).rio.write_crs(32735).to_netcdf("sparse.nc")
    code, _, err = command("emerging", "sparse.nc", *output)
    assert code == 0 and err.count("warning") == 1 and '--permutations "all"' in err


@pytest.mark.parametrize("name", ["trend", "emerging"])
def test_counts_say_when_they_span_further_axes(command, panel, name):
    panel.expand_dims(member=2, run=1).to_netcdf("members.nc")
    assert command(name, "members.nc")[1].splitlines()[0].endswith(", summed over member")


@pytest.mark.parametrize("name", ["trend", "emerging"])
def test_axes_with_unusual_names_are_named_by_flags(command, panel, name):
    xr.DataArray(panel.values, dims=("a", "b", "c"), name="v").to_netcdf("odd.nc")
    code, out, _ = command(name, "odd.nc", "--time-dim", "a", "--y-dim", "b", "--x-dim", "c")
    assert code == 0 and out.splitlines()[1:] == command(name, "panel.nc")[1].splitlines()[1:]
    assert "summed" not in out


def test_a_geopackage_result_is_not_taken_for_a_panel(command, panel):
    command("local", "panel.nc", "-o", "cube.gpkg")
    assert "other programs" in command("trend", "cube.gpkg")[2]


def test_a_saved_cube_feeds_the_next_command(command, panel):
    command("local", "panel.nc", "--statistic", "getis_ord", "--seed", 0, "-o", "cube.zarr")
    assert (
        command("emerging", "cube.zarr", "-o", "e.nc")[0]
        == command("trend", "cube.zarr", "--layer", "lag", "-o", "t.nc")[0]
        == 0
    )
    cube = panel.stlisa.getis_ord(seed=0)
    np.testing.assert_array_equal(xlisa.open_cube("e.nc").pattern, cube.stlisa.emerging_hotspots().pattern)
    np.testing.assert_array_equal(xlisa.open_cube("t.nc").slope, cube.stlisa.mann_kendall(layer="lag").slope)


@pytest.mark.parametrize("ending", ["zarr", "nc", "tif"])
def test_binned_events_feed_local(command, panel, ending):
    rng = np.random.default_rng(0)
    dates = pd.Timestamp("2020") + pd.to_timedelta(rng.integers(0, 90, 900), "D")
    pd.DataFrame(
        {"lon": rng.uniform(5, 5.05, 900), "lat": rng.uniform(52, 52.03, 900), "date": dates}
    ).to_csv("e.csv")
    code, out, _ = command(
        "bin", "e.csv", "--cell-size", "500 m", "--step", "1 month", "-o", f"counts.{ending}"
    )
    assert code == 0 and "900 binned" in out and "CRS: +proj=laea +lat_0=52 +lon_0=5 " in out
    assert (
        xlisa.open_panel(f"counts.{ending}").sum(("x", "y")).values.tolist()
        == np.bincount(dates.month)[1:].tolist()
    )
    assert command("local", f"counts.{ending}", "--radius", "1 km")[0] == 0


@pytest.mark.parametrize("ending", ["zarr", "nc", "tif", "gpkg"])
def test_sequences_from_a_panel_or_a_saved_cube(command, panel, ending):
    import geopandas

    expected = panel.stlisa.moran(benchmark="first", seed=0).stlisa.cluster_sequences(3, min_size=4)
    test, rest = (
        ("--benchmark", "first", "--seed", 0),
        ("--n-clusters", 3, "--min-size", 4, "--overwrite", "-o", f"s.{ending}"),
    )
    command("local", "panel.nc", *test, "-o", "cube.zarr")
    for source in (("panel.nc", *test), ("cube.zarr",)):
        code, out, _ = command("sequences", *source, *rest)
        found = (geopandas.read_file if ending == "gpkg" else xlisa.open_cube)(f"s.{ending}")
        np.testing.assert_array_equal(np.ravel(found["cluster"]), expected["cluster"].values.ravel())
        assert code == 0 and re.search(rf"1 +{int(expected['size'][0])} ", out)
    assert command("sequences", "cube.zarr", *test)[0] == 1


def test_report_writes_a_page(command, panel, tmp_path):
    assert command("report", "pop_*.tif", "--seed", 5, "--title", "Growth")[0] == 0
    page = (tmp_path / "report.html").read_text()
    assert "<h1>Growth</h1>" in page and "(seed 5)" in page


def test_a_warning_names_a_flag_only_where_the_command_has_it(command, panel, tmp_path):
    panel[:6, 0, 0] = np.nan
    panel.to_netcdf("gaps.nc")
    assert "Raise --max-missing to" in command("sequences", "gaps.nc")[2]
    assert "Raise max_missing to" in command("report", "gaps.nc")[2]
    page = (tmp_path / "report.html").read_text()
    assert "Raise max_missing to" in page and "\0" not in page


def test_help_loads_no_kernels():
    program = "import sys, xlisa.cli.main; print({'numba', 'matplotlib', 'zarr'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "set()\n"


def start(*arguments):
    environment = os.environ | {
        "DASK_XLISA__BLOCK_BINS": "4000",
        "FORCE_COLOR": "1",
        "TTY_INTERACTIVE": "1",
        "TERM": "xterm",
    }
    return subprocess.Popen(
        [sys.executable, "-m", "xlisa", *arguments],
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "flags"),
    [(signal.SIGKILL, []), (signal.SIGINT, []), (signal.SIGINT, ["--workers", "2", "--memory-limit", "2GB"])],
)
def test_a_run_that_is_stopped_resumes_to_the_same_store(tmp_path, monkeypatch, how, flags):
    monkeypatch.chdir(tmp_path)
    panel = noise(100, 60, 60)
    panel.chunk(time=1).to_zarr("panel.zarr", consolidated=False)
    old = panel[:2].stlisa.geary(seed=0)
    old.stlisa.save("cube.zarr")
    arguments = ("local", "panel.zarr", "-o", "cube.zarr", "--overwrite", *flags)
    marks = tmp_path / "cube.zarr.partial" / "xlisa-unfinished" / "done"
    with start(*arguments) as process:
        while process.poll() is None and len(list(marks.glob("*"))) < 5:
            time.sleep(0.01)
        os.killpg(process.pid, how)
        err = process.communicate()[1]
    assert process.returncode == (130 if how == signal.SIGINT else -how) and "Traceback" not in err
    xr.testing.assert_identical(xlisa.open_cube("cube.zarr", chunks=None), old)
    with start(*arguments, "--resume") as process:
        err = process.communicate()[1]
    assert process.returncode == 0 and re.search(r"Computing.*\d%", err), err
    resumed = xlisa.open_cube("cube.zarr")
    assert_same_layers(resumed, panel.stlisa.moran(seed=resumed.attrs["seed"]))


STUCK = """
import threading, xlisa
from xlisa.cli.main import main
def stuck(*arguments, **options):
    threading.Thread(target=threading.Event().wait).start()
    raise KeyboardInterrupt
xlisa.open_panel = stuck
main()
"""


@pytest.mark.slow
def test_ctrl_c_ends_the_process_even_if_a_thread_is_stuck():
    done = subprocess.run([sys.executable, "-c", STUCK, "trend", "rasters"], capture_output=True, timeout=120)
    assert done.returncode == 130
