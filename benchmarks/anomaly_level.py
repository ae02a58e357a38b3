"""`python -m benchmarks.anomaly_level [table ...]` measures `anomaly_hotspots` for docs/validation.md."""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import ndimage, stats

import xlisa
from benchmarks.pages import record_validation
from tests import published
from tests.anomalies import noise
from tests.support import grid

SEED, SIDE, PAST, AFTER, PANELS, SEASONS = 3000, 60, 30, 10, 100, 4
VARIANTS = {
    "plain": lambda rng, values: values,
    "gradient": noise.with_gradient,
    "spread": noise.with_spread,
    "seasons": lambda rng, values: noise.with_seasons(values, SEASONS),
    "clouds": noise.with_clouds,
}


def tested(values, seasons=1, past=PAST):
    return xlisa.anomaly_hotspots(
        grid(values, np.arange(len(values))),
        baseline=slice(0, past * seasons - 1),
        cycle=seasons if seasons > 1 else "none",
        correction="fdr",
        correction_scope="step",
    )


def error_rates(cubes, steps_inside):
    """Bins at 0.05 and at 0.001, and maps with a finding: each for the baseline's steps, then later ones."""
    rates = []
    for cube in cubes:
        p = cube.p_value.values
        counts = [
            np.sum(p <= level, axis=(1, 2)) / np.isfinite(p).sum(axis=(1, 2)) for level in (0.05, 0.001)
        ]
        by_step = np.array([*counts, (cube.values > 0).any(axis=(1, 2))])
        rates.append([part.mean(axis=1) for part in np.split(by_step, [steps_inside], axis=1)])
    pairs = 100 * np.mean(rates, axis=0).T
    return [f"{a:.{digits}f} / {b:.{digits}f}" for (a, b), digits in zip(pairs, (1, 2, 1), strict=True)]


def level(rng):
    yield "Noise", "With", "At 0.05", "At 0.001", "Maps with a finding under FDR"
    for kind, make in noise.KINDS.items():
        for variant, change in VARIANTS.items():
            seasons = SEASONS if variant == "seasons" else 1
            shape = ((PAST + AFTER) * seasons, SIDE, SIDE)
            cubes = (tested(change(rng, make(rng, shape)), seasons) for _ in range(PANELS // seasons))
            yield kind, variant, *error_rates(cubes, PAST * seasons)


def weak_points(rng):
    yield "Smooth 3, with", "At 0.05", "At 0.001", "Maps with a finding under FDR"
    for past in (5, 10):
        cubes = (tested(noise.smooth(rng, (past + AFTER, SIDE, SIDE), 3), past=past) for _ in range(PANELS))
        yield f"a baseline of {past} steps", *error_rates(cubes, past)
    for rho in (0.5, 0.8):
        cubes = []
        for _ in range(PANELS):
            values = noise.smooth(rng, (PAST + AFTER, SIDE, SIDE), 3)
            for step in range(1, len(values)):
                values[step] = rho * values[step - 1] + np.sqrt(1 - rho**2) * values[step]
            cubes.append(tested(values))
        yield f"a correlation of {rho} between years", *error_rates(cubes, PAST)


def reflected(rng, shape):
    """SciPy's filter, whose mirrored edges vary more than the middle, scaled by the whole map's spread."""
    values = ndimage.gaussian_filter(rng.standard_normal(shape), (0, 3, 3))
    return values / values.std()


def student_finds(cube):
    p = 2 * stats.t.sf(np.abs(cube.statistic.values[-1]), PAST - 1)
    return stats.false_discovery_control(p.ravel()).reshape(p.shape) <= 0.05


def power(rng):
    yield "Smooth 3", "Rise, in sd", "Found", "By Student's exact test"
    for name, make in {
        "the same everywhere": noise.KINDS["smooth 3"],
        "with mirrored edges": reflected,
    }.items():
        for rise in (4, 5):
            found = []
            for _ in range(5 * PANELS):
                values = make(rng, (PAST + 1, SIDE, SIDE))
                values[-1, 24:36, 24:36] += rise
                cube = tested(values)
                found.append(
                    [each[25:35, 25:35].mean() for each in (cube.values[-1] == 1, student_finds(cube))]
                )
            yield name, rise, *(f"{100 * share:.1f}" for share in np.mean(found, axis=0))


def gistemp(_):
    shares = published.gistemp(Path(os.environ["XLISA_REFERENCE_DATA"]))
    yield "Year", *shares.index
    yield "Hot", *shares["hot"].round(1)
    yield "Hot, by a plain NumPy implementation", 2, 10, 44, 66
    yield "Cold", *shares["cold"].round(1)


def cut_short(_):
    ways = {"the values": lambda panel: panel, "`anomalies`": xlisa.anomalies}
    ways["`anomaly_hotspots`"] = xlisa.anomaly_hotspots
    yield "Record", "Emerging hot spots of", "Hot / cold", "Eight steps sooner", "Turned over"
    for name, panel in published.vegetation(Path(os.environ["XLISA_REFERENCE_DATA"])).items():
        for way, prepare in ways.items():
            maps = [prepare(each).stlisa.emerging_hotspots().pattern.values for each in (panel, panel[:-8])]
            whole, short = np.sign(maps)[:, (np.array(maps) > -128).all(axis=0)]
            shares = (f"{100 * np.mean(s > 0):.0f} / {100 * np.mean(s < 0):.0f}" for s in (whole, short))
            yield name, way, *shares, f"{100 * np.mean(whole * short < 0):.1f}"


TABLES = {
    "anomaly-level": level,
    "anomaly-weak": weak_points,
    "anomaly-power": power,
    "anomaly-gistemp": gistemp,
    "anomaly-short": cut_short,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", xlisa.XlisaWarning)
    for name in sys.argv[1:] or TABLES:
        header, *rows = TABLES[name](np.random.default_rng([SEED, list(TABLES).index(name)]))
        record_validation(name, header, rows)
