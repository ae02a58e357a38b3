"""A result whose attributes were damaged gives a result or the package's own error."""

import json
import shutil
import tempfile
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st

import xlisa
from tests.support import noise, quietly

MISSING = object()
WRONG = [
    *(MISSING, None, True, [], [1, 2], ["a"], {"a": 1}, -1, 0, 2.5, 10**12, 10**30, 1e300, float("nan")),
    *("", "x", "lisa", "9" * 5000, "{", "[" * 5000, '{"format":1,"kind":"queen","order":1e9}'),
]


def moran(panel):
    return panel.stlisa.moran(permutations=19, correction="fdr", seed=0)


RESULTS = {
    "moran": moran,
    "getis_ord": lambda panel: panel.stlisa.getis_ord(star=False, permutations=19, seed=0),
    "differential": lambda panel: panel.stlisa.differential_moran(permutations=0),
    "clusters": lambda panel: panel.stlisa.moran(permutations=19, alpha=0.5, seed=0).stlisa.cluster_sequences(
        3
    ),
    "emerging": lambda panel: panel.stlisa.emerging_hotspots(),
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder, panel = tmp_path_factory.mktemp("saved"), noise(10, 4, 5).rio.write_crs(32735)
    with quietly():
        for name, analyse in RESULTS.items():
            analyse(panel).stlisa.save(folder / f"{name}.zarr")
        moran(panel).stlisa.save(folder / "moran.nc")
        moran(panel).stlisa.save(folder / "moran.tif", layers=["observed", "p_value", "category"])
    return folder


def damage(holders, pick):
    """Change one attribute of one of the dicts."""
    places = [(holder, key) for holder in holders for key in holder]
    holder, key = places[pick(range(len(places)))]
    holder[key] = pick(WRONG)
    if holder[key] is MISSING:
        del holder[key]


def damage_zarr(path, pick):
    root = json.loads((path / "zarr.json").read_text())
    arrays = root["consolidated_metadata"]["metadata"]
    names = arrays.keys() & {"lisa", "cluster", "pattern", "leaf", "category"}
    damage([root["attributes"], *(arrays[name]["attributes"] for name in sorted(names))], pick)
    (path / "zarr.json").write_text(json.dumps(root))


def damage_netcdf(path, pick):
    with netCDF4.Dataset(path, "r+") as file:
        holder = file["lisa"]
        key = pick([key for key in holder.ncattrs() if key != "_FillValue"])
        value = pick([MISSING, np.array([1, 2]), ["a", "b"], -1, 2.5, 10**12, np.nan, "", "x", "{"])
        holder.delncattr(key) if value is MISSING else holder.setncattr(key, value)


def damage_geotiff(path, pick):
    with rasterio.open(path, "r+") as file:
        record = json.loads(file.tags()["XLISA"])
        lisa, time = record["variables"]["lisa"], record["variables"]["time"]
        damage([record, record["attrs"], lisa, lisa["attrs"], time], pick)
        file.update_tags(XLISA=json.dumps(record)[: pick([None, None, None, 100])])


DAMAGE = {".zarr": damage_zarr, ".nc": damage_netcdf, ".tif": damage_geotiff}


def outcomes(path):
    """What each method gives for the result at `path`: a value, or an XlisaError."""
    try:
        result = xlisa.open_cube(path, chunks=None)
    except xlisa.XlisaError as error:
        return [error]
    cube = result["lisa"] if "lisa" in getattr(result, "data_vars", ()) else result
    calls = [
        lambda: xlisa.summary(cube),
        lambda: xlisa.reclassify(cube, alpha=0.2),
        lambda: xlisa.anchor(cube, "pooled"),
        lambda: xlisa.recut(result, 2),
        *(lambda end=end: xlisa.save(result, path.with_name(f"again.{end}")) for end in ("nc", "tif", "csv")),
    ]
    found = []
    for call in calls:
        try:
            with quietly():
                found.append(call())
        except xlisa.XlisaError as error:
            found.append(error)
    return found


@pytest.mark.parametrize("name", [*(f"{name}.zarr" for name in RESULTS), "moran.nc", "moran.tif"])
@settings(max_examples=20)
@given(data=st.data())
def test_damaged_attributes_give_a_result_or_an_error(saved, name, data):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        (shutil.copytree if path.suffix == ".zarr" else shutil.copy)(saved / name, path)
        DAMAGE[path.suffix](path, lambda choices: data.draw(st.sampled_from(choices)))
        errors = [each for each in outcomes(path) if isinstance(each, Exception)]
    assert all(isinstance(error, xlisa.XlisaError) and str(error).endswith(".") for error in errors)


@pytest.mark.parametrize("lost", ["star", "seed", "permutations", "null", "precision"])
def test_anchor_puts_no_default_in_place_of_a_lost_option(saved, lost):
    cube = xlisa.open_cube(saved / "getis_ord.zarr")
    del cube.attrs[lost]
    with pytest.raises(xlisa.XlisaError, match=f"lost .*{lost}"):
        cube.stlisa.anchor("first")


@pytest.mark.parametrize("flags", ["1, 2", float("nan")])
def test_flags_that_are_not_codes_are_passed_over(tmp_path, flags):
    panel = noise(2, 4, 5).assign_attrs(flag_values=flags, flag_meanings="low high")
    panel.stlisa.save(tmp_path / "panel.tif")
    with rasterio.open(tmp_path / "panel.tif") as file:
        np.testing.assert_array_equal(file.read(), panel)
