"""Clustering of sequences: the exact tree's speed, scaling from Zarr, and the two-stage tree's quality."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

import xlisa
from benchmarks.harness import Row, best_time, isolated

STEPS, DISTINCT = 40, 20_000
# On these points the improved Hamming cost is the city-block distance, which is pdist's quickest form of it.
CORNERS = np.array([[0.5, 0.5], [1, 1], [0, 0], [0, 1], [1, 0]])


def real_sequences(count: int) -> np.ndarray:
    """Distinct sequences of Moran classes: sliding windows of OSTIA's monthly sea temperature anomalies."""
    import iris_sample_data

    with xr.open_dataset(Path(iris_sample_data.path) / "ostia_monthly.nc") as source:
        months = source.surface_temperature.load().groupby("time.month")
    cube = (months - months.mean()).stlisa.moran(benchmark="pooled", permutations=999, seed=0)
    classes = cube.values.reshape(len(cube), -1).T
    classes = classes[(classes >= 0).all(axis=1)]
    windows = np.concatenate([classes[:, start : start + STEPS] for start in range(0, len(cube) - STEPS + 1)])
    return np.random.default_rng(0).choice(np.unique(windows, axis=0), count, replace=False)


def cube_of(sequences: np.ndarray) -> xr.DataArray:
    return xlisa.as_cube(xr.DataArray(sequences, dims=("location", "time")))


def time_exact(path: str) -> float:
    cube = cube_of(np.load(path))
    return best_time(lambda: cube.stlisa.cluster_sequences(6, method="exact"), 3)


def time_matrix(path: str) -> float:
    import fastcluster
    from scipy.spatial.distance import pdist

    sequences = np.load(path)
    points = CORNERS[sequences].reshape(len(sequences), -1)
    return best_time(
        lambda: fastcluster.linkage(pdist(points, "cityblock"), "average", preserve_input=False),
        1,
        warm=False,
    )


def write_store(path: Path, sequences: np.ndarray, rows: int, columns: int) -> None:
    """Real sequences with a twentieth of their steps redrawn, so that most are distinct; a chunk a step."""
    random = np.random.default_rng(1)
    picks = random.integers(len(sequences), size=(rows, columns))
    classes = np.empty((STEPS, rows, columns), np.int8)
    for step in range(STEPS):
        redrawn = random.random(picks.shape, np.float32) < 0.05
        classes[step] = np.where(
            redrawn, random.integers(5, size=picks.shape, dtype=np.int8), sequences[picks, step]
        )
    xlisa.as_cube(xr.DataArray(classes, dims=("time", "y", "x"))).chunk(time=1).stlisa.save(path)


def time_store(path: str) -> float:
    cube = xlisa.open_cube(path)
    cube.isel(y=slice(10), x=slice(10)).stlisa.cluster_sequences(method="two-stage")
    start = time.perf_counter()
    cube.stlisa.cluster_sequences(6, min_size=0.01).compute()
    return time.perf_counter() - start


def within(sequences: np.ndarray, clusters: np.ndarray) -> float:
    """The mean distance from a place to the places of its cluster, from the labels alone."""
    costs, total = np.abs(CORNERS[:, None] - CORNERS).sum(axis=2), 0.0
    for cluster in np.unique(clusters):
        members = sequences[clusters == cluster]
        shares = np.array([(members == code).mean(axis=0) for code in range(len(CORNERS))])
        total += len(members) * np.sum(shares * (costs @ shares))
    return total / sequences.size


def exact_rows(folder: Path, sequences: np.ndarray) -> Iterator[Row]:
    path = str(folder / "sequences.npy")
    np.save(path, sequences)
    ours, our_peak = isolated(__name__, "time_exact", path)
    theirs, their_peak = isolated(__name__, "time_matrix", path)
    work = f"{len(sequences):,} distinct sequences of {STEPS} steps, exact"
    yield Row(
        work, theirs / ours, "x pdist with fastcluster", f"{ours:.2f} s against {theirs:.1f} s", at_least=5
    )
    yield Row(f"{work}: peak memory", our_peak, "GB", f"against {their_peak:.2f} GB", at_most=0.5)


def scaling_rows(folder: Path, sequences: np.ndarray, rows: int, columns: int) -> Iterator[Row]:
    runs = []
    for height in (rows // 10, rows):
        path = folder / f"{height}.zarr"
        write_store(path, sequences, height, columns)
        runs.append(isolated(__name__, "time_store", str(path)))
    (small, _), (large, peak) = runs
    work = f"{rows * columns:,} sequences of {STEPS} steps, from Zarr"
    yield Row(f"{work}: peak memory", peak, "GB", f"in {large:.1f} s", at_most=2)
    yield Row(
        work, large / small, "x the time of a tenth", f"{large:.1f} s against {small:.1f} s", at_most=12
    )


def quality_rows(sequences: np.ndarray) -> Iterator[Row]:
    cube = cube_of(sequences)
    exact, staged = (cube.stlisa.cluster_sequences(method=method) for method in ("exact", "two-stage"))
    elbow, excess = exact.attrs["n_clusters"], {}
    for count in sorted({*range(2, 13), elbow}):
        ours, best = (within(sequences, tree.stlisa.recut(count).cluster.values) for tree in (staged, exact))
        excess[count] = 100 * (ours / best - 1)
    yield Row(
        f"Two-stage against exact, on {len(sequences):,} real sequences",
        float(max(excess.values())),
        "% more distance within clusters",
        f"the worst of 2 to 12 clusters and the elbow; {excess[elbow]:+.1f}% at the elbow of {elbow}, and "
        f"{min(excess.values()):+.1f}% at best; {staged.sizes['leaf_id']:,} groups",
        at_most=5,
    )


def run() -> Iterator[Row]:
    sequences = real_sequences(DISTINCT)
    # This also compiles the kernels, so that the compiler's memory is not counted in the rows that follow.
    quality = list(quality_rows(sequences))
    with tempfile.TemporaryDirectory() as folder:
        yield from exact_rows(Path(folder), sequences)
        yield from scaling_rows(Path(folder), sequences, 2000, 2500)
    yield from quality
