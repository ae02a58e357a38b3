"""The tables of patches and of episodes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from xlisa.errors import XlisaError, check_choice, check_integer
from xlisa.patches.class_maps import ClassMap, class_map, joined, step_labels
from xlisa.patches.linking import Overlaps, links_of, merged_and_split
from xlisa.patches.measuring import Measurer, Member, Sums, directions
from xlisa.patches.options import check_overlap
from xlisa.patches.runs import totals
from xlisa.patches.surface import Surface, surface_of, western_edge

_NEEDED = ("patch", "episode", "patch_class")


def holds_patches(result: object) -> bool:
    return isinstance(result, xr.Dataset) and all(name in result.data_vars for name in _NEEDED)


@dataclass(frozen=True, eq=False)
class Patches:
    """The result of `patches`, or any selection from it."""

    dataset: xr.Dataset
    source: ClassMap

    @classmethod
    def of(cls, found: Any) -> Patches:
        if not holds_patches(found):
            raise XlisaError(
                f"This needs the variables {list(_NEEDED)}, and this {type(found).__name__} lacks some. "
                "Make them with result.stlisa.patches()."
            )
        return cls(found, class_map(found, "patch_class"))

    @cached_property
    def surface(self) -> Surface:
        return surface_of(self.source.layout)

    @property
    def area_column(self) -> str:
        return self.surface.column or "area"

    @cached_property
    def members(self) -> list[Member]:
        split, variables = self.source.layout.split, self.dataset.variables
        arrays = [split(variables[name]) for name in _NEEDED]
        values = split(variables["value"]) if "value" in self.dataset.data_vars else [None] * len(arrays[0])
        return list(map(Member, *arrays, values))

    def _times(self, **steps: np.ndarray) -> dict[str, Any]:
        labels = step_labels(self.source.layout)
        return {} if labels is None else {name: labels.take(step).array for name, step in steps.items()}

    def _areas(self, areas: np.ndarray) -> np.ndarray:
        return areas if self.surface.column else np.full(len(areas), np.nan)

    def _where_and_what(self, centres: Sums, sums: Sums) -> dict[str, np.ndarray]:
        x, y = self.surface.centres(centres, western_edge(self.source.layout, self.surface))
        if "total" not in sums:
            return {"x": x, "y": y, **{name: np.full(len(x), np.nan) for name in ("mean", "peak", "total")}}
        known = np.where(sums["n_values"] > 0, 1.0, np.nan)
        total, peak = (
            sums["total"] * known,
            sums["peak"] * known * directions(self.source.classes)[sums["rank"]],
        )
        return {"x": x, "y": y, "mean": total / sums["n_values"], "peak": peak, "total": total}

    def patches(self, member: Member) -> pd.DataFrame:
        sums = Measurer(member, self.source.classes, self.surface).patches()
        columns = {
            **self._times(time=sums["step"]),
            "class": self.source.classes.named(sums["rank"]),
            "episode": sums["episode"],
            "n_bins": sums["n_bins"].astype(np.int64),
            self.area_column: self._areas(sums["area"]),
            **self._where_and_what(sums, sums),
        }
        return pd.DataFrame(columns, pd.Index(sums["patch"], name="patch"), copy=False)

    def episodes(self, member: Member) -> pd.DataFrame:
        attrs = self.dataset.attrs
        reach = 1 + check_integer("max_gap", attrs.get("max_gap"), low=0)
        min_overlap = check_overlap(attrs.get("min_overlap"))
        measurer = Measurer(member, self.source.classes, self.surface)
        sums, overlaps, ground = measurer.episodes(reach, with_areas=min_overlap > 0)
        numbers = np.flatnonzero(np.bincount(sums["episode"]))
        rows, step, count = _positions(numbers)[sums["episode"]], sums["step"], len(numbers)
        at = _positions(sums["patch"])
        overlaps = [Overlaps(at[part.earlier], at[part.later], part.area) for part in overlaps]
        merged, split = merged_and_split(links_of(overlaps, sums["area"], min_overlap), step)
        start, end, peak_step, peak_area = _course(rows, step, sums["area"], count)

        own: Sums = {
            name: totals(rows, sums[name], count) for name in ("n_bins", "n_values", "total") if name in sums
        }
        own["rank"], own["peak"] = np.empty(count, np.int16), np.full(count, -np.inf)
        own["rank"][rows] = sums["rank"]
        if "peak" in sums:
            np.maximum.at(own["peak"], rows, sums["peak"])
        then = np.flatnonzero(step == peak_step[rows])
        moments = [name for name in ("area", "x", "y", "sine") if name in sums]
        centres: Sums = {name: totals(rows[then], sums[name][then], count) for name in moments}
        columns = {
            "class": self.source.classes.named(own["rank"]),
            **self._times(start=start, end=end),
            "n_steps": (end - start + 1).astype(np.int64),
            **self._times(peak_time=peak_step),
            f"peak_{self.area_column}": self._areas(peak_area),
            self.area_column: self._areas(ground[numbers]),
            "merges": np.bincount(rows[merged], minlength=count),
            "splits": np.bincount(rows[split], minlength=count),
            "n_patches": np.bincount(rows, minlength=count),
            "n_bins": own["n_bins"].astype(np.int64),
            **self._where_and_what(centres, own),
        }
        return pd.DataFrame(columns, pd.Index(numbers.astype(np.int32), name="episode"), copy=False)


def _positions(numbers: np.ndarray) -> np.ndarray:
    """Where each number lies among `numbers`, which after a selection need not run from 1."""
    positions = np.zeros(numbers.max(initial=0) + 1, np.int32)
    positions[numbers] = np.arange(len(numbers))
    return positions


def _course(rows: np.ndarray, step: np.ndarray, area: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """Each episode's first and last step, the first step at which it is largest, and its area then."""
    if not count:
        return step, step, step, area
    areas = sparse.coo_array((area, (rows, step))).tocsr()
    first, steps = areas.indptr[:-1], areas.indices
    largest = np.maximum.reduceat(areas.data, first)
    peaks = np.where(areas.data == np.repeat(largest, np.diff(areas.indptr)), steps, steps.max())
    return steps[first], steps[areas.indptr[1:] - 1], np.minimum.reduceat(peaks, first), largest


def to_table(found: xr.Dataset, table: str = "patches") -> pd.DataFrame:
    """A row for each patch, or for each episode, of the result of `patches`.

    Areas are true areas on the ellipsoid. On a map with no CRS the columns are `area` and `peak_area`, in
    the coordinates' units. A lazy result is computed block by block, and a selection is described as it is.

    Parameters
    ----------
    found : Dataset
        The result of `patches`, or a selection from it.
    table : {"patches", "episodes"}
        Which of the two tables to make.

    Returns
    -------
    DataFrame
        Indexed by the patch's or the episode's number. Both tables have `class`, `n_bins`, the centre of the
        area as `x` and `y`, and the `mean`, `peak` and `total` of the values. A cold or low class's peak is
        its lowest value. Patches have `time`, `episode` and `area_km2`. Episodes have `start`, `end`,
        `n_steps`, `peak_time`, `peak_area_km2`, `area_km2` (all the ground ever covered), `merges`, `splits`
        and `n_patches`, and their centre is that at the peak.

    Examples
    --------
    >>> import xarray as xr, xlisa
    >>> mask = xr.DataArray([[[1, 0, 1, 0]], [[1, 1, 1, 0]], [[0, 0, 1, 1]]], dims=("time", "y", "x")) > 0
    >>> episodes = xlisa.to_table(mask.stlisa.patches(), "episodes")
    >>> episodes[["n_steps", "peak_area", "area", "merges"]].values.tolist()
    [[3.0, 3.0, 4.0, 1.0]]
    """
    read = Patches.of(found)
    make = (
        read.patches if check_choice("table", table, ("patches", "episodes")) == "patches" else read.episodes
    )
    return joined(read.source.layout, [make(member) for member in read.members])
