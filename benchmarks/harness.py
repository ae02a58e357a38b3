"""Timing, memory and the rows of the results table."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

_RELEASE = "981a1df"


@dataclass(frozen=True)
class Row:
    """One measured figure against its target. Give `at_least` or `at_most`, or neither for no target."""

    work: str
    figure: float
    unit: str  # such as "x pygeoda" or "GB"
    detail: str  # the times or sizes behind the figure
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool | None:
        if self.at_least is not None:
            return self.figure >= self.at_least
        return None if self.at_most is None else self.figure <= self.at_most


def best_time(work: Callable[[], object], repeats: int = 5, *, warm: bool = True) -> float:
    """The least wall time of several runs, after one that is not counted."""
    if warm:
        work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(*measures: Callable[[], float], rounds: int = 3) -> list[float]:
    """The least of each measure over several rounds, so that a slow spell of the machine meets them all."""
    return [
        min(times)
        for times in zip(*([measure() for measure in measures] for _ in range(rounds)), strict=True)
    ]


def isolated(module: str, function: str, *arguments: Any, python: str = sys.executable) -> tuple[Any, float]:
    """Call a function of a module in a new process. Gives its JSON result and the peak memory in GB."""
    program = (
        f"import json, sys; from {module} import {function} as work; "
        "from benchmarks.harness import peak_memory; "
        "print(json.dumps([work(*json.loads(sys.argv[1])), peak_memory()]))"
    )
    done = subprocess.run(
        [python, "-c", program, json.dumps(arguments)], stdout=subprocess.PIPE, text=True, check=True
    )
    result, peak = json.loads(done.stdout.splitlines()[-1])
    return result, peak


@contextmanager
def released() -> Iterator[str]:
    """A folder with the package of the first release. A program that is run there imports that one."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", _RELEASE, "xlisa"], capture_output=True, check=True
        ).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


def peak_memory() -> float:
    """This process's peak resident memory in GB (Linux). getrusage would count the parent's too."""
    with open("/proc/self/status") as status:  # noqa: PTH123
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e9
