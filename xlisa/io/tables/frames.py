"""Vector files, and the tables that a library reads whole."""

from __future__ import annotations

import json
import re
from pathlib import Path

import pandas as pd

from xlisa.errors import XlisaError, mention, require
from xlisa.io.formats import kind_by_content
from xlisa.io.sources import Source, reading, scratch_folder
from xlisa.io.store import qgis_style
from xlisa.panel.labels import listed

_HEAD = 2**20
# GDAL goes by content, and some of its drivers follow references. A prefix leaves it no choice.
_JSON_DRIVERS = {
    "TopoJSON": rb'"type"\s*:\s*"Topology"',
    "GeoJSONSeq": rb'"type"\s*:\s*"Feature".*\}\s*\n\x1e?\{',
    "GeoJSON": rb'"type"\s*:\s*"Feature(?:Collection)?"',
    "ESRIJSON": rb'"(?:geometryType|spatialReference)"\s*:',
}


def _check_content(source: Source, path: Path) -> None:
    if source.suffix == ".shp" and source.start.startswith(b"\0\0\x27\x0a"):
        # GDAL takes the shapes past the end for empty ones.
        if (needed := 2 * int.from_bytes(source.start[24:28])) > path.stat().st_size:
            raise source.cut_short(needed)
    elif not (
        path.is_dir()
        or kind_by_content(source.start) == "vector"
        or (source.suffix == ".dbf" and b"\0" in source.start[:32])
    ):
        raise XlisaError(f"{source} is not the vector file that its name says. Export or download it again.")


def _read_layer(source: Source, path: str, layer: str | None, encoding: str | None) -> pd.DataFrame:
    geopandas = require("geopandas", extra="vector", purpose="Reading a vector file")
    layers = [name for name in geopandas.list_layers(path)["name"] if name != qgis_style.TABLE]
    if layer not in layers and (layer is not None or len(layers) > 1):
        raise XlisaError(
            f"{source} has the layers {listed(layers)}. Choose one with "
            f"{mention('layer', 'layer=, in xlisa.from_table or xlisa.from_points')}, or read it with "
            "geopandas."
        )
    return geopandas.read_file(path, layer=layer or layers[0], encoding=encoding)


def _read_json(source: Source, path: Path, layer: str | None, encoding: str | None) -> pd.DataFrame:
    with path.open("rb") as file:
        head = file.read(_HEAD)
        file.seek(max(path.stat().st_size - _HEAD, 0))
        if re.search(rb'"crs"\s*:\s*\{[^{}]*(?:"(?i:link|url)"|\{[^{}]*"(?:href|url)")', head + file.read()):
            raise XlisaError(
                f"{source} gives its CRS as a link, and such references are never followed. Remove its "
                f'"crs" member, or export it again.'
            )
    if driver := next((name for name, mark in _JSON_DRIVERS.items() if re.search(mark, head)), None):
        return _read_layer(source, f"{driver}:{path}", layer, encoding)
    text = path.read_text(encoding or "utf-8-sig").strip()
    rows = (
        json.loads(text) if text.startswith("[") else [json.loads(line) for line in text.splitlines() if line]
    )
    if not all(
        isinstance(row, dict) and not any(isinstance(v, dict | list) for v in row.values()) for row in rows
    ):
        raise XlisaError(
            f"{source} is JSON, but neither GeoJSON nor a list of plain records. Export it as CSV."
        )
    return pd.DataFrame(rows)


def read_frame(source: Source, layer: str | None, encoding: str | None) -> pd.DataFrame:
    with reading(source):
        path = Path(source.local_path())
        if source.kind == "json":
            return _read_json(source, path, layer, encoding)
        if source.kind == "stata":
            return pd.read_stata(path)
        if source.kind == "feather":
            require("pyarrow", extra="vector", purpose="Reading Feather")
            return pd.read_feather(path)
        _check_content(source, path)
        if path.is_dir() and source.suffix != ".gdb":
            # GDAL knows a geodatabase only by that ending.
            (link := scratch_folder() / "layers.gdb").symlink_to(path)
            path = link
        return _read_layer(source, str(path), layer, encoding)
