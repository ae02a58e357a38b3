"""The grids other than GeoTIFF that GDAL reads."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import rasterio
from rasterio.windows import Window

from xlisa.errors import XlisaError
from xlisa.io.sources import Source
from xlisa.io.store.tiff import whole_sidecars

_RAW = {"ENVI": "", "EHdr": "", "RRASTER": ".gri", "SAGA": "", "RST": ""}  # with the values' own suffix
# None of these runs code or names a URL. The guard in `of` holds their sidecars to one folder.
_DRIVERS = [
    *_RAW,
    "AAIGrid",
    "GRASSASCIIGrid",
    "HFA",
    "GSAG",
    "GSBG",
    "GS7BG",
    "SRTMHGT",
    "GRIB",
    "JP2OpenJPEG",
]


@dataclass(frozen=True, eq=False)
class OtherRaster:
    """Opens as a `Tiff` does, but never in parts."""

    source: Source
    images: ClassVar[list[Any]] = []

    @classmethod
    def of(cls, source: Source) -> OtherRaster:
        whole_sidecars(Source.named(path := Path(source.local_path())))
        with cls(source).opened() as file:
            if strays := [name for name in file.files if Path(name).parent != path.parent]:
                raise XlisaError(
                    f"{source} refers to {strays[0]}, outside its folder, and such references are never "
                    "followed. Convert it to a GeoTIFF with gdal_translate."
                )
            if file.driver in _RAW:
                # GDAL reads zeros past the end of these.
                needed = file.count * file.height * file.width * np.dtype(file.dtypes[0]).itemsize
                needed += int(file.tags(ns="ENVI").get("header_offset", 0))
                if path.with_suffix(_RAW[file.driver] or path.suffix).stat().st_size < needed:
                    raise source.cut_short(needed)
        return cls(source)

    @contextmanager
    def opened(self, bands: list[int] | None = None, window: Window | None = None) -> Iterator[Any]:
        with rasterio.Env(GRIB_NORMALIZE_UNITS="NO"):
            with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
                file = rasterio.DatasetReader(self.source.local_path(), driver=_DRIVERS, sharing=False)
            with file:
                yield file
