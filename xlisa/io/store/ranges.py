"""Fetching parts of a remote file, and little more than is asked for."""

from __future__ import annotations

import gc
import io
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any

import numpy as np

from xlisa.io.sources import Source

PAGE = 2**12
_LONGEST_REQUEST = 2**11  # pages


def fetch_pages(source: Source, pages: Iterable[int]) -> dict[int, bytes]:
    """Fetch runs of adjacent pages side by side. Gives each run by the byte at which it starts."""
    size = source.info["size"]
    wanted = np.array(sorted(page for page in pages if page * PAGE < size), np.int64)
    breaks = np.flatnonzero((np.diff(wanted) > 1) | (np.diff(wanted // _LONGEST_REQUEST) > 0)) + 1
    runs = [run for run in np.split(wanted, breaks) if run.size]
    starts, ends = [int(run[0]) * PAGE for run in runs], [min(int(run[-1] + 1) * PAGE, size) for run in runs]
    contents = source.fs.cat_ranges([source.path] * len(runs), starts, ends) if runs else []
    for start, end, content in zip(starts, ends, contents, strict=True):
        if isinstance(content, Exception):
            raise content
        if len(content) != end - start:
            raise source.cut_short(end)
    return dict(zip(starts, contents, strict=True))


def pages_of(start: int, end: int) -> range:
    return range(start // PAGE, -(-end // PAGE))


class RangeReader(io.RawIOBase):
    """A file whose pages are fetched on demand. fsspec's own reads tens of megabytes ahead of each seek."""

    def __init__(self, source: Source, most_pages: int = 2 * _LONGEST_REQUEST) -> None:
        self._source, self._most_pages = source, most_pages
        self.pages: dict[int, bytes] = {}
        self._position = self._last_end = self._run = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = offset + (0, self._position, self._source.info["size"])[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        start, end = self._position, min(self._position + len(buffer), self._source.info["size"])
        if end <= start:
            return 0
        # Reading ahead by a quarter of what was read in sequence wastes at most that much.
        self._run = self._run + end - start if 0 <= start - self._last_end <= 2 * PAGE else 0
        self._position = self._last_end = end
        needed = pages_of(start, end)
        if any(page not in self.pages for page in needed):
            self._fetch(pages_of(start, end + min(self._run // 4, _LONGEST_REQUEST * PAGE)))
        content = b"".join(self.pages[page] for page in needed)
        buffer[: end - start] = content[start % PAGE : start % PAGE + end - start]
        for page in list(self.pages)[: max(len(self.pages) - self._most_pages, 0)]:
            del self.pages[page]
        return end - start

    def _fetch(self, pages: range) -> None:
        # h5py holds its lock while it waits here. If the collector closed another of its files on fsspec's
        # thread meanwhile, each would wait for the other.
        collects = gc.isenabled()
        gc.disable()
        try:
            runs = fetch_pages(self._source, (page for page in pages if page not in self.pages))
        finally:
            if collects:
                gc.enable()
        for start, content in runs.items():
            for offset in range(0, len(content), PAGE):
                self.pages[(start + offset) // PAGE] = content[offset : offset + PAGE]


def open_binary(source: Source) -> IO[bytes] | RangeReader:
    """The file, read in parts where it is remote and large, and its server allows that."""
    in_parts = source.in_parts and source.info["size"] > 2**20
    return RangeReader(source) if in_parts else Path(source.local_path()).open("rb")
