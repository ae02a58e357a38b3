"""A GeoTIFF, or another raster that GDAL reads, as a lazy (band, y, x) array."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from rasterio.enums import ColorInterp, Interleaving, MaskFlags

from xlisa.errors import XlisaError, option, warn
from xlisa.io.rasters.chunks import auto_chunks
from xlisa.io.rasters.other_formats import OtherRaster
from xlisa.io.rasters.tags import is_scaled_as_floats, stated_times, tagged_encoding
from xlisa.io.sources import Source, reading
from xlisa.io.store.lazy import lazily
from xlisa.io.store.tiff import Tiff, window_of
from xlisa.panel.valid_range import sample_of
from xlisa.panel.values import Decoder, decode

STATED_TIMES = "xlisa_stated_times"
"""An attribute, for `open_panel` alone, with what `stated_times` found."""

_Decoders = dict[int, Callable[[np.ndarray], np.ndarray]]


def _has_mask(flags: list[MaskFlags]) -> bool:
    """Whether GDAL's mask says more than the band's nodata value and the alpha band do."""
    return flags not in ([MaskFlags.all_valid], [MaskFlags.nodata]) and MaskFlags.alpha not in flags


def _read_bands(
    tiff: Tiff | OtherRaster, dtype: np.dtype, alpha: list[int], tagged: _Decoders, key: tuple[slice, ...]
) -> np.ndarray:
    """A window of the bands. `alpha` holds the number of the alpha band, if there is one."""
    bands, window = window_of(key)
    with tiff.opened([*bands, *alpha], window) as file:
        raw = file.read(bands, window=window)
        values = np.empty(raw.shape, dtype)
        for stored, out, band in zip(raw, values, bands, strict=True):
            if band in tagged:
                out[:] = tagged[band](stored)
            else:
                out[:] = decode(xr.DataArray(stored, attrs={"nodata": file.nodatavals[band - 1]})).values
                if (packing := (file.scales[band - 1], file.offsets[band - 1])) != (1, 0):
                    out[:] = out * packing[0] + packing[1]
            if _has_mask(file.mask_flag_enums[band - 1]):
                out[file.read_masks(band, window=window) == 0] = np.nan
        for band in alpha:
            values[:, file.read(band, window=window) == 0] = np.nan
    return values


def _sample(tiff: Tiff | OtherRaster, band: int, shape: tuple[int, int]) -> np.ndarray:
    _, window = window_of((slice(0, 1), *sample_of(shape)))
    with tiff.opened([band], window) as file:
        return np.asarray(file.read(band, window=window))


def _tagged_decoders(tiff: Tiff | OtherRaster, file: Any) -> _Decoders:
    """For the bands whose tags declare more than GDAL knows of. Bands that are alike share one."""
    decoders: _Decoders = {}
    if is_scaled_as_floats(file) and not (np.nan_to_num(_sample(tiff, 1, file.shape)) % 1).any():
        warn(
            f"{tiff.source} is tagged with a scale, and holds whole numbers as floats, which may or may not "
            "have been scaled. They are left as they are: scale them yourself if they need it."
        )
    known: dict[str, Callable[[np.ndarray], np.ndarray]] = {}
    for band in file.indexes:
        if not (attrs := tagged_encoding(file, band, tiff.source)):
            continue
        if (key := repr(attrs := attrs | {"nodata": file.nodatavals[band - 1]})) not in known:
            decoder = Decoder.of(xr.Variable("y", np.zeros(1, file.dtypes[0]), attrs), tiff.source)
            trusted = decoder.valid and decoder.trusts_range(_sample(tiff, band, file.shape))
            known[key] = partial(decoder, use_range=trusted)
        decoders[band] = known[key]
    return decoders


def _has_alpha(tiff: Tiff | OtherRaster, file: Any, steps: int | None) -> bool:
    """GDAL marks the last of any four bands of bytes as alpha. A name or a label shows it to be a step."""
    name = (file.descriptions[-1] or "alpha").lower()
    if file.count == 1 or file.colorinterp[-1] != ColorInterp.alpha:
        return False
    if steps == file.count or not re.fullmatch(r"\D*(alpha|mask|transparen)\D*", name):
        return False
    may_be_step = (
        steps is None and file.count == 4 and file.dtypes[0] == "uint8" and not file.descriptions[-1]
    )
    if may_be_step and not np.isin(_sample(tiff, 4, file.shape), (0, 255)).all():
        warn(
            f"{tiff.source} marks its fourth band as transparency, so it is read as a mask, but it holds "
            f"other values than 0 and 255. If it is a step, label all four with {option('times')}."
        )
    return True


def _coordinates(file: Any, source: Source, count: int) -> dict[str, np.ndarray]:
    transform = file.transform
    if transform.b or transform.d:
        raise XlisaError(
            f"The grid of {source} is rotated, so its rows and columns have no coordinates. "
            "Warp it to a north-up grid first, for example with gdalwarp."
        )
    coords = {"band": np.arange(1, count + 1)}
    if not transform.is_identity:
        coords["y"] = transform.f + transform.e * (np.arange(file.height) + 0.5)
        coords["x"] = transform.c + transform.a * (np.arange(file.width) + 0.5)
    return coords


def read_bands(source: Source, steps: int | None = None) -> xr.DataArray:
    """The bands, masked and unpacked, with their names in `long_name` as rioxarray has them.

    `steps` is how many the caller has labels for.
    """
    opener = Tiff if source.kind == "geotiff" else OtherRaster
    with reading(source), (tiff := opener.of(source)).opened() as file:
        alpha = [file.count] if _has_alpha(tiff, file, steps) else []
        coords = _coordinates(file, source, file.count - len(alpha))
        shape = (len(coords["band"]), file.height, file.width)
        raw = np.dtype(file.dtypes[0])
        tagged = _tagged_decoders(tiff, file)
        packed = set(file.scales) != {1} or set(file.offsets) != {0}
        packed |= any(decoder(np.zeros(1, raw)).dtype == np.float64 for decoder in tagged.values())
        dtype = np.dtype(np.float64) if packed else decode(xr.DataArray(np.zeros(1, raw))).dtype
        stored: dict[Hashable, int] = {}
        # GDAL reads an uncompressed file in place, but must inflate a compressed block whole.
        if file.compression is not None or file.block_shapes[0][1] != file.width:
            stored = dict(
                zip("yx", tiff.images[0].block if tiff.images else file.block_shapes[0], strict=True)
            )
        elif tiff.images and tiff.images[0].offsets.size > 1:
            stored = dict(zip("yx", tiff.images[0].block, strict=True))  # Remote strips are fetched whole.
        if file.interleaving == Interleaving.pixel:
            stored["band"] = shape[0]
        attrs = {key: value for key, value in file.tags().items() if key in ("units", "xlisa_format")}
        if file.units[0]:
            attrs["units"] = file.units[0]
        if any(file.descriptions):
            attrs["long_name"] = tuple(name or "" for name in file.descriptions[: shape[0]])
        if steps is None and (stated := stated_times(file, shape[0], source)):
            attrs[STATED_TIMES] = stated
        crs, transform = file.crs, file.transform
    panel = xr.DataArray(np.broadcast_to(dtype.type(0), shape), coords, ("band", "y", "x"), attrs=attrs)
    chunks = tuple(auto_chunks(panel, stored).values())
    panel.data = lazily(
        partial(_read_bands, tiff, dtype, alpha, tagged), shape, dtype, chunks, source, source
    )
    if crs:
        panel.rio.write_crs(crs, inplace=True).rio.write_coordinate_system(inplace=True)
    return panel if transform.is_identity else panel.rio.write_transform(transform, inplace=True)
