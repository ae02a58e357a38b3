"""Writing the report."""

from __future__ import annotations

import base64
import gzip
import html
import json
import os
import re
import warnings
from collections.abc import Hashable, Mapping
from importlib import resources
from typing import Any

import numpy as np
import xarray as xr

from xlisa.benchmark import Benchmark
from xlisa.errors import XlisaError, XlisaWarning, check_flag, switch, unmarked, warn
from xlisa.inference.corrections import SignificanceRule
from xlisa.inference.null_models.base import Permutations
from xlisa.io.location import Location, OutputExistsError, reported
from xlisa.local.engine.options import Options
from xlisa.panel.dims import Dims
from xlisa.report.content import content_of
from xlisa.report.display import display_of
from xlisa.report.findings import analyse
from xlisa.report.methods import paragraph
from xlisa.weights.base import Weights

_MARK = b'<meta name="generator" content="xlisa">'
_HELD_BINS = 20_000_000
_OF_MORAN = ("permutations", "alternative", "alpha", "correction", "correction_scope", "null", "seed")
_SCRIPTS = ("data.js", "maps.js", "charts.js", "explain.js", "main.js")


def _asset(name: str) -> str:
    return resources.files("xlisa.report").joinpath("assets", name).read_text(encoding="utf-8")


def _packed(array: np.ndarray) -> dict[str, str]:
    content = np.ascontiguousarray(array, array.dtype.newbyteorder("<")).tobytes()
    return {"type": array.dtype.name, "gzip": base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()}


def _render(
    title: str, methods: str, notes: list[str], data: dict[str, Any], arrays: Mapping[str, np.ndarray]
) -> str:
    data = data | {"arrays": {name: _packed(array) for name, array in arrays.items()}}
    fields = {
        "title": html.escape(title),
        "methods": html.escape(methods),
        "notes": "".join(f"<li>{html.escape(note)}</li>" for note in notes),
        # Escaped, a name cannot close the element that holds the data.
        "data": json.dumps(data, allow_nan=False, ensure_ascii=False).replace("<", "\\u003c"),
        "style": _asset("page.css"),
        "script": "\n".join(map(_asset, _SCRIPTS)),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda field: fields[field[1]], _asset("page.html"))


def _check_target(target: Location, overwrite: bool) -> None:
    if target.suffix not in (".html", ".htm"):
        raise XlisaError(
            f"A report is a web page, and {target} does not end in .html. Give a name that does."
        )
    with reported(f"Reaching {target}", "Check the path."):
        if not target.exists():
            return
        if not overwrite:
            raise OutputExistsError(f"{target} already exists. Replace it with {switch('overwrite')}.")
        if target.is_folder() or _MARK not in target.fs.head(target.path, 1000):
            raise OutputExistsError(
                f"{target} is not a report of xlisa's, so it is not replaced. Write to another path."
            )


def write_report(
    panel: xr.DataArray,
    target: str | os.PathLike[str],
    *,
    title: str | None = None,
    weights: Weights | str = "queen",
    benchmark: Benchmark = "first",
    permutations: Permutations = 9999,
    alternative: str = "two-sided",
    alpha: float = 0.05,
    correction: str = "none",
    correction_scope: str = "cube",
    null: str = "conditional",
    seed: int | None = None,
    n_clusters: int | None = None,
    time_dim: Hashable | None = None,
    x_dim: Hashable | None = None,
    y_dim: Hashable | None = None,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Analyse a panel and write one interactive page, which needs no network and no server.

    It shows the values, the relative and the anchored Moran classes, global Moran's I, emerging hot spots,
    sequence clusters and a methods paragraph. The whole panel is analysed, and a large one is thinned for
    display only.

    Parameters
    ----------
    target, overwrite, storage_options
        The page's path or URL, ending in .html; the other two as for `save`.
    title
        The page's heading.
    benchmark
        That of the anchored map.
    n_clusters
        As for `cluster_sequences`.
    panel, weights, permutations, alternative, alpha, correction, correction_scope, null, seed
        As for `moran`, and so are `time_dim`, `x_dim` and `y_dim`. Emerging hot spots keep their own
        defaults but for `weights`.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.random.default_rng(0).normal(size=(10, 9, 9)), dims=("time", "y", "x"))
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     xlisa.write_report(panel, f"{folder}/report.html", seed=0)
    """
    rule, dims = SignificanceRule(alpha, correction, correction_scope), Dims(time_dim, x_dim, y_dim)
    checked = Options(weights, benchmark, alternative, rule, dims, permutations, seed, null)
    location = Location.of(target, storage_options)
    _check_target(location, check_flag("overwrite", overwrite))
    layout = checked.layout(panel)
    if several := [dim for dim in layout.extra_dims if layout.source.sizes[dim] > 1]:
        raise XlisaError(
            f"A report shows one panel, and this has the further axes {several}. Select one value of each."
        )
    if layout.source.size <= _HELD_BINS:
        layout = checked.layout(layout.source.compute())
    options = {name: value for name, value in checked.attrs().items() if name in _OF_MORAN}
    options |= {"weights": checked.weights, "benchmark": benchmark}
    with warnings.catch_warnings(record=True, action="always", category=XlisaWarning) as caught:
        found = analyse(layout.source, layout.shape[0], options, dims._asdict(), n_clusters)
        display = display_of(layout, found.relative.coords.variables["observed"].dtype.itemsize)
        data, arrays = content_of(found, layout, display)
    ours = [each.message for each in caught if isinstance(each.message, XlisaWarning)]
    cautions = list(dict.fromkeys(each.marked for each in ours))
    data["variable"] = "values" if panel.name in (None, "value") else str(panel.name)
    if "units" in panel.attrs:
        data["variable"] += f" ({panel.attrs['units']})"
    title = f"Clusters in {data['variable']}" if title is None else str(title)
    # Only the emerging hot spots use that approximation, unless the Moran maps were asked to as well.
    lead = "Emerging hot spots follow ArcGIS in using the normal approximation. " * bool(permutations)
    apart = " For emerging hot spots that takes a separate analysis: a report runs them without any."
    cautions = [lead + each + apart if "normal approximation" in each else each for each in cautions]
    page = _render(title, paragraph(found, layout), [*display.notes, *map(unmarked, cautions)], data, arrays)
    with reported(f"Writing {location}", "Any earlier report is unharmed. Remove the cause and write again."):
        location.write(page.encode(errors="replace"), flush=True)
    for caution in cautions:
        warn(caution)
