"""Check a classic netCDF file against its header, before the netCDF library trusts that header.

The library reads a missing end as zeros, and asks for gigabytes when a count is damaged. SciPy's
reader notices the first fault, but shares the second, and takes five times as long as this walk.
"""

import math
import mmap
import struct
from pathlib import Path

from bathycore.errors import InputError

# Published: for each version, the formats of a count and of an offset; and each type's bytes.
_VERSIONS = {b"CDF\x01": "II", b"CDF\x02": "IQ", b"CDF\x05": "QQ"}
_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))


def refuse_damaged_classic(path: Path) -> None:
    """Raise an `InputError` if the header is broken, or promises more than the file holds."""
    with path.open("rb") as stream:
        if not (formats := _VERSIONS.get(stream.read(4))):
            return
        with mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
            try:
                if _Header(data, *formats).file_bytes() <= len(data):
                    return
            except (struct.error, LookupError, OverflowError, ValueError):
                pass
    raise InputError(
        f"{path}: the netCDF file is truncated or damaged; export or download it again"
    )


def _padded(size: int) -> int:
    return size + -size % 4


class _Header:
    """A walk through the header that keeps only sizes and offsets."""

    def __init__(self, data: mmap.mmap, count: str, offset: str) -> None:
        self._data, self._at = data, 4
        self._count = struct.Struct(f">{count}")
        self._tag_and_count = struct.Struct(f">I{count}")
        self._storage = struct.Struct(f">I{count}{offset}")

    def file_bytes(self) -> int:
        """Where the last variable ends."""
        (records,) = self._read(self._count)
        lengths: list[int] = []
        for _ in range(self._read(self._tag_and_count)[1]):
            self._skip_name()
            lengths += self._read(self._count)
        self._skip_attributes()
        ends, in_records = [], []
        for _ in range(self._read(self._tag_and_count)[1]):
            self._skip_name()
            (rank,) = self._read(self._count)
            shape = [lengths[self._read(self._count)[0]] for _ in range(rank)]
            self._skip_attributes()
            kind, _, start = self._read(self._storage)
            # The unlimited dimension is stored with a length of zero.
            size = _TYPE_BYTES[kind] * math.prod(length or 1 for length in shape)
            if shape[:1] == [0]:
                in_records.append((start, size))
            else:
                ends.append(start + size)
        # A file written as a stream has every bit of its count set, and so promises nothing.
        if 0 < records < 256**self._count.size - 1:
            sizes = [size for _, size in in_records]
            step = sum(sizes if len(sizes) == 1 else map(_padded, sizes))
            ends += [start + (records - 1) * step + size for start, size in in_records]
        return max([self._at, *ends])

    def _read(self, layout: struct.Struct) -> tuple[int, ...]:
        self._at += layout.size
        return layout.unpack_from(self._data, self._at - layout.size)

    def _skip_name(self) -> None:
        (length,) = self._read(self._count)
        if not length:
            raise ValueError("a name is empty")
        self._at += _padded(length)

    def _skip_attributes(self) -> None:
        for _ in range(self._read(self._tag_and_count)[1]):
            self._skip_name()
            kind, count = self._read(self._tag_and_count)
            self._at += _padded(_TYPE_BYTES[kind] * count)
