"""How often one class follows another."""

from __future__ import annotations

import numpy as np
import xarray as xr

from xlisa.cube.build import build_dataset
from xlisa.errors import XlisaError
from xlisa.execution.places import reduce_places
from xlisa.kernels.sequences import GAP
from xlisa.panel.steps import warn_of_absent_steps
from xlisa.sequences.chains import CHAIN, PAIR, describe_chains, row_shares
from xlisa.sequences.reading import Sequences, to_symbols

_NAMES = (*CHAIN, "step_counts", "step_probability", *PAIR)


def _count_moves(history: np.ndarray, classes: int) -> np.ndarray:
    symbols, width = to_symbols(history, classes), GAP + 1
    moves = symbols[:-1] * np.uint8(width) + symbols[1:]
    counts = np.array([np.bincount(step, minlength=width**2) for step in moves])
    return counts.reshape(-1, width, width)[:, :classes, :classes]


def transitions(cube: xr.DataArray) -> xr.Dataset:
    """Count the moves between classes from each step to the next. A lazy cube is computed.

    A move into or out of a step that is no data or undefined is not counted. Every class is kept, and the
    probabilities from one that never occurs are NaN.

    Parameters
    ----------
    cube : DataArray
        A Moran or Getis-Ord cube.

    Returns
    -------
    Dataset
        `counts` and `probability` over `from_class` and `to_class`, for all steps together. `step_counts` and
        `step_probability` are the same for the move into each step but the first.

        `sojourn_time` is the mean number of steps in a stay, 1 / (1 - p), and infinite for a class that is
        never left. `steady_state` is each class's share in the long run. It is NaN unless `n_steady_states`
        is 1: more means that the end depends on the start, and 0 that a class is entered but no move from it
        is seen.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> codes = [[1, 1, 2], [1, 1, 2], [1, 0, 2], [0, 0, 2]]
    >>> cube = xlisa.as_cube(xr.DataArray(codes, dims=("time", "location")))
    >>> float(cube.stlisa.transitions().probability.sel(from_class="HH", to_class="NS"))
    0.4

    References
    ----------
    Rey (2001), Spatial empirics for economic growth and convergence. Geographical Analysis 33.
    """
    sequences = Sequences.of(cube, "transitions", reserved=_NAMES)
    layout, labels = sequences.layout, list(sequences.labels)
    if layout.shape[0] < 2:
        raise XlisaError("This cube has one step, and a transition takes two. Give it a longer cube.")
    warn_of_absent_steps(layout, "the transitions")
    steps = reduce_places(_count_moves, [sequences.only("transitions")], sum, len(labels))
    by_step = (layout.time_dim, *PAIR)
    variables = {
        **describe_chains(steps.sum(axis=0)),
        "step_counts": xr.Variable(by_step, steps, {"long_name": "number of transitions into the step"}),
        "step_probability": xr.Variable(
            by_step, row_shares(steps), {"long_name": "transition probability into the step"}
        ),
    }
    result = build_dataset(layout, "transitions", {}, {"family": sequences.family}, "steps")
    result = result.drop_dims([layout.time_dim], errors="ignore").assign(variables)
    return result.assign_coords({**sequences.time_coords(1), **dict.fromkeys(PAIR, labels)})
