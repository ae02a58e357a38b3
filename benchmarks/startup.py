"""What a new process pays before any work."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.harness import Row, best_time, in_turns, released

FIRST_CALL = """
import time, numpy, xarray, xlisa
panel = xarray.DataArray(numpy.random.default_rng(0).normal(size={shape}), dims=("time", "y", "x"))
method = panel.stlisa.{method}
start = time.perf_counter()
method({arguments})
print(time.perf_counter() - start)
"""
FIRST_MORAN = FIRST_CALL.format(shape=(1, 50, 50), method="moran", arguments="")
FIRST_REPORT = FIRST_CALL.format(shape=(24, 50, 50), method="write_report", arguments="{page!r}")


def python(*arguments, **options):
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, check=True, text=True, **options).stdout


def cold(program, cwd=None):
    """Seconds with no compiled code in the cache."""
    with tempfile.TemporaryDirectory() as cache:
        program = program.format(page=f"{cache}/report.html")
        return float(python("-c", program, cwd=cwd, env=os.environ | {"NUMBA_CACHE_DIR": cache}))


def compiling():
    with released() as before:
        for work, program, rounds, target in (
            ("Moran", FIRST_MORAN, 3, 1 / 3),
            ("report", FIRST_REPORT, 1, None),
        ):
            ours, theirs = in_turns(partial(cold, program), partial(cold, program, before), rounds=rounds)
            detail = f"{ours:.1f} s against {theirs:.1f}"
            yield Row(
                f"The first {work} after installing",
                ours / theirs,
                "x the first release",
                detail,
                at_most=target,
            )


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
    yield from compiling()
