"""A graph's arrays as compressed text, and back. The text is checked as untrusted input."""

from __future__ import annotations

import base64
import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from xlisa.errors import check_integer
from xlisa.weights.limits import MAX_LINKS, MAX_PLACES, MAX_TEXT, check_weights
from xlisa.weights.links import GraphLinks, owners


def _deflate(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 1)).decode("ascii")


def _inflate(text: str, most: int) -> bytes:
    stream = zlib.decompressobj()
    data = stream.decompress(base64.b64decode(text, validate=True), most + 1)
    if len(data) > most or not stream.eof:
        raise ValueError("an array is cut short, or longer than declared")
    return data


def _pack(values: np.ndarray, dtype: str) -> str:
    # Bytes of the same significance are alike, and compress better side by side.
    typed = values.astype(dtype)
    return _deflate(typed.view(np.uint8).reshape(-1, typed.itemsize).T.tobytes())


def _unpack(text: str, dtype: str, size: int) -> np.ndarray:
    width = np.dtype(dtype).itemsize
    planes = np.frombuffer(_inflate(text, size * width), np.uint8).reshape(width, size)
    return planes.T.copy().view(dtype).ravel().astype(np.float64 if "f" in dtype else np.int64)


def _pack_weights(weights: np.ndarray) -> str | float:
    return float(weights[0]) if len(weights) and weights.min() == weights.max() else _pack(weights, "<f8")


def _unpack_weights(packed: str | float, size: int) -> np.ndarray:
    weights = np.full(size, packed) if isinstance(packed, float) else _unpack(packed, "<f8", size)
    return check_weights(weights, "The graph")


def pack_links(links: GraphLinks) -> dict[str, Any]:
    return {
        "places": len(links.own),
        "counts": _pack(np.diff(links.starts), "<i4"),
        "offsets": _pack(links.neighbour - owners(links.starts), "<i4"),
        "weights": _pack_weights(links.weight),
        "own": _pack_weights(links.own),
    }


def unpack_links(
    places: int, counts: str, offsets: str, weights: str | float, own: str | float
) -> GraphLinks:
    size = check_integer("places", places, low=1, high=MAX_PLACES)
    count = _unpack(counts, "<i4", size)
    if count.min() < 0 or count.max() >= size or count.sum() > MAX_LINKS:
        raise ValueError("the numbers of neighbours are out of range")
    offset = _unpack(offsets, "<i4", int(count.sum()))
    place = np.repeat(np.arange(size), count)
    neighbour, weight = place + offset, _unpack_weights(weights, len(offset))
    inside = ((neighbour >= 0) & (neighbour < size)).all()
    if not (inside and offset.all() and weight.all() and (np.diff(place * size + neighbour) > 0).all()):
        raise ValueError("the links are out of range, repeated or out of order")
    return GraphLinks(np.r_[0, count.cumsum()], neighbour, weight, _unpack_weights(own, size))


def pack_ids(ids: pd.Index) -> dict[str, str]:
    if ids.dtype.kind == "i":
        return {"numbers": _pack(np.diff(ids.to_numpy(), prepend=0), "<i8")}
    return {"names": _deflate(json.dumps(ids.tolist()).encode("ascii"))}


def unpack_ids(packed: Mapping[str, str], size: int) -> pd.Index | None:
    if not packed:
        return None
    if set(packed) == {"numbers"}:
        ids = pd.Index(_unpack(packed["numbers"], "<i8", size).cumsum())
    elif set(packed) == {"names"}:
        names = json.loads(_inflate(packed["names"], min(2**16 + 1024 * size, MAX_TEXT)))
        if not isinstance(names, list) or set(map(type, names)) != {str}:
            raise ValueError("the ids are not text")
        ids = pd.Index(names)
    else:
        raise ValueError(f"a graph has no {sorted(packed)}")
    if len(ids) != size or not ids.is_unique:
        raise ValueError("there is not one id for each place")
    return ids
