"""Saving a result."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from xlisa.cube.classes import is_cube
from xlisa.cube.notices import step_layers
from xlisa.errors import XlisaError, check_flag, option, switch
from xlisa.execution.runner import computed
from xlisa.io.location import Location, reported
from xlisa.io.store import files, geotiff, tables, vectors, zarr_format
from xlisa.io.store.claims import claimed
from xlisa.io.store.encoding import kind_of, to_stored
from xlisa.io.store.origins import refuse_own_input
from xlisa.legend import colours_of, in_legend_order
from xlisa.local.notices import give_cube_notices
from xlisa.patches.class_maps import NO_DATA, NO_PATCH, Result, class_map
from xlisa.patches.polygons import to_geodataframe
from xlisa.patches.tables import holds_patches, to_table

_REMEDY = "Any earlier result is unharmed. Remove the cause and save again"


def check_target(target: Location, kind: str = "result", *, overwrite: bool, resume: bool) -> None:
    """Refuse, before any work, a target that cannot or may not be written."""
    if target.suffix != ".zarr" and target.suffix not in files.WRITERS:
        raise XlisaError(f"{target} has no known ending. Choose from .zarr, {', '.join(files.WRITERS)}.")
    if resume and target.suffix != ".zarr":
        raise XlisaError(
            f"Only a .zarr store is written in parts, so {target} cannot be resumed. Leave resume out."
        )
    with reported(f"Reaching {target}", "Check the path and the storage options."):
        if target.suffix == ".zarr":
            zarr_format.check_target(target, kind, overwrite=overwrite, resume=resume)
        else:
            files.check_target(target, kind, overwrite=overwrite)


def check_dissolvable(target: Location) -> None:
    if target.suffix not in files.VECTORS:
        raise XlisaError(
            f"{switch('dissolve')} makes polygons, which {target} cannot hold. "
            f"Save to {', '.join(files.VECTORS)}, or leave it out."
        )


def dissolves(result: Result, target: Location, dissolve: bool | None, layers: object) -> bool:
    """Whether the result is written as polygons, or as their table, rather than bin by bin."""
    if dissolve is None:
        return holds_patches(result) and target.suffix in files.TABLES and layers is None
    if check_flag("dissolve", dissolve):
        check_dissolvable(target)
        if layers is not None:
            raise XlisaError(
                f"{switch('dissolve')} writes the classes alone, so {option('layers')} has no effect. Leave "
                "one out. To dissolve another variable of a Dataset, save that variable."
            )
    return bool(dissolve)


def _write_dissolved(result: Result, attrs: Mapping[Any, Any], draft: Path) -> None:
    ending = draft.suffix.lower()
    if ending == ".csv":
        return tables.write_rows(tables.plain_columns(to_table(result)), draft)  # type: ignore[arg-type]
    frame = tables.plain_columns(to_geodataframe(result))
    if ending != ".gpkg":
        return files.VECTORS[ending](frame, draft, attrs)
    classes = class_map(result).classes
    names = dict(zip(classes.codes, classes.names, strict=True))
    colours = {names[code]: colours_of(names)[code] for code in in_legend_order(names)}
    shown = {name: colour for name, colour in colours.items() if name not in (NO_DATA, NO_PATCH)}
    return vectors.write_geopackage(frame, draft, attrs, shown)


def save_table(table: pd.DataFrame, target: Location, *, overwrite: bool) -> None:
    """Write a table as a CSV, as safely as a result."""
    check_target(target, overwrite=overwrite, resume=False)
    with (
        reported(f"Writing {target}", f"{_REMEDY}."),
        claimed(target) as claim,
        files.drafted(claim, "result", overwrite=overwrite) as draft,
    ):
        tables.write_rows(tables.plain_columns(table), draft)


def save(
    result: xr.DataArray | xr.Dataset,
    target: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    resume: bool = False,
    append: bool = False,
    layers: Iterable[str] | str | None = None,
    dissolve: bool | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Store a cube or another result. A lazy one is computed as it is written, each pass once.

    Parameters
    ----------
    result : DataArray or Dataset
        A cube, any other result, or a panel.
    target : str or path
        A path or an fsspec URL. `.zarr` and `.nc` hold the whole result. `.tif` holds the classes with
        their colours, or else the chosen layers. `.gpkg`, `.geojson`, `.parquet`, `.shp` and `.csv` are
        tables for other programs.
    overwrite : bool
        Replace an earlier result, once the new one is whole. Other data is never replaced.
    resume : bool
        Go on with a `.zarr` store whose write was cut short. The input, the options and the seed must be
        the same. With nothing to go on from, it starts afresh.
    append : bool
        Add to a `.zarr` cube only the steps that it lacks, with its own seed, so that it equals the cube of
        the whole record. Give a cube with the same options, or just the panel. This is refused where the
        stored steps would change. With no store yet, a cube is saved as usual.
    layers : str or list of str, optional
        Keep only these per-bin layers of a cube, or these variables of a Dataset.
    dissolve : bool, optional
        Write the polygons of `to_geodataframe`, in place of a row for each bin or place. By default only
        patches are written so. A GeoPackage of them carries a style for QGIS.
    storage_options : dict, optional
        For fsspec, such as `{"endpoint_url": ...}`.

    Returns
    -------
    None
        `open_cube` opens what was stored.

    Examples
    --------
    >>> import tempfile, numpy as np, xarray as xr, xlisa
    >>> panel = xr.DataArray(np.random.default_rng(0).normal(size=(4, 9, 9)), dims=("time", "y", "x"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     panel[:3].stlisa.moran(benchmark="first").stlisa.save(f"{folder}/cube.zarr")
    ...     panel.stlisa.save(f"{folder}/cube.zarr", append=True)
    ...     xlisa.open_cube(f"{folder}/cube.zarr").shape
    (4, 9, 9)
    """
    location = Location.of(target, storage_options)
    overwrite, resume = check_flag("overwrite", overwrite), check_flag("resume", resume)
    if check_flag("append", append):
        from xlisa.io import append as appending
        from xlisa.monitoring.options import check_past_stays

        appending.check_appendable(location, overwrite=overwrite, resume=resume)
        if isinstance(result, xr.DataArray) and not appending.is_absent(location):
            return appending.append(result, location, layers)
        check_past_stays(result.attrs if is_cube(result) else {})
    dataset = to_stored(result, layers)
    dissolve = dissolves(result, location, dissolve, layers)
    kind = kind_of(dataset.attrs) or "result"
    check_target(location, kind, overwrite=overwrite, resume=resume)
    refuse_own_input(dataset, location)
    if location.suffix in (".zarr", ".nc"):
        for name in (*dataset.variables, *dataset.dims):
            if not isinstance(name, str) or "/" in name:
                raise XlisaError(f"A name in {location} must be text without a slash. Rename {name!r}.")
    unseen = any(hasattr(layer, "dask") for layer in step_layers(dataset).values())
    attrs = dataset["lisa"].attrs if "lisa" in dataset else dataset.attrs
    remedy = _REMEDY
    if location.suffix == ".zarr":
        remedy += f"; {switch('resume')} keeps the finished parts"
    elif location.suffix in (".tif", ".tiff"):
        dataset = geotiff.select(dataset, chosen=layers is not None)
    elif location.suffix in files.TABLES and not dissolve:
        dataset = tables.select(dataset)
    with reported(f"Writing {location}", f"{remedy}."), claimed(location) as claim:
        if location.suffix == ".zarr":
            zarr_format.write(dataset, claim, location, overwrite=overwrite, resume=resume)
            dataset = zarr_format.read(location) if unseen else dataset
        elif dissolve:
            if dataset.nbytes <= files.FITS_IN_MEMORY:
                # Polygons, their table and the warnings would each compute it.
                result = result.compute()
                dataset = to_stored(result)
            with files.drafted(claim, kind, overwrite=overwrite) as draft:
                _write_dissolved(result, dataset.attrs | attrs, draft)
        else:
            dataset = files.write(dataset, claim, overwrite=overwrite)
    if unseen:
        from xlisa.execution.dask.arrays import in_this_process

        with in_this_process("synchronous"):
            give_cube_notices(computed(step_layers(dataset))[0], attrs)
