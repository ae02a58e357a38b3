"""The work on one block: its anomalies, their neighbourhood means, and the moments of either."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xlisa.anomalies.baseline import Baseline
from xlisa.execution.blocks import Block, Window
from xlisa.execution.neighbours import NeighbourSums, halo_of
from xlisa.kernels import seasonal
from xlisa.kernels.seasonal import SeasonMoments
from xlisa.weights.neighbourhood import Neighbourhood


class Normals(NamedTuple):
    """The baseline's means on an area and its halo."""

    seasons: np.ndarray
    mean: np.ndarray  # a map for each season, and last one of NaN


class Spreads(NamedTuple):
    """The moments of the baseline's anomalies, or of their neighbourhood means, on an area."""

    seasons: np.ndarray
    moments: SeasonMoments


def slots_of(held: np.ndarray, seasons: np.ndarray) -> np.ndarray:
    """Where each season lies among those that are held, or -1."""
    slots = np.searchsorted(held, seasons)
    return np.where(held[np.minimum(slots, len(held) - 1)] == seasons, slots, -1)


def flat(values: np.ndarray) -> np.ndarray:
    """(steps, places), in the one layout that kernels are compiled for."""
    return np.require(values, requirements=["C", "W", "A"]).reshape(len(values), -1)


def _with_halo(window: Window, block: Block, links: Neighbourhood | None) -> Window:
    """In memory a window is the whole panel. This is the part that the block's neighbourhoods cover."""
    (first, top, left), reach = window.origin, halo_of(links).rows if links else 0
    rows = slice(max(block.rows.start - reach, top), block.rows.stop + reach)
    steps = slice(block.steps.start - first, block.steps.stop - first)
    values = window.values[steps, rows.start - top : rows.stop - top]
    return Window(values, (block.steps.start, rows.start, left))


def departures(
    window: Window, block: Block, seasons: np.ndarray, normals: Normals, links: Neighbourhood | None
) -> np.ndarray:
    """The block's anomalies; with `links`, their weighted mean over each bin and its valid neighbours."""
    values, origin = _with_halo(window, block, links)
    anomalies = normals.mean.take(slots_of(normals.seasons, seasons), axis=0).reshape(values.shape)
    np.subtract(values, anomalies, out=anomalies)
    if links is None:
        return anomalies
    sums, lags = (
        NeighbourSums(Window(anomalies, origin), block, links),
        np.empty(block.shape, anomalies.dtype),
    )
    for tile in sums.tiles():
        out = lags[tile.within(block)].reshape(-1)
        seasonal.neighbourhood_means(sums.total(), sums.weights()[1], sums.own, sums.own_weights(), out)
    return lags


def _no_moments(slots: int, places: int, *, with_squares: bool) -> SeasonMoments:
    shape = (slots, places)
    return SeasonMoments(
        np.zeros(shape, np.int32), np.zeros(shape), np.zeros(shape if with_squares else (0, 0))
    )


def add_blocks(
    before: SeasonMoments | None,
    windows: Sequence[Window],
    blocks: Sequence[Block],
    held: np.ndarray,
    baseline: Baseline,
    links: Neighbourhood | None,
    normals: Normals | None,
) -> SeasonMoments | None:
    """Add the baseline's values to the moments of the seasons `held`; with `normals`, their departures."""
    # A scheduler may run a task twice, so its input must stay as it is.
    moments = before and SeasonMoments(*map(np.copy, before))
    for window, block in zip(windows, blocks, strict=True):
        seasons = baseline.past.season[block.steps]
        if normals is None:
            values = flat(_with_halo(window, block, links).values)
        else:
            values = flat(departures(window, block, seasons, normals, links))
        moments = moments or _no_moments(len(held), values.shape[1], with_squares=normals is not None)
        seasonal.add_steps(values, slots_of(held, seasons), moments)
    return moments


def _pooled(moments: SeasonMoments, seasons: np.ndarray, baseline: Baseline) -> SeasonMoments:
    if not baseline.reach:
        return moments
    pooled = _no_moments(len(seasons), moments.mean.shape[1], with_squares=bool(moments.squares.size))
    seasonal.pool_seasons(moments, slots_of(baseline.around(seasons), baseline.nearby[seasons]), pooled)
    return pooled


def finish_normals(
    moments: SeasonMoments, seasons: np.ndarray, baseline: Baseline, dtype: np.dtype
) -> Normals:
    size, mean, _ = _pooled(moments, seasons, baseline)
    normals = np.full((len(seasons) + 1, mean.shape[1]), np.nan, dtype)
    np.copyto(normals[:-1], mean, "same_kind", size > 0)
    return Normals(seasons, normals)


def finish_spreads(moments: SeasonMoments, seasons: np.ndarray, baseline: Baseline) -> Spreads:
    return Spreads(seasons, _pooled(moments, seasons, baseline))
