"""Counting a cube's classes."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from xlisa.cube.classes import as_codes, classes_of
from xlisa.execution.blocks import Block, Window
from xlisa.execution.choice import runner_for
from xlisa.local.notices import computed_with_notices
from xlisa.panel.layout import Array, find_layout


def _count_block(window: Window, block: Block, codes: tuple[int, ...]) -> np.ndarray:
    values = window.cut(block)
    return np.array(
        [np.bitwise_count(np.packbits(values == code, axis=2)).sum(axis=(1, 2)) for code in codes]
    )


def _add_blocks(parts: list[np.ndarray], codes: tuple[int, ...]) -> dict[str, np.ndarray]:
    return dict(zip(map(str, codes), np.sum(parts, axis=0), strict=True))


def count_classes(classes: Array, codes: tuple[int, ...]) -> list[Array]:
    """For each code, its count in each step."""
    runner = runner_for(classes)
    blocking = runner.blocking(classes)
    calls = [(*call, codes) for call in zip(runner.windows(classes, blocking), blocking, strict=True)]
    parts, size = runner.each(_count_block, calls), blocking.per_step
    runner.pace(parts)
    runs = runner.each(_add_blocks, [(parts[i : i + size], codes) for i in range(0, len(parts), size)])
    return list(runner.gather(runs, blocking.chunks[0], dict.fromkeys(map(str, codes), np.int64)).values())


def summary(cube: xr.DataArray) -> pd.DataFrame:
    """The number of bins in each class: a row for each step, in order of time, and a column for each class.

    Further axes, such as `benchmark`, become outer levels of the index. A lazy cube is computed, and
    whatever was found in its values, such as infinities, is reported as warnings.
    """
    names, layout = classes_of(cube), find_layout(cube)
    members = [count_classes(classes, tuple(names)) for classes in layout.split(as_codes(cube.variable))]
    members = computed_with_notices(members, cube, cube.attrs)
    index = layout.times.rename(layout.time_dim)
    label = cube.coords.variables.get(cube.attrs.get("time_dim"))
    if layout.time_dim is None and label is not None:
        index = pd.Index(np.ravel(label.values), name=cube.attrs["time_dim"])
    if layout.extra_dims:
        levels = [*map(cube.get_index, layout.extra_dims), index]
        index = pd.MultiIndex.from_product(levels, names=[*layout.extra_dims, index.name])
    return pd.DataFrame(np.concatenate(members, axis=1).T, index=index, columns=list(names.values()))
