"""The episodes of the hot and cold spots, from the largest."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.execution.runner import computed
from xlisa.patches.find import patches
from xlisa.patches.tables import to_table
from xlisa.report.sampling import Sampler
from xlisa.weights.base import Weights

LISTED = 15
"""The episodes that the page lists and lights up. Each takes one bit of an int16."""


class Episodes(NamedTuple):
    table: pd.DataFrame  # that of `to_table`, by the ground covered
    ranks: np.ndarray  # for each bin shown, its episode's row from 1; 0 if that is not listed
    ground: np.ndarray  # for each place shown, a bit for each listed episode that ever covered it


def find_episodes(classes: xr.DataArray, sampler: Sampler, weights: Weights) -> Episodes:
    """Cells join if they touch, and places if the weights link them, so that points have episodes too."""
    connectivity = "queen" if sampler.layout.is_grid else dataclasses.replace(weights, _time=None)
    found = patches(classes, connectivity=connectivity)
    table = to_table(found, "episodes").drop(columns=["mean", "peak", "total"])
    area = "area_km2" if "area_km2" in table else "area"
    table = table.sort_values([area, "n_bins"], ascending=False, kind="stable")
    rank_of = np.zeros(len(table) + 1, np.int8)
    rank_of[table.index[:LISTED]] = np.arange(1, min(len(table), LISTED) + 1)
    numbers = sampler.display.thin(sampler.plain(found.variables["episode"]), every_step=True)
    ranks = rank_of[computed(numbers)[0]] if len(table) else np.zeros(numbers.shape, np.int8)
    bits = np.array([0, *2 ** np.arange(LISTED)], np.int16)
    return Episodes(table, ranks[sampler.display.steps], np.bitwise_or.reduce(bits[ranks]))
