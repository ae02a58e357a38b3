"""`python -m benchmarks [group ...]` measures the groups, by default all, and updates docs/performance.md."""

import importlib
import sys

from benchmarks.pages import publish, setting, table

GROUPS = (
    "local",
    "all_permutations",
    "anomalies",
    "trends",
    "sequences",
    "patches",
    "points",
    "startup",
    "jobs",
    "scale",
    "workers",
)
PACKAGES = ("numpy", "numba", "xarray", "dask", "zarr", "scipy", "pandas")
PEERS = (
    "pygeoda",
    "esda",
    "pymannkendall",
    "skyborn",
    "xarray-spatial",
    "fastcluster",
    "dask-image",
    "ocetrac",
    "flox",
)


def cells(row):
    target = (
        f"at least {row.at_least:,g}" if row.at_least else f"at most {row.at_most:,g}" if row.at_most else ""
    )
    figure = f"{row.figure:,.0f}" if row.figure >= 100 else f"{row.figure:.3g}"
    return (
        row.work,
        f"{figure} {row.unit}",
        target,
        {True: "met", False: "**missed**", None: ""}[row.met],
        row.detail,
    )


def main(groups):
    if unknown := set(groups) - set(GROUPS):
        sys.exit(f"There is no group {', '.join(unknown)}. Choose from {', '.join(GROUPS)}.")
    if sys.version_info < (3, 12):
        sys.exit("One peer, xarray-spatial, needs Python 3.12: make bench PYTHON=python3.12 VENV=.venv-bench")
    publish("performance.md", "setting", setting(*PACKAGES, *PEERS))
    for group in groups or GROUPS:
        rows = []
        for row in importlib.import_module(f"benchmarks.{group}").run():
            work, figure, _, _, detail = measured = cells(row)
            print(" | ".join(measured), flush=True)
            rows.append((work, figure, detail))
        publish("performance.md", group, table(("Work", "Measured", "Detail"), rows))


if __name__ == "__main__":
    main(sys.argv[1:])
