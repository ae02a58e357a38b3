"""Equal calls give equal task names, and calls that differ share no task that differs."""

import subprocess
import sys

import dask
import numpy as np
import pytest

import xlisa
from tests.support import noise, small_blocks

pytestmark = pytest.mark.filterwarnings("ignore::xlisa.XlisaWarning")

PANEL = noise(10, 12, 10).chunk(time=1, y=6)
POOLED = {"benchmark": "pooled", "correction": "fdr", "permutations": 99, "seed": 0}
CALLS = {
    "moran": lambda: xlisa.moran(PANEL, **POOLED),
    "own": lambda: xlisa.geary(PANEL, weights=xlisa.kernel("2 cells"), permutations=99, seed=0),
    "emerging": lambda: xlisa.emerging_hotspots(PANEL),
    "anomalies": lambda: xlisa.anomaly_hotspots(PANEL),
    "trend": lambda: xlisa.mann_kendall(PANEL, correction="fdr"),
    "global": lambda: xlisa.global_moran(PANEL, seed=0),
}


def names(result):
    return sorted(map(str, result.__dask_graph__()))


@pytest.mark.parametrize("name", CALLS)
def test_equal_calls_have_the_same_task_names(name):
    assert names(CALLS[name]()) == names(CALLS[name]())


@pytest.mark.slow
def test_another_process_gives_the_same_names():
    program = "from tests.execution.test_task_names import *; print(names(CALLS['moran']()))"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == str(names(CALLS["moran"]()))


def test_calls_that_differ_in_one_thing_can_be_computed_together():
    control = noise(2, 12, 10, seed=1)
    changes = [
        {},
        {"seed": 1},
        {"alpha": 0.3},
        {"permutations": 98},
        {"permutations": 0},
        {"weights": "rook"},
        {"alternative": "less"},
        {"benchmark": "first"},
        {"benchmark": control},
        {"benchmark": control * 2},
        {"correction_scope": "step"},
        {"row_standardize": False},
        {"ddof": 1},
    ]
    calls = [(xlisa.moran, change) for change in changes] + [(xlisa.geary, {}), (xlisa.getis_ord, {})]
    with small_blocks(60), dask.config.set({"xlisa.blocks-ahead": 2}):
        together = dask.compute(*(function(PANEL, **POOLED | change) for function, change in calls))
    for found, (function, change) in zip(together, calls, strict=True):
        expected = function(PANEL.compute(), **POOLED | change)
        for layer in ("p_value", "statistic", "critical_p"):
            np.testing.assert_array_equal(found[layer], expected[layer])
        np.testing.assert_array_equal(found, expected)
