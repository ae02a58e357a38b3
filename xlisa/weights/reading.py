"""Weights from their JSON text. It goes through the public constructors, and so through their checks."""

from __future__ import annotations

import json
import zlib
from collections.abc import Callable
from typing import Any

from xlisa.errors import XlisaError, check_choice
from xlisa.weights.adjacency import Adjacency
from xlisa.weights.base import JSON_FORMAT, Weights
from xlisa.weights.contiguity import queen, rook
from xlisa.weights.custom import stencil
from xlisa.weights.distance import distance_band, inverse_distance, kernel, knn
from xlisa.weights.limits import MAX_STENCIL, MAX_TEXT
from xlisa.weights.packing import unpack_ids, unpack_links


def _graph(places: int, counts: str, offsets: str, weights: Any, own: Any, **ids: str) -> Weights:
    return Weights(Adjacency(unpack_links(places, counts, offsets, weights, own), unpack_ids(ids, places)))


def _stencil(array: Any, wrap: Any) -> Weights:
    # NumPy would widen every cell to the longest text among them.
    if not all(isinstance(cell, int | float) for row in array for cell in row):
        raise ValueError("a stencil holds only numbers")
    return stencil(array, wrap=wrap)


_KINDS: dict[str, Callable[..., Weights]] = {
    "queen": queen,
    "rook": rook,
    "distance_band": distance_band,
    "inverse_distance": inverse_distance,
    "kernel": kernel,
    "knn": knn,
    "stencil": _stencil,
    "graph": _graph,
}


def _read(text: str) -> Weights:
    if not isinstance(text, str):
        raise ValueError(f"a {type(text).__name__} is not text")
    if len(text) > MAX_TEXT or text.count(",") > MAX_STENCIL + 16:
        raise ValueError(f"at {len(text):,} characters it holds more than any weights do")
    fields = json.loads(text)
    if not isinstance(fields, dict):
        raise ValueError("it is not a JSON object")
    if (found := fields.pop("format", None)) != JSON_FORMAT:
        raise ValueError(f"its format is {found!r:.20}, and this version of xlisa reads format {JSON_FORMAT}")
    make, time = _KINDS[check_choice("kind", fields.pop("kind", None), _KINDS)], fields.pop("time", None)
    weights = make(**fields)
    return weights if time is None else weights.across_time(**time)


def read_json(text: str) -> Weights:
    try:
        return _read(text)
    except (ValueError, TypeError, OverflowError, RecursionError, zlib.error) as error:
        raise XlisaError(
            f"The text does not describe weights: {str(error)[:300].rstrip('.')}. "
            "Give the unchanged result of Weights.to_json()."
        ) from error
