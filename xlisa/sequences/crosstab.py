"""The chi-square test of clusters against a categorical map."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from xlisa.cube.build import build_dataset
from xlisa.cube.classes import flag_names
from xlisa.errors import XlisaError, mention, warn
from xlisa.execution.places import reduce_places
from xlisa.panel.layout import Layout, find_layout
from xlisa.sequences.categories import Categories, cluster_map, in_order, read_map

_CELLS = ("cluster_id", "category")
_TITLES = {
    "counts": "number of places",
    "expected": "number of places expected under independence",
    "residual": "Pearson residual",
    "adjusted_residual": "Pearson residual scaled to unit variance",
    "chi_square": "Pearson's chi-square",
    "dof": "degrees of freedom",
    "p_value": "p-value, if places were independent",
    "cramers_v": "Cramer's V",
}


def _count_pairs(first: np.ndarray, second: np.ndarray, rows: Categories, columns: Categories) -> Counter:
    """The places in each pair of categories, with None for a place that has no category."""
    (row, row_labels), (column, column_labels) = rows.read(first), columns.read(second)
    row_labels, column_labels = [None, *row_labels], [None, *column_labels]
    cells, counts = np.unique((row + 1) * len(column_labels) + column + 1, return_counts=True)
    pairs = zip(*np.divmod(cells, len(column_labels)), counts.tolist(), strict=True)
    return Counter({(row_labels[i], column_labels[j]): count for i, j, count in pairs})


def _add(parts: list[Counter]) -> Counter:
    return sum(parts, Counter())


def _table(pairs: Counter, *readers: Categories) -> tuple[np.ndarray, list[list[Any]]]:
    labels = []
    for axis, reader in enumerate(readers):
        labels.append(in_order({*reader.declared, *(pair[axis] for pair in pairs)} - {None}))
        reader.check_count(len(labels[-1]))
    table = np.array([[pairs[row, column] for column in labels[1]] for row in labels[0]], np.int64)
    return table.reshape(len(labels[0]), len(labels[1])), labels


def _test(counts: np.ndarray) -> dict[str, Any]:
    rows, columns, total = counts.sum(axis=1, keepdims=True), counts.sum(axis=0), counts.sum()
    shape = np.count_nonzero(rows), np.count_nonzero(columns)
    if min(shape) < 2:
        raise XlisaError(
            f"The places that both maps cover hold {shape[0]} clusters and {shape[1]} categories, and the "
            "test needs two of each. Check that the maps overlap, or cut the tree into more clusters."
        )
    expected = rows * (columns / total)
    occurs = expected > 0
    residual = (counts - expected) / np.sqrt(np.where(occurs, expected, np.nan))
    chi_square, dof = np.nansum(residual**2), (shape[0] - 1) * (shape[1] - 1)
    # Cochran's rule.
    if expected[occurs].min() < 1 or np.mean(expected[occurs] < 5) > 0.2:
        warn(
            f"{np.sum(expected[occurs] < 5)} of {occurs.sum()} cells expect fewer than 5 places, and the "
            f"least {expected[occurs].min():.2g}, so the chi-square p-value is unreliable. Join rare "
            f"categories, or recut the clusters with a {mention('min_size')}."
        )
    return {
        "counts": counts,
        "expected": expected,
        "residual": residual,
        "adjusted_residual": residual / np.sqrt((1 - rows / total) * (1 - columns / total)),
        "chi_square": chi_square,
        "dof": dof,
        "p_value": stats.chi2.sf(chi_square, dof),
        "cramers_v": np.sqrt(chi_square / total / (min(shape) - 1)),
    }


def crosstab(clusters: xr.Dataset | xr.DataArray, categories: xr.DataArray) -> xr.Dataset:
    """Pearson's chi-square test of the clusters against a categorical map, such as land use.

    The test takes places as independent, and neighbours are not: its p-value is too small, on a large
    raster by far. Read the table and Cramer's V as a description.

    Parameters
    ----------
    clusters : Dataset or DataArray
        The result of `cluster_sequences`, or its map.
    categories : DataArray
        Whole numbers or text on the same coordinates, in any order. Places that are missing in either map are
        left out.

    Returns
    -------
    Dataset
        `counts`, `expected`, `residual` and `adjusted_residual` over `cluster_id` and `category`; an empty
        row or column is kept, with NaN residuals. `chi_square`, `dof`, `p_value` and `cramers_v` are of the
        rows and columns that are not empty, without a continuity correction. If the map's CF flags name its
        codes, the coordinate `category_name` holds the names.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> clusters = xr.DataArray(np.repeat([1, 2], 20), dims="location")
    >>> land = xr.DataArray(np.repeat(["farm", "town"], 20), dims="location")
    >>> round(float(xlisa.crosstab(clusters, land).cramers_v), 6)
    1.0

    References
    ----------
    Yu, Zhang, Wang, Wang and Lu (2025), Sequence analysis of local indicators of spatio-temporal association
    for evolutionary pattern discovery. GIScience & Remote Sensing.
    """
    values = cluster_map(clusters, "clusters")
    layout = find_layout(values.assign_attrs(clusters.attrs))
    (first, rows), (second, columns) = (
        read_map("clusters", values, layout),
        read_map("categories", categories, layout),
    )
    counts, labels = _table(reduce_places(_count_pairs, [first, second], _add, rows, columns), rows, columns)
    variables = {
        name: xr.Variable(_CELLS if np.ndim(value) else (), value, {"long_name": _TITLES[name]})
        for name, value in _test(counts).items()
    }
    nowhere = Layout(xr.DataArray(0), None, ())
    result = build_dataset(nowhere, "crosstab", variables, {"n_places": int(counts.sum())})
    if names := flag_names(cluster_map(categories, "categories")):
        result.coords["category_name"] = ("category", [names.get(each, str(each)) for each in labels[1]])
    return result.assign_coords(dict(zip(_CELLS, labels, strict=True)))
