"""Decides which files of a folder or zip are worth loading.

The formats need Polars, which is slow to import, so only the functions that use them import them.
"""

import logging
import re
from functools import cache
from pathlib import Path, PurePath

from cca_platform.core.errors import InputError
from cca_platform.core.home import Home
from cca_platform.core.text import abridged
from cca_platform.intake.files.journals import START_BYTES, why_journal_is_not_read

log = logging.getLogger(__name__)
# Romania's platform sends a signature with each invoice, and Italy's a receipt.
COMPANION = re.compile(r"(?i)(semnatura_.*|.*_(MT_\w{3}|metadato))\.xml")


def is_hidden(path: PurePath) -> bool:
    """Return whether a file is hidden, temporary or the companion of an e-invoice, and so is skipped in silence."""
    return any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts) or bool(COMPANION.fullmatch(path.name))


def _is_about_the_others(path: PurePath) -> bool:
    return bool(re.match(r"(?i)(readme|licen[cs]e)\b", path.name))


@cache
def _table_suffixes() -> set[str]:
    from cca_platform.intake.files.formats import FORMATS

    return {".gz", ".zip"}.union(*(form.suffixes for form in FORMATS))


def looks_like_a_table(path: PurePath) -> bool:
    """Return whether a file's name is that of a table, or of a packed file that may hold tables."""
    return path.suffix.lower() in _table_suffixes() and not _is_about_the_others(path)


@cache
def _einvoice_suffixes() -> tuple[str, ...]:
    from cca_platform.intake.files.formats import EINVOICE_FORMATS

    return tuple(suffix for form in EINVOICE_FORMATS for suffix in form.suffixes)


def looks_like_an_einvoice(path: PurePath) -> bool:
    """Return whether a file's name is that of an e-invoice."""
    return path.name.lower().endswith(_einvoice_suffixes()) and not _is_about_the_others(path)


def _why_not_read(path: Path) -> str | None:
    """Say why the file at `path` is not read, if it has a format that cca knows."""
    try:
        with path.open("rb") as file:
            return why_journal_is_not_read(file.read(START_BYTES))
    except OSError:
        return None


def _visible_files(folder: Path, home: Home) -> list[Path]:
    has_the_home = home.root.is_relative_to(folder)
    return [
        path
        for path in sorted(folder.rglob("*"), key=lambda path: path.parts)
        if path.is_file()
        and not is_hidden(PurePath(*path.parts[len(folder.parts) :]))
        and not (has_the_home and path.is_relative_to(home.root))
    ]


def files_in(folder: Path, home: Home) -> tuple[list[Path], list[Path]]:
    """Return the tables and the e-invoices in `folder`, at any depth, except those in the `home`.

    Other files are skipped with a warning. Raises InputError if the folder has no table and no e-invoice.
    """
    from cca_platform.intake.files.formats import LABELS

    tables = []
    einvoices = []
    unknown = []
    journals: dict[str, list[str]] = {}  # the names of the files, by the reason why they are not read
    for path in _visible_files(folder, home):
        if looks_like_an_einvoice(path):
            einvoices.append(path)
        elif looks_like_a_table(path):
            tables.append(path)
        elif reason := _why_not_read(path):
            journals.setdefault(reason, []).append(path.name)
        else:
            unknown.append(path.name)
    if unknown:
        log.warning("%s: passed over %s", folder, abridged(unknown))
    for reason, names in journals.items():
        if not tables and not einvoices:
            raise InputError(f"{folder}: {abridged(names)}: {reason}")
        log.warning("%s: passed over %s: %s", folder, abridged(names), reason)
    if not tables and not einvoices:
        raise InputError(f"{folder}: the folder holds no {LABELS} file, and no e-invoice")
    return tables, einvoices
