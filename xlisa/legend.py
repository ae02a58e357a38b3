"""One colour for each class, the same in every map, page and GeoTIFF.

The classes that share a legend differ in lightness as well as hue, so that they stay apart for readers
who are colour-blind. The tests simulate that.
"""

from __future__ import annotations

import colorsys

from xlisa.cube.colours import BLUE, GREY, QUADRANTS, RED
from xlisa.local.table import STATISTICS

# Hot patterns are warm and cold ones cool; on both sides the intensifying one is the darkest.
# Patterns that tend to touch on a map, such as consecutive and sporadic, lie furthest apart.
_PATTERNS = {
    "new": ("#ffc216", "#71bfea"),
    "consecutive": ("#ee4e0b", "#3680fc"),
    "intensifying": ("#5a0311", "#0b0a50"),
    "persistent": ("#b12d4e", "#2443c5"),
    "diminishing": ("#ff699c", "#9597ff"),
    "sporadic": ("#ff9b63", "#9369ab"),
    "oscillating": ("#754803", "#562b78"),
    "historical": ("#b57363", "#65617a"),
}
_FINDINGS = {
    **{name: colour for statistic in STATISTICS.values() for name, colour in statistic.classes.items()},
    "hot 99": "#a50f15",
    "hot 95": "#e8603c",
    "hot 90": "#fbb48f",
    "cold 90": "#94c4e8",
    "cold 95": "#3f8fc5",
    "cold 99": "#08408b",
    "increasing": RED,
    "decreasing": BLUE,
    **{f"{name} hot spot": hot for name, (hot, _) in _PATTERNS.items()},
    **{f"{name} cold spot": cold for name, (_, cold) in _PATTERNS.items()},
    **{f"only {name}": colour for name, colour in QUADRANTS.items()},
    "multiple types": "#3a1050",
    "simple": "#029568",
    "composite": "#6f1e55",
    "no dominant class": "#bb84b4",
    "true": RED,
}
_NO_FINDING = {
    **dict.fromkeys(
        ("not significant", "no trend", "no change", "no pattern", "never significant", "no patch", "false"),
        GREY,
    ),
    "undefined": "#1a1a1a",
    "no data": "#ffffff",
}
COLOURS = _FINDINGS | _NO_FINDING
"""By the class's name, in the order of legends."""

# The first clusters avoid red and blue, which would be read as high and low.
_SPARE = (
    *("#93d3a3", "#6f1e55", "#e9950e", "#029568", "#8f44f9", "#f3cf10"),
    *("#bb84b4", "#073508", "#47adfb", "#9d4000", "#3424a2", "#2c649b"),
)


def _spare(code: int) -> str:
    if 1 <= code <= len(_SPARE):
        return _SPARE[code - 1]
    # Steps of the golden ratio never come back to a hue, so two clusters do not share a colour.
    rgb = colorsys.hls_to_rgb(code * 0.618034 % 1, (0.35, 0.55, 0.72)[code % 3], 0.75)
    return "#" + "".join(f"{round(255 * part):02x}" for part in rgb)


def colours_of(names: dict[int, str]) -> dict[int, str]:
    """The colour of each code. Classes without one of their own, such as clusters, go by their code."""
    return {code: COLOURS.get(name) or _spare(code) for code, name in names.items()}


def in_legend_order(names: dict[int, str]) -> dict[int, str]:
    """The findings, then classes that go by their code, and last those that mean no finding."""
    order = {name: rank for rank, name in enumerate(COLOURS)}

    def rank(code: int) -> tuple[float, int]:
        return order.get(names[code], len(_FINDINGS) - 0.5), code

    return {code: names[code] for code in sorted(names, key=rank)}
