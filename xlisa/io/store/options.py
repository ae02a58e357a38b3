"""Checking the options that a stored result records, so that the methods can rely on them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

from xlisa.cube.classes import classes_of
from xlisa.errors import XlisaError, check_choice, check_integer
from xlisa.inference.corrections import SignificanceRule
from xlisa.inference.null_models.base import check_permutations
from xlisa.kernels.inference import ALTERNATIVES

_TEXTS = ("xlisa_result", "time_dim", "y_dim", "x_dim", "extent", "variable", "grid_mapping", "flag_meanings")
_OF_A_TEST = ("alpha", "correction", "correction_scope", "permutations", "alternative")


def _check_cube(classes: xr.DataArray) -> None:
    classes_of(classes)
    attrs = classes.attrs
    # Classes that were made elsewhere come with no test at all.
    if "p_value" in classes.coords or not attrs.keys().isdisjoint(_OF_A_TEST):
        alpha, correction, scope, permutations, alternative = map(attrs.get, _OF_A_TEST)
        SignificanceRule(alpha, correction, scope)  # type: ignore[arg-type]
        check_permutations(permutations)
        check_integer("most_neighbours", attrs.get("most_neighbours", 0), low=0)
        check_choice("alternative", alternative, ALTERNATIVES)


def _check_clusters(attrs: Mapping[Any, Any]) -> None:
    if not re.fullmatch(r"\d{1,18} x \d{1,18} x \d{1,18}", str(attrs.get("extent"))):
        raise XlisaError(f"extent={attrs.get('extent')!r} is not steps x rows x columns.")
    check_choice("family", attrs.get("family"), ("moran", "getis_ord"))
    for name in ("n_clusters", "elbow_clusters", "n_places"):
        check_integer(name, attrs.get(name), low=1)
    # recut makes an array of this length.
    check_integer("n_steps", attrs.get("n_steps"), low=1, high=2**24)
    for name, kind in (("method", str), ("min_size", int | float), ("cut_height", int | float)):
        if not isinstance(attrs.get(name), kind):
            raise XlisaError(f"{name}={attrs.get(name)!r} is missing, or of the wrong type.")


def check_options(dataset: xr.Dataset, source: str) -> None:
    """Refuse a result whose record of its axes, its test or its tree is damaged."""
    try:
        for attrs in (dataset.attrs, *(variable.attrs for variable in dataset.variables.values())):
            for name in _TEXTS:
                if not isinstance(attrs.get(name, ""), str):
                    raise XlisaError(f"{name}={attrs[name]!r} is not text.")
        result = dataset.attrs.get("xlisa_result", "cube")
        if result == "cluster_sequences":
            _check_clusters(dataset.attrs)
        elif "lisa" in dataset.data_vars and result in ("cube", "emerging_hotspots", "local_outliers"):
            _check_cube(dataset["lisa"])
    except XlisaError as error:
        cause = str(error).partition(". ")[0].rstrip(".")
        raise XlisaError(
            f"The attributes of {source} are damaged: {cause:.200}. Compute the result again, or read its "
            "values with xarray."
        ) from error
