"""Transitions conditioned on the neighbours' class, and the test of whether that class matters."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from xlisa.cube.build import LONG_NAMES, build_dataset
from xlisa.cube.classes import is_cube
from xlisa.cube.notices import give_notices
from xlisa.errors import XlisaError, check_integer, option, warn
from xlisa.execution.choice import runner_for
from xlisa.inference.benchmark_stats import valid_counts_of
from xlisa.panel.dims import Dims
from xlisa.panel.layout import Layout
from xlisa.panel.steps import warn_of_absent_steps
from xlisa.panel.values import decode, precision
from xlisa.sequences.chains import CHAIN, PAIR, describe_chains, row_shares
from xlisa.sequences.neighbour_moves import count_class_moves, count_value_moves, find_cutoffs
from xlisa.sequences.reading import labels_of, sequence_family
from xlisa.weights.base import Weights, in_space, pinned, space_links
from xlisa.weights.links import TimeLinks
from xlisa.weights.neighbourhood import Neighbourhood, join_links

_AROUND = "neighbour_class"
_DEFAULT_CLASSES, _MOST_CLASSES = 4, 20
_TEST = {
    "likelihood_ratio": "likelihood-ratio statistic of homogeneity",
    "likelihood_ratio_p": "p-value of the likelihood ratio, if transitions were independent",
    "q": "Pearson's Q of homogeneity",
    "q_p": "p-value of Q, if transitions were independent",
    "dof": "degrees of freedom",
}
_CUTOFFS = {"cutoffs": ("cutoff", "values"), "lag_cutoffs": ("lag_cutoff", "lags")}
_RESERVED = (
    *(_AROUND, *PAIR, *CHAIN, *(f"conditional_{name}" for name in CHAIN), *_TEST),
    *(*_CUTOFFS, *(dim for dim, _ in _CUTOFFS.values()), "n_infinite"),
)


def _weights_of(data: xr.DataArray, weights: object) -> Weights:
    if weights is None:
        own = data.attrs.get("weights") if is_cube(data) else None
        weights = Weights.from_json(own) if own else "queen"
    return in_space(weights, "a transition is conditioned on the neighbours at its first step")


def _classing(names: tuple[str, str], number: object, cutoffs: Any, default: int) -> int | np.ndarray:
    """A number of quantile classes, or the cutoffs that were given."""
    if cutoffs is None:
        return default if number is None else check_integer(names[0], number, low=2, high=_MOST_CLASSES)
    if number is not None:
        raise XlisaError(f"{option(names[0], number)} and {option(names[1])} both set the classes. Give one.")
    try:
        edges = np.array(cutoffs, np.float64, ndmin=1)
    except (TypeError, ValueError):
        edges = np.empty(0)
    usable = edges.ndim == 1 and 0 < edges.size < _MOST_CLASSES and np.isfinite(edges).all()
    if not usable or (np.diff(edges) <= 0).any():
        raise XlisaError(
            f"{option(names[1], cutoffs)} cannot be used. Give 1 to {_MOST_CLASSES - 1} finite numbers in "
            "rising order: the upper bound of each class but the last."
        )
    return edges


def _stacked(layout: Layout, members: Sequence[Any]) -> np.ndarray:
    """The members' arrays along the further axes."""
    return np.reshape(
        members, (*(layout.source.sizes[dim] for dim in layout.extra_dims), *np.shape(members[0]))
    )


def _has_empty_class(counts: np.ndarray) -> list[bool]:
    """Whether some classes of the values are in use and others not, and the same of the lags."""
    used = counts.any(axis=(0, 1)) | counts.any(axis=(0, 2)), counts[:-1].any(axis=(1, 2))
    return [bool(each.any() and not each.all()) for each in used]


def _of_panel(
    layout: Layout, links: Neighbourhood, wanted: Sequence[int | np.ndarray]
) -> tuple[list[np.ndarray], dict[str, xr.Variable]]:
    """Each member's counts, and the variables that only a panel's result has."""
    counts, cutoffs, checked = [], [], []
    for values in layout.split(decode(layout.source)):
        runner = runner_for(values)
        checked.append(runner.result(valid_counts_of(runner, values, runner.blocking(values, light=True))))
        cutoffs.append(find_cutoffs(values, links, wanted))
        edges, lag_edges = cutoffs[-1]
        if not isinstance(wanted[0], int):
            # In single precision 0.1 lies above the cutoff 0.1, unless that is rounded too.
            with np.errstate(over="ignore"):
                edges = edges.astype(precision(layout.source))
        counts.append(count_value_moves(values, links, (edges, lag_edges)))
    infinite = _stacked(layout, [valid.infinite.sum() for valid in checked])
    give_notices({"n_infinite": infinite, "n_sentinel": np.array([valid.sentinels for valid in checked])})
    variables = {}
    for which, (name, (dim, what)) in enumerate(_CUTOFFS.items()):
        title = {"long_name": f"upper bound of each class of the {what} but the last"}
        variables[name] = xr.Variable(
            (*layout.extra_dims, dim), _stacked(layout, [both[which] for both in cutoffs]), title
        )
        if isinstance(wanted[which], int) and any(_has_empty_class(each)[which] for each in counts):
            warn(
                f"Some quantile classes of the {what} hold no transition, as happens where many {what} are "
                f"equal. Ask for fewer classes, or give {option(name)}."
            )
    variables["n_infinite"] = xr.Variable(
        layout.extra_dims, infinite, {"long_name": LONG_NAMES["n_infinite"]}
    )
    return counts, variables


def _homogeneity(counts: np.ndarray, dims: tuple[Hashable, ...]) -> dict[str, xr.Variable]:
    """Bickenbach and Bode's tests, on counts over `dims`, the neighbours' class and `PAIR`."""
    table, starts, pooled = (
        (-3, -2, -1),
        counts.sum(axis=-1, keepdims=True),
        counts.sum(axis=-3, keepdims=True),
    )
    expected = starts * row_shares(pooled)
    expected[expected == 0] = np.nan
    free_rows, free_columns = np.count_nonzero(starts, axis=-3) - 1, np.count_nonzero(pooled, axis=-1) - 1
    free = np.maximum(free_rows[..., 0], 0) * free_columns[..., 0, :]
    dof = free.sum(axis=-1)
    ratio = np.maximum(2 * np.nansum(special.xlogy(counts, counts / expected), axis=table), 0)
    q = np.nansum((counts - expected) ** 2 / expected, axis=table)
    ratio_p, q_p = (special.chdtrc(np.where(dof > 0, dof, np.nan), each) for each in (ratio, q))
    if (dof == 0).any():
        warn(
            "The test of homogeneity is undefined, and its p-values NaN: no class is seen both among "
            "different neighbours and with different outcomes. Check the classes and the weights."
        )
    tested = np.where(free[..., None, :, None] > 0, expected, np.nan)
    few, cells = (tested < 5).sum(axis=table), (tested > 0).sum(axis=table)
    # Cochran's rule.
    if (tested < 1).any() or (5 * few > cells).any():
        warn(
            f"{few.sum():,} of {cells.sum():,} cells expect fewer than 5 transitions, and the least "
            f"{np.nanmin(tested):.2g}, so the p-values of homogeneity are unreliable. Use fewer classes or "
            "more steps, or read the probabilities as a description."
        )
    return {
        name: xr.Variable(dims, value, {"long_name": title})
        for (name, title), value in zip(_TEST.items(), (ratio, ratio_p, q, q_p, dof), strict=True)
    }


def _warn_of_dependence(result: xr.Dataset) -> None:
    """The rates are measured by benchmarks/markov_level.py."""
    if (np.fmin(result["q_p"], result["likelihood_ratio_p"]) <= 0.05).any():
        cause = (
            "In a cube they are not, as neighbourhoods overlap: on persistent noise Q rejects 56 to 90%"
            if "family" in result.attrs
            else "Where neighbours change together they are not: on smooth noise the tests reject about 50%"
        )
        warn(
            f"A test of homogeneity rejects at 0.05, but takes all transitions as independent. {cause} of "
            "the time. Read the probabilities as a description."
        )


def spatial_markov(
    data: xr.DataArray,
    *,
    weights: object = None,
    k: int | None = None,
    m: int | None = None,
    cutoffs: Sequence[float] | None = None,
    lag_cutoffs: Sequence[float] | None = None,
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
) -> xr.Dataset:
    """Count the moves between classes by the class of the neighbours, and test whether that matters.

    A move from one step to the next is conditioned on the neighbours at the first. In a cube their class is
    the one with the most weight. In a tie the bin's own class gains the mean weight of a neighbour, and if a
    tie remains, the lowest code wins. In a panel it is the class of the lag, the neighbours' weighted mean.

    The tests take all transitions as independent. Those of a cube are not, nor those of a panel whose
    neighbours change together, and the p-values are then too small. Lazy input is computed.

    Parameters
    ----------
    data : DataArray
        A Moran or Getis-Ord cube, or a panel of values. Further axes are analysed one by one.
    weights : Weights or {"queen", "rook"}, optional
        Any weights in space. By default a cube's own, and else "queen".
    k, m : int, optional
        For a panel: the number of quantile classes of the values (4 by default) and of the lags (by default
        as many as the values have). Quantiles are of all steps together.
    cutoffs, lag_cutoffs : sequence of float, optional
        In place of `k` and `m`: the upper bound of each class but the last. A bound belongs to its class.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where their names and CF attributes do not tell.

    Returns
    -------
    Dataset
        `counts`, `probability`, `steady_state`, `sojourn_time` and `n_steady_states` of all moves, as in
        `transitions`. A panel's classes are numbered from 1, the lowest. The same five with the prefix
        `conditional_` are for each `neighbour_class`, without the moves of bins that have no valid neighbour.

        `likelihood_ratio` and `q`, with `likelihood_ratio_p`, `q_p` and `dof`, test that the probabilities
        are the same for every `neighbour_class`. A panel adds the bounds of its classes, `cutoffs` and
        `lag_cutoffs`, and `n_infinite`, the number of infinite values, which are taken as missing.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> values = np.random.default_rng(0).normal(size=(10, 20, 20))
    >>> result = xlisa.spatial_markov(xr.DataArray(values, dims=("time", "y", "x")), k=3)
    >>> result.conditional_probability.shape, int(result.dof)
    ((3, 3, 3), 12)

    References
    ----------
    Rey (2001), Spatial empirics for economic growth and convergence, Geographical Analysis 33.

    Bickenbach and Bode (2003), Evaluating the Markov property in studies of economic convergence,
    International Regional Science Review 26.
    """
    layout = Dims(time_dim, x_dim, y_dim).layout(data)
    if layout.shape[0] < 2:
        raise XlisaError(f"{dict(data.sizes)} is one step, and a transition takes two. Give more steps.")
    if taken := [dim for dim in layout.extra_dims if dim in _RESERVED]:
        raise XlisaError(f"The dimension {taken[0]!r} has a name that the result needs. Rename it.")
    chosen = pinned(_weights_of(data, weights), layout)
    links = join_links(space_links(chosen, layout), TimeLinks(), layout.shape[0])
    warn_of_absent_steps(layout, "the transitions")
    attrs, labels = {"weights": chosen.to_json()}, None
    if is_cube(data):
        for name, value in {"k": k, "m": m, "cutoffs": cutoffs, "lag_cutoffs": lag_cutoffs}.items():
            if value is not None:
                raise XlisaError(
                    f"{option(name)} cuts values into classes, and a cube has its own. Leave it out, or give "
                    "the panel."
                )
        attrs["family"] = sequence_family(data)
        labels = list(labels_of(attrs["family"]))
        members = [
            count_class_moves(codes, links, len(labels)) for codes in layout.split(layout.source.variable)
        ]
        of_panel: dict[str, xr.Variable] = {}
    else:
        own = _classing(("k", "cutoffs"), k, cutoffs, _DEFAULT_CLASSES)
        lag = _classing(("m", "lag_cutoffs"), m, lag_cutoffs, own if isinstance(own, int) else len(own) + 1)
        members, of_panel = _of_panel(layout, links, (own, lag))

    counts, dims = _stacked(layout, members), layout.extra_dims
    linked = counts[..., :-1, :, :]
    variables = {
        **{f"conditional_{name}": each for name, each in describe_chains(linked, (*dims, _AROUND)).items()},
        **describe_chains(counts.sum(axis=-3), dims),
        **_homogeneity(linked, dims),
        **of_panel,
    }
    result = build_dataset(layout, "spatial_markov", variables, attrs, "members")
    _warn_of_dependence(result)
    sizes = zip((_AROUND, *PAIR), linked.shape[-3:], strict=True)
    return result.assign_coords({dim: labels or np.arange(1, size + 1) for dim, size in sizes})
