"""Shapefiles, which are several files and hold no attributes. Those go into one more, `NAME.xlisa.json`."""

from __future__ import annotations

import hashlib
import itertools
import json
import os
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from xlisa.io.location import Location
from xlisa.io.store.encoding import jsonable
from xlisa.io.store.vectors import NOT_WHOLE, dates_as_text, write_ogr

_RECORD = ".xlisa.json"
# The last are the indexes that other programs add, and that would not fit new shapes.
_COMPANIONS = (_RECORD, ".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx")


def _short_names(names: list[str]) -> list[str]:
    """At most ten bytes each, and distinct in any case of letters."""
    taken: dict[str, str] = {}
    for name in names:
        endings = itertools.chain([""], (f"_{number}" for number in itertools.count(1)))
        offers = (name.encode()[: 10 - len(end)].decode(errors="ignore") + end for end in endings)
        short = next(offer for offer in offers if offer.lower() not in taken)
        taken[short.lower()] = short
    return list(taken.values())


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_whole(path: Path, rows: int, has_crs: bool) -> bool:
    """Whether each file is as long as its header says. GDAL drops the errors that come on closing."""
    heads, sizes = {}, {}
    for ending in (".shp", ".shx", ".dbf", ".cpg", *[".prj"] * has_crs):
        with path.with_suffix(ending).open("rb") as file:
            heads[ending], sizes[ending] = file.read(2**16), file.seek(0, os.SEEK_END)
    count, header, record = struct.unpack("<IHH", heads[".dbf"].ljust(12)[4:12])
    prj = heads.get(".prj", b"[]")
    return (
        sizes[".shp"] == 2 * int.from_bytes(heads[".shp"][24:28]) >= 100
        and sizes[".shx"] == 2 * int.from_bytes(heads[".shx"][24:28]) == 100 + 8 * rows
        and (count, sizes[".dbf"]) == (rows, header + rows * record + 1)
        and heads[".cpg"] == b"UTF-8"
        and prj.count(b"[") == prj.count(b"]") > 0
    )


def write(frame: Any, path: Path, attrs: Mapping[Any, Any]) -> None:
    frame, names = dates_as_text(frame), [name for name in frame if name != frame.geometry.name]
    frame = frame.rename(columns=dict(zip(names, _short_names(names), strict=True)))
    write_ogr(frame, lower := path.with_suffix(".shp"))
    if not _is_whole(lower, len(frame), frame.crs is not None):
        raise OSError(NOT_WHOLE)
    record = {"dbf_sha256": _digest(path.with_suffix(".dbf")), "attributes": attrs}
    path.with_suffix(_RECORD).write_text(json.dumps(record, default=jsonable))
    lower.replace(path)


def attributes_of(target: Location) -> dict[Any, Any] | None:
    """Empty for files from elsewhere, and None if there are none."""
    record, table = target.with_suffix(_RECORD), target.with_suffix(".dbf")
    if not record.exists():
        return {} if target.exists() or any(target.with_suffix(end).exists() for end in _COMPANIONS) else None
    held = json.loads(record.read())
    if target.exists() and table.exists():
        # Another program may have written over ours, and left the record.
        with table.local_copy() as path:
            if _digest(path) != held.get("dbf_sha256"):
                return {}
    return dict(held.get("attributes", {}))


def moves(draft: Path, target: Location) -> list[tuple[Path, Location]]:
    """Each draft, which need not exist, and its place. The `.shp` is last, so no reader meets half a set."""
    return [*((draft.with_suffix(end), target.with_suffix(end)) for end in _COMPANIONS), (draft, target)]
