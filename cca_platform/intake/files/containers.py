"""What is packed inside a gzip or a zip."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath

from cca_platform.core.errors import InputError
from cca_platform.intake.files.folders import is_hidden, looks_like_a_document, looks_like_a_table
from cca_platform.intake.files.format import DAMAGE
from cca_platform.intake.files.formats import binary_format
from cca_platform.intake.files.grid import check_size


@dataclass(frozen=True)
class Member:
    """`data` is None for a zip's member that is neither a table nor a document. Only a document can have a `fault`."""

    name: str | None
    data: bytes | None
    fault: InputError | None = None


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
    if binary_format(data):
        yield Member(name, data)
        return
    if "[Content_Types].xml" in archive.namelist():
        raise InputError("it is an office document, but no workbook")
    if name is not None:
        raise InputError("it is a zip inside a zip; unpack the outer one")
    for entry in sorted(archive.infolist(), key=lambda entry: entry.filename):
        path = PurePosixPath(entry.filename)
        if entry.is_dir() or is_hidden(path):
            continue
        if looks_like_a_document(path):
            try:
                yield Member(entry.filename, _extract(archive, entry))
            except InputError as error:
                yield Member(entry.filename, b"", error)
            continue
        if not looks_like_a_table(path):
            yield Member(entry.filename, None)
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
    if re.match(rb"PK[\x03\x05\x07]", data):
        yield from _unzip(data, name, packed)
    else:
        yield Member(name, data)


def members(data: bytes) -> Iterator[Member]:
    total = 0
    for member in _members(data, None, len(data)):
        total += len(member.data or b"")
        check_size(total, len(data))
        yield member
