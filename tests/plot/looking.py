"""Reading a drawing as its reader would: from the rendered pixels and words."""

import itertools

import numpy as np
import xarray as xr
from matplotlib.colors import to_hex
from matplotlib.text import Text

import xlisa
from tests.support import grid


def classes(codes):
    return xlisa.as_cube(grid(np.asarray(codes, np.int8)))


def places(shapes, codes, **attrs):
    geometry = xr.Variable("location", np.array(shapes, object), attrs)
    return xlisa.as_cube(xr.DataArray(np.int8(codes), {"geometry": geometry}, "location"))


def colours_within(drawn, low, high):
    """The colours of all the pixels in a rectangle of the data."""
    drawn.figure.canvas.draw()
    image = np.asarray(drawn.figure.canvas.buffer_rgba())[::-1]
    (left, bottom), (right, top) = drawn.ax.transData.transform([low, high]).astype(int)
    return {
        f"#{pixel.hex()[:6]}" for pixel in np.unique(image[bottom:top, left:right].copy().view("V4")).tolist()
    }


def colours_at(drawn, points, ax=None):
    """The colours of the pixels at some (x, y) of the data."""
    drawn.figure.canvas.draw()
    image = np.asarray(drawn.figure.canvas.buffer_rgba())
    pixels = (ax or drawn.ax).transData.transform(points)
    return [to_hex(image[int(len(image) - y), int(x)] / 255) for x, y in pixels]


def entries(drawn):
    """The legend's names and colours."""
    pairs = zip(drawn.legend.get_texts(), drawn.legend.legend_handles, strict=True)
    return {text.get_text(): to_hex(patch.get_facecolor()) for text, patch in pairs}


def written(drawn, monkeypatch):
    """Each text that is really drawn, with its box."""
    found, draw = {}, Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            found[id(text)] = (text.get_text(), Text.get_window_extent(text, renderer))

    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", record)
        drawn.figure.canvas.draw()
    return list(found.values())


def assert_legible(drawn, monkeypatch):
    """No two texts overlap, and none leaves the figure."""
    texts, page = written(drawn, monkeypatch), drawn.figure.bbox.padded(1)
    assert len(texts) > 3
    for words, box in texts:
        assert page.contains(*box.min) and page.contains(*box.max), words
    for (a, one), (b, other) in itertools.combinations(texts, 2):
        assert not one.padded(-0.5).overlaps(other.padded(-0.5)), (a, b)
