"""What a file is, by its first bytes, and what is packed inside it."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath

from cca_platform.errors import InputError
from cca_platform.intake.grid import MAX_UNPACKED_BYTES
from cca_platform.sources import is_hidden, looks_like_a_table

# Ledgers pack about 10 to 1. This stops a file that would only fill the memory long before the size limit does.
MAX_PACKING_RATIO, RATIO_FREE_BYTES = 200, 64 * 1024**2
OTHER_FORMATS = {
    rb"%PDF-": "a PDF",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|(?s:.{257})ustar": "an archive other than zip or gzip",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "XML or HTML",
    rb"\{\\rtf": "a rich-text document",
}
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError)


@dataclass(frozen=True)
class Member:
    """`kind` is `text`, `workbook` or `parquet`; or `skipped`, for a zip's member that is no table."""

    name: str | None
    kind: str
    data: bytes


def check_size(unpacked: int, packed: int) -> None:
    if unpacked > MAX_UNPACKED_BYTES:
        raise InputError(f"it holds more than the limit of {MAX_UNPACKED_BYTES // 1024**3} GiB; split it")
    if unpacked > max(RATIO_FREE_BYTES, MAX_PACKING_RATIO * packed):
        raise InputError(f"it unpacks to more than the limit of {MAX_PACKING_RATIO} times its size")


def _gunzip(data: bytes, packed: int) -> bytes:
    pieces, size = [], 0
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while piece := file.read(1 << 24):
                pieces.append(piece)
                size += len(piece)
                check_size(size, packed)
    except (zlib.error, EOFError, OSError) as error:
        raise InputError(f"the gzip is truncated or damaged ({error})") from None
    return b"".join(pieces)


def _unzip(data: bytes, name: str | None, packed: int) -> Iterator[Member]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except DAMAGE:
        raise InputError("the workbook or zip is truncated or damaged") from None
    check_size(sum(entry.file_size for entry in archive.infolist()), packed)
    names = set(archive.namelist())
    if names & {"xl/workbook.xml", "xl/workbook.bin"} or {"mimetype", "content.xml"} <= names:
        yield Member(name, "workbook", data)
        return
    if "[Content_Types].xml" in names:
        raise InputError("it is an office document, but no workbook")
    if name is not None:
        raise InputError("it is a zip inside a zip; unpack the outer one")
    for entry in sorted(archive.infolist(), key=lambda entry: entry.filename):
        path = PurePosixPath(entry.filename)
        if entry.is_dir() or is_hidden(path):
            continue
        if not looks_like_a_table(path):
            yield Member(entry.filename, "skipped", b"")
            continue
        try:
            yield from _members(_extract(archive, entry), entry.filename, packed)
        except InputError as error:
            raise InputError(f"{entry.filename}: {error}") from None


def _extract(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    try:
        return archive.read(entry)
    except (*DAMAGE, RuntimeError) as error:
        raise InputError("it needs a password" if entry.flag_bits & 1 else f"it cannot be unpacked ({error})") from None


def _members(data: bytes, name: str | None, packed: int) -> Iterator[Member]:
    if data.startswith(b"\x1f\x8b"):
        data = _gunzip(data, packed)
    for signature, what in OTHER_FORMATS.items():
        if re.match(signature, data[:1024]):
            raise InputError(f"it is {what}, not a table; export CSV, xlsx, Parquet or JSON Lines")
    if re.match(rb"PK[\x03\x05\x07]", data):
        yield from _unzip(data, name, packed)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        yield Member(name, "workbook", data)
    else:
        yield Member(name, "parquet" if data.startswith(b"PAR1") else "text", data)


def members(data: bytes) -> Iterator[Member]:
    total = 0
    for member in _members(data, None, len(data)):
        total += len(member.data)
        check_size(total, len(data))
        yield member
