from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from xlisa import XlisaError
from xlisa.panel.dates import dated_bands, dates_in_names, numbers_in_names

DAYS = st.lists(st.dates(date(1700, 1, 1), date(2300, 1, 1)), min_size=2, max_size=5, unique=True)


@pytest.mark.parametrize(
    "spelling",
    [
        "ndvi_%Y-%m-%d",
        "X%Y.%m.%d",
        "S2_%Y%m%d_10m",
        "MOD13A2.A%Y%j.h21v09.061",
        "%d%b%Y",
        "%B %d, %Y",
        "v2020_x_%Y_%m_%d",
    ],
)
@given(DAYS)
def test_dates_are_read_back_from_names(spelling, days):
    assert list(dates_in_names([day.strftime(spelling) for day in days]).date) == days


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["t_2004_1", "t_2004_12"], ["2004-01", "2004-12"]),
        (["2004Q2", "2005-Q1"], ["2004-04", "2005-01"]),
        (["20040101T0630", "20040101T1200"], ["2004-01-01 06:30", "2004-01-01 12:00"]),
        (["01-02-2004", "13-02-2004"], ["2004-02-01", "2004-02-13"]),
        (["01-02-2004", "02-13-2004"], ["2004-01-02", "2004-02-13"]),
        (["20040101_20040131", "20040201_20040229"], ["2004-01", "2004-02"]),
    ],
)
def test_other_spellings(names, expected):
    assert list(dates_in_names(names)) == [pd.Timestamp(each) for each in expected]


def test_bare_years_are_integers_and_a_resolution_is_no_month():
    years = dates_in_names(["pop_2005_10m_v2023-01-05", "pop_2004_10m_v2023-01-05"])
    assert years.dtype.kind == "i" and list(years) == [2005, 2004]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["01-02-2004", "01-03-2004"], "day or the month"),
        (["2004-02-30", "2004-03-30"], "is not one"),
        (["2003366", "2004001"], "is not one"),
        (["a_2004", "a_2005-03"], "two ways"),
        (["20230106_pop_2004", "20230105_pop_2005"], "several dates"),
    ],
)
def test_doubtful_names_are_refused(names, message):
    with pytest.raises(XlisaError, match=message):
        dates_in_names(names)


def test_two_digit_years_across_a_century_are_refused():
    with pytest.raises(XlisaError, match="two digits"):
        numbers_in_names(["y98", "y99", "y00"])


def bands(names):
    coords = {"band": np.arange(1, len(names) + 1)}
    return xr.DataArray(np.zeros((len(names), 2, 2)), coords, ("band", "y", "x"), attrs={"long_name": names})


def test_selected_bands_keep_their_own_dates():
    panel = bands(("2001", "2002", "2003")).isel(band=[2, 0])
    assert dated_bands(panel).time.values.tolist() == [2003, 2001]
    assert panel.dims[0] == "band" and "long_name" in panel.attrs


@pytest.mark.parametrize("names", [("red", "nir"), ("red_2004", "nir_2004"), ("2004", None), ("B1", "B2")])
def test_other_bands_are_left_alone(names):
    panel = bands(names)
    assert dated_bands(panel) is panel


PARTS = st.sampled_from(
    ["2004", "1999", "02", "31", "366", "0", "-", "_", ".", "T", "q1", "may", " ", "\u0663"]
)


@given(st.lists(st.lists(PARTS | st.text(max_size=2), max_size=7).map("".join), min_size=1, max_size=3))
def test_any_names_give_labels_or_our_error(names):
    assert dated_bands(bands(tuple(names))).shape == (len(names), 2, 2)
    for parse in (dates_in_names, numbers_in_names):
        with suppress(XlisaError):
            labels = parse(names)
            assert labels is None or len(labels) == len(names)
