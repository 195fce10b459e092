"""Defines how an input format is declared, and what it is given to read."""

import zipfile
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from cca_platform.core.errors import InputError
from cca_platform.core.settings import Rules
from cca_platform.intake.einvoices.document import Document
from cca_platform.intake.files.decoding import Decoded, decode
from cca_platform.intake.files.grid import Grid

# What unpacking a damaged file raises.
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError)


@dataclass(frozen=True)
class InputFile:
    """Holds one unpacked file, and the user's rules for reading it."""

    data: bytes
    rules: Rules

    @cached_property
    def decoded(self) -> Decoded:
        """Return the file as text. Raises InputError if it is not text, or if its encoding cannot be told."""
        return decode(self.data, self.rules.encoding)


@dataclass(frozen=True)
class Format:
    """Declares a format of tables. A binary format has a `signature`, and a text format has an `opening`."""

    name: str  # recorded with each batch
    label: str  # what messages call the format
    suffixes: tuple[str, ...]  # these only say which files of a folder or zip are worth trying
    read: Callable[[InputFile], Iterable[Grid]]
    signature: Callable[[bytes], bool] | None = None  # a test of the file's bytes
    opening: str | None = None  # a pattern for the start of the decoded text


@dataclass(frozen=True)
class EinvoiceFormat:
    """Declares a format of e-invoices. `read` returns each document in a file, or the reason why it is unreadable."""

    name: str
    suffixes: tuple[str, ...]
    read: Callable[[bytes], Sequence[Document | InputError]]
    signature: Callable[[bytes], bool]
