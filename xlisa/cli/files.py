"""The options of input and output."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import xlisa
from xlisa.cli.groups import given
from xlisa.cli.terminal import say
from xlisa.errors import XlisaError, require


def _plain(source: str) -> str:
    """A source in lower case, without the query that a signed URL has."""
    return re.sub(r"(https?://[^?#]*).*", r"\1", source.lower()).rstrip("/")


def _input(help: str, *names: str) -> Any:
    return Option(*names, help=help, rich_help_panel="Input")


def _baseline(help: str, *names: str) -> Any:
    return Option(*names, help=help, rich_help_panel="Anomalies")


def whole_number_or_text(text: str | None) -> int | str | None:
    try:
        return None if text is None else int(text)
    except ValueError:
        return text


def _output(help: str, *names: str) -> Any:
    return Option(*names, help=help, rich_help_panel="Output")


@dataclass
class Files:
    """What every command that reads needs."""

    source: Annotated[
        list[str], Argument(help="A file, a quoted pattern, a folder or a URL.", show_default=False)
    ]
    storage_option: Annotated[list[str] | None, _input("KEY=VALUE for URLs, such as endpoint_url=...")] = None
    time_format: Annotated[
        str | None, _input("How a table or the files' names spell dates, such as %d/%m/%Y.")
    ] = None
    decimal: Annotated[str | None, _input("A table's decimal mark.")] = None
    encoding: Annotated[str | None, _input("A table's encoding.")] = None
    vector_layer: Annotated[
        str | None, _input("A vector file's layer or a workbook's sheet.", "--vector-layer", "--sheet")
    ] = None
    crs: Annotated[str | None, _input("The CRS of a table's coordinates, such as EPSG:3395.")] = None

    def __post_init__(self) -> None:
        self.read = list(self.source)

    def storage(self, *paths: str | None) -> dict[str, Any] | None:
        """The storage options, if any of the paths is a URL."""
        options = {}
        for pair in self.storage_option or ():
            key, equals, text = pair.partition("=")
            if not equals:
                raise XlisaError("--storage-option takes KEY=VALUE, such as anon=true.")
            try:
                options[key] = json.loads(text) if text[:1] in "{[" or text in ("true", "false") else text
            except ValueError:
                options[key] = text
        return options if options and any("://" in path for path in paths if path) else None

    def table_options(self) -> dict[str, Any]:
        return given(
            time_format=self.time_format,
            decimal=self.decimal,
            encoding=self.encoding,
            layer=self.vector_layer,
            crs=self.crs,
        )


@dataclass
class Input(Files):
    variables: Annotated[
        list[str] | None,
        _input(
            "The variable, band or column. Repeat it for a wide table's columns.", "--variable", "--value"
        ),
    ] = None
    times: Annotated[str | None, _input("A text file with each step's date.")] = None
    time_dim: Annotated[
        str | None,
        _input("The dimension of the steps, or a long table's column of times.", "--time-dim", "--time"),
    ] = None
    x_dim: Annotated[str | None, _input("The dimension from west to east.")] = None
    y_dim: Annotated[str | None, _input("The dimension from south to north.")] = None
    location: Annotated[str | None, _input("A table's column of places.")] = None
    geometry: Annotated[str | None, _input("A vector file with the shapes of a table's places.")] = None
    geometry_key: Annotated[str | None, _input("The column of --geometry that holds the labels.")] = None
    anomalies: Annotated[bool, _baseline("Take each place's anomalies first.", "--anomalies")] = False
    baseline: Annotated[
        str | None, _baseline("A period FIRST..LAST, or a control run's file. Default: the whole record.")
    ] = None
    cycle: Annotated[str | None, _baseline("auto, year, none, or the steps in a cycle.")] = None
    standardize: Annotated[bool, _baseline("Divide anomalies by their spread.", "--standardize")] = False

    @property
    def variable(self) -> str | None:
        """The one variable, which further files are also read by."""
        return self.variables[0] if self.variables and len(self.variables) == 1 else None

    def reference(self, text: str) -> Any:
        """What a benchmark or a baseline names: a file's panel, a period, or else the text itself."""
        from xlisa.benchmark import period_or_text

        if "/" in text or text.lower().endswith((".zarr", ".nc", ".tif", ".tiff", ".csv")):
            return self.another(text, self.variable)
        return period_or_text(text)

    def baseline_options(self) -> dict[str, Any]:
        baseline = self.baseline and self.reference(self.baseline)
        return given(baseline=baseline, cycle=whole_number_or_text(self.cycle))

    def prepared(self, panel: Any) -> Any:
        """The panel, or its anomalies if they were asked for."""
        if self.anomalies:
            options = self.baseline_options() | self.dims()
            return xlisa.anomalies(panel, standardize=self.standardize, **options)
        if self.baseline or self.cycle or self.standardize:
            raise XlisaError("--baseline, --cycle and --standardize describe anomalies. Add --anomalies.")
        return panel

    def further(self, path: str, variable: str | None) -> Any:
        """Another variable, prepared as the panel is."""
        if self.anomalies and hasattr(self.baseline_options().get("baseline"), "dims"):
            raise XlisaError(
                "A control run is the baseline of one variable, and --other adds another. Give --baseline a "
                "period, or take the anomalies of each in Python."
            )
        return self.prepared(self.another(path, variable))

    def panel(self) -> Any:
        return self.prepared(self.values())

    def values(self) -> Any:
        """The panel as it is. A table uses up `time_dim` as its column, so call `dims` after this."""
        from xlisa.io.finding import find_sources
        from xlisa.io.formats import RASTERS

        first, columns = self.source[0], self.variables if len(self.variables or ()) > 1 else None
        table = self.table_options()
        table |= given(location=self.location, geometry=self.geometry, geometry_key=self.geometry_key)
        is_table = bool(table.keys() - {"time_format"})
        if not is_table and (table or columns or self.time_dim):
            is_table = find_sources(first, self.storage(first))[0].kind not in RASTERS
        if is_table:
            if len(self.source) > 1 or self.times:
                raise XlisaError(
                    "A table's options go with one table, which holds its own times. Give just that."
                )
            time, self.time_dim = self.time_dim, None
            return xlisa.from_table(
                first,
                value=columns or self.variable,
                time=time,
                storage_options=self.storage(first, self.geometry),
                **table,
            )
        if columns:
            raise XlisaError(
                f"--variable is given {len(columns)} times, and a grid is read by one. Give it once."
            )
        return xlisa.open_panel(
            first if len(self.source) == 1 else self.source,
            variable=self.variable,
            times=self.times,
            time_format=self.time_format,
            storage_options=self.storage(first),
        )

    def panel_or_cube(self) -> Any:
        """A saved cube, or the cube within a saved result; else the panel."""
        from xlisa.io.store.encoding import NotAResultError

        first = self.source[0]
        if not self.variables and first.lower().endswith(".gpkg") and Path(first).is_file():
            from xlisa.io.store.files import attributes_of

            require("geopandas", extra="vector", purpose="Reading a GeoPackage")
            if "xlisa_format" in (attributes_of(Path(first)) or {}):
                raise XlisaError(
                    f"{first} is a result for other programs. Save it as .zarr or .nc to go on from it."
                )
        is_one = len(self.source) == 1 and not self.variables and not set("*?[") & set(_plain(first))
        if is_one and _plain(first).endswith((".zarr", ".nc", ".tif", ".tiff")):
            try:
                result = xlisa.open_cube(first, storage_options=self.storage(first))
            except NotAResultError:
                return self.panel()
            return self.prepared(result["lisa"] if "lisa" in getattr(result, "data_vars", ()) else result)
        return self.panel()

    def another(self, path: str, variable: str | None) -> Any:
        self.read.append(path)
        return xlisa.open_panel(path, variable=variable, storage_options=self.storage(path))

    def dims(self) -> dict[str, Any]:
        return given(time_dim=self.time_dim, x_dim=self.x_dim, y_dim=self.y_dim)


@dataclass
class Output:
    output: Annotated[
        str | None,
        _output("A .zarr, .nc, .tif, .gpkg, .geojson, .parquet, .shp or .csv to write.", "--output", "-o"),
    ] = None
    overwrite: Annotated[
        bool, _output("Replace an earlier result, once the new one is whole.", "--overwrite")
    ] = False
    resume: Annotated[bool, _output("Go on with a .zarr store that was cut short.", "--resume")] = False
    append: Annotated[
        bool, _output("Add to a .zarr cube the steps that it lacks, with its own options.", "--append")
    ] = False
    layers: Annotated[str | None, _output("Keep only these layers, separated by commas.")] = None
    dissolve: Annotated[
        bool | None,
        _output("Write a polygon for each class or patch, not for each bin. Default: for patches."),
    ] = None

    def check(self, files: Files, kind: str = "result") -> None:
        """Refuse a bad target before any work is done."""
        if self.output is None:
            if self.overwrite or self.resume or self.append or self.layers or self.dissolve:
                raise XlisaError(
                    "--overwrite, --resume, --append, --layers and --dissolve need a place to write. Give "
                    "--output."
                )
            return
        from xlisa.io.location import Location
        from xlisa.io.save import check_dissolvable, check_target

        target = Location.of(self.output, files.storage(self.output))
        if any(Location.of(path).url == target.url for path in files.read):
            raise XlisaError(f"{self.output} is an input, and is not replaced. Write to another path.")
        if self.append:
            from xlisa.io.append import check_appendable

            check_appendable(target, overwrite=self.overwrite, resume=self.resume)
        check_target(target, kind, overwrite=self.overwrite or self.append, resume=self.resume)
        if self.dissolve:
            check_dissolvable(target)

    def stored_seed(self, files: Files) -> dict[str, int]:
        """The seed of the run that is to be resumed, which may have been drawn rather than given."""
        if not (self.resume and self.output):
            return {}
        from xlisa.io.location import Location
        from xlisa.io.store.zarr_format import unfinished_options

        options = unfinished_options(Location.of(self.output, files.storage(self.output)))
        return {"seed": options["seed"]} if options.get("permutations") and "seed" in options else {}

    def appended_to(self, files: Files) -> Any:
        """The stored cube that is to grow, if there is one."""
        if not (self.append and self.output):
            return None
        from xlisa.io.append import is_absent, stored_cube
        from xlisa.io.location import Location

        self.check(files)
        target = Location.of(self.output, files.storage(self.output))
        return None if is_absent(target) else stored_cube(target)

    def deliver(self, result: Any, files: Files, needed: str | None = None) -> Any:
        """Save the result, if asked to. Gives one that can be summed up without computing it again."""
        if self.output is None:
            return result
        from xlisa.io.location import Location
        from xlisa.io.save import dissolves
        from xlisa.io.store.files import FITS_IN_MEMORY, TABLES

        storage, ending = files.storage(self.output), self.output.rstrip("/").lower().rpartition(".")[2]
        layers = (
            None if self.layers is None else [name.strip() for name in self.layers.split(",") if name.strip()]
        )
        size = (result if hasattr(result, "data_vars") else result.to_dataset(name=object())).nbytes
        is_table = f".{ending}" in TABLES
        by_bin = is_table and not dissolves(result, Location.of(self.output, storage), self.dissolve, layers)
        in_memory = by_bin or (ending != "zarr" and size <= FITS_IN_MEMORY)
        result = result.compute() if in_memory else result
        result.stlisa.save(
            self.output,
            overwrite=self.overwrite,
            resume=self.resume,
            append=self.append,
            layers=layers,
            dissolve=self.dissolve,
            storage_options=storage,
        )
        say(f"Wrote {self.output}")
        lacks_needed = layers and needed and needed not in layers
        if in_memory or is_table or "xlisa_format" not in result.attrs or lacks_needed:
            return result
        return xlisa.open_cube(self.output, storage_options=storage)
