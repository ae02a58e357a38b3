import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex

import xlisa
from tests.plot.looking import assert_legible, classes, colours_at, entries
from tests.support import quietly
from xlisa import XlisaError
from xlisa.legend import COLOURS


@pytest.fixture(scope="module")
def clusters():
    """Six places that turn high-high, three that stay low-low, and one that is nearly like those."""
    sequences = [[0, 0, 1, 1]] * 6 + [[2, 2, 2, 2]] * 3 + [[2, 2, 2, 0]]
    return xlisa.cluster_sequences(classes(np.transpose(sequences).reshape(4, 2, 5)), n_clusters=2)


def test_the_map_and_the_tree_agree_on_colours_and_sizes(clusters):
    drawn, tree = clusters.stlisa.plot.map(), clusters.stlisa.plot.dendrogram()
    key, first, second = entries(drawn), "1: high-high from 2002", "2: mostly low-low throughout"
    assert colours_at(drawn, [(0, 2), (4, 1)]) == [key[first], key[second]]
    branches, cut = tree.artists
    sizes = [label.get_text() for label in tree.ax.get_xticklabels()]
    tips = {
        sizes[int(line[0, 0])]: (to_hex(colour), line[1, 1])
        for line, colour in zip(branches.get_segments(), branches.get_colors(), strict=True)
        if line[0, 1] == 0
    }
    assert tips["3"] == tips["1"] == (key[second], 0.25)
    assert tips["6"] == (key[first], pytest.approx((3 * 1.5 + 1.25) / 4))
    assert 0.25 < cut.get_ydata()[0] < tips["6"][1]


def test_a_heat_map_shows_each_class_in_its_row_beside_the_patterns(clusters):
    drawn = clusters.stlisa.plot.heatmap(cmap="gray_r")
    assert [label.get_text() for label in drawn.ax.get_yticklabels()] == ["HH", "HL", "NS", "LH", "LL"]
    assert colours_at(drawn, [(2000, 0), (2000, 2), (2003, 0)]) == ["#ffffff", "#000000", "#000000"]
    first, second = ({text.get_text() for text in ax.texts} for ax in drawn.axes[:, 1])
    assert {"NS-HH", "6"} <= first and {"LL", "15", "LL-NS"} <= second


def test_the_sample_of_one_cluster_is_in_class_colours(clusters):
    drawn = clusters.sel(cluster_id=1).stlisa.plot.heatmap(variable="sample")
    assert colours_at(drawn, [(2000, 50), (2003, 50)]) == [COLOURS["not significant"], COLOURS["high-high"]]


def test_the_elbow_and_the_cut_in_use_are_marked_apart(clusters):
    curve, ring, used = xlisa.recut(clusters, 3).stlisa.plot.elbow().artists
    assert ring.get_xydata().tolist() == [curve.get_xydata()[1].tolist()]
    assert used.get_xdata()[0] == 3


def test_the_bars_of_distances_hold_every_pair(clusters):
    bars = clusters.stlisa.plot.distances().artists
    found = {bar.get_center()[0]: bar.get_height() * 45 for bar in bars if bar.get_height()}
    assert found == pytest.approx({0: 18, 0.25: 3, 1.25: 6, 1.5: 18})


def test_a_trajectory_runs_forward_through_the_places_own_points(cube):
    drawn = cube.isel(time=slice(None, None, -1)).stlisa.plot.trajectory(x=1.2, y=9)
    place = cube.sel(x=1, y=9)
    expected = [(place[name] - place.benchmark_mean) / place.benchmark_std for name in ("observed", "lag")]
    np.testing.assert_allclose(drawn.artists[0].get_data(), expected)
    assert colours_at(drawn, [(2003, 0.5)], drawn.artists[2].axes) == [COLOURS["high-high"]]
    assert drawn.ax.get_title() == "y 9, x 1"


def test_labels_do_not_collide(clusters, cube, monkeypatch):
    for name in ("heatmap", "dendrogram", "elbow", "distances"):
        assert_legible(getattr(clusters.stlisa.plot, name)(), monkeypatch)
    assert_legible(xlisa.trajectory(cube, x=7, y=7).stlisa.plot.trajectory(), monkeypatch)


def test_bad_input_names_the_remedy(cube):
    with pytest.raises(XlisaError, match="cluster_sequences"):
        cube.stlisa.plot.heatmap()
    with pytest.raises(XlisaError, match="another place"):
        cube.stlisa.plot.trajectory(x=6, y=5)


@pytest.fixture(scope="module")
def table():
    use = xr.DataArray(np.repeat([10, 20], [40, 80]), dims="location")
    use.attrs = {"flag_values": [10, 20, 30], "flag_meanings": "public_service $shops$ water"}
    return xlisa.crosstab(xr.DataArray(np.repeat([1, 3, 1, 3], [30, 10, 20, 60]), dims="location"), use)


def test_each_land_use_is_divided_among_the_clusters_in_their_maps_colours(table, clusters, monkeypatch):
    drawn = table.stlisa.plot.crosstab(colors={3: "black"})
    first = entries(clusters.cluster.stlisa.plot.map())["cluster 1"]
    assert entries(drawn) == {"cluster 1": first, "cluster 3": "#000000"}
    assert colours_at(drawn, [(0.74, 0), (0.76, 0), (0.24, 1), (0.26, 1)]) == [first, "#000000"] * 2
    labels = [label.get_text() for label in drawn.ax.get_yticklabels()]
    assert labels == ["public service (40)", r"\$shops\$ (80)", "water (0)"]
    assert_legible(drawn, monkeypatch)
    assert [bars[0].get_width() for bars in table.sel(category=20).stlisa.plot.crosstab().artists] == [
        0.25,
        0.75,
    ]


def test_each_matrix_of_transitions_is_under_its_neighbours_class(cube, monkeypatch):
    with quietly():
        result = cube.stlisa.spatial_markov()
    drawn = result.stlisa.plot.transitions()
    titles = [image.axes.get_title() for image in drawn.artists]
    assert titles == ["all transitions", *(f"neighbours {label}" for label in result.neighbour_class.values)]
    for image, expected in zip(
        drawn.artists, [result.probability, *result.conditional_probability], strict=True
    ):
        np.testing.assert_array_equal(image.get_array().filled(np.nan), expected)
    assert_legible(drawn, monkeypatch)
    assert_legible(cube.stlisa.transitions().stlisa.plot.transitions(), monkeypatch)


def test_tables_of_the_wrong_kind_or_of_several_members_are_refused(table, cube):
    moves = cube.stlisa.transitions()
    with pytest.raises(XlisaError, match="spatial_markov"):
        table.stlisa.plot.transitions()
    with pytest.raises(XlisaError, match=r"crosstab\(categories"):
        moves.stlisa.plot.crosstab()
    with pytest.raises(XlisaError, match=r"isel\(member=0"):
        moves.expand_dims(member=2).stlisa.plot.transitions()
