"""Which steps a label or a slice of labels names."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.support import grid
from xlisa.benchmark import reference_steps
from xlisa.errors import XlisaError
from xlisa.panel.layout import find_layout
from xlisa.weights.links import TimeLinks

DATES = pd.date_range("2003-01-01", periods=6, freq="6MS")
YEARS = np.arange(2003, 2009)


def steps_of(benchmark, times):
    layout = find_layout(grid(np.zeros((len(times), 2, 2)), times))
    return tuple(reference_steps(benchmark, layout.times, TimeLinks())[0])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("times", "benchmark", "expected"),
    [
        (DATES, slice(2004, 2005), (2, 6)),
        (DATES, "2004-07", (3, 4)),
        (xr.date_range("2003", periods=6, freq="6MS", calendar="360_day"), slice(None, "2004"), (0, 4)),
        (DATES.strftime("%Y-%m"), slice("2004-01", "2005-07"), (2, 6)),
        (YEARS, slice("2004", 2005.5), (1, 3)),
        (np.float32([0.1, 0.2, 0.3]), slice(0.2, 0.3), (1, 3)),
        (np.array(["1", "2", "10"]), slice(2, 10), (1, 3)),
    ],
)
def test_slices_run_from_low_to_high_and_include_both_ends(times, benchmark, expected, order):
    assert steps_of(benchmark, times[::order]) == expected


@pytest.mark.parametrize(
    ("times", "benchmark"),
    [
        (DATES.strftime("%Y-%m"), slice(2004, 2005)),
        (["1", "2", "5"], slice(1, 10)),
        (["after", "before", "during"], slice("after", "durign")),
    ],
)
def test_a_slice_of_text_is_not_cut_by_the_alphabet(times, benchmark):
    with pytest.raises(XlisaError, match="are text"):
        steps_of(benchmark, times)


@pytest.mark.parametrize("times", [YEARS, YEARS.astype(float)])
@pytest.mark.parametrize("end", [np.datetime64("2004-07-01", "ns"), np.nan, True])
def test_what_is_no_number_does_not_end_a_slice_of_numbers(times, end):
    with pytest.raises(XlisaError, match="matches no step"):
        steps_of(slice(None, end), times)
