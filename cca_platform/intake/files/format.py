"""How an input format is declared."""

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
class Source:
    """One unpacked file, and the user's rules for it."""

    data: bytes
    rules: Rules

    @cached_property
    def decoded(self) -> Decoded:
        return decode(self.data, self.rules.encoding)


@dataclass(frozen=True)
class Format:
    """A binary format is known by its `signature`, a test of the file's bytes. A text format is known by `opening`, a
    pattern for the start of the decoded text. `suffixes` only say which files of a folder or zip are worth trying.

    `name` is recorded with each batch, and `label` is what messages call it.
    """

    name: str
    label: str
    suffixes: tuple[str, ...]
    read: Callable[[Source], Iterable[Grid]]
    signature: Callable[[bytes], bool] | None = None
    opening: str | None = None


@dataclass(frozen=True)
class DocumentFormat:
    """A format whose files hold a document or a few, and no table. One that cannot be read is given as its fault."""

    name: str
    suffixes: tuple[str, ...]
    read: Callable[[bytes], Sequence[Document | InputError]]
    signature: Callable[[bytes], bool]
