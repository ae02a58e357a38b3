"""The `Weights` value, its constructors and JSON, and the functions through which the package reads it."""

from __future__ import annotations

import json
import zlib
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from xlisa.errors import XlisaError, check_choice, check_integer, mention, option
from xlisa.panel.layout import Layout
from xlisa.weights.adjacency import Adjacency
from xlisa.weights.contiguity import Contiguity
from xlisa.weights.custom import CustomStencil, check_stencil
from xlisa.weights.distance import KERNELS, MAX_NEAREST, Nearest, WithinRadius, check_power
from xlisa.weights.limits import MAX_STENCIL, MAX_STEPS, MAX_TEXT, check_link_count
from xlisa.weights.links import Links, TimeLinks
from xlisa.weights.packing import unpack_ids, unpack_links
from xlisa.weights.radius import parse_radius
from xlisa.weights.rule import WeightsRule, call_text
from xlisa.weights.stencils import Wrap, check_wrap

JSON_FORMAT = 1
SCHEMES = ("contemporaneous", "lagged", "full")
DIRECTIONS = ("both", "past")
ACROSS_TIME = mention("across_time", ".across_time()")


@dataclass(frozen=True, eq=False, repr=False)
class Weights:
    """Which bins are a bin's neighbours: an immutable value that can be compared, hashed and saved.

    Make one with `queen`, `rook`, `distance_band`, `inverse_distance`, `kernel`, `knn`, `stencil` or `graph`.

    Examples
    --------
    >>> import xlisa
    >>> xlisa.rook(2).across_time(1, direction="past")
    rook(2).across_time(1, direction='past')
    """

    _rule: WeightsRule
    _time: TimeLinks | None = None

    def __post_init__(self) -> None:
        if not isinstance(self._rule, WeightsRule):
            raise XlisaError(
                "Weights are made by a constructor, such as xlisa.queen() or xlisa.graph(source)."
            )

    def across_time(
        self, steps: int = 1, *, scheme: str = "contemporaneous", direction: str = "both"
    ) -> Weights:
        """The same weights, reaching also to other steps. This replaces any earlier reach in time.

        Parameters
        ----------
        steps : int
            Every step from 1 to `steps` away is linked. 0 states that there are no neighbours in time.
        scheme : {"contemporaneous", "lagged", "full"}
            "contemporaneous": a bin's neighbours now, and its own place at the other steps.
            "lagged": its neighbours and its own place at the other steps only. "full": all of those.
        direction : {"both", "past"}
            "both" links earlier and later steps, "past" only earlier ones.

        Returns
        -------
        Weights
            New weights. A place's link to itself at another step has the weight 1.

        Examples
        --------
        >>> import xlisa
        >>> xlisa.queen().across_time(1, scheme="full", direction="past")  # ArcGIS's neighbours in time
        queen().across_time(1, scheme='full', direction='past')

        References
        ----------
        Wang and Lam (2020), Extending Getis-Ord statistics to account for local space-time autocorrelation in
        spatial panel data. The Professional Geographer 72(3).
        """
        time = TimeLinks(
            check_integer("steps", steps, low=0, high=MAX_STEPS),
            check_choice("scheme", scheme, SCHEMES),
            check_choice("direction", direction, DIRECTIONS),
        )
        if time.steps == 0 and time.scheme == "lagged":
            raise XlisaError(
                'across_time(0, scheme="lagged") leaves no neighbours, since lagged ones lie only at other '
                "steps. Give at least one step, or another scheme."
            )
        return Weights(self._rule, time)

    def to_json(self) -> str:
        """Text from which `Weights.from_json` makes an equal value.

        Returns
        -------
        str
            The text that a result keeps in its attribute `weights`.

        Examples
        --------
        >>> import json, xlisa
        >>> json.loads(xlisa.queen().across_time(2).to_json())["time"]["steps"]
        2
        """
        return self._json

    @staticmethod
    def from_json(text: str) -> Weights:
        """Read the text of `to_json`. It is checked as data, and nothing in it is run.

        Parameters
        ----------
        text : str
            The result of `to_json`, or a result's attribute `weights`.

        Returns
        -------
        Weights
            A value equal to the one that wrote the text.

        Examples
        --------
        >>> import xlisa
        >>> xlisa.Weights.from_json(xlisa.knn(8).to_json())
        knn(8)
        """
        try:
            return _read_json(text)
        except (ValueError, TypeError, OverflowError, RecursionError, zlib.error) as error:
            raise XlisaError(
                f"The text does not describe weights: {str(error)[:300].rstrip('.')}. "
                "Give the unchanged result of Weights.to_json()."
            ) from error

    @cached_property
    def _json(self) -> str:
        time = {} if self._time is None else {"time": asdict(self._time)}
        return json.dumps({"format": JSON_FORMAT, **self._rule.describe(), **time}, separators=(",", ":"))

    def __eq__(self, other: object) -> bool:
        return self._json == other._json if isinstance(other, Weights) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._json)

    def __reduce__(self) -> tuple[Any, tuple[str]]:
        return Weights.from_json, (self._json,)

    def __repr__(self) -> str:
        if self._time is None:
            return repr(self._rule)
        steps, scheme, direction = self._time.steps, self._time.scheme, self._time.direction
        time = call_text("across_time", steps, scheme=(scheme, SCHEMES[0]), direction=(direction, "both"))
        return f"{self._rule!r}.{time}"


def queen(order: int = 1, *, wrap: Wrap = "auto") -> Weights:
    """Neighbours that share an edge or a corner, each with weight 1.

    Parameters
    ----------
    order : int
        How many such moves away a neighbour may be. The lower orders are included.
    wrap : "auto" or bool
        Whether the east and west edges are joined. "auto" joins them where the longitudes go right round.

    Returns
    -------
    Weights
        To give to a statistic as `weights=`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.arange(25.0).reshape(5, 5), dims=("y", "x"))
    >>> cube = xlisa.moran(panel, weights=xlisa.queen(), seed=0)
    >>> round(float(cube.lag[0, 0]), 2)  # the mean of the corner's neighbours: 1, 5 and 6
    4.0
    """
    return Weights(Contiguity.of("queen", order, wrap))


def rook(order: int = 1, *, wrap: Wrap = "auto") -> Weights:
    """Neighbours that share an edge, each with weight 1.

    Parameters
    ----------
    order, wrap
        As for `queen`.

    Returns
    -------
    Weights
        To give to a statistic as `weights=`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.arange(25.0).reshape(5, 5), dims=("y", "x"))
    >>> cube = xlisa.moran(panel, weights=xlisa.rook(), seed=0)
    >>> round(float(cube.lag[0, 0]), 2)  # the mean of the corner's neighbours: 1 and 5
    3.0
    """
    return Weights(Contiguity.of("rook", order, wrap))


def distance_band(radius: str | float) -> Weights:
    """Every bin within `radius`, that distance included, with weight 1.

    Distances are between the centres of cells, or the centroids of shapes.

    Parameters
    ----------
    radius : str or float
        A length on the ground ("5 km"), a number of cells ("3 cells"), or a number in the coordinates' units.

    Returns
    -------
    Weights
        To give to a statistic as `weights=`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.arange(25.0).reshape(5, 5), dims=("y", "x"))
    >>> cube = xlisa.moran(panel, weights=xlisa.distance_band("2 cells"), seed=0)
    >>> round(float(cube.lag[0, 0]), 2)  # the mean of 1, 2, 5, 6 and 10
    4.8
    >>> xlisa.distance_band("5km")
    distance_band('5 km')
    """
    return Weights(WithinRadius(parse_radius(radius)))


def inverse_distance(radius: str | float, *, power: float = 1) -> Weights:
    """Every bin within `radius`, with weight 1 / distance^power.

    The distance is in metres for any radius on the ground, and otherwise in the radius's own unit.

    Parameters
    ----------
    radius : str or float
        As for `distance_band`.
    power : float
        How steeply the weight falls, up to 10.

    Returns
    -------
    Weights
        To give to a statistic as `weights=`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.arange(25.0).reshape(5, 5), dims=("y", "x"))
    >>> cube = xlisa.moran(panel, weights=xlisa.inverse_distance("1.5 cells", power=2), seed=0)
    >>> round(float(cube.lag[0, 0]), 2)  # (1 + 5 + 6 / 2) / 2.5
    3.6
    """
    return Weights(WithinRadius(power=check_power(power), radius=parse_radius(radius)))


def kernel(radius: str | float, *, function: str = "gaussian") -> Weights:
    """Every bin within `radius`, with weight K(distance / radius).

    Gi* gives the bin itself the weight K(0).

    Parameters
    ----------
    radius : str or float
        As for `distance_band`.
    function : str
        K, as in libpysal: "gaussian", "triangular", "parabolic", "bisquare", "cosine", "exponential" or
        "boxcar".

    Returns
    -------
    Weights
        To give to a statistic as `weights=`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.arange(25.0).reshape(5, 5), dims=("y", "x"))
    >>> cube = xlisa.moran(panel, weights=xlisa.kernel("2 cells", function="triangular"), seed=0)
    >>> round(float(cube.lag[0, 0]), 2)  # 1 and 5 weigh 0.5 each, and 6 weighs 0.29
    3.68
    """
    return Weights(WithinRadius(parse_radius(radius), function=check_choice("function", function, KERNELS)))


def knn(k: int) -> Weights:
    """The `k` nearest bins, and all that tie with the k-th, with weight 1.

    Distances are great circles for longitudes and latitudes, and otherwise in the coordinates' units. On a
    grid this is a stencil, so a cell at an edge or by a hole has fewer neighbours, not further ones.

    Parameters
    ----------
    k : int
        The number of neighbours, not counting the bin itself.

    Returns
    -------
    Weights
        To give to a statistic as `weights=`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.arange(25.0).reshape(5, 5), dims=("y", "x"))
    >>> cube = xlisa.moran(panel, weights=xlisa.knn(4), seed=0)
    >>> round(float(cube.lag[0, 0]), 2)  # of its four nearest cells, the corner has only 1 and 5
    3.0
    """
    return Weights(Nearest(check_integer("k", k, low=1, high=MAX_NEAREST)))


def stencil(array: ArrayLike, *, wrap: Wrap = "auto") -> Weights:
    """Weights on a grid, drawn as on a map: north at the top, west on the left, the bin in the middle.

    Parameters
    ----------
    array : array_like
        A two-dimensional array with odd sides, of weights that are zero or positive. The centre is Gi*'s
        weight for the bin itself (0 stands for the largest weight); the other statistics drop it.
    wrap : "auto" or bool
        As for `queen`.

    Returns
    -------
    Weights
        To give to a statistic as `weights=`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.arange(25.0).reshape(5, 5), dims=("y", "x"))
    >>> east = xlisa.stencil([[0, 0, 0], [0, 0, 1], [0, 0, 0]])
    >>> xlisa.moran(panel, weights=east, seed=0).lag[0].values.tolist()
    [1.0, 2.0, 3.0, 4.0, nan]
    """
    return Weights(CustomStencil(check_stencil(array), check_wrap(wrap)))


def graph(source: Any) -> Weights:
    """Weights on places, from a graph made elsewhere.

    Parameters
    ----------
    source : Graph, W, sparse matrix or path
        A libpysal `Graph` or `W`, a square scipy sparse matrix, or the path of a .gal or .gwt file. Row i
        holds the weights of place i's neighbours, and the diagonal is Gi*'s weight for the place itself. A
        graph with ids is matched to the panel's location labels, which may be in another order or a subset. A
        sparse matrix has no ids, and goes by position.

    Returns
    -------
    Weights
        To give to a statistic as `weights=`.

    Examples
    --------
    >>> import scipy.sparse, xarray as xr, xlisa
    >>> line = xlisa.graph(scipy.sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(4, 4)))
    >>> xlisa.moran(xr.DataArray([1.0, 2, 4, 8], dims="location"), weights=line, seed=0).lag.values.tolist()
    [2.0, 2.5, 5.0, 4.0]
    """
    from xlisa.weights.sources import read_graph

    return Weights(read_graph(source))


def _packed_graph(places: int, counts: str, offsets: str, weights: Any, own: Any, **ids: str) -> Weights:
    return Weights(Adjacency(unpack_links(places, counts, offsets, weights, own), unpack_ids(ids, places)))


def _listed_stencil(array: Any, wrap: Any) -> Weights:
    # NumPy would widen every cell to the longest text among them.
    if not all(isinstance(cell, int | float) for row in array for cell in row):
        raise ValueError("a stencil holds only numbers")
    return stencil(array, wrap=wrap)


_KINDS: dict[str, Callable[..., Weights]] = {
    "queen": queen,
    "rook": rook,
    "distance_band": distance_band,
    "inverse_distance": inverse_distance,
    "kernel": kernel,
    "knn": knn,
    "stencil": _listed_stencil,
    "graph": _packed_graph,
}


def _read_json(text: str) -> Weights:
    """The text goes through the public constructors, and so through their checks."""
    if not isinstance(text, str):
        raise ValueError(f"a {type(text).__name__} is not text")
    if len(text) > MAX_TEXT or text.count(",") > MAX_STENCIL + 16:
        raise ValueError(f"at {len(text):,} characters it holds more than any weights do")
    fields = json.loads(text)
    if not isinstance(fields, dict):
        raise ValueError("it is not a JSON object")
    if (found := fields.pop("format", None)) != JSON_FORMAT:
        raise ValueError(f"its format is {found!r:.20}, and this version of xlisa reads format {JSON_FORMAT}")
    make, time = _KINDS[check_choice("kind", fields.pop("kind", None), _KINDS)], fields.pop("time", None)
    weights = make(**fields)
    return weights if time is None else weights.across_time(**time)


def as_weights(value: object) -> Weights:
    """What a `weights=` option was given, as `Weights`."""
    if isinstance(value, Weights):
        return value
    if isinstance(value, str) and value in ("queen", "rook"):
        return queen() if value == "queen" else rook()
    if any(kind.__module__.startswith(("libpysal.", "scipy.sparse")) for kind in type(value).__mro__):
        return graph(value)
    given = repr(value[:80]) if isinstance(value, str) else f"<{type(value).__name__}>"
    raise XlisaError(
        f"weights={given} is not known. Choose from 'queen', 'rook', or the result of a constructor such as "
        'xlisa.distance_band("5 km"), xlisa.knn(6), xlisa.stencil(array) or xlisa.graph(source).'
    )


def time_links(weights: Weights) -> TimeLinks | None:
    """The reach in time, or None where `across_time` was never called."""
    return weights._time


def in_space(value: object, reason: str) -> Weights:
    """`as_weights`, for a method that cannot use links across time, for the given reason."""
    weights = as_weights(value)
    if weights._time is not None and weights._time.steps:
        raise XlisaError(f"The weights {weights!r} reach across time, and {reason}. Leave out {ACROSS_TIME}.")
    return weights


def space_links(weights: Weights, layout: Layout) -> Links:
    """The links in space on one panel, if they can also be joined across time. Only coordinates are read."""
    if not layout.space_dims:
        raise XlisaError(
            f"The panel's dimensions {list(layout.source.dims)} hold no space, so its bins have no "
            f"neighbours. Give a grid or a panel of places, and name unusual axes with {option('x_dim')} and "
            f"{option('y_dim')}."
        )
    links = weights._rule.on_grid(layout) if layout.is_grid else weights._rule.on_places(layout)
    if (time := weights._time) is not None:
        of_neighbours, of_own_place = time.lags(layout.shape[0])
        check_link_count(len(of_neighbours) * len(links.weight) + len(of_own_place) * len(links.own), weights)
    return links


def pinned(weights: Weights, layout: Layout) -> Weights:
    """Weights that stay right on a subset: a graph that goes by position takes the panel's labels."""
    rule = weights._rule.pinned(layout)
    return weights if rule is weights._rule else Weights(rule, weights._time)


def is_symmetric(weights: Weights) -> bool:
    """Whether weights of this kind link i to j as they link j to i, on every panel."""
    return weights._rule.symmetric
