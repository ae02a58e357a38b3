"""How often the tests of `spatial_markov` reject at 0.05 on noise. Prints the table of docs/limits.md."""

import warnings

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter

import xlisa

RUNS, SHAPE = 400, (20, 30, 30)


def persistent(values):
    """Each place on its own, with a correlation of 0.8 from one step to the next."""
    for step in range(1, len(values)):
        values[step] = 0.8 * values[step - 1] + 0.6 * values[step]
    return values


NOISE = {
    "independent": lambda values: values,
    "persistent": persistent,
    "smooth": lambda values: gaussian_filter(values, (0, 2, 2), mode="wrap"),
}
INPUTS = {
    "panel": lambda panel: panel,
    "Moran cube": lambda panel: xlisa.moran(panel, permutations=0),
    "Gi* cube": lambda panel: xlisa.getis_ord(panel, permutations=0),
}


def rates(shaped, prepared):
    rejected = []
    for seed in range(RUNS):
        values = shaped(np.random.default_rng(seed).normal(size=SHAPE))
        result = xlisa.spatial_markov(prepared(xr.DataArray(values, dims=("time", "y", "x"))))
        rejected.append([result.likelihood_ratio_p.item() <= 0.05, result.q_p.item() <= 0.05])
    return "{:.1f} / {:.1f}".format(*100 * np.mean(rejected, axis=0))


if __name__ == "__main__":
    warnings.simplefilter("ignore", xlisa.XlisaWarning)
    print("| Input |", " | ".join(NOISE), "|\n|---|---|---|---|")
    for name, prepared in INPUTS.items():
        print(
            f"| {name} |", " | ".join(rates(shaped, prepared) for shaped in NOISE.values()), "|", flush=True
        )
