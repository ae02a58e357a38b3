"""Anomalies and their test, written out as the manual states them."""

import numpy as np
import pandas as pd
from scipy import ndimage, stats

from tests.support import grid


def months(years, *shape, seed=0, missing=0.0, start="1991"):
    """A monthly panel with a seasonal cycle, a gradient and some missing bins."""
    rng, time = np.random.default_rng(seed), pd.date_range(start, periods=12 * years, freq="MS")
    return dated(time, *shape, rng=rng, missing=missing)


def dated(time, *shape, rng=None, missing=0.0):
    rng, day = rng or np.random.default_rng(0), np.array([date.timetuple().tm_yday for date in time])
    values = rng.normal(size=(len(time), *shape)) + 5 * np.sin(day / 58)[:, None, None] + np.arange(shape[1])
    return grid(np.where(rng.random(values.shape) < missing, np.nan, values), time)


def nanmean(values):
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0)


def plain_anomalies(values, alike, past=None):
    """`alike[t, s]` says whether the step s of the baseline counts for the step t."""
    past = values if past is None else past
    return np.array([step - nanmean(past[row]) for step, row in zip(values, alike, strict=True)])


def neighbourhood_means(values, mode="constant"):
    """Over the bin and its valid queen neighbours."""
    valid = np.isfinite(values)
    total, count = (
        ndimage.convolve(np.pad(each, [(0, 0), (1, 1), (0, 0)]), np.ones((1, 3, 3)), mode=mode)[:, 1:-1]
        for each in (np.where(valid, values, 0), valid * 1.0)
    )
    return np.where(valid, total / np.maximum(count, 1), np.nan)


def plain_t(lags, alike, past=None):
    """t and its degrees of freedom. `alike` is without the steps that each leaves out."""
    past, t, freedom = lags if past is None else past, np.full(lags.shape, np.nan), np.zeros(lags.shape)
    for step, row in enumerate(alike):
        n, mean = np.isfinite(past[row]).sum(axis=0), nanmean(past[row])
        with np.errstate(invalid="ignore", divide="ignore"):
            sd = np.sqrt(np.nansum((past[row] - mean) ** 2, axis=0) / (n - 1))
            t[step] = np.where((n >= 4) & (sd > 0), (lags[step] - mean) / (sd * np.sqrt(1 + 1 / n)), np.nan)
        freedom[step] = n - 1
    return t, freedom


def pooled_tail(t, freedom, step, pool):
    """The share of the pool's bins whose upper Student tail is no larger than each of the step's."""
    tails = stats.t.sf(t, np.maximum(freedom, 1))
    others = np.sort(tails[pool][np.isfinite(tails[pool])])
    return (1 + np.searchsorted(others, tails[step], "right")) / (1 + len(others))
