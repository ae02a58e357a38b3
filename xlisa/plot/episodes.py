"""Episodes: one on the map, and the largest through time."""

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
from xlisa.panel.outline import cell_edges, grid_edges, is_south_up, shapes_of
from xlisa.patches.class_maps import NO_PATCH, step_labels
from xlisa.patches.ellipsoid import repaired
from xlisa.patches.polygons import dissolved, feature_runs
from xlisa.patches.tables import Patches, to_table
from xlisa.patches.tracing import trace
from xlisa.plot.canvas import INK, Drawing, Size, drawing, figure_of, grow, legend_beside, one_axes, swatch
from xlisa.plot.colormaps import ClassColouring, Colors, Palette
from xlisa.plot.facets import facets_of, only_one, sheet_of
from xlisa.plot.fields import field_of, read
from xlisa.plot.map_geometry import MAX_CELLS, MapGeometry, geometry_of
from xlisa.plot.steps import pick_steps, time_axis
from xlisa.plot.text import plain, titles_of

_OUTLINES, _MOST_ROWS = 4, 100


def _courses(found: xr.Dataset) -> tuple[Patches, pd.Index, pd.DataFrame]:
    """The patches, the steps' labels, and the patches' table with each one's `step` and `size`."""
    layout = Patches.of(found).source.layout
    patches = Patches.of(found.isel(only_one(layout.source, layout.extra_dims)))
    if layout.time_dim is None:
        raise XlisaError("An episode runs through time, and this is a single map. Draw it with .plot.map().")
    table, steps = to_table(patches.dataset), step_labels(layout)
    if table.empty:
        raise XlisaError("No patch was found, so there is no episode to draw. Check the options of patches.")
    assert steps is not None
    size = table[patches.surface.column or "n_bins"]
    return patches, steps, table.assign(step=steps.get_indexer(table["time"]), size=size)


def _peaks(table: pd.DataFrame) -> pd.Series:
    return table.groupby(["episode", "step"])["size"].sum().groupby("episode").max()


def _size_words(size: float, patches: Patches) -> str:
    unit = {"area_km2": " km²", "area": "", None: " places"}[patches.surface.column]
    if size >= 1e6:
        return f"{float(f'{size / 1e6:.3g}'):,g} million{unit}"
    return f"{float(f'{size:.3g}'):,g}{unit}"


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


def episode(
    found: xr.Dataset,
    number: int | None = None,
    *,
    times: Iterable[Any] | None = None,
    title: str | None = None,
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

    Returns
    -------
    Drawing
        Its `artists` are the map, a collection of lines for each outlined step, and last the path.

    Examples
    --------
    >>> mask = xr.DataArray([[[1, 1, 0]], [[0, 1, 1]]], dims=("time", "y", "x")) > 0
    >>> episode(mask.stlisa.patches()).artists[-1].get_xdata().tolist()
    [0.5, 1.5]
    """
    patches, steps, table = _courses(found)
    number = int(_peaks(table).idxmax()) if number is None else check_integer("number", number, low=1)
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

    one = sheet_of(facets, geometry, ax, figsize).used[0]
    artists = geometry.draw(one, colouring.maps[0], colouring.style)
    handles: list[Any] = [swatch(pale, f"at its peak, {words[peak]}")]
    for step, colour in zip(chosen, mpl.colormaps["viridis"](np.linspace(0, 0.8, len(chosen))), strict=True):
        artists.append(one.add_collection(LineCollection(outlines[step], colors=[colour], linewidths=1.2)))
        if step in path.index:
            one.plot(*path.loc[step], "o", color=colour, ms=6, mec="white", zorder=4)
        handles.append(Line2D([], [], color=colour, marker="o", mec="white", label=plain(words[step])))
    artists += one.plot(path["x"], path["y"], ".-", color=INK, lw=0.9, ms=3, zorder=3, label="its centre")
    geometry.frame(one)
    if title is None:
        span = " to ".join(dict.fromkeys(words[step] for step in sizes.index[[0, -1]]))
        title = f"Episode {number} ({name}), {span}\nup to {_size_words(sizes.max(), patches)}"
    one.set_title(plain(title, max(one.bbox.width / one.figure.dpi, 3)), fontsize="medium")
    legend = legend_beside(one, [*handles, artists[-1]], geometry.note or None)
    if ax is None and figsize is None:
        grow(figure_of(one), legend, "right")
    return drawing(one, artists, legend)


def timeline(
    found: xr.Dataset,
    *,
    top: int = 15,
    colors: Colors = None,
    ax: Axes | None = None,
    figsize: Size | None = None,
) -> Drawing:
    """The largest episodes through time: a band for each, as thick as its area at each step.

    Parameters
    ----------
    found
        The result of `patches`.
    top
        How many episodes to draw, by their area at their peak. The largest is at the top.
    colors
        Other colours, by the class's name or code.

    Returns
    -------
    Drawing
        Its `artists` are the bands, from the top.

    Examples
    --------
    >>> mask = xr.DataArray([[[1, 0, 1]], [[0, 0, 1]]], dims=("time", "y", "x")) > 0
    >>> len(timeline(mask.stlisa.patches()).artists)
    2
    """
    top = check_integer("top", top, low=1, high=_MOST_ROWS)
    patches, steps, table = _courses(found)
    peaks, classes = _peaks(table), patches.source.classes
    largest = peaks.nlargest(top)
    palette = Palette(dict(zip(classes.codes, classes.names, strict=True)), colors)
    colours = {name: palette.colours[code] for code, name in palette.names.items()}
    one = one_axes(ax, figsize, (8.5, max(1.3 + 0.27 * len(largest), 2.4)))
    edges, artists = cell_edges(time_axis(one, steps, steps.name)), []
    table = table[table["episode"].isin(largest.index)]
    for row, number in enumerate(largest.index):
        own = table[table["episode"] == number]
        first, last = own["step"].min(), own["step"].max()
        half = 0.46 * np.bincount(own["step"] - first, own["size"]) / (largest.iloc[0] or 1)
        colour = colours[own["class"].iloc[0]]
        band = {"baseline": row - half, "fill": True, "facecolor": colour, "edgecolor": colour, "lw": 0.5}
        artists.append(one.stairs(row + half, edges[first : last + 2], **band))
    labels = [f"{number}: {_size_words(size, patches)}" for number, size in largest.items()]
    one.set_yticks(range(len(largest)), labels, fontsize="small")
    one.set(xlim=edges[[0, -1]], ylim=(len(largest) - 0.4, -0.6), ylabel="episode, and its largest size")
    one.grid(axis="y", color="#eeeeee")
    one.set_axisbelow(True)
    one.set_title(f"The largest {len(largest):,} of {len(peaks):,} episodes", fontsize="medium")
    absent = [name for name in classes.names if name not in set(table["class"])]
    return drawing(one, artists, legend_beside(one, palette.handles(without=absent)))
