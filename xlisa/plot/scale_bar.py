"""A scale bar that measures the ground, not the projection."""

from __future__ import annotations

import math

import numpy as np
import pyproj
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.transforms import offset_copy
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from xlisa.errors import XlisaError
from xlisa.plot.canvas import INK, figure_of
from xlisa.plot.map_geometry import MapGeometry
from xlisa.weights.projection import degrees_per_unit

_EVEN = 0.1
"""A map has one scale if it is nowhere further than this from the scale at its middle."""


def _scales(crs: pyproj.CRS, bounds: tuple[float, float, float, float], aspect: float) -> np.ndarray:
    """Metres of ground in a unit of the x-axis, across and up, at 3 x 3 points. NaN off the globe."""
    west, east, south, north = bounds
    x, y = np.meshgrid(np.linspace(west, east, 3), np.linspace(south, north, 3))
    step, geod, base = (east - west) / 1000, crs.get_geod(), crs.geodetic_crs
    assert geod is not None
    to_angles = pyproj.Transformer.from_crs(crs, base, always_xy=True).transform
    here, *beside = (
        np.array(to_angles(x + right, y + up)) * degrees_per_unit(base)
        for right, up in ((0, 0), (step, 0), (0, step / aspect))
    )
    return np.array([geod.inv(*here, *there)[2] for there in beside]) / step


def _round_length(metres: float) -> float:
    power = 10.0 ** math.floor(math.log10(metres))
    return max(digit * power for digit in (1, 2, 5) if digit * power <= metres)


def draw_scale_bar(ax: Axes, geometry: MapGeometry, *, asked: bool) -> None:
    """A bar beneath the map. Unless it is `asked` for, only a projected map with one scale gets it."""
    if geometry.crs is None or not (asked or geometry.crs.is_projected):
        return
    scales = _scales(geometry.crs, geometry.bounds, geometry.aspect)
    middle = scales[0, 1, 1]
    if not middle > 0:
        if asked:
            raise XlisaError("The map's middle is off the globe, so it has no scale. Leave scale_bar= out.")
        return
    is_even = (np.abs(scales / middle - 1) <= _EVEN).all()
    if not (asked or is_even):
        return
    metres = _round_length(middle * (geometry.bounds[1] - geometry.bounds[0]) / 4)
    words = f"{metres / 1000:,g} km" if metres >= 1000 else f"{metres:g} m"
    below = offset_copy(ax.transAxes, figure_of(ax), y=-17 if ax.xaxis.get_visible() else -5, units="points")
    bar = AnchoredSizeBar(
        ax.transData,
        metres / middle,
        words if is_even else f"{words} across, at the map's middle",
        "upper right",
        pad=0,
        borderpad=0,
        frameon=False,
        color=INK,
        fontproperties=FontProperties(size="x-small"),
        bbox_to_anchor=(1, 0),
        bbox_transform=below,
    )
    bar.size_bar.get_children()[0].set_linewidth(2)
    ax.add_artist(bar).set_clip_on(False)
