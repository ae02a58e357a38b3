"""Draw the README's figure: python docs/img/make_figures.py

The data are the Met Office's projection of air temperature under the A1B scenario, from
iris-sample-data (Open Government Licence).
"""

from pathlib import Path

import iris_sample_data
import xarray as xr

import xlisa


def main() -> None:
    with xr.open_dataset(Path(iris_sample_data.path) / "A1B_north_america.nc") as source:
        kelvin = source.air_temperature.load()
    air = (kelvin - 273.15).assign_coords(time=kelvin.time.dt.year.values)
    air.attrs = {"long_name": "air temperature", "units": "°C"}
    drawn = xlisa.plot.benchmarks(
        air, benchmarks=("own", "first"), times=[1860, 1980, 2040, 2099], cmap="magma", robust=False, seed=0
    )
    drawn.figure.suptitle("Air temperature over North America under the A1B scenario")
    drawn.figure.savefig(Path(__file__).with_name("relative-absolute.png"), dpi=130)


if __name__ == "__main__":
    main()
