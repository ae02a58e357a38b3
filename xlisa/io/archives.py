"""Unpacking compressed files and archives, within a limit on their size."""

from __future__ import annotations

import bz2
import gzip
import lzma
import tarfile
import zipfile
from pathlib import Path
from typing import Any

from xlisa.errors import XlisaError

ALWAYS_UNPACKED, MOST_RATIO, _MOST_FILES = 2**28, 100, 100_000
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open, b"\xfd7": lzma.open}


def check_unpacked(name: object, path: Path, size: int, files: int = 1) -> None:
    limit = max(ALWAYS_UNPACKED, MOST_RATIO * path.stat().st_size)
    if size > limit or files > _MOST_FILES:
        raise XlisaError(
            f"{name} unpacks to more than {limit / 2**20:,.0f} MB or {_MOST_FILES:,} files, the limit for a "
            "file of its size. If you trust it, unpack it yourself and open what it holds."
        )


def checked_zip(name: object, path: Path) -> zipfile.ZipFile:
    """zipfile reads no more of a member than its stated size, so the limit can be checked at once."""
    with zipfile.ZipFile(path) as archive:
        check_unpacked(name, path, sum(each.file_size for each in archive.filelist), len(archive.filelist))
    return zipfile.ZipFile(path)


def _untar(name: object, path: Path, folder: Path) -> None:
    size = 0
    with tarfile.open(path) as archive:
        for count, member in enumerate(archive):
            check_unpacked(name, path, size := size + member.size, count)
            if member.isfile():
                archive.extract(member, folder, filter="data")


def unpack(name: object, path: Path, folder: Path, alone: str) -> None:
    """Put the files into the folder. A plain compressed stream holds one, which is named `alone`."""
    with path.open("rb") as file:
        start = file.read(2)
    if start == b"PK":
        with checked_zip(name, path) as archive:
            archive.extractall(folder)
        return
    with _STREAMS.get(start, open)(path, "rb") as stream:
        if (block := stream.read(2**22))[257:262] == b"ustar":
            return _untar(name, path, folder)
        with (folder / alone).open("wb") as out:
            while block:
                check_unpacked(name, path, out.tell() + len(block))
                out.write(block)
                block = stream.read(2**22)
    return None
