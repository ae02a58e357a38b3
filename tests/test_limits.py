"""Past each stated limit a call is refused, with the limit or the remedy, before it takes the memory.

The calls run in one child process whose memory is capped, so that a missing check cannot harm the machine.
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import shapely
import xarray as xr

import xlisa
from tests.support import noise, quietly

CAP_BYTES, TIMEOUT_SECONDS = 2 * 2**30, 900

# Each call, the values of n to try, and words that the refusal must hold.
TYPOS = (10**9, 10**18, 10**30)
LIMITS = [
    ("panel.stlisa.moran(permutations=n)", (10**7, *TYPOS), "9,999,999"),
    ("panel.stlisa.geary(permutations=n)", (10**7, *TYPOS), "9,999,999"),
    ("panel.stlisa.emerging_hotspots(permutations=n)", (10**7, *TYPOS), "9,999,999"),
    ("panel.stlisa.global_moran(permutations=n)", (10**7, *TYPOS), "permutations"),
    ("panel.stlisa.write_report('page.html', permutations=n)", (10**7, *TYPOS), "9,999,999"),
    ("panel.stlisa.moran(weights=xlisa.queen(2), permutations=n)", (4_000_001, 9_999_999), "100,000,000"),
    ("panel.chunk(time=1).stlisa.moran(weights=xlisa.queen(2), permutations=n)", (9_999_999,), "100,000,000"),
    ("places(2000).stlisa.moran(weights=xlisa.knn(100), permutations=n)", (9_999_999,), "100,000,000"),
    ("vast(1, n, n).stlisa.global_moran(permutations=99)", (4097, 100_000), "16,777,216"),
    ("panel.stlisa.correlogram(range(1, n + 1))", (201, *TYPOS), "200"),
    ("panel.stlisa.moran(seed=n)", (2**63, 10**30), "seed"),
    # Weights
    ("xlisa.queen(n)", (501, *TYPOS), "500"),
    ("xlisa.rook(n)", (501, *TYPOS), "500"),
    ("xlisa.knn(n)", (100_001, *TYPOS), "100,000"),
    ("xlisa.inverse_distance(2, power=n)", (11, *TYPOS), "up to 10"),
    ("xlisa.queen().across_time(n)", (10_001, *TYPOS), "10,000"),
    ("xlisa.stencil(np.broadcast_to(1.0, (n, n)))", (1003, 10**6 + 1), "1,002,001"),
    ("vast(1, 5000, 5000).stlisa.moran(weights=xlisa.distance_band(n))", (501, *TYPOS), "limit|up to"),
    ("vast(1, 5000, 5000).stlisa.moran(weights=xlisa.kernel(f'{n} cells'))", (501, *TYPOS), "limit|up to"),
    ("globe(18_000).stlisa.moran(weights=xlisa.distance_band(f'{n} km'))", (500, 10**9), "limit|up to"),
    (
        "vast(n, 2000, 2000).stlisa.moran(weights=xlisa.queen(500).across_time(n, scheme='full'))",
        (300,),
        "50,000,000",
    ),
    (
        "places(9000).expand_dims(time=n).stlisa.moran(weights=xlisa.knn(4).across_time(n))",
        (3000,),
        "50,000,000",
    ),
    ("places(20_000).stlisa.moran(weights=xlisa.distance_band(n))", (10**9,), "50,000,000"),
    ("places(20_000).stlisa.moran(weights=xlisa.knn(n))", (2600, 19_999), "50,000,000"),
    ("xlisa.graph(scipy.sparse.coo_array((n, n)))", (10**7 + 1, 10**9, 10**18), "10,000,000"),
    ("xlisa.graph(written('w.gal', f'{n}\\n1 1\\n2\\n2 1\\n1\\n'))", TYPOS, "w.gal"),
    ("xlisa.graph(written('w.gal', f'2\\n1 {n}\\n2\\n2 1\\n1\\n'))", TYPOS, "w.gal"),
    ("xlisa.Weights.from_json(' ' * n)", (2**28 + 1,), "weights"),
    # Steps and periods
    ("panel.stlisa.differential_moran(steps=n)", (6, *TYPOS), "steps"),
    ("panel.stlisa.bivariate_moran(n)", (6, *TYPOS), "steps"),
    ("panel.stlisa.mann_kendall(method='seasonal', period=n)", TYPOS, "period"),
    # Tables and events
    ("xlisa.from_points(events(x=n), cell_size=1, step='1 day')", TYPOS, "stray"),
    ("xlisa.from_points(events(), cell_size=1 / n, step='1 day')", (10**5, 10**9), "stray"),
    ("xlisa.from_points(events(year=n), cell_size=1, step='1 hour')", (2032, 2202), "100,000"),
    ("xlisa.from_points(events(x=10**5, year=n), cell_size=1, step='1 day')", (2202,), "250,000,000"),
    ("xlisa.from_points(events(), cell_size=1, step=f'{n} years')", TYPOS, "step"),
    ("xlisa.from_table(stamped(n), value='v', location='at', time='when')", (15_812, 10**6), "250,000,000"),
    (
        "xlisa.open_panel(written('g.xyz', f'x y z\\n0 0 1\\n1 0 2\\n0 1 3\\n1 1 3\\n{n} 1 4\\n'))",
        (*TYPOS, -1.797e308),
        "grid",
    ),
    # Saving
    ("vast(1, 5000, n).stlisa.save('rows.csv')", (4001, 200_000), "20,000,000"),
    ("vast(1, 5000, n).stlisa.save('rows.gpkg')", (4001, 200_000), "20,000,000"),
    ("vast(n, 100, 100).stlisa.save('bands.tif')", (65_536, 10**7), "65,535"),
    # Sequences
    ("classes(n, 100, 100).stlisa.cluster_sequences()", (2001, 10**6), "2,000"),
    ("classes(3, n, n).stlisa.cluster_sequences()", (46_341, 200_000), "2,147,483,647"),
    ("cube.stlisa.cluster_sequences(n)", (128, *TYPOS), "127"),
    ("cube.stlisa.cluster_sequences(min_size=n)", TYPOS, "min_size"),
    ("cube.stlisa.frequent_patterns(max_length=n)", (9, *TYPOS), "to 8"),
    ("classes(3, n, n).stlisa.frequent_patterns(by=numbered(n))", (101, 1000), "10,000"),
    # Plots
    ("classes(n, 100, 100).stlisa.plot.map(col='time')", (145, 10**6), "144"),
    ("classes(n, 9, 9).stlisa.plot.space_time(times=range(n))", (25, 10**5), "24"),
    ("cube.stlisa.plot.space_time(times=range(2000, 2000 + n))", TYPOS, "24"),
    (
        "cube[0].stlisa.plot.significance(levels=(0.04 / (1 + i) for i in range(n)))",
        (13, *TYPOS),
        "12 levels",
    ),
    ("classes(1, 200_000, 200_000).stlisa.plot.map(max_cells=n)", (10**8 + 1, *TYPOS), "100,000,000"),
    ("noise(1, n, n).stlisa.moran(permutations=0).stlisa.plot.scatter(density=False)", (1415,), "density"),
    ("cube[0].stlisa.plot.map(figsize=(n, n))", (101, 800, *TYPOS), "10,000 square inches"),
    ("cube.stlisa.cluster_sequences(n).stlisa.plot.heatmap()", (25,), "24"),
]
CASES = [(call, n, words) for call, sizes, words in LIMITS for n in sizes]


def vast(steps, rows, columns):
    """A lazy panel, which may be far larger than the cap."""
    values = da.zeros((steps, rows, columns), dtype="int8", chunks=(5000, 5000, 5000))
    coords = {"time": np.arange(steps), "y": -np.arange(rows), "x": np.arange(columns)}
    return xr.DataArray(values, coords, ("time", "y", "x"), "value")


def classes(*shape):
    return xlisa.as_cube(vast(*shape))


def globe(rows):
    panel = vast(1, rows, 2 * rows)
    return panel.assign_coords(y=90 + (panel.y - 0.5) * 180 / rows, x=panel.x * 180 / rows).rename(
        y="lat", x="lon"
    )


def numbered(side):
    return vast(1, side, side)[0].drop_vars("time").copy(data=np.arange(side * side).reshape(side, side))


def places(count):
    rng = np.random.default_rng(0)
    shapes = ("location", shapely.points(rng.uniform(size=(count, 2))))
    return xr.DataArray(rng.normal(size=count), {"geometry": shapes}, "location")


def events(x=3, year=2020):
    return pd.DataFrame(
        {"x": [1.0, 2.0, float(x)], "y": [1, 2, 3], "date": ["2020-01-01"] * 2 + [f"{year}-01-02"]}
    )


def stamped(rows):
    """A table in which no two rows share a place or a time."""
    return pd.DataFrame(
        {"at": np.arange(rows), "when": pd.date_range("2020", periods=rows, freq="s"), "v": 1.0}
    )


def written(name, text):
    Path(name).write_text(text)
    return name


def make_the_calls():
    """The child's work: a line for each case, with the kind of error and its message."""
    import resource

    resource.setrlimit(resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))
    panel = noise(6, 12, 12)
    names = globals() | {"panel": panel, "cube": panel.stlisa.moran(alpha=0.5, seed=0), "scipy": scipy}
    for call, n, _ in CASES:
        try:
            with quietly():
                eval(call, names | {"n": n})
            outcome = ["no error", ""]
        except Exception as error:
            outcome = ["refused" if isinstance(error, xlisa.XlisaError) else type(error).__name__, str(error)]
        print(json.dumps(outcome), flush=True)


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("only Linux holds a process to RLIMIT_DATA")
    # Each thread's stack counts against the cap, and there would be some for every core.
    threads = ("XLISA_NUM_THREADS", "DASK_NUM_WORKERS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    environment = os.environ | dict.fromkeys(threads, "2") | {"PYTHONPATH": str(Path(__file__).parents[1])}
    with subprocess.Popen(
        [sys.executable, "-m", "tests.test_limits"],
        cwd=tmp_path_factory.mktemp("limits"),
        env=environment,
        stdout=subprocess.PIPE,
        text=True,
    ) as child:
        try:
            lines = child.communicate(timeout=TIMEOUT_SECONDS)[0]
        except subprocess.TimeoutExpired:
            child.kill()
            lines = child.communicate()[0]
    return dict(zip(CASES, map(json.loads, lines.splitlines()), strict=False))


@pytest.mark.parametrize(("call", "n", "words"), CASES)
def test_a_call_past_a_limit_is_refused_with_the_limit_or_the_remedy(outcomes, call, n, words):
    assert (call, n, words) in outcomes, "the child hung or died, at the first case that fails like this"
    kind, message = outcomes[call, n, words]
    assert kind == "refused" and re.search(words, message), f"{kind}: {message}"


if __name__ == "__main__":
    make_the_calls()
