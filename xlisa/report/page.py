"""Writing the report."""

from __future__ import annotations

import os
import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from xlisa.benchmark import Benchmark
from xlisa.errors import XlisaError, XlisaWarning, check_flag, example, switch, unmarked, warn
from xlisa.inference.corrections import SignificanceRule
from xlisa.inference.null_models.base import Permutations
from xlisa.io.location import Location, OutputExistsError, reported
from xlisa.local.engine.options import Options
from xlisa.panel.dims import Dims
from xlisa.panel.layout import Layout
from xlisa.patches.surface import surface_of
from xlisa.report.analyst import Analyst
from xlisa.report.display import display_of
from xlisa.report.plan import plan_for
from xlisa.report.rendering import render
from xlisa.report.sampling import Sampler, fits
from xlisa.report.wording import Wording
from xlisa.weights.base import Weights

_MARK = b'<meta name="generator" content="xlisa">'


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


def _read(panel: xr.DataArray, options: Options) -> Layout:
    """The panel's axes, on its values in memory if they fit."""
    layout = options.layout(panel)
    if several := [dim for dim in layout.extra_dims if layout.source.sizes[dim] > 1]:
        raise XlisaError(
            f"A report shows one panel, and this has the further axes {several}. Select one value of each."
        )
    if not layout.space_dims:
        raise XlisaError(f"A report needs places, and the panel has only {list(panel.dims)}. Give a map.")
    panel = layout.source.squeeze(layout.extra_dims)
    return options.layout(panel.compute() if fits(panel) else panel)


def _in_a_report(warning: XlisaWarning, hotspots: str) -> str:
    """An analysis's warning, with a word more where a report cannot take its remedy."""
    if "max_missing" in warning.names:
        return f"In the sequence clusters, {warning.marked} That takes a separate analysis."
    if hotspots == "arcgis" and "normal approximation" in warning.marked:
        return f"{warning.marked} For the hot spots of a report, use {example('hotspots', 'getis_ord')}."
    return warning.marked


def write_report(
    panel: xr.DataArray,
    target: str | os.PathLike[str],
    *,
    title: str | None = None,
    hotspots: str = "auto",
    baseline: slice | xr.DataArray | None = None,
    cycle: str | int = "auto",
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

    The page opens with any warnings and with its findings: the hot and cold spots, their largest episodes,
    their emerging patterns, and the trend. Maps of these follow, then Moran's clusters, tables to download
    and the methods. The whole panel is tested, and a large one is thinned for display only.

    Parameters
    ----------
    panel : DataArray
        Values on a grid or at places. A lazy panel is read once if it fits in memory.
    target : str or path
        The page's path or URL, ending in .html.
    title : str, optional
        The page's heading.
    hotspots : {"auto", "anomaly", "getis_ord", "arcgis"}
        "anomaly" tests each neighbourhood against its own history, as `anomaly_hotspots` does. "getis_ord"
        tests it against all bins, with all permutations. "arcgis" is `emerging_hotspots` at its defaults.
        "auto" is "anomaly" if a `baseline` is given or each season comes 20 times, and else "getis_ord".
    baseline : slice or DataArray, optional
        As in `anomalies`. For anomaly hot spots the default is the first 20 to 30 years where 10 more
        follow, and else the whole record. With "getis_ord", giving one asks for anomalies.
    cycle : {"auto", "year", "none"} or int
        As in `anomalies`. Under "auto", Gi* and Moran are of anomalies where the seasons make a quarter or
        more of the variation over time.
    weights : Weights or {"queen", "rook"}
        The neighbours, for every map.
    benchmark : optional
        That of the anchored Moran map, as in `moran`.
    permutations, alternative, null, seed : optional
        Those of the Moran maps, as in `moran`.
    alpha, correction, correction_scope : optional
        As in `moran`, for all the tests but those of "arcgis". Hot spots and trends are always corrected:
        by "fdr", unless `correction` names another.
    n_clusters : int, optional
        As in `cluster_sequences`.
    time_dim, x_dim, y_dim : hashable, optional
        The dimensions, where they cannot be told from their names or attributes.
    overwrite : bool
        Whether to replace an earlier report. No other page is ever replaced.
    storage_options : mapping, optional
        For a URL, as in `save`.

    Returns
    -------
    None
        The page is written to `target`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np, xarray as xr, xlisa
    >>> values = np.random.default_rng(0).normal(size=(40, 12, 12))
    >>> values[35:38, 3:8, 3:8] += 6
    >>> panel = xr.DataArray(values, {"time": range(1981, 2021)}, ("time", "y", "x"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     xlisa.write_report(panel, f"{folder}/report.html")
    ...     page = pathlib.Path(folder, "report.html").read_text(encoding="utf-8")
    >>> "A hot episode from 2016 to 2018" in page
    True

    References
    ----------
    Anselin (1995), Geographical Analysis 27, 93-115. Ord and Getis (1995), Geographical Analysis 27, 286-306.
    Benjamini and Hochberg (1995), Journal of the Royal Statistical Society B 57, 289-300.
    """
    rule, dims = SignificanceRule(alpha, correction, correction_scope), Dims(time_dim, x_dim, y_dim)
    options = Options(weights, benchmark, alternative, rule, dims, permutations, seed, null)
    location = Location.of(target, storage_options)
    _check_target(location, check_flag("overwrite", overwrite))
    with warnings.catch_warnings(record=True, action="always", category=XlisaWarning) as caught:
        layout = _read(panel, options)
        plan = plan_for(layout, options, hotspots, baseline, cycle)
        display = display_of(layout, has_anomalies=plan.takes_anomalies or plan.hotspots == "anomaly")
        sampler = Sampler(layout, display, surface_of(layout))
        found = Analyst(sampler, plan, options).run(n_clusters)
    ours = [each.message for each in caught if isinstance(each.message, XlisaWarning)]
    notices = list(dict.fromkeys(_in_a_report(each, plan.hotspots) for each in ours))
    words = Wording(layout, display, sampler.surface.column)
    page = render(title, found, plan, words, [*map(unmarked, notices)])
    with reported(f"Writing {location}", "Any earlier report is unharmed. Remove the cause and write again."):
        location.write(page.encode(errors="replace"), flush=True)
    for notice in notices:
        warn(notice)
