"""Draw the manual's figures: python docs/img/make_figures.py [PAGE ...]

A figure comes from its page's own examples, so it shows what the code there gives. Either an example saves
it, or a function here draws it from the examples' variables. Recipes need XLISA_REFERENCE_DATA.
"""

import contextlib
import io
import os
import re
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import xlisa

HERE = Path(__file__).resolve().parent
PAGES = [HERE.parents[1] / "README.md", *sorted(HERE.parent.rglob("*.md"))]
Figures = Iterator[tuple[str, Figure]]


def in_celsius(kelvin: xr.DataArray, name: str) -> xr.DataArray:
    return (kelvin - 273.15).drop_attrs(deep=False).assign_attrs(units="°C", long_name=name)


def by_year(data: xr.DataArray) -> xr.DataArray:
    return data.assign_coords(time=data.time.dt.year.values)


def readme(page: SimpleNamespace) -> Figures:
    figure, axes = plt.subplots(1, 2, figsize=(12, 3.7), layout="constrained")
    warming = page.warming.drop_attrs(deep=False).rename("°C")
    departure = page.departure.drop_attrs(deep=False).rename("year")
    warming.stlisa.plot.map(ax=axes[0], cmap="YlOrRd", title="Warming, from 1860-1959 to 2070-2099")
    title = "From when every year is hot against 1860-1959"
    departure.stlisa.plot.map(ax=axes[1], cmap="YlOrRd_r", vmin=2000, vmax=2080, title=title)
    for name, (latitude, longitude) in page.places.items():
        cell = {"latitude": latitude, "longitude": longitude, "method": "nearest"}
        labels = f"{warming.sel(**cell):+.1f} °C", f"{departure.sel(**cell):.0f}"
        for ax, label in zip(axes, labels, strict=True):
            at = (longitude if ax.get_xlim()[1] > 180 else longitude - 360, latitude)
            ax.plot(*at, "o", color="white", markeredgecolor="black")
            box = {"boxstyle": "round", "facecolor": "white", "linewidth": 0}
            offset = (10, -12 if latitude > 50 else -4)
            ax.annotate(f"{name} {label}", at, offset, textcoords="offset points", bbox=box)
    yield "departure", figure


def concepts(page: SimpleNamespace) -> Figures:
    air = by_year(in_celsius(page.air, "air temperature"))
    drawn = air.stlisa.plot.benchmarks(
        benchmarks=("own", "first"), times=[1860, 1980, 2076], cmap="magma", robust=False, seed=0
    )
    yield "relative-absolute", drawn.figure


def unusual(page: SimpleNamespace) -> Figures:
    figure = plt.figure(figsize=(13, 6.2), layout="constrained")
    axes = [part.subplots() for part in figure.subfigures(2, 2).flat]
    cubes = {
        "Does 2020 stand out from its own map?": page.from_the_map,
        "From the map of 1941?": page.from_an_earlier_map,
        "From each place's years 1941 to 1980?": page.from_its_history,
    }
    for ax, (title, cube) in zip(axes, cubes.items(), strict=False):
        cube[-1].stlisa.plot.map(ax=ax, title=title, absent=False)
    page.changing.slope.attrs["long_name"] = "Sen's slope"
    page.changing.stlisa.plot.map(ax=axes[3], variable="slope", title="Is it changing?")
    yield "four-questions", figure

    cell = {"latitude": 0, "longitude": 250, "method": "nearest"}
    place, departures = page.sea.sel(**cell) - 273.15, page.departures.sel(**cell)
    years = place.time.dt.decimal_year
    figure, (top, bottom) = plt.subplots(2, figsize=(8, 4), sharex=True, layout="constrained")
    top.plot(years, place, color="black", label="value")
    top.plot(years, place - departures, color="grey", linestyle="--", label="its month's normal")
    top.set(title="Sea temperature on the equator at 110°W", ylabel="°C")
    figure.legend(loc="outside right upper", frameon=False)
    colours = ["firebrick" if value > 0 else "steelblue" for value in departures]
    bottom.bar(years, departures, width=0.07, color=colours)
    bottom.set(ylabel="anomaly (°C)")
    yield "anomalies", figure


def weights(page: SimpleNamespace) -> Figures:
    kinds = {
        "queen()": xlisa.queen(),
        "rook(2)": xlisa.rook(2),
        "knn(20)": xlisa.knn(20),
        'distance_band("3 cells")': xlisa.distance_band("3 cells"),
        'inverse_distance("3 cells")': xlisa.inverse_distance("3 cells"),
        'kernel("3 cells")': xlisa.kernel("3 cells"),
    }
    # The weights are symmetric, so each cell's lag of a lone 1 is its weight as that cell's neighbour.
    spike = xr.DataArray(np.zeros((15, 15)), dims=("y", "x"))
    spike[7, 7] = 1
    figure, axes = plt.subplots(1, 6, figsize=(12, 2.3), layout="constrained")
    for ax, (title, each) in zip(axes, kinds.items(), strict=True):
        lag = spike.stlisa.moran(weights=each, seed=0).lag[3:-3, 3:-3]
        ax.pcolormesh(lag / lag.max(), cmap="Blues", vmin=0, vmax=1.3, edgecolors="white")
        ax.plot(4.5, 4.5, "o", color="firebrick")
        ax.set(aspect=1, xticks=[], yticks=[])
        ax.set_title(title, fontsize=10)
    yield "weights", figure


def local(page: SimpleNamespace) -> Figures:
    figure, axes = plt.subplots(1, 2, figsize=(12, 3.8), width_ratios=(3, 2), layout="constrained")
    page.clusters.stlisa.plot.map(ax=axes[0], absent=False)
    page.clusters.stlisa.plot.scatter(ax=axes[1])
    yield "local", figure


def global_statistics(page: SimpleNamespace) -> Figures:
    yield "global", page.result.stlisa.plot.series().figure
    yield "correlogram", page.curve.stlisa.plot.correlogram(variable="z_score").figure


def trends(page: SimpleNamespace) -> Figures:
    yield "trend", page.trend.stlisa.plot.map(variable="slope").figure
    yield "emerging", page.emerging.stlisa.plot.map(absent=False).figure


def sequences(page: SimpleNamespace) -> Figures:
    yield "sequence-map", page.four.stlisa.plot.map().figure
    yield "sequence-profiles", page.four.stlisa.plot.heatmap().figure


def patches(page: SimpleNamespace) -> Figures:
    yield "episode", page.found.stlisa.plot.episode(page.episodes.n_bins.idxmax()).figure
    yield "timeline", page.found.stlisa.plot.timeline(top=8).figure


DRAWN_HERE = {
    "README": readme,
    "concepts": concepts,
    "unusual": unusual,
    "weights": weights,
    "local": local,
    "global": global_statistics,
    "trends": trends,
    "sequences": sequences,
    "patches": patches,
}


def redraw(page: Path) -> None:
    """Run a page's examples in an empty folder, and keep each figure that the page shows."""
    text, names = page.read_text("utf-8"), {}
    shown = set(re.findall(r"img/([\w-]+\.png)\)", text))
    if page.stem not in DRAWN_HERE and not any(f'"{name}"' in text for name in shown):
        return
    if "XLISA_REFERENCE_DATA" in text and "XLISA_REFERENCE_DATA" not in os.environ:
        print(f"{page.name}: left as it is, since XLISA_REFERENCE_DATA is not set")
        return
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with contextlib.redirect_stdout(io.StringIO()):
            for block in re.findall(r"^```python\n(.*?)^```", text, flags=re.S | re.M):
                exec(compile(block, page.name, "exec"), names)
        for name, figure in (
            DRAWN_HERE[page.stem](SimpleNamespace(**names)) if page.stem in DRAWN_HERE else ()
        ):
            figure.savefig(f"{name}.png")
        plt.close("all")
        for name in sorted(shown & {path.name for path in Path().glob("*.png")}):
            with Image.open(name) as image:
                # A palette makes the file a third of the size.
                image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
                    HERE / name, optimize=True
                )
            print(f"{name}: {(HERE / name).stat().st_size / 1000:.0f} kB")


def main(stems: list[str]) -> None:
    plt.switch_backend("Agg")
    plt.rcParams["savefig.dpi"] = 110
    warnings.simplefilter("ignore", xlisa.XlisaWarning)
    for page in PAGES:
        if not stems or page.stem in stems:
            redraw(page)


if __name__ == "__main__":
    main(sys.argv[1:])
