"""Unpacks the files inside a gzip or a zip."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath

from cca_platform.core.errors import InputError
from cca_platform.intake.files.folders import is_hidden, looks_like_a_table, looks_like_an_einvoice
from cca_platform.intake.files.format import DAMAGE
from cca_platform.intake.files.formats import binary_format
from cca_platform.intake.files.grid import check_size
from cca_platform.intake.files.journals import START_BYTES, why_journal_is_not_read


@dataclass(frozen=True)
class Member:
    """Holds one unpacked file."""

    name: str | None  # its path in the zip, or None if it was not in one
    data: bytes | None  # None for a member of a zip that is neither a table nor an e-invoice
    fault: InputError | None = None  # why an e-invoice cannot be unpacked, or why a known format is not read


def _gunzip(data: bytes, packed: int) -> bytes:
    pieces = []
    size = 0
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while piece := file.read(1 << 24):
                pieces.append(piece)
                size += len(piece)
                check_size(size, packed)
    except (zlib.error, EOFError, OSError) as error:
        raise InputError(f"the gzip is truncated or damaged ({error})") from None
    return b"".join(pieces)


def _extract(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, most_bytes: int = -1) -> bytes:
    try:
        with archive.open(entry) as file:
            return file.read(most_bytes)
    except (*DAMAGE, RuntimeError) as error:
        raise InputError("it needs a password" if entry.flag_bits & 1 else f"it cannot be unpacked ({error})") from None


def _unread_member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Member:
    """Return a member that is neither a table nor an e-invoice, with a fault if its format is a known one."""
    try:
        reason = why_journal_is_not_read(_extract(archive, entry, START_BYTES))
    except InputError:
        reason = None
    return Member(entry.filename, None, InputError(reason) if reason else None)


def _members_of_entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, packed: int) -> Iterator[Member]:
    path = PurePosixPath(entry.filename)
    if looks_like_an_einvoice(path):
        try:
            yield Member(entry.filename, _extract(archive, entry))
        except InputError as error:
            yield Member(entry.filename, b"", error)
    elif looks_like_a_table(path):
        try:
            yield from _members(_extract(archive, entry), entry.filename, packed)
        except InputError as error:
            raise InputError(f"{entry.filename}: {error}") from None
    else:
        yield _unread_member(archive, entry)


def _unzip(data: bytes, name: str | None, packed: int) -> Iterator[Member]:
    """Yield the members of a zip in the order of their names. A workbook is a zip too, but is yielded whole."""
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
        if not entry.is_dir() and not is_hidden(PurePosixPath(entry.filename)):
            yield from _members_of_entry(archive, entry, packed)


def _members(data: bytes, name: str | None, packed: int) -> Iterator[Member]:
    if data.startswith(b"\x1f\x8b"):
        data = _gunzip(data, packed)
    if re.match(rb"PK[\x03\x05\x07]", data):
        yield from _unzip(data, name, packed)
    else:
        yield Member(name, data)


def members(data: bytes) -> Iterator[Member]:
    """Yield the files that are packed in `data`, or `data` itself if it is not packed.

    Raises InputError if they are too large, or if a zip has nothing to read but a FEC or SIE file.
    """
    total_bytes = 0
    has_data = False
    journals = []
    for member in _members(data, None, len(data)):
        if member.data is not None:
            has_data = True
            total_bytes += len(member.data)
            check_size(total_bytes, len(data))
        elif member.fault:
            journals.append(member)
        yield member
    if journals and not has_data:
        raise InputError(f"{journals[0].name}: {journals[0].fault}")
