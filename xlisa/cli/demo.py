"""`xlisa demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import xlisa
from xlisa.cli.local import heading
from xlisa.cli.terminal import say, show_table
from xlisa.errors import require


def demo(
    folder: Annotated[Path, Option("--output", "-o", help="The folder to write to.")] = Path("demo"),
) -> None:
    """Analyse 240 years of modelled air temperature over North America, and draw the result."""
    samples = require("iris_sample_data", extra="demo", purpose="The demo")
    require("matplotlib", extra="demo", purpose="The demo").use("Agg")
    say(
        "Met Office HadCM3 air temperature, scenario A1B, every tenth year. A first run compiles the kernels."
    )
    panel = xlisa.open_panel(
        Path(samples.path) / "A1B_north_america.nc", variable="air_temperature", chunks=None
    )
    panel = panel.isel(time=slice(9, None, 10))
    panel = panel.assign_coords(time=panel["time"].dt.year.values)
    cube = panel.stlisa.moran(benchmark="first", seed=0)
    show_table(cube.stlisa.summary(), heading(cube))
    folder.mkdir(parents=True, exist_ok=True)
    maps = cube.isel(time=[0, 9, 13, 17, 20, 23]).stlisa.plot.map(col="time", col_wrap=3)
    maps.figure.savefig(folder / "maps.png", dpi=130)
    say(f"Wrote {folder / 'maps.png'}")
    panel.stlisa.write_report(
        folder / "report.html", title="Air temperature, scenario A1B", seed=0, overwrite=True
    )
    say(f"Wrote {folder / 'report.html'}: open it in a browser.")
