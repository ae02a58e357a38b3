"""Local outliers: the Moran classes that each place has ever held."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark
from xlisa.cube.classes import NO_DATA, as_codes, class_names, flag_attrs
from xlisa.execution.places import map_places
from xlisa.inference.null_models.base import Permutations
from xlisa.local.statistics.moran import moran
from xlisa.panel.dims import Dims
from xlisa.panel.layout import find_layout
from xlisa.trends.histories import CubeOptions, cube_of, with_cube
from xlisa.trends.series import checked_layout, join_maps
from xlisa.weights.base import Weights

_CLASSES = {code: name for code, name in class_names("moran").items() if code > 0}
_COUNTS = {code: f"n_{name.replace('-', '_')}" for code, name in _CLASSES.items()}
_MULTIPLE = 5
_TYPES = {
    0: "never significant",
    **{code: f"only {name}" for code, name in _CLASSES.items()},
    _MULTIPLE: "multiple types",
    NO_DATA: "no data",
}


def _histories(classes: np.ndarray) -> dict[str, np.ndarray]:
    counts = {name: (classes == code).sum(axis=0, dtype=np.int32) for code, name in _COUNTS.items()}
    tested = (classes >= 0).sum(axis=0, dtype=np.int32)
    kinds = sum((count > 0).astype(np.int8) for count in counts.values())
    kind = np.where(tested == 0, NO_DATA, np.where(kinds > 1, _MULTIPLE, classes.max(axis=0)))
    return {"outlier_type": kind, **counts, "n_valid": tested}


def local_outliers(
    data: xr.DataArray,
    *,
    weights: Weights | str | None = None,
    benchmark: Benchmark | None = None,
    permutations: Permutations | None = None,
    alternative: str | None = None,
    alpha: float | None = None,
    correction: str | None = None,
    correction_scope: str | None = None,
    null: str | None = None,
    seed: int | None = None,
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> xr.Dataset:
    """Each place's history under space-time Moran: never significant, only one class, or several.

    On a panel this runs `moran` first, on the prism of `emerging_hotspots`, with `benchmark="pooled"` and
    `correction="fdr"`: uncorrected, most places of a long panel would be significant at some step by
    chance. A Moran cube keeps its classes, unless `alpha` or a correction is given.

    Parameters
    ----------
    data : DataArray
        A panel, or a Moran cube.
    weights : Weights or {"queen", "rook"}, optional
        Which bins are neighbours; by default queen. Weights that say nothing of time get the full prism over
        the present and one past step.
    benchmark : str, label, slice or DataArray, optional
        As for `moran`. By default "pooled".
    permutations, alternative, alpha, correction_scope, null, seed
        As for `moran`.
    correction : {"none", "fdr", "bonferroni", "sidak"}, optional
        The correction for the many tests; "fdr" by default.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where their names and CF attributes do not tell.

    Returns
    -------
    Dataset
        `outlier_type` (0 never significant, 1 only high-high, 2 only low-low, 3 only low-high, 4 only
        high-low, 5 multiple types, -1 no data), the number of steps in each class, `n_valid`, and the cube as
        `lisa`.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> codes = [[1, 1, 2], [1, 1, 2], [1, 0, 2], [0, 0, 2]]
    >>> cube = xlisa.as_cube(xr.DataArray(codes, dims=("time", "location")))
    >>> xlisa.local_outliers(cube).outlier_type.values.tolist()
    [1, 1, 2]

    References
    ----------
    Anselin (1995), Local indicators of spatial association: LISA. Geographical Analysis 27.

    Esri, "How Local Outlier Analysis works", ArcGIS Pro documentation.
    """
    dims = Dims(time_dim, x_dim, y_dim)
    asked = CubeOptions(
        weights, benchmark, permutations, alternative, alpha, correction, correction_scope, null, seed
    )
    layout = checked_layout(data, dims, 2, "A history of classes")
    layout = find_layout(cube_of(layout, moran, {"benchmark": "pooled", "correction": "fdr"}, asked, dims))
    dtypes = {"outlier_type": np.int8, **dict.fromkeys((*_COUNTS.values(), "n_valid"), np.int32)}
    found = [
        map_places(_histories, [codes], dtypes) for codes in layout.split(as_codes(layout.source.variable))
    ]
    described = {
        "outlier_type": {
            "long_name": "Moran classes held through time",
            **flag_attrs(_TYPES, nodata=NO_DATA),
        },
        **{_COUNTS[code]: f"number of {name} steps" for code, name in _CLASSES.items()},
        "n_valid": "number of steps with a test",
    }
    return with_cube(layout, "local_outliers", join_maps(layout, found, described), {})
