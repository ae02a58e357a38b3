"""Results as GeoTIFFs: a band for each step or variable, with what is needed to read them back."""

from __future__ import annotations

import json
import math
import re
import zlib
from collections.abc import Hashable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import rasterio
import xarray as xr
from rasterio.windows import Window

from xlisa.benchmark import describe
from xlisa.cube.classes import flag_names
from xlisa.cube.layers import BIN_LAYERS
from xlisa.errors import XlisaError
from xlisa.io.sources import Source
from xlisa.io.store.decoding import decoded
from xlisa.io.store.encoding import PANEL, jsonable, layout_of
from xlisa.io.store.lazy import lazily
from xlisa.io.store.tiff import Tiff, read_window
from xlisa.legend import colours_of
from xlisa.panel.layout import Layout

SIDECAR = ".aux.xml"
_TAG, _MOST_BANDS, _TILE = "XLISA", 65535, 256


def _layout(dataset: xr.Dataset) -> Layout:
    layout = layout_of(dataset)
    if not layout.is_grid:
        raise XlisaError(
            "A GeoTIFF holds a grid, and this result is not on one. Save to .zarr, .nc, .gpkg or .csv."
        )
    return layout


def _rasters(dataset: xr.Dataset, layout: Layout) -> list[Hashable]:
    space = set(layout.space_dims)
    candidates = [*dataset.data_vars, *(name for name in BIN_LAYERS if name in dataset.coords)]
    return [
        name for name in candidates if space <= set(dataset[name].dims) and dataset[name].dtype.kind in "iuf"
    ]


def select(dataset: xr.Dataset, chosen: bool) -> xr.Dataset:
    """What a GeoTIFF is to hold: of a panel or a map of classes just that, unless layers were `chosen`."""
    layout = _layout(dataset)
    _transform(layout)
    rasters = _rasters(dataset, layout)
    if not rasters:
        raise XlisaError("A GeoTIFF holds numbers, and these values are not. Save to .zarr or .nc.")
    is_classes = (
        flag_names(dataset.variables[rasters[0]]) and dataset.attrs.get("xlisa_result") != "mann_kendall"
    )
    kept = rasters[:1] if (is_classes or PANEL in dataset.attrs) and not chosen else rasters
    if (bands := sum(dataset[name].size for name in kept) // math.prod(layout.shape[1:])) > _MOST_BANDS:
        raise XlisaError(
            f"A GeoTIFF holds at most {_MOST_BANDS:,} bands, and this needs {bands:,}. Use .zarr."
        )
    space = set(layout.space_dims)
    unfit = [
        n for n, v in dataset.variables.items() if n not in kept and (space <= set(v.dims) or v.size > 10**6)
    ]
    return dataset.drop_vars(unfit)


def _transform(layout: Layout) -> rasterio.Affine:
    _, rows, columns = layout.shape
    x = np.arange(columns) + 0.5 if layout.x is None else layout.x
    y = rows - 0.5 - np.arange(rows) if layout.y is None else layout.y
    declared = (
        None if layout.grid_mapping is None else layout.source[layout.grid_mapping].attrs.get("GeoTransform")
    )
    sizes = []
    for dim, values, place in zip(layout.space_dims, (y, x), (5, 1), strict=True):
        known = abs(float(declared.split()[place])) if declared else 1.0
        size = abs(values[-1] - values[0]) / (len(values) - 1) if len(values) > 1 else known
        if np.abs(np.abs(values - values[0]) - size * np.arange(len(values))).max() > 0.02 * size:
            raise XlisaError(
                f"A GeoTIFF needs even spacing, and {dim!r} has not. Save to .zarr or .nc instead."
            )
        sizes.append(known if math.isclose(size, known, rel_tol=1e-9) else size)
    return rasterio.Affine(sizes[1], 0, x[0] - sizes[1] / 2, 0, -sizes[0], y[0] + sizes[0] / 2)


def _north_up(layout: Layout) -> dict[Hashable, slice]:
    """The flips that turn the result's axes into a raster's, and back."""
    flips = {}
    for dim, positions in zip(layout.space_dims, (layout.y, layout.x), strict=True):
        if positions is not None and (layout.source[dim].values[0] - positions[0]) % 360 != 0:
            flips[dim] = slice(None, None, -1)
    return flips


def _record(variable: xr.Variable, with_values: bool) -> dict[str, Any]:
    if with_values:
        variable = xr.coders.CFTimedeltaCoder().encode(
            xr.coders.CFDatetimeCoder().encode(variable.to_base_variable())
        )
    record = {
        "dims": variable.dims,
        "shape": variable.shape,
        "dtype": variable.dtype.str,
        "attrs": variable.attrs,
    }
    return record | ({"values": variable.values} if with_values else {})


def _write_legend(path: Path, names: dict[int, str], bands: int) -> None:
    """Colour and attribute tables, in GDAL's sidecar: TIFF has no palette for signed or many bands."""
    colours = {code: [int(c[i : i + 2], 16) for i in (1, 3, 5)] for code, c in colours_of(names).items()}
    # GDAL has put the CRS there, if it is one that TIFF cannot hold.
    sidecar = Path(f"{path}{SIDECAR}")
    root = ElementTree.parse(sidecar).getroot() if sidecar.exists() else ElementTree.Element("PAMDataset")
    for number in range(1, bands + 1):
        band = ElementTree.SubElement(root, "PAMRasterBand", band=str(number))
        if number == 1:
            ElementTree.SubElement(band, "ColorInterp").text = "Palette"
            table = ElementTree.SubElement(band, "ColorTable")
            for entry in range(max(256, max(names) + 1)):
                code = entry if entry in names else entry - 256
                rgba = [*colours.get(code, (0, 0, 0)), 255 * (names.get(code, "no data") != "no data")]
                ElementTree.SubElement(table, "Entry", {f"c{i + 1}": str(c) for i, c in enumerate(rgba)})
        legend = ElementTree.SubElement(band, "GDALRasterAttributeTable", tableType="thematic")
        fields = (("Value", 0, 5), ("Class", 2, 2), ("Red", 0, 6), ("Green", 0, 7), ("Blue", 0, 8))
        for index, field in enumerate(fields):
            definition = ElementTree.SubElement(legend, "FieldDefn", index=str(index))
            for tag, text in zip(("Name", "Type", "Usage"), field, strict=True):
                ElementTree.SubElement(definition, tag).text = str(text)
        for index, code in enumerate(sorted(names)):
            row = ElementTree.SubElement(legend, "Row", index=str(index))
            for cell in (code, names[code], *colours[code]):
                ElementTree.SubElement(row, "F").text = str(cell)
    ElementTree.ElementTree(root).write(sidecar)


def _checksum(values: np.ndarray) -> int:
    # A tile of nothing but NaN comes back with GDAL's own NaN.
    same = np.where(np.isnan(values), np.nan, values) if values.dtype.kind == "f" else values
    return zlib.crc32(same.data)


def _check_written(path: Path, written: list[tuple[int, Window, int]], tags: dict[str, str]) -> None:
    """Read the file back. GDAL writes most of it on closing, and rasterio drops the errors from that."""
    with suppress(OSError, ValueError), Tiff.of(Source.of(path)).opened() as file:
        same = (_checksum(file.read(band, window=window)) == checksum for band, window, checksum in written)
        if file.tags().get(_TAG) == tags.get(_TAG) and all(same):
            return
    raise OSError("the file did not reach the disk whole, as when the disk is full")


def write(dataset: xr.Dataset, path: Path) -> None:
    layout = _layout(dataset)
    names, flips, space = _rasters(dataset, layout), _north_up(layout), layout.space_dims
    bands = []
    for name in names:
        variable = dataset.variables[name].isel(flips).transpose(..., *space)
        indexes = [dataset.get_index(dim) for dim in variable.dims[:-2]]
        for position in np.ndindex(variable.shape[:-2]):
            labels = [describe(index[i]) for index, i in zip(indexes, position, strict=True)]
            bands.append(
                (" ".join(labels if labels and len(names) == 1 else [str(name), *labels]), variable[position])
            )
    first = dataset.variables[names[0]]
    dtype = (
        first.dtype
        if len(names) == 1
        else np.result_type(np.float32, *(dataset[name].dtype for name in names))
    )
    record = {
        "attrs": dataset.attrs,
        "coords": list(dataset.coords),
        "rasters": names,
        "space": space,
        "flipped": list(flips),
        "variables": {
            name: _record(variable, name not in names) for name, variable in dataset.variables.items()
        },
    }
    _, rows, columns = layout.shape
    written: list[tuple[int, Window, int]] = []
    crs = layout.crs.to_wkt() if layout.crs else "EPSG:4326" if layout.is_geographic else None
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        width=columns,
        height=rows,
        count=len(bands),
        dtype=dtype,
        nodata=np.nan if dtype.kind == "f" else first.attrs.get("_FillValue"),
        crs=crs,
        transform=_transform(layout),
        compress="deflate",
        interleave="band",
        photometric="minisblack",
        tiled=True,
        bigtiff="if_safer",
    ) as file:
        if "xlisa_format" in dataset.attrs:
            file.update_tags(
                xlisa_format=dataset.attrs["xlisa_format"], **{_TAG: json.dumps(record, default=jsonable)}
            )
        else:
            file.update_tags(**dataset.attrs)
        strip = _TILE * max(2**24 // (columns * _TILE), 1)
        for number, (label, band) in enumerate(bands, start=1):
            file.set_band_description(number, label)
            for top in range(0, rows, strip):
                values = band[top : top + strip].values
                if dtype.kind == "f" and "_FillValue" in band.attrs:
                    values = np.where(values == band.attrs["_FillValue"], np.nan, values)
                values, window = np.ascontiguousarray(values, dtype), Window(0, top, columns, len(values))
                file.write(values, number, window=window)
                written.append((number, window, _checksum(values)))
        tags = file.tags()
    _check_written(path, written, tags)
    if len(names) == 1 and flag_names(first):
        _write_legend(path, flag_names(first), len(bands))


def read(source: Source) -> xr.Dataset:
    """The result, with its rasters lazy."""
    tiff = Tiff.of(source)
    with tiff.opened() as file:
        tags, shape, dtype = file.tags(), (file.count, *file.shape), np.dtype(file.dtypes[0])
    if _TAG not in tags:
        return xr.Dataset()
    record = json.loads(tags[_TAG])
    if record["attrs"].get("xlisa_format") != 1:
        return xr.Dataset(attrs=record["attrs"])
    rows = _TILE * max(2**24 // (shape[2] * _TILE), 1)
    bands = lazily(partial(read_window, tiff), shape, dtype, (1, rows, -1), source, source)
    variables, used = {}, 0
    for name, stored in record["variables"].items():
        if not re.fullmatch(r"[<>|][biufOSU]\d{0,6}", str(stored["dtype"])):
            raise ValueError(f"the tag {_TAG} gives {name!r} no type")
        if name not in record["rasters"]:
            variables[name] = xr.Variable(
                stored["dims"], np.array(stored["values"], stored["dtype"]), stored["attrs"]
            )
    rest = decoded(xr.Dataset(variables))
    for name in record["rasters"]:
        stored = record["variables"][name]
        sizes = {
            d: n for d, n in zip(stored["dims"], stored["shape"], strict=True) if d not in record["space"]
        }
        count = math.prod(sizes.values())
        values = bands[used : used + count].reshape(*sizes.values(), *bands.shape[1:])
        if values.dtype.kind == "f" and np.dtype(stored["dtype"]).kind != "f":
            values = np.where(np.isnan(values), stored["attrs"].get("_FillValue", 0), values)
        variable = xr.Variable([*sizes, *record["space"]], values.astype(stored["dtype"]), stored["attrs"])
        rest[name] = variable.isel(dict.fromkeys(record["flipped"], slice(None, None, -1))).transpose(
            *stored["dims"]
        )
        used += count
    return rest.set_coords(record["coords"]).assign_attrs(record["attrs"])
