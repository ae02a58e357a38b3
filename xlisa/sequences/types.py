"""Each place's shares of the classes, and the type of its sequence."""

from __future__ import annotations

import numpy as np
import xarray as xr

from xlisa.cube.build import build_dataset
from xlisa.cube.classes import NO_DATA, NOT_SIGNIFICANT, UNDEFINED, checked_codes, class_names, flag_attrs
from xlisa.errors import check_flag
from xlisa.execution.places import map_places
from xlisa.sequences.reading import LABELS, Sequences

_NONE_DOMINANT = 5
_SIMPLE, _COMPOSITE = 1, 2
_SHARES = tuple(f"{label.lower()}_share" for label in LABELS)


def _describe(history: np.ndarray, classes: int, significant_only: bool) -> dict[str, np.ndarray]:
    codes = checked_codes(history, classes)
    counts = np.array([(codes == code).sum(axis=0, dtype=np.int32) for code in range(classes)])
    valid = counts.sum(axis=0, dtype=np.int32)
    blank = np.where((codes == UNDEFINED).any(axis=0), UNDEFINED, NO_DATA)
    commonest = counts.argmax(axis=0)
    dominant = np.where(2 * counts.max(axis=0) > valid, commonest, _NONE_DOMINANT)
    if significant_only:
        dominant[commonest == NOT_SIGNIFICANT] = _NONE_DOMINANT
    kind = np.where(np.count_nonzero(counts[1:], axis=0) > 1, _COMPOSITE, _SIMPLE)
    shares = (counts / np.where(valid > 0, valid, np.nan)).astype(np.float32)
    return {
        "dominant": np.where(valid > 0, dominant, blank).astype(np.int8),
        "sequence_type": np.where(valid > 0, kind, blank).astype(np.int8),
        **dict(zip(_SHARES, shares, strict=False)),
        "n_valid": valid,
    }


def sequence_types(cube: xr.DataArray, *, significant_only: bool = False) -> xr.Dataset:
    """Describe each place's sequence, after Yu et al. A lazy cube gives a lazy result.

    Steps that are no data or undefined are left out. A place with no other step is undefined (-2) if any
    of its steps is, and else no data (-1).

    Parameters
    ----------
    cube : DataArray
        A Moran or Getis-Ord cube.
    significant_only : bool
        Yu et al.'s rule: only a significant class can be dominant. By default "not significant" can be too.

    Returns
    -------
    Dataset
        Maps of `dominant`, the class that holds over half of the steps, or 5 if none does; `sequence_type`,
        which is 1 (simple) with at most one significant class and else 2 (composite); each class's share of
        the steps, as `ns_share`, `hh_share`, `ll_share`, `lh_share` and `hl_share`; and `n_valid`, the number
        of steps with a class. For Getis-Ord, hot is HH and cold is LL, and there is no LH or HL.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> codes = [[1, 1, 2], [1, 1, 2], [1, 0, 2], [0, 0, 2]]
    >>> cube = xlisa.as_cube(xr.DataArray(codes, dims=("time", "location")))
    >>> cube.stlisa.sequence_types().dominant.values.tolist()
    [1, 5, 2]

    References
    ----------
    Yu, Zhang, Wang, Wang and Lu (2025), Sequence analysis of local indicators of spatio-temporal association
    for evolutionary pattern discovery. GIScience & Remote Sensing.
    """
    significant_only = check_flag("significant_only", significant_only)
    reserved = ("dominant", "sequence_type", "n_valid", *_SHARES)
    sequences = Sequences.of(cube, "sequence_types", reserved=reserved)
    layout, classes, names = sequences.layout, len(sequences.labels), class_names(sequences.family)
    kinds = {_SIMPLE: "simple", _COMPOSITE: "composite", NO_DATA: "no data", UNDEFINED: "undefined"}
    dominants = names | {_NONE_DOMINANT: "no dominant class"}
    layers = {
        "dominant": (np.int8, "class of over half of the steps", flag_attrs(dominants, nodata=NO_DATA)),
        "sequence_type": (np.int8, "type of sequence", flag_attrs(kinds, nodata=NO_DATA)),
        **{
            _SHARES[code]: (np.float32, f"share of the steps that are {names[code]}", {"units": "1"})
            for code in range(classes)
        },
        "n_valid": (np.int32, "number of steps with a class", {}),
    }
    dtypes = {name: dtype for name, (dtype, _, _) in layers.items()}
    members = [
        map_places(_describe, [member], dtypes, classes, significant_only) for member in sequences.members
    ]
    variables = {
        name: layout.join([member[name] for member in members], "places", {"long_name": title, **attrs})
        for name, (_, title, attrs) in layers.items()
    }
    options = {"family": sequences.family, "significant_only": int(significant_only)}
    return build_dataset(layout, "sequence_types", variables, options)
