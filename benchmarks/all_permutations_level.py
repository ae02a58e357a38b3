"""`python -m benchmarks.all_permutations_level [table ...]` measures permutations="all" for validation.md."""

import os
import sys
import warnings
from pathlib import Path

import numpy as np

import xlisa
from benchmarks.pages import record_validation
from benchmarks.validation import NOISE, percent
from tests import exact_sums, published
from tests.support import grid

MAPS, SIDE, DRAWS = 200, 1000, 999_999
LARGE = {
    "normal": lambda rng, shape: rng.standard_normal(shape, np.float32),
    "gamma, shape 2": lambda rng, shape: rng.standard_gamma(2, shape, np.float32),
    "lognormal, σ = 1": lambda rng, shape: np.exp(rng.standard_normal(shape, np.float32)),  # noqa: RUF001
    "Poisson, mean 2": lambda rng, shape: rng.poisson(2, shape).astype(np.float32),
}


def rwanda():
    folder = os.environ.get("XLISA_REFERENCE_DATA")
    return {"Rwanda 2004": published.rwanda(Path(folder)).sel(time=2004)} if folder else {}


def accuracy():
    yield "Benchmark", "3 neighbours", "8", "26", "300"
    cases = {kind: exact_sums.whole_numbers(kind, 200_000, 200) for kind in exact_sums.WHOLE_NUMBERS}
    cases["Poisson, mean 0.03"] = np.random.default_rng(0).poisson(0.03, 200_000).astype(float)
    cases |= {
        name: panel.values[np.isfinite(panel.values)].astype(float).round()
        for name, panel in rwanda().items()
    }
    for name, values in cases.items():
        # The exact sum of 300 is within reach only on coarser steps.
        coarse = (values / max(np.ptp(values) / 500, 1)).round()
        found = [exact_sums.worst_ratios(values if k < 300 else coarse, [1] * k) for k in (3, 8, 26, 300)]
        yield name, *(" / ".join(f"{100 * (ratio - 1):.1f}" for ratio in each.values()) for each in found)


def against_draws():
    yield "Benchmark", "p of 0.001 to 0.05", "p over 0.05", "Classes that agree"
    panels = {
        kind: grid(make(np.random.default_rng(0), (100, 100))) for kind, make in NOISE.items()
    } | rwanda()
    for name, panel in panels.items():
        ours, theirs, other = (
            xlisa.moran(panel, permutations=count, seed=seed, alternative="directed", alpha=0.025)
            for count, seed in (("all", 0), (DRAWS, 0), (DRAWS, 1))
        )
        p = theirs.p_value.values.astype(float)
        error, cells = np.sqrt(p * (1 - p) / DRAWS), []
        for among in ((p >= 0.001) & (p <= 0.05), (p > 0.05) & (p < 1)):
            apart = [(cube.p_value.values - p)[among] / error[among] for cube in (ours, other)]
            cells.append("{:.1f} ({:.1f})".format(*np.sqrt(np.mean(np.square(apart), axis=1))))
        yield name, *cells, percent((ours.values == theirs.values)[theirs.values >= 0], 2)


def small_maps():
    yield "Map", *NOISE
    for side, count in ((4, 1500), (10, 300), (30, 100)):
        cells = []
        for make in NOISE.values():
            cube = xlisa.moran(
                grid(make(np.random.default_rng(side), (count, side, side))), permutations="all"
            )
            p = cube.p_value.values[cube.values >= 0]
            cells.append(f"{percent(p <= 0.05)} / {percent(p <= 0.001, 2)}")
        yield f"{count:,} of {side} × {side}", *cells  # noqa: RUF001


def large_maps():
    yield "Noise", "FDR", "Bonferroni", "Against another map: FDR", "Block found", "With 9,999 draws"
    for number, (name, make) in enumerate(LARGE.items()):
        rng, any_found, anchored, inner = np.random.default_rng(number), [], [], []
        before = grid(make(rng, (SIDE, SIDE)))
        for index in range(MAPS):
            panel = grid(make(rng, (SIDE, SIDE)))
            cube = xlisa.moran(panel, permutations="all", correction="fdr")
            any_found.append(
                [(each.values > 0).any() for each in (cube, xlisa.reclassify(cube, correction="bonferroni"))]
            )
            if index < MAPS // 2:
                cube = xlisa.moran(panel, permutations="all", correction="fdr", benchmark=before)
                anchored.append((cube.values > 0).any())
            before = panel.copy()
            if index < MAPS // 10:
                panel.values[500:506, 500:506] += 3 * panel.values.std()
                cubes = [
                    xlisa.moran(panel, permutations=count, correction="fdr", seed=index)
                    for count in ("all", 9999)
                ]
                inner.append([np.mean(cube.values[501:505, 501:505] > 0) for cube in cubes])
        yield name, *map(percent, (*np.transpose(any_found), anchored, *np.transpose(inner)))


TABLES = {
    "all-accuracy": accuracy,
    "all-draws": against_draws,
    "all-small": small_maps,
    "all-large": large_maps,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", xlisa.XlisaWarning)
    for name in sys.argv[1:] or TABLES:
        header, *rows = TABLES[name]()
        record_validation(name, header, rows)
