"""The steps and places that fit on a page, and an image that gives each pixel's place."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xlisa.benchmark import describe
from xlisa.geography import Bounds
from xlisa.panel.layout import Array, Layout
from xlisa.panel.outline import grid_edges, is_even, is_south_up, shapes_of, stretch, stride_for

# Before base64. With the picture and the script, the page stays under 20 MB even on noise.
_BUDGET_BYTES = 11_500_000
_MOST_STEPS, _MOST_PIXELS, _WIDTH, _LONGEST_LABEL = 300, 250_000, 1600, 60
_BIN_BYTES, _PLACE_BYTES = 8, 48  # beside values and anomalies; classes compress to under a byte
_LONGEST_SIDE = 16_000


@dataclass(frozen=True)
class Display:
    steps: np.ndarray
    rows: Any
    columns: Any
    picture: np.ndarray  # each pixel's position among the places shown, or -1
    aspect: float  # the map's width over its height
    names: dict[str, list[str]]  # "places", or a grid's "rows" and "columns"
    notes: list[str]
    bounds: Bounds | None  # the picture's west, south, east and north; None where it is not a map
    centres: tuple[np.ndarray, np.ndarray] | None  # the x and y of the places shown

    def thin(self, array: Array, *, every_step: bool = False) -> Array:
        """What is shown of an array over bins or over places."""
        array = array[..., self.rows, :][..., self.columns]
        return array[self.steps] if array.ndim == 3 and not every_step else array


def _pixels(edges: np.ndarray) -> np.ndarray:
    """The cell under each of evenly spaced pixels between ascending edges."""
    count = len(edges) - 1 if is_even(edges) else max(len(edges) - 1, 600)
    return np.searchsorted(edges, edges[0] + (np.arange(count) + 0.5) * np.ptp(edges) / count) - 1


def _of_grid(layout: Layout, steps: np.ndarray, most: int) -> Display:
    stride = max(stride_for(layout, most), math.ceil(max(layout.shape[1:]) / _LONGEST_SIDE))
    x, y = grid_edges(layout, stride)
    aspect = np.ptp(x) / np.ptp(y) / stretch(layout, x[0], x[-1], y[0], y[-1])
    rows, columns = slice(None, None, -stride if is_south_up(layout) else stride), slice(None, None, stride)

    def names(axis: int, values: np.ndarray | None, every: slice) -> list[str]:
        values = np.arange(layout.shape[1 + axis]) if values is None else values
        return [f"{layout.space_dims[axis]} {value + 0:.8g}" for value in values[every]]

    picture = _pixels(-y[::-1])[:, None] * (len(x) - 1) + _pixels(x)
    labels = {"rows": names(0, layout.y, rows), "columns": names(1, layout.x, columns)}
    note = f"All cells were analysed; the maps show 1 in {stride} rows and columns, thinned for display only."
    display = Display(steps, rows, columns, picture, aspect, labels, [note] * (stride > 1), None, None)
    if layout.x is None or layout.y is None:
        return display
    across, down = np.meshgrid(layout.x[columns], layout.y[rows])
    return replace(display, bounds=(x[0], y[0], x[-1], y[-1]), centres=(across.ravel(), down.ravel()))


def _draw_shapes(layout: Layout, shapes: np.ndarray, width: int) -> tuple[np.ndarray, float, Bounds]:
    import shapely
    from rasterio import Affine, features

    known = np.flatnonzero(~shapely.is_missing(shapes))
    west, south, east, north = shapely.total_bounds(shapes)
    margin = (max(east - west, north - south) or 1) / 60
    west, south, east, north = west - margin, south - margin, east + margin, north + margin
    aspect = (east - west) / (north - south) / stretch(layout, west, east, south, north)
    columns, rows = (width, math.ceil(width / aspect)) if aspect > 1 else (math.ceil(width * aspect), width)
    drawn = shapes[known]
    thin = shapely.get_dimensions(drawn) < 2
    drawn[thin] = shapely.buffer(drawn[thin], margin * min(0.8, 12 / math.sqrt(len(drawn))))
    order = np.argsort(-shapely.area(drawn), kind="stable")
    transform = Affine((east - west) / columns, 0, west, 0, (south - north) / rows, north)
    pairs = zip(drawn[order], known[order].tolist(), strict=True)
    picture = features.rasterize(pairs, (rows, columns), fill=-1, transform=transform, dtype="int32")
    return picture, aspect, (west, south, east, north)


def _centres(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A point within each shape; NaN for one that is missing."""
    import shapely

    x, y = shapely.bounds(shapely.point_on_surface(shapes)).T[:2]
    return x, y


def _of_places(layout: Layout, steps: np.ndarray, most: int) -> Display:
    count, shapes, notes, bounds = layout.shape[2], shapes_of(layout), [], None
    if shapes is None:
        side = math.ceil(math.sqrt(min(count, most)))
        picture, aspect = np.arange(side * side).reshape(side, side), 1.0
        picture[picture >= min(count, most)] = -1
        notes.append("The places have no shapes, so the maps show them as tiles in their own order.")
    else:
        width = _WIDTH
        picture, aspect, bounds = _draw_shapes(layout, shapes, width)
        while count > most and len(np.unique(picture)) > most:
            width = width * 3 // 4
            picture, aspect, bounds = _draw_shapes(layout, shapes, width)
    shown = np.arange(count) if count <= most else np.setdiff1d(picture, [-1])
    if len(shown) < count:
        notes.append(
            f"All {count:,} places were analysed; the page holds {len(shown):,}, thinned for display only."
        )
    picture = np.where(picture < 0, -1, np.searchsorted(shown, picture))
    labels = layout.source.get_index(layout.space_dims[0])[shown]
    names = {"places": [describe(label)[:_LONGEST_LABEL] for label in labels]}
    centres = None if shapes is None else _centres(shapes[shown])
    return Display(steps, slice(None), shown, picture, aspect, names, notes, bounds, centres)


def _label_bytes(layout: Layout) -> int:
    """The most that a place's label takes in the page, where an escaped letter takes six."""
    if layout.is_grid:
        return 0
    longest = layout.source.get_index(layout.space_dims[0]).map(str).str.len().max()
    return 6 * min(longest, _LONGEST_LABEL)


def display_of(layout: Layout, *, has_anomalies: bool) -> Display:
    count, dtype = layout.shape[0], layout.source.dtype
    value_bytes = 4 if dtype == np.float32 and "scale_factor" not in layout.source.attrs else 8
    value_bytes += 4 * has_anomalies
    steps = np.linspace(0, count - 1, min(count, _MOST_STEPS)).round().astype(int)
    each = len(steps) * (_BIN_BYTES + value_bytes) + _PLACE_BYTES + _label_bytes(layout)
    display = (_of_grid if layout.is_grid else _of_places)(
        layout, steps, min(_BUDGET_BYTES // each, _MOST_PIXELS)
    )
    if len(steps) < count:
        display.notes.append(
            f"All {count:,} steps were analysed; the page shows {len(steps)}, thinned for display only."
        )
    return display
