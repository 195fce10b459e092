"""Turns the files and folders that a user names into a list of files to load.

The new e-invoices of a folder are packed into one zip file, so that they are loaded together as one batch.
"""

import hashlib
import logging
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from cca_platform.core.errors import InputError
from cca_platform.core.text import abridged
from cca_platform.intake.files.folders import files_in
from cca_platform.store.database import Store

log = logging.getLogger(__name__)


class EinvoiceZip(NamedTuple):
    """Describes a zip file into which a folder's new e-invoices were packed."""

    path: Path
    names: list[str]  # of the files in the zip
    has_readable: bool  # whether at least one e-invoice in it can be read


def loaded_einvoice_digests(store: Store, retracted_too: bool = False) -> set[str]:
    """Return the SHA-256 of each e-invoice file that is loaded. With `retracted_too`, include retracted ones."""
    if not store.exists():
        return set()
    with store.read() as session:
        rows = session.rows(
            """SELECT DISTINCT document_sha256 FROM source_rows JOIN batches USING (batch_id)
               WHERE document_sha256 NOTNULL AND (retracted_at IS NULL OR ?)""",
            retracted_too,
        )
    return {sha256 for (sha256,) in rows}


def _has_readable_einvoice(path: Path, data: bytes) -> bool:
    """Return whether at least one e-invoice can be read from `data`, the content of the file at `path`."""
    from cca_platform.intake.files.formats import einvoice_format

    file_format = einvoice_format(data, path.name)
    return file_format is not None and not all(isinstance(each, InputError) for each in file_format.read(data))


def zip_name(folder: Path) -> str:
    """Return the name of the zip files into which a folder's e-invoices are packed."""
    return f"{folder.name or 'documents'}.zip"


def zip_einvoices(folder: Path, einvoices: Iterable[Path], known: set[str], scratch: Path) -> EinvoiceZip:
    """Pack the e-invoice files whose SHA-256 is not in `known` into a new zip file under the folder `scratch`.

    Each is named by its path from `folder`. The same files always give the same bytes.
    """
    target = Path(tempfile.mkdtemp(dir=scratch), zip_name(folder))
    names = []
    has_readable = False
    with zipfile.ZipFile(target, "w") as archive:
        for path in einvoices:
            try:
                data = path.read_bytes()
            except OSError as error:
                raise InputError(f"{path}: {error.strerror}") from None
            if not known or hashlib.sha256(data).hexdigest() not in known:
                name = "/".join(path.parts[len(folder.parts) :]).encode(errors="replace").decode()
                archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, compresslevel=1)
                names.append(name)
                has_readable = has_readable or _has_readable_einvoice(path, data)
    return EinvoiceZip(target, names, has_readable)


def _files_of_folder(folder: Path, store: Store, scratch: Path, amend: bool) -> list[Path]:
    """Return the files to load for a folder: its tables, such as CSV files, and a zip of its new e-invoices.

    If none of the new e-invoices can be read, they are skipped with a warning. But if the folder has nothing else, the
    zip is returned anyway, so that loading it fails and says why.
    """
    tables, einvoices = files_in(folder, store.home)
    if not einvoices:
        return tables
    known = set() if amend else loaded_einvoice_digests(store)
    packed = zip_einvoices(folder, einvoices, known, scratch)
    has_nothing_else = not tables and len(packed.names) == len(einvoices)
    if packed.has_readable or has_nothing_else:
        return [*tables, packed.path]
    if packed.names:
        log.warning("%s: passed over %s, in which no e-invoice can be read", folder, abridged(packed.names))
    return tables


@contextmanager
def files_to_load(paths: Iterable[Path], store: Store, amend: bool = False) -> Iterator[tuple[Path, ...]]:
    """Yield the files to load for `paths`, which may be files or folders. Some last only until the block ends.

    A folder's e-invoices that are already loaded are left out, unless `amend` is set.
    """
    with tempfile.TemporaryDirectory(prefix="cca-") as scratch:
        files: list[Path] = []
        for path in paths:
            if path.is_dir():
                files += _files_of_folder(path.resolve(), store, Path(scratch), amend)
            elif path.is_file():
                files.append(path.absolute())
            else:
                raise InputError(f"{path}: {'it is not a regular file' if path.exists() else 'no such file or folder'}")
        yield tuple(files)
