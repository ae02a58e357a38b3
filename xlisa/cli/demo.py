"""`xlisa demo`."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import xlisa
from xlisa.cli.terminal import say
from xlisa.errors import require

if TYPE_CHECKING:
    import xarray as xr

_BASELINE, _LATE = slice(1860, 1959), slice(2070, 2099)


def _departure(cube: xr.DataArray) -> xr.DataArray:
    """The year from which each place is a hot spot in every year; NaN if it is not in the last."""
    hot = cube.reset_coords(drop=True) == 1
    return (
        (hot["time"].where(~hot).max("time") + 1).where(hot.isel(time=-1, drop=True)).drop_attrs(deep=False)
    )


def _findings(year: xr.DataArray, warming: xr.DataArray) -> Iterator[str]:
    import numpy as np

    def place(at: xr.DataArray) -> str:
        return f"{float(at.latitude):.0f}°N, {360 - float(at.longitude):.0f}°W"

    def median(values: xr.DataArray) -> float:
        areas = np.cos(np.radians(values.latitude)).broadcast_like(values)
        return np.quantile(values.fillna(np.inf), 0.5, weights=areas, method="inverted_cdf")

    yield (
        f"By {median(year):.0f}, half of the area has left its past for good: against 1860 to 1959, it is "
        "unusually warm in every later year."
    )
    for lead, at in (
        ("One of the first places to leave its past", year.argmin(...)),
        ("The place that warms most", warming.argmax(...)),
    ):
        yield (
            f"{lead}, at {place(year[at])}, leaves in {float(year[at]):.0f} and has warmed by "
            f"{float(warming[at]):.1f} °C by 2070 to 2099."
        )


def _draw(year: xr.DataArray, warming: xr.DataArray, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 4.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    figure.suptitle("The places that warm most are not the first to leave their own past", weight="bold")
    warming.stlisa.plot.map(ax=left, cmap="YlOrRd", title="Warming from 1860-1959 to 2070-2099")
    year.stlisa.plot.map(ax=right, cmap="YlOrRd_r", title="Unusually warm in every year from")
    figure.savefig(path, dpi=130)


def demo(
    folder: Annotated[Path, Option("--output", "-o", help="The folder to write to.")] = Path("demo"),
) -> None:
    """Find where and when modelled warming over North America leaves each place's own past."""
    samples = require("iris_sample_data", extra="demo", purpose="The demo")
    require("matplotlib", extra="demo", purpose="The demo").use("Agg")
    say("Met Office HadCM3 air temperature, scenario A1B, 1860 to 2099. A first run compiles the kernels.")
    kelvin = xlisa.open_panel(
        Path(samples.path) / "A1B_north_america.nc", variable="air_temperature", chunks=None
    )
    air = (kelvin - 273.15).assign_coords(time=kelvin["time"].dt.year.values).drop_attrs(deep=False)
    air = air.assign_attrs(long_name="air temperature", units="°C")
    year = _departure(air.stlisa.anomaly_hotspots(baseline=_BASELINE, correction="fdr")).rename("year")
    warming = air.stlisa.anomalies(baseline=_BASELINE).sel(time=_LATE).mean("time", keep_attrs=True)
    for finding in _findings(year, warming):
        say(finding)
    folder.mkdir(parents=True, exist_ok=True)
    _draw(year, warming.assign_attrs(long_name="warming"), folder / "maps.png")
    say(f"Wrote {folder / 'maps.png'}")
    title = "When does warming leave each place's own past? North America under scenario A1B"
    air.stlisa.write_report(folder / "report.html", title=title, baseline=_BASELINE, overwrite=True)
    say(f"Wrote {folder / 'report.html'}: open it in a browser.")
