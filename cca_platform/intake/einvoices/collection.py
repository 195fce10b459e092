"""Collects the documents of the e-invoices in one file, zip or folder."""

import hashlib
import logging
from typing import NamedTuple

from cca_platform.core.errors import InputError
from cca_platform.core.text import counted
from cca_platform.intake.einvoices.document import Document
from cca_platform.intake.files.format import EinvoiceFormat

log = logging.getLogger(__name__)
PROGRESS_EVERY = 20_000


class Entry(NamedTuple):
    """Holds one document, or the reason why it cannot be read, with the name and the SHA-256 of its e-invoice."""

    name: str
    sha256: str
    content: Document | InputError


class Documents:
    """Holds the documents that have been read so far. It keeps no file's bytes, and depends on no setting."""

    def __init__(self, file_name: str) -> None:
        self.file_name = file_name
        self.entries: list[Entry] = []
        self.files = 0

    def add(self, name: str, data: bytes, form: EinvoiceFormat, fault: InputError | None = None) -> None:
        """Read one e-invoice, unless unpacking it has already failed with `fault`."""
        sha256 = hashlib.sha256(data).hexdigest()
        self.entries += [Entry(name, sha256, each) for each in ([fault] if fault else form.read(data))]
        self.files += 1
        if self.files % PROGRESS_EVERY == 0:
            log.info("%s: read %s", self.file_name, counted(self.files, "document"))

    @property
    def has_any(self) -> bool:
        """Return whether at least one document could be read."""
        return any(isinstance(entry.content, Document) for entry in self.entries)
