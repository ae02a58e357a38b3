"""Growing a finished Zarr store along time, so that it is whole at every moment.

New chunks lie beyond the shapes that the metadata gives, where no reader looks. Labels, whose encoding can
change as they grow, are written anew beside the old ones. Then the metadata is replaced, the root's last.
"""

from __future__ import annotations

import itertools
import json
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
import zarr

from xlisa.errors import XlisaError, switch
from xlisa.execution.blocks import Part
from xlisa.execution.runner import is_lazy
from xlisa.execution.threads import in_threads
from xlisa.io.location import Location
from xlisa.io.store.claims import Claim
from xlisa.io.store.encoding import jsonable
from xlisa.io.store.zarr_access import zarr_store
from xlisa.io.store.zarr_format import ROOT, skeleton


@dataclass(frozen=True)
class Appender:
    """Writes the parts of the steps after `first`, and compares those of `first` with what is stored."""

    claim: Claim
    arrays: Mapping[str, Any]  # their metadata, with the new shapes
    time_dim: Hashable
    first: int

    def __call__(self, part: Part, ready: object, *pieces: np.ndarray) -> None:
        for name, piece in zip(part.variables, pieces, strict=True):
            path = zarr.storage.StorePath(zarr_store(self.claim.target), name)
            array, region = zarr.Array.from_dict(path, self.arrays[name]), list(part.region)
            steps = region[axis := self.arrays[name]["dimension_names"].index(self.time_dim)]
            region[axis] = slice(self.first + steps.start, self.first + steps.stop)
            self.claim.check()
            if steps.start:
                array[tuple(region)] = piece
            elif not np.allclose(array[tuple(region)], piece, rtol=1e-9, atol=0, equal_nan=True):
                raise XlisaError(
                    f"The last step of {self.claim.target} does not come out as it is stored: its {name} "
                    "differs. So that step, its benchmark or baseline, or another input has changed. Nothing "
                    f"was added. Give the same input as before, or start again with {switch('overwrite')}."
                )


def _parts(
    layers: Mapping[str, xr.Variable], arrays: Mapping[str, Any], time_dim: Hashable, first: int
) -> tuple[dict[str, Any], list[Part]]:
    """Each layer's chunks, and the parts. They keep to the store's chunks, and step `first` is cut apart."""
    groups: dict[tuple[tuple[int, ...], ...], list[str]] = {}
    for name, layer in layers.items():
        edges = []
        sizes = arrays[name]["chunk_grid"]["configuration"]["chunk_shape"]
        for dim, length, size in zip(layer.dims, layer.shape, sizes, strict=True):
            cuts = {1, *range(-first % size, length, size)} if dim == time_dim else range(0, length, size)
            edges.append(tuple(sorted({0, *cuts, length})))
        groups.setdefault(tuple(edges), []).append(name)
    chunks, parts = dict[str, Any](), []
    for cut, names in groups.items():
        chunks |= dict.fromkeys(names, tuple(tuple(np.diff(each).tolist()) for each in cut))
        for index in itertools.product(*(range(len(each) - 1) for each in cut)):
            region = tuple(slice(each[i], each[i + 1]) for each, i in zip(cut, index, strict=True))
            parts.append(Part("", tuple(names), index, region))
    return chunks, parts


def _write_labels(store: Location, labels: xr.Dataset, arrays: dict[str, Any]) -> list[Location]:
    """Write the variables under chunk keys that the old ones do not use. Gives what is then left over."""
    files, old = skeleton(labels, {}), []
    for name in map(str, labels.variables):
        is_nested = name in arrays and arrays[name]["chunk_key_encoding"]["configuration"]["separator"] == "/"
        for each in set((store / name).names()) - {ROOT}:
            if name in arrays and (each == "c") == is_nested:
                old.append(store / name / each)
            else:  # It is from an append that was cut short.
                (store / name / each).remove()
        arrays[name] = json.loads(files[f"{name}/{ROOT}"])
        separator = arrays[name]["chunk_key_encoding"]["configuration"]["separator"] = (
            "." if is_nested else "/"
        )
        for path, content in files.items():
            if path.startswith(f"{name}/c/"):
                (store / name / path.removeprefix(f"{name}/").replace("/", separator)).write(content)
    return old


def extend(
    claim: Claim,
    layers: Mapping[str, xr.Variable],
    labels: xr.Dataset,
    attrs: Mapping[str, Any],
    time_dim: Hashable,
    first: int,
) -> None:
    """Add `layers`, which start at the last stored step. Replace the `labels`, and these of the `attrs`."""
    from xlisa.execution.dask.writing import write_chunks

    store = claim.target
    root = json.loads((store / ROOT).read()) if (store / ROOT).exists() else {}
    arrays = (root.get("consolidated_metadata") or {}).get("metadata", {})
    if not all(
        name in arrays and arrays[name]["data_type"] == layer.dtype.name for name, layer in layers.items()
    ):
        raise XlisaError(
            f"{store} was rewritten by another program, or holds values of another type than the new steps. "
            f"Save the whole record with {switch('overwrite')}."
        )
    layers = {name: layer.transpose(*arrays[name]["dimension_names"]) for name, layer in layers.items()}
    for name, layer in layers.items():
        arrays[name]["shape"][layer.dims.index(time_dim)] = first + layer.sizes[time_dim]
    chunks, parts = _parts(layers, arrays, time_dim, first)
    values = {name: layer.data for name, layer in layers.items()}
    appender = Appender(claim, {name: arrays[name] for name in layers}, time_dim, first)
    if any(map(is_lazy, values.values())):
        write_chunks(values, chunks, parts, appender)
    else:
        in_threads(
            lambda part: appender(part, None, *(values[n][part.region] for n in part.variables)), parts
        )

    left_over, described = _write_labels(store, labels, arrays), arrays["lisa"]["attributes"]
    coordinates = {*described.get("coordinates", "").split(), *map(str, labels.data_vars)}
    described |= {**attrs, "coordinates": " ".join(sorted(coordinates))}
    claim.check()
    for name in (*layers, *map(str, labels.variables)):
        (store / name / ROOT).write(json.dumps(arrays[name], default=jsonable).encode())
    (store / ROOT).write(json.dumps(root, default=jsonable).encode(), flush=True)
    for file in left_over:
        file.remove()
