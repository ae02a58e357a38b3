"""`python -m benchmarks.serial` measures the "ar1" trend test's level and power for docs/validation.md."""

import itertools
import sys
import warnings

import numpy as np
import pandas as pd

import xlisa
from benchmarks.pages import record_validation
from tests.support import grid, red_noise

SEED, SIDE = 2000, 500
YEARS = pd.date_range("2001", "2006-12-31")
COMPOSITES = YEARS[YEARS.day_of_year % 16 == 1]
MONTHS = pd.date_range("2001", periods=240, freq="MS")


def share(p, level, digits=1):
    return f"{100 * np.mean(p[np.isfinite(p)] <= level):.{digits}f}"


def both(panel, **options):
    """The p-values of "ar1", and of the test that takes the steps as independent."""
    methods = ("ar1", "seasonal" if options else "original")
    return [xlisa.mann_kendall(panel, method=m, slope=False, **options).p_value.values for m in methods]


def levels(ours, plain, *cells):
    return *cells, share(ours, 0.05), share(ours, 0.001, 2), share(plain, 0.05), share(plain, 0.001, 2)


def red(rng, steps, rho):
    """250,000 series, or as many as make 25 million values."""
    return red_noise(rng, rho, steps, min(SIDE, 25 * 10**6 // (steps * SIDE)), SIDE)


def false_trends(rng):
    cases = [*itertools.product((12, 20, 40, 100), (0, 0.3, 0.6, 0.8)), (1000, 0.9), (3650, 0.98)]
    for steps, rho in cases:
        yield levels(*both(grid(red(rng, steps, rho), np.arange(steps))), f"{steps:,}", rho)


def power(rng):
    for steps, rho, rise in ((12, 0, 10), (20, 0, 10), (40, 0, 10), (100, 0, 10), (40, 0.6, 20)):
        line = np.linspace(0, rise / np.sqrt(steps), steps)[:, None, None]
        ours, plain = both(grid(red(rng, steps, rho) + line))
        ratio = f"{100 * np.sum(ours <= 0.05) / np.sum(plain <= 0.05):.1f}"
        yield steps, rho, f"{line.max():.1f}", share(ours, 0.05), share(plain, 0.05), ratio


def clouded(rng, values):
    return np.where(rng.random(values.shape) < 0.3, np.nan, values)


def other_series(rng):
    kinds = {
        "30% missing at random": lambda x: grid(clouded(rng, x)),
        "ten steps in the middle absent": lambda x: grid(x).drop_isel(time=range(15, 25)),
        "every other step missing": lambda x: grid(x).where(grid(x).time % 2 == 0),
        "skewed: exp(2 x)": lambda x: grid(np.exp(2 * x)),
        "rain: max(x - 0.3, 0)²": lambda x: grid(np.maximum(x - 0.3, 0) ** 2),
        "binary: x > 0": lambda x: grid(x > 0),
    }
    for kind, make in kinds.items():
        yield levels(*both(make(red(rng, 40, 0.6))), f"40 steps, {kind}", 0.6)
    for title, times, rho, cloudy in (
        ("6 years of 16-day composites", COMPOSITES, 0, False),
        ("6 years of 16-day composites", COMPOSITES, 0.6, False),
        ("6 years of 16-day composites, 30% missing", COMPOSITES, 0.6, True),
        ("3 years of months", MONTHS[:36], 0.6, False),
        ("20 years of months", MONTHS, 0.6, False),
        ("6 years of days", YEARS, 0.8, False),
    ):
        cycle = np.cos(2 * np.pi * times.day_of_year.to_numpy() / 365)[:, None, None]
        values = 5 * cycle + (2 + cycle) * red(rng, len(times), rho)
        panel = grid(clouded(rng, values) if cloudy else values, times)
        yield levels(*both(panel, period="1 year"), title, rho)
    values = 0.95 * red(rng, 240, 0.3)
    values += np.sqrt(1 - 0.95**2) * red_noise(rng, 0.97, *values.shape)
    panel = grid(values, MONTHS)
    yield levels(*both(panel, period="1 year"), "20 years of months, with a slow part", "mixed")
    yield levels(*both(panel.resample(time="YS").mean()), "the same, as yearly means", "mixed")


def emerging(rng):
    for steps, past in itertools.product((12, 40), (0, 1, 2)):
        panel = grid(rng.normal(size=(steps, SIDE, SIDE)))
        weights = xlisa.queen().across_time(past, scheme="full", direction="past")
        found = [xlisa.emerging_hotspots(panel, weights=weights, trend_method=m) for m in ("ar1", "original")]
        ours, plain = (each.trend_p.values for each in found)
        yield steps, past, share(ours, 0.05), share(ours, 0.1), share(plain, 0.05), share(plain, 0.1)


def discoveries(rng):
    def flagged(maps, method):
        options = {"method": method, "slope": False, "correction": "fdr"}
        return np.array([xlisa.mann_kendall(grid(each), **options).trend.values != 0 for each in maps])

    for steps, rho in itertools.product((12, 20, 40, 100), (0, 0.3, 0.6)):
        maps = [red_noise(rng, rho, steps, 50, 50) for _ in range(300)]
        cells = [flagged(maps, method).any(axis=(1, 2)).mean() for method in ("ar1", "original")]
        for each in maps:
            each[:, :10] += np.linspace(0, 25 / np.sqrt(steps), steps)[:, None, None]
        for method in ("ar1", "original"):
            found = flagged(maps[:50], method)
            cells += [found[:, :10].mean(), found[:, 10:].sum() / max(found.sum(), 1)]
        yield steps, rho, *(f"{100 * cell:.1f}" for cell in cells)


LEVELS = ("ar1 at 0.05", "ar1 at 0.001", "plain at 0.05", "plain at 0.001")
TABLES = {
    "ar1-level": (("Steps", "Correlation", *LEVELS), false_trends),
    "ar1-power": (("Steps", "Correlation", "Rise, in sd", "ar1", "plain", "ar1 over plain"), power),
    "ar1-series": (("Series", "Correlation", *LEVELS), other_series),
    "ar1-emerging": (
        ("Steps", "Past steps linked", "ar1 at 0.05", "ar1 at 0.10", "plain at 0.05", "plain at 0.10"),
        emerging,
    ),
    "ar1-fdr": (
        (
            "Steps",
            "Correlation",
            "Noise: ar1",
            "Noise: plain",
            "ar1: found",
            "ar1: false",
            "plain: found",
            "plain: false",
        ),
        discoveries,
    ),
}


def main(names):
    for name in names or TABLES:
        header, rows = TABLES[name]
        with warnings.catch_warnings(action="ignore"):
            record_validation(
                name, header, list(rows(np.random.default_rng([SEED, list(TABLES).index(name)])))
            )


if __name__ == "__main__":
    main(sys.argv[1:])
