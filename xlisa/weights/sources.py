"""Reading graphs from libpysal, from scipy, and from GeoDa's .gal and .gwt files."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from xlisa.errors import XlisaError
from xlisa.panel.labels import listed
from xlisa.weights.adjacency import Adjacency, plain_labels
from xlisa.weights.limits import MAX_PLACES, check_link_count, check_weights
from xlisa.weights.links import owners, to_links

_Entries: TypeAlias = tuple[pd.Index, np.ndarray, np.ndarray, np.ndarray]
"""The ids, and for each link the positions of its two ends and its weight."""


def graph_entries(graph: Any) -> _Entries:
    """The entries of a libpysal Graph, in which a place without neighbours has a zero link to itself."""
    adjacency, ids = graph.adjacency, graph.unique_ids
    index = adjacency.index
    i, j = (ids.get_indexer(level)[codes] for level, codes in zip(index.levels, index.codes, strict=True))
    return ids, i, j, adjacency.to_numpy(np.float64)


def _matrix_entries(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise XlisaError(
            f"The matrix has shape {matrix.shape} and type {matrix.dtype}. A graph is a square matrix of "
            "real numbers, with a row and a column for each place."
        )
    if not 0 < matrix.shape[0] <= MAX_PLACES:
        raise XlisaError(f"The matrix has {matrix.shape[0]:,} places. Give from 1 to {MAX_PLACES:,}.")
    check_link_count(matrix.nnz, "The graph")
    rows = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    rows.sum_duplicates()
    return owners(rows.indptr), rows.indices, rows.data


def _gal(words: Iterator[str]) -> tuple[list[str], list[tuple[str, str, float]]]:
    """Each record is an id, a count, and that many neighbours."""
    ids, links = [], []
    for place in words:
        ids.append(place)
        for _ in range(int(next(words))):
            links.append((place, next(words), 1.0))
    return ids, links


def _gwt(words: Iterator[str]) -> tuple[list[str], list[tuple[str, str, float]]]:
    """Each record is two ids and a weight."""
    links = []
    for place in words:
        links.append((place, next(words), float(next(words))))
    return list(dict.fromkeys([link[0] for link in links] + [link[1] for link in links])), links


def _file_entries(path: Path) -> _Entries:
    # libpysal's readers take ids from a neighbouring .dbf or renumber them, which loses the file's own.
    read = {".gal": _gal, ".gwt": _gwt, ".kwt": _gwt}.get(path.suffix.lower())
    if read is None:
        raise XlisaError(f"{path} is not a .gal or .gwt file. Read it with libpysal, and pass the graph.")
    try:
        raw = path.read_bytes()
    except (OSError, ValueError) as error:
        raise XlisaError(f"{path} cannot be read ({error}). Check the path.") from error
    try:
        text = raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    try:
        first, *lines = text.strip().splitlines()
        header = first.split()
        size = int(header[len(header) > 1])
        names, links = read(word for line in lines for word in line.split())
        ids = pd.Index(names, dtype=object)
        # A .gwt file has no record of a place without neighbours.
        if not names or len(ids) > size or (read is _gal and len(ids) < size):
            raise ValueError(f"its first line declares {size:,} places, and it holds {len(ids):,}")
        _check_distinct(ids)
        ends = pd.Index([link[end] for end in (0, 1) for link in links], dtype=object)
        if ((found := ids.get_indexer(ends)) < 0).any():
            raise ValueError(f"the neighbours {listed(ends[found < 0].unique())} have no record")
    except (ValueError, StopIteration) as error:
        cause = str(error)[:200].rstrip(".") or "it ends in the middle of a record"
        raise XlisaError(f"{path} is not a sound {path.suffix} file: {cause}. Write it again.") from error
    if ids.str.fullmatch(r"0|-?[1-9][0-9]{0,17}").all():
        ids = ids.astype(np.int64)
    return ids, found[: len(links)], found[len(links) :], np.array([link[2] for link in links], np.float64)


def _check_distinct(ids: pd.Index) -> None:
    if not ids.is_unique:
        raise XlisaError(f"The ids {listed(ids[ids.duplicated()])} are repeated. Give each place its own.")


def read_graph(source: Any) -> Adjacency:
    ids: pd.Index | None
    if isinstance(source, str | os.PathLike):
        ids, i, j, weight = _file_entries(Path(source))
    elif sparse.issparse(source):
        ids, (i, j, weight) = None, _matrix_entries(source)
    elif hasattr(source, "unique_ids") and hasattr(source, "adjacency"):
        ids, i, j, weight = graph_entries(source)
    elif hasattr(source, "id_order") and hasattr(source, "sparse"):
        order, (i, j, weight) = source.id_order, _matrix_entries(source.sparse)
        ids = None if order is None else pd.Index(order)
    else:
        raise XlisaError(
            f"A graph cannot be made from a {type(source).__name__}. Give a libpysal Graph or W, a scipy "
            "sparse matrix (scipy.sparse.csr_array makes one of a dense array), or a .gal or .gwt file."
        )
    if ids is not None:
        _check_distinct(ids := plain_labels(ids))
    size = (source.shape[0] if sparse.issparse(source) else source.n) if ids is None else len(ids)
    check_link_count(len(i), "The graph")
    if size == 0 or (j < 0).any():
        raise XlisaError(
            "The graph is empty, or has neighbours that are not among its places. Build it again."
        )
    links = to_links(i, j, check_weights(weight, "The graph"), size)
    place = owners(links.starts)
    if ids is not None and (twice := (np.diff(links.neighbour) == 0) & (np.diff(place) == 0)).any():
        raise XlisaError(
            f"The places {listed(ids[place[1:][twice]].unique())} list a neighbour twice. Keep one link."
        )
    return Adjacency(links, ids)
