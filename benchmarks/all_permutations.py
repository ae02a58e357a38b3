"""All permutations against draws. Needs 30 GB of scratch space."""

import tempfile
from functools import partial

import xlisa
from benchmarks.harness import Row, in_turns
from benchmarks.local import noise, ratio, timed
from benchmarks.scale import measure


def in_memory():
    panel = noise(8, 2000, 2000)
    ours, some, many = in_turns(
        *(partial(timed, "moran", panel, 2, permutations=count) for count in ("all", 9999, 999_999))
    )
    work = "Moran, 8 x 2000 x 2000, all permutations"
    yield ratio(work, ours, some, "9,999 draws", at_most=1.5)
    yield ratio(work, ours, many, "faster than 999,999 draws", at_least=5)
    wide, queen = in_turns(
        *(
            partial(timed, "getis_ord", panel, 1, permutations="all", weights=weights)
            for weights in (xlisa.distance_band("25 cells"), "queen")
        )
    )
    yield ratio("Gi*, the same cube, a band of 25 cells", wide, queen, "queen", at_most=5)


def run():
    yield from in_memory()
    with tempfile.TemporaryDirectory() as folder:
        measure("write_store", f"{folder}/panel.zarr", (40, 5000, 5000), (1, 5000, 5000))
        seconds, peak = measure("zarr_to_zarr", f"{folder}/panel.zarr", "moran", "all")
    yield Row(
        "Pooled Moran with FDR, Zarr to Zarr, 40 x 5000 x 5000", peak, "GB", f"{seconds:.0f} s", at_most=2
    )
