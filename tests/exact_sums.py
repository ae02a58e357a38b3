"""The exact distribution of a sum of draws of whole numbers, and the package's tails at chosen sums."""

from functools import reduce

import numpy as np

import xlisa
from tests.support import grid, quietly

WHOLE_NUMBERS = {
    "normal": lambda rng, size, scale: scale * rng.normal(size=size),
    "Student, 3 degrees of freedom": lambda rng, size, scale: scale / 4 * rng.standard_t(3, size),
    "lognormal": lambda rng, size, scale: scale / 4 * rng.lognormal(size=size),
    "rain, 80% zeros": lambda rng, size, scale: scale * np.maximum(rng.normal(size=size) - 0.84, 0) ** 2,
}
BOUNDS = {1e-3: 1.03, 1e-8: 1.15, 1e-12: 2.0}


def whole_numbers(kind, size, scale):
    return WHOLE_NUMBERS[kind](np.random.default_rng(0), size, scale).round()


def _power(mass, draws):
    if draws == 1:
        return mass
    half = _power(mass, draws // 2)
    return reduce(np.convolve, [half, half, mass][: 2 + draws % 2])


def exact_tails(values, weights):
    """Each possible sum under whole weights, and its two tails. Direct sums keep the far tails exact."""
    steps = (values - values.min()).astype(int)
    parts = [
        _power(np.bincount(steps * weight) / len(steps), count)
        for weight, count in zip(*np.unique(weights, return_counts=True), strict=True)
    ]
    mass = reduce(np.convolve, parts)
    sums = np.arange(len(mass)) + values.min() * np.sum(weights)
    return sums[mass > 0], mass.cumsum()[mass > 0], mass[::-1].cumsum()[::-1][mass > 0]


def found_tails(values, weights, sums, change=lambda values: values, **options):
    """The directed p of bins with these neighbours' sums. The first weight must be 1."""
    rows = np.zeros((len(sums), len(weights) + 1))
    rows[:, 1] = sums
    stencil = xlisa.stencil([[0] * (len(weights) + 1) + list(weights)])
    options |= {"weights": stencil, "benchmark": grid(change(values)[None]), "alternative": "directed"}
    with quietly():
        return xlisa.getis_ord(grid(change(rows)), permutations="all", **options).p_value.values[:, 0]


def worst_ratios(values, weights, change=lambda values: values, most=20_000):
    """For each of `BOUNDS`, the largest factor by which a tail of at least that size is off."""
    sums, *tails = exact_tails(values, weights)
    exact = np.minimum(*tails)
    sums, exact = sums[exact >= min(BOUNDS)], exact[exact >= min(BOUNDS)]
    # The least sums are all kept, since the tail of skewed values is steepest there.
    kept = np.unique(np.r_[: len(sums) : len(sums) // most + 1, : min(len(sums), most // 10), len(sums) - 1])
    errors = np.abs(np.log(found_tails(values, weights, sums[kept], change) / exact[kept]))
    return {least: float(np.exp(errors[exact[kept] >= least].max())) for least in BOUNDS}
