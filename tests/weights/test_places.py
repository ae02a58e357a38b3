import re

import geopandas as gpd
import libpysal
import numpy as np
import pyproj
import pytest
import shapely
from libpysal.graph import Graph
from scipy import sparse
from scipy.spatial.distance import cdist

import xlisa
from tests.support import noise
from tests.weights.matrices import band, dense, globe, great_circles, links_of, nearest, places
from xlisa.errors import XlisaError, XlisaWarning
from xlisa.panel.layout import find_layout
from xlisa.weights.base import as_weights, pinned

MATRIX = np.array([[0, 1, 0, 2], [3, 0, 4, 0], [0, 0, 0, 0], [5, 0, 6, 0.0]])
NAMES = ["d", "b", "a", "c"]


def squares(panel, size=1):
    y, x = (panel[dim].values for dim in panel.dims)
    return [shapely.box(i - size / 2, j - size / 2, i + size / 2, j + size / 2) for j in y for i in x]


@pytest.mark.parametrize(
    "weights",
    [
        xlisa.queen(),
        xlisa.rook(),
        xlisa.queen(2),
        xlisa.rook(3),
        xlisa.queen(50),
        xlisa.distance_band(2),
        xlisa.inverse_distance(3),
        xlisa.kernel(2, function="cosine"),
    ],
    ids=repr,
)
def test_a_grid_and_its_polygons_have_the_same_weights(weights):
    panel = noise(4, 5)
    np.testing.assert_allclose(dense(weights, places(squares(panel))), dense(weights, panel))


def test_polygons_round_the_globe_are_joined_at_the_seam():
    panel = globe([30, 0, -30], np.arange(-165, 180, 30))
    for weights in (xlisa.queen(), xlisa.rook(2), xlisa.queen(wrap=False)):
        np.testing.assert_array_equal(
            dense(weights, places(squares(panel, 30), crs=4326)), dense(weights, panel)
        )


@pytest.mark.parametrize("crs", [4326, 3857])
def test_ground_radii_equal_great_circles(crs):
    lon, lat = np.random.default_rng(0).uniform([-180, 40], [180, 85], (80, 2)).T
    panel = places(
        shapely.points(*pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)), crs=crs
    )
    distance = great_circles(lon, lat)
    expected = band(distance, 3e6) / np.maximum(distance, 1)
    np.testing.assert_allclose(dense(xlisa.inverse_distance("3000 km"), panel), expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("shape", "longitudes"),
    [
        (shapely.MultiPolygon([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)]), [178, 1, 5]),
        (shapely.MultiPolygon([shapely.box(359, 0, 360, 1), shapely.box(0, 0, 1, 1)]), [2, 181, 185]),
        (shapely.Polygon([(179, 0), (-179, 0), (-179, 1), (179, 1)]), [178, 1, 5]),
        (shapely.box(-100, 0, 100, 1), [2, 175, 179]),
        (shapely.box(-180, 0, 180, 1), [2, 175, 179]),
    ],
    ids=["cut at 180", "cut at 0", "uncut", "wide", "a whole zone"],
)
def test_a_shape_across_the_seam_stays_there(shape, longitudes):
    panel = places([shape, *shapely.points(longitudes, 0)], crs=4326)
    assert dense(xlisa.knn(1), panel).argmax(axis=1).tolist() == [1, 0, 3, 2]


@pytest.mark.parametrize("k", [1, 3, 8])
def test_knn_keeps_ties_and_coincident_places(k):
    points = np.random.default_rng(0).integers(0, 6, (30, 2)) / 10
    expected = nearest(cdist(points, points), k)
    np.testing.assert_array_equal(dense(xlisa.knn(k), places(shapely.points(points))), expected)


def test_a_band_that_isolates_places_names_the_radius_that_would_not():
    panel = places(shapely.points([[0, 0], [1, 0], [4, 5], [0, 1]]), NAMES)
    with pytest.warns(XlisaWarning, match="1 of 4 places.*'a'") as caught:
        links_of(xlisa.distance_band(2), panel)
    radius = float(re.search(r"at least (\d+\.\d+)", str(caught[0].message))[1])
    assert radius == pytest.approx(32**0.5, rel=1e-5)
    assert dense(xlisa.distance_band(radius), panel).any(axis=1).all()


@pytest.mark.parametrize(
    ("weights", "panel", "cause"),
    [
        (xlisa.queen(), places(shapely.points([[0, 0], [1, 1]])), "Point.*knn"),
        (xlisa.queen(), places(labels=NAMES), "no geometry"),
        (xlisa.queen(wrap=True), places(squares(noise(2, 2))), "no edges to join"),
        (xlisa.knn(1), places([shapely.Point(0, 0), None, shapely.Point()]), "none for 1, 2"),
        (xlisa.distance_band("2 cells"), places(squares(noise(2, 2))), "counts cells"),
        (xlisa.distance_band(5000), places(squares(noise(2, 2)), crs=4326), '"5000 m"'),
        (xlisa.inverse_distance(2), places(shapely.points([[0, 0], [0, 0]])), "0, 1 lie at one point"),
        (xlisa.distance_band(1e6), places(shapely.points(np.arange(8000), 0)), "limit"),
        (xlisa.stencil([[1, 0, 1]]), places(labels=NAMES), "needs a grid"),
        (xlisa.graph(sparse.csr_array(MATRIX)), noise(2, 2), "is a grid"),
        (xlisa.graph(sparse.csr_array(MATRIX)), places(labels=NAMES[:3]), "4 places and the panel 3"),
    ],
)
def test_weights_that_do_not_suit_the_places_are_refused(weights, panel, cause):
    with pytest.raises(XlisaError, match=cause):
        links_of(weights, panel)


def named_graph():
    return Graph.from_sparse(sparse.coo_array(MATRIX + np.diag([0, 0, 7, 0])), ids=NAMES)


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 1, 0, 2], [2, 3]])
@pytest.mark.parametrize("source", ["Graph", "W", "pinned"])
def test_a_graph_follows_the_labels(source, order):
    if source == "pinned":
        matrix = sparse.csc_matrix(MATRIX + np.diag([0, 0, 7, 0]))
        weights = xlisa.Weights.from_json(
            pinned(as_weights(matrix), find_layout(places(labels=NAMES))).to_json()
        )
    else:
        weights = as_weights(named_graph() if source == "Graph" else named_graph().to_W())
    panel = places(labels=NAMES).isel(location=order)
    np.testing.assert_array_equal(dense(weights, panel), MATRIX[np.ix_(order, order)])
    np.testing.assert_array_equal(links_of(weights, panel).own, np.array([0, 0, 7, 0])[order])


def test_a_graph_is_pinned_to_places_that_are_labelled_by_their_shapes():
    panel = places(labels=np.array(squares(noise(2, 2)), object))
    weights = pinned(xlisa.graph(sparse.csr_array(MATRIX)), find_layout(panel))
    np.testing.assert_array_equal(dense(weights, panel[::-1]), MATRIX[::-1, ::-1])


def test_a_graph_is_pinned_to_a_stacked_grid():
    panel = noise(2, 2).stack(location=["y", "x"])
    weights = pinned(xlisa.graph(sparse.csr_array(MATRIX)), find_layout(panel))
    np.testing.assert_array_equal(dense(weights, panel[:0:-1]), MATRIX[:0:-1, :0:-1])


def test_pinning_leaves_other_weights_alone():
    for weights in (xlisa.knn(2), xlisa.graph(named_graph())):
        assert pinned(weights, find_layout(places(labels=NAMES))) is weights


def test_mismatched_and_repeated_labels_are_named():
    with pytest.raises(XlisaError, match="no id for the places 'z', and no place has its ids 'c'"):
        links_of(xlisa.graph(named_graph()), places(labels=["a", "b", "z", "d"]))
    with pytest.raises(XlisaError, match="'a' occur more than once"):
        links_of(xlisa.graph(named_graph()), places(labels=["a", "b", "a"]))


def test_row_numbers_as_ids_fall_back_on_position_with_a_warning():
    weights = xlisa.graph(Graph.from_sparse(sparse.coo_array(MATRIX + MATRIX.T)))
    with pytest.warns(XlisaWarning, match="by position"):
        np.testing.assert_array_equal(dense(weights, places(labels=NAMES)), MATRIX + MATRIX.T)


def test_a_graph_is_a_copy_of_its_source():
    matrix = sparse.csr_array(MATRIX)
    weights, panel = xlisa.graph(matrix), places(labels=NAMES)
    matrix.data[:] = 9
    np.testing.assert_array_equal(dense(weights, panel), MATRIX)


def test_a_gal_file_equals_libpysal():
    path = libpysal.examples.get_path("states48.gal")
    file = libpysal.io.open(path)
    expected = file.read()
    file.close()
    np.testing.assert_array_equal(
        dense(xlisa.graph(path), places(labels=expected.id_order)), expected.full()[0]
    )


def test_files_with_islands_weights_and_padded_codes(tmp_path):
    (tmp_path / "a.gal").write_text("0 3 map CODE\n01 1\n03\n02 0\n\n03 1\n01\n")
    found = dense(xlisa.graph(tmp_path / "a.gal"), places(labels=[2, 1, 3]))
    assert found.tolist() == [[0, 0, 0], [0, 0, 1], [0, 1, 0]]
    (tmp_path / "a.gwt").write_text("0 2 map CODE\n7 5 0.5\n5 7 2\n")
    assert dense(xlisa.graph(tmp_path / "a.gwt"), places(labels=["5", "7"])).tolist() == [[0, 2], [0.5, 0]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "sound"),
        ("2\n1 1\n2\n", "declares 2"),
        ("1\n1 2\n2", "middle"),
        ("1\n1 1\n9", "'9' have no"),
        ("2\n1 2\n2 2\n2 0", "twice"),
        ("2\n1 0\n1 0", "repeated"),
    ],
)
def test_a_broken_gal_file_names_its_fault(tmp_path, text, cause):
    (tmp_path / "a.gal").write_text(text)
    with pytest.raises(XlisaError, match=cause):
        xlisa.graph(tmp_path / "a.gal")


@pytest.mark.parametrize(
    "source", [MATRIX, sparse.csr_array(MATRIX[:2]), sparse.csr_array(-MATRIX), "absent.gal", "a.txt"]
)
def test_what_is_not_a_graph_is_refused(source):
    with pytest.raises(XlisaError):
        xlisa.graph(source)


def test_mongolias_gal_file_is_its_queen_contiguity(reference_data):
    path = reference_data / "mongolia/Mongolia_district_attribute.shp"
    table, weights = gpd.read_file(path).sample(frac=1, random_state=0), xlisa.graph(path.with_suffix(".gal"))
    panel = places(table.geometry, table.POLY_ID.to_numpy(), crs=4326)
    np.testing.assert_array_equal(dense(weights, panel), dense(xlisa.queen(), panel))
    with pytest.raises(XlisaError, match="places 0, and no place has its ids 339"):
        links_of(weights, places(table.geometry))
