"""A guess needs evidence, and placeholders are not data."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import xlisa
from xlisa import XlisaError, XlisaWarning

WARDS = [5, 3, 8, 1, 9, 2, 7, 4, 6]


def squares(**columns):
    return gpd.GeoDataFrame(columns, geometry=[shapely.box(x, 0, x + 1, 1) for x in range(9)], crs=3857)


def joined(shapes, labels=range(1, 10), **options):
    table = pd.DataFrame({"ward_no": labels, "v": 1.0})
    panel = xlisa.from_table(table, value="v", location="ward_no", geometry=shapes, **options)
    return [WARDS[int(shape.bounds[0])] for shape in panel.geometry.values]


def test_a_row_counter_does_not_win_over_a_key_with_an_outdated_code():
    shapes = squares(OBJECTID=range(1, 10), WARD=[12 if ward == 9 else ward for ward in WARDS])
    with pytest.raises(XlisaError, match=r"'OBJECTID' and 'WARD'.*8 of 9.*geometry_key="):
        joined(shapes)
    assert joined(shapes, [*range(1, 9), 12]) == joined(shapes, [*range(1, 9), 12], geometry_key="ward")
    assert joined(shapes, [*range(1, 9), 12]) == list(range(1, 10))


def test_a_match_with_a_row_counter_alone_is_doubted_until_it_is_named():
    shapes = squares(FID=range(1, 10), code=[f"W{ward}" for ward in WARDS])
    with pytest.warns(XlisaWarning, match="only counts its rows"):
        joined(shapes)
    assert joined(shapes, geometry_key="FID") == WARDS


def long_table():
    rows = [(year, 101 + place, year + place / 10) for year in range(2001, 2005) for place in range(3)]
    table = pd.DataFrame(rows, columns=["year", "district", "v"])
    extra = {"system:index": [f"row{n}" for n in range(12)], "quality": list("ABCBCACABABC"), "unit": "mm"}
    return table.assign(**extra, serial=np.arange(12))


@given(order=st.permutations(list(long_table())), time=st.sampled_from([None, "year"]))
def test_the_places_are_found_among_ids_and_flags_in_any_order(order, time):
    panel = xlisa.from_table(long_table()[order], value="v", time=time)
    np.testing.assert_allclose(panel.sel(location=103), np.arange(2001, 2005) + 0.2)
    assert panel.shape == (4, 3)


def test_two_columns_that_fit_are_named():
    with pytest.raises(XlisaError, match=r"Both 'grade' and 'name'.*location="):
        table = long_table()
        xlisa.from_table(table[["year", "v"]].assign(grade=table.quality, name=list("xyz") * 4), value="v")


def test_an_outcome_that_is_mostly_empty_is_not_silent():
    table = long_table()[["system:index", "year", "v"]]
    with pytest.raises(XlisaError, match=r"each row.*location="):
        xlisa.from_table(table, value="v", time="year")
    with pytest.warns(XlisaWarning, match=r"fill only 25.0%"):
        xlisa.from_table(table, value="v", time="year", location="system:index")
    with pytest.warns(XlisaWarning, match="also fit the places 'district' at the times 'yr'"):
        xlisa.from_table(long_table().rename(columns={"year": "yr"}), value="v")


def test_a_maps_own_dates_are_no_axis():
    towns = {"town": list("abcd"), "region": list("nnss"), "year": [1801, 1750, 1900, 1850], "v": 1.0}
    assert xlisa.from_table(pd.DataFrame(towns), value="v").dims == ("location",)


def test_census_codes_are_missing():
    with pytest.warns(XlisaWarning, match="census"):
        panel = xlisa.from_table(pd.DataFrame({"name": list("abc"), "v": [5e4, -666666666, -999999999]}))
    np.testing.assert_array_equal(panel, [5e4, np.nan, np.nan])


def test_eurostats_flags_are_left_out_and_its_places_are_joined(tmp_path):
    rows = "freq,geo\\TIME_PERIOD\t2001 \t2002 \nA,W5\t10.5 ep\t: c\nA,W3\t6 b\t: \n"
    (tmp_path / "t.tsv").write_text(rows)
    panel = xlisa.from_table(tmp_path / "t.tsv", geometry=squares(id=[f"W{ward}" for ward in WARDS])[:2])
    np.testing.assert_array_equal(panel, [[10.5, 6], [np.nan, np.nan]])
    assert panel.geometry.values[1].bounds[0] == 1


def events(lon, lat, zeros=3):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"date": "2020-01-05", "lon": rng.uniform(*lon, 50), "lat": rng.uniform(*lat, 50)})
    table.loc[: zeros - 1, ["lon", "lat"]] = 0
    return table


@pytest.mark.parametrize(("lon", "lat"), [((-0.2, 0.2), (51, 52)), ((-10, 40), (35, 70))])
def test_events_at_zero_zero_are_dropped_far_from_the_rest(lon, lat):
    with pytest.warns(XlisaWarning, match="3 at 0, 0"):
        panel = xlisa.from_points(events(lon, lat), cell_size=1, step="1 month")
    assert panel.sum() == 47 == panel.attrs["rows_binned"] and panel.y.min() > 30


def test_events_at_zero_zero_among_the_rest_are_kept_with_a_warning():
    with pytest.warns(XlisaWarning, match="exactly 0, 0"):
        assert xlisa.from_points(events((-90, 90), (-60, 60)), cell_size=10, step="1 month").sum() == 50


@pytest.mark.parametrize(
    ("freq", "step", "lacking"),
    [("D", "6 hours", "time of day"), ("MS", "1 week", "day"), ("YS", "1 quarter", "month")],
)
def test_steps_finer_than_the_dates_are_warned_of(freq, step, lacking):
    table = pd.DataFrame({"date": pd.date_range("2020", periods=6, freq=freq), "x": 1.0, "y": 2.0})
    with pytest.warns(XlisaWarning, match=f"No event has a {lacking},"):
        xlisa.from_points(table, cell_size=1, step=step)


def test_a_grade_that_fits_as_well_as_the_codes_is_doubted():
    table = long_table()[["year", "district", "v", "quality"]].rename(columns={"quality": "grade"})
    with pytest.warns(XlisaWarning, match="Both 'grade' and 'district'"):
        xlisa.from_table(table, value="v")
