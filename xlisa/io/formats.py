"""Telling a file's format from its name and from its first bytes."""

from __future__ import annotations

import re

RASTERS = ("geotiff", "raster", "netcdf", "zarr")
"""A "raster" is any other grid that GDAL reads."""

_SUFFIXES = {
    "geotiff": (".tif", ".tiff", ".gtiff"),
    "netcdf": (".nc", ".nc4", ".cdf", ".netcdf"),
    "zarr": (".zarr",),
    "raster": (
        *(".asc", ".img", ".grd", ".bil", ".bip", ".bsq", ".flt", ".envi", ".sdat", ".rst", ".hgt"),
        *(".jp2", ".grb", ".grb2", ".grib", ".grib2"),
    ),
    "text": (".csv", ".tsv", ".txt", ".xyz", ".dat", ".tab"),
    "workbook": (".xlsx", ".xlsm", ".xls"),
    "parquet": (".parquet", ".geoparquet", ".pq"),
    "feather": (".feather", ".arrow"),
    "stata": (".dta",),
    "json": (".geojson", ".json", ".topojson", ".geojsonl", ".jsonl"),
    "vector": (".gpkg", ".shp", ".fgb", ".gdb", ".dbf"),
    "archive": (".gz", ".bz2", ".xz", ".zip", ".tar", ".tgz"),
}
_SIGNATURES = {
    "geotiff": rb"II[*+]\0|MM\0[*+]",
    "netcdf": rb"CDF[\x01\x02\x05]|\x89HDF",
    "raster": rb"EHFA_HEADER|GRIB\0|(?i:\s*ncols\s+\d+\s+nrows|\s*north:\s)",
    "parquet": rb"PAR1",
    "feather": rb"ARROW1",
    "vector": rb"SQLite format|fgb\x03",
    "workbook": rb"\xd0\xcf\x11\xe0",
    "archive": rb"PK\x03\x04|\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ",
    "json": rb'(?:\xef\xbb\xbf|\x1e)?\s*(?:\[\s*)?\{\s*"[^"]*"\s*:',
    "virtual": rb"(?:\xef\xbb\xbf)?\s*(?:<\?xml[^>]*>\s*)?<(?:VRTDataset|OGRVRTDataSource)",
    "markup": rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|kml|table)",
}
SIGNATURE_BYTES = 256

_COMPANIONS = (
    *(".xml", ".aux.json", ".aux", ".ovr", ".rrd", ".ige", ".msk", ".tfw", ".wld", ".prj", ".hdr", ".gri"),
    *(".stx", ".clr", ".sgrd", ".mgrd", ".rdc", ".ref", ".vat.dbf", ".cpg", ".shx", ".qml", ".idx", ".md5"),
)


def kind_by_name(path: str) -> str | None:
    name = path.lower().rstrip("/")
    return next((kind for kind, suffixes in _SUFFIXES.items() if name.endswith(suffixes)), None)


def kind_by_content(start: bytes) -> str | None:
    return next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, start)), None)


def is_companion(path: str) -> bool:
    """Whether a file only describes another."""
    return path.lower().endswith(_COMPANIONS)


def rasters_among(paths: list[str]) -> list[str]:
    """The grids of a folder. Where it holds them in several forms, the best supported form is taken."""
    headed = {path[:-4] for path in paths if path.lower().endswith(".hdr")}
    paths = [path for path in paths if not is_companion(path)]
    return (
        [path for path in paths if kind_by_name(path) in ("geotiff", "netcdf", "zarr")]
        or [p for p in paths if kind_by_name(p) == "raster" or {p, p.rpartition(".")[0]} & headed]
        or [
            p for p in paths if kind_by_name(p) == "archive" and kind_by_name(p.rpartition(".")[0]) in RASTERS
        ]
    )
