"""The dimensions that a user names."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import xarray as xr

from xlisa.panel.dates import dated_bands
from xlisa.panel.layout import Layout, find_layout


class Dims(NamedTuple):
    time_dim: Hashable | None = None
    x_dim: Hashable | None = None
    y_dim: Hashable | None = None

    def layout(self, panel: xr.DataArray) -> Layout:
        """The panel's axes. Unless time is named, bands that are named by dates are its steps."""
        return find_layout(panel if self.time_dim else dated_bands(panel), **self._asdict())
