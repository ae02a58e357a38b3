import numpy as np
import pytest

from tests import published


def test_rwanda_equals_the_authors_gi_star(reference_data):
    cube, authors = published.rwanda_gi_star(reference_data)
    np.testing.assert_allclose(cube.statistic, authors.G_STR, rtol=2e-6)
    assert np.mean(cube.values == authors.C_ID) >= 0.98


@pytest.mark.parametrize(("benchmark", "null"), published.RWANDA_COUNTS)
def test_rwanda_class_counts(reference_data, benchmark, null):
    table = published.rwanda_moran(reference_data, benchmark, null)
    # One table of draws moves a whole map's threshold: by 1% of its level at this many draws.
    for name, counts in zip(("high-high", "low-low"), published.RWANDA_COUNTS[benchmark, null], strict=True):
        np.testing.assert_allclose(table[name], counts, rtol=0.02)
    if benchmark == "first":
        assert table["high-high"].is_monotonic_increasing and table["low-low"].is_monotonic_decreasing


def test_guerry_literacy(reference_data):
    found = published.guerry(reference_data)
    # One department lies on the threshold of each test.
    assert found["moran"]["high-high"] in (17, 18)
    assert found["moran"][["low-low", "low-high", "high-low"]].tolist() == [20, 0, 0]
    for name in ("gi", "gi_star"):
        assert found[name]["hot"] in (17, 18) and found[name]["cold"] == 20
    assert found["geary"][["high-high", "low-low", "other positive"]].sum() in (49, 50)
    assert found["geary"]["negative"] == 0


def test_us_unemployment(reference_data):
    cube = published.unemployment(reference_data)
    table = cube.stlisa.summary()
    assert 0.0015 <= round(float(cube.critical_p[0]), 4) <= 0.0017
    assert table.index[table.hot > 0].tolist() == [2009, 2010, 2011, 2012]
    assert table.index[table.cold > 0].tolist() == [*range(2004, 2009), *range(2014, 2018)]


@pytest.mark.filterwarnings("ignore:The steps have a gap")
def test_mongolian_goats_under_three_benchmarks(reference_data):
    table = published.goats(reference_data)
    high, low = table["high-high"], table["low-low"]
    assert high["own"].max() - high["own"].min() < (high["first"].max() - high["first"].min()) / 3
    assert high["first", 1992] < high["first", 2002] < high["first", 1999] < high["first", 2006]
    assert high["first", 2006] > 3 * high["first", 1992]
    assert low["first", 2006] < low["first", 1992] / 10
    assert low["previous", 2002] > 3 * high["previous", 2002]
    assert high["previous", 2006] > 3 * high["previous", 2002]


@pytest.mark.filterwarnings("ignore:The steps have a gap")
def test_mongolian_goat_densities_show_the_same_growth(reference_data):
    table = published.goats(reference_data, "Den_Goat")
    high, low = table["high-high"], table["low-low"]
    assert high["first", 2006] > high["first", 1992]
    assert low["first", 2006] < low["first", 1992] / 10 < low["own", 2006]
    assert low["previous"].idxmax() == 2002
