"""What `result.stlisa` prints: what the result is, its options and its classes."""

from __future__ import annotations

import html
import warnings
from typing import NamedTuple

import xarray as xr

from xlisa.cube.classes import is_cube
from xlisa.cube.derived import is_tally
from xlisa.errors import XlisaError, XlisaWarning
from xlisa.legend import colours_of
from xlisa.panel.dims import Dims
from xlisa.panel.labels import labels_of
from xlisa.patches.class_maps import Result, class_map
from xlisa.patches.summary import summary
from xlisa.weights.base import Weights

_NOT_OPTIONS = (
    *("long_name", "statistic", "variable", "precision", "extent", "most_neighbours", "weight_patterns"),
    *("open_baseline", "flag_values", "flag_meanings", "grid_mapping", "_FillValue"),
    *("time_dim", "x_dim", "y_dim", "xlisa_format", "xlisa_version", "xlisa_result"),
)
_LONGEST = 100


class Description(NamedTuple):
    title: str
    facts: dict[str, str]
    classes: list[tuple[str, str, int]]  # name, colour and count

    def _rows(self) -> list[tuple[str, str, str]]:
        whole = sum(count for _, _, count in self.classes)
        return [(name, f"{count:,}", f"{count / whole:.1%}") for name, _, count in self.classes]

    def as_text(self) -> str:
        rows = [(_printable(name), *rest) for name, *rest in self._rows()]
        width = max((len(name) for name, *_ in (*self.facts.items(), *rows)), default=0)
        lines = [f"{name:{width}}  {text}" for name, text in self.facts.items()]
        digits = max((len(count) for _, count, _ in rows), default=0)
        counts = [f"{name:{width}}  {count:>{digits}}  {share:>6}" for name, count, share in rows]
        return "\n".join([f"<xlisa: {self.title}>", *lines, *[""] * bool(counts), *counts])

    def as_html(self) -> str:
        def row(name: str, *cells: str, align: str, mark: str = "") -> str:
            rest = "".join(f'<td style="text-align:{align}">{html.escape(cell)}</td>' for cell in cells)
            return f'<tr><th style="text-align:left">{mark}{html.escape(name)}</th>{rest}</tr>'

        swatch = (
            '<span style="display:inline-block;width:1em;height:1em;margin-right:.5em;background:{}"></span>'
        )
        facts = "".join(row(name, text, align="left") for name, text in self.facts.items())
        counts = "".join(
            row(*cells, align="right", mark=swatch.format(colour))
            for cells, (_, colour, _) in zip(self._rows(), self.classes, strict=True)
        )
        tables = "".join(f"<table>{rows}</table>" for rows in (facts, counts) if rows)
        layout = "display:flex;flex-wrap:wrap;gap:2em;align-items:flex-start"
        return f'<p><b>xlisa: {html.escape(self.title)}</b></p><div style="{layout}">{tables}</div>'


def _printable(value: object) -> str:
    """One short line, on which a terminal does not act."""
    text = "".join(
        letter if letter.isprintable() else repr(letter)[1:-1] for letter in str(value)[: _LONGEST + 1]
    )
    return text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"


def _title(result: Result) -> str:
    attrs = result.attrs
    if isinstance(result, xr.DataArray) and is_tally(result):
        return "numbers that were derived from classes"
    if is_cube(result):
        name = str(attrs.get("long_name", attrs["statistic"])).removeprefix("class of ")
    elif "xlisa_result" in attrs:
        name = str(attrs["xlisa_result"]).replace("_", " ")
    else:
        return (
            "a Dataset"
            if isinstance(result, xr.Dataset)
            else "a panel" + f" of {result.name}" * (result.name is not None)
        )
    return name + (f" of {attrs['variable']}" if "variable" in attrs else "")


def _extent(result: Result) -> dict[str, str]:
    facts = {"dimensions": ", ".join(f"{dim}: {size:,}" for dim, size in result.sizes.items()) or "none"}
    try:
        if isinstance(result, xr.Dataset):
            facts["variables"] = ", ".join(map(str, result.data_vars))
            result = max(result.data_vars.values(), key=lambda each: each.ndim).assign_attrs(result.attrs)
        layout = Dims().layout(result)
    except ValueError:  # It has no variables, or its axes cannot be told.
        return facts
    if layout.time_dim in result.coords:
        facts["steps"] = " to ".join(labels_of(layout.times[[0, -1]]))
    if (crs := layout.crs) is not None:
        facts["CRS"] = crs.type_name if crs.name in ("undefined", "unknown") else crs.name
    return facts


def _options(result: Result) -> dict[str, object]:
    if not (is_cube(result) or "xlisa_result" in result.attrs):
        return {}
    options = {str(name): value for name, value in result.attrs.items() if name not in _NOT_OPTIONS}
    if str(options.get("permutations", 0)) in ("0", "all"):
        options.pop("seed", None)
    try:
        return options | ({"weights": Weights.from_json(options["weights"])} if "weights" in options else {})
    except XlisaError:
        return options


def _classes(result: Result) -> tuple[dict[str, str], list[tuple[str, str, int]]]:
    try:
        found = class_map(result)
        if found.layout.source.chunks:
            return {"classes": "not computed yet; .stlisa.summary() counts them"}, []
        counts = summary(result).sum()
    except XlisaError:
        return {}, []
    names = dict(zip(found.classes.codes, found.classes.names, strict=True))
    colours = colours_of(names)
    return {}, [(name, colours[code], int(counts[name])) for code, name in names.items() if counts[name]]


def describe(result: Result) -> Description:
    """It computes nothing that is lazy, gives no warning, and leaves out what it cannot tell."""
    with warnings.catch_warnings(action="ignore", category=XlisaWarning):
        lazy, classes = _classes(result)
        facts = {**_extent(result), **_options(result), **lazy}
    printable = {_printable(name): _printable(value) for name, value in facts.items()}
    return Description(_printable(_title(result)), printable, classes)
