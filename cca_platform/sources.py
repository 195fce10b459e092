"""Which files a folder or zip offers for loading."""

import logging
import re
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath

from cca_platform.errors import InputError
from cca_platform.home import Home
from cca_platform.text import abridged

log = logging.getLogger(__name__)
SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".gz", ".zip", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".pq"}
SUFFIXES |= {".jsonl", ".ndjson", ".json"}


def is_hidden(path: PurePath) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)


def looks_like_a_table(path: PurePath) -> bool:
    return path.suffix.lower() in SUFFIXES and not re.match(r"(?i)(readme|licen[cs]e)\b", path.name)


def _tables_in(folder: Path, home: Home) -> Iterator[Path]:
    def is_ours(path: Path) -> bool:
        return path == home.aliases_file or (home.root.is_relative_to(folder) and path.is_relative_to(home.root))

    files = [path for path in sorted(folder.rglob("*")) if path.is_file() and not is_hidden(path.relative_to(folder))]
    files = [path for path in files if not is_ours(path)]
    if others := [path.name for path in files if not looks_like_a_table(path)]:
        log.warning("%s: passed over %s", folder, abridged(others))
    if len(others) == len(files):
        raise InputError(f"{folder}: the folder holds no CSV, xlsx, Parquet or JSON Lines file")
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
