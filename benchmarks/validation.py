"""`python -m benchmarks.validation` measures error rates and published results for docs/validation.md."""

import os
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

import xlisa
from benchmarks.local import pygeoda_weights
from benchmarks.pages import publish, record_validation, setting
from tests import published
from tests.support import grid, run

SIDE, MAPS, PEER_MAPS = 40, 200, 20
NOISE = {
    "normal": lambda rng, shape: 10 + rng.normal(size=shape),
    "skewed": lambda rng, shape: rng.lognormal(sigma=1.5, size=shape),
    "sparse": lambda rng, shape: rng.poisson(0.03, shape).astype(float),
    "binary": lambda rng, shape: (rng.random(shape) < 0.3).astype(float),
    "masked": lambda rng, shape: np.where(rng.random(shape) < 0.3, np.nan, 10 + rng.normal(size=shape)),
}
TITLES = {"moran": "Moran", "geary": "Geary", "gi": "Gi", "gi_star": "Gi*"}


def maps(kind, count, steps=()):
    return [NOISE[kind](np.random.default_rng(seed), (*steps, SIDE, SIDE)) for seed in range(count)]


def percent(shares, digits=1):
    return f"{100 * np.mean(shares):.{digits}f}"


def rate(analyse, panels, digits=1):
    """The share of tests that are significant, starred if the library warned of the approximation."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        cubes = [analyse(grid(values), seed=seed).values for seed, values in enumerate(panels)]
    warned = (
        sum("approximation" in str(w.message) or "chi-square" in str(w.message) for w in caught)
        > len(panels) / 2
    )
    return percent([(cube > 0).sum() / (cube >= 0).sum() for cube in cubes], digits) + " †" * warned


def peer_rates(values, seed):
    """Each peer's share of p <= 0.025: its p is the smaller tail, so that is a two-sided test at 0.05."""
    import esda
    import geopandas
    import libpysal
    import pygeoda
    import shapely

    # esda's Geary fails on a place with no neighbour.
    valid = np.isfinite(values)
    y, x = np.nonzero(
        valid & (ndimage.convolve(valid.astype(int), np.ones((3, 3), int), mode="constant") > 1)
    )
    shapes, flat = shapely.box(x, y, x + 1, y + 1), values[y, x]
    ours = libpysal.weights.Queen.from_dataframe(
        geopandas.GeoDataFrame(geometry=shapes), use_index=False, silence_warnings=True
    )
    geoda = pygeoda_weights(shapes)
    options = {"permutations": 999, "seed": seed}
    found = {
        ("moran", "esda"): esda.Moran_Local(flat, ours, **options).p_sim,
        ("geary", "esda"): esda.Geary_Local(ours, **options).fit(flat).p_sim,
        ("gi", "esda"): esda.G_Local(flat, ours, transform="B", **options).p_sim,
        ("gi_star", "esda"): esda.G_Local(flat, ours, transform="B", star=True, **options).p_sim,
    }
    for name, function in zip(TITLES, ("local_moran", "local_geary", "local_g", "local_gstar"), strict=True):
        found[name, "pygeoda"] = getattr(pygeoda, function)(
            geoda, flat.tolist(), permutations=999, seed=seed + 1
        ).lisa_pvalues()
    return {key: np.mean(np.asarray(p) <= 0.025) for key, p in found.items()}


def false_positives():
    peers = {
        kind: [peer_rates(values, seed) for seed, values in enumerate(maps(kind, PEER_MAPS))]
        for kind in NOISE
    }
    for name, title in TITLES.items():
        for label, draws in (("permutations", 999), ("normal approximation", 0)):
            analyse = partial(run, name, permutations=draws)
            yield title, f"xlisa, {label}", *(rate(analyse, maps(kind, MAPS)) for kind in NOISE)
        for peer in ("esda", "pygeoda"):
            yield title, peer, *(percent([found[name, peer] for found in peers[kind]]) for kind in NOISE)
    for title, function in (("Bivariate Moran", bivariate), ("Differential Moran", xlisa.differential_moran)):
        for label, draws in (("permutations", 999), ("normal approximation", 0)):
            analyse = partial(function, permutations=draws)
            yield title, f"xlisa, {label}", *(rate(analyse, maps(kind, MAPS, (2,))) for kind in NOISE)
    yield "LOSH", "xlisa, chi-square", *(rate(losh, maps(kind, MAPS, (2,))) for kind in NOISE)


def further_false_positives():
    for title, label, analyse, steps in (
        ("LOSH", "permutations", partial(xlisa.losh, permutations=999), ()),
        ("Multivariate Geary", "permutations", multivariate, (3,)),
        ("Rate Moran", "permutations", rates, ()),
        ("Join count", "exact, two-sided", partial(joins, alternative="two-sided"), ()),
        ("Join count", "exact, upper tail", joins, ()),
        ("Moran, total null", "normal approximation", partial(xlisa.moran, null="total", permutations=0), ()),
    ):
        yield title, label, *(rate(analyse, maps(kind, MAPS, steps)) for kind in NOISE)


def multivariate(panel, seed):
    a, b, c = (panel.isel(time=step, drop=True) for step in range(3))
    return xlisa.multivariate_geary(a, [a + b, a - c], permutations=999, seed=seed)


def rates(events, seed):
    people = np.random.default_rng([seed, 1]).lognormal(6, 1, events.shape)
    return xlisa.rate_moran(events, grid(people), permutations=999, seed=seed)


def rates_among_towns():
    """Risks that do not cluster, among a population that does."""
    for expected in (0.1, 1, 10, 100):
        cells = []
        for spread in (0, 0.3):
            shares = []
            for seed in range(MAPS):
                rng = np.random.default_rng(seed)
                field = ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), 3)
                people = 1000 * np.exp(field / field.std())
                events = rng.poisson(
                    expected * people / people.mean() * rng.lognormal(0, spread, field.shape)
                )
                shares.append(
                    (xlisa.rate_moran(grid(events), grid(people), permutations=999, seed=seed) > 0).mean()
                )
            cells.append(percent(shares))
        yield f"{expected:g}", *cells


def joins(panel, seed, **options):
    """Of the values above the mean. Zeros are marked as having no test, so the share is of the ones."""
    cube = xlisa.join_count((panel > panel.mean()).where(panel.notnull()), **options)
    return cube.where(cube.p_value.notnull(), -2)


def bivariate(panel, **options):
    return xlisa.bivariate_moran(panel[0], panel[1], **options)


def losh(panel, seed):
    return xlisa.losh(panel)


def global_rate(function, kind, **options):
    panel = grid(NOISE[kind](np.random.default_rng(0), (4000, 20, 20)))
    with warnings.catch_warnings(record=True, action="always") as caught:
        p = function(panel, **options).p_value.dropna("time")
    return percent(p <= 0.05) + " †" * any("approximation" in str(w.message) for w in caught)


def global_false_positives():
    for title, function in (
        ("Moran", xlisa.global_moran),
        ("Geary", xlisa.global_geary),
        ("G", xlisa.global_g),
    ):
        for label, options in (
            ("permutations", {"permutations": 199, "seed": 0}),
            ("randomisation", {"inference": "randomisation"}),
            *[("normality", {"inference": "normality"})] * (title != "G"),
        ):
            yield title, label, *(global_rate(function, kind, **options) for kind in NOISE)


def far_tails():
    for name in ("moran", "geary", "gi_star"):
        for label, draws in (("permutations", 9999), ("normal approximation", 0)):
            analyse = partial(run, name, permutations=draws, alpha=0.001)
            yield TITLES[name], label, *(rate(analyse, maps(kind, MAPS), 2) for kind in NOISE)


def discoveries():
    planted = np.zeros((SIDE, SIDE), bool)
    planted[10:18, 10:18] = True
    core, near = np.zeros_like(planted), np.zeros_like(planted)
    core[11:17, 11:17], near[9:19, 9:19] = True, True
    for name, title in TITLES.items():
        cells = []
        for shift in (0, 1, 2):
            cubes = np.array(
                [
                    run(
                        name, grid(values + shift * planted), permutations=99_999, correction="fdr", seed=seed
                    ).values
                    > 0
                    for seed, values in enumerate(maps("normal", MAPS))
                ]
            )
            false = cubes[:, ~near if shift else slice(None)].reshape(MAPS, -1).sum(axis=1)
            cells += [
                percent(false / np.maximum(cubes.sum(axis=(1, 2)), 1)),
                *([percent(cubes[:, core])] if shift else []),
            ]
        yield title, *cells


def false_trends():
    for steps in (12, 40):
        panel = grid(np.random.default_rng(0).normal(size=(steps, 300, 300)))
        for past in (0, 1, 2):
            weights = xlisa.queen().across_time(past, scheme="full", direction="past")
            cube = panel.stlisa.getis_ord(weights=weights, benchmark="pooled", permutations=0)
            methods = (
                {},
                {"method": "hamed_rao"},
                {"method": "hamed_rao", "max_lag": 2},
                {"method": "yue_wang"},
                {"method": "yue_wang", "max_lag": steps},
            )
            yield (
                steps,
                past,
                *(percent(cube.stlisa.mann_kendall(slope=False, **m).trend.values != 0) for m in methods),
            )


def series(values):
    return " / ".join(f"{value:,}" for value in values)


def reproduced(folder):
    cube, authors = published.rwanda_gi_star(folder)
    yield (
        "Rwanda 2004, Tao and Chen's Gi*",
        "3,219 hot, 7,303 cold",
        f"{int((cube == 1).sum()):,} hot, {int((cube == 2).sum()):,} cold; "
        f"{np.mean(cube.values == authors.C_ID):.1%} of classes agree; ratio within "
        f"{np.abs(cube.statistic.values / authors.G_STR - 1).max():.0e}",
    )
    for (benchmark, null), (high, low) in published.RWANDA_COUNTS.items():
        counts = published.rwanda_moran(folder, benchmark, null)
        yield (
            f"Rwanda 2004 / 07 / 10 / 13, Moran, `{benchmark}`, {null} null",
            f"HH {series(high)}; LL {series(low)} (plain NumPy)",
            f"HH {series(counts['high-high'])}; LL {series(counts['low-low'])}",
        )
    found = published.guerry(folder)
    yield "Guerry literacy, Moran", "HH / LL / LH / HL: 18 / 20 / 0 / 0", series(found["moran"].iloc[1:5])
    for name in ("gi", "gi_star"):
        yield f"Guerry literacy, {TITLES[name]}", "hot / cold: 18 / 20", series(found[name].iloc[1:3])
    yield (
        "Guerry literacy, Geary",
        "positive / negative: 49 / 0",
        series([found["geary"].iloc[1:4].sum(), found["geary"]["negative"]]),
    )
    cube = published.unemployment(folder)
    hot, cold = (
        ", ".join(map(str, cube.time.values[(cube == code).any("location").values])) for code in (1, 2)
    )
    yield (
        "US unemployment, Wang and Lam's space-time Gi*",
        "critical p 0.0017; hot 2009-2012; cold 2004-2008 and 2014-2017",
        f"critical p {float(cube.critical_p[0]):.4f}; hot {hot}; cold {cold}",
    )
    goats = published.goats(folder)
    for benchmark, account in (
        ("own", "little change"),
        ("first", "many more HH, a dip in 2002; LL gone by 2006"),
        ("previous", "2002: many LL, few HH; 2006: a comeback"),
    ):
        counts = goats.loc[benchmark]
        yield (
            f"Mongolia's goats 1992 / 99 / 2002 / 06, `{benchmark}`",
            account,
            f"HH {series(counts['high-high'])}; LL {series(counts['low-low'])}",
        )
    ours, arcgis = published.san_francisco(folder)
    shares = np.isclose(100 * ours.hot_share, arcgis.PERC_HOT) & np.isclose(
        100 * ours.cold_share, arcgis.PERC_COLD
    )
    yield (
        "San Francisco, ArcGIS Pro's emerging hot spots",
        "1,996 hexagons",
        f"the category equal on {(ours.pattern.values == arcgis.CATEGORY).sum():,}, the shares on "
        f"{shares.sum():,}; trend z within {np.abs(ours.trend_z.values - arcgis.TREND_Z).max():.0e}",
    )


def main(names):
    tables = {
        "false-positives": (("Statistic", "Test", *NOISE), false_positives),
        "further": (("Statistic", "Test", *NOISE), further_false_positives),
        "rates": (("Mean events in a bin", "One risk", "Independent risks"), rates_among_towns),
        "global": (("Statistic", "Test", *NOISE), global_false_positives),
        "far-tails": (("Statistic", "Test", *NOISE), far_tails),
        "discoveries": (
            ("Statistic", "Noise: FDR", "+1 sd: FDR", "+1 sd: power", "+2 sd: FDR", "+2 sd: power"),
            discoveries,
        ),
        "false-trends": (
            (
                "Steps",
                "Past steps linked",
                "original",
                "hamed_rao",
                "hamed_rao, 2 lags",
                "yue_wang",
                "yue_wang, all lags",
            ),
            false_trends,
        ),
    }
    if folder := os.environ.get("XLISA_REFERENCE_DATA"):
        tables["published"] = (("Case", "Published or reference", "xlisa"), lambda: reproduced(Path(folder)))
    else:
        print("XLISA_REFERENCE_DATA is not set, so the published results are not rerun.", file=sys.stderr)
    publish("validation.md", "setting", setting("numpy", "numba", "esda", "pygeoda"))
    for name in names or tables:
        header, rows = tables[name]
        with warnings.catch_warnings(action="ignore"):
            record_validation(name, header, list(rows()))


if __name__ == "__main__":
    main(sys.argv[1:])
