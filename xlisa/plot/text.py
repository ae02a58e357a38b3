"""Titles and labels of figures."""

from __future__ import annotations

import textwrap
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr

from xlisa.panel.labels import labels_of

LETTERS_PER_INCH = 11.5
"""Of text at 10 points, with a margin for capitals and digits."""


def plain(text: object, inches: float | None = None) -> str:
    """Text that matplotlib shows as it is, wrapped to a width. Between two `$` it would read a formula."""
    words = str(text)
    if inches is not None:
        width = max(10, int(inches * LETTERS_PER_INCH * 10 / mpl.rcParams["font.size"]))
        words = "\n".join(textwrap.fill(line, width, break_on_hyphens=False) for line in words.splitlines())
    return words.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else words


def quantity(name: Hashable | None, attrs: Mapping[Any, Any]) -> str:
    """What a variable holds, with its units."""
    described = attrs.get("long_name")
    # A multi-band GeoTIFF puts the names of all its bands there.
    words = described if isinstance(described, str) else str("value" if name is None else name)
    units = str(attrs.get("units", ""))
    return words if units in ("", "1") else f"{words} ({units})"


def titles_of(dim: Hashable, values: Iterable[Any], *, is_time: bool) -> list[str]:
    """Labels that can stand alone: a bare number is named, unless it is plainly a year."""
    items = list(values)
    labels = labels_of(items)
    if all(isinstance(item, int | float | np.integer | np.floating) for item in items) and not (
        is_time and all(1000 <= item < 3000 for item in items)
    ):
        return [f"{dim} {label}" for label in labels]
    return labels


def cluster_labels(result: xr.DataArray | xr.Dataset) -> dict[int, str]:
    """Each sequence cluster's number and description; none if the result does not hold them."""
    if not isinstance(result, xr.Dataset) or not {"description", "cluster_id"} <= set(result.variables):
        return {}
    pairs = zip(np.ravel(result["cluster_id"]).tolist(), np.ravel(result["description"]), strict=True)
    return {number: f"{number}: {words}" for number, words in pairs}


def rule_of(attrs: Mapping[Any, Any]) -> str:
    """The rule by which a result calls something significant; empty if it records none."""
    if "alpha" not in attrs:
        return ""
    names = {"fdr": "FDR", "bonferroni": "Bonferroni", "sidak": "Šidák"}
    correction, alpha = names.get(str(attrs.get("correction"))), f"{float(attrs['alpha']):g}"
    rule = f"{correction} at {alpha}" if correction else f"p ≤ {alpha}"
    alternative = attrs.get("alternative", "two-sided")
    return rule if alternative == "two-sided" else f"{rule}, {alternative}"
