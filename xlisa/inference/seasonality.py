"""How much of a panel's variation over time is its seasonal cycle, judged from a sample."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from xlisa.execution.blocks import Block, Window
from xlisa.execution.choice import runner_for
from xlisa.panel.clock import dates_of
from xlisa.panel.layout import Array, Layout
from xlisa.panel.seasons import calendar_seasons

_PARTS, _YEARS, _PLACES, _LEVEL = 12, 8, 32**2, 0.001


def _share(window: Window, part: np.ndarray, steps: int) -> dict[str, np.ndarray]:
    """The mean over places of the adjusted R squared of the seasons, taken as 0 where F's test fails."""
    values = window.values.reshape(len(part), -1).astype(np.float64)
    valid, members = np.isfinite(values), np.unique(part)[:, None] == part
    counts = members @ valid.astype(np.float64)
    n, seasons = counts.sum(axis=0), np.count_nonzero(counts, axis=0)
    with np.errstate(all="ignore"):
        values = np.where(valid, values - np.where(valid, values, 0).sum(axis=0) / n, 0)
        total = (values**2).sum(axis=0)
        between = ((members @ values) ** 2 / np.maximum(counts, 1)).sum(axis=0)
        within = np.maximum(total - between, 0) / (n - seasons)
        p = special.fdtrc(seasons - 1, n - seasons, between / (seasons - 1) / within)
        shares = np.where(p < _LEVEL, 1 - within * (n - 1) / total, 0)[np.isfinite(p)]
    return {"seasonal_share": np.full(steps, shares.mean() if shares.size else np.nan)}


def _sampled(layout: Layout) -> tuple[np.ndarray, np.ndarray] | None:
    """Each step's part of the year, and the steps that are sampled. None where there are no seasons."""
    seasons = calendar_seasons(dates_of(layout))
    if seasons is None or seasons.count == 1:
        return None
    # One step a month, for adjacent days are too alike to count apart.
    part = seasons.season * min(_PARTS, seasons.count) // seasons.count
    return part, np.sort(np.unique(seasons.cycle * _PARTS + part, return_index=True)[1])[: _YEARS * _PARTS]


def is_sampled_within(layout: Layout, steps: int) -> bool:
    """Whether a record's first steps give the same `seasonal_share` as all of it."""
    sampled = _sampled(layout)
    return sampled is not None and len(sampled[1]) == _YEARS * _PARTS and bool(sampled[1][-1] < steps)


def seasonal_share(values: Array, layout: Layout, *, is_wanted: bool = True) -> dict[str, Array]:
    """The per-step layer `seasonal_share`, NaN unless it `is_wanted`; no layer where there are no seasons."""
    if (sampled := _sampled(layout)) is None:
        return {}
    (part, taken), (steps, rows, columns) = sampled, values.shape
    if not is_wanted or len(taken) < 1.5 * len(np.unique(part)):
        return {"seasonal_share": np.full(steps, np.nan)}
    down = math.ceil(rows / max(math.isqrt(_PLACES), _PLACES // columns))
    across = math.ceil(columns / (_PLACES // math.ceil(rows / down)))
    sample = values[: taken[-1] + 1, down // 2 :: down, across // 2 :: across][taken]
    runner = runner_for(sample)
    (window,) = runner.windows(sample, [Block(*(slice(0, size) for size in sample.shape))])
    found = runner.summary(_share, window, part[taken], steps)
    return runner.gather([found], [steps], {"seasonal_share": np.float64})
