"""Which files a folder or zip offers for loading. The formats need Polars, so they are imported only for those."""

import logging
import re
from functools import cache
from pathlib import Path, PurePath

from cca_platform.core.errors import InputError
from cca_platform.core.home import Home
from cca_platform.core.text import abridged

log = logging.getLogger(__name__)
# Romania's platform sends a signature with each invoice, and Italy's a receipt.
COMPANION = re.compile(r"(?i)(semnatura_.*|.*_(MT_\w{3}|metadato))\.xml")


def is_hidden(path: PurePath) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts) or bool(COMPANION.fullmatch(path.name))


def _is_about_the_others(path: PurePath) -> bool:
    return bool(re.match(r"(?i)(readme|licen[cs]e)\b", path.name))


def looks_like_a_table(path: PurePath) -> bool:
    from cca_platform.intake.files.formats import FORMATS

    suffixes = {".gz", ".zip"}.union(*(form.suffixes for form in FORMATS))
    return path.suffix.lower() in suffixes and not _is_about_the_others(path)


@cache
def _document_suffixes() -> tuple[str, ...]:
    from cca_platform.intake.files.formats import DOCUMENT_FORMATS

    return tuple(suffix for form in DOCUMENT_FORMATS for suffix in form.suffixes)


def looks_like_a_document(path: PurePath) -> bool:
    return path.name.lower().endswith(_document_suffixes()) and not _is_about_the_others(path)


def files_in(folder: Path, home: Home) -> tuple[list[Path], list[Path]]:
    """Its tables and its documents, at any depth. A home inside it is left out."""
    from cca_platform.intake.files.formats import LABELS

    tables, documents, others = list[Path](), list[Path](), list[Path]()
    has_the_home, depth = home.root.is_relative_to(folder), len(folder.parts)
    for path in sorted(folder.rglob("*"), key=lambda path: path.parts):
        if (
            path.is_file()
            and not is_hidden(PurePath(*path.parts[depth:]))
            and not (has_the_home and path.is_relative_to(home.root))
        ):
            (documents if looks_like_a_document(path) else tables if looks_like_a_table(path) else others).append(path)
    if others:
        log.warning("%s: passed over %s", folder, abridged([path.name for path in others]))
    if not tables and not documents:
        raise InputError(f"{folder}: the folder holds no {LABELS} file, and no e-invoice")
    return tables, documents
