"""The colours that several sets of classes share."""

from xlisa.cube.classes import FAMILIES

RED, BLUE, PALE_BLUE, PALE_ORANGE, GREY = "#ca0020", "#0558a0", "#82c0e0", "#f4a560", "#e0e0e0"
QUADRANTS = dict(zip(FAMILIES["moran"], (RED, BLUE, PALE_BLUE, PALE_ORANGE), strict=True))
HOT_AND_COLD = dict(zip(FAMILIES["getis_ord"], (RED, BLUE), strict=True))
