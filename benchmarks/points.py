"""Binning ten million events from a CSV, against the time that pandas takes to read it."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Row, best_time, isolated

EVENTS = 10_000_000
_PIECE = 500_000


def write_events(path: Path, count: int) -> None:
    """Five years of events round a city, in degrees, with times to the second."""
    rng = np.random.default_rng(0)
    for start in range(0, count, _PIECE):
        size = min(_PIECE, count - start)
        seconds = rng.integers(0, 5 * 365 * 86_400, size).astype("m8[s]")
        piece = {
            "time": (np.datetime64("2019-01-01") + seconds).astype(str),
            "lon": rng.normal(-87.7, 0.08, size).round(6),
            "lat": rng.normal(41.85, 0.08, size).round(6),
        }
        pd.DataFrame(piece).to_csv(path, mode="a", header=start == 0, index=False)


def time_pandas(path: str) -> float:
    return best_time(lambda: pd.read_csv(path), repeats=2, warm=False)


def time_binning(path: str, cell_size: float | str, shape: str, count: int) -> float:
    from xlisa import from_points

    def work() -> None:
        if (binned := from_points(path, cell_size=cell_size, shape=shape, step="1 month").sum()) != count:
            raise RuntimeError(f"{float(binned)} of {count} events were binned")

    return best_time(work, repeats=2, warm=False)


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "events.csv"
        write_events(path, EVENTS)
        reading, _ = isolated("benchmarks.points", "time_pandas", str(path))
        for cells, size, shape in (
            ("cells of 0.005 degrees", 0.005, "square"),
            ("projected to cells of 500 m", "500 m", "square"),
            ("projected to hexagons of 500 m", "500 m", "hexagon"),
        ):
            seconds, peak = isolated("benchmarks.points", "time_binning", str(path), size, shape, EVENTS)
            work = f"from_points, {EVENTS:,} events in a CSV, {cells}"
            detail = f"{seconds:.1f} s against {reading:.1f} s"
            yield Row(work, seconds / reading, "x pandas.read_csv", detail)
            yield Row(
                f"{work}: peak memory", peak, "GB", f"file of {path.stat().st_size / 1e9:.2f} GB", at_most=1
            )
