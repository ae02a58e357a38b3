"""The table `layer_styles`, from which QGIS takes the colours of a GeoPackage's layer."""

from __future__ import annotations

from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, tostring

import pandas as pd

TABLE = "layer_styles"
_SYMBOLS = {0: ("marker", "SimpleMarker"), 1: ("line", "SimpleLine"), 2: ("fill", "SimpleFill")}


def _qml(colours: Mapping[str, str], dimension: int) -> str:
    root = Element("qgis", version="3.22", styleCategories="Symbology")
    renderer = SubElement(root, "renderer-v2", type="categorizedSymbol", attr="class")
    categories, symbols = SubElement(renderer, "categories"), SubElement(renderer, "symbols")
    kind, drawn_as = _SYMBOLS[dimension]
    for number, (name, colour) in enumerate(colours.items()):
        SubElement(categories, "category", value=name, label=name, symbol=str(number), render="true")
        symbol = SubElement(symbols, "symbol", name=str(number), type=kind, alpha="1")
        options = SubElement(SubElement(symbol, "layer", {"class": drawn_as}), "Option", type="Map")
        look = {"line_color": colour} if dimension == 1 else {"color": colour, "outline_style": "no"}
        for key, value in look.items():
            SubElement(options, "Option", name=key, value=value, type="QString")
    return tostring(root, encoding="unicode")


def style_table(layer: str, colours: Mapping[str, str], dimension: int) -> pd.DataFrame:
    """The default style of a layer of points (0), lines (1) or polygons (2), by its column `class`."""
    row = {
        "f_table_catalog": "",
        "f_table_schema": "",
        "f_table_name": layer,
        "f_geometry_column": "geom",
        "styleName": "xlisa",
        "styleQML": _qml(colours, dimension),
        "styleSLD": "",
        "useAsDefault": True,
        "description": "The classes in xlisa's colours",
        "owner": "",
        "ui": "",
        "update_time": pd.Timestamp.now("UTC").floor("s"),
    }
    return pd.DataFrame([row])
