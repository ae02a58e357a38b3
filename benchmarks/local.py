"""Local statistics in memory, against pygeoda, esda and a plain convolution."""

import tracemalloc
import warnings
from functools import partial

import numpy as np
import xarray as xr
from scipy import ndimage

import xlisa
from benchmarks.harness import Row, best_time, in_turns

SIDE = 500


def noise(*shape, dtype="f4"):
    values = 10 + np.random.default_rng(0).standard_normal(shape, dtype)
    return xr.DataArray(values, dims=("time", "y", "x")[-len(shape) :])


def timed(method, panel, /, repeats=7, **options):
    """Seconds a bin. Each call draws a new seed, so nothing carries over between calls."""
    return best_time(partial(getattr(panel.stlisa, method), **options), repeats) / panel.size


def ratio(work, ours, theirs, peer, **target):
    detail = f"{ours * 1e9:,.1f} ns a bin against {theirs * 1e9:,.1f}"
    return Row(work, theirs / ours if "at_least" in target else ours / theirs, f"x {peer}", detail, **target)


def pygeoda_weights(shapes):
    import geopandas
    import pygeoda

    return pygeoda.queen_weights(
        pygeoda.open(geopandas.GeoDataFrame({"id": range(len(shapes))}, geometry=shapes))
    )


def pygeoda_time(name, weights, *values):
    import pygeoda
    from pygeoda.sa.moran import local_moran_eb

    function = local_moran_eb if name == "local_moran_eb" else getattr(pygeoda, name)
    work = partial(function, weights, *(each.tolist() for each in values), permutations=999)
    seconds = best_time(partial(work, permutation_method="lookup", cpu_threads=2), 1, warm=False)
    return seconds / values[0].shape[-1]


def esda_time(name, weights, small_weights, values):
    import esda

    def work(values, weights):
        options = {"permutations": 999, "keep_simulations": False}
        if name == "moran":
            return esda.Moran_Local(values, weights, **options)
        return esda.G_Local(values, weights, transform="B", star=True, **options)

    work(values[: small_weights.n], small_weights)
    return best_time(partial(work, values, weights), 1, warm=False) / len(values)


def against_peers():
    import libpysal
    import shapely

    panel = noise(SIDE, SIDE, dtype="f8")
    values, (y, x) = panel.values.ravel(), np.divmod(np.arange(SIDE**2), SIDE)
    geoda = pygeoda_weights(shapely.box(x, y, x + 1, y + 1))
    pysal, small = (libpysal.weights.lat2W(side, side, rook=False) for side in (SIDE, 10))
    for title, method, name, target in (
        ("Moran", "moran", "local_moran", 300),
        ("Gi*", "getis_ord", "local_gstar", 300),
        ("Geary", "geary", "local_geary", 100),
    ):
        work = f"{title}, 500 x 500, 999 permutations"
        theirs, ours, *large = in_turns(
            partial(pygeoda_time, name, geoda, values),
            partial(timed, method, panel, 15, permutations=999),
            *[partial(timed, method, noise(2000, 2000), permutations=999)] * (method == "moran"),
        )
        yield ratio(work, ours, theirs, "faster than pygeoda", at_least=target)
        if method != "geary":
            yield ratio(
                work, ours, esda_time(method, pysal, small, values), "faster than esda", at_least=3000
            )
        if large:
            work = "Moran, 2000 x 2000, 999 permutations (pygeoda at 500 x 500)"
            yield ratio(work, large[0], theirs, "faster than pygeoda", at_least=1500)
    yield from of_other_values(geoda)


def of_other_values(geoda):
    """pygeoda draws only for the ones of a join count, so its time grows with their share."""
    rng, shape, draws = np.random.default_rng(0), (SIDE, SIDE), {"permutations": 999}
    people = rng.lognormal(6, 1, shape).round() + 1
    rates = np.array([rng.poisson(people * 0.01 * rng.lognormal(0, 0.3, shape)), people])
    three, ones = rng.normal(size=(3, *shape)), (rng.random((1, *shape)) < 0.3).astype(float)
    (events, population), (first, *others), (burnt,) = (
        [xr.DataArray(each, dims=("y", "x")) for each in arrays] for arrays in (rates, three, ones)
    )
    for title, ours, name, values, target in (
        (
            "Join count, 30% ones",
            partial(timed, "join_count", burnt, 15),
            "local_joincount",
            ones.reshape(1, -1),
            200,
        ),
        (
            "Rate Moran",
            partial(timed, "rate_moran", events, 15, population=population, **draws),
            "local_moran_eb",
            rates.reshape(2, -1),
            200,
        ),
        (
            "Multivariate Geary, three variables",
            partial(timed, "multivariate_geary", first, 3, others=others, **draws),
            "local_multigeary",
            three.reshape(1, 3, -1),
            10,
        ),
    ):
        times = in_turns(ours, partial(pygeoda_time, name, geoda, *values))
        yield ratio(f"{title}, 500 x 500, 999 permutations", *times, "faster than pygeoda", at_least=target)


def on_polygons():
    import geopandas
    import shapely

    rng = np.random.default_rng(0)
    cells = shapely.voronoi_polygons(shapely.multipoints(rng.random((100_000, 2))))
    frame = geopandas.GeoDataFrame({"value": rng.normal(size=100_000)}, geometry=shapely.get_parts(cells))
    panel = xlisa.from_table(frame, value="value")
    import libpysal

    weights = xlisa.graph(libpysal.graph.Graph.build_contiguity(frame, rook=False))
    ours, theirs = in_turns(
        partial(timed, "moran", panel, weights=weights, permutations=999),
        partial(
            pygeoda_time, "local_moran", pygeoda_weights(frame.geometry.values), frame["value"].to_numpy()
        ),
    )
    yield ratio(
        "Moran, 100,000 irregular polygons, 999 permutations",
        ours,
        theirs,
        "faster than pygeoda",
        at_least=50,
    )


def against_itself():
    cube, one = noise(8, 2000, 2000), noise(2000, 2000)
    convolution, moran, gi_star, corrected = in_turns(
        lambda: best_time(partial(ndimage.convolve, cube.values, np.ones((1, 3, 3), "f4")), 2) / cube.size,
        partial(timed, "moran", cube, 2),
        partial(timed, "getis_ord", cube, 2),
        partial(timed, "moran", cube, 2, correction="fdr"),
    )
    for title, seconds in (("Moran", moran), ("Gi*", gi_star)):
        yield ratio(
            f"{title}, 8 x 2000 x 2000, 9,999 permutations",
            seconds,
            convolution,
            "one convolution",
            at_most=1,
        )
    yield ratio("Moran with FDR over the cube", corrected, moran, "without", at_most=1.3)
    few, many = in_turns(*(partial(timed, "moran", one, 3, permutations=p) for p in (999, 99_999)))
    yield ratio("Moran, 2000 x 2000, 99,999 permutations", many, few, "999", at_most=2.5)
    moran, geary, losh = in_turns(*(partial(timed, method, one, 2) for method in ("moran", "geary", "losh")))
    yield ratio("Geary, 2000 x 2000, 9,999 permutations", geary, moran, "Moran", at_most=4)
    yield ratio("LOSH, 2000 x 2000, chi-square", losh, moran, "Moran", at_most=3)
    sky, gaussian = noise(1000, 1000), partial(timed, "moran", repeats=1, weights=xlisa.kernel("5 cells"))
    for smoothness in (6, 3):
        clouds = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=sky.shape), smoothness)
        times = in_turns(
            partial(gaussian, sky.where(clouds > np.quantile(clouds, 0.29))), partial(gaussian, sky), rounds=2
        )
        work = (
            f"Moran, 1000 x 1000, a Gaussian kernel of 5 cells, 29% clouds that are smooth over {smoothness}"
        )
        yield ratio(work, *times, "without clouds", at_most=10)
    small, large = (timed("moran", panel, 3, permutations=999) for panel in (noise(3000, 25, 53), cube))
    yield ratio("Moran, 3,000 x 25 x 53, 999 permutations", small, large, "a large cube", at_most=10)

    gi_star = partial(timed, "getis_ord", repeats=3, permutations=999, benchmark="pooled")
    queen, prism = gi_star(cube), gi_star(cube, weights=xlisa.queen().across_time(scheme="full"))
    yield ratio("Gi*, 26 neighbours in space and time", prism, queen, "queen", at_most=2)
    land = ndimage.gaussian_filter(one.values, 25)
    band = gi_star(one.where(land > np.quantile(land, 1 / 3)), weights=xlisa.distance_band("10 cells"))
    yield ratio("Gi*, a band of 10 cells, a third masked as coast", band, gi_star(one), "queen", at_most=15)

    tracemalloc.start()
    result = one.stlisa.moran()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    size = result.to_dataset().nbytes
    yield Row(
        "Peak memory of Moran, 2000 x 2000",
        peak / size,
        "x the result",
        f"{peak / 1e6:.0f} MB for {size / 1e6:.0f} MB",
        at_most=1.5,
    )


def run():
    with warnings.catch_warnings(action="ignore"):
        yield from against_itself()
        yield from against_peers()
        yield from on_polygons()
