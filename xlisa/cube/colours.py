"""One colour for each class, the same in every map, page and GeoTIFF."""

from __future__ import annotations

COLOURS = {
    "no data": "#ffffff",
    "undefined": "#4d4d4d",
    "not significant": "#e0e0e0",
    "high-high": "#ca0020",
    "low-low": "#0558a0",
    "low-high": "#82c0e0",
    "high-low": "#f4a560",
    "other positive": "#82c0e0",
    "negative": "#f4a560",
    "hot": "#ca0020",
    "cold": "#0558a0",
    "heterogeneous": "#d95f02",
    "homogeneous": "#5e3c99",
}
_NO_FINDING = ("not significant", "undefined", "no data")
_SPARE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#332288", "#882255")


def colours_of(names: dict[int, str]) -> dict[int, str]:
    """The colour of each code. Classes without one of their own, such as clusters, go by their code."""
    return {code: COLOURS.get(name, _SPARE[(code - 1) % len(_SPARE)]) for code, name in names.items()}


def in_legend_order(names: dict[int, str]) -> dict[int, str]:
    """The findings first, and then the classes that mean none."""
    known = list(COLOURS)
    last = [name for name in known if name in _NO_FINDING][::-1]

    def rank(code: int) -> tuple[int, int]:
        name = names[code]
        if name in last:
            return 2, last.index(name)
        return (0, known.index(name)) if name in known else (1, code)

    return {code: names[code] for code in sorted(names, key=rank)}
