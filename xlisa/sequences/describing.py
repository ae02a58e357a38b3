"""The variables that describe one cut of a tree."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xlisa.cube.classes import NO_DATA, class_names, flag_attrs
from xlisa.execution.runner import is_lazy
from xlisa.kernels.linkage import FEATURES
from xlisa.kernels.sequences import GAP, pattern_count
from xlisa.sequences.chains import row_shares
from xlisa.sequences.cutting import Cut, Request, cut, likeness
from xlisa.sequences.naming import description, step_names
from xlisa.sequences.patterns import spell
from xlisa.sequences.reading import class_flags, labels_of, to_codes
from xlisa.sequences.tree import LONGEST_PATTERN, Tree

_SAMPLE_ROWS, _TOP_PATTERNS = 100, 3
_TOP = ("cluster_id", "pattern_length", "pattern_rank")
CUT_DIMS = (*_TOP, "lisa_class", "sample_row", "n_clusters")
TITLES = {
    "cluster": "cluster of sequences",
    "size": "number of places",
    "description": "the commonest class through time, in words",
    "profile": "share of each class among the places that have one",
    "coverage": "share of the places that have a class",
    "representative": "member with the least mean distance to the cluster",
    "mean_distance": "mean distance between two members",
    "sample": "sample of the members' sequences",
    "top_pattern": "commonest primary patterns",
    "top_support": "support of the commonest primary patterns",
    "elbow": "mean distance within clusters",
    "leaf_cluster": "cluster of the leaf",
}


def _look_up(leaves: np.ndarray, table: np.ndarray) -> np.ndarray:
    # A store that is opened with masking holds NaN for no data. The index -1 reads the table's last entry.
    return np.asarray(table[np.nan_to_num(leaves, nan=NO_DATA).astype(np.intp)])


def _cluster_map(leaves: xr.Variable, groups: np.ndarray) -> np.ndarray:
    table = np.append(groups + 1, NO_DATA).astype(np.int8)
    if is_lazy(leaves.data):
        return leaves.data.map_blocks(_look_up, table=table, meta=np.empty((), np.int8))
    return _look_up(leaves.data, table)


def _members(tree: Tree, found: Cut) -> tuple[np.ndarray, np.ndarray]:
    """Each cluster's most central sequence, and a systematic sample of its places."""
    order = np.argsort(found.positions[tree.leaves], kind="stable")
    central, samples = [], []
    for group, mean in enumerate(found.means):
        rows = order[found.groups[tree.leaves[order]] == group]
        features = FEATURES.astype(np.int8)[tree.sequences[rows][:, tree.compared]].reshape(len(rows), -1)
        central.append(rows[likeness(features, mean[None]).argmax()])
        reach = np.cumsum(tree.weights[rows])
        samples.append(
            rows[np.searchsorted(reach, (np.arange(_SAMPLE_ROWS) + 0.5) / _SAMPLE_ROWS * reach[-1])]
        )
    return to_codes(tree.sequences[central]), to_codes(tree.sequences[np.array(samples)])


def _top_patterns(support: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    by_length = []
    for length in range(LONGEST_PATTERN):
        start, stop = pattern_count(length), pattern_count(length + 1)
        by_length.append(
            start + np.argsort(-support[:, start:stop], axis=1, kind="stable")[:, :_TOP_PATTERNS]
        )
    numbers = np.stack(by_length, axis=1)
    counts = support[np.arange(len(support))[:, None, None], numbers]
    return np.vectorize(spell, otypes=[object])(np.where(counts > 0, numbers, 0)), counts


def describe(
    tree: Tree,
    leaves: xr.Variable,
    request: Request,
    family: str,
    time_dim: Hashable,
    times: Mapping[Any, xr.Variable],
) -> tuple[dict[str, xr.Variable], dict[str, Any], Mapping[str, Any]]:
    """The variables, coordinates and attributes of a result that depend on the cut."""
    found, labels = cut(tree, request), labels_of(family)
    count = len(found.sizes)
    totals = tree.counts_of(found.groups, count)
    central, samples = _members(tree, found)
    patterns, support = _top_patterns(totals.patterns)
    profile = row_shares(totals.classes[..., : len(labels)])
    when = step_names(times, time_dim, profile.shape[1])
    words = np.array([description(shares, when, class_names(family)) for shares in profile], object)
    each, steps = ("cluster_id",), ("cluster_id", time_dim)
    arrays = {
        "cluster": (leaves.dims, _cluster_map(leaves, found.groups)),
        "size": (each, found.sizes),
        "description": (each, words),
        "profile": ((*steps, "lisa_class"), profile),
        "coverage": (steps, 1 - totals.classes[..., GAP] / found.sizes[:, None]),
        "representative": (steps, central),
        "mean_distance": (each, found.spreads),
        "sample": (("cluster_id", "sample_row", time_dim), samples),
        "top_pattern": (_TOP, patterns),
        "top_support": (_TOP, support),
        "elbow": (("n_clusters",), found.curve),
        "leaf_cluster": (("leaf_id",), (found.groups + 1).astype(np.int8)),
    }
    variables = {name: xr.Variable(*array, {"long_name": TITLES[name]}) for name, array in arrays.items()}
    names = {NO_DATA: "no data"} | {number: f"cluster {number}" for number in range(1, count + 1)}
    variables["cluster"].attrs |= flag_attrs(names, nodata=NO_DATA)
    for name in ("representative", "sample"):
        variables[name].attrs |= class_flags(family)
    numbered = dict(zip(_TOP, support.shape, strict=True)) | {"n_clusters": len(found.curve)}
    coords = {dim: np.arange(1, size + 1) for dim, size in numbered.items()} | {"lisa_class": list(labels)}
    attrs = {
        "n_clusters": count,
        "elbow_clusters": found.elbow,
        "cut_height": found.height,
        "min_size": request.min_size,
    }
    return variables, coords, attrs
