"""Hierarchical clustering of a cube's sequences."""

from __future__ import annotations

import math
import numbers

import numpy as np
import xarray as xr

from xlisa.cube.build import build_dataset, extent
from xlisa.cube.classes import NO_DATA
from xlisa.errors import XlisaError, check_choice, example, mention, option, warn
from xlisa.kernels.linkage import average_linkage
from xlisa.kernels.sequences import nearest, pair_costs, unpack
from xlisa.panel.layout import Array
from xlisa.sequences.cutting import Request
from xlisa.sequences.describing import CUT_DIMS, TITLES, describe
from xlisa.sequences.distinct import DistinctSequences, distinct_sequences
from xlisa.sequences.leaves import count_by_leaf, held, leaf_map, pick_centres
from xlisa.sequences.reading import Sequences
from xlisa.sequences.tree import ORDER, STORED, Tree, summed_features

_KEPT_SEQUENCES = {"auto": 40_000, "exact": 100_000, "two-stage": 40_000}
_MOST_STEPS, _MOST_PLACES = 2_000, 2**31 - 1
_RESERVED = {*TITLES, *CUT_DIMS, ORDER, "leaf", "distance", "distance_share"} | {
    name for variable, dims, _ in STORED.values() for name in (variable, *dims) if name != "time"
}


def _check_share(max_missing: object) -> float:
    if isinstance(max_missing, numbers.Real) and 0 <= float(max_missing) < 1:
        return float(max_missing)
    raise XlisaError(
        f"{option('max_missing', max_missing)} cannot be used. Give a share of the steps, from 0 to less "
        "than 1."
    )


def _check_size(shape: tuple[int, ...]) -> None:
    if shape[0] > _MOST_STEPS:
        raise XlisaError(
            f"The cube has {shape[0]:,} steps, and at most {_MOST_STEPS:,} can be clustered. "
            "Select a period, or resample the panel to longer steps."
        )
    if math.prod(shape[1:]) > _MOST_PLACES:
        raise XlisaError(
            f"The cube has {math.prod(shape[1:]):,} places, and at most {_MOST_PLACES:,} can be clustered. "
            "Select a region, or coarsen the panel."
        )


def _build_tree(codes: Array, found: DistinctSequences, *, exact: bool) -> tuple[Tree, Array]:
    """The tree, and the map of each place's leaf."""
    sequences = unpack(found.words, len(codes))
    centres = found.words if exact else pick_centres(found)
    places = leaf_map(codes, found.place_filter, centres, exact=exact)
    if exact:
        sizes, leaves, classes, patterns = found.counts, np.arange(len(centres), dtype=np.int32), None, None
    else:
        classes, patterns = count_by_leaf(codes, places, len(centres))
        sizes, leaves = classes[:, 0].sum(axis=1, dtype=np.int64), nearest(found.words, centres)
    linkage = average_linkage(summed_features(sequences, sizes, classes, found.compared), sizes)
    return Tree(linkage, sizes, found.compared, sequences, found.weights, leaves, classes, patterns), places


def _distance_shares(found: DistinctSequences) -> np.ndarray:
    """The share of the pairs of places at each distance; Horvitz and Thompson's estimate for a sample."""
    pairs = pair_costs(found.words, found.weights, int(found.compared.sum()))
    pairs[0] += np.sum(found.weights * (found.counts - 1)) / 2
    return pairs / (pairs.sum() or np.nan)


def cluster_sequences(
    cube: xr.DataArray,
    n_clusters: int | None = None,
    *,
    min_size: int | float = 1,
    max_missing: float = 0.25,
    method: str = "auto",
) -> xr.Dataset:
    """Cluster the places by their sequences: average linkage on Yu et al.'s improved Hamming distance.

    No distance matrix is made, and a lazy cube is computed chunk by chunk. A step that is no data or
    undefined is a gap, at distance 1 from any class and 0 from another gap. Steps that are gaps everywhere
    are left out. The cube may have up to 2,000 steps.

    Parameters
    ----------
    cube : DataArray
        A Moran or Getis-Ord cube.
    n_clusters : int, optional
        From 1 to 127. None takes the elbow of the mean distance within clusters.
    min_size : int or float
        The fewest places in a cluster, or their share if below 1. Only splits that leave so many on both
        sides count, and a smaller branch above them joins the cluster that is nearest on average.
    max_missing : float
        Places with gaps at more than this share of the steps are left out, with a warning.
    method : {"auto", "exact", "two-stage"}
        "exact" clusters the distinct sequences, weighted by their counts: up to 100,000. "two-stage" first
        gathers the places into some thousands of tight groups. "auto" is exact up to 40,000.

    Returns
    -------
    Dataset
        `cluster`, the map, from 1 for the largest and -1 for no data. For each cluster its `size`,
        `description` such as "high-high throughout", `profile` of class shares by step, `representative`
        sequence, `sample` of members and `top_pattern`. The tree as SciPy's `linkage`, the `elbow` curve, and
        the histogram `distance_share`. The attribute `method` says which was used. `recut` gives another
        number of clusters from the same tree.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> codes = [[1, 1, 2], [1, 1, 2], [1, 0, 2], [0, 0, 2]]
    >>> cube = xlisa.as_cube(xr.DataArray(codes, dims=("time", "location")))
    >>> cube.stlisa.cluster_sequences(n_clusters=2).cluster.values.tolist()
    [1, 1, 2]

    References
    ----------
    Yu, Zhang, Wang, Wang and Lu (2025), Sequence analysis of local indicators of spatio-temporal association
    for evolutionary pattern discovery. GIScience & Remote Sensing.
    """
    request, max_missing = Request.of(n_clusters, min_size), _check_share(max_missing)
    most = _KEPT_SEQUENCES[check_choice("method", method, _KEPT_SEQUENCES)]
    sequences = Sequences.of(cube, "cluster_sequences", reserved=_RESERVED)
    layout = sequences.layout
    _check_size(layout.shape)
    codes = held(sequences.only("cluster_sequences"))
    found = distinct_sequences(codes, len(sequences.labels), max_missing, most)
    if method == "exact" and not found.is_whole:
        raise XlisaError(
            f"{example('method', 'exact')} takes up to {most:,} distinct sequences, and this cube has more. "
            f"Use {example('method', 'two-stage')}, or select a region."
        )
    request.check_leaves(len(found.words))
    request.least(found.n_places)
    if found.n_left_out:
        warn(
            f"{found.n_left_out:,} of {found.n_left_out + found.n_places:,} places have no class at more "
            f"than {max_missing:.0%} of the steps, and are left out. Raise {mention('max_missing')} to keep "
            "them."
        )
    exact = found.is_whole and method != "two-stage"
    tree, places = _build_tree(codes, found, exact=exact)
    leaves = layout.join(
        [places], "places", {"long_name": "leaf of the tree", "_FillValue": np.int32(NO_DATA)}
    )
    times = sequences.time_coords()
    variables, coords, attrs = describe(tree, leaves, request, sequences.family, layout.time_dim, times)
    shares = _distance_shares(found)
    variables["distance_share"] = xr.Variable(
        "distance", shares, {"long_name": "share of the pairs of places"}
    )
    variables |= {"leaf": leaves, **tree.to_variables(layout.time_dim)}
    options = {
        **attrs,
        "method": "exact" if exact else "two-stage",
        "max_missing": max_missing,
        "n_places": found.n_places,
        "n_left_out": found.n_left_out,
        "n_steps": len(codes),
        "family": sequences.family,
        "extent": extent(layout),
    }
    distances = np.arange(len(shares)) / found.compared.sum()
    result = build_dataset(layout, "cluster_sequences", variables, options)
    return result.assign_coords({**times, **coords, "distance": distances})
