"""Writing a GeoDataFrame as a GeoPackage, GeoJSON or GeoParquet, with the result's attributes."""

from __future__ import annotations

import io
import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from xlisa.errors import XlisaError
from xlisa.io.store import qgis_style
from xlisa.io.store.encoding import jsonable

NOT_WHOLE = "the file did not reach the disk whole, as when the disk is full"
_GEOJSON_START = '{"type": "FeatureCollection", "xlisa": '


def write_ogr(frame: Any, path: Path, **options: Any) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        empty = {"geometry_type": "MultiPolygon"} if frame.empty else {}
        frame.to_file(path, engine="pyogrio", **empty, **options)


def write_geopackage(
    frame: Any, path: Path, attrs: Mapping[Any, Any], colours: Mapping[str, str] | None = None
) -> None:
    """With `colours`, by the names in the column `class`, the file also holds a style."""
    import pyogrio
    import shapely

    metadata = {
        key: value if isinstance(value, str) else json.dumps(value, default=jsonable)
        for key, value in attrs.items()
    }
    write_ogr(frame, path, metadata=metadata)
    # GDAL writes the index and the metadata on closing, and the errors from that are dropped.
    found = pyogrio.read_info(path)
    is_indexed = found["capabilities"]["fast_spatial_filter"]
    is_described = bool(found["layer_metadata"]) or not metadata
    if not (found["features"] == len(frame) and is_indexed and is_described):
        raise OSError(NOT_WHOLE)
    if colours:
        dimension = max(shapely.get_dimensions(frame.geometry.array), default=2)
        style = qgis_style.style_table(found["layer_name"], colours, dimension if dimension >= 0 else 2)
        pyogrio.write_dataframe(style, path, layer=qgis_style.TABLE)
        if not pyogrio.read_dataframe(path, layer=qgis_style.TABLE).styleQML.tolist() == [*style.styleQML]:
            raise OSError(NOT_WHOLE)


def geopackage_attributes(path: Path) -> dict[Any, Any]:
    import pyogrio

    layers = [name for name, _ in pyogrio.list_layers(path) if name != qgis_style.TABLE]
    return pyogrio.read_info(path, layer=layers[0])["layer_metadata"] or {} if len(layers) == 1 else {}


def dates_as_text(frame: Any) -> Any:
    """For formats that have no type for a time."""
    dated = frame.select_dtypes(["datetime", "datetimetz"])
    texts = {name: dated[name].map(lambda time: time.isoformat(), na_action="ignore") for name in dated}
    return frame.assign(**{name: text.astype(object) for name, text in texts.items()})


def write_geojson(frame: Any, path: Path, attrs: Mapping[Any, Any]) -> None:
    """As RFC 7946 has it: in degrees on WGS 84, cut at the antimeridian, with shells counterclockwise."""
    import shapely

    from xlisa.patches.longitudes import in_wgs84

    if frame.crs is None or frame.crs.geodetic_crs is None:
        raise XlisaError(
            "GeoJSON is in longitudes and latitudes, and this result has no CRS that leads to them. Declare "
            "one (on a grid, with .rio.write_crs), or save to .gpkg, .parquet or .shp."
        )
    shapes = shapely.orient_polygons(in_wgs84(np.asarray(frame.geometry.array), frame.crs))
    table = dates_as_text(frame.drop(columns=frame.geometry.name)).replace([np.inf, -np.inf], np.nan)
    for name, column in table.items():
        # GDAL takes such text for dates, and its callers then fail on a model calendar's 30 February.
        if column.dtype.kind == "O" and column.astype(str).str.match(r"\d{4}-02-30").any():
            table[name] = column.str.replace("-", ".")
    rows = table.astype(object).where(table.notna(), None).itertuples(index=False, name=None)
    # JSON has no NaN, so such an attribute becomes text.
    described = json.loads(json.dumps(attrs, default=jsonable), parse_constant=str)
    with path.open("w", encoding="utf-8") as file:
        file.write(f'{_GEOJSON_START}{json.dumps(described)},\n"features": [')
        for number, (row, shape) in enumerate(zip(rows, shapes, strict=True)):
            properties = json.dumps(dict(zip(table, row, strict=True)), default=jsonable)
            geometry = "null" if shape is None or shape.is_empty else shapely.to_geojson(shape)
            file.write(",\n" if number else "\n")
            file.write(f'{{"type": "Feature", "properties": {properties}, "geometry": {geometry}}}')
        file.write("\n]}\n")


def geojson_attributes(path: Path) -> dict[Any, Any] | None:
    with path.open(encoding="utf-8", errors="replace") as file:
        if (start := file.read(len(_GEOJSON_START))) != _GEOJSON_START:
            return {} if start else None
        return dict(json.JSONDecoder().raw_decode(file.readline())[0])


def write_geoparquet(frame: Any, path: Path, attrs: Mapping[Any, Any]) -> None:
    from pyarrow import parquet

    # geopandas takes no metadata of ours, so that is added to what it wrote.
    frame.to_parquet(written := io.BytesIO(), index=False, compression=None)
    table = parquet.read_table(written)
    metadata = table.schema.metadata | {b"xlisa": json.dumps(attrs, default=jsonable)}
    with path.open("wb") as file:
        parquet.write_table(table.replace_schema_metadata(metadata), file)


def geoparquet_attributes(path: Path) -> dict[Any, Any]:
    from pyarrow import parquet

    return dict(json.loads((parquet.read_schema(path).metadata or {}).get(b"xlisa", "{}")))
