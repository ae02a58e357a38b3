import contextlib
import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from libpysal.weights import W
from scipy import sparse

import xlisa
from tests.weights.matrices import dense, places
from xlisa.errors import XlisaError
from xlisa.weights.base import Weights, as_weights, time_links
from xlisa.weights.links import TimeLinks
from xlisa.weights.radius import parse_radius

CALLS = [
    "queen()",
    "queen().across_time(0)",
    "queen(2, wrap=False)",
    "rook().across_time(2, scheme='full', direction='past')",
    "distance_band('2.5 km')",
    "distance_band(3)",
    "inverse_distance(3)",
    "inverse_distance('3 cells', power=0.5)",
    "kernel(3)",
    "kernel(3, function='bisquare')",
    "knn(4)",
    "stencil([[1, 0, 2]], wrap=True)",
    "stencil([[0.1, 0.0, 2.0]])",
]
MATRIX = sparse.random_array((9, 9), density=0.4, random_state=0)
VALUES = [eval(f"xlisa.{call}") for call in CALLS] + [
    xlisa.graph(MATRIX),
    xlisa.graph(sparse.csr_array((3, 3))),
    xlisa.graph(W({"é": ["b"], "b": ["é"]})).across_time(),
    xlisa.graph(W({7: [-3], -3: [7]})),
]
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=2),
    max_leaves=5,
)


def test_a_repr_is_the_call():
    assert [repr(weights) for weights in VALUES[: len(CALLS)]] == CALLS


@pytest.mark.parametrize("weights", VALUES, ids=repr)
def test_json_and_pickle_give_back_the_value(weights):
    for copy in (Weights.from_json(weights.to_json()), pickle.loads(pickle.dumps(weights))):
        assert (copy, hash(copy), repr(copy)) == (weights, hash(weights), repr(weights))
    assert VALUES.count(weights) == 1


def test_a_graph_survives_json_exactly_and_compactly():
    expected = MATRIX.toarray() * (1 - np.eye(9))
    copy = Weights.from_json(xlisa.graph(MATRIX).to_json())
    np.testing.assert_array_equal(dense(copy, places(labels=range(9))), expected)
    chain = xlisa.graph(sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(100_000, 100_000)))
    assert len(chain.to_json()) < 20_000
    assert chain.to_json() is chain.to_json()


def test_across_time_makes_a_new_value():
    weights = as_weights("rook")
    assert time_links(weights.across_time(2, scheme="lagged")) == TimeLinks(2, "lagged", "both")
    assert time_links(weights.across_time(0)) == TimeLinks(0)
    assert time_links(weights) is None and weights == xlisa.rook()
    with pytest.raises(AttributeError):
        weights._time = TimeLinks()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: as_weights("quen"), "'queen', 'rook'"),
        (lambda: as_weights(np.ones((3, 3))), "stencil"),
        (lambda: xlisa.queen(0), "order"),
        (lambda: xlisa.queen(10**6), "order"),
        (lambda: xlisa.rook(wrap="yes"), "wrap"),
        (lambda: xlisa.knn(2.5), "whole number"),
        (lambda: xlisa.kernel(1, function="normal"), "'gaussian'"),
        (lambda: xlisa.inverse_distance(1, power=-1), "power"),
        (lambda: xlisa.queen().across_time(-1), "steps"),
        (lambda: xlisa.queen().across_time(scheme="lag"), "'lagged'"),
        (lambda: xlisa.queen().across_time(direction="future"), "'past'"),
        (lambda: xlisa.queen().across_time(0, scheme="lagged"), "no neighbours"),
    ],
)
def test_bad_options_are_refused(call, cause):
    with pytest.raises(XlisaError, match=cause):
        call()


@pytest.mark.parametrize(
    ("radius", "length", "unit"),
    [
        ("5km", 5000, "ground"),
        (" 1e3 Metres ", 1000, "ground"),
        ("2 mi", 3218.688, "ground"),
        ("1 cell", 1, "cells"),
        ("0.5", 0.5, "coordinates"),
        (np.float32(2), 2, "coordinates"),
    ],
)
def test_radii_are_read(radius, length, unit):
    assert parse_radius(radius)[:2] == (length, unit)


@pytest.mark.parametrize(
    "radius",
    ["1,5 km", "-1 m", "km", "5 parsecs", "1e999", 0, np.nan, True, None, pytest.param(10**400, id="huge")],
)
def test_bad_radii_are_refused(radius):
    with pytest.raises(XlisaError, match="radius="):
        parse_radius(radius)


@settings(max_examples=300)
@given(ANY_JSON | st.from_regex(r"[-+ ]?[0-9.,e]{1,6} ?(km|M|cells|ft|x)?", fullmatch=True))
def test_any_radius_reads_back_or_is_refused(radius):
    try:
        parsed = parse_radius(radius)
    except XlisaError:
        return
    assert 0 < parsed.length < np.inf and parse_radius(parsed.given) == parsed


@settings(max_examples=400)
@given(st.sampled_from(VALUES), st.data())
def test_damaged_json_gives_weights_or_our_error(weights, data):
    text = weights.to_json()
    if data.draw(st.booleans()):
        fields = json.loads(text)
        text = json.dumps(
            fields | {data.draw(st.sampled_from([*fields, "time", "other"])): data.draw(ANY_JSON)}
        )
    else:
        at = data.draw(st.integers(0, len(text)))
        text = text[:at] + data.draw(st.text(max_size=2)) + text[at + data.draw(st.integers(0, 3)) :]
    with contextlib.suppress(XlisaError):
        weights = Weights.from_json(text)
    assert Weights.from_json(weights.to_json()) == weights


def test_oversized_and_foreign_text_is_refused():
    chain = json.loads(xlisa.graph(sparse.eye_array(50_000, k=1)).to_json())
    for text in (
        None,
        "[" * 10**6,
        "[" + "0," * 2 * 10**6 + "0]",
        '{"format":2}',
        json.dumps(chain | {"places": 3}),
        json.dumps(chain | {"places": 10**12}),
    ):
        with pytest.raises(XlisaError, match="does not describe weights"):
            Weights.from_json(text)
