"""Trends and emerging hot spots, against pymannkendall, skyborn and xarray-spatial."""

import warnings
from functools import partial

import numpy as np

from benchmarks.harness import best_time, in_turns
from benchmarks.local import noise, ratio, timed


def ar1():
    panel = noise(40, 300, 300, dtype="f8")
    ours, plain = in_turns(*(partial(timed, "mann_kendall", panel, method=m) for m in ("ar1", "original")))
    return ratio('mann_kendall, `"ar1"` with slope, 40 x 300 x 300', ours, plain, '`"original"`', at_most=2)


def run():
    with warnings.catch_warnings(action="ignore"):
        import pymannkendall
        from skyborn.calc import mann_kendall_multidim
        from xrspatial import emerging_hotspots

        panel, work = noise(40, 300, 300, dtype="f8"), "mann_kendall with slope, 40 x 300 x 300"
        ours, row = timed("mann_kendall", panel), panel.values[:, 0].T.copy()
        loop = best_time(lambda: [pymannkendall.original_test(series) for series in row], 3) / row.size
        yield ratio(work, ours, loop, "faster than pymannkendall", at_least=300)
        theirs = best_time(partial(mann_kendall_multidim, panel.values, axis=0), 3) / panel.size
        yield ratio(work, ours, theirs, "faster than skyborn", at_least=4)
        yield ar1()
        long = noise(3650, 30, 30)
        times = in_turns(*(partial(timed, "mann_kendall", long, 2, slope=slope) for slope in (True, False)))
        yield ratio("mann_kendall with slope, 3,650 x 30 x 30", *times, "without", at_most=15)

        panel = noise(20, 1000, 1000)
        theirs = best_time(partial(emerging_hotspots, panel, np.ones((3, 3))), 3) / panel.size
        ours = timed("emerging_hotspots", panel, 3)
        yield ratio(
            "emerging_hotspots, 20 x 1000 x 1000", ours, theirs, "faster than xarray-spatial", at_least=3
        )
