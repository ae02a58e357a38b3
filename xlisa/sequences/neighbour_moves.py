"""The passes that count transitions by the class of the neighbours.

Counts are over (neighbours' class, from, to). One more table at the end is of the bins with no neighbour.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from xlisa.cube.classes import checked_codes
from xlisa.execution.blocks import Block, Window
from xlisa.execution.choice import runner_for
from xlisa.execution.neighbours import NeighbourSums, halo_of
from xlisa.execution.runner import fold
from xlisa.panel.layout import Array
from xlisa.sequences.quantiles import KeyCounts, QuantileSearch, merge_key_counts
from xlisa.weights.neighbourhood import Neighbourhood

# Equal sums differ in the last bits by the order of their terms, so ties need a tolerance.
_ROUNDING = 32 * np.finfo(np.float64).eps


def _reduce(
    function: Callable[..., Any], merge: Callable[..., Any], array: Array, links: Neighbourhood, argument: Any
) -> Any:
    """Merge `function(window, block, links, argument)` over the blocks. Windows hold the next step too."""
    runner = runner_for(array)
    blocking, shared = runner.blocking(array, whole_rows=not links.is_grid), runner.share(links)
    windows = runner.windows(array, blocking, halo_of(links)._replace(after=1))
    calls = [(window, block, shared, argument) for window, block in zip(windows, blocking, strict=True)]
    return runner.result(fold(runner, merge, runner.each(function, calls)))


def _following(window: Window, tile: Block) -> np.ndarray:
    """The values one step after the tile's bins, flat. The last step has none."""
    return window.cut(tile._replace(steps=slice(tile.steps.start + 1, tile.steps.stop + 1))).ravel()


def _tally(
    around: np.ndarray, start: np.ndarray, end: np.ndarray, lag_classes: int, classes: int
) -> np.ndarray:
    """Count by three flat arrays of classes, which are negative where there is none."""
    around, start = around[: len(end)], start[: len(end)]
    cells = (np.where(around < 0, lag_classes, around) * classes + start) * classes + end
    counts = np.bincount(cells[(start >= 0) & (end >= 0)], minlength=(lag_classes + 1) * classes**2)
    return counts.reshape(-1, classes, classes)


def _modal_class(votes: np.ndarray, own: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """The class of most weight. In a tie the bin itself votes with the mean weight; then the lowest wins."""
    total = votes.sum(axis=0)
    slack = _ROUNDING * total
    is_tied = (votes >= votes.max(axis=0) - slack).sum(axis=0) > 1
    votes += (own == np.arange(len(votes))[:, None]) * (is_tied * total / np.maximum(neighbours, 1))
    return np.where(total > 0, (votes >= votes.max(axis=0) - slack).argmax(axis=0), -1)


def _class_moves(window: Window, block: Block, links: Neighbourhood, classes: int) -> np.ndarray:
    # In memory a window is the whole cube, so only the block's part of it is recoded.
    (first, top, left), reach = window.origin, halo_of(links).rows
    rows = slice(max(block.rows.start - reach, top), block.rows.stop + reach)
    part = window.values[
        block.steps.start - first : block.steps.stop + 1 - first, rows.start - top : rows.stop - top
    ]
    codes = Window(checked_codes(part, classes), (block.steps.start, rows.start, left))
    planes = [np.where(codes.values >= 0, np.float32(0), np.float32(np.nan))]
    planes += [codes.values == code for code in range(classes)]
    valid, *of_class = sums = [NeighbourSums(Window(plane, codes.origin), block, links) for plane in planes]
    counts = np.zeros((classes + 1, classes, classes), np.int64)
    for tile, *_ in zip(*(each.tiles() for each in sums), strict=True):
        own, votes = codes.cut(tile).ravel(), np.array([each.totals()[0] for each in of_class])
        around = _modal_class(votes, own, valid.weights()[0])
        counts += _tally(around, own, _following(codes, tile), classes, classes)
    return counts


def count_class_moves(codes: Array, links: Neighbourhood, classes: int) -> np.ndarray:
    """The transitions of a cube, by the neighbours' modal class."""
    return _reduce(_class_moves, sum, codes, links, classes)


def _lagged(
    window: Window, block: Block, links: Neighbourhood
) -> Iterator[tuple[Block, np.ndarray, np.ndarray, np.ndarray]]:
    """Each tile with its values, their lags, and how far rounding may have moved those."""
    sums = NeighbourSums(window, block, links)
    for tile in sums.tiles():
        (total, magnitude), weight = sums.totals(), sums.weights()[1]
        weight = np.where((weight > 0) & np.isfinite(sums.own), weight, np.nan)
        yield tile, sums.own, total / weight, _ROUNDING * magnitude / weight


def _key_counts(
    window: Window, block: Block, links: Neighbourhood, searches: dict[int, QuantileSearch]
) -> dict[int, KeyCounts]:
    return _merge_searches(
        [
            {which: search.key_counts(layers[which]) for which, search in searches.items()}
            for _, *layers in _lagged(window, block, links)
        ]
    )


def _merge_searches(parts: list[dict[int, KeyCounts]]) -> dict[int, KeyCounts]:
    return {which: merge_key_counts([part[which] for part in parts]) for which in parts[0]}


def find_cutoffs(values: Array, links: Neighbourhood, wanted: Sequence[int | np.ndarray]) -> list[np.ndarray]:
    """The cutoffs of the values and of the lags. Each is given, or is a number of quantile classes."""
    searches = {
        i: QuantileSearch(each, values.size) for i, each in enumerate(wanted) if isinstance(each, int)
    }
    while going := {which: search for which, search in searches.items() if not search.is_done}:
        found = _reduce(_key_counts, _merge_searches, values, links, going)
        searches |= {which: search.narrowed(found[which]) for which, search in going.items()}
    return [searches[i].cutoffs() if isinstance(each, int) else each for i, each in enumerate(wanted)]


def _classify(values: np.ndarray, cutoffs: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), np.searchsorted(cutoffs, values), -1)


def _value_moves(window: Window, block: Block, links: Neighbourhood, both: Sequence[np.ndarray]) -> Any:
    cutoffs, lag_cutoffs = both
    return sum(
        _tally(
            _classify(lag - rounding, lag_cutoffs),
            _classify(own, cutoffs),
            _classify(_following(window, tile), cutoffs),
            len(lag_cutoffs) + 1,
            len(cutoffs) + 1,
        )
        for tile, own, lag, rounding in _lagged(window, block, links)
    )


def count_value_moves(values: Array, links: Neighbourhood, cutoffs: Sequence[np.ndarray]) -> np.ndarray:
    """The transitions of a panel, by the class of the lag. `cutoffs` are the values' and the lags'."""
    return _reduce(_value_moves, sum, values, links, tuple(cutoffs))
