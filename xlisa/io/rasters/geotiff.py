"""A GeoTIFF as a lazy (band, y, x) array."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import rasterio
import xarray as xr
from rasterio.enums import ColorInterp, Interleaving, MaskFlags
from rasterio.windows import Window

from xlisa.errors import XlisaError
from xlisa.io.rasters.chunks import auto_chunks
from xlisa.io.sources import Source, reading
from xlisa.panel.values import decode


def _open(source: Source) -> Any:
    # GDAL goes by content, and a virtual raster under this name could hold code or name other files.
    opener = None if source.is_local else source.fs
    return rasterio.open(source.path, driver="GTiff", opener=opener, sharing=False)


@dataclass(frozen=True)
class _Bands:
    """Reads windows through a handle of their own, so threads and workers need no lock."""

    source: Source
    shape: tuple[int, int, int]
    dtype: np.dtype
    ndim: int = 3

    def __getitem__(self, key: tuple[slice, slice, slice]) -> np.ndarray:
        (first, last, _), rows, columns = (part.indices(n) for part, n in zip(key, self.shape, strict=True))
        bands, window = list(range(first + 1, last + 1)), Window.from_slices(rows[:2], columns[:2])
        with reading(self.source), _open(self.source) as file:
            raw = xr.DataArray(file.read(bands, window=window), attrs={"nodata": file.nodata})
            values = decode(raw).values.astype(self.dtype, copy=False)
            if MaskFlags.per_dataset in file.mask_flag_enums[0]:
                values[file.read_masks(bands, window=window) == 0] = np.nan
            scales, offsets = file.scales[first:last], file.offsets[first:last]
        for band, scale, offset in zip(values, scales, offsets, strict=True):
            if (scale, offset) != (1, 0):
                band[:] = band * scale + offset
        return values


def _coordinates(file: Any, source: Source) -> dict[str, np.ndarray]:
    transform = file.transform
    if transform.b or transform.d:
        raise XlisaError(
            f"The grid of {source} is rotated, so its rows and columns have no coordinates. "
            "Warp it to a north-up grid first, for example with gdalwarp."
        )
    coords = {"band": np.arange(1, file.count + 1 - (file.colorinterp[-1] == ColorInterp.alpha))}
    if not transform.is_identity:
        coords["y"] = transform.f + transform.e * (np.arange(file.height) + 0.5)
        coords["x"] = transform.c + transform.a * (np.arange(file.width) + 0.5)
    return coords


def read_geotiff(source: Source) -> xr.DataArray:
    """The bands, masked and unpacked, with their names in `long_name` as rioxarray has them."""
    quiet = warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning)
    with reading(source), quiet, _open(source) as file:
        coords = _coordinates(file, source)
        shape = (len(coords["band"]), file.height, file.width)
        raw = np.dtype(file.dtypes[0])
        packed = set(file.scales) != {1} or set(file.offsets) != {0}
        dtype = np.dtype(np.float64) if packed else decode(xr.DataArray(np.zeros(1, raw))).dtype
        stored: dict[Hashable, int] = {}
        # GDAL reads an uncompressed file in place, but must inflate a compressed block whole.
        if file.compression is not None or file.block_shapes[0][1] != file.width:
            stored = dict(zip("yx", file.block_shapes[0], strict=True))
        if file.interleaving == Interleaving.pixel:
            stored["band"] = shape[0]
        attrs = {key: value for key, value in file.tags().items() if key in ("units", "xlisa_format")}
        if file.units[0]:
            attrs["units"] = file.units[0]
        if any(file.descriptions):
            attrs["long_name"] = tuple(name or "" for name in file.descriptions[: shape[0]])
        crs, transform, token = file.crs, file.transform, source.token
    panel = xr.DataArray(np.broadcast_to(dtype.type(0), shape), coords, ("band", "y", "x"), attrs=attrs)
    panel.data = da.from_array(
        _Bands(source, shape, dtype),
        chunks=tuple(auto_chunks(panel, stored).values()),
        name=f"geotiff-{token}",
        getitem=_read_window,
        meta=np.empty((0, 0, 0), dtype),
    )
    if crs:
        panel.rio.write_crs(crs, inplace=True).rio.write_coordinate_system(inplace=True)
    return panel if transform.is_identity else panel.rio.write_transform(transform, inplace=True)


def _read_window(bands: _Bands, key: tuple[slice, slice, slice], *_: object, **__: object) -> np.ndarray:
    # Dask fuses later selections into its own getter, and a window cannot express strides or lists.
    return bands[key]
