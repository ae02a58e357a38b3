"""New classes from the p-values that a cube already has."""

from __future__ import annotations

from typing import Any

import xarray as xr

from xlisa.cube.build import build_cube, is_subset
from xlisa.cube.classes import classes_of
from xlisa.cube.layers import BIN_LAYERS, LAYERS, layer
from xlisa.cube.notices import step_layers
from xlisa.errors import warn
from xlisa.execution.runner import is_lazy
from xlisa.inference.corrections import SignificanceRule, classify
from xlisa.local.engine.options import recorded
from xlisa.local.notices import give_cube_notices
from xlisa.local.table import null_model_of
from xlisa.panel.layout import find_layout


def reclassify(
    cube: xr.DataArray,
    *,
    alpha: float | None = None,
    correction: str | None = None,
    correction_scope: str | None = None,
) -> xr.DataArray:
    """The cube at another level or under another correction. Nothing new is drawn.

    Parameters
    ----------
    cube : DataArray
        A LISA cube.
    alpha : float, optional
        The level of significance. By default the cube's own.
    correction : {"none", "fdr", "bonferroni", "sidak"}, optional
        The correction, which starts from the raw p-values. By default the cube's own.
    correction_scope : {"cube", "step"}, optional
        Whether all bins are one family of tests, or each step's are. By default the cube's own.

    Returns
    -------
    DataArray
        A new LISA cube with the same p-values, lazy if `cube` is.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.arange(200.0).reshape(2, 10, 10), dims=("time", "y", "x"))
    >>> strict = xlisa.moran(panel, seed=0).stlisa.reclassify(alpha=0.01)
    >>> bool(((strict > 0) == (strict.p_value <= 0.01)).all())
    True

    References
    ----------
    Benjamini and Hochberg (1995), Controlling the false discovery rate. Journal of the Royal Statistical
    Society B 57.
    """
    names, layout = classes_of(cube), find_layout(cube)
    given = {"alpha": alpha, "correction": correction, "correction_scope": correction_scope}
    attrs: dict[Any, Any] = cube.attrs | {name: value for name, value in given.items() if value is not None}
    layers = {name: layer(cube, name, purpose="reclassify") for name in ("p_value", "category")}
    recorded(cube, ["permutations", *given])
    discrete = null_model_of(attrs).is_discrete
    rule = SignificanceRule(attrs["alpha"], attrs["correction"], attrs["correction_scope"])
    attrs["alpha"] = rule.alpha
    if rule.correction != "none" and is_subset(layout):
        warn(
            f"This cube is a subset of the one that was analysed, so the {rule.correction} correction now "
            "runs over another family of tests. To keep the first family, reclassify before cutting."
        )
    held = {name: cube.coords.variables[name] for name in LAYERS if name in cube.coords and name != "n_tests"}
    layers = {name: variable for name, variable in held.items() if name in BIN_LAYERS} | layers
    members = []
    for arrays in zip(*map(layout.split, layers.values()), strict=True):
        members.append(classify(dict(zip(layers, arrays, strict=True)), rule, discrete=discrete))
    classes, bins, found = zip(*members, strict=True)
    renewed = {
        name: layout.join([each[name] for each in bins], attrs=dict(held[name].attrs)) for name in layers
    }
    steps = {name: layout.join([each[name] for each in found], "steps") for name in found[0]}
    held = {name: variable.copy(deep=False) for name, variable in held.items()}
    result = build_cube(layout, layout.join(classes), held | renewed | steps, names, attrs)
    if not is_lazy(result.data):
        of_the_test = ("critical_p", "n_tests", "null_skewness", "null_kurtosis")
        give_cube_notices(
            {name: data for name, data in step_layers(result).items() if name in of_the_test}, attrs
        )
    return result
