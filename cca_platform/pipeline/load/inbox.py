"""Lists the files in a home's inbox folder, and moves those that cannot be loaded to the folder `refused/`.

A loaded file stays in the inbox, so that it is loaded again if it later grows.
"""

import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from cca_platform.core.files import sha256_of
from cca_platform.core.home import Home
from cca_platform.intake.files.folders import is_hidden
from cca_platform.store.database import now

SETTLE_SECONDS = 10  # a file that has not changed for this long is taken to be fully copied
REASON_SUFFIX = ".reason.txt"
UNFINISHED_SUFFIXES = (".part", ".partial", ".tmp", ".crdownload", ".filepart")


@dataclass(frozen=True)
class Arrival:
    """Describes a file in the inbox. `sha256` is None while the file may still be growing, and "" if unreadable."""

    path: Path
    sha256: str | None


@lru_cache(maxsize=250_000)
def _cached_sha256(path: Path, size: int, changed: float) -> str:
    """Return a file's SHA-256, or "" if reading it is not permitted. `size` and `changed` only key the cache."""
    try:
        return sha256_of(path)
    except PermissionError:
        return ""


def arrivals(home: Home) -> list[Arrival]:
    """Return the files in the inbox, oldest first, except hidden files and unfinished downloads.

    A file's age is taken from its status-change time, because copying tools set the modification time back.
    """
    found = []
    for path in home.inbox.rglob("*"):
        if path.is_file() and not is_hidden(path.relative_to(home.inbox)) and path.suffix not in UNFINISHED_SUFFIXES:
            with suppress(FileNotFoundError):
                status = path.stat()
                is_settled = time.time() - status.st_ctime >= SETTLE_SECONDS
                sha256 = _cached_sha256(path, status.st_size, status.st_ctime) if is_settled else None
                found.append((status.st_ctime, path, sha256))
    return [Arrival(path, sha256) for _, path, sha256 in sorted(found)]


def move_with_reason(path: Path, folder: Path, reason: str) -> None:
    """Move a file into `folder` without replacing another, and write `reason` to a text file beside it."""
    folder.mkdir(exist_ok=True)
    target = folder / path.name
    if target.exists():
        target = target.with_stem(f"{target.stem} {now():%Y%m%dT%H%M%S%f}")
    target.with_name(target.name + REASON_SUFFIX).write_text(f"{reason}\n", encoding="utf-8", errors="replace")
    shutil.move(path, target)


def move_aside(home: Home, path: Path, reason: str) -> None:
    """Move a file that could not be loaded to the folder `refused/`, with the reason."""
    move_with_reason(path, home.refused, reason)


def refusals(home: Home) -> list[tuple[str, str]]:
    """Return the name of each file in the folder `refused/` and the reason why it was not loaded, oldest first."""
    found = []
    for path in home.refused.glob(f"*{REASON_SUFFIX}"):
        name = path.name.removesuffix(REASON_SUFFIX)
        with suppress(FileNotFoundError):
            if path.with_name(name).exists():
                found.append((path.stat().st_mtime, name, path.read_text(encoding="utf-8", errors="replace").strip()))
    return [(name, reason) for _, name, reason in sorted(found)]
