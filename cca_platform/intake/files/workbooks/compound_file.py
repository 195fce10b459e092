"""Reads a stream from a compound file, the container of an xls workbook.

A compound file is a small file system. Its streams are chains of sectors, and an allocation table gives each sector's
successor. Short streams are kept in a second such system, with smaller sectors, which is itself a stream of the first.
"""

import struct
from collections.abc import Sequence

SIGNATURE = b"\xd0\xcf\x11\xe0"
SHORT_STREAM_BYTES = 4096
SHORT_SECTOR_BYTES = 64
DIRECTORY_ENTRY = struct.Struct("<64sH50xII4x")  # the name, its length in bytes, the first sector and the size


def _numbers(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)


def _sector(sectors: bytes, size: int, number: int) -> bytes:
    return sectors[number * size : (number + 1) * size]


def _chain(sectors: bytes, size: int, successors: Sequence[int], first: int) -> bytes:
    """Return the content of the chain that starts at the sector `first`. Any number past the table ends it."""
    pieces = {}
    number = first
    while number < len(successors) and number not in pieces:
        pieces[number] = _sector(sectors, size, number)
        number = successors[number]
    return b"".join(pieces.values())


def _allocation_table(data: bytes, sectors: bytes, size: int) -> tuple[int, ...]:
    """Return each sector's successor. The header lists the table's first 109 sectors, and a chain lists the others."""
    listed = list(_numbers(data[76:512]))
    [following] = _numbers(data[68:72])
    seen = set()
    while following not in seen and (sector := _sector(sectors, size, following)):
        seen.add(following)
        *more, following = _numbers(sector)
        listed += more
    return _numbers(b"".join(_sector(sectors, size, number) for number in dict.fromkeys(listed)))


def read_stream(data: bytes, name: str) -> bytes | None:
    """Return the stream called `name` in the compound file `data`, or None if there is none.

    Raises ValueError or `struct.error` if the file is damaged.
    """
    size = 4096 if data[30:31] == b"\x0c" else 512
    sectors = data[size:]
    successors = _allocation_table(data, sectors, size)
    directory_start, short_table_start = struct.unpack_from("<I8xI", data, 48)
    directory = _chain(sectors, size, successors, directory_start)
    entries = list(DIRECTORY_ENTRY.iter_unpack(directory[: len(directory) - len(directory) % DIRECTORY_ENTRY.size]))
    for entry_name, name_bytes, first, length in entries:
        if entry_name[:name_bytes].decode("utf-16-le", "replace").rstrip("\0").lower() != name.lower():
            continue
        if length >= SHORT_STREAM_BYTES:
            return _chain(sectors, size, successors, first)[:length]
        _, _, short_sectors_start, _ = entries[0]
        short_sectors = _chain(sectors, size, successors, short_sectors_start)
        short_successors = _numbers(_chain(sectors, size, successors, short_table_start))
        return _chain(short_sectors, SHORT_SECTOR_BYTES, short_successors, first)[:length]
    return None
