"""What the commands print. Users' text stays text: no markup and no control codes are acted on."""

from __future__ import annotations

import re
import warnings
from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from xlisa.panel.layout import Layout


def plain(text: object) -> Text:
    return Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], str(text)))


def say(text: object) -> None:
    Console(soft_wrap=True).print(plain(text))


def complain(kind: str, text: object, colour: str) -> None:
    Console(stderr=True, soft_wrap=True).print(Text(f"{kind}: ", f"bold {colour}") + plain(text))


def crs_name(layout: Layout) -> str:
    if (crs := layout.crs) is None:
        return "none declared"
    if code := crs.to_authority(min_confidence=100):
        return f"{':'.join(code)} ({crs.name})"
    # pyproj warns that this form drops details. The panel holds them all.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return crs.to_proj4() or crs.name


def show_table(frame: pd.DataFrame, title: str) -> None:
    """Print a table at its full width, so that no number is ever cut short."""
    from rich import box
    from rich.table import Table

    from xlisa.benchmark import describe

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name in frame.index.names:
        table.add_column(plain(name or ""))
    for name in frame.columns:
        table.add_column(plain(name), justify="left" if frame[name].dtype.kind not in "iuf" else "right")
    for label, *cells in frame.itertuples():
        labels = map(describe, label if isinstance(label, tuple) else [label])
        texts = (
            f"{cell:,}" if isinstance(cell, int) else f"{cell:.3g}" if isinstance(cell, float) else cell
            for cell in cells
        )
        table.add_row(*map(plain, (*labels, *texts)))
    say(title)
    Console(width=10_000).print(table)


def show_classes(codes: xr.DataArray, result: xr.Dataset, title: str) -> None:
    """Print how many places hold each class of a result's map with CF flags."""
    import numpy as np
    import pandas as pd

    from xlisa.cube.classes import flag_names
    from xlisa.panel.layout import find_layout

    space = find_layout(codes.assign_attrs(result.attrs)).space_dims
    title += "".join(
        f", summed over {dim}" for dim in codes.dims if dim not in space and codes.sizes[dim] > 1
    )
    values, names = np.asarray(codes), flag_names(codes)
    order = sorted(names, key=lambda code: (names[code] == "no data", code < 0, abs(code)))
    show_table(pd.DataFrame({"places": {names[code]: int((values == code).sum()) for code in order}}), title)
