from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from xlisa import XlisaError
from xlisa.io.points.steps import parse_step
from xlisa.io.tables.stamps import StampReader
from xlisa.panel.dates import dates_in_names


def read(cells, as_bytes, **options):
    column = pd.Series(np.array([cell.encode() for cell in cells], "S48") if as_bytes else cells)
    return StampReader("time", **options).dates(column).tolist()


both_forms = pytest.mark.parametrize("as_bytes", [False, True])


@both_forms
@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y/%m/%d %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%Y %H:%M",
        "%Y%m%d",
        "%d %b %Y",
        "%Y-%m-%d",
    ],
)
@given(st.lists(st.datetimes(datetime(1800, 1, 1), datetime(2200, 1, 1)), max_size=4))
def test_stamps_equal_strptime(spelling, as_bytes, moments):
    cells = [each.strftime(spelling) for each in (*moments, datetime(2020, 1, 31, 0, 5))]
    assert read(cells, as_bytes) == [datetime.strptime(cell, spelling) for cell in cells]


@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d%b%Y", "%B %d, %Y", "%Y-%b-%d", "%Y%m", "%m-%Y", "%b %Y"],
)
def test_a_cell_and_a_name_are_read_alike(spelling):
    text = datetime(2020, 3, 31).strftime(spelling)
    expected = [datetime.strptime(text, spelling)]
    assert read([text], False) == dates_in_names([f"rain_{text}.tif"]).tolist() == expected


@both_forms
def test_zones_become_utc_and_blanks_are_missing(as_bytes):
    cells = ["2020-01-01T00:30:00+01:00", "2020-01-01 00:30:00-0530", "", "NA", " 2020-01-02 "]
    expected = [datetime(2019, 12, 31, 23, 30), datetime(2020, 1, 1, 6), None, None, datetime(2020, 1, 2)]
    assert read(cells, as_bytes) == expected


@both_forms
@pytest.mark.parametrize(
    "cells",
    [
        ["now"],
        ["2004.5"],
        ["2004.111"],
        ["5.2004"],
        ["01/02/20"],
        ["2021-02-29"],
        ["2020-01-01 25:00:00"],
        ["13/01/2020", "01/13/2020"],
        ["01/02/2020"],
    ],
)
def test_doubtful_stamps_are_refused(cells, as_bytes):
    with pytest.raises(XlisaError, match=cells[-1]):
        read(cells, as_bytes)


@both_forms
def test_a_format_settles_the_doubt(as_bytes):
    dates = read(["01/02/20", "2020-03-04"], as_bytes, time_format="%d/%m/%y")
    assert dates == [datetime(2020, 2, 1), datetime(2020, 3, 4)]


def joined(*parts):
    return st.lists(st.sampled_from(parts) | st.text(max_size=1), max_size=8).map("".join)


@both_forms
@given(
    st.lists(
        joined("2020", "0000", "01", "13", "-", "/", ":", " ", "T", "Z", "pm", "may", "2020-01-01"),
        max_size=3,
    )
)
def test_any_cells_give_dates_or_our_error(as_bytes, cells):
    with suppress(XlisaError):
        assert len(read(cells, as_bytes)) == len(cells)
    with suppress(XlisaError):
        assert len(StampReader("time").labels(pd.Series(cells, dtype=object))) == len(cells)


@given(joined("1", "0", "99999", " ", "-", ".", "month", "s", "d", "year") | st.timedeltas() | st.floats())
def test_any_step_gives_edges_round_the_events_or_our_error(step):
    first, last = np.datetime64("2020-01-31T05", "us"), np.datetime64("2020-02-01", "us")
    with suppress(XlisaError):
        edges = parse_step(step).edges(first, last, None)
        assert edges[0] <= first < edges[1] and edges[-2] <= last < edges[-1]
