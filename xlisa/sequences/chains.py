"""What a table of transition counts says about its Markov chain."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import connected_components

PAIR = ("from_class", "to_class")
CHAIN = {
    "counts": "number of transitions",
    "probability": "transition probability",
    "steady_state": "share of the class in the long run",
    "sojourn_time": "mean number of steps in a stay in the class",
    "n_steady_states": "number of closed sets of classes, or 0 if the chain is not known in full",
}


def row_shares(counts: np.ndarray) -> np.ndarray:
    """Counts as shares of their sum along the last axis; NaN where that is zero."""
    totals = counts.sum(axis=-1, keepdims=True)
    return counts / np.where(totals > 0, totals, np.nan)


def _closed_sets(counts: np.ndarray) -> list[np.ndarray]:
    """The smallest sets of classes that are never left. None if a class is entered and not seen again."""
    seen = counts.any(axis=1)
    if counts[:, ~seen].any():
        return []
    _, group = connected_components(counts > 0, connection="strong")
    sets = (group == number for number in np.unique(group[seen]))
    return [inside for inside in sets if not counts[np.ix_(inside, ~inside)].any()]


def _steady_state(counts: np.ndarray) -> tuple[np.ndarray, int]:
    closed = _closed_sets(counts)
    if len(closed) != 1:
        return np.full(len(counts), np.nan), len(closed)
    (inside,) = closed
    flows = row_shares(counts[np.ix_(inside, inside)])
    # The chance of leaving is summed, since 1 - p loses digits where a class is nearly always kept.
    np.fill_diagonal(flows, 0)
    np.fill_diagonal(flows, -flows.sum(axis=1))
    flows[:, 0] = 1
    shares = np.zeros(len(counts))
    shares[inside] = np.linalg.solve(flows.T, np.eye(len(flows))[0])
    return shares, 1


def describe_chains(counts: np.ndarray, dims: tuple[Hashable, ...] = ()) -> dict[str, xr.Variable]:
    """The variables of `CHAIN`, from counts over `dims` and `PAIR`."""
    steady, number = np.vectorize(_steady_state, [float, np.int64], signature="(k,k)->(k),()")(counts)
    totals = counts.sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        sojourn = totals / (totals - np.diagonal(counts, axis1=-2, axis2=-1))
    arrays = (counts, row_shares(counts), steady, sojourn, number)
    return {
        name: xr.Variable((*dims, *PAIR)[: array.ndim], array, {"long_name": title})
        for (name, title), array in zip(CHAIN.items(), arrays, strict=True)
    }
