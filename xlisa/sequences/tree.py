"""The tree of a clustering, with all that is needed to describe any cut of it without the cube."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from xlisa.errors import XlisaError
from xlisa.kernels.linkage import FEATURES
from xlisa.kernels.sequences import GAP, add_classes, add_patterns, pattern_count
from xlisa.sequences.reading import to_codes, to_symbols

LONGEST_PATTERN = 3
_TIME = "time"
# Each field's variable in the result, its dimensions and its description.
STORED = {
    "linkage": ("linkage", ("merge", "linkage_column"), "average linkage of the leaves, in SciPy's form"),
    "sizes": ("leaf_size", ("leaf_id",), "number of places in the leaf"),
    "compared": ("tree_compared", (_TIME,), "whether any place has a class at the step"),
    "sequences": ("tree_sequence", ("tree_row", _TIME), "distinct sequences that were kept"),
    "weights": ("tree_weight", ("tree_row",), "number of places that the sequence stands for"),
    "leaves": ("tree_leaf", ("tree_row",), "leaf of the sequence"),
    "classes": ("tree_classes", ("leaf_id", _TIME, "tree_symbol"), "places in each class, and in none"),
    "patterns": ("tree_patterns", ("leaf_id", "tree_pattern"), "support of each primary pattern"),
}
ORDER = "tree_step"


class GroupCounts(NamedTuple):
    """Counts for groups of places."""

    classes: np.ndarray  # (groups, steps, symbols)
    patterns: np.ndarray  # (groups, primary patterns)

    @classmethod
    def empty(cls, groups: int, steps: int) -> GroupCounts:
        patterns = pattern_count(LONGEST_PATTERN)
        return cls(np.zeros((groups, steps, GAP + 1), np.int32), np.zeros((groups, patterns), np.int64))


def add_to_groups(
    sequences: np.ndarray, groups: np.ndarray, counts: np.ndarray, out: GroupCounts
) -> GroupCounts:
    """Add (sequences, steps) symbols, each `counts` times, to their groups."""
    add_classes(sequences, groups, counts, out.classes)
    add_patterns(sequences, groups, counts, LONGEST_PATTERN, True, out.patterns)
    return out


def summed_features(
    sequences: np.ndarray, sizes: np.ndarray, classes: np.ndarray | None, compared: np.ndarray
) -> np.ndarray:
    """Each leaf's features over the compared steps, summed over its places, as a new int32 array."""
    if classes is None:
        sums = FEATURES[sequences[:, compared]]
        sums *= sizes.astype(np.int32)[:, None, None]
    else:
        sums = classes[:, compared] @ FEATURES
    return np.ascontiguousarray(sums.reshape(len(sizes), -1))


@dataclass(frozen=True, eq=False)
class Tree:
    """An exact tree's leaves are its sequences. A two-stage tree's are groups, and come with their counts."""

    linkage: np.ndarray
    sizes: np.ndarray
    compared: np.ndarray
    sequences: np.ndarray
    weights: np.ndarray
    leaves: np.ndarray
    classes: np.ndarray | None = None
    patterns: np.ndarray | None = None

    def features(self) -> np.ndarray:
        return summed_features(self.sequences, self.sizes, self.classes, self.compared)

    def counts_of(self, groups: np.ndarray, count: int) -> GroupCounts:
        """The counts of `count` clusters, given each leaf's cluster."""
        total = GroupCounts.empty(count, len(self.compared))
        if self.classes is None or self.patterns is None:
            return add_to_groups(self.sequences, groups, self.sizes, total)
        np.add.at(total.classes, groups, self.classes)
        np.add.at(total.patterns, groups, self.patterns)
        return total

    def to_variables(self, time_dim: Hashable) -> dict[str, xr.Variable]:
        stored = replace(self, sequences=to_codes(self.sequences), compared=self.compared.astype(np.int8))
        variables = {
            name: xr.Variable(_named(dims, time_dim), array, {"long_name": title})
            for field, (name, dims, title) in STORED.items()
            if (array := getattr(stored, field)) is not None
        }
        order = np.arange(len(self.compared), dtype=np.int32)
        return variables | {ORDER: xr.Variable([time_dim], order, {"long_name": "position in the sequence"})}

    @classmethod
    def from_result(cls, result: xr.Dataset) -> Tree:
        """The tree in a result of `cluster_sequences`, which may have been saved and reopened."""
        grouped = result.attrs["method"] != "exact"
        order = result.variables.get(ORDER)
        if order is None or order.ndim != 1 or not np.array_equal(order, np.arange(result.attrs["n_steps"])):
            raise _damaged(ORDER)
        arrays = {}
        for field, (name, dims, _) in STORED.items():
            if grouped or field not in ("classes", "patterns"):
                wanted = _named(dims, order.dims[0])
                if name not in result.variables or set(result.variables[name].dims) != set(wanted):
                    raise _damaged(name)
                arrays[field] = np.ascontiguousarray(result.variables[name].transpose(*wanted).values)
        sizes = arrays["sizes"]
        if sizes.sum() != result.attrs["n_places"] or not _is_tree(arrays["linkage"], len(sizes)):
            raise _damaged("linkage")
        # The kernels index by these numbers without checking them.
        rows = np.arange(len(sizes))
        if not (np.isin(arrays["leaves"], rows).all() if grouped else np.array_equal(arrays["leaves"], rows)):
            raise _damaged("tree_leaf")
        read = {"sequences": to_symbols(arrays["sequences"]), "compared": arrays["compared"] > 0}
        return cls(**arrays | read)


def _is_tree(linkage: np.ndarray, leaves: int) -> bool:
    """Whether each node but the root is merged once, and only after it was made."""
    return (
        linkage.shape == (leaves - 1, 4)
        and np.array_equal(np.sort(linkage[:, :2], axis=None), np.arange(2 * leaves - 2))
        and bool((np.arange(leaves, 2 * leaves - 1) > linkage[:, :2].T).all())
    )


def _named(dims: tuple[str, ...], time_dim: Hashable) -> list[Hashable]:
    return [time_dim if dim == _TIME else dim for dim in dims]


def _damaged(name: str) -> XlisaError:
    return XlisaError(
        f"This clustering's variable {name!r} is missing, or was cut or masked, and recut needs the whole "
        "tree. Use the result as cluster_sequences gave it, or as it was saved to .zarr or .nc, "
        "and select afterwards."
    )
