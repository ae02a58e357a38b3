"""Noise in which nothing happens, of the kinds on the validation page."""

import numpy as np
from scipy import ndimage


def smooth(rng, shape, cells):
    """Each step is white noise under a Gaussian filter, with unit variance and no edge."""
    margin = 3 * cells
    steps, rows, columns = shape
    white = rng.standard_normal((steps, rows + 2 * margin, columns + 2 * margin))
    down, across = (
        ndimage.gaussian_filter1d(np.eye(size + 2 * margin), cells, axis=0, truncate=3)[margin:-margin]
        for size in (rows, columns)
    )
    return down @ white @ across.T / np.linalg.norm(down[0]) / np.linalg.norm(across[0])


KINDS = {
    "white": lambda rng, shape: rng.standard_normal(shape),
    "smooth 3": lambda rng, shape: smooth(rng, shape, 3),
    "smooth 12": lambda rng, shape: smooth(rng, shape, 12),
    "exp(smooth 3)": lambda rng, shape: np.exp(smooth(rng, shape, 3)),
    "rain": lambda rng, shape: np.maximum(smooth(rng, shape, 3) - 0.3, 0) ** 2,
    "exp(smooth 12)": lambda rng, shape: np.exp(smooth(rng, shape, 12)),
}


def with_gradient(rng, values):
    return values + np.linspace(0, 100, values.shape[2])


def with_spread(rng, values):
    return values * np.geomspace(0.1, 10, values.shape[1])[:, None]


def with_clouds(rng, values):
    """Patches that hide 30% of each step."""
    return np.where(smooth(rng, values.shape, 2) > 0.524, np.nan, values)


def with_seasons(values, count):
    """A cycle of `count` steps in the mean and in the spread."""
    wave = np.cos(2 * np.pi * np.arange(len(values)) / count)[:, None, None]
    return 10 * wave + (1 + wave / 2) * values
