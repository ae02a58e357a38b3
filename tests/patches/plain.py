"""Maps of classes to test on, and patches and episodes from their definitions."""

import itertools

import numpy as np
import xarray as xr
from scipy import ndimage

from tests.support import grid

STRUCTURES = {"queen": np.ones((3, 3), bool), "rook": ndimage.generate_binary_structure(2, 1)}
FLAGS = {
    "flag_values": np.arange(-2, 3, dtype=np.int8),
    "flag_meanings": "undefined no_data not_significant hot cold",
}


def classes(codes):
    return grid(np.asarray(codes, np.int8)).assign_attrs(FLAGS)


def drawn(*steps):
    """Classes from a picture of each step, whose rows are words: # is hot, o cold and ? no data."""
    return classes([[["?.#o".index(mark) - 1 for mark in row] for row in step.split()] for step in steps])


def random_classes(shape, seed=0, hot=0.35):
    shares = [0.02, 0.03, 0.75 - hot, hot, 0.2]
    return classes(np.random.default_rng(seed).choice(np.arange(-2, 3), shape, p=shares))


def located(array, x, y, crs):
    return array.assign_coords(x=x, y=y).rio.write_crs(crs)


def on_globe(array, west=0):
    rows, columns = array.shape[-2:]
    x, y = west + (np.arange(columns) + 0.5) * 360 / columns, 90 - (np.arange(rows) + 0.5) * 180 / rows
    return located(array, x, y, 4326)


def on_places(array, shapes, crs=None):
    geometry = xr.Variable("location", np.array(shapes, object), {"crs": crs} if crs else {})
    coords = {"time": array.time, "location": np.arange(len(shapes)), "geometry": geometry}
    return xr.DataArray(array.values.reshape(len(array), -1), coords, ("time", "location"), attrs=array.attrs)


def in_order(labels):
    """The labels numbered from 1 as they first occur."""
    numbers = {0: 0}
    return np.reshape([numbers.setdefault(label, len(numbers)) for label in labels.ravel()], labels.shape)


def scipy_labels(codes, connectivity, *, through_time):
    structure = np.zeros((3, 3, 3), bool)
    structure[1], structure[::2, 1, 1] = STRUCTURES[connectivity], through_time
    hot, cold = (ndimage.label(np.asarray(codes) == code, structure)[0] for code in (1, 2))
    return in_order(hot - cold)


def literal(codes, areas=1.0, min_cells=0, min_steps=1, min_overlap=0, max_gap=0):
    """The patches, the episodes and the links, by comparing every pair of patches."""
    codes, patch = np.asarray(codes), scipy_labels(codes, "queen", through_time=False)
    patch = in_order(np.where(np.bincount(patch.ravel())[patch] >= min_cells, patch, 0))
    numbers = range(1, patch.max() + 1)
    step = {n: np.nonzero(patch == n)[0][0] for n in numbers}
    ground = {n: (patch == n).any(axis=0) * areas for n in numbers}
    kind = {n: codes[patch == n][0] for n in numbers}
    episode, links = patch.copy(), []
    for a, b in itertools.combinations(numbers, 2):
        if kind[a] == kind[b] and 0 < step[b] - step[a] <= max_gap + 1:
            shared = np.minimum(ground[a], ground[b]).sum()
            if shared and shared >= min_overlap * min(ground[a].sum(), ground[b].sum()) * (1 - 1e-9):
                episode[episode == episode[patch == b][0]] = episode[patch == a][0]
                links.append((a, b))
    for n in np.unique(episode):
        if np.ptp(np.nonzero(episode == n)[0]) + 1 < min_steps:
            episode[episode == n] = 0
    return in_order(np.where(episode, patch, 0)), in_order(episode), links
