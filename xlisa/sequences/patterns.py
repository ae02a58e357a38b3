"""Frequent patterns: the runs of classes that occur most."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.errors import check_flag, check_integer
from xlisa.execution.places import reduce_places
from xlisa.kernels.sequences import CLASSES, add_patterns, pattern_count
from xlisa.panel.steps import warn_of_absent_steps
from xlisa.sequences.categories import Categories, in_order, read_map
from xlisa.sequences.reading import LABELS, Sequences, to_symbols

_LONGEST = 8
_Support: TypeAlias = dict[Any, tuple[np.ndarray, np.ndarray]]
"""For each group, the numbers of the patterns that occur and their counts."""


def spell(number: int) -> str:
    """The pattern that the kernel gives this number."""
    labels = []
    while number:
        number, code = divmod(number - 1, CLASSES)
        labels.append(LABELS[code])
    return "-".join(reversed(labels))


def _support(sequences: np.ndarray, longest: int, primary: bool) -> tuple[np.ndarray, np.ndarray]:
    counts, places = np.zeros((1, pattern_count(longest)), np.int64), len(sequences)
    add_patterns(sequences, np.zeros(places, np.int32), np.ones(places, np.int64), longest, primary, counts)
    numbers = np.flatnonzero(counts[0])
    return numbers, counts[0, numbers]


def _count_all(history: np.ndarray, classes: int, longest: int, primary: bool) -> _Support:
    return {None: _support(np.ascontiguousarray(to_symbols(history, classes).T), longest, primary)}


def _count_groups(
    history: np.ndarray, groups: np.ndarray, by: Categories, classes: int, longest: int, primary: bool
) -> _Support:
    positions, labels = by.read(groups)
    order = np.argsort(positions, kind="stable")
    edges = np.searchsorted(positions[order], np.arange(len(labels) + 1))
    sequences = np.ascontiguousarray(to_symbols(history, classes).T[order])
    return {
        label: _support(sequences[start:stop], longest, primary)
        for label, start, stop in zip(labels, edges, edges[1:], strict=False)
    }


def _add(parts: list[_Support]) -> _Support:
    total = {}
    for group in {group for part in parts for group in part}:
        numbers, counts = map(np.concatenate, zip(*(p[group] for p in parts if group in p), strict=True))
        summed = pd.Series(counts).groupby(numbers).sum()
        total[group] = summed.index.to_numpy(), summed.to_numpy()
    return total


def frequent_patterns(
    cube: xr.DataArray,
    *,
    by: xr.DataArray | xr.Dataset | None = None,
    min_support: int = 2,
    max_length: int = 3,
    primary: bool = True,
) -> pd.DataFrame:
    """The runs of classes that occur most, as Yu et al. find them with FBPM. A lazy cube is computed.

    A run never spans a step that is no data or undefined.

    Parameters
    ----------
    cube : DataArray
        A Moran or Getis-Ord cube.
    by : Dataset or DataArray, optional
        The result of `cluster_sequences`, or any categorical map of the cube's places, to count within each
        of its groups. Places in no group are left out.
    min_support : int
        The fewest occurrences, over all places and steps, that a pattern must have.
    max_length : int
        The longest pattern, from 1 to 8 steps.
    primary : bool
        Count only FBPM's primary patterns, which end before their first class comes again. With False, every
        run of adjacent steps counts, HH-HH included.

    Returns
    -------
    DataFrame
        `pattern` (such as "HH-NS-HL"), `length` and `support`, the commonest first; with `by`, in order of
        a first column `group`.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> codes = [[1, 1, 2], [1, 1, 2], [1, 0, 2], [0, 0, 2]]
    >>> cube = xlisa.as_cube(xr.DataArray(codes, dims=("time", "location")))
    >>> cube.stlisa.frequent_patterns().set_index("pattern").support["HH-NS"].item()
    2

    References
    ----------
    Yu, Zhang, Wang, Wang and Lu (2025), Sequence analysis of local indicators of spatio-temporal association
    for evolutionary pattern discovery. GIScience & Remote Sensing.
    """
    least = check_integer("min_support", min_support, low=1)
    longest = check_integer("max_length", max_length, low=1, high=_LONGEST)
    sequences = Sequences.of(cube, "frequent_patterns")
    classes = sequences.only("frequent_patterns")
    warn_of_absent_steps(sequences.layout, "the patterns")
    options = len(sequences.labels), longest, check_flag("primary", primary)
    if by is None:
        found = reduce_places(_count_all, [classes], _add, *options)
    else:
        groups, categories = read_map("by", by, sequences.layout)
        found = reduce_places(_count_groups, [classes, groups], _add, categories, *options)
        categories.check_count(len(found))
    rows = []
    for group in in_order(found):
        numbers, counts = found[group]
        order = np.lexsort((numbers, -counts))[: np.count_nonzero(counts >= least)]
        patterns = map(spell, numbers[order].tolist())
        rows += [(group, p, p.count("-") + 1, n) for p, n in zip(patterns, counts[order], strict=True)]
    table = pd.DataFrame(rows, columns=["group", "pattern", "length", "support"])
    table = table.astype({"pattern": str, "length": np.int64, "support": np.int64})
    return table.drop(columns="group") if by is None else table
