"""Which files a folder or zip offers for loading. The formats need Polars, so they are imported only for those."""

import logging
import re
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath

from cca_platform.core.errors import InputError
from cca_platform.core.home import Home
from cca_platform.core.text import abridged

log = logging.getLogger(__name__)


def is_hidden(path: PurePath) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)


def looks_like_a_table(path: PurePath) -> bool:
    from cca_platform.intake.formats import FORMATS

    suffixes = {".gz", ".zip"}.union(*(form.suffixes for form in FORMATS))
    return path.suffix.lower() in suffixes and not re.match(r"(?i)(readme|licen[cs]e)\b", path.name)


def _tables_in(folder: Path, home: Home) -> Iterator[Path]:
    from cca_platform.intake.formats import LABELS

    def is_ours(path: Path) -> bool:
        return home.root.is_relative_to(folder) and path.is_relative_to(home.root)

    files = [path for path in sorted(folder.rglob("*")) if path.is_file() and not is_hidden(path.relative_to(folder))]
    files = [path for path in files if not is_ours(path)]
    if others := [path.name for path in files if not looks_like_a_table(path)]:
        log.warning("%s: passed over %s", folder, abridged(others))
    if len(others) == len(files):
        raise InputError(f"{folder}: the folder holds no {LABELS} file")
    yield from filter(looks_like_a_table, files)


def list_files(paths: Iterable[Path], home: Home) -> tuple[Path, ...]:
    files: list[Path] = []
    for path in paths:
        if path.is_dir():
            files += _tables_in(path.resolve(), home)
        elif path.is_file():
            files.append(path.absolute())
        else:
            raise InputError(f"{path}: {'it is not a regular file' if path.exists() else 'no such file or folder'}")
    return tuple(files)
