"""How long a classic netCDF file must be, by its header."""

from __future__ import annotations

import math
from typing import BinaryIO

_TYPE_SIZES = (0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8)


class _Header:
    """Reads the fields of CDF-1, CDF-2 and CDF-5, which differ in the widths of their numbers."""

    def __init__(self, file: BinaryIO, version: int) -> None:
        self._file, self.width = file, 8 if version == 5 else 4

    def number(self, width: int = 0) -> int:
        content = self._file.read(width or self.width)
        if len(content) < (width or self.width):
            raise EOFError("its header is cut short")
        return int.from_bytes(content)

    def skip_values(self, size: int = 1) -> None:
        self._file.seek(-(-self.number() * size // 4) * 4, 1)

    def items(self) -> range:
        self.number(4)
        return range(self.number())

    def skip_attributes(self) -> None:
        for _ in self.items():
            self.skip_values()
            self.skip_values(_TYPE_SIZES[self.number(4)])


def needed_size(file: BinaryIO) -> int:
    """Where the last value ends; 0 for any other format."""
    start = file.read(4)
    if start not in (b"CDF\1", b"CDF\2", b"CDF\5"):
        return 0
    header, lengths = _Header(file, start[3]), []
    records = header.number()
    for _ in header.items():
        header.skip_values()
        lengths.append(header.number())
    header.skip_attributes()
    end, by_record = 0, []
    for _ in header.items():
        header.skip_values()
        shape = [lengths[header.number()] for _ in range(header.number())]
        header.skip_attributes()
        size = _TYPE_SIZES[header.number(4)] * math.prod(filter(None, shape))
        header.number()  # The stated size, which overflows for large variables.
        begin = header.number(4 if start[3] == 1 else 8)
        if shape[:1] == [0]:
            by_record.append((begin, size))
        else:
            end = max(end, begin + size)
    # All bits set stand for a file that is as long as it is.
    if by_record and 0 < records < 256**header.width - 1:
        stride = sum(size + (-size % 4 if len(by_record) > 1 else 0) for _, size in by_record)
        end = max(end, *(begin + (records - 1) * stride + size for begin, size in by_record))
    return end
