"""Restores a damaged or missing archived file from an intact original that the user loads again."""

import logging
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from cca_platform.core.files import replacing, sha256_of
from cca_platform.core.home import Home
from cca_platform.intake.files.folders import files_in
from cca_platform.pipeline.load.input_files import zip_einvoices, zip_name
from cca_platform.store.database import Store

log = logging.getLogger(__name__)
# The path and the SHA-256 of each archived file.
ARCHIVED = """SELECT archived_as, sha256 FROM batches
    UNION SELECT 'sources/' || rates_sha256 || '/rates.csv', rates_sha256 FROM ledger_revisions
    WHERE rates_sha256 NOTNULL"""


def _damage(path: Path, sha256: str) -> str | None:
    """Return "missing" or "damaged" for an archived file, or None if it is intact."""
    if not path.is_file():
        return "missing"
    try:
        return None if sha256_of(path) == sha256 else "damaged"
    except OSError:
        return "damaged"


def _restore(home: Home, original: Path, label: object, archived: dict[str, list[str]]) -> None:
    """Copy `original` over each archived file that should equal it and does not. `archived` has paths by SHA-256."""
    sha256 = sha256_of(original)
    for name in archived.get(sha256, ()):
        target = home.root / name
        is_in_archive = target.resolve().is_relative_to((home.root / "sources").resolve())
        if is_in_archive and (damage := _damage(target, sha256)):
            with replacing(target) as scratch:
                shutil.copyfile(original, scratch)
            log.warning("The archived file %s was %s. It has been restored from %s.", name, damage, label)


def _repacked_zips(store: Store, folder: Path, scratch: Path) -> Iterator[Path]:
    """Pack the e-invoices of each damaged zip that was made from `folder` again, and yield the new zip files."""
    with store.read() as session:
        zips = session.rows("SELECT DISTINCT archived_as, sha256 FROM batches WHERE file_name = ?", zip_name(folder))
    damaged = [name for name, sha256 in zips if _damage(store.home.root / name, sha256)]
    digests = {path: sha256_of(path) for path in files_in(folder, store.home)[1]} if damaged else {}
    for name in damaged:
        with store.read() as session:
            rows = session.rows(
                "SELECT document_sha256 FROM source_rows JOIN batches USING (batch_id) WHERE archived_as = ?", name
            )
        packed = {sha256 for (sha256,) in rows}
        yield zip_einvoices(folder, [path for path in digests if digests[path] in packed], set(), scratch).path


def repair_archive(store: Store, given: Sequence[Path], files: Sequence[Path]) -> None:
    """Restore the archived copies of `files`, of the e-invoices in the `given` folders, and of the home's rates.csv."""
    home = store.home
    originals = [*files, home.rates_file] if home.rates_file.is_file() else files
    if not ((originals or given) and store.exists() and home.is_writable):
        return
    archived: dict[str, list[str]] = {}
    with store.read() as session:
        for name, sha256 in session.rows(ARCHIVED):
            archived.setdefault(sha256, []).append(name)
    for path in originals:
        _restore(home, path, path.name, archived)
    for folder in (path.resolve() for path in given if path.is_dir()):
        with tempfile.TemporaryDirectory(prefix="cca-") as scratch:
            for path in _repacked_zips(store, folder, Path(scratch)):
                _restore(home, path, folder, archived)
