import tracemalloc
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xlisa
from tests.patches.plain import classes, drawn, literal, located, on_globe, random_classes
from tests.support import noise, small_blocks
from xlisa import XlisaError


def tables(found):
    return found.stlisa.to_table("patches"), found.stlisa.to_table("episodes")


def of_values(values, name):
    values = values[np.isfinite(values)]
    if not values.size:
        return [np.nan] * 3
    return [values.mean(), values.max() if name == "hot" else values.min(), values.sum()]


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0, 0.5]))
def test_the_tables_follow_their_definitions(seed, lazy, min_overlap):
    edges = np.array([0, 1, 2, 3.25, 4.75, 6.25, 7.5, 8.5])
    codes = random_classes((5, 6, 8), seed, hot=0.25).assign_coords(x=edges)
    values = noise(5, 6, 8, seed=seed).assign_coords(x=edges).where(lambda v: v < 1.2)
    areas = np.gradient(edges) * np.ones((6, 1))
    patch, episode, links = literal(codes, areas, min_overlap=min_overlap)
    with small_blocks(24):
        source = codes.chunk(time=2, y=3, x=4) if lazy else codes
        patches, episodes = tables(source.stlisa.patches(values=values, min_overlap=min_overlap))
    x, y = np.meshgrid(codes.x, codes.y)

    assert patches.index.tolist() == list(range(1, patch.max() + 1))
    for number, row in patches.iterrows():
        bins = patch == number
        ground, name = bins.any(axis=0) * areas, {1: "hot", 2: "cold"}[codes.values[bins][0]]
        assert row.tolist()[:4] == [2000 + np.nonzero(bins)[0][0], name, episode[bins][0], bins.sum()]
        centre = [np.average(axis, weights=ground) for axis in (x, y)]
        expected = [ground.sum(), *centre, *of_values(values.values[bins], name)]
        np.testing.assert_allclose(row.tolist()[4:], expected, atol=1e-9)

    assert episodes.index.tolist() == list(range(1, episode.max() + 1))
    for number, row in episodes.iterrows():
        bins = episode == number
        sizes, own = (bins * areas).sum(axis=(1, 2)), set(patch[bins])
        steps, peak = np.flatnonzero(sizes), sizes.argmax()
        events = [
            sum(n > 1 for n in Counter(link[end] for link in links if link[0] in own).values())
            for end in (1, 0)
        ]
        centre = [np.average(axis, weights=bins[peak] * areas) for axis in (x, y)]
        expected = [2000 + steps[0], 2000 + steps[-1], len(steps), 2000 + peak, sizes.max()]
        expected += [(bins.any(axis=0) * areas).sum(), *events, len(own), bins.sum(), *centre]
        expected += of_values(values.values[bins], row["class"])
        np.testing.assert_allclose(row.tolist()[1:], expected, atol=1e-9)


@pytest.mark.parametrize(
    ("steps", "max_gap", "merges", "splits"),
    [
        (["#.#", "###"], 0, 1, 0),
        (["###", "#.#"], 0, 0, 1),
        (["#.#.#", "#####", "##.##"], 0, 1, 1),
        (["###", "###", "###", "###"], 2, 0, 0),
        (["###", "#??", "###"], 1, 0, 0),
        (["#.#", "#.?", "###"], 1, 1, 0),
        (["###", "???", "#.#"], 1, 0, 1),
    ],
)
def test_what_merges_or_splits_is_one_episode(steps, max_gap, merges, splits):
    table = drawn(*steps).stlisa.patches(max_gap=max_gap).stlisa.to_table("episodes")
    assert table[["n_steps", "merges", "splits"]].values.tolist() == [[len(steps), merges, splits]]


@pytest.mark.parametrize("crs", [4326, 32633])
def test_areas_are_the_same_to_the_last_bit_in_any_chunking(crs):
    scale = 1 if crs == 4326 else 1e4
    codes = located(random_classes((4, 12, 150)), np.arange(150) * scale, (60 - np.arange(12)) * scale, crs)
    options = {"min_area": "150 km2", "max_gap": 1, "min_overlap": 0.4}
    with small_blocks(400):
        lazy = tables(codes.chunk(time=1, y=5, x=80).stlisa.patches(**options))
    for found, expected in zip(lazy, tables(codes.stlisa.patches(**options)), strict=True):
        pd.testing.assert_frame_equal(found, expected, atol=1e-6)
        np.testing.assert_array_equal(found.filter(like="area"), expected.filter(like="area"))


@pytest.mark.parametrize(("west", "x"), [(0, 345), (-180, 165)])
def test_a_centre_across_the_seam_is_right(west, x):
    for table in tables(on_globe(drawn("............ #.........## ............"), west).stlisa.patches()):
        np.testing.assert_allclose(table[["x", "y"]], [[x, 0]], atol=1e-9)


def test_a_cubes_own_values_and_dates_are_used():
    panel = (
        noise(3, 9, 9).cumsum("x").assign_coords(time=xr.date_range("2000", periods=3, calendar="360_day"))
    )
    cube = panel.stlisa.getis_ord(seed=0)
    patches, episodes = tables(cube.stlisa.patches(classes="hot"))
    assert patches.total.sum() == pytest.approx(float(panel.where(cube == 1).sum()))
    assert episodes.start.min() == panel.time.values[0]
    assert cube.stlisa.patches(values="z_score").stlisa.to_table().peak.max() == cube.z_score.max()


def test_a_selection_is_described_as_it_is():
    found = random_classes((4, 8, 8)).stlisa.patches()
    patches, episodes = tables(found)
    number = episodes.n_patches.idxmax()
    pd.testing.assert_frame_equal(tables(found.where(found.episode == number))[1], episodes.loc[[number]])
    pd.testing.assert_frame_equal(tables(found.sel(time=2002))[0], patches[patches.time == 2002])
    with pytest.raises(XlisaError, match="joined along time"):
        xr.concat([found, found.assign_coords(time=found.time + 4)], "time").stlisa.to_table()


def test_a_map_without_patches_has_empty_tables():
    for lazy in (False, True):
        codes = drawn("..", "??")
        found = (codes.chunk(time=1) if lazy else codes).stlisa.patches(
            values=noise(2, 1, 2), min_overlap=0.5
        )
        for empty, full in zip(tables(found), tables(drawn("#.", "#.").stlisa.patches()), strict=True):
            assert empty.empty and empty.dtypes.equals(full.dtypes)


@pytest.mark.parametrize("ending", ["zarr", "nc"])
def test_saved_patches_give_the_same_tables(ending, tmp_path):
    cube = on_globe(noise(4, 9, 12).cumsum("y")).stlisa.getis_ord(permutations=0)
    cube.chunk(time=1).stlisa.patches(max_gap=1).stlisa.save(tmp_path / f"found.{ending}")
    opened = xlisa.open_cube(tmp_path / f"found.{ending}")
    for found, expected in zip(tables(opened), tables(cube.stlisa.patches(max_gap=1)), strict=True):
        pd.testing.assert_frame_equal(found, expected)


def test_only_patches_have_tables():
    with pytest.raises(XlisaError, match=r"stlisa\.patches"):
        xlisa.to_table(drawn("#"))
    with pytest.raises(XlisaError, match="'episodes'"):
        drawn("#").stlisa.patches().stlisa.to_table("events")


@pytest.mark.slow
def test_millions_of_tiny_patches_take_a_few_hundred_bytes_each():
    codes = np.random.default_rng(0).integers(0, 20, (6, 2000, 2000), np.int8)
    lazy = classes(codes * (codes < 3)).chunk(time=1)
    tracemalloc.start()
    try:
        table = lazy.stlisa.patches().stlisa.to_table()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(table) > 1_900_000 and peak < 300 * len(table)
