"""The files to load for some paths. A folder's new documents are packed as one zip, and so are one batch."""

import hashlib
import logging
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from cca_platform.core.errors import InputError
from cca_platform.core.text import abridged
from cca_platform.intake.sources import files_in
from cca_platform.store.database import Store

log = logging.getLogger(__name__)


def known_documents(store: Store, retracted_too: bool = False) -> set[str]:
    if not store.exists():
        return set()
    with store.read() as session:
        rows = session.rows(
            """SELECT DISTINCT document_sha256 FROM source_rows JOIN batches USING (batch_id)
               WHERE document_sha256 NOTNULL AND (retracted_at IS NULL OR ?)""",
            retracted_too,
        )
    return {sha256 for (sha256,) in rows}


def _is_readable(path: Path, data: bytes) -> bool:
    from cca_platform.intake.formats import document_format

    form = document_format(data, path.name)
    return form is not None and not all(isinstance(each, InputError) for each in form.read(data))


def pack(folder: Path, documents: Iterable[Path], known: set[str], scratch: Path) -> tuple[Path, list[str], bool]:
    """A zip of those that are not known, their names, and whether any can be read. The same files give the same zip."""
    target, names, has_any = Path(tempfile.mkdtemp(dir=scratch), f"{folder.name or 'documents'}.zip"), [], False
    with zipfile.ZipFile(target, "w") as archive:
        for path in documents:
            try:
                data = path.read_bytes()
            except OSError as error:
                raise InputError(f"{path}: {error.strerror}") from None
            if not known or hashlib.sha256(data).hexdigest() not in known:
                names.append("/".join(path.parts[len(folder.parts) :]).encode(errors="replace").decode())
                archive.writestr(zipfile.ZipInfo(names[-1]), data, zipfile.ZIP_DEFLATED, 1)
                has_any = has_any or _is_readable(path, data)
    return target, names, has_any


def _of_a_folder(folder: Path, store: Store, scratch: Path, amend: bool) -> list[Path]:
    """Where none of the new documents can be read, they are refused only if the folder has nothing else."""
    tables, documents = files_in(folder, store.home)
    if not documents:
        return tables
    parcel, names, has_any = pack(folder, documents, set() if amend else known_documents(store), scratch)
    if has_any or (not tables and len(names) == len(documents)):
        return [*tables, parcel]
    if names:
        log.warning("%s: passed over %s, in which no e-invoice can be read", folder, abridged(names))
    return tables


@contextmanager
def files_to_load(paths: Iterable[Path], store: Store, amend: bool = False) -> Iterator[tuple[Path, ...]]:
    with tempfile.TemporaryDirectory(prefix="cca-") as scratch:
        files: list[Path] = []
        for path in paths:
            if path.is_dir():
                files += _of_a_folder(path.resolve(), store, Path(scratch), amend)
            elif path.is_file():
                files.append(path.absolute())
            else:
                raise InputError(f"{path}: {'it is not a regular file' if path.exists() else 'no such file or folder'}")
        yield tuple(files)
