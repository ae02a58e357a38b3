"""What a new process pays before any work."""

import subprocess
import sys

from benchmarks.harness import Row, best_time

FIRST_MORAN = """
import time, numpy, xarray, xlisa
panel = xarray.DataArray(numpy.random.default_rng(0).normal(size=(50, 50)), dims=("y", "x"))
start = time.perf_counter()
panel.stlisa.moran()
print(time.perf_counter() - start)
"""


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, check=True, text=True).stdout


def run():
    base = best_time(lambda: python("-c", "import xarray, rioxarray"), 7)
    for work, seconds, target in (
        ("`import xlisa`", best_time(lambda: python("-c", "import xlisa"), 7), 1.3),
        ("`xlisa --help`", best_time(lambda: python("-m", "xlisa", "--help"), 7), 1.3),
        (
            "The first Moran, with compiled code cached, adds",
            min(float(python("-c", FIRST_MORAN)) for _ in range(6)),
            1.5,
        ),
    ):
        detail = f"{seconds:.2f} s against {base:.2f} s"
        yield Row(work, seconds / base, "x importing xarray and rioxarray", detail, at_most=target)
