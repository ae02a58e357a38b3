import doctest
import inspect

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xlisa
from tests.plot.looking import assert_legible, classes, colours_at, written
from tests.support import noise
from xlisa import XlisaError
from xlisa.legend import COLOURS

HH, LL, NS, BLANK = (COLOURS[name] for name in ("high-high", "low-low", "not significant", "no data"))


def test_a_hovmoller_diagram_is_the_mean_by_area_in_any_order_and_chunks(monkeypatch):
    panel = noise(5, 6, 8).rename(y="lat", x="lon").assign_coords(lat=np.arange(25.0, 85, 10))
    panel[0, :, 0] = panel[1, 2, 3] = np.nan
    expected = panel.weighted(np.cos(np.radians(panel.lat))).mean("lat")
    for data in (panel, panel.isel(time=[3, 1, 0, 4, 2], lon=slice(None, None, -1)).T.chunk(lat=4)):
        drawn = data.stlisa.plot.hovmoller()
        np.testing.assert_allclose(drawn.artists[0].get_array().filled(np.nan), expected)
    assert drawn.ax.yaxis_inverted() and drawn.ax.get_title() == "mean from 25°N to 75°N"
    assert_legible(drawn, monkeypatch)
    zonal = panel.stlisa.plot.hovmoller(along="lat").artists[0]
    np.testing.assert_allclose(zonal.get_array(), panel.mean("lon").T)


def test_a_hovmoller_diagram_of_classes_shows_the_commonest_and_a_tie_is_no_finding():
    first = [[1, 1, 2, -1], [1, 0, -1, -1], [0, -1, -1, -1]]
    drawn = classes([first, np.full((3, 4), 2)]).stlisa.plot.hovmoller()
    assert colours_at(drawn, [*((x, 2000) for x in range(4)), (0, 2001)]) == [HH, NS, LL, BLANK, LL]


@pytest.fixture(scope="module")
def states():
    rows = {"zone 10": [2, 2, 2], "$a$": [1, 1, 0], "zone 9": [2, 2, -1], "B": [1, 1, 1]}
    cube = xr.DataArray(list(rows.values()), {"location": list(rows), "time": [2003, 2001, 2002]})
    return xlisa.as_cube(cube.assign_coords(code=("location", [4, 3, 2, 1])))


def row_names(drawn):
    return [label.get_text() for label in drawn.ax.get_yticklabels()]


def test_each_row_of_classes_keeps_its_place_in_every_order(states, monkeypatch):
    for order in ("given", "name", "similar"):
        drawn = states.chunk(location=3).stlisa.plot.sequences(order=order)
        seen = dict(zip(row_names(drawn), colours_at(drawn, [(2002, row) for row in range(4)]), strict=True))
        assert seen == {"zone 10": LL, r"\$a\$": NS, "zone 9": BLANK, "B": HH}
    assert set(row_names(drawn)[:2]) == {r"\$a\$", "B"}
    assert row_names(states.stlisa.plot.sequences(order="name"))[1:] == ["B", "zone 9", "zone 10"]
    assert row_names(states.stlisa.plot.sequences(order="given", labels="code")) == ["4", "3", "2", "1"]
    assert_legible(drawn, monkeypatch)


def test_the_cells_of_a_small_grid_are_named_by_their_coordinates():
    drawn = classes([[[1, 0], [0, 2]]] * 2).isel(y=[1, 0]).stlisa.plot.sequences(order="given")
    seen = dict(zip(row_names(drawn), colours_at(drawn, [(2000, row) for row in range(4)]), strict=True))
    assert seen == {"2, 0": HH, "2, 1": NS, "1, 0": NS, "1, 1": LL}


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        (pd.date_range("2006-04", periods=54, freq="MS") + pd.Timedelta(days=15), "2007 2008 2009 2010"),
        (xr.date_range("1951-06-01", periods=68, freq="12MS", calendar="360_day"), "1960 1970 1980 1990"),
        (pd.date_range("2020-01-20", periods=150), "2020-02 2020-03 2020-04 2020-05"),
    ],
)
def test_dates_are_ticked_at_round_years_or_months(dates, expected, monkeypatch):
    found = classes(np.ones((len(dates), 1, 2))).assign_coords(time=dates).stlisa.patches()
    drawn = found.stlisa.plot.timeline(figsize=(7.5, 2.5))
    words = [text for text, _ in written(drawn, monkeypatch) if text[:4].isdigit()]
    assert words[:4] == expected.split()
    step = next(at for at, date in enumerate(dates) if str(date).startswith(words[0]))
    edges = drawn.artists[0].get_data().edges
    assert edges[step] < drawn.ax.get_xticks()[0] < edges[step + 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.stlisa.plot.hovmoller(), "needs a grid"),
        (lambda s: noise(3, 4, 4).stlisa.plot.hovmoller(along="time"), "not an axis"),
        (lambda s: noise(3, 4, 4).stlisa.plot.sequences(), "needs classes"),
        (lambda s: s.stlisa.plot.sequences(labels="name"), "'code'"),
        (lambda s: classes(np.zeros((2, 15, 15))).stlisa.plot.sequences(), "the limit is 200"),
    ],
)
def test_bad_input_names_the_remedy(states, call, message):
    with pytest.raises(XlisaError, match=message):
        call(states)


@pytest.mark.parametrize("name", xlisa.plot.__all__)
def test_each_plot_documents_its_options_and_its_example_runs(name):
    function = getattr(xlisa.plot, name)
    options = function.__doc__.partition("Parameters")[2].partition("Returns")[0]
    assert [each for each in inspect.signature(function).parameters if each not in options] == []
    (example,) = doctest.DocTestFinder().find(function, globs={})
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
