"""The leaves of the tree: the distinct sequences, or tight groups of them, and each place's leaf."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from xlisa.cube.classes import NO_DATA
from xlisa.execution.places import map_places, reduce_places
from xlisa.execution.runner import is_lazy
from xlisa.kernels.sequences import distinct, nearest, pack, spread_centres, unpack
from xlisa.panel.layout import Array
from xlisa.sequences.distinct import DistinctSequences, PlaceFilter
from xlisa.sequences.reading import to_symbols
from xlisa.sequences.tree import GroupCounts, add_to_groups

_MOST_GROUPS, _FEWEST_GROUPS = 4096, 1024
_GROUP_BINS = 2**20
_HELD_BYTES = 2**27


def held(array: Array) -> Array:
    """The array in memory if it is small, so that several passes need not each compute it."""
    return array.compute() if is_lazy(array) and array.nbytes <= _HELD_BYTES else array


def pick_centres(found: DistinctSequences) -> np.ndarray:
    """The centres of the groups: random sequences, favouring those that are common and far apart."""
    count = min(max(_GROUP_BINS // len(found.compared), _FEWEST_GROUPS), _MOST_GROUPS, len(found.words))
    return found.words[np.sort(spread_centres(found.words, 1 / found.ranks, count))]


def _assign(
    history: np.ndarray, place_filter: PlaceFilter, centres: np.ndarray, exact: bool
) -> dict[str, np.ndarray]:
    included, words = place_filter.read(history)
    leaves = np.full(len(included), NO_DATA, np.int32)
    if exact:
        leaves[included] = distinct(np.concatenate([centres, words]))[1][len(centres) :]
    else:
        firsts, positions = distinct(words)
        leaves[included] = nearest(words[firsts], centres)[positions]
    return {"leaf": leaves}


def leaf_map(codes: Array, place_filter: PlaceFilter, centres: np.ndarray, *, exact: bool) -> Array:
    """Each place's nearest centre. With `exact`, every sequence is known to be a centre itself."""
    return held(map_places(_assign, [codes], {"leaf": np.int32}, place_filter, centres, exact)["leaf"])


class _PackedBlock(NamedTuple):
    """A block's sequences. They stay packed until merged, since counts can take more memory than a block."""

    words: np.ndarray
    leaves: np.ndarray


def _gather(history: np.ndarray, leaves: np.ndarray) -> _PackedBlock:
    included = leaves[0] >= 0
    return _PackedBlock(pack(to_symbols(history))[included], leaves[0, included])


def _add(parts: list[_PackedBlock | GroupCounts], groups: int, steps: int) -> GroupCounts:
    total = GroupCounts.empty(groups, steps)
    for part in parts:
        if isinstance(part, _PackedBlock):
            add_to_groups(unpack(part.words, steps), part.leaves, np.ones(len(part.leaves), np.int64), total)
        else:
            for summed, counts in zip(total, part, strict=True):
                summed += counts
    return total


def count_by_leaf(codes: Array, leaves: Array, groups: int) -> GroupCounts:
    """Count the classes and the patterns of all the places in each leaf."""
    add = partial(_add, groups=groups, steps=len(codes))
    return reduce_places(_gather, [codes, leaves[None]], add)
