"""Awkward axes, on every method that reads them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xlisa
from tests.cases.methods import (
    ENGINES,
    METHODS,
    OF_CUBES,
    OF_PANELS,
    TRENDS,
    assert_same,
    each,
    flat,
    lazy,
    make_panel,
    run,
    source,
)
from tests.support import quietly

SHUFFLE = [3, 9, 0, 5, 1, 8, 2, 7, 4, 6]
YEARS = np.array([2000, 2001, 2005, 2010, 2011, 2013, 2014, 2020, 2021, 2024])
ONE_MEMBER = ("transitions", "frequent_patterns", "cluster_sequences", "recut")


def named_back(result, names):
    return result.rename({new: old for old, new in names.items() if new in result.variables})


@each(METHODS)
def test_the_order_of_axes_and_labels_does_not_matter(name):
    data = source(name)
    expected = run(name, data)
    backwards = data.isel(dict.fromkeys(data.dims, slice(None, None, -1)))
    mixed = data.isel(time=SHUFFLE, y=slice(None, None, -1)).transpose("x", "time", "y")
    for turned in (backwards, mixed, lazy(mixed)):
        found = run(name, turned)
        assert_same(found, expected)
        for variable in found.data_vars.values():
            if {"x", "y"} <= set(variable.dims):
                own = [dim for dim in turned.dims if dim in variable.dims]
                assert [dim for dim in variable.dims if dim in own] == own
                assert all(found.indexes[dim].equals(turned.indexes[dim]) for dim in own)


@each(METHODS)
def test_axes_are_found_by_name_by_attributes_or_as_told(name):
    expected = run(name, source(name))
    known, unknown = {"time": "year", "y": "lat", "x": "lon"}, {"time": "c", "y": "a", "x": "b"}
    described = make_panel().rename(unknown).transpose("b", "a", "c")
    for dim, axis in zip("cab", "TYX", strict=True):
        described[dim].attrs["axis"] = axis
    assert_same(named_back(run(name, source(name).rename(known)), known), expected)
    assert_same(named_back(run(name, source(name, described)), unknown), expected)
    if name in OF_PANELS:
        found = run(name, make_panel().rename(unknown), time_dim="c", y_dim="a", x_dim="b")
        assert_same(named_back(found, unknown), expected)


@each(METHODS)
def test_bands_are_the_sequence_and_take_the_dates_in_their_names(name):
    expected, names = run(name, source(name)), {"time": "band"}
    assert_same(named_back(run(name, source(name, make_panel().rename(names))), names), expected)
    bands = make_panel()[SHUFFLE].rename(names).assign_coords(band=np.arange(1, 11))
    bands.attrs["long_name"] = tuple(f"rain_{2000 + step}" for step in SHUFFLE)
    assert_same(run(name, source(name, bands)), expected)


@each(METHODS, but=["summary"])
def test_an_axis_of_length_one_passes_through(name):
    found = run(name, source(name, make_panel().expand_dims(band=[1], axis=1)))
    assert "band" in found.dims or name in ONE_MEMBER
    assert_same(found.isel(band=0, missing_dims="ignore"), run(name, source(name)))


@each(METHODS, but=ONE_MEMBER)
@ENGINES
def test_further_axes_are_analysed_one_by_one(name, engine):
    members = xr.concat([make_panel(1), make_panel()], pd.Index(["a", "b"], name="member"))
    found = run(name, engine(source(name, members.transpose("time", "y", "member", "x"))))
    assert_same(found.sel(member="b"), run(name, source(name)))


@each(ONE_MEMBER)
def test_methods_of_one_member_ask_for_one(name):
    with pytest.raises(xlisa.XlisaError, match="isel\\(member=0\\)"):
        run(name, source(name, make_panel().expand_dims(member=2)))


@each(OF_PANELS)
def test_an_ambiguous_sequence_names_time_dim(name):
    with pytest.raises(xlisa.XlisaError, match="time_dim"):
        run(name, make_panel().rename(time="run").expand_dims(member=2))


@each(METHODS, but=["to_dataset"])
def test_a_repeated_or_missing_stamp_is_named(name):
    data = source(name)
    for stamp, message in ((2003, "2003.* more than once"), (np.nan, "position 6 is missing")):
        with pytest.raises(xlisa.XlisaError, match=message):
            run(name, data.assign_coords(time=data.time.where(data.time != 2006, stamp).values))


def stamps(calendar):
    if calendar == "numpy":
        return pd.to_datetime([f"{year}-01-01" for year in YEARS])
    return xr.date_range("2000", periods=25, freq="YS", calendar=calendar, use_cftime=True)[YEARS - 2000]


@each(METHODS)
@pytest.mark.parametrize("calendar", ["numpy", "360_day"])
@pytest.mark.filterwarnings("ignore:The steps have a gap")
def test_uneven_years_give_one_result_on_any_calendar(name, calendar):
    data, times = source(name), stamps(calendar)
    found, expected = run(name, data.assign_coords(time=times)), run(name, data.assign_coords(time=YEARS))
    if "time" in found.dims:
        assert found.indexes["time"].isin(times).all()
        found = found.assign_coords(time=found.time.dt.year)
    elif "time" in found and calendar == "numpy":
        found["time"] = found.time.dt.year
    assert_same(found, expected, rtol=1e-12)


@each(METHODS, but=["trajectory", "cube_outliers", "multivariate_geary"])
@ENGINES
def test_rolling_a_global_grid_rolls_the_result(name, engine):
    world = make_panel().rename(x="lon", y="lat").assign_coords(lon=np.arange(0.0, 360, 45))
    rolled = world.roll(lon=-1, roll_coords=False)
    # Draws go by place, so only the analytic tests move with the values.
    options = {"permutations": 0} if "permutations" in getattr(METHODS[name], "keywords", ()) else {}
    if name in OF_CUBES:
        world, rolled = (xlisa.getis_ord(each, permutations=0) for each in (world, rolled))
    with quietly():
        found, expected = run(name, engine(rolled), **options), run(name, world, **options)
    assert_same(found.roll(lon=1) if "lon" in found.dims else found, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (lambda: xlisa.distance_band(5000), '"5000 m"'),
        (lambda: xlisa.distance_band(0.5), "cell"),
        (lambda: xlisa.stencil(np.ones((2, 2))), "odd"),
    ],
)
@each(OF_PANELS, but=[*TRENDS, "correlogram"])
def test_weights_that_cannot_work_are_refused_at_once(name, weights, message):
    with pytest.raises(xlisa.XlisaError, match=message):
        METHODS[name](lazy(make_panel().rename(x="lon", y="lat")), weights=weights())


@each(OF_PANELS, but=TRENDS)
def test_a_ground_radius_on_oblong_cells_is_an_ellipse(name):
    panel = make_panel()
    oblong = panel.assign_coords(x=10 * panel.x, y=30 * panel.y)
    if name == "correlogram":
        found = run(name, oblong, radii=[30]).isel(radius=0, drop=True)
        name = "global_moran"
        options = {"permutations": 0}
    else:
        found, options = run(name, oblong, weights=xlisa.distance_band(30)), {}
    ellipse = xlisa.stencil([[0, 0, 0, 1, 0, 0, 0], [1, 1, 1, 0, 1, 1, 1], [0, 0, 0, 1, 0, 0, 0]])
    assert_same(found, run(name, oblong, weights=ellipse, **options), rtol=1e-12)


@ENGINES
def test_maps_and_classes_made_elsewhere_are_read_by_coordinate(engine):
    cube = source("recut")
    clusters, zone = cube.stlisa.cluster_sequences(2), make_panel().isel(time=0, drop=True) // 120
    turned = engine(zone[::-1, ::-1].T)
    with quietly():
        assert_same(flat(clusters.stlisa.crosstab(turned)), flat(clusters.stlisa.crosstab(zone)))
    assert_same(run("frequent_patterns", cube, by=turned), run("frequent_patterns", cube, by=zone))
    codes = cube.reset_coords(drop=True).drop_attrs()[SHUFFLE, ::-1].T
    assert_same(run("transitions", xlisa.as_cube(engine(codes))), run("transitions", cube))


@pytest.mark.parametrize("years", [[2000, 2001, 2002], [2010, 2011, 2012]])
def test_sequences_are_compared_in_order_of_time(years):
    a = xr.DataArray(["HH", "NS", "LL"], {"time": [2000, 2001, 2002]})
    b = a.assign_coords(time=years)
    assert xlisa.sequence_distance(a, b[::-1]) == xlisa.sequence_distance(a[[1, 2, 0]], b) == 0
