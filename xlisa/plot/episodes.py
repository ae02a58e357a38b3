"""One episode on the map."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D

from xlisa.errors import XlisaError, check_integer, require
from xlisa.panel.layout import Layout
from xlisa.panel.outline import grid_edges, is_south_up, shapes_of
from xlisa.patches.class_maps import NO_PATCH
from xlisa.patches.ellipsoid import repaired
from xlisa.patches.polygons import dissolved, feature_runs
from xlisa.patches.tables import Patches
from xlisa.patches.tracing import trace
from xlisa.plot.backdrop import Backdrop
from xlisa.plot.canvas import INK, Drawing, Size, drawing, legend_beside, swatch
from xlisa.plot.colormaps import ClassColouring, Palette
from xlisa.plot.episode_sizes import courses, peaks_of, size_words
from xlisa.plot.facets import facets_of, geometry_of
from xlisa.plot.fields import field_of, read
from xlisa.plot.map_geometry import MAX_CELLS, MapGeometry
from xlisa.plot.sheet import Sheet, sheet_of
from xlisa.plot.steps import pick_steps
from xlisa.plot.text import plain, titles_of

_OUTLINES = 4


def _centred(patches: Patches, own: pd.DataFrame) -> xr.Dataset:
    """A global grid of longitudes, turned so that its seam lies opposite the episode."""
    layout, turn = patches.source.layout, patches.surface.turn
    if not (layout.is_grid and layout.is_geographic and turn):
        return patches.dataset
    dim = layout.space_dims[1]
    middle = np.angle(np.sum(own["size"] * np.exp(2j * np.pi * own["x"] / turn)))
    opposite = np.cos(2 * np.pi * patches.dataset[dim].values / turn - middle).argmin()
    return patches.dataset.roll({dim: -int(opposite)}, roll_coords=True)


def _path(own: pd.DataFrame, layout: Layout, geometry: MapGeometry) -> pd.DataFrame:
    """The centre of the episode's area at each of its steps, in the map's coordinates."""
    x, y = own["x"], own["y"]
    if layout.is_geographic:
        x = (x - geometry.bounds[0]) % 360 + geometry.bounds[0]
    if layout.is_grid and layout.y is None and not is_south_up(layout):
        y = layout.shape[1] - 1 - y
    sums = pd.DataFrame({"x": x, "y": y, "one": 1.0}).mul(own["size"], axis=0).groupby(own["step"]).sum()
    return sums[["x", "y"]].div(sums["one"], axis=0)


def _outlines(found: xr.Dataset, number: int) -> list[np.ndarray]:
    """The lines round an episode, in a result that was cut to one step."""
    shapely = require("shapely", extra="vector", purpose="Drawing outlines")
    patches = Patches.of(found)
    (member,), (layout, classes) = patches.members, (patches.source.layout, patches.source.classes)
    every = np.ones(len(classes.codes), bool)
    runs = feature_runs(member.codes, member.episode == number, classes, every, patches.surface)
    if not len(runs.start):
        return []
    if layout.is_grid:
        x, y = grid_edges(layout)
        shapes = trace(runs, patches.surface.numbering, x, y if is_south_up(layout) else y[::-1])
    else:
        shapes = dissolved(runs, patches.surface, repaired(shapes_of(layout)))
    parts = shapely.get_parts(shapely.get_parts(shapes))
    lines = np.r_[shapely.get_rings(parts), parts[shapely.get_dimensions(parts) < 2]]
    return [shapely.get_coordinates(line) for line in lines]


def _zoom(geometry: MapGeometry, points: np.ndarray) -> None:
    (left, low), (right, high), (west, east, south, north) = points.min(0), points.max(0), geometry.bounds
    pad = 0.15 * max(right - left, high - low) or east - west
    geometry.bounds = (
        max(left - pad, west),
        min(right + pad, east),
        max(low - pad, south),
        min(high + pad, north),
    )


def _draw_course(
    sheet: Sheet, outlines: dict[int, list[np.ndarray]], path: pd.DataFrame, words: list[str]
) -> tuple[list[Any], list[Any]]:
    """The outlines of some steps and the path of the centre, and their entries in the legend."""
    ax, colours = sheet.used[0], mpl.colormaps["viridis"](np.linspace(0, 0.8, len(outlines)))
    artists: list[Any] = []
    dots, handles = [], []
    for (step, lines), colour in zip(outlines.items(), colours, strict=True):
        artists.append(ax.add_collection(LineCollection(lines, colors=[colour], linewidths=1.2)))
        if step in path.index:
            dots += ax.plot(*path.loc[step], "o", color=colour, ms=6, mec="white", zorder=4)
        handles.append(Line2D([], [], color=colour, marker="o", mec="white", label=plain(words[step])))
    artists += ax.plot(path["x"], path["y"], ".-", color=INK, lw=0.9, ms=3, zorder=3, label="its centre")
    sheet.geometry.place(ax, [*artists, *dots])
    return artists, [*handles, artists[-1]]


def episode(
    found: xr.Dataset,
    number: int | None = None,
    *,
    times: Iterable[Any] | None = None,
    title: str | None = None,
    coasts: bool | None = None,
    borders: bool | None = None,
    overlay: Any = None,
    basemap: Any = None,
    scale_bar: bool | None = None,
    stretch: float | None = None,
    ax: Axes | None = None,
    figsize: Size | None = None,
) -> Drawing:
    """An episode on the map: its area at its peak, its outlines at some steps, and the path of its centre.

    Parameters
    ----------
    found
        The result of `patches`.
    number
        The episode. By default the one whose area at its peak is largest.
    times
        The steps to outline. By default up to four, from its first to its last.
    title
        By default the episode's number, class, steps and largest area.
    coasts, borders, overlay, basemap, scale_bar, stretch, ax, figsize
        As for `map`.

    Returns
    -------
    Drawing
        Its `artists` are the map, a collection of lines for each outlined step, and last the path.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> mask = xr.DataArray([[[1, 1, 0]], [[0, 1, 1]]], dims=("time", "y", "x")) > 0
    >>> xlisa.plot.episode(mask.stlisa.patches()).artists[-1].get_xdata().tolist()
    [0.5, 1.5]
    """
    patches, steps, table = courses(found)
    number = int(peaks_of(table).idxmax()) if number is None else check_integer("number", number, low=1)
    if (own := table[table["episode"] == number]).empty:
        raise XlisaError(
            f"There is no episode {number}. Take a number from the index of to_table('episodes'), which ends "
            f"at {table['episode'].max()}."
        )
    sizes, name, found = own.groupby("step")["size"].sum(), own["class"].iloc[0], _centred(patches, own)
    dim, layout = steps.name, Patches.of(found).source.layout
    position = found.get_index(dim).get_indexer(steps)
    if times is None:
        chosen = np.unique(sizes.index[np.linspace(0, len(sizes) - 1, _OUTLINES).round().astype(int)])
    else:
        chosen = np.argsort(position)[[index[dim] for index, _ in pick_steps(layout, times, 0)]]
    peak = int(sizes.idxmax())
    wanted = np.unique(np.r_[chosen, peak]).tolist()
    cut = found[["patch", "episode", "patch_class"]].isel({dim: position[wanted]})
    cut = cut.drop_vars([n for n, v in cut.coords.variables.items() if v.chunks and v.ndim > 1]).compute()
    maps = {step: cut.isel({dim: at}) for at, step in enumerate(wanted)}
    outlines = {step: _outlines(each, number) for step, each in maps.items()}

    field = field_of(maps[peak], "patch_class")
    facets = facets_of(field.array, None, None, None, None, None)
    geometry = geometry_of(facets.layout, 1, MAX_CELLS)
    path = _path(own, layout, geometry)
    _zoom(geometry, np.concatenate([path.to_numpy(), *(line for each in outlines.values() for line in each)]))
    codes, episodes = read([(field, {}), (field_of(maps[peak], "episode"), {})], geometry)
    words = titles_of(dim, steps, is_time=True)
    full = Palette(field.names, None).colours[{label: code for code, label in field.names.items()}[name]]
    pale = tuple(0.6 + 0.4 * np.array(to_rgb(full)))
    shown = np.where(np.isnan(codes), np.nan, episodes == number)
    colouring = ClassColouring([shown], {0: NO_PATCH, 1: name}, {0: "#eeeeee", 1: pale})

    backdrop = Backdrop(coasts, borders, overlay, basemap, scale_bar)
    sheet = sheet_of(facets, geometry, ax, figsize, stretch=stretch)
    one = sheet.used[0]
    artists = sheet.geometry.draw(one, colouring.maps[0], backdrop.style(colouring.style))
    lines, handles = _draw_course(sheet, {step: outlines[step] for step in chosen}, path, words)
    backdrop.draw(sheet, geometry)
    if title is None:
        span = " to ".join(dict.fromkeys(words[step] for step in sizes.index[[0, -1]]))
        title = f"Episode {number} ({name}), {span}\nup to {size_words(sizes.max(), patches)}"
    one.set_title(plain(title, max(one.bbox.width / one.figure.dpi, 3)), fontsize="medium")
    handles = [swatch(pale, f"at its peak, {words[peak]}"), *handles]
    legend = legend_beside(one, handles, geometry.note or None, may_grow=ax is None and figsize is None)
    return drawing(one, [*artists, *lines], legend)
