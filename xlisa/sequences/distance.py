"""The distance between two sequences."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import xarray as xr

from xlisa.cube.classes import is_cube
from xlisa.errors import XlisaError, check_choice
from xlisa.kernels.linkage import FEATURES
from xlisa.kernels.sequences import GAP
from xlisa.panel.layout import Layout
from xlisa.sequences.labels import read_classes
from xlisa.sequences.reading import sequence_family, to_symbols

_COSTS = {"improved": 1 - FEATURES @ FEATURES.T, "hamming": 1 - np.eye(len(FEATURES), dtype=int)}


def _symbols(name: str, sequence: Any) -> np.ndarray:
    if is_cube(sequence):
        sequence_family(sequence)
    if isinstance(sequence, str):
        # A hyphen joins the labels of a pattern, but it is also the sign of a code.
        sequence = re.sub(r",|(?<=[A-Z])-(?=[A-Z])", " ", sequence).split()
    values = np.asarray(sequence, dtype=object)
    if values.ndim != 1 or not values.size:
        raise XlisaError(
            f"{name} has the shape {values.shape}, and a sequence is one class for each step. "
            'Give a list such as ["HH", "NS"] or [1, 0], or one place of a cube.'
        )
    return to_symbols(read_classes(values))


def _in_step(a: xr.DataArray, b: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Two labelled sequences in order of time, or `b` in the order of `a` where they hold the same steps."""
    first, second = (Layout(each, each.dims[0], ()).times for each in (a, b))
    second = first if set(first) == set(second) else second
    return a[a.get_index(a.dims[0]).get_indexer(first)], b[b.get_index(b.dims[0]).get_indexer(second)]


def sequence_distance(a: Any, b: Any, *, metric: str = "improved") -> float:
    """The mean cost of a step between two sequences of equal length.

    Under Yu et al.'s improved Hamming distance a step costs 0 for the same class, 2 for opposites (HH and
    LL, HL and LH) and 1 otherwise. A gap (no data or undefined) costs 1 against any class, and a step that
    is a gap in both is left out. The distance is NaN where no step has a class in both.

    Parameters
    ----------
    a, b : sequence, str or DataArray
        Class labels or codes, as a list, a text such as "HH NS LL", or one place of a cube. Steps are paired
        by position; those of two labelled DataArrays, in order of time.
    metric : {"improved", "hamming"}
        "improved", or "hamming", under which every mismatch costs 1.

    Returns
    -------
    float
        A number from 0 to 2, or NaN.

    Examples
    --------
    >>> import xlisa
    >>> xlisa.sequence_distance("HH HL LL LH NS", "LL LH NS HL HH")
    1.6

    References
    ----------
    Yu, Zhang, Wang, Wang and Lu (2025), Sequence analysis of local indicators of spatio-temporal association
    for evolutionary pattern discovery. GIScience & Remote Sensing.
    """
    costs = _COSTS[check_choice("metric", metric, _COSTS)]
    if all(
        isinstance(each, xr.DataArray) and each.ndim == 1 and each.dims[0] in each.indexes for each in (a, b)
    ):
        a, b = _in_step(a, b)
    first, second = _symbols("a", a), _symbols("b", b)
    if len(first) != len(second):
        raise XlisaError(
            f"The sequences have {len(first)} and {len(second)} steps, and are compared step by step. "
            "Cut them to the same steps."
        )
    if not ((first != GAP) & (second != GAP)).any():
        return float("nan")
    return float(costs[first, second][(first != GAP) | (second != GAP)].mean())
