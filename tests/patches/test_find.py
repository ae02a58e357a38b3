import pickle

import numpy as np
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xlisa
from tests.patches.plain import (
    classes,
    drawn,
    in_order,
    literal,
    on_globe,
    on_places,
    random_classes,
    scipy_labels,
)
from tests.support import no_compute, noise, quietly, small_blocks
from xlisa import XlisaError

SHAPES = st.tuples(st.integers(1, 5), st.integers(1, 9), st.integers(1, 9))
CHUNKS = st.none() | st.tuples(st.integers(1, 3), st.integers(2, 5), st.integers(2, 5))
SEEDS = st.integers(0, 10**6)


def found_in(array, chunks, **options):
    if chunks is None:
        with small_blocks(12):
            return array.stlisa.patches(**options)
    with small_blocks(np.prod(chunks)):
        with no_compute():
            found = array.chunk(dict(zip(array.dims, chunks, strict=True))).stlisa.patches(**options)
        return found.compute(scheduler="synchronous")


@pytest.mark.parametrize("connectivity", ["queen", "rook"])
@given(SHAPES, CHUNKS, SEEDS)
def test_patches_and_episodes_equal_scipys_in_any_chunking(connectivity, shape, chunks, seed):
    codes = random_classes(shape, seed)
    found = found_in(codes, chunks, connectivity=connectivity)
    np.testing.assert_array_equal(found.patch, scipy_labels(codes, connectivity, through_time=False))
    np.testing.assert_array_equal(found.episode, scipy_labels(codes, connectivity, through_time=True))
    np.testing.assert_array_equal(found.patch_class, np.where(codes == -2, 0, codes))
    assert found.patch.dtype == found.episode.dtype == np.int32


@given(
    SHAPES,
    CHUNKS,
    SEEDS,
    st.integers(0, 3),
    st.integers(1, 3),
    st.sampled_from([0, 0.5, 1]),
    st.integers(0, 3),
)
def test_the_options_follow_their_definitions(shape, chunks, seed, cells, min_steps, min_overlap, max_gap):
    codes = random_classes(shape, seed, hot=0.2)
    options = {"min_steps": min_steps, "min_overlap": min_overlap, "max_gap": max_gap}
    found = found_in(codes, chunks, min_area=f"{cells} cells", **options)
    patch, episode, _ = literal(codes, min_cells=cells, **options)
    np.testing.assert_array_equal(found.patch, patch)
    np.testing.assert_array_equal(found.episode, episode)
    np.testing.assert_array_equal(found.patch_class > 0, patch > 0)


@pytest.mark.parametrize("connectivity", ["queen", "rook"])
@pytest.mark.parametrize("chunks", [None, (2, 4, 5)])
def test_patches_across_the_seam_equal_the_rolled_grids(connectivity, chunks):
    codes = random_classes((4, 9, 16), seed=3)
    codes[..., 0] = 0
    found = found_in(on_globe(codes.roll(x=7)), chunks, connectivity=connectivity).roll(x=-7)
    for name, through_time in (("patch", False), ("episode", True)):
        expected = scipy_labels(codes, connectivity, through_time=through_time)
        np.testing.assert_array_equal(in_order(found[name].values), expected)


def test_the_seam_joins_corners_for_queens_alone_and_can_be_left_open():
    codes = on_globe(drawn("#... ...# ...."))
    counts = [
        codes.stlisa.patches(connectivity=c).patch.max() for c in ("queen", "rook", xlisa.queen(wrap=False))
    ]
    assert counts == [1, 2, 2]


def test_a_ring_is_one_patch_and_its_island_another():
    found = found_in(drawn("##### #...# #.#.# #...# #####"), (1, 2, 2))
    assert np.bincount(found.patch.values.ravel()).tolist() == [8, 16, 1]


def test_a_spiral_through_many_chunks_is_one_patch():
    codes, (row, column), (down, right) = np.zeros((1, 31, 31)), (0, 0), (0, 1)
    for length in (30, *np.repeat(np.arange(30, 0, -2), 2)):
        for _ in range(length):
            codes[0, row, column], row, column = 1, row + down, column + right
        down, right = right, -down
    found = found_in(classes(codes), (1, 3, 3), connectivity="rook")
    assert codes.sum() > 450
    np.testing.assert_array_equal(found.patch, codes)


def test_a_gap_ends_an_episode_unless_it_is_bridged():
    codes = drawn("##", "??", "..", "#.")
    assert [codes.stlisa.patches(max_gap=gap).episode.max() for gap in (0, 1, 2, 99)] == [2, 2, 1, 1]


def test_the_least_area_and_the_overlap_are_true_areas():
    codes = on_globe(drawn("#... #... .... ....", "#### .... .... ...."))
    polar, tropical = 510.0656e6 / 8 * np.array([0.2945, 0.7055])
    assert codes.stlisa.patches(min_area=f"{(polar + tropical) * 0.99} km2").patch.max() == 2
    assert codes.stlisa.patches(min_area=f"{(polar + tropical) * 101} ha").patch.max() == 1
    assert [codes.stlisa.patches(min_overlap=share).episode.max() for share in (0.29, 0.3)] == [1, 2]


def test_the_order_of_the_axes_changes_no_number():
    codes = random_classes((4, 6, 7))
    turned = codes[[2, 0, 3, 1], ::-1, ::-1].transpose("x", "time", "y")
    found = turned.stlisa.patches()
    assert found.patch.dims == turned.dims
    xr.testing.assert_equal(found.reindex_like(codes).transpose(*codes.dims), codes.stlisa.patches())


@pytest.mark.parametrize("connectivity", ["queen", "rook"])
@pytest.mark.parametrize("chunks", [None, (2, 11)])
def test_squares_as_places_give_the_grids_patches(connectivity, chunks):
    codes = random_classes((5, 6, 7))
    places = on_places(codes, [shapely.box(x, -y - 1, x + 1, -y) for y, x in np.ndindex(6, 7)])
    options = {"connectivity": connectivity, "min_area": 2, "min_overlap": 0.5}
    found, expected = found_in(places, chunks, **options), codes.stlisa.patches(**options)
    for name in ("patch", "episode"):
        np.testing.assert_array_equal(found[name], expected[name].values.reshape(5, -1))


def test_points_are_joined_by_weights_and_have_no_area():
    places = on_places(drawn("####"), shapely.points([0, 5, 1, 9], 0))
    found = places.stlisa.patches(connectivity=xlisa.distance_band(1.5))
    table = found.stlisa.to_table()
    assert found.patch.values.tolist() == [[1, 2, 1, 3]]
    assert table.x.tolist() == [0.5, 5, 9] and table.area.isna().all()


def test_classes_are_chosen_by_name_code_or_word():
    with quietly():
        result = (noise(10, 12, 12) + 2 * np.sign(np.arange(12) - 5.5)).stlisa.emerging_hotspots()
    for wanted, mask in (
        (None, result.pattern != 0),
        ("hot", result.pattern > 0),
        (["persistent cold spot", 4], abs(result.pattern) == 4),
        ("no pattern", result.pattern == 0),
    ):
        found = result.stlisa.patches(classes=wanted)
        assert mask.any()
        np.testing.assert_array_equal(found.patch > 0, mask)
    np.testing.assert_array_equal(result.stlisa.patches(variable="lisa").patch > 0, result.lisa > 0)


def test_a_map_from_elsewhere_keeps_its_codes():
    cover = drawn("#.o").astype("u1") * 100
    cover.attrs = {"flag_values": [0, 100, 200], "flag_meanings": "water forest bare_rock"}
    found = cover.stlisa.patches(min_area="1 cell")
    assert found.patch_class.values.ravel().tolist() == [100, 0, 200]
    assert found.stlisa.to_table()["class"].tolist() == ["forest", "water", "bare rock"]


def test_further_axes_are_numbered_one_by_one():
    members = [random_classes((3, 5, 5), seed) for seed in range(2)]
    found = xr.concat(members, xr.DataArray(["a", "b"], dims="run", name="run")).stlisa.patches()
    alone = members[1].stlisa.patches()
    np.testing.assert_array_equal(found.patch.sel(run="b"), alone.patch)
    assert found.stlisa.to_table("episodes").loc["b"].equals(alone.stlisa.to_table("episodes"))


def test_a_clipped_cube_has_no_patch_outside():
    codes = random_classes((2, 6, 6))
    found = codes.where(codes.x < 3).stlisa.patches()
    np.testing.assert_array_equal(found.patch[..., :3], codes[..., :3].stlisa.patches().patch)
    assert (found.patch_class[..., 3:] == -1).all()


def test_a_lazy_result_can_be_sent_to_workers():
    codes = random_classes((3, 6, 6)).rio.write_crs(32633)
    found = codes.chunk(time=1).stlisa.patches(min_area="2 m2")
    xr.testing.assert_equal(pickle.loads(pickle.dumps(found)), codes.stlisa.patches(min_area="2 m2"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classes": "warm"}, "'hot' \\(1\\)"),
        ({"classes": []}, "names no class"),
        ({"classes": "no data"}, "have no class"),
        ({"connectivity": "bishop"}, "'queen' or 'rook'"),
        ({"connectivity": xlisa.queen(2)}, "'queen' or 'rook'"),
        ({"min_area": "5 km"}, "50 km2"),
        ({"min_area": -1}, "50 km2"),
        ({"min_area": "5 km2"}, "needs a CRS"),
        ({"min_steps": 0}, "min_steps"),
        ({"min_overlap": 1.5}, "from 0 to 1"),
        ({"max_gap": -1}, "max_gap"),
        ({"values": "lag"}, "not in this result"),
        ({"values": np.ones(3)}, "not a ndarray"),
        ({"values": noise(2, 3, 4)}, "sizes"),
        ({"values": noise(3, 3).assign_coords(x=[0.5, 1.5, 2.5])}, "another grid"),
        ({"values": noise(2, 3, 3).assign_coords(time=[2001, 2002])}, "2000"),
        ({"variable": "trend"}, "picks from a Dataset"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(XlisaError, match=message):
        random_classes((2, 3, 3)).stlisa.patches(**options)


def test_what_is_not_classes_is_refused():
    codes = random_classes((2, 3, 3))
    for wrong, message in ((noise(3, 3), "not a LISA cube"), (codes.copy(data=codes + 5), "codes -2 to 2")):
        with pytest.raises(XlisaError, match=message):
            wrong.stlisa.patches()
    with pytest.raises(XlisaError, match="has no unit"):
        on_globe(codes).stlisa.patches(min_area=50)
