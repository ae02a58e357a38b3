"""Another cut of a clustering's tree."""

from __future__ import annotations

import math

import xarray as xr

from xlisa.cube.classes import NO_DATA
from xlisa.errors import XlisaError, warn
from xlisa.sequences.cutting import Request
from xlisa.sequences.describing import CUT_DIMS, describe
from xlisa.sequences.tree import ORDER, Tree


def recut(
    clusters: xr.Dataset, n_clusters: int | None = None, *, min_size: int | float | None = None
) -> xr.Dataset:
    """Cut the tree of a clustering again. It needs no cube, and gives what `cluster_sequences` would.

    Parameters
    ----------
    clusters : Dataset
        The result of `cluster_sequences`, as it was returned or as it was reopened from Zarr or netCDF.
    n_clusters : int, optional
        From 1 to 127. None takes the elbow.
    min_size : int or float, optional
        The fewest places in a cluster, or their share if below 1. None keeps that of `clusters`.

    Returns
    -------
    Dataset
        The variables of `cluster_sequences`, for the new cut.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> codes = [[1, 1, 2], [1, 1, 2], [1, 0, 2], [0, 0, 2]]
    >>> cube = xlisa.as_cube(xr.DataArray(codes, dims=("time", "location")))
    >>> clusters = cube.stlisa.cluster_sequences(n_clusters=2)
    >>> clusters.stlisa.recut(1).cluster.values.tolist()
    [1, 1, 1]
    """
    is_result = isinstance(clusters, xr.Dataset) and clusters.attrs.get("xlisa_result") == "cluster_sequences"
    if not is_result or "leaf" not in clusters.data_vars:
        raise XlisaError(
            f"This {type(clusters).__name__} does not hold the tree of a clustering. Give the whole result "
            "of cluster_sequences, which a .zarr or .nc file keeps and other formats do not."
        )
    request = Request.of(n_clusters, clusters.attrs["min_size"] if min_size is None else min_size)
    tree, leaves = Tree.from_result(clusters), clusters.variables["leaf"]
    if leaves.size != math.prod(map(int, clusters.attrs["extent"].split(" x ")[1:])):
        warn(
            "This is a part of the map that was clustered. The sizes, profiles and patterns still describe "
            "the whole: to describe the part, cluster that part of the cube."
        )
    earlier = clusters.variables.get("cluster")
    if earlier is not None:
        # Places that were masked in the map stay masked.
        leaves = leaves.where(earlier > 0, NO_DATA)
    time_dim = clusters.variables[ORDER].dims[0]
    variables, coords, attrs = describe(
        tree, leaves, request, clusters.attrs["family"], time_dim, clusters.coords.variables
    )
    source = clusters.variables["leaf"]
    if mapping := source.attrs.get("grid_mapping", source.encoding.get("grid_mapping")):
        variables["cluster"].attrs["grid_mapping"] = mapping
    kept = clusters.drop_dims(CUT_DIMS, errors="ignore").drop_vars(list(variables), errors="ignore")
    others = {name: kept.variables[name].copy(deep=False) for name in kept.data_vars}
    return xr.Dataset({**variables, **others}, kept.coords, {**clusters.attrs, **attrs}).assign_coords(coords)
