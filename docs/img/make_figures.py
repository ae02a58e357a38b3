"""Draw the manual's figures: python docs/img/make_figures.py

The data are the Met Office's projection of air temperature under the A1B scenario and its OSTIA sea
temperatures, from iris-sample-data (Open Government Licence).
"""

from pathlib import Path

import iris_sample_data
import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.figure import Figure

import xlisa


def sample(name: str) -> xr.DataArray:
    kelvin = xlisa.open_panel(Path(iris_sample_data.path) / name, chunks=None)
    return (kelvin - 273.15).drop_attrs(deep=False).assign_attrs(units="°C")


def relative_and_absolute(air: xr.DataArray) -> Figure:
    drawn = xlisa.plot.benchmarks(
        air, benchmarks=("own", "first"), times=[1860, 1980, 2040, 2099], cmap="magma", robust=False, seed=0
    )
    drawn.figure.suptitle("Air temperature over North America under the A1B scenario")
    return drawn.figure


def four_questions(air: xr.DataArray) -> Figure:
    air = air.sel(time=slice(1941, 2020))
    own = air.stlisa.getis_ord(permutations="all", correction="fdr")
    history = air.stlisa.anomaly_hotspots(baseline=slice(1941, 1980), correction="fdr")
    figure, axes = plt.subplots(2, 2, figsize=(12, 6.4), layout="constrained")
    for ax, (title, cube) in zip(
        axes.flat,
        {
            "Does 2020 stand out from its own map?": own,
            "From the map of 1941?": own.stlisa.anchor("first"),
            "From each place's years 1941 to 1980?": history,
        }.items(),
        strict=False,
    ):
        cube[-1].stlisa.plot.map(ax=ax, title=title)
    trend = air.stlisa.mann_kendall(method="ar1", correction="fdr")
    title = "Is it changing? (white: no significant trend)"
    trend.where(trend.trend != 0).stlisa.plot.map(ax=axes[1, 1], variable="slope", title=title)
    return figure


def anomalies(sea: xr.DataArray) -> Figure:
    place = sea.sel(latitude=0, longitude=250, method="nearest")
    departures = place.reset_coords(drop=True).stlisa.anomalies()
    years = place.time.dt.decimal_year
    figure, (top, bottom) = plt.subplots(2, figsize=(8, 4), sharex=True, layout="constrained")
    top.plot(years, place, color="black", label="value")
    top.plot(years, place - departures, color="grey", linestyle="--", label="its month's normal")
    top.set(title="Sea temperature on the equator at 110°W", ylabel="°C")
    figure.legend(loc="outside right upper", frameon=False)
    colours = ["firebrick" if value > 0 else "steelblue" for value in departures]
    bottom.bar(years, departures, width=0.07, color=colours)
    bottom.set(ylabel="anomaly (°C)")
    return figure


def main() -> None:
    air, sea = sample("A1B_north_america.nc"), sample("ostia_monthly.nc")
    air = air.assign_coords(time=air.time.dt.year.values).assign_attrs(long_name="air temperature")
    warm = sea.stlisa.anomalies().stlisa.getis_ord(benchmark="pooled", correction="fdr", permutations="all")
    found = warm.stlisa.patches(classes="hot")
    for name, figure in {
        "relative-absolute": relative_and_absolute(air),
        "four-questions": four_questions(air),
        "anomalies": anomalies(sea),
        "episode": found.stlisa.plot.episode(found.stlisa.to_table("episodes").n_bins.idxmax()).figure,
        "timeline": found.stlisa.plot.timeline(top=8).figure,
    }.items():
        figure.savefig(Path(__file__).with_name(f"{name}.png"), dpi=110)


if __name__ == "__main__":
    main()
