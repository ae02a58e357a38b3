"""Zarr stores that are never half a result.

While it is written a store has no root metadata, so no reader takes it for a group. That metadata waits
in a folder of its own, with the plan and a mark for each part that is done, and is put in place last.
Where a result already stands, the new one is built beside it and then takes its place.
"""

from __future__ import annotations

import hashlib
import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BloscCodec

from xlisa.errors import XlisaError, switch
from xlisa.io.location import Location, OutputExistsError, StorageError
from xlisa.io.store.claims import Claim
from xlisa.io.store.decoding import decoded
from xlisa.io.store.encoding import jsonable, kind_of
from xlisa.io.store.parts import Writer, plan, write_parts
from xlisa.io.store.zarr_access import open_zarr, zarr_store

ROOT, _WORK = "zarr.json", "xlisa-unfinished"
_BESIDE, _OLD = ".partial", ".replaced"


def _is_unfinished(store: Location) -> bool:
    return (store / _WORK).exists() and not (store / ROOT).exists()


def _is_staged(store: Location) -> bool:
    """Whether this is a store that is being built beside a result, finished or not."""
    return (store / _WORK).exists()


def _stored_kind(store: Location) -> str | None:
    """What a finished store holds, if it was written here and holds nothing else."""
    try:
        group = zarr.open_group(zarr_store(store, read_only=True), mode="r", use_consolidated=False)
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    ours = {ROOT, _WORK, ".zgroup", ".zattrs", ".zmetadata", ".DS_Store"}
    members = [name for name in store.names() if name not in ours]
    if not all((store / name / ROOT).exists() or (store / name / ".zarray").exists() for name in members):
        return None
    return kind_of(group.attrs) or (kind_of(group["lisa"].attrs) if "lisa" in members else None)


def unfinished_options(target: Location) -> dict[str, Any]:
    """The options of the run that an unfinished store at `target` belongs to; none if there is none."""
    for store in (target.beside(_BESIDE), target):
        if (store / _WORK / "plan.json").exists():
            return dict(json.loads((store / _WORK / "plan.json").read())["options"])
    return {}


def check_target(target: Location, kind: str, *, overwrite: bool, resume: bool) -> Location:
    """Refuse a target that may not be written, and say where to build the store."""
    beside = target.beside(_BESIDE)
    if beside.exists() and not _is_staged(beside) and beside.files():
        raise OutputExistsError(
            f"{beside} is in the way, and is not xlisa's. Move it, or save to another path."
        )
    if _is_staged(beside) or _is_unfinished(target):
        if not (overwrite or resume):
            raise OutputExistsError(
                f"{target} has an unfinished write. Go on with {switch('resume')}, or start again with "
                f"{switch('overwrite')}."
            )
        if _is_unfinished(target):
            return target
        if (beside / ROOT).exists():
            return beside
    if not target.exists() or (target.is_folder() and not target.names()):
        return beside if _is_staged(beside) else target
    if _stored_kind(target) != kind:
        raise OutputExistsError(
            f"{target} already exists and is not a {kind} that xlisa saved, or holds other files too, "
            "so it is never replaced. Save to another path."
        )
    if not (overwrite or (resume and _is_staged(beside))):
        raise OutputExistsError(f"{target} already exists. Replace it with {switch('overwrite')}.")
    return beside


def skeleton(dataset: xr.Dataset, shapes: dict[str, tuple[int, ...]]) -> dict[str, bytes]:
    """The store's files but for the chunks of the large arrays."""
    from xlisa.execution.dask.arrays import placeholder

    hollow = dataset.copy()
    for name, variable in hollow.variables.items():
        if name in shapes:
            variable.data = placeholder(variable.shape, variable.dtype)
            codec = BloscCodec(cname="lz4", clevel=5, shuffle="shuffle")
            variable.encoding = {"chunks": shapes[str(name)], "compressors": (codec,)}
            # An absent chunk reads as the fill value, and Zarr's own 0 would pass for "not significant".
            blank = np.nan if variable.dtype.kind == "f" else variable.attrs.get("_FillValue")
            if blank is not None:
                variable.encoding["fill_value"] = blank
        elif variable.chunks is not None:
            variable.load()
    files: dict[str, Any] = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        store = zarr.storage.MemoryStore(files)
        hollow.to_zarr(store, mode="w", compute=False, zarr_format=3, consolidated=True, safe_chunks=False)
    return {name: buffer.to_bytes() for name, buffer in files.items()}


def _plan_record(dataset: xr.Dataset, files: dict[str, bytes]) -> dict[str, Any]:
    options = dataset.attrs | (dataset["lisa"].attrs if "lisa" in dataset else {})
    structure = hashlib.sha256()
    for name in sorted(set(files) - {ROOT}):
        content = files[name]
        if name.endswith(ROOT):
            content = json.dumps(json.loads(content), sort_keys=True).encode()
        structure.update(name.encode() + content)
    return {"options": json.loads(json.dumps(options, default=jsonable)), "structure": structure.hexdigest()}


def _refuse_resume(target: Location, difference: str) -> XlisaError:
    return XlisaError(
        f"{target} cannot be resumed: {difference}. Run it with the same input and options as before, "
        f"or start again with {switch('overwrite')} alone."
    )


def _check_same_plan(target: Location, before: dict[str, Any], now: dict[str, Any]) -> None:
    for name in sorted({*before["options"], *now["options"]}):
        was, given = (repr(record["options"].get(name))[:80] for record in (before, now))
        if json.dumps(before["options"].get(name)) != json.dumps(now["options"].get(name)):
            raise _refuse_resume(target, f"{name} was {was}, and is now {given}")
    if before["structure"] != now["structure"]:
        raise _refuse_resume(target, "the values have changed, or the coordinates, the layers or the chunks")


@dataclass(frozen=True)
class _InputCheck:
    """Records the input's digest, or compares it with the one recorded."""

    target: Location
    record: Location

    def __call__(self, digest: int) -> None:
        if not self.record.exists():
            self.record.write(str(digest).encode())
        elif self.record.read() != str(digest).encode():
            raise _refuse_resume(self.target, "the input's values have changed, or what is done with them")


def _discard(store: Location) -> None:
    """Empty an unfinished store. Its plan goes first and its folder of work last, so it stays known."""
    (store / _WORK / "plan.json").remove()
    for name in store.names():
        if name != _WORK:
            (store / name).remove()
    for name in ("done", "input"):
        (store / _WORK / name).remove()


def _take_place(new: Location, target: Location) -> None:
    """Move a finished store over the target. This can be done again if it was cut short."""
    if target.is_local:
        old = target.beside(_OLD)
        if target.exists():
            if old.exists() and _stored_kind(old) is None:
                raise OutputExistsError(f"{old} is in the way. Move it, then finish with {switch('resume')}.")
            old.remove()
            Path(target.path).rename(old.path)
        Path(new.path).rename(target.path)
        (target / _WORK).remove()
        old.remove()
        return
    # Object stores cannot rename. The new store stays whole until its copy is.
    (target / ROOT).remove()
    target.remove()
    for name in sorted(new.files(), key=lambda name: name == ROOT):
        if not name.startswith(_WORK):
            target.fs.cp_file((new / name).path, (target / name).path)
    (new / ROOT).remove()
    _discard(new)
    new.remove()


def write(dataset: xr.Dataset, claim: Claim, target: Location, *, overwrite: bool, resume: bool) -> None:
    store = check_target(target, kind_of(dataset.attrs) or "result", overwrite=overwrite, resume=resume)
    work = store / _WORK
    if not resume and (store / ROOT).exists():
        # A whole result was about to take the old one's place, and may be the only one left.
        _take_place(store, target)
    shapes, parts = plan(dataset)
    files = skeleton(dataset, shapes)
    record = _plan_record(dataset, files)
    if resume and (work / "plan.json").exists():
        _check_same_plan(target, json.loads((work / "plan.json").read()), record)
    else:
        (work / "README").write(b"This store is unfinished. Resume it or overwrite it with xlisa.\n")
        _discard(store)
        for name, content in files.items():
            if name != ROOT:
                (store / name).write(content)
        (work / "plan.json").write(json.dumps(record).encode())
    marks = work / "done"
    done = set(marks.names())
    write_parts(
        dataset, shapes, parts, done, Writer(store, marks, claim), _InputCheck(target, work / "input")
    )
    claim.check()
    if missing := {part.name for part in parts} - set(marks.names()):
        raise StorageError(
            f"{len(missing)} parts of {target} were written where this process cannot see them. "
            "Save to a file system that all workers share, or to a URL."
        )
    (store / ROOT).write(files[ROOT], flush=True)
    if store == target:
        work.remove()
    else:
        _take_place(store, target)


def read(source: Location) -> xr.Dataset:
    is_whole = any((source / name).is_offered() for name in (ROOT, ".zgroup"))
    if not is_whole and (_is_unfinished(source) or _is_staged(source.beside(_BESIDE))):
        raise XlisaError(
            f"{source} is unfinished: its write was cut short, or is still going on. "
            f"Run the same save with {switch('resume')} to finish it."
        )
    if not is_whole:
        found = "is not a Zarr store" if source.exists() else "does not exist"
        raise XlisaError(f"{source} {found}. Check the path.")
    return decoded(open_zarr(source))
